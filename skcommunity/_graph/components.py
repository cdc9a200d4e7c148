"""Disjoint sets over a parent array, and connected components. A set's root is its lowest member."""

import numpy as np

from skcommunity._graph.csr import Graph
from skcommunity._graph.labels import compact
from skcommunity._utils.compiling import helper, kernel
from skcommunity._utils.typing import Array, Index


@helper
def find(parent: Array, node: Index) -> int:
    while parent[node] != node:
        parent[node] = parent[parent[node]]
        node = parent[node]
    return int(node)


@helper
def union(parent: Array, first: Index, second: Index) -> None:
    first = find(parent, first)
    second = find(parent, second)
    parent[max(first, second)] = min(first, second)


@helper
def flatten(parent: Array) -> None:
    """Point every member straight at its root."""
    for node in range(len(parent)):
        parent[node] = parent[parent[node]]


def singletons(n_nodes: int) -> Array:
    return np.arange(n_nodes, dtype=np.int32)


@kernel
def _join_linked(graph: Graph, groups: Array, parent: Array) -> None:
    """Unite the ends of every arc that lies within a group."""
    for node in range(len(parent)):
        for arc in range(graph.indptr[node], graph.indptr[node + 1]):
            if groups[graph.indices[arc]] == groups[node]:
                union(parent, node, np.int64(graph.indices[arc]))
    flatten(parent)


def components(graph: Graph, within: Array | None = None) -> Array:
    """Connected components, numbered by their lowest node. With labels ``within``, the connected pieces of each label.

    SciPy's routine would first transpose the graph; docs/architecture.md has the cost.
    """
    groups = np.zeros(graph.n_nodes, np.int32) if within is None else within.astype(np.int32, copy=False)
    parent = singletons(graph.n_nodes)
    _join_linked(graph, groups, parent)
    return compact(parent)


@kernel
def _span(order: Array, sources: Array, targets: Array, parent: Array) -> int:
    """Move the edges that unite two sets to the front of ``order``, and count them."""
    kept = 0
    for edge in order:
        first = find(parent, np.int64(sources[edge]))
        second = find(parent, np.int64(targets[edge]))
        if first != second:
            union(parent, first, second)
            order[kept] = edge
            kept += 1
    flatten(parent)
    return kept


def spanning_edges(order: Array, sources: Array, targets: Array, parent: Array) -> Array:
    """Kruskal's algorithm: the edges, taken in ``order``, that unite two sets of ``parent``. Both are overwritten."""
    return order[: _span(order, sources, targets, parent)]
