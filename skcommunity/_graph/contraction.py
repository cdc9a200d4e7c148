"""Groups of nodes, and the graph between them."""

import numpy as np

from skcommunity._graph.csr import Graph, offsets
from skcommunity._graph.prefetching import fetch_community, fetch_neighbor
from skcommunity._utils.compiling import kernel, prefetch
from skcommunity._utils.threads import arc_blocks, parallel_map
from skcommunity._utils.typing import Array


def compact(labels: Array) -> Array:
    """Non-negative labels, numbered from 0 without gaps and in the same order."""
    used = np.zeros(labels.max() + 1, bool)
    used[labels] = True
    return (np.cumsum(used, dtype=np.int32) - np.int32(1))[labels]


@kernel
def _distribute(labels: Array, cursors: Array, members: Array) -> None:
    for node in range(len(labels)):
        members[cursors[labels[node]]] = node
        cursors[labels[node]] += 1


def group_members(labels: Array) -> tuple[Array, Array]:
    """Offsets, and the nodes in order of their int32 labels."""
    starts, members = offsets(np.bincount(labels)), np.empty(len(labels), np.int32)
    _distribute(labels, starts.copy(), members)
    return starts, members


@kernel
def _sum_links(
    start: int,
    stop: int,
    indptr: Array,
    indices: Array,
    weights: Array,
    labels: Array,
    starts: Array,
    members: Array,
    degrees: Array,
    targets: Array,
    totals: Array,
    sums: Array,
) -> int:
    filled = 0
    for group in range(start, stop):
        first = filled
        for member in range(starts[group], starts[group + 1]):
            ahead = indptr[members[min(member + 4, len(members) - 1)]]
            prefetch(indices, ahead)
            prefetch(weights, ahead)
            prefetch(weights, ahead + 8)
            node = members[member]
            for arc in range(np.uint64(indptr[node]), np.uint64(indptr[node + 1])):
                fetch_neighbor(indices, arc, labels)
                fetch_community(indices, arc, labels, sums)
                other = np.uint32(labels[np.uint32(indices[arc])])
                if other != group:
                    targets[np.uint64(filled)] = other
                    filled += sums[other] == 0
                    sums[other] += weights[arc]
        for place in range(first, filled):
            totals[place], sums[targets[place]] = sums[targets[place]], 0
        degrees[group] = filled - first
    return filled


def contract(graph: Graph, labels: Array) -> Graph:
    """The total weight between groups with compact labels. Rows are not sorted."""
    starts, members = group_members(labels)
    arcs, degrees = offsets(graph.degrees[members])[starts], np.empty(len(starts) - 1, np.int64)

    def merge(block: tuple[int, int], sums: Array) -> tuple[Array, Array]:
        room = arcs[block[1]] - arcs[block[0]] + 1
        targets, totals = np.empty(room, np.int32), np.empty(room)
        filled = _sum_links(*block, *graph, labels, starts, members, degrees, targets, totals, sums)
        return targets[:filled].copy(), totals[:filled].copy()

    parts = parallel_map(merge, arc_blocks(arcs, 2**17), lambda: (np.zeros(len(degrees)),))
    return Graph(offsets(degrees), *map(np.concatenate, zip(*parts, strict=True)))
