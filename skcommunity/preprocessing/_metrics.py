"""The metrics for mixed columns and missing values."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from sklearn.utils import check_array

from skcommunity._graph.csr import with_data
from skcommunity._input.columns import (
    MOST_CATEGORIES,
    Column,
    ColumnTable,
    are_blank,
    find_spelling,
    warn_if_unparsed,
    warn_of_lookalikes,
)
from skcommunity._input.containers import category_codes, match_across_types, select_rows
from skcommunity._input.parameters import METRICS_FOR_MISSING, MIXED_METRICS, InputParameters
from skcommunity._input.tables import has_missing, read_named_columns, require_finite
from skcommunity._utils.typing import Array
from skcommunity.preprocessing._columns import parse_column
from skcommunity.preprocessing._encoder import (
    Recipe,
    apply_recipe,
    distinct_names,
    fit_recipe,
    read_weights,
    sample_rows,
)
from skcommunity.preprocessing._filling import Donors, Layout, choose_donors, drop_blank_rows, fill_missing
from skcommunity.preprocessing._latent import LatentSpace, project
from skcommunity.preprocessing._profile import Sampled, build_profile, choose_profiled_rows

# A table of numbers, categories and dates as floats in which a difference of 1 or more is as large as any.
# Numbers and dates are scaled by their range, and categories are numbered. Gower's distance is then the weighted mean,
# over the columns that both rows have, of their difference capped at 1.

# For each column, either "categories" or "low" and "high", its "weight", and the "steps" of ordered
# categories. Plain dictionaries, as they are stored with a model.
Encoding = list[dict[str, Any]]

_MOST_INDICATORS = 32  # of one column's categories; more share them


def _fit_rule(column: Column, weight: float) -> dict[str, Any]:
    if not weight:
        return {"low": np.inf, "high": -np.inf, "weight": weight}  # it is read as empty
    if column.kind == "other":
        raise ValueError(f"Column {column.name!r} holds lists, which have no Gower distance. Drop it, or weigh it 0.")
    if not column.has_order:
        categories = category_codes(column.values[~column.is_missing])[0]
        categories = categories[~are_blank(categories)]
        warn_if_unparsed(column)
        warn_of_lookalikes(categories, f"In column {column.name!r}, the categories")
        return {"categories": categories, "weight": weight}
    present = column.floats()[~column.is_missing]
    rule = {"low": present.min(initial=np.inf), "high": present.max(initial=-np.inf), "weight": weight}
    # New rows may have other categories, and so other ranks.
    return rule if column.steps is None else rule | {"steps": column.steps}


def fit_encoding(columns: list[Column], weights: Array) -> Encoding:
    return [_fit_rule(column, weight) for column, weight in zip(columns, weights.tolist(), strict=True)]


def weights_of(encoding: Encoding) -> Array:
    return np.array([rule["weight"] for rule in encoding])


def _encode(column: Column, rule: dict[str, Any]) -> Array:
    values = np.full(len(column.values), np.nan)
    if "categories" in rule:
        distinct, places = category_codes(column.values[~column.is_missing])
        codes = match_across_types(rule["categories"], distinct)
        values[~column.is_missing] = np.where((codes < 0) & are_blank(distinct), np.nan, codes)[places]
        return values
    if "steps" not in rule and rule["low"] <= rule["high"]:
        column = parse_column(column, find_spelling(column))  # dates come back from a file as text
    if column.is_missing.all() or rule["low"] > rule["high"]:
        return values
    if "steps" in rule:
        values = match_across_types(rule["steps"], column.values).astype(float)
        values[column.is_missing | (values < 0)] = np.nan
    elif column.has_order:
        values = column.floats()
    else:
        raise ValueError(f"Column {column.name!r} held numbers or dates in the fit, but now holds text. Convert it.")
    require_finite(values[:, None], [column.name], allows_nan=True, allows_inf=False)
    half_range = rule["high"] / 2 - rule["low"] / 2  # the whole could overflow
    return np.asarray((values / 2 - rule["low"] / 2) / (half_range or 0.5))


def encode(columns: list[Column], encoding: Encoding) -> Array:
    return np.column_stack([_encode(column, rule) for column, rule in zip(columns, encoding, strict=True)])


def as_features(points: Array, encoding: Encoding | None, means: Array) -> Array:
    """Numbers whose Euclidean distances roughly follow Gower's. A missing number takes its column's mean."""
    filled = np.where(np.isnan(points), means, points)
    if encoding is None:
        return filled
    spreads = np.sqrt(weights_of(encoding))
    parts = []
    for position, rule in enumerate(encoding):
        if "categories" not in rule:
            parts.append(filled[:, [position]] * spreads[position])
            continue
        width = min(len(rule["categories"]), _MOST_INDICATORS)
        indicators = points[:, [position]] % max(width, 1) == np.arange(width)
        parts.append(indicators * np.float32(spreads[position] * np.sqrt(0.5)))
    return np.hstack(parts)


def column_means(points: Array) -> Array:
    return np.asarray(np.nansum(points / np.maximum(np.count_nonzero(points == points, axis=0), 1), axis=0))


# The work that the metrics for mixed columns and missing values do on a table, before the search.

_BULK = 0.99  # of a column's values; the rest may be wild


class Prepared(NamedTuple):
    matrix: Any
    is_blank: Array | None = None  # whether each row has no value in the columns that count


class Preparation(NamedTuple):
    """What was learned from the fitted table. Other metrics learn nothing here."""

    metric: Any  # the user's
    encoding: Encoding | None = None  # under "gower"
    recipe: Recipe | None = None  # under "adaptive"
    donors: Donors | None = None  # under "gower" and "nan_euclidean"; None if missing values are skipped
    projection: LatentSpace | None = None  # under "cosine", if words are compared in a latent space
    is_metric_chosen: bool = False  # by "auto", under which missing values are always filled
    profile: list[Sampled] | None = None  # of the raw columns, if the points do not show them
    profiled_hashes: Array | None = None  # of the rows behind the profile

    @property
    def gives_coordinates(self) -> bool:
        """Whether the distance between prepared rows is the Euclidean one."""
        return self.recipe is not None or (self.donors is not None and self.encoding is None)

    def apply(self, table: Any) -> Prepared:
        if self.recipe is not None:
            features, is_blank = apply_recipe(read_named_columns(table), self.recipe)
            return Prepared(features if features.shape[1] else np.zeros((len(features), 1)), is_blank)
        if self.is_metric_chosen and (sp.issparse(table) or (self.metric == "cosine" and has_missing(table))):
            table = _zero_missing(table)
        if self.projection is not None:
            return Prepared(project(table, self.projection))
        values = table if self.encoding is None else encode(read_named_columns(table), self.encoding)
        if self.donors is None:
            return Prepared(values)
        values = np.array(_dense(values))
        is_blank = np.isnan(values).all(axis=1)
        fill_missing(values, self.donors)
        if self.encoding is None:
            np.nan_to_num(values, copy=False)  # a column that was empty in the fit
        return Prepared(values, is_blank)


def _zero_missing(table: Any) -> Any:
    """In counts and in sparse rows, a missing value is one that is absent."""
    values = table.data if sp.issparse(table) else table
    filled = np.where(np.isnan(values), 0, values)
    return with_data(table, filled) if sp.issparse(table) else filled


def _dense(table: Any) -> Array:
    return np.asarray(check_array(table.toarray(), input_name="X") if sp.issparse(table) else table)


def read_column_weights(metric: str, metric_params: dict[str, Any] | None, columns: list[Any]) -> Array:
    params = dict(metric_params or {})
    weights = params.pop("weights", None)
    if params:
        raise ValueError(
            f"metric={metric!r} takes no metric_params but 'weights', as in {{'weights': {{'spend': 2}}}}. "
            f"Got {list(params)}."
        )
    return read_weights(weights, [column.name for column in columns] if weights is None else distinct_names(columns))


def _euclidean_donors(values: Array) -> Donors:
    """Choose donors under one scale for all columns, as their units count under this metric."""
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
    table: Any,
    parameters: InputParameters,
    sample_weight: Array | None,
    fills_missing: bool = True,
    keeps_unrelated: bool = False,
) -> tuple[Preparation, dict[Any, float] | None]:
    """Learn what the metric needs from the rows of positive weight. Also gives the columns' weights, if it has any."""
    metric = parameters.metric
    metric_params = parameters.metric_params
    plain = Preparation(metric, is_metric_chosen=parameters.is_metric_chosen)

    def sample() -> Array:
        return sample_rows(np.arange(table.shape[0]) if sample_weight is None else np.flatnonzero(sample_weight))

    if metric == "nan_euclidean" and (fills_missing or parameters.is_metric_chosen) and not metric_params:
        values = drop_blank_rows(_dense(table[sample()]).astype(float))
        return plain._replace(donors=_euclidean_donors(values)), None
    if metric not in ("adaptive", "gower"):
        return plain, None

    columns = read_named_columns(table)
    weights = read_column_weights(metric, metric_params, columns)
    if metric == "adaptive":
        names = distinct_names(columns)
        recipe = fit_recipe(columns, weights, sample(), keeps_unrelated)
        return plain._replace(recipe=recipe), dict(zip(names, recipe["weights"].tolist(), strict=True))
    weights = np.nan_to_num(weights, nan=1)
    counted = columns if sample_weight is None else [each.take(np.flatnonzero(sample_weight)) for each in columns]
    encoding = fit_encoding(counted, weights)
    donors = None
    if fills_missing:
        rows = sample()
        donors = _gower_donors(drop_blank_rows(encode([each.take(rows) for each in columns], encoding)), encoding)
    by_name = {column.name: weight for column, weight in zip(columns, weights.tolist(), strict=True)}
    return plain._replace(encoding=encoding, donors=donors), by_name


def add_profile(
    preparation: Preparation, table: Any, hashes: Array, sample_weight: Array | None, parameters: InputParameters
) -> Preparation:
    """Keep a sample of the raw columns, where they cannot be read back from the prepared rows."""
    if preparation.metric not in METRICS_FOR_MISSING or sp.issparse(table):
        return preparation
    rows = choose_profiled_rows(np.arange(len(hashes)) if sample_weight is None else np.flatnonzero(sample_weight))
    if isinstance(table, ColumnTable):
        columns = [column.take(rows) for column in table.columns]
    else:
        columns = read_named_columns(select_rows(table, rows))
    given = weights = np.ones(len(columns))
    if preparation.metric in MIXED_METRICS:
        given = read_column_weights(preparation.metric, parameters.metric_params, columns)
        weights = preparation.recipe["weights"] if preparation.recipe else np.nan_to_num(given, nan=1)
    return preparation._replace(profile=build_profile(columns, weights, given), profiled_hashes=hashes[rows])
