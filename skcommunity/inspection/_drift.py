"""How far new data has moved away from the fitted data."""

import functools
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.special import chdtrc, kolmogorov, rel_entr
from sklearn.utils.validation import validate_data

from skcommunity._fitted.predict import find_fitting_nodes, get_fitted_data
from skcommunity._fitted.table import FittedTable
from skcommunity._graph.csr import strongest
from skcommunity._input.columns import read_columns
from skcommunity._input.containers import as_table, is_lazy
from skcommunity._unwrap import final_estimator, transform_for_last_step, unwrap_steps
from skcommunity._utils.threads import running
from skcommunity._utils.typing import Array
from skcommunity._utils.validation import check_values, one_of
from skcommunity.preprocessing._profile import Sampled, read_like

# By community.


def _place_fitting(estimator: Any, X: Any) -> Array:
    """Place the rows as ``predict`` does, but with -1 for those that fit no community."""
    data = get_fitted_data(estimator)
    if isinstance(data, FittedTable):
        return strongest(estimator._arrivals(data.locate(X, estimator)).fitting_membership())
    placement = estimator._place(X)
    return np.where(find_fitting_nodes(placement.new, placement.labels, data, estimator._labels), placement.columns, -1)


def _counts(columns: Array, n_bins: int, weights: Array | None = None) -> Array:
    """The last is that of -1."""
    return np.roll(np.bincount(columns + 1, weights, n_bins), -1)


def _count_fitting(estimator: Any, X: Any) -> Array:
    """Count the rows that fit each community, in one line so that those of a Dask table's parts can be summed."""
    with running(estimator.n_jobs):
        return _counts(_place_fitting(estimator, X), estimator.n_communities_ + 1)[None]


def _drift_by_community(model: Any, X: Any) -> dict[str, Array]:
    estimator = final_estimator(model)
    X = transform_for_last_step(model, X)
    n_bins = estimator.n_communities_ + 1
    if estimator._answers_lazily(X):
        from skcommunity._dask.sampling import copy_for_workers, map_rows

        by_part = map_rows(
            functools.partial(_count_fitting, copy_for_workers(estimator)), X, np.empty((0, n_bins), np.intp)
        )
        now = by_part.sum(axis=0).compute()
    else:
        now = _count_fitting(estimator, X)[0]
    then = _counts(estimator._result().columns, n_bins, get_fitted_data(estimator).weights)
    return {
        "community": np.append(estimator.community_ids_, -1),
        "share_then": then / then.sum(),
        "share_now": now / now.sum(),
        "size": now,
    }


# By column.

_ROUNDING = 1e-6  # of a column's range; values that are closer differ only by float32's rounding
_LEAST_SHIFT = 0.05  # of the rows; a smaller change matters little, however sure it is
_FALSE_ALARMS = 0.01  # the chance that some column of unchanged data is said to have moved
_SAMPLED_ROWS = 100_000  # of a Dask table


class _Change(NamedTuple):
    shift: float  # the share of the rows that would have to change, from 0 to 1
    p_value: float


def _compare_counts(then: Array, now: Array) -> _Change:
    """Compare two samples of categories, by their total variation and the G-test."""
    counts = np.array([then, now])[:, then + now > 0]
    if not counts.sum(axis=1).all():
        return _Change(0.0, 1.0)
    shares = counts / counts.sum(axis=1, keepdims=True)
    expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / counts.sum()
    p_value = chdtrc(max(counts.shape[1] - 1, 1), max(2 * rel_entr(counts, expected).sum(), 0))
    return _Change(float(np.abs(shares[0] - shares[1]).sum() / 2), float(p_value))


def _compare_numbers(then: Array, now: Array) -> _Change:
    """Compare two samples of numbers by Kolmogorov and Smirnov's test, which is cautious where values repeat."""
    if not len(then) or not len(now):
        return _Change(0.0, 1.0)
    # Fitted numbers may have been scaled and back, so the last bits do not count.
    then, now = (np.sort((values - then.min()).astype(np.float32)) for values in (then, now))
    steps = np.union1d(then, now)
    cuts = steps[:-1][np.diff(steps) > _ROUNDING * np.ptp(then)]
    gaps = np.searchsorted(then, cuts, "right") / len(then) - np.searchsorted(now, cuts, "right") / len(now)
    shift = float(np.abs(gaps).max(initial=0))
    return _Change(shift, float(kolmogorov(shift * np.sqrt(len(then) * len(now) / (len(then) + len(now))))))


