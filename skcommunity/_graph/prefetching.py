"""Reads started early. On a large graph, a scan of arcs otherwise waits for memory at every neighbour."""

import numpy as np

from skcommunity._graph.csr import Graph
from skcommunity._utils.compiling import helper, prefetch
from skcommunity._utils.typing import Array, Index

# How many arcs ahead a read starts. A read that depends on another starts later, when that one has arrived.
_FIRST_READ = 32
_SECOND_READ = 12


@helper
def _node_ahead(indices: Array, arc: Index, distance: int) -> np.uint32:
    return np.uint32(indices[np.uint64(min(int(np.int64(arc)) + distance, len(indices) - 1))])


@helper
def fetch_neighbor(indices: Array, arc: Index, values: Array) -> None:
    """For a later ``values[neighbour]``."""
    prefetch(values, _node_ahead(indices, arc, _FIRST_READ))


@helper
def fetch_community(indices: Array, arc: Index, labels: Array, values: Array) -> None:
    """For a later ``values[labels[neighbour]]``, where :func:`fetch_neighbor` fetches the label."""
    prefetch(values, labels[_node_ahead(indices, arc, _SECOND_READ)])


@helper
def fetch_arcs(graph: Graph, node: Index) -> None:
    """For a later scan of the node's arcs."""
    first = graph.indptr[node]
    prefetch(graph.indices, first)
    prefetch(graph.weights, first)
    prefetch(graph.weights, first + 8)  # the next cache line
