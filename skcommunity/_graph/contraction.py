"""The graph between groups of nodes, and the graph among some nodes."""

import numpy as np

from skcommunity._graph.csr import Graph, offsets
from skcommunity._graph.labels import Members, group_members
from skcommunity._graph.prefetching import fetch_arcs, fetch_community, fetch_neighbor
from skcommunity._graph.sparse import keep_entries
from skcommunity._utils.compiling import kernel
from skcommunity._utils.threads import ARCS_PER_BLOCK, Block, arc_blocks, parallel_map
from skcommunity._utils.typing import Array

_MEMBERS_AHEAD = 4  # whose arcs are fetched while the present member's are summed


@kernel
def _sum_links(start: int, stop: int, graph: Graph, labels: Array, members: Members, out: Graph, sums: Array) -> int:
    """Write the weight from each group to each other group. Returns how many arcs that makes.

    ``out.indptr`` receives each group's number of arcs.
    """
    indptr, indices, weights = graph
    degrees, targets, totals = out
    last = len(members.nodes) - 1
    filled = 0
    for group in range(start, stop):
        first = filled
        for member in range(members.starts[group], members.starts[group + 1]):
            fetch_arcs(graph, members.nodes[min(member + _MEMBERS_AHEAD, last)])
            node = members.nodes[member]
            for arc in range(np.uint64(indptr[node]), np.uint64(indptr[node + 1])):
                fetch_neighbor(indices, arc, labels)
                fetch_community(indices, arc, labels, sums)
                other = np.uint32(labels[np.uint32(indices[arc])])
                if other != group:
                    targets[np.uint64(filled)] = other
                    filled += int(sums[other] == 0)  # keeps the target if it is new, without a branch
                    sums[other] += weights[arc]
        for place in range(first, filled):
            totals[place] = sums[targets[place]]
            sums[targets[place]] = 0
        degrees[group] = filled - first
    return filled


def contract(graph: Graph, labels: Array) -> Graph:
    """The total weight between groups with compact int32 labels. Rows are not sorted."""
    members = group_members(labels)
    arcs_before = offsets(graph.degrees[members.nodes])[members.starts]
    degrees = np.empty(len(members.starts) - 1, np.int64)

    def sum_block(block: Block, sums: Array) -> tuple[Array, Array]:
        start, stop = block
        room = arcs_before[stop] - arcs_before[start] + 1
        out = Graph(degrees, np.empty(room, np.int32), np.empty(room))
        filled = _sum_links(start, stop, graph, labels, members, out, sums)
        # A view would keep the unfilled part of each buffer in memory.
        return out.indices[:filled].copy(), out.weights[:filled].copy()

    parts = parallel_map(sum_block, arc_blocks(arcs_before, 2 * ARCS_PER_BLOCK), lambda: (np.zeros(len(degrees)),))
    targets, totals = zip(*parts, strict=True)
    return Graph(offsets(degrees), np.concatenate(targets), np.concatenate(totals))


def subgraph(graph: Graph, nodes: Array) -> Graph:
    """The graph among sorted ``nodes``, numbered by position."""
    if len(nodes) == graph.n_nodes:
        return graph
    return Graph.from_csr(graph.to_csr()[nodes][:, nodes])


def edges_within(graph: Graph, labels: Array) -> Graph:
    """The graph without the edges between different labels."""
    return Graph.from_csr(keep_entries(graph.to_csr(), labels[graph.sources] == labels[graph.indices]))


def positive_part(graph: Graph) -> Graph:
    if graph.weights.min(initial=0) >= 0:
        return graph
    return Graph.from_csr(keep_entries(graph.to_csr(), graph.weights > 0))
