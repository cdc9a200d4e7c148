"""What is added to the chosen partition: noise, the confidence in each label, and overlap."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.special import betainc

from skcommunity._ensemble.regions import temper_weights
from skcommunity._fitted.predict import FittedData
from skcommunity._fitted.table import FittedTable
from skcommunity._fitted.voting import typicality
from skcommunity._graph.common_neighbors import count_common_neighbors
from skcommunity._graph.csr import (
    Graph,
    entry_rows,
    keep_entries,
    normalize_rows,
    offsets,
    one_hot,
    reduce_rows,
    with_data,
)
from skcommunity._graph.labels import compact, positive_part, share_inside
from skcommunity._graph.leftovers import dissolve_small
from skcommunity._graph.network import Neighbors, Network, TableNetwork, is_full, links_to, reference_size
from skcommunity._neighbors.graph import intrinsic_dimension, log_reach
from skcommunity._utils.typing import Array, Sparse

# Which nodes are background.

_BACKGROUND_DENSITY = 1 / 12  # of the density of a community's core
_LEAST_REACH_RATIO = 1.8  # in many dimensions, distances within one cluster still vary about so much


def _find_loose_nodes(graph: Graph, labels: Array) -> Array:
    """Find the nodes that neither a majority of their weight nor a triangle holds in their community."""
    graph = positive_part(graph)
    is_inside = labels[graph.sources] == labels[graph.indices]
    is_in_triangle = reduce_rows(np.logical_or, is_inside & (count_common_neighbors(graph) > 0), graph.indptr)
    return ~is_in_triangle & (share_inside(graph, labels) <= 0.5)


def _find_unrelated_nodes(graph: Graph, labels: Array) -> Array:
    """In a matrix of similarities, find the nodes that are no closer to their community than to their closest others.

    Every node has triangles there, and a community can be made of any node's heaviest links. So a node's mean weight
    into its community must beat that of as many of its heaviest links out of it, or of the heavier half of those.
    """
    if not labels.any():
        return np.zeros(len(labels), bool)
    weights = graph.to_csr().toarray()
    is_inside = labels[:, None] == labels
    n_members = np.bincount(labels)[labels]
    inside = np.sum(weights, axis=1, where=is_inside) / np.maximum(n_members - 1, 1)
    weights[is_inside] = -np.inf
    weights.sort(axis=1)
    n_compared = np.maximum(np.minimum(n_members - 1, (len(labels) - n_members) // 2), 1)
    return np.asarray(inside <= np.mean(weights, axis=1, where=np.arange(len(labels), 0, -1) <= n_compared[:, None]))


def _find_sparse_rows(graph: Graph, neighbors: Neighbors, labels: Array, node_weights: Array) -> Array:
    """Find the rows that are far sparser than their community's core."""
    dimension = max(intrinsic_dimension(neighbors), 2)
    reach = log_reach(neighbors, reference_size(len(labels))) - np.log(node_weights) / dimension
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


def find_noise(network: Network, labels: Array) -> Array:
    """For each node, whether it is noise."""
    if isinstance(network, TableNetwork):
        return _find_sparse_rows(network.graph, network.neighbors, labels, network.node_weights)
    if is_full(len(network.graph.indices), network.graph.n_nodes):
        return _find_unrelated_nodes(network.graph, labels)
    return _find_loose_nodes(network.graph, labels)


# How sure each label is, from what a fitted model keeps.

_STEPS = 3  # of a walk; one step alone would be sure of all but the last rows before a border


def compute_confidence(data: FittedData, labels: Array) -> Array:
    """Tell how sure each row's label is, with 0 for noise.

    In a graph it is the share of a node's weight that stays in its community. In a table it is the probability that a
    short walk along nearest rows stays there, times how typical the row is.
    """
    if not isinstance(data, FittedTable):
        return np.where(labels < 0, 0, share_inside(data.training_links(), labels))
    own = compact(labels[data.rows] + 1)
    is_inside = (own[data.nearest] == own[:, None]) & (data.nearest >= 0)
    # A small community cannot fill its rows' lists. Each row counts as one of its own neighbours.
    room = np.minimum(np.bincount(own)[own], 1 + data.nearest.shape[1])
    staying = np.ones(len(own), np.float32)
    for _ in range(_STEPS):
        staying = (staying + np.einsum("ij,ij->i", staying[data.nearest], is_inside)) / room
    return np.where(labels < 0, 0, staying[data.node_of_row] * typicality(data.outlier_scores(labels)))


