"""New rows and nodes, placed in a fitted estimator's communities."""

from typing import NamedTuple, Protocol

import numpy as np
from sklearn.utils.validation import check_is_fitted

from skcommunity._fitted.graph import FittedGraph, NewNodes
from skcommunity._fitted.ids import Result, to_ids
from skcommunity._fitted.table import FittedTable, NewRows
from skcommunity._fitted.voting import NoiseRule, merge_known, vote
from skcommunity._graph.sparse import strongest
from skcommunity._input.names import Nodes
from skcommunity._utils.typing import Array, Sparse

FittedData = FittedTable | FittedGraph


class Placement(NamedTuple):
    new: NewRows | NewNodes
    membership: Sparse
    ids: Array  # of its columns

    @property
    def columns(self) -> Array:
        return strongest(self.membership)

    @property
    def labels(self) -> Array:
        return to_ids(self.columns, self.ids)

    @property
    def nodes(self) -> Nodes:
        return Nodes.of(self.new.names, len(self.new.known), is_graph=False)


class Communities(NamedTuple):
    """Of the fitted rows. The labels may be ids or columns."""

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


def place(new: NewRows | NewNodes, fitted: Communities, ids: Array) -> Placement:
    """Fitted rows keep their memberships, and the others get them by the vote of their neighbours."""
    return Placement(new, merge_known(new.known, fitted.membership, fitted.voted(new.votes(fitted.noise))), ids)


def with_uncounted_placed(data: FittedData, result: Result, noise: NoiseRule | None) -> Result:
    """After the rows of weight 0 have been placed as ``predict`` would place them."""
    rows, votes = data.uncounted_votes(noise)
    if not len(rows):
        return result
    known = np.arange(len(result.labels))
    known[rows] = -1
    voted = Communities(result.labels, result.membership, noise).voted(votes)
    membership = merge_known(known, result.membership, voted)
    return result._replace(labels=to_ids(strongest(membership), result.ids), membership=membership)
