"""Which nodes are background."""

import numpy as np

from skcommunity._graph.common_neighbors import count_common_neighbors
from skcommunity._graph.contraction import positive_part
from skcommunity._graph.covers import share_inside
from skcommunity._graph.csr import Graph, offsets
from skcommunity._graph.network import Neighbors, Network, TableNetwork, reference_size
from skcommunity._graph.sparse import reduce_rows
from skcommunity._neighbors.density import intrinsic_dimension, log_reach
from skcommunity._utils.typing import Array

_BACKGROUND_DENSITY = 1 / 12  # of the density of a community's core
_LEAST_REACH_RATIO = 1.8  # in many dimensions, distances within one cluster still vary about so much


def _loose_nodes(graph: Graph, labels: Array) -> Array:
    """Those that neither a majority of their weight nor a triangle holds in their community."""
    graph = positive_part(graph)
    is_inside = labels[graph.sources] == labels[graph.indices]
    is_in_triangle = reduce_rows(np.logical_or, is_inside & (count_common_neighbors(graph) > 0), graph.indptr)
    return ~is_in_triangle & (share_inside(graph, labels) <= 0.5)


def _sparse_rows(graph: Graph, neighbors: Neighbors, labels: Array, masses: Array) -> Array:
    """Those that are far sparser than their community's core."""
    dimension = max(intrinsic_dimension(neighbors), 2)
    reach = log_reach(neighbors, reference_size(len(labels))) - np.log(masses) / dimension
    sizes = np.bincount(labels)
    ranked = reach[np.lexsort((reach, labels))]
    starts = offsets(sizes)[:-1]
    core = ranked[starts + sizes // 4]
    typical = ranked[starts + sizes // 2]

    # Background can form a community of its own. Having no peak above its border, it is held to its neighbours' core.
    own = labels[graph.sources]
    is_across = own != labels[graph.indices]
    own = own[is_across]
    across = graph.indices[is_across]
    border = np.bincount(own, reach[across], len(sizes)) / np.maximum(np.bincount(own, minlength=len(sizes)), 1)
    is_flat = (typical >= border)[own]
    standard = core.copy()
    np.minimum.at(standard, own[is_flat], core[labels[across[is_flat]]])

    limit = max(-np.log(_BACKGROUND_DENSITY) / dimension, np.log(_LEAST_REACH_RATIO))
    return np.asarray(reach > standard[labels] + limit)


def background(network: Network, labels: Array) -> Array:
    """For each node, whether it is noise."""
    if isinstance(network, TableNetwork):
        return _sparse_rows(network.graph, network.neighbors, labels, network.masses)
    return _loose_nodes(network.graph, labels)
