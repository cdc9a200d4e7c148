"""Joining the pieces into which a local algorithm cuts a table's clusters. No piece is ever divided."""

import numpy as np
import scipy.sparse as sp

from skcommunity._ensemble.consensus import QUICK_RUNS, find_consensus
from skcommunity._graph.components import singletons
from skcommunity._graph.labels import compact
from skcommunity._graph.leftovers import attach
from skcommunity._graph.network import Network
from skcommunity._graph.sparse import one_hot, strongest
from skcommunity._utils.typing import Array, Sparse


def majority_clusters(pieces: Array, clusters: Array) -> Array:
    """For each piece, the cluster that holds most of its nodes."""
    return strongest(one_hot(pieces).T.tocsr() @ one_hot(clusters))


def join_pieces(network: Network, pieces: Array) -> Array:
    """The cluster of each piece, among those of the ranking's winner."""
    if not pieces.any():
        return singletons(1)
    return compact(majority_clusters(pieces, find_consensus(network, QUICK_RUNS).labels))


def joined(network: Network, found: Array | Sparse) -> Array | Sparse:
    """An algorithm's labels or cover, with its pieces joined. A node that lay in two clusters' pieces lies in both."""
    labels = found if isinstance(found, np.ndarray) else strongest(found)
    if labels.max() < 0:
        return found
    pieces = compact(attach(network, labels))
    clusters = join_pieces(network, pieces)[pieces]
    if isinstance(found, np.ndarray):
        return np.where(labels < 0, -1, clusters)
    # A community that is nobody's strongest goes where most of its members' strength does.
    is_placed = labels >= 0
    cluster_of_community = strongest(sp.csr_array(found.T @ one_hot(clusters)))
    cluster_of_community[labels[is_placed]] = clusters[is_placed]
    return sp.csr_array(found @ one_hot(cluster_of_community)).sorted_indices()
