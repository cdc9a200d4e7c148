"""Graphs like a given one that have no communities."""

import numpy as np
import scipy.sparse as sp

from skcommunity._graph.csr import Graph
from skcommunity._graph.sparse import without_loops
from skcommunity._utils.compiling import helper, kernel
from skcommunity._utils.threads import ARCS_PER_BLOCK, in_order, row_blocks
from skcommunity._utils.typing import Array, Index

_SWAPS_PER_EDGE = 5  # each moves two edges, so hardly any is left in place


@helper
def _is_linked(graph: Graph, node: Index, other: Index) -> bool:
    """Rows are not sorted, so the shorter of the two is scanned."""
    if graph.indptr[node + 1] - graph.indptr[node] > graph.indptr[other + 1] - graph.indptr[other]:
        node, other = other, node
    is_found = False
    for arc in range(graph.indptr[node], graph.indptr[node + 1]):
        is_found |= graph.indices[arc] == other
    return is_found


@kernel
def _swap_ends(start: int, stop: int, graph: Graph, sources: Array, reverse: Array, picks: Array) -> None:
    """Turn each picked pair of edges a-b and c-d into a-d and c-b, unless that makes a loop or a repeat."""
    _, indices, weights = graph
    for pick in range(start, stop):
        ab = picks[pick, 0]
        cd = picks[pick, 1]
        a = sources[ab]
        b = indices[ab]
        c = sources[cd]
        d = indices[cd]
        if a == d or c == b or _is_linked(graph, a, d) or _is_linked(graph, c, b):
            continue
        ba = reverse[ab]
        dc = reverse[cd]
        indices[ab] = d
        indices[dc] = a
        indices[cd] = b
        indices[ba] = c
        reverse[ab] = dc
        reverse[dc] = ab
        reverse[cd] = ba
        reverse[ba] = cd
        weights[dc] = weights[ab]
        weights[ba] = weights[cd]


def _swapped(graph: Graph, n_arcs: int, random: np.random.Generator) -> Graph:
    """After many swaps among its first ``n_arcs`` arcs. Their reverses follow them."""
    sorted_graph = Graph.from_csr(graph.to_csr().sorted_indices())
    reverse = np.argsort(sorted_graph.indices, kind="stable")
    sources = sorted_graph.sources
    picks = random.integers(
        n_arcs, size=(_SWAPS_PER_EDGE * len(graph.indices) // 2, 2), dtype=np.int32 if n_arcs < 2**31 else np.int64
    )
    in_order(_swap_ends, row_blocks(len(picks), ARCS_PER_BLOCK), sorted_graph, sources, reverse, picks)
    return sorted_graph


def rewired(graph: Graph, random: np.random.Generator) -> Graph:
    """A random graph with the same degrees and the same set of weights."""
    return _swapped(graph, len(graph.indices), random)


def rewired_arcs(arcs: Graph, random: np.random.Generator) -> Graph:
    """The same for a directed graph, which is rewired as the bipartite graph of its sources and its targets."""
    matrix = arcs.to_csr()
    two_sided = Graph.from_csr(sp.block_array([[None, matrix], [matrix.T, None]], format="csr"))
    swapped = _swapped(two_sided, matrix.nnz, random).to_csr()
    return Graph.from_csr(without_loops(swapped[: arcs.n_nodes, arcs.n_nodes :]))
