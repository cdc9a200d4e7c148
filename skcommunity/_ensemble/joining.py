"""Joining the pieces into which a local algorithm cuts a table's clusters.

No piece is ever divided. Two ways to group them are tried: up to the valleys in the density, and up to the
bottlenecks between them. The grouping with the best score wins, and in few dimensions the valleys must support it.
"""

import numpy as np
import scipy.sparse as sp

from skcommunity._ensemble.paths import resolution_path, resolutions
from skcommunity._ensemble.regions import table_parts
from skcommunity._ensemble.valleys import Valleys
from skcommunity._ensemble.weights import count_links, rank_graph
from skcommunity._graph.components import singletons
from skcommunity._graph.labels import compact, intersect
from skcommunity._graph.leftovers import attach
from skcommunity._graph.leiden import Level
from skcommunity._graph.modularity import Modularity
from skcommunity._graph.network import Neighbors, Network
from skcommunity._graph.sparse import one_hot, strongest
from skcommunity._utils.threads import parallel_map, stage
from skcommunity._utils.typing import Array, Sparse

_LINKS = 15  # neighbours, among which bottlenecks are sought
_ROWS_PER_FINEST = 50
_LEAST_FINEST = 4
_FINENESS = 0.25  # in doubt, the algorithm's own cut stands


def _bottleneck_groupings(
    neighbors: Neighbors, masses: Array, pieces: Array, random: np.random.Generator
) -> list[Array]:
    between = Level.from_graph(rank_graph(neighbors, count_links(len(pieces), _LINKS), masses)).merged(pieces)
    steps = resolutions(max(len(pieces) / _ROWS_PER_FINEST, _LEAST_FINEST), offset=0)
    return [partition.labels for partition in resolution_path(between, steps, random)]


def _by_majority(pieces: Array, partitions: list[Array]) -> list[Array]:
    """Each piece goes where most of its rows lie."""
    members = one_hot(pieces).T.tocsr()
    return [compact(strongest(members @ one_hot(labels))) for labels in partitions]


def join_pieces(network: Network, pieces: Array) -> Array:
    """The cluster of each piece. ``pieces`` are compact labels of a table's nodes."""
    assert network.neighbors is not None
    neighbors = network.neighbors
    if not pieces.any() or neighbors.indices.max() < 0:
        return singletons(pieces.max() + 1)
    stage("Joining the pieces")
    valleys = Valleys(network)
    parts = table_parts(neighbors, None)
    whole_parts, *by_valleys = _by_majority(pieces, [parts, *(peaks.labels for peaks in valleys.peaks)])
    by_bottlenecks = _bottleneck_groupings(neighbors, network.masses, pieces, np.random.default_rng(0))
    groupings = [whole_parts, *by_valleys, *by_bottlenecks, singletons(len(whole_parts))]
    groupings = [intersect(grouping, whole_parts) for grouping in groupings]
    modularity = Modularity(network.reference())
    terms = parallel_map(lambda grouping: modularity.terms(grouping[pieces]), groupings)
    best = valleys.best(lambda place: groupings[place][pieces], terms, _FINENESS)
    return whole_parts if best is None else groupings[best]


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
