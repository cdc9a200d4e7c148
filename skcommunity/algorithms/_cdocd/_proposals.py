"""Step 1: each edge proposes its two ends and their common neighbours."""

from typing import NamedTuple

import numpy as np

from skcommunity._graph.common_neighbors import count_common_neighbors, find_arc
from skcommunity._graph.csr import Graph, offsets
from skcommunity._utils.compiling import kernel, prefetch
from skcommunity._utils.threads import arc_blocks, in_parallel, parallel_map
from skcommunity._utils.typing import Array

_WORK_PER_EDGE = 1000


class Edges(NamedTuple):
    ends: Array  # edges × 2
    counts: Array  # of common neighbours


def _affordable(ends: Array, work: Array, n_nodes: int, budget: float) -> Array:
    """Judging a proposal costs its size times its degrees, which is n⁴ in all on a dense graph.

    Past a budget, only each node's most similar edges propose: as many of them as fit.
    """
    order, ranks = np.argsort(ends.ravel(), kind="stable"), np.empty(ends.size, np.int64)
    ranks[order] = np.arange(ends.size) - offsets(np.bincount(ends.ravel(), minlength=n_nodes))[ends.ravel()[order]]
    ranks = ranks.reshape(-1, 2).min(axis=1)
    return np.asarray(ranks < max(1, int(np.searchsorted(np.cumsum(np.bincount(ranks, work)), budget))))


def ordered_edges(graph: Graph, least_work: float = 1e9) -> Edges:
    """The edges that lie in a triangle, by falling Jaccard similarity."""
    counts, degrees, sources = count_common_neighbors(graph), graph.degrees.astype(np.int32), graph.sources

    def describe(block: tuple[int, int]) -> tuple[Array, Array, Array]:
        span = slice(*graph.indptr[list(block)])
        arcs = span.start + np.flatnonzero((sources[span] < graph.indices[span]) & (counts[span] > 0))
        first, second, common = degrees[sources[arcs]], degrees[graph.indices[arcs]], counts[arcs]
        similarity = (common / (first + second - common)).astype(np.float32)
        return arcs, similarity, common * np.minimum(first, second).astype(np.float32)

    arcs, similarity, work = map(np.concatenate, zip(*parallel_map(describe, arc_blocks(graph.indptr)), strict=True))
    # Positive floats sort like their bits, and plain integers sort far faster than a stable argsort does.
    order = np.sort((-similarity.view(np.int32).astype(np.int64) << 32) | np.arange(len(arcs))) & 0xFFFFFFFF
    arcs = arcs[order]
    ends = np.column_stack([sources[arcs], graph.indices[arcs]])
    budget = max(least_work, _WORK_PER_EDGE * len(ends))
    if work.sum() > budget:
        keep = _affordable(ends, work[order], graph.n_nodes, budget)
        ends, arcs = ends[keep], arcs[keep]
    return Edges(ends, counts[arcs])


@kernel
def _list_members(
    start: int, stop: int, indptr: Array, indices: Array, ends: Array, firsts: Array, members: Array
) -> None:
    for edge in range(start, stop):
        for end in range(2):
            prefetch(indptr, ends[min(edge + 12, stop - 1), end])
            ahead = indptr[ends[min(edge + 6, stop - 1), end]]
            prefetch(indices, ahead)
            prefetch(indices, ahead + 15)
        first, second = ends[edge, 0], ends[edge, 1]
        if indptr[first + 1] - indptr[first] > indptr[second + 1] - indptr[second]:
            first, second = second, first
        members[firsts[edge]], members[firsts[edge] + 1] = first, second
        place, last = np.uint64(firsts[edge] + 2), np.uint64(firsts[edge + 1])
        left, right = np.uint64(indptr[first]), np.uint64(indptr[second])
        is_lopsided = indptr[second + 1] - indptr[second] > 16 * (indptr[first + 1] - indptr[first])
        while place < last:  # the count is known, so neither list can run out first
            a, b = indices[left], indices[right]
            members[place] = a
            if is_lopsided:
                place += np.uint64(find_arc(indptr, indices, a, second) >= 0)
                left += np.uint64(1)
            else:
                place += np.uint64(a == b)
                left += np.uint64(a <= b)
                right += np.uint64(a >= b)


def proposals(graph: Graph, edges: Edges) -> tuple[Array, Array]:
    """Offsets, and the members of each edge's proposal."""
    firsts = offsets(edges.counts + 2)
    members = np.empty(firsts[-1], np.int32)
    in_parallel(_list_members, arc_blocks(firsts), graph.indptr, graph.indices, edges.ends, firsts, members)
    return firsts, members
