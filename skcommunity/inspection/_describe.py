"""What distinguishes each community."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.special import rel_entr

from skcommunity._graph.csr import offsets, one_hot
from skcommunity._graph.validation import own_copy
from skcommunity._input.columns import Column, as_readable, find_spelling, read_categories, read_columns
from skcommunity._input.containers import as_table, is_frame, name_list
from skcommunity._input.tables import read_matrix
from skcommunity._unwrap import fetch_held_rows, final_estimator, unwrap_steps
from skcommunity._utils.typing import Array, Sparse
from skcommunity._utils.validation import check_values, integer
from skcommunity.inspection._given_rows import GivenRows, dropped_columns, has_one_dimension, label_given_rows
from skcommunity.inspection._words import holds_free_text, is_list_of_texts, mark_words
from skcommunity.preprocessing._columns import is_identifier, parse_column
from skcommunity.preprocessing._profile import Sampled, in_plain_units

_LEAST_EFFECT = 0.1  # standard deviations; less is no trait, however many rows show it
_FALSE_TRAITS = 0.05  # the chance that noise gives some community a trait


class Contrasts(NamedTuple):
    """One entry for each community and feature that may be worth naming."""

    communities: Array
    features: Array
    values: Array
    rests: Array
    effects: Array
    surprises: Array  # minus the logarithm of a bound on the chance of such a contrast
    are_shares: Array
    overall: Array  # the feature's mean over all rows
    deviations: Array

    @classmethod
    def concatenate(cls, parts: list["Contrasts"]) -> "Contrasts":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def select(self, kept: Array) -> "Contrasts":
        return Contrasts(*(column[kept] for column in self))

    def for_each(self, communities: Array, sizes: Array) -> "Contrasts":
        """One feature's contrast for each of the communities. One that has no entry has none of the feature.

        ``sizes`` counts the noise first, and then each community's rows.
        """
        places = np.argmax(self.communities == communities[:, None], axis=1)
        found = self.select(places)
        is_absent = found.communities != communities
        rests = found.overall * sizes.sum() / np.maximum(sizes.sum() - sizes[communities + 1], 1)
        effects = np.where(is_absent, -rests / found.deviations, found.effects)
        return found._replace(communities=communities, values=np.where(is_absent, 0, found.values), effects=effects)

    def main_traits(self, count: int) -> "Contrasts":
        """Each community's strongest contrasts, among those that are too large and too sure to be noise."""
        least_surprise = np.log(max(len(self.effects), 1) / _FALSE_TRAITS)
        traits = self.select((np.abs(self.effects) >= _LEAST_EFFECT) & (self.surprises > least_surprise))
        return traits.select(_first_of_each(traits.communities, -np.abs(traits.effects), count))


def readable(value: float) -> str:
    """Write a number with three figures or more. Four digits get no comma, since they may be a year."""
    if not 100 <= abs(value) < 1e9:
        return f"{value:.3g}"
    return f"{value:,.0f}" if abs(value) >= 1e4 else f"{value:.0f}"


def _first_of_each(groups: Array, scores: Array, count: int) -> Array:
    """The positions of each group's ``count`` lowest scores, group by group."""
    order = np.lexsort((scores, groups))
    return order[np.arange(len(order)) - offsets(np.bincount(groups))[groups[order]] < count]


class _Moments(NamedTuple):
    """Of a feature over all rows."""

    totals: Array
    n_rows: int
    deviations: Any
    is_share: bool


def _compute_contrasts(communities: Array, features: Array, sums: Array, counts: Array, whole: _Moments) -> Contrasts:
    """Compute the contrasts from each feature's sum and count within a community, and over all rows."""
    others = whole.n_rows - counts
    with np.errstate(divide="ignore", invalid="ignore"):
        values = sums / counts
        rests = np.where(others > 0, (whole.totals - sums) / others, values)
        effects = np.nan_to_num((values - rests) / whole.deviations, posinf=0, neginf=0)
        surprises = effects**2 * counts * others / whole.n_rows / 2
        if whole.is_share:  # a rare category is far from Gaussian
            share = whole.totals / whole.n_rows
            inside, outside = (rel_entr(each, share) + rel_entr(1 - each, 1 - share) for each in (values, rests))
            surprises = counts * inside + others * outside
    constants = (whole.is_share, whole.totals / max(whole.n_rows, 1), whole.deviations)
    by_entry = (np.broadcast_to(each, len(values)) for each in constants)
    return Contrasts(communities, features, values, rests, effects, surprises, *by_entry)


