"""How far new data has moved away from the fitted data."""

import functools
from typing import Any

import numpy as np

from skcommunity._fitted.novelty import nodes_that_fit
from skcommunity._fitted.placement import fitted_data
from skcommunity._fitted.table import FittedTable
from skcommunity._graph.sparse import strongest
from skcommunity._sampling.lazy_results import for_workers
from skcommunity._utils.threads import running
from skcommunity._utils.typing import Array
from skcommunity.inspection._models import as_seen_by_last_step, final_estimator


def _fitting_columns(estimator: Any, X: Any) -> Array:
    """As ``predict`` places the rows, but with -1 for those that fit no community."""
    data = fitted_data(estimator)
    if isinstance(data, FittedTable):
        return strongest(estimator._arrivals(data.locate(X, estimator._fitted_format())).of_those_that_fit())
    placement = estimator._place(X)
    return np.where(nodes_that_fit(placement.new, placement.labels, data, estimator._labels), placement.columns, -1)


def _counts(columns: Array, n_bins: int, weights: Array | None = None) -> Array:
    """The last is that of -1."""
    return np.roll(np.bincount(columns + 1, weights, n_bins), -1)


def _count_fitting(estimator: Any, X: Any) -> Array:
    """As one line, so that those of a Dask table's parts can be summed."""
    with running(estimator.n_jobs):
        return _counts(_fitting_columns(estimator, X), estimator.n_communities_ + 1)[None]


def drift(model: Any, X: Any) -> dict[str, Array]:
    """Compare each community's share of the fitted rows with its share of new ones.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
    X : new rows or nodes, as for ``predict``

    Returns
    -------
    columns : dict
        ``community``, ``share_then``, ``share_now``, and ``size``, the number of its rows in X. The last row has the
        community -1. It holds noise and the rows that fit none, which are less typical than 99% of the fitted rows.
        So about 1% of the rows land there if nothing has changed.

    Examples
    --------
    >>> from sklearn.datasets import make_blobs
    >>> from skcommunity import AutoCommunities
    >>> from skcommunity.inspection import drift
    >>> X, _ = make_blobs(300, centers=[[0, 0], [9, 0]], random_state=0)
    >>> later, _ = make_blobs(100, centers=[[0, 0], [0, 30]], random_state=0)
    >>> drift(AutoCommunities().fit(X), later)["share_now"].round(1)
    array([0.5, 0. , 0.5])
    """
    estimator = final_estimator(model)
    X = as_seen_by_last_step(model, X)
    n_bins = estimator.n_communities_ + 1
    if estimator._answers_lazily(X):
        from skcommunity._sampling.on_cluster import map_rows

        by_part = map_rows(functools.partial(_count_fitting, for_workers(estimator)), X, np.empty((0, n_bins), np.intp))
        now = by_part.sum(axis=0).compute()
    else:
        now = _count_fitting(estimator, X)[0]
    then = _counts(estimator._result().columns, n_bins, fitted_data(estimator).weights)
    return {
        "community": np.append(estimator.community_ids_, -1),
        "share_then": then / then.sum(),
        "share_now": now / now.sum(),
        "size": now,
    }
