"""What distinguishes each community."""

import operator
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from skcommunity._fitted.predict import get_fitted_data
from skcommunity._graph.csr import offsets, one_hot
from skcommunity._graph.validation import own_copy
from skcommunity._input.columns import Categories, Column, find_spelling, read_categories
from skcommunity._input.containers import Nodes, as_table, is_frame, name_array, name_list
from skcommunity._input.tables import match_rows, read_matrix, read_side_columns
from skcommunity._unwrap import fetch_held_rows, final_estimator, unwrap_steps
from skcommunity._utils.typing import Array, Sparse
from skcommunity._utils.validation import check_values, integer
from skcommunity.preprocessing._columns import is_identifier, parse_column

_MICROSECONDS_A_DAY = 86_400e6
_DAYS_A_YEAR = 365.2425


class _Contrasts(NamedTuple):
    """One entry for each community and feature that may be worth naming."""

    communities: Array
    features: Array
    values: Array
    rests: Array
    effects: Array


def _compute_contrasts(
    communities: Array, features: Array, sums: Array, counts: Array, totals: Array, n_rows: Any, deviations: Any
) -> _Contrasts:
    """Compute the contrasts from each feature's sum and count within a community, and over all rows."""
    with np.errstate(divide="ignore", invalid="ignore"):
        values = sums / counts
        rests = np.where(n_rows > counts, (totals - sums) / (n_rows - counts), values)
        return _Contrasts(
            communities, features, values, rests, np.nan_to_num((values - rests) / deviations, posinf=0, neginf=0)
        )


def _contrast_numbers(values: Array, name: str, labels: Array) -> _Contrasts:
    is_present = ~np.isnan(values)
    values = values[is_present].astype(float)
    bins = labels[is_present] + 1
    n_bins = labels.max() + 2
    deviation = values.std() if len(values) and np.ptp(values) else np.inf
    sums, counts = (np.bincount(bins, weights, n_bins)[1:] for weights in (values, None))
    return _compute_contrasts(
        np.arange(n_bins - 1), np.full(n_bins - 1, name, object), sums, counts, values.sum(), len(values), deviation
    )


def _contrast_sparse(matrix: Sparse, names: Array, labels: Array) -> _Contrasts:
    """Contrast sparse features, of which only what a community has more of than the rest counts."""
    n_rows = len(labels)
    sums = sp.coo_array(one_hot(labels).T @ matrix)
    totals = matrix.sum(axis=0)
    deviations = np.sqrt(np.maximum(matrix.power(2).sum(axis=0) / n_rows - (totals / n_rows) ** 2, 0))
    sizes = np.bincount(labels + 1)[1:]
    found = _compute_contrasts(
        sums.row, names[sums.col], sums.data, sizes[sums.row], totals[sums.col], n_rows, deviations[sums.col]
    )
    return _Contrasts(*(column[found.effects >= 0] for column in found))


def _contrast_column(
    column: Column, name: str, rows: Array, labels: Array, is_alone: bool, is_dropped: bool
) -> _Contrasts:
    """Contrast a column. One that the fit dropped still counts, since it may be an outcome, unless it is an id."""
    if column.kind != "other":
        column = parse_column(column, find_spelling(column))
    if column.kind == "other" or (is_dropped and is_identifier(column)):
        return _contrast_sparse(sp.csr_array((len(rows), 0)), np.empty(0, object), labels)
    if column.kind == "number":
        return _contrast_numbers(column.floats()[rows], name, labels)
    if column.holds_times:
        days = column.floats()[rows] / _MICROSECONDS_A_DAY
        return _contrast_numbers(1970 + days / _DAYS_A_YEAR if column.kind == "date" else days, name, labels)
    found = read_categories(column)
    if holds_free_text(column, found):
        counts, words = mark_words(column.values)
        return _contrast_sparse(counts[rows], words if is_alone else f"{name}: " + words, labels)
    _, categories, codes = found
    names = np.strings.add(f"{name} = ", np.fromiter(map(str, categories), np.dtypes.StringDType(), len(categories)))
    return _contrast_sparse(one_hot(codes[rows], len(categories)), names.astype(object), labels)


def _names(feature_names: Any, headers: list[Any]) -> Array:
    if feature_names is not None and len(feature_names) != len(headers):
        raise ValueError(f"feature_names has {len(feature_names)} names, but X has {len(headers)} columns.")
    return np.fromiter(map(str, headers if feature_names is None else feature_names), object)


def _described_nodes(estimator: Any, n_rows: int) -> Nodes:
    """The first nodes, for which X has rows: all, or the row side of a bipartite graph."""
    names = estimator.node_names_
    if estimator.affinity == "bipartite" and n_rows != len(names):
        is_row = np.fromiter(map(operator.itemgetter(0), names), object) == "row"
        return Nodes(name_array(map(operator.itemgetter(1), names[is_row])), is_named=True, is_graph=True)
    is_named = estimator._has_names or estimator.eps_ is None or not np.array_equal(names, np.arange(len(names)))
    return Nodes(names, is_named, is_graph=False)


def _dropped_columns(model: Any) -> set[Any]:
    """The columns to which the estimator, or an encoder before it, gave no weight."""
    steps = unwrap_steps(model)
    return {name for step in steps for name, weight in getattr(step, "column_weights_", {}).items() if not weight}