def _contrast_numbers(values: Array, name: str, labels: Array) -> Contrasts:
    is_present = np.isfinite(values)
    values = values[is_present].astype(float)
    bins = labels[is_present] + 1
    n_bins = labels.max(initial=-1) + 2
    deviation = values.std() if len(values) and np.ptp(values) else np.inf
    sums, counts = (np.bincount(bins, weights, n_bins)[1:] for weights in (values, None))
    whole = _Moments(values.sum(), len(values), deviation, is_share=bool(np.isin(values, (0, 1)).all()))
    return _compute_contrasts(np.arange(n_bins - 1), np.full(n_bins - 1, name, object), sums, counts, whole)


def _contrast_sparse(matrix: Sparse, names: Array, labels: Array) -> Contrasts:
    """Contrast sparse features, of which only what a community has more of than the rest can be a trait."""
    n_rows = max(len(labels), 1)
    sums = sp.coo_array(one_hot(labels).T @ matrix)
    totals = matrix.sum(axis=0)
    deviations = np.sqrt(np.maximum(matrix.power(2).sum(axis=0) / n_rows - (totals / n_rows) ** 2, 0))
    sizes = np.bincount(labels + 1)[1:]
    whole = _Moments(totals[sums.col], n_rows, deviations[sums.col], is_share=bool((matrix.data == 1).all()))
    found = _compute_contrasts(sums.row, names[sums.col], sums.data, sizes[sums.row], whole)
    return found._replace(surprises=np.where(found.effects > 0, found.surprises, 0))


def _contrast_categories(codes: Array, categories: Any, name: str, labels: Array) -> Contrasts:
    names = np.fromiter((f"{name} = {as_readable(category)}" for category in categories), object, len(categories))
    return _contrast_sparse(one_hot(codes, len(categories)), names, labels)


def _contrast_column(column: Column, name: str, given: GivenRows, is_alone: bool, is_dropped: bool) -> Contrasts:
    """Contrast a column. One that the fit dropped still counts, since it may be an outcome, unless it is an id."""
    rows = given.rows
    labels = given.columns
    if column.kind != "other":
        column = parse_column(column, find_spelling(column))
    if column.kind == "other" or (is_dropped and is_identifier(column)):
        return _contrast_sparse(sp.csr_array((len(rows), 0)), np.empty(0, object), labels)
    if column.kind == "number" or column.holds_times:
        return _contrast_numbers(in_plain_units(column)[rows], name, labels)
    found = read_categories(column)
    if holds_free_text(column, found):
        counts, words = mark_words(column.values)
        return _contrast_sparse(counts[rows], words if is_alone else f"{name}: " + words, labels)
    return _contrast_categories(found.codes[rows], found.labels, name, labels)


def contrast_sample(profile: list[Sampled], is_held: Array, labels: Array, count: int) -> Contrasts:
    """Find the main traits from the sample that a model keeps. The ``labels`` are those of the rows that it holds."""
    parts = [_contrast_numbers(np.zeros(len(labels)), "", labels)]  # in case no column counts
    for sampled in profile:
        values = sampled["values"][is_held]
        if sampled["counts"] and "keys" in sampled:
            codes = np.where(values < len(sampled["labels"]), values, -1).astype(int)
            parts.append(_contrast_categories(codes, sampled["labels"], sampled["name"], labels))
        elif sampled["counts"]:
            parts.append(_contrast_numbers(values, str(sampled["name"]), labels))
    return Contrasts.concatenate(parts).main_traits(count)


def _names(feature_names: Any, headers: list[Any]) -> Array:
    if feature_names is not None and len(feature_names) != len(headers):
        raise ValueError(f"feature_names has {len(feature_names)} names, but X has {len(headers)} columns.")
    return np.fromiter(map(str, headers if feature_names is None else feature_names), object)


