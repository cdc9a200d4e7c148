"""A table of numbers, categories and dates as floats in which a gap of 1 or more is as large as any.

Numbers and dates are scaled by their range, and categories are numbered. Gower's distance is then the weighted mean,
over the columns that both rows have, of their difference capped at 1.
"""

from typing import Any

import numpy as np

from skcommunity._input.columns import Column
from skcommunity._input.matrices import require_finite
from skcommunity._input.names import category_codes, positions_in
from skcommunity._input.texts import warn_if_unparsed, warn_of_lookalikes
from skcommunity._utils.typing import Array

# For each column, either "categories" or "low" and "high", its "weight", and the "steps" of ordered
# categories. Plain dictionaries, as they are stored with a model.
Encoding = list[dict[str, Any]]

_MOST_INDICATORS = 32  # of one column's categories; more share them


def _fit_rule(column: Column, weight: float) -> dict[str, Any]:
    if not weight:
        return {"low": np.inf, "high": -np.inf, "weight": weight}  # it is read as empty
    if column.kind == "other":
        raise ValueError(f"Column {column.name!r} holds lists, which have no Gower distance. Drop it, or weigh it 0.")
    values = column.values[~column.is_missing]
    if not column.has_order:
        categories = category_codes(values)[0]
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
        values[~column.is_missing] = positions_in(rule["categories"], column.values[~column.is_missing])
        return values
    if column.is_missing.all() or rule["low"] > rule["high"]:
        return values
    if "steps" in rule:
        values = positions_in(rule["steps"], column.values).astype(float)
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
