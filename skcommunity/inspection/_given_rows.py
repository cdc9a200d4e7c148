"""The rows of a table that a user hands to an inspection, and the community of each."""

import operator
from typing import Any, NamedTuple

import narwhals.stable.v2 as nw
import numpy as np
import scipy.sparse as sp

from skcommunity._fitted.predict import get_fitted_data, row_typicality
from skcommunity._fitted.table import FittedTable, NewRows
from skcommunity._graph.csr import strongest
from skcommunity._input.containers import Nodes, as_table, column_names, is_frame, name_array, row_names
from skcommunity._input.tables import match_rows
from skcommunity._unwrap import final_estimator, transform_for_last_step, unwrap_steps
from skcommunity._utils.threads import running
from skcommunity._utils.typing import Array


class GivenRows(NamedTuple):
    rows: Array  # of X
    columns: Array  # the community of each, as a column of the membership matrix
    names: Array
    outlier_scores: Array
    counts: Array | None  # how many rows each stands for, under max_samples


def fitted_column_names(model: Any) -> list[Any] | None:
    names = getattr(unwrap_steps(model)[0], "feature_names_in_", None)
    return None if names is None else list(names)


def dropped_columns(model: Any) -> set[Any]:
    """The columns to which the estimator, or an encoder before it, gave no weight."""
    steps = unwrap_steps(model)
    return {name for step in steps for name, weight in getattr(step, "column_weights_", {}).items() if not weight}


def _count_rows(X: Any) -> int:
    return int(X.shape[0]) if hasattr(X, "shape") else len(X)


def has_one_dimension(X: Any) -> bool:
    """Whether X could be the texts that a vectorizer reads. A list has no shape, and is taken for them."""
    return not hasattr(X, "shape") or len(X.shape) == 1


def _as_fitted(model: Any, X: Any) -> Any:
    """X with only the columns of the fit, or None if it lacks them."""
    first_step = unwrap_steps(model)[0]
    if hasattr(first_step, "build_analyzer"):
        return X if has_one_dimension(X) else None
    names = fitted_column_names(model)
    if names is not None:
        if not is_frame(X) or not set(names) <= set(column_names(X)):
            return None
        return X if names == column_names(X) else nw.from_native(X).select(map(nw.col, names)).to_native()
    shape = getattr(X, "shape", None) or np.shape(X)
    return X if len(shape) == 2 and shape[1] == getattr(first_step, "n_features_in_", shape[1]) else None


def _locate(model: Any, X: Any, could_be_about_fit: bool) -> NewRows | None:
    """Read X as ``predict`` would. None if it cannot be read so."""
    estimator = final_estimator(model)
    data = get_fitted_data(estimator)
    if not isinstance(data, FittedTable) or data.points is None or (own := _as_fitted(model, X)) is None:
        return None
    try:
        return data.locate(transform_for_last_step(model, own), estimator)
    except (ValueError, TypeError):
        if could_be_about_fit:  # other columns, which happen to be as many
            return None
        raise


def _described_nodes(estimator: Any, n_rows: int) -> Nodes:
    """The first nodes, for which X has rows: all, or the row side of a bipartite graph."""
    names = estimator.node_names_
    if estimator.affinity == "bipartite" and n_rows != len(names):
        is_row = np.fromiter(map(operator.itemgetter(0), names), object) == "row"
        return Nodes(name_array(map(operator.itemgetter(1), names[is_row])), is_named=True, is_graph=True)
    is_named = estimator._has_names or estimator.eps_ is None or not np.array_equal(names, np.arange(len(names)))
    return Nodes(names, is_named, is_graph=False)


def _match_fitted_rows(estimator: Any, X: Any) -> GivenRows:
    nodes = _described_nodes(estimator, _count_rows(X))
    index = None if sp.issparse(X) or not hasattr(X, "shape") or isinstance(X, np.ndarray) else row_names(as_table(X))
    rows = match_rows(index, _count_rows(X), nodes, "The table")
    counts = None if estimator._sample_labels is None else get_fitted_data(estimator).weights
    columns = estimator._result().columns[: len(rows)]
    return GivenRows(rows, columns, estimator.node_names_[: len(rows)], estimator.outlier_scores_[: len(rows)], counts)


def label_given_rows(model: Any, X: Any) -> GivenRows:
    """Label X as ``predict`` would if it has the fitted columns. Otherwise it must have a row for each fitted one.

    As many rows as were fitted, of which most fit no community, are taken for the fitted rows in other units.
    """
    estimator = final_estimator(model)
    is_as_long = _count_rows(X) == len(estimator._labels)
    with running(estimator.n_jobs):
        new = _locate(model, X, could_be_about_fit=is_as_long)
        if new is None or new.is_training or (is_as_long and estimator._sample_labels is not None):
            return _match_fitted_rows(estimator, X)
        arrived = estimator._arrivals(new)
        if is_as_long and np.mean(arrived.is_near) < 1 / 2:
            return _match_fitted_rows(estimator, X)
        rows = np.arange(len(new.known))
        names = row_names(X) if is_frame(X) else None
        outlier_scores = 1 - row_typicality(new)
    return GivenRows(rows, strongest(arrived.membership), rows if names is None else names, outlier_scores, None)