# Further communities for the nodes whose links to them chance does not explain.

_FALSE_DISCOVERY_RATE = 0.05
_FEWEST_LINKS = 2  # one link is a bridge, however unlikely it is
_LEAST_SHARE = 0.5  # of the weight into the node's own community
_ROUNDS = 2  # the second also counts the links to neighbours that the first one added to a community
_ROUNDING = 1e-9


class _Ties(NamedTuple):
    """Each is the links from one node into one community other than its own."""

    nodes: Array
    communities: Array
    weights: Array
    counts: Array

    def selected(self, keep: Array) -> "_Ties":
        return _Ties(*(values[keep] for values in self))


def _entries(matrix: Sparse, rows: Array, columns: Array) -> Array:
    return np.asarray(matrix[rows, columns]).ravel() if len(rows) else np.empty(0)


def _list_ties(outward: Sparse, members: Sparse) -> _Ties:
    weights = outward @ members
    counts = with_data(outward, np.ones(outward.nnz)) @ members
    nodes = entry_rows(weights)
    return _Ties(nodes, weights.indices, weights.data, _entries(counts, nodes, weights.indices))


def _mixing_of_others(links: Sparse, is_stray: Array) -> Array:
    """For each node, the share of the weight between the other nodes that lies in no community."""

    def between_others(weights: Array) -> Array:
        matrix = with_data(links, weights)
        return np.asarray(np.maximum(weights.sum() - matrix.sum(axis=0) - matrix.sum(axis=1), 0))

    return np.asarray(between_others(links.data * is_stray) / np.maximum(between_others(links.data), _ROUNDING))


def _null_rates(ties: _Ties, labels: Array, strengths: Array, mixing: Array) -> Array:
    """The chance that one link of a node ends in the tie's community.

    Links that stray end anywhere. But where the other members of the node's community often link to that one, the two
    communities merely lie close, and their rate counts.
    """
    volumes = np.bincount(labels, strengths)
    own = labels[ties.nodes]
    anywhere = mixing[ties.nodes] * volumes[ties.communities] / np.maximum(volumes.sum() - volumes[own], _ROUNDING)
    between = sp.csr_array((ties.weights, (own, ties.communities)))
    of_others = _entries(between, own, ties.communities) - ties.weights
    nearby = of_others / np.maximum(volumes[own] - strengths[ties.nodes], _ROUNDING)
    return np.asarray(np.minimum(np.maximum(anywhere, nearby), 1))


def _p_values(ties: _Ties, rates: Array, degrees: Array, strengths: Array) -> Array:
    """The upper tail of a binomial. A tie counts as so many links of its node's mean weight."""
    trials = degrees[ties.nodes]
    hits = trials * np.minimum(ties.weights / strengths[ties.nodes], 1)
    return np.asarray(betainc(hits, trials - hits + 1, rates))


def _select_discoveries(p_values: Array, n_tests: int) -> Array:
    """Select the p-values that pass Benjamini and Hochberg's rule."""
    ranked = np.sort(p_values)
    passed = ranked[ranked <= _FALSE_DISCOVERY_RATE * np.arange(1, len(ranked) + 1) / n_tests]
    return np.asarray(p_values <= passed.max(initial=-1) * (1 + _ROUNDING))


def _as_memberships(ties: _Ties, at_home: Array, shape: tuple[int, int]) -> Sparse:
    shares = np.minimum(ties.weights / at_home, 1 - _ROUNDING)  # the cap keeps a node's own community its strongest
    return sp.csr_array((shares, (ties.nodes, ties.communities)), shape=shape)


