"""Step 1: each edge proposes its two ends and their common neighbours."""

from typing import NamedTuple

import numpy as np

from skcommunity._graph.common_neighbors import count_common_neighbors, find_arc
from skcommunity._graph.csr import Graph, offsets
from skcommunity._graph.labels import Members
from skcommunity._utils.compiling import kernel, prefetch
from skcommunity._utils.threads import Block, arc_blocks, in_parallel, parallel_map
from skcommunity._utils.typing import Array

_WORK_PER_EDGE = 1000  # arcs read; sparse graphs stay well under it
_BISECTED_BEYOND = 16  # a list that is so many times longer than the other is bisected, not scanned
# How many edges ahead the offsets of their ends are fetched, and then their arcs.
_OFFSET_AHEAD = 12
_ARCS_AHEAD = 6


class Edges(NamedTuple):
    ends: Array  # edges × 2
    counts: Array  # of common neighbours


def _affordable(ends: Array, work: Array, n_nodes: int, budget: float) -> Array:
    """Judging a proposal costs its size times its degrees, which is n⁴ in all on a dense graph.

    Past a budget, only each node's most similar edges propose: as many of them as fit.
    """
    nodes = ends.ravel()
    order = np.argsort(nodes, kind="stable")
    ranks = np.empty(len(nodes), np.int64)
    ranks[order] = np.arange(len(nodes)) - offsets(np.bincount(nodes, minlength=n_nodes))[nodes[order]]
    best_ranks = ranks.reshape(-1, 2).min(axis=1)
    n_ranks = int(np.searchsorted(np.cumsum(np.bincount(best_ranks, work)), budget))
    return np.asarray(best_ranks < max(1, n_ranks))


def _falling_order(values: Array) -> Array:
    """A stable argsort of positive float32 values. They sort like their bits, and plain integers sort far faster."""
    keys = (-values.view(np.int32).astype(np.int64) << 32) | np.arange(len(values))
    return np.sort(keys) & 0xFFFFFFFF


def ordered_edges(graph: Graph, least_budget: float) -> Edges:
    """The edges that lie in a triangle, by falling Jaccard similarity."""
    counts = count_common_neighbors(graph)
    degrees = graph.degrees.astype(np.int32)
    sources = graph.sources

    def describe(block: Block) -> tuple[Array, Array, Array]:
        span = slice(graph.indptr[block[0]], graph.indptr[block[1]])
        arcs = span.start + np.flatnonzero((sources[span] < graph.indices[span]) & (counts[span] > 0))
        first = degrees[sources[arcs]]
        second = degrees[graph.indices[arcs]]
        common = counts[arcs]
        similarity = (common / (first + second - common)).astype(np.float32)
        return arcs, similarity, common * np.minimum(first, second).astype(np.float32)

    arcs, similarity, work = map(np.concatenate, zip(*parallel_map(describe, arc_blocks(graph.indptr)), strict=True))
    order = _falling_order(similarity)
    arcs = arcs[order]
    edges = Edges(np.column_stack([sources[arcs], graph.indices[arcs]]), counts[arcs])
    budget = max(least_budget, _WORK_PER_EDGE * len(arcs))
    if work.sum() <= budget:
        return edges
    keep = _affordable(edges.ends, work[order], graph.n_nodes, budget)
    return Edges(edges.ends[keep], edges.counts[keep])


@kernel
def _list_members(start: int, stop: int, graph: Graph, ends: Array, proposed: Members) -> None:
    """Write each edge's ends, and then their common neighbours from a merge of the two sorted lists."""
    indptr, indices, _ = graph
    starts, members = proposed
    for edge in range(start, stop):
        for end in range(2):
            prefetch(indptr, ends[min(edge + _OFFSET_AHEAD, stop - 1), end])
            ahead = indptr[ends[min(edge + _ARCS_AHEAD, stop - 1), end]]
            prefetch(indices, ahead)
            prefetch(indices, ahead + 15)  # the next cache line
        lesser = ends[edge, 0]
        greater = ends[edge, 1]
        if indptr[lesser + 1] - indptr[lesser] > indptr[greater + 1] - indptr[greater]:
            lesser, greater = greater, lesser
        members[starts[edge]] = lesser
        members[starts[edge] + 1] = greater

        is_lopsided = indptr[greater + 1] - indptr[greater] > _BISECTED_BEYOND * (indptr[lesser + 1] - indptr[lesser])
        left = np.uint64(indptr[lesser])
        right = np.uint64(indptr[greater])
        place = np.uint64(starts[edge] + 2)
        while place < np.uint64(starts[edge + 1]):  # the count is known, so neither list can run out first
            on_left = indices[left]
            on_right = indices[right]
            members[place] = on_left
            if is_lopsided:
                place += np.uint64(find_arc(graph, on_left, greater) >= 0)
                left += np.uint64(1)
            else:
                place += np.uint64(on_left == on_right)
                left += np.uint64(on_left <= on_right)
                right += np.uint64(on_left >= on_right)


def proposals(graph: Graph, edges: Edges) -> Members:
    starts = offsets(edges.counts + 2)
    proposed = Members(starts, np.empty(starts[-1], np.int32))
    in_parallel(_list_members, arc_blocks(starts), graph, edges.ends, proposed)
    return proposed
