"""The last result, carried over to the rows or nodes of a new fit."""

import numpy as np
import scipy.sparse as sp

from skcommunity._fitted.ids import Previous, Result
from skcommunity._fitted.novelty import Arrivals
from skcommunity._graph.sparse import one_hot
from skcommunity._input.names import positions_in
from skcommunity._utils.typing import Array
from skcommunity._utils.warn import warn


def carried_by_name(last: Result, last_names: Array, names: Array) -> Previous:
    places = one_hot(positions_in(last_names, names), len(last_names))
    return Previous(last, sp.csr_array(places @ last.membership), np.ones(len(names)))


def carried_by_prediction(last: Result, arrived: Arrivals) -> Previous:
    """A fitted row has a say of 1, and new rows that lie nearest to the same fitted row share one.

    Otherwise a large new group at the edge of a small community would take that community's id.
    """
    n_guests = np.bincount(arrived.hosts, ~arrived.is_known)[arrived.hosts]
    return Previous(last, arrived.of_those_that_fit(), 1 / np.where(arrived.is_known, 1, n_guests))


def warn_if_unrelated(previous: Previous, result: Result) -> None:
    if len(previous.result.ids) and not np.isin(result.ids, previous.result.ids).any():
        warn(
            "No community of the last fit continues, so all ids are new. If the data has not changed that much, check "
            "that the nodes have the same names, or the columns the same units, as in the last fit."
        )