def _extend_memberships(links: Sparse, labels: Array, members: Sparse) -> Sparse:
    """Give memberships that are 1 in a node's own community, and less in the others that it joins."""
    n_nodes = len(labels)
    sources = entry_rows(links)
    strengths = np.bincount(sources, links.data, n_nodes)
    is_home = _entries(members, links.indices, labels[sources]) > 0
    at_home = np.bincount(sources, links.data * is_home, n_nodes)
    ties = _list_ties(keep_entries(links, ~is_home), members)
    if not len(ties.nodes):
        return one_hot(labels)

    is_explained = is_home | (_entries(members, sources, labels[links.indices]) > 0)
    rates = _null_rates(ties, labels, strengths, _mixing_of_others(links, ~is_explained))
    home = at_home[ties.nodes]
    is_strong = (ties.counts >= _FEWEST_LINKS) & (ties.weights >= (_LEAST_SHARE - _ROUNDING) * home) & (home > 0)
    ties = ties.selected(is_strong)
    p_values = _p_values(ties, rates[is_strong], np.diff(links.indptr), strengths)
    ties = ties.selected(_select_discoveries(p_values, n_nodes))
    return one_hot(labels) + _as_memberships(ties, at_home[ties.nodes], members.shape)


def _complete_cliques(links: Sparse, labels: Array) -> Sparse:
    """The memberships of nodes that are linked to all of another community, to which most of their own are not.

    The binomial test misses them in a small graph, whose few shared nodes set the very rate that they are held to.
    """
    members = one_hot(labels)
    degrees = np.diff(links.indptr)
    sizes = np.bincount(labels, degrees > 0)
    is_home = labels[entry_rows(links)] == labels[links.indices]
    ties = _list_ties(keep_entries(links, ~is_home), members)
    at_home = reduce_rows(np.add, links.data * is_home, links.indptr)[ties.nodes]
    own = labels[ties.nodes]

    def count_ties(is_counted: Array) -> Sparse:
        return sp.csr_array((1.0 * is_counted, (own, ties.communities)), shape=(len(sizes), len(sizes)))

    is_complete = (ties.counts >= sizes[ties.communities]) & (ties.counts > _FEWEST_LINKS)
    # Shared nodes may be labelled on either side. The links to those on the other side make no tie to the rest of it.
    is_tied = is_complete | (ties.counts > _entries(count_ties(is_complete), ties.communities, own))
    is_exception = 2 * (_entries(count_ties(is_tied), own, ties.communities) - 1) < sizes[own]
    is_heavy = ties.weights / ties.counts >= _LEAST_SHARE * (links.sum(axis=1)[ties.nodes] / degrees[ties.nodes])
    joins = is_complete & is_exception & is_heavy & (at_home > 0)
    return _as_memberships(ties.selected(joins), at_home[joins], members.shape)


def _grow_cover(links: Sparse, labels: Array) -> Sparse:
    """Grow the labels into a cover. Noise joins nothing, and links to it do not count."""
    is_placed = labels >= 0
    links = keep_entries(links, is_placed[entry_rows(links)] & is_placed[links.indices])
    if not links.nnz:
        return one_hot(labels)
    placed = np.maximum(labels, 0)  # noise has no links left, so its stand-in label has no effect
    cover = one_hot(placed)
    for _ in range(_ROUNDS):
        cover = _extend_memberships(links, placed, with_data(cover, np.ones(cover.nnz)))
    cover = cover.maximum(_complete_cliques(links, placed))
    return normalize_rows(keep_entries(cover, is_placed[entry_rows(cover)]))


def add_overlap(data: FittedData, labels: Array, n_neighbors: int | None) -> Sparse:
    """The memberships of the fitted rows, in which each one's label is its strongest."""
    if isinstance(data, FittedTable):
        cover = _grow_cover(links_to(data.nearest).to_csr(), labels[data.rows])
        # A row that was placed apart from its node, as an empty row is, keeps its own label alone.
        is_apart = labels != labels[data.rows][data.node_of_row]
        places = np.where(is_apart, len(data.rows) + np.arange(len(labels)), data.node_of_row)
        cover.resize(len(data.rows), int(labels.max()) + 1)
        return sp.vstack([cover, one_hot(labels)], format="csr")[places]
    graph = data.training_links()
    return _grow_cover(temper_weights(graph, n_neighbors).to_csr(), labels) if len(graph.indices) else one_hot(labels)


# The labels as users see them.


def mark_noise(network: Network, labels: Array, known: Array, least: int, weights: Array | None) -> Array:
    """A row with a known label is never noise, and neither are its copies."""
    is_noise = network.by_row(find_noise(network, network.by_node(labels)))
    kept = dissolve_small(np.where(is_noise, -1, labels), least, weights)
    is_known = np.isin(network.node_of_row, network.node_of_row[known >= 0])
    return np.where(is_known, labels, kept)
