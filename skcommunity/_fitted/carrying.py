"""The last result, carried over to the rows or nodes of a new fit."""

import numpy as np
import scipy.sparse as sp
from sklearn.metrics import adjusted_rand_score

from skcommunity._fitted.ids import Previous, Result
from skcommunity._fitted.novelty import Arrivals
from skcommunity._graph.sparse import one_hot
from skcommunity._input.names import positions_in
from skcommunity._utils.typing import Array
from skcommunity._utils.warn import warn

_CHANCE_AGREEMENT = 0.05  # an adjusted Rand index


def carried_by_name(last: Result, last_names: Array, names: Array) -> Previous:
    places = one_hot(positions_in(last_names, names), len(last_names))
    return Previous(last, sp.csr_array(places @ last.membership), np.ones(len(names)))


def carried_by_prediction(last: Result, arrived: Arrivals) -> Previous:
    """A fitted row has a say of 1, and new rows that lie nearest to the same fitted row share one.

    Otherwise a large new group at the edge of a small community would take that community's id.
    """
    n_guests = np.bincount(arrived.hosts, ~arrived.is_known)[arrived.hosts]
    return Previous(last, arrived.of_those_that_fit(), 1 / np.where(arrived.is_known, 1, n_guests))


def _is_shuffled(before: Array, after: Array) -> bool:
    """Whether two divisions of the same rows agree no better than chance."""
    is_in_both = (before >= 0) & (after >= 0)
    before = before[is_in_both]
    after = after[is_in_both]
    if not all(1 < len(np.unique(labels)) < len(labels) / 2 for labels in (before, after)):
        return False
    return bool(adjusted_rand_score(before, after) < _CHANCE_AGREEMENT)


def warn_if_unrelated(previous: Previous, result: Result) -> None:
    has_all_new_ids = len(previous.result.ids) and not np.isin(result.ids, previous.result.ids).any()
    if has_all_new_ids or _is_shuffled(previous.columns, result.labels):
        warn(
            "No community of the last fit continues, so the ids mean something else now. If the data has not changed "
            "that much, check that the columns have the same units as in the last fit, and the nodes the same names. "
            "Nodes without names are matched by position."
        )