def _mean(values: Array) -> float:
    return float(values.mean()) if len(values) else np.nan


def _compare_column(sampled: Sampled, values: Array, level: float) -> dict[str, Any]:
    lacks_then, lacks_now = np.isnan(sampled["values"]), np.isnan(values)
    then = sampled["values"][~lacks_then]
    now = values[~lacks_now]
    feature = str(sampled["name"])
    if "keys" in sampled:
        labels = [*sampled["labels"], "another"]
        counts = [np.bincount(codes.astype(int), minlength=len(labels)) for codes in (then, now)]
        in_values = _compare_counts(*counts)
        most_changed = np.abs(counts[1] / max(len(now), 1) - counts[0] / len(then)).round(12).argmax()
        feature += f" = {labels[most_changed]}"
        then, now = then == most_changed, now == most_changed
    else:
        in_values = _compare_numbers(then, now)
    in_gaps = _compare_counts(np.bincount(lacks_then, minlength=2), np.bincount(lacks_now, minlength=2))
    changes = (in_values, in_gaps)
    return {
        "column": sampled["name"],
        "moved": any(change.shift >= _LEAST_SHIFT and change.p_value < level for change in changes),
        "shift": max(change.shift for change in changes),
        "feature": feature,
        "then": _mean(then),
        "now": _mean(now),
        "missing_then": lacks_then.mean(),
        "missing_now": lacks_now.mean(),
    }


def _find_profile(model: Any, X: Any) -> tuple[Any, list[Sampled], Any]:
    """The first step that knows its fitted columns, their profile, and X as that step sees it."""
    *transformers, estimator = unwrap_steps(model)
    for step in transformers:
        if profile := getattr(step, "_profile", None):
            return step, profile, X
        X = step.transform(X)
    data = get_fitted_data(estimator)
    if not isinstance(data, FittedTable) or not data.profile:
        raise ValueError(
            "by='column' needs a model of a dense table, and not the cosine or haversine metric. Use by='community'. "
            "If an earlier release stored this model, fitting it again may help."
        )
    profile = data.named_profile(estimator)
    if transformers and not hasattr(estimator, "feature_names_in_") and hasattr(step, "get_feature_names_out"):
        names = step.get_feature_names_out()
        profile = [sampled | {"name": names[sampled["position"]]} for sampled in profile]
    return estimator, profile, X


def _drift_by_column(model: Any, X: Any) -> dict[str, Array]:
    if is_lazy(X):
        from skcommunity._dask.sampling import LazyTable

        X = LazyTable(X).random_sample(_SAMPLED_ROWS)
    step, profile, X = _find_profile(model, X)
    table = as_table(X.toarray() if sp.issparse(X) else X)  # a model has a profile only if it reads X densely
    validate_data(step, table, reset=False, skip_check_array=True)
    columns = read_columns(table)
    level = _FALSE_ALARMS / (2 * len(profile))
    rows = [_compare_column(sampled, read_like(columns[sampled["position"]], sampled), level) for sampled in profile]
    rows.sort(key=lambda row: (not row["moved"], -row["shift"]))
    return {name: np.array([row[name] for row in rows], object if name == "column" else None) for name in rows[0]}


def drift(model: Any, X: Any, *, by: str = "community") -> dict[str, Array]:
    """Compare new rows with the fitted ones: each community's share of them, or each column's values.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
    X : new rows or nodes, as for ``predict``
    by : {"community", "column"}, default="community"

    Returns
    -------
    columns : dict
        By community: ``community``, ``share_then``, ``share_now``, and ``size``, the number of its rows in X. The last
        row has the community -1. It holds noise and the rows that fit none, which are less typical than 99% of the
        fitted rows. So about 1% of the rows land there if nothing has changed.

        By column, with the one that moved most first: ``column``, ``moved``, ``shift``, ``feature``, ``then``, ``now``,
        ``missing_then`` and ``missing_now``. The shift is the share of the rows that would have to change for the
        values, or the gaps, to be as they were. A column has moved if that is at least 5%, and more than chance
        explains. ``then`` and ``now`` are means, or the shares of the category that ``feature`` names. Identifiers,
        free text and the columns that you weighed 0 are left out.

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
    check_values("drift", {"by": one_of("community", "column")}, {"by": by})
    final_estimator(model)  # which must be fitted
    return _drift_by_community(model, X) if by == "community" else _drift_by_column(model, X)