def _contrast_all(X: Any, feature_names: Any, estimator: Any, dropped: set[Any]) -> _Contrasts:
    table = X if sp.issparse(X) else as_table(X)
    nodes = _described_nodes(estimator, table.shape[0])
    labels = estimator._result().columns[: len(nodes.names)]
    if sp.issparse(X):
        match_rows(None, X.shape[0], nodes, "The table")
        headers = [f"x{column}" for column in range(X.shape[1])]
        return _contrast_sparse(own_copy(read_matrix(X)), _names(feature_names, headers), labels)
    columns, rows = read_side_columns(table, nodes, "The table", may_lack=False)
    headers = [column.name if is_frame(table) else f"x{column.name}" for column in columns]
    parts = [
        _contrast_column(column, name, rows, labels, is_alone=len(columns) == 1, is_dropped=header in dropped)
        for column, header, name in zip(columns, headers, _names(feature_names, headers), strict=True)
    ]
    return _Contrasts(*map(np.concatenate, zip(*parts, strict=True)))


def _first_of_each(groups: Array, scores: Array, count: int) -> Array:
    """The positions of each group's ``count`` lowest scores, group by group."""
    order = np.lexsort((scores, groups))
    return order[np.arange(len(order)) - offsets(np.bincount(groups))[groups[order]] < count]


def describe(
    model: Any, X: Any, *, feature_names: Any = None, n_features: int = 5, n_typical: int = 3
) -> dict[str, Any]:
    """Tell what distinguishes each community from the rest, strongest first.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
    X : array, sparse matrix, data frame or list of texts, with a row for each fitted row or node
        Any columns will do, such as the raw frame from before a Pipeline. Texts, in a list or in a column, are
        described by their words. If a Pipeline starts with a vectorizer, that finds the words.
    feature_names : sequence of str, optional
        Names for the columns, such as a vectorizer's ``get_feature_names_out()``.
    n_features : int, default=5
        How many features to give for each community.
    n_typical : int, default=3
        How many typical rows to name.

    Returns
    -------
    columns : dict
        A row for each community and feature: ``community``, ``size``, ``feature``, its mean ``value`` there, its mean
        among the ``rest``, and ``effect_size``, their difference in standard deviations of the whole column. A category
        is named "column = category", and its values are shares. A word's values are the shares of the texts that
        use it. Dates are in years, and durations in days. Columns of lists are left out, and so are identifiers that
        the fit gave no weight. ``typical_rows`` names the members with the lowest ``outlier_scores_``.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from skcommunity import AutoCommunities
    >>> from skcommunity.inspection import describe
    >>> iris = load_iris()
    >>> model = AutoCommunities().fit(iris.data)
    >>> describe(model, iris.data, feature_names=iris.feature_names, n_features=1)["feature"].tolist()
    ['petal length (cm)', 'petal length (cm)']
    """
    rules = {"n_features": integer(1), "n_typical": integer(0)}
    check_values("describe", rules, {"n_features": n_features, "n_typical": n_typical})
    estimator = final_estimator(model)
    first_step = unwrap_steps(model)[0]
    X = fetch_held_rows(estimator, X)
    if hasattr(first_step, "build_analyzer") and len(getattr(X, "shape", [0])) == 1:
        X = first_step.transform(X)
        feature_names = first_step.get_feature_names_out()
    elif is_list_of_texts(X):
        X, feature_names = mark_words(X)
    found = _contrast_all(X, feature_names, estimator, _dropped_columns(model))
    kept = _first_of_each(found.communities, -np.abs(found.effects), n_features)
    communities = found.communities[kept]

    labels = estimator._result().columns
    typical = _first_of_each(labels + 1, estimator.outlier_scores_, n_typical)
    starts = np.searchsorted(labels[typical], np.arange(estimator.n_communities_))
    typical_rows = np.split(estimator.node_names_[typical], starts)[1:]
    counts = None if estimator._sample_labels is None else get_fitted_data(estimator).weights
    sizes = np.rint(np.bincount(labels + 1, counts)).astype(np.intp)
    return {
        "community": estimator.community_ids_[communities],
        "size": sizes[communities + 1],
        "feature": found.features[kept].astype(str),
        "value": found.values[kept],
        "rest": found.rests[kept],
        "effect_size": found.effects[kept],
        "typical_rows": [name_list(typical_rows[community]) for community in communities],
    }


# Raw texts as the words that they use.


def is_list_of_texts(X: Any) -> bool:
    is_list = isinstance(X, list | tuple) or (isinstance(X, np.ndarray) and X.ndim == 1)
    return is_list and any(isinstance(value, str) for value in X)


def holds_free_text(column: Column, categories: Categories) -> bool:
    """Whether most values come only once and have several words."""
    has_spaces = [isinstance(label, str) and " " in label.strip() for label in categories.labels]
    return bool(2 * sum(has_spaces) > np.count_nonzero(~column.is_missing))


def mark_words(texts: Any) -> tuple[Sparse, Array]:
    """Mark the words that each text uses, and name them. None is left out, since a common one shows no contrast."""
    from sklearn.feature_extraction.text import CountVectorizer  # slow to import

    vectorizer = CountVectorizer(binary=True, dtype=np.float64)
    counts = vectorizer.fit_transform([text if isinstance(text, str) else "" for text in texts])
    return sp.csr_array(counts), vectorizer.get_feature_names_out()