def contrast_table(model: Any, X: Any, feature_names: Any) -> tuple[GivenRows, Contrasts]:
    """Label the rows of X, and contrast all its columns or words."""
    first_step = unwrap_steps(model)[0]
    X = fetch_held_rows(final_estimator(model), X)
    is_vectorized = hasattr(first_step, "build_analyzer") and has_one_dimension(X)
    if not (is_vectorized or is_list_of_texts(X) or sp.issparse(X)):
        X = as_table(np.asarray(X)[:, None] if isinstance(X, list | np.ndarray) and np.ndim(X) == 1 else X)
    given = label_given_rows(model, X)
    if is_vectorized:
        X = first_step.transform(X)
        feature_names = first_step.get_feature_names_out()
    elif is_list_of_texts(X):
        X, feature_names = mark_words(X)
    if sp.issparse(X):
        names = _names(feature_names, [f"x{column}" for column in range(X.shape[1])])
        return given, _contrast_sparse(own_copy(read_matrix(X))[given.rows], names, given.columns)
    columns = read_columns(X)
    headers = [column.name if is_frame(X) else f"x{column.name}" for column in columns]
    dropped = dropped_columns(model)
    parts = [
        _contrast_column(column, name, given, is_alone=len(columns) == 1, is_dropped=header in dropped)
        for column, header, name in zip(columns, headers, _names(feature_names, headers), strict=True)
    ]
    return given, Contrasts.concatenate(parts)


def count_members(given: GivenRows, n_communities: int) -> Array:
    return np.rint(np.bincount(given.columns + 1, given.counts, n_communities + 1)[1:]).astype(np.intp)


def describe(
    model: Any, X: Any, *, feature_names: Any = None, n_features: int = 5, n_typical: int = 3
) -> dict[str, Any]:
    """Tell what distinguishes each community from the rest, strongest first.

    Parameters
    ----------
    model : fitted estimator, Pipeline or search
    X : array, sparse matrix, data frame or list of texts
        Rows that have the fitted columns are labelled as ``predict`` would, so they may be new. They may have further
        columns, such as an outcome. Any other columns need a row for each fitted row or node. Texts, in a list or in a
        column, are described by their words. If a Pipeline starts with a vectorizer, that finds the words.
    feature_names : sequence of str, optional
        Names for the columns, such as a vectorizer's ``get_feature_names_out()``.
    n_features : int, default=5
        The most features to give for each community. One that differs by under 0.1 standard deviations, or no more
        than chance explains, is left out. So a community may have no row at all.
    n_typical : int, default=3
        How many typical rows to name.

    Returns
    -------
    columns : dict
        A row for each community and feature: ``community``, ``size``, ``feature``, its mean ``value`` there, its mean
        among the ``rest``, and ``effect_size``, their difference in standard deviations of the whole column. A category
        is named "column = category", and its values are shares. A word's values are the shares of the texts that
        use it. Dates are in years, and durations in days. Columns of lists are left out, and so are identifiers that
        the fit gave no weight. ``typical_rows`` names the least outlying members.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from skcommunity import AutoCommunities
    >>> from skcommunity.inspection import describe
    >>> iris = load_iris()
    >>> model = AutoCommunities(n_clusters=2).fit(iris.data)
    >>> describe(model, iris.data, feature_names=iris.feature_names, n_features=1)["feature"].tolist()
    ['petal length (cm)', 'petal length (cm)']
    """
    rules = {"n_features": integer(1), "n_typical": integer(0)}
    check_values("describe", rules, {"n_features": n_features, "n_typical": n_typical})
    estimator = final_estimator(model)
    given, contrasts = contrast_table(model, X, feature_names)
    traits = contrasts.main_traits(n_features)

    typical = _first_of_each(given.columns + 1, given.outlier_scores, n_typical)
    starts = np.searchsorted(given.columns[typical], np.arange(estimator.n_communities_))
    typical_rows = np.split(given.names[typical], starts)[1:]
    return {
        "community": estimator.community_ids_[traits.communities],
        "size": count_members(given, estimator.n_communities_)[traits.communities],
        "feature": traits.features.astype(str),
        "value": traits.values,
        "rest": traits.rests,
        "effect_size": traits.effects,
        "typical_rows": [name_list(typical_rows[community]) for community in traits.communities],
    }
