"""Disjoint sets over a parent array. A set's root is its lowest member."""

import numpy as np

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
    first, second = find(parent, first), find(parent, second)
    parent[max(first, second)] = min(first, second)


@helper
def flatten(parent: Array) -> None:
    """Point every member straight at its root."""
    for node in range(len(parent)):
        parent[node] = parent[parent[node]]


@kernel
def _join(indptr: Array, indices: Array, among: Array, parent: Array) -> None:
    for node in range(len(parent)):
        if among[node]:
            for arc in range(indptr[node], indptr[node + 1]):
                if indices[arc] >= 0 and among[indices[arc]]:
                    union(parent, node, np.int64(indices[arc]))
    flatten(parent)


def components(indptr: Array, indices: Array, among: Array | None = None) -> Array:
    """The lowest node of each node's component, using only the nodes marked by ``among``."""
    among = np.ones(len(indptr) - 1, bool) if among is None else among
    parent = np.arange(len(among), dtype=np.int32)
    _join(indptr, indices, among, parent)
    return parent
