"""The work that the metrics for mixed columns and gaps do on a table, before its neighbours are searched."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from sklearn.utils import check_array

from skcommunity._input.matrices import named_columns
from skcommunity._input.texts import MOST_CATEGORIES
from skcommunity._utils.typing import Array
from skcommunity.preprocessing._features import Layout
from skcommunity.preprocessing._filling import Donors, choose_donors, fill_gaps, without_blank_rows
from skcommunity.preprocessing._gower import Encoding, column_means, encode, fit_encoding
from skcommunity.preprocessing._recipe import Recipe, apply_recipe, columns_to_fit, fit_recipe, sampled
from skcommunity.preprocessing._weights import distinct_names, read_weights

_BULK = 0.99  # of a column's values; the rest may be wild


class Prepared(NamedTuple):
    matrix: Any
    is_blank: Array | None = None  # whether each row has no value in the columns that count


class Preparation(NamedTuple):
    """What was learned from the fitted table. Other metrics learn nothing here."""

    metric: Any  # the user's
    encoding: Encoding | None = None  # under "gower"
    recipe: Recipe | None = None  # under "adaptive"
    donors: Donors | None = None  # under "gower" and "nan_euclidean"; None where gaps are skipped instead

    @property
    def gives_coordinates(self) -> bool:
        """Whether the distance between prepared rows is the Euclidean one."""
        return self.recipe is not None or (self.donors is not None and self.encoding is None)

    def apply(self, table: Any) -> Prepared:
        if self.recipe is not None:
            features, is_blank = apply_recipe(named_columns(table), self.recipe)
            return Prepared(features if features.shape[1] else np.zeros((len(features), 1)), is_blank)
        values = table if self.encoding is None else encode(named_columns(table), self.encoding)
        if self.donors is None:
            return Prepared(values)
        values = np.array(_dense(values))
        is_blank = np.isnan(values).all(axis=1)
        fill_gaps(values, self.donors)
        if self.encoding is None:
            np.nan_to_num(values, copy=False)  # a column that was empty in the fit
        return Prepared(values, is_blank)


def _dense(table: Any) -> Array:
    return np.asarray(check_array(table.toarray(), input_name="X") if sp.issparse(table) else table)


def _given_weights(metric: str, metric_params: dict[str, Any] | None, columns: list[Any]) -> Array:
    params = dict(metric_params or {})
    weights = params.pop("weights", None)
    if params:
        raise ValueError(
            f"metric={metric!r} takes no metric_params but 'weights', as in {{'weights': {{'spend': 2}}}}. "
            f"Got {list(params)}."
        )
    return read_weights(weights, [column.name for column in columns] if weights is None else distinct_names(columns))


def _euclidean_donors(values: Array) -> Donors:
    """One scale serves all columns, as their units count under this metric."""
    means = column_means(values)
    half_distances = np.nan_to_num(np.abs(values / 2 - means / 2))
    half_spread = np.quantile(half_distances, _BULK, axis=0).max() or half_distances.max() or 1
    scale = 0.5 / max(half_spread, np.finfo(float).tiny)
    return choose_donors(values, np.zeros(len(means), int), means, np.full(len(means), scale))


def _gower_donors(values: Array, encoding: Encoding) -> Donors:
    counts = np.array([len(rule.get("categories", ())) for rule in encoding])
    weights = np.array([rule["weight"] for rule in encoding])
    weights[counts > 2] /= 2  # two indicators differ where a category does
    weights[counts > MOST_CATEGORIES] = 0  # few donors would have the row's own category
    counts[counts > MOST_CATEGORIES] = 0
    means = column_means(Layout.create(counts).expand(values))
    return choose_donors(values, counts, means, np.sqrt(weights / (weights.max() or 1)))


def fit_preparation(
    table: Any, metric: Any, metric_params: dict[str, Any] | None, sample_weight: Array | None, fills_gaps: bool
) -> tuple[Preparation, dict[Any, float] | None]:
    """With the columns' weights by name, if the metric has any. Nothing is learned from rows of weight 0."""

    def sample() -> Array:
        return sampled(np.arange(table.shape[0]) if sample_weight is None else np.flatnonzero(sample_weight))

    if metric == "nan_euclidean" and fills_gaps and not metric_params:
        values = without_blank_rows(_dense(table[sample()]).astype(float))
        return Preparation(metric, donors=_euclidean_donors(values)), None
    if metric not in ("adaptive", "gower"):
        return Preparation(metric), None

    columns = columns_to_fit(table)
    weights = _given_weights(metric, metric_params, columns)
    if metric == "adaptive":
        names = distinct_names(columns)
        recipe = fit_recipe(columns, weights, sample())
        return Preparation(metric, recipe=recipe), dict(zip(names, recipe["weights"].tolist(), strict=True))
    weights = np.nan_to_num(weights, nan=1)
    counted = columns if sample_weight is None else [each.take(np.flatnonzero(sample_weight)) for each in columns]
    encoding = fit_encoding(counted, weights)
    donors = None
    if fills_gaps:
        rows = sample()
        donors = _gower_donors(without_blank_rows(encode([each.take(rows) for each in columns], encoding)), encoding)
    by_name = {column.name: weight for column, weight in zip(columns, weights.tolist(), strict=True)}
    return Preparation(metric, encoding, donors=donors), by_name
