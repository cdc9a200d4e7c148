"""New rows and nodes, placed in a fitted estimator's communities."""

from typing import NamedTuple, Protocol

import numpy as np
from sklearn.utils.validation import check_is_fitted

from skcommunity._fitted.graph import FittedGraph, NewNodes
from skcommunity._fitted.table import FittedTable, NewRows
from skcommunity._fitted.voting import NoiseRule, merge_known, vote
from skcommunity._graph.sparse import strongest
from skcommunity._input.names import Nodes
from skcommunity._utils.typing import Array, Sparse

FittedData = FittedTable | FittedGraph


class Placement(NamedTuple):
    new: NewRows | NewNodes
    membership: Sparse

    @property
    def labels(self) -> Array:
        return strongest(self.membership)

    @property
    def nodes(self) -> Nodes:
        names = self.new.names
        return Nodes(np.arange(len(self.new.known)) if names is None else names, names is not None, is_graph=False)


class Communities(NamedTuple):
    """Of the fitted rows."""

    labels: Array
    membership: Sparse
    noise: NoiseRule | None  # None if every row is attached to a community

    def voted(self, votes: Sparse) -> Sparse:
        """The memberships of other rows. They may overlap only if those of the fitted rows do."""
        has_extra = self.membership.nnz > len(self.labels)
        overlaps = has_extra or (self.noise is not None and bool((self.membership.data < 1).any()))
        return vote(votes, self.membership, overlaps)


class _Estimator(Protocol):
    _fitted_data: FittedData


def fitted_data(estimator: _Estimator) -> FittedData:
    """What an estimator of this package keeps of its training data."""
    check_is_fitted(estimator)
    return estimator._fitted_data


def place(new: NewRows | NewNodes, fitted: Communities) -> Placement:
    """Fitted rows keep their memberships, and the others get them by the vote of their neighbours."""
    return Placement(new, merge_known(new.known, fitted.membership, fitted.voted(new.votes(fitted.noise))))


def with_uncounted_placed(data: FittedData, fitted: Communities) -> tuple[Array, Sparse]:
    """The labels and memberships, after the rows of weight 0 have been placed as ``predict`` would place them."""
    rows, votes = data.uncounted_votes(fitted.noise)
    if not len(rows):
        return fitted.labels, fitted.membership
    known = np.arange(len(fitted.labels))
    known[rows] = -1
    membership = merge_known(known, fitted.membership, fitted.voted(votes))
    return strongest(membership), membership
