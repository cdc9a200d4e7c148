"""A table of numbers, categories and dates as floats in which a gap of 1 or more is as large as any.

Numbers and dates are scaled by their range, and categories are numbered. Gower's distance is then the weighted mean,
over the columns that both rows have, of their difference capped at 1.
"""

from typing import Any

import numpy as np
import scipy.sparse as sp
from sklearn.utils import check_array

from skcommunity._input.frames import Column, columns_of, is_frame, quoted, require_finite, require_split
from skcommunity._input.matrices import in_memory
from skcommunity._input.names import category_codes, positions_in
from skcommunity._input.sparse_structure import checked_csr
from skcommunity._input.texts import holds_collections
from skcommunity._utils.typing import Array

# For each column, either "categories" or "low" and "high", and from format 4 on its "weight". Plain dictionaries, as
# they are stored with a model.
Encoding = list[dict[str, Any]]

_MOST_INDICATORS = 32  # of one column's categories; more share them


def as_table(X: Any) -> Any:
    """A frame, or a 2D array of any type."""
    if is_frame(X):
        return X
    if hasattr(X, "to_frame"):
        return X.to_frame()
    if sp.issparse(X):
        return checked_csr(X).toarray()
    table = np.asarray(X) if isinstance(X, np.ndarray) else np.array(X, dtype=object)
    if table.ndim != 2 or table.dtype.kind == "c":
        check_array(table)  # raises scikit-learn's message
    return table


def mixed_table(X: Any, allows_sparse: bool = False) -> Any:
    """As :func:`as_table`, in memory and with at least one cell."""
    if sp.issparse(X) and not allows_sparse:
        raise TypeError(
            "X is a sparse matrix, but TableEncoder and metric='adaptive' need a dense table. For word counts and the "
            "like, use metric='cosine'. Otherwise pass X.toarray()."
        )
    table = as_table(in_memory(X))
    if not min(table.shape):
        what = "feature" if table.shape[0] else "sample"
        raise ValueError(f"Found a table with 0 {what}(s) (shape={table.shape}) while a minimum of 1 is required.")
    return table


def named_columns(table: Any) -> list[Column]:
    """An array's columns are x0, x1, …, as in scikit-learn."""
    columns = columns_of(table)
    require_split(columns)
    return columns if is_frame(table) else [column._replace(name=f"x{column.name}") for column in columns]


def distinct_names(columns: list[Column]) -> list[Any]:
    names = [column.name for column in columns]
    if len(set(names)) < len(names):
        repeated = [name for name in dict.fromkeys(names) if names.count(name) > 1]
        raise ValueError(f"X has several columns named {quoted(repeated)}. Give each column its own name.")
    return names


def _fit_rule(column: Column, weight: float) -> dict[str, Any]:
    if weight and holds_collections(column):
        raise ValueError(f"Column {column.name!r} holds lists, which have no Gower distance. Drop it, or weigh it 0.")
    if column.kind == "category" and weight:
        return {"categories": category_codes(column.values[~column.is_missing])[0], "weight": weight}
    present = column.floats()[~column.is_missing] if weight else np.empty(0)  # without a weight, it is read as empty
    return {"low": present.min(initial=np.inf), "high": present.max(initial=-np.inf), "weight": weight}


def fit_encoding(columns: list[Column], weights: Array) -> Encoding:
    return [_fit_rule(column, weight) for column, weight in zip(columns, weights.tolist(), strict=True)]


def weights_of(encoding: Encoding) -> Array:
    return np.array([rule.get("weight", 1.0) for rule in encoding])


def _encode(column: Column, rule: dict[str, Any]) -> Array:
    values = np.full(len(column.values), np.nan)
    if "categories" in rule:
        values[~column.is_missing] = positions_in(rule["categories"], column.values[~column.is_missing])
        return values
    if column.is_missing.all() or rule["low"] > rule["high"]:
        return values
    if column.kind == "category":
        raise ValueError(f"Column {column.name!r} held numbers or dates in the fit, but now holds text. Convert it.")
    values = column.floats()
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
