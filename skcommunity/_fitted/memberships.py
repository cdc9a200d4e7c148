"""From what an algorithm found to numbered labels and a membership matrix."""

import numpy as np

from skcommunity._graph.covers import without_empty_communities
from skcommunity._graph.csr import make_csr
from skcommunity._graph.labels import ranks_by_size, renumber
from skcommunity._graph.leftovers import attach
from skcommunity._graph.network import Network
from skcommunity._graph.sparse import normalize_rows, one_hot, strongest
from skcommunity._utils.typing import Array, Sparse

_MARGIN = 1e-12  # keeps each label the strongest of its row, whatever order the columns take


def finish(network: Network, found: Array | Sparse, attach_leftovers: bool) -> tuple[Array, Sparse]:
    """The labels and memberships of the user's rows, from the nodes' labels or memberships."""
    own = found if isinstance(found, np.ndarray) else strongest(found)
    labels = attach(network, own) if attach_leftovers else own
    if isinstance(found, np.ndarray):
        labels = renumber(network.by_row(labels), network.row_weights, network.precedence())
        return labels, one_hot(labels)

    # Communities that are nobody's strongest keep their columns, so new ones are numbered after them.
    labels = np.where(labels > own.max(), labels - own.max() - 1 + found.shape[1], labels)
    n_columns = max(found.shape[1], int(labels.max()) + 1)
    widened = make_csr(found.data, found.indices, found.indptr, (len(labels), n_columns))
    membership: Sparse = network.by_row(normalize_rows(widened + _MARGIN * one_hot(labels, n_columns)))
    labels = network.by_row(labels)
    ranks = ranks_by_size(labels, n_columns, network.row_weights, network.precedence())
    membership = make_csr(membership.data, ranks[membership.indices], membership.indptr, membership.shape)
    return ranks[labels], without_empty_communities(membership)


def members_by_name(cover: Sparse, names: Array) -> list[Array]:
    columns = cover.tocsc()
    return np.split(names[columns.indices], columns.indptr[1:])[:-1]
