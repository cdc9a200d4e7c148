"""Common-neighbour counts of a graph's edges."""

import numpy as np

from skcommunity._graph.csr import Graph
from skcommunity._utils.compiling import helper, kernel, prefetch
from skcommunity._utils.threads import arc_blocks, in_parallel
from skcommunity._utils.typing import Array, Index

# How many arcs ahead a neighbour's offset is fetched, and then its arcs.
_OFFSET_AHEAD = 24
_ARCS_AHEAD = 12


@helper
def find_arc(graph: Graph, node: Index, other: Index) -> int:
    """The position of the arc from ``node`` to ``other``, or -1."""
    low = graph.indptr[node]
    end = graph.indptr[node + 1]
    high = end
    while low < high:
        middle = (low + high) >> 1
        if graph.indices[middle] < other:
            low = middle + 1
        else:
            high = middle
    return int(low if low < end and graph.indices[low] == other else -1)


@kernel
def _sum_shared(start: int, stop: int, graph: Graph, worth: Array, sums: Array, marks: Array) -> None:
    """Give each arc the total ``worth`` of its ends' common neighbours, or their number if ``worth`` is empty.

    The end with the higher degree marks its neighbours and the other is scanned, so an edge costs the smaller
    degree and only one thread writes it.
    """
    indptr, indices, _ = graph
    last = len(indices) - 1
    for node in range(start, stop):
        begin = indptr[node]
        end = indptr[node + 1]
        for arc in range(begin, end):
            other = np.uint32(indices[arc])
            marks[other] = worth[other] if len(worth) else 1
        for arc in range(begin, end):
            prefetch(indptr, indices[min(arc + _OFFSET_AHEAD, last)])
            ahead = indptr[np.uint32(indices[min(arc + _ARCS_AHEAD, last)])]
            prefetch(indices, ahead)
            prefetch(indices, ahead + 15)  # the next cache line
            prefetch(sums, ahead + 7)
            other = np.uint32(indices[arc])
            low = indptr[other]
            high = indptr[other + 1]
            is_others_turn = 2 * (high - low) + (other > node) > 2 * (end - begin)  # by degree, then by number
            if is_others_turn:
                continue
            total = 0
            reverse = low
            for entry in range(np.uint64(low), np.uint64(high)):
                third = indices[entry]
                total += int(marks[np.uint32(third)])
                reverse += third < node
            sums[arc] = total
            sums[reverse] = total
        for arc in range(begin, end):
            marks[np.uint32(indices[arc])] = 0


def _sum_over_common_neighbors(graph: Graph, worth: Array, dtype: type) -> Array:
    sums: Array = np.empty(len(graph.indices), dtype)

    def marks() -> tuple[Array]:
        return (np.zeros(graph.n_nodes, worth.dtype),)

    in_parallel(_sum_shared, arc_blocks(graph.indptr), graph, worth, sums, scratch=marks)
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
