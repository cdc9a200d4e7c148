"""How far a result can be trusted: on subsamples, and on new data."""

import functools
import warnings
from typing import Any

import numpy as np
import scipy.sparse as sp
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from skcommunity._fitted.ids import community_sizes
from skcommunity._fitted.predict import find_fitting_nodes, get_fitted_data
from skcommunity._fitted.table import FittedTable
from skcommunity._graph.csr import entry_rows, reduce_rows, strongest, with_data
from skcommunity._input.containers import is_frame
from skcommunity._input.detect import read_input
from skcommunity._input.parameters import InputParameters
from skcommunity._sampling import select_rows
from skcommunity._unwrap import fetch_held_rows, final_estimator, transform_for_last_step, unwrap_search
from skcommunity._utils.threads import running
from skcommunity._utils.typing import Array, Sparse
from skcommunity._utils.validation import SEED, check_values, integer, make_generator, number

# How well each community recurs in refits.


def _refit(model: Any, X: Any, rows: Array) -> Any:
    estimator = final_estimator(model)
    weights = get_fitted_data(estimator).weights if estimator._sample_labels is None else None
    options = {} if weights is None or model is not estimator else {"sample_weight": weights[rows]}
    has_steps = isinstance(model, Pipeline) and len(model) > 1
    if estimator.eps_ is None and not has_steps:
        graph = estimator.affinity_matrix_[rows][:, rows]
        return clone(estimator).set_params(affinity="precomputed", endpoints=None).fit(graph, **options)
    if X is None:
        raise ValueError("stability needs the table X on which the model was fitted.")
    part = select_rows(sp.csr_array(X) if sp.issparse(X) else X, rows)
    if (model[0] if isinstance(model, Pipeline) else model).get_params().get("metric") == "precomputed":
        if is_frame(part):  # its columns may be in another order than its rows
            given, _ = read_input(X, InputParameters("table", "precomputed"))
            part = given.matrix[rows]
        part = part[:, rows]
    return final_estimator(clone(model).fit(part, **options))


def _best_matches(own: Sparse, found: Sparse) -> Array:
    """Each of our communities' highest Jaccard similarity to a found one. NaN for those that the sample lacks."""
    own, found = (with_data(cover, np.ones(cover.nnz)) for cover in (own, found))
    shared = sp.csr_array(own.T @ found)
    sizes = own.sum(axis=0)
    either = sizes[entry_rows(shared)] + found.sum(axis=0)[shared.indices] - shared.data
    return np.where(sizes > 0, reduce_rows(np.maximum, shared.data / either, shared.indptr), np.nan)


def stability(
    model: Any, X: Any = None, *, n_refits: int = 10, share: float = 0.8, random_state: Any = 0
) -> dict[str, Array]:
    """Tell how well each community recurs when the model is fitted again on subsamples.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
        A Pipeline is refitted whole. Refits know nothing of ``attributes``, ``known_labels`` or a ``split``.
    X : table
        What the model was fitted on. A graph is not needed, since the model keeps it.
    n_refits : int, default=10
        Each costs about one fit.
    share : float, default=0.8
        The share of the rows that each subsample holds.
    random_state : int, RandomState or None, default=0
        Seeds the subsamples.

    Returns
    -------
    columns : dict
        ``community``, ``size`` and ``stability``. The stability is the Jaccard similarity between the community and
        its closest match in a refit, averaged over the refits. From 0.85 a community is solid, and under 0.6 it
        should not be trusted (Hennig, 2007).

    Examples
    --------
    >>> from sklearn.datasets import make_blobs
    >>> from skcommunity import AutoCommunities
    >>> from skcommunity.inspection import stability
    >>> X, _ = make_blobs([200, 100], centers=[[0, 0], [9, 0]], random_state=0)
    >>> stability(AutoCommunities().fit(X), X, n_refits=2)["stability"].tolist()
    [1.0, 1.0]
    """
    rules = {"n_refits": integer(1), "share": number(0, 1, "(]"), "random_state": SEED}
    check_values("stability", rules, {"n_refits": n_refits, "share": share, "random_state": random_state})
    estimator = final_estimator(model)
    n_rows = len(estimator._labels)
    X = fetch_held_rows(estimator, X)
    if estimator.eps_ is not None and X is not None and (X.shape[0] if hasattr(X, "shape") else len(X)) != n_rows:
        raise ValueError(f"X must be the table of {n_rows} rows on which the model was fitted.")
    random = make_generator(random_state)
    matches = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the fit itself gave them, and a refit without structure shows in the result
        for _ in range(n_refits):
            rows = np.sort(random.choice(n_rows, int(np.ceil(share * n_rows)), replace=False))
            matches.append(
                _best_matches(estimator.membership_[rows], _refit(unwrap_search(model), X, rows).membership_)
            )
        means = np.nan_to_num(np.nanmean(matches, axis=0))
    return {
        "community": estimator.community_ids_.copy(),
        "size": community_sizes(estimator.membership_),
        "stability": means,
    }


# How far new data has moved away from the fitted data.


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
