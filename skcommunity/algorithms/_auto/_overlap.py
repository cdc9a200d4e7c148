"""Further communities for the nodes whose links to them chance does not explain."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.special import betainc

from skcommunity._ensemble.links import tempered
from skcommunity._fitted.placement import FittedData
from skcommunity._fitted.table import FittedTable
from skcommunity._graph.network import links_to
from skcommunity._graph.sparse import entry_rows, keep_entries, normalize_rows, one_hot, with_data
from skcommunity._utils.typing import Array, Sparse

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


def _ties(outward: Sparse, members: Sparse) -> _Ties:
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


def _chance_rates(ties: _Ties, labels: Array, strengths: Array, mixing: Array) -> Array:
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


def _discoveries(p_values: Array, n_tests: int) -> Array:
    """Benjamini and Hochberg's rule."""
    ranked = np.sort(p_values)
    passed = ranked[ranked <= _FALSE_DISCOVERY_RATE * np.arange(1, len(ranked) + 1) / n_tests]
    return np.asarray(p_values <= passed.max(initial=-1) * (1 + _ROUNDING))


def _next_round(links: Sparse, labels: Array, members: Sparse) -> Sparse:
    """Memberships that are 1 in a node's own community, and less in the others that it joins."""
    n_nodes = len(labels)
    sources = entry_rows(links)
    strengths = np.bincount(sources, links.data, n_nodes)
    is_home = _entries(members, links.indices, labels[sources]) > 0
    at_home = np.bincount(sources, links.data * is_home, n_nodes)
    ties = _ties(keep_entries(links, ~is_home), members)
    if not len(ties.nodes):
        return one_hot(labels)

    is_explained = is_home | (_entries(members, sources, labels[links.indices]) > 0)
    rates = _chance_rates(ties, labels, strengths, _mixing_of_others(links, ~is_explained))
    home = at_home[ties.nodes]
    is_strong = (ties.counts >= _FEWEST_LINKS) & (ties.weights >= (_LEAST_SHARE - _ROUNDING) * home) & (home > 0)
    ties = ties.selected(is_strong)
    p_values = _p_values(ties, rates[is_strong], np.diff(links.indptr), strengths)
    ties = ties.selected(_discoveries(p_values, n_nodes))

    # The cap keeps a node's own community its strongest.
    shares = np.minimum(ties.weights / at_home[ties.nodes], 1 - _ROUNDING)
    return one_hot(labels) + sp.csr_array((shares, (ties.nodes, ties.communities)), shape=members.shape)


def _cover(links: Sparse, labels: Array) -> Sparse:
    """Noise joins nothing, and links to it do not count."""
    is_placed = labels >= 0
    links = keep_entries(links, is_placed[entry_rows(links)] & is_placed[links.indices])
    if not links.nnz:
        return one_hot(labels)
    placed = np.maximum(labels, 0)  # noise has no links left, so its stand-in label has no effect
    cover = one_hot(placed)
    for _ in range(_ROUNDS):
        cover = _next_round(links, placed, with_data(cover, np.ones(cover.nnz)))
    return normalize_rows(keep_entries(cover, is_placed[entry_rows(cover)]))


def overlapping(data: FittedData, labels: Array, n_neighbors: int | None) -> Sparse:
    """The memberships of the fitted rows, in which each one's label is its strongest."""
    if isinstance(data, FittedTable):
        cover = _cover(links_to(data.nearest).to_csr(), labels[data.rows])
        # A row that was placed apart from its node, as an empty row is, keeps its own label alone.
        is_apart = labels != labels[data.rows][data.node_of_row]
        places = np.where(is_apart, len(data.rows) + np.arange(len(labels)), data.node_of_row)
        cover.resize(len(data.rows), int(labels.max()) + 1)
        return sp.vstack([cover, one_hot(labels)], format="csr")[places]
    graph = data.training_links()
    return _cover(tempered(graph, n_neighbors).to_csr(), labels) if len(graph.indices) else one_hot(labels)
