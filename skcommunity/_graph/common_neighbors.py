"""Common-neighbour counts of a graph's edges."""

import numpy as np

from skcommunity._graph.csr import Graph
from skcommunity._utils.compiling import helper, kernel, prefetch
from skcommunity._utils.threads import arc_blocks, in_parallel
from skcommunity._utils.typing import Array


@helper
def find_arc(indptr: Array, indices: Array, node: int, other: int) -> int:
    """The position of the arc from ``node`` to ``other``, or -1."""
    low, high = indptr[node], indptr[node + 1]
    while low < high:
        middle = (low + high) >> 1
        if indices[middle] < other:
            low = middle + 1
        else:
            high = middle
    return int(low if low < indptr[node + 1] and indices[low] == other else -1)


@kernel
def _sum_shared(start: int, stop: int, indptr: Array, indices: Array, worth: Array, sums: Array, marks: Array) -> None:
    # The end with the higher degree marks its neighbours and the other is scanned, so an edge costs the
    # smaller degree and only one thread writes it. Unsigned indices spare numba's test for negative ones.
    last = len(indices) - 1
    for node in range(start, stop):
        begin, end = indptr[node], indptr[node + 1]
        for arc in range(begin, end):
            other = np.uint32(indices[arc])
            marks[other] = worth[other] if len(worth) else 1
        for arc in range(begin, end):
            prefetch(indptr, indices[min(arc + 24, last)])
            ahead = indptr[np.uint32(indices[min(arc + 12, last)])]
            prefetch(indices, ahead)
            prefetch(indices, ahead + 15)
            prefetch(sums, ahead + 7)
            other = np.uint32(indices[arc])
            low, high = indptr[other], indptr[other + 1]
            if 2 * (high - low) + (other > node) > 2 * (end - begin):
                continue
            total, reverse = 0, low
            for entry in range(np.uint64(low), np.uint64(high)):
                third = indices[entry]
                total += marks[np.uint32(third)]
                reverse += third < node
            sums[arc] = sums[reverse] = total
        for arc in range(begin, end):
            marks[np.uint32(indices[arc])] = 0


def _sum_over_common_neighbors(graph: Graph, worth: Array, dtype: type) -> Array:
    sums: Array = np.empty(len(graph.indices), dtype)
    blocks = arc_blocks(graph.indptr)
    in_parallel(
        _sum_shared,
        blocks,
        graph.indptr,
        graph.indices,
        worth,
        sums,
        scratch=lambda: (np.zeros(graph.n_nodes, worth.dtype),),
    )
    return sums


def count_common_neighbors(graph: Graph) -> Array:
    """The int32 count for each arc of an undirected graph."""
    return _sum_over_common_neighbors(graph, np.empty(0, np.uint8), np.int32)


def adamic_adar(graph: Graph) -> Array:
    """Each arc's sum of ``1 / log(degree)`` over common neighbours, in units of 2**-30 so that ties are exact."""
    worth = np.rint(2**30 / np.log(np.maximum(graph.degrees, 2))).astype(np.int64)
    return _sum_over_common_neighbors(graph, worth, np.int64)


def jaccard(graph: Graph, counts: Array) -> Array:
    """Each arc's share of common neighbours among all neighbours of its ends, in units of 2**-52."""
    degrees = graph.degrees
    either = np.repeat(degrees, degrees) + degrees[graph.indices] - counts
    return (counts / either * 2.0**52).astype(np.int64)
