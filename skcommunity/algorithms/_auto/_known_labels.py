"""Communities that keep the labels which the user knows."""

import numpy as np
import scipy.sparse as sp

from skcommunity._ensemble.agreement import agreement, canonical
from skcommunity._ensemble.links import count_links, rank_graph, tempered
from skcommunity._graph.contraction import positive_part
from skcommunity._graph.labels import compact
from skcommunity._graph.network import Network, TableNetwork
from skcommunity._graph.sparse import one_hot, reduce_rows, strongest, with_data
from skcommunity._utils.threads import check_cancelled, row_blocks, stage
from skcommunity._utils.typing import Array, Sparse
from skcommunity._utils.warn import warn

_CLEAR_GAIN = 0.05  # in ARI on the known rows, for another level to replace the chosen one
_LINKS = 15  # neighbours, along which labels spread in a table
_ACROSS = 0.2  # what a link between two communities counts for
_ONWARD = 0.95  # of a label's strength, at each step
_STEPS = 40
_VALUES_AT_ONCE = 2**24


def best_level(levels: list[Array], chosen: int, known: Array) -> int:
    """The position of the level that agrees best with the known labels. All are by row."""
    rows = np.flatnonzero(known >= 0)
    fits = agreement(np.array([canonical(labels[rows]) for labels in levels]), canonical(known[rows])[None])[:, 0]
    fits[chosen] += _CLEAR_GAIN
    return int(fits.argmax())


def _spreading_matrix(network: Network, communities: Array) -> Sparse:
    if isinstance(network, TableNetwork):
        graph = rank_graph(network.neighbors, count_links(len(communities), _LINKS), network.masses)
    else:
        graph = network.graph if not len(network.graph.indices) else positive_part(tempered(network.graph, None))
    sources = graph.sources
    weights = graph.weights * np.where(communities[sources] == communities[graph.indices], 1, _ACROSS)
    roots = np.sqrt(reduce_rows(np.add, weights, graph.indptr))
    return with_data(graph.to_csr(), (_ONWARD * weights / roots[sources] / roots[graph.indices]).astype(np.float32))


def _spread(matrix: Sparse, seeds: Sparse) -> Array:
    """Label spreading (Zhou et al., 2004): each node's strongest label, or -1 if none reaches it."""
    n_nodes, n_labels = seeds.shape
    labels = np.full(n_nodes, -1)
    most = np.zeros(n_nodes, np.float32)
    for start, stop in row_blocks(n_labels, 1 + _VALUES_AT_ONCE // n_nodes):
        given = seeds[:, start:stop].toarray().astype(np.float32)
        given /= np.maximum(given.sum(axis=0), 1)  # so that a class with few known rows holds its ground
        strengths = given
        for _ in range(_STEPS):
            check_cancelled()
            strengths = matrix @ strengths + given
        is_stronger = strengths.max(axis=1) > most
        labels[is_stronger] = start + strengths[is_stronger].argmax(axis=1)
        most = np.maximum(most, strengths.max(axis=1))
    return labels


def with_known_labels(network: Network, communities: Array, known: Array) -> Array:
    """Labels spread through the communities that hold a known row. The others stay, as classes that nobody named.

    All three are by row.
    """
    stage("Spreading the known labels")
    seeds = sp.csr_array(one_hot(network.node_of_row).T @ one_hot(known))
    if np.diff(seeds.indptr).max() > 1:
        warn("known_labels gives equal rows different labels. Equal rows stay together, under their commonest label.")
    given = strongest(seeds)
    communities = compact(network.by_node(communities))
    commonest = strongest(sp.csr_array(one_hot(communities).T @ seeds))[communities]
    spread = _spread(_spreading_matrix(network, communities), one_hot(given))
    labels = np.select(
        [given >= 0, commonest < 0, spread >= 0], [given, seeds.shape[1] + communities, spread], commonest
    )
    return network.by_row(compact(labels))
