"""How well each community recurs in refits on subsamples."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from skcommunity._fitted.ids import community_sizes
from skcommunity._fitted.predict import get_fitted_data
from skcommunity._graph.csr import entry_rows, reduce_rows, with_data
from skcommunity._input.containers import is_frame, select_rows
from skcommunity._input.detect import read_input
from skcommunity._input.parameters import InputParameters
from skcommunity._unwrap import fetch_held_rows, final_estimator, unwrap_search
from skcommunity._utils.typing import Array, Sparse
from skcommunity._utils.validation import SEED, check_values, integer, make_generator, number, quietly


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
    with quietly():  # the fit itself gave the warnings, and a refit without structure shows in the result
        for _ in range(n_refits):
            rows = np.sort(random.choice(n_rows, int(np.ceil(share * n_rows)), replace=False))
            matches.append(
                _best_matches(estimator.membership_[rows], _refit(unwrap_search(model), X, rows).membership_)
            )
    means = np.nansum(matches, axis=0) / np.maximum(np.isfinite(matches).sum(axis=0), 1)
    return {
        "community": estimator.community_ids_.copy(),
        "size": community_sizes(estimator.membership_),
        "stability": means,
    }
