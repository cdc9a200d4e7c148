"""New rows and nodes, placed in a fitted estimator's communities."""

from typing import Any, NamedTuple

import numpy as np
from sklearn.utils.validation import check_is_fitted

from skcommunity._fitted.graph import FittedGraph, NewNodes
from skcommunity._fitted.table import FittedTable, NewRows
from skcommunity._fitted.voting import merge_known, vote
from skcommunity._graph.sparse import strongest
from skcommunity._input.names import Nodes
from skcommunity._utils.threads import running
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


def fitted_data(model: Any) -> FittedData:
    """What an estimator of this package keeps of its training data."""
    check_is_fitted(model)
    data: FittedData = model._fitted_data
    return data


def _overlaps(membership: Sparse) -> bool:
    return bool((membership.data < 1).any())


def place(model: Any, X: Any) -> Placement:
    """Fitted rows keep their memberships, and the others get them by the vote of their neighbours."""
    data = fitted_data(model)
    membership = model.membership_
    with running(model.n_jobs):
        new = data.locate(model, X)
        overlapping = membership.nnz > len(model.labels_) or (model.unassigned == "noise" and _overlaps(membership))
        voted = vote(new.votes(model), membership, overlapping)
    return Placement(new, merge_known(new.known, membership, voted))
