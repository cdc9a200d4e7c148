"""Reads started early. On a large graph, a scan of arcs otherwise waits for memory at every neighbour."""

import numpy as np

from skcommunity._utils.compiling import helper, prefetch
from skcommunity._utils.typing import Array, Index


@helper
def node_ahead(indices: Array, arc: Index, distance: int) -> np.uint32:
    return np.uint32(indices[np.uint64(min(int(np.int64(arc)) + distance, len(indices) - 1))])


@helper
def fetch_neighbor(indices: Array, arc: int, values: Array) -> None:
    """For a later ``values[neighbour]``."""
    prefetch(values, node_ahead(indices, arc, 32))


@helper
def fetch_community(indices: Array, arc: int, labels: Array, values: Array) -> None:
    """For a later ``values[labels[neighbour]]``, where :func:`fetch_neighbor` fetches the label."""
    prefetch(values, labels[node_ahead(indices, arc, 12)])
