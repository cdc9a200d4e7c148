"""A table of numbers, categories and dates as floats in which a gap of 1 or more is as large as any.

Numbers and dates are scaled by their range, and categories are numbered. Gower's distance is then the mean, over the
columns that both rows have, of their difference capped at 1.
"""

from typing import Any

import numpy as np
import scipy.sparse as sp
from sklearn.utils import check_array

from skcommunity._input.frames import Column, is_frame, require_finite
from skcommunity._input.names import category_codes, positions_in
from skcommunity._input.sparse_structure import checked_csr
from skcommunity._utils.typing import Array

# For each column, either "categories" or "low" and "high". Plain dictionaries, as they are stored with a model.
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


def fit_encoding(columns: list[Column]) -> Encoding:
    encoding: Encoding = []
    for column in columns:
        if column.kind == "category":
            encoding.append({"categories": category_codes(column.values[~column.is_missing])[0]})
        else:
            present = column.floats()[~column.is_missing]
            encoding.append({"low": present.min(initial=np.inf), "high": present.max(initial=-np.inf)})
    return encoding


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
    if not columns or not len(columns[0].values):
        raise ValueError("Found a table with 0 sample(s) or 0 feature(s), while a minimum of 1 is required.")
    return np.column_stack([_encode(column, rule) for column, rule in zip(columns, encoding, strict=True)])


def as_features(points: Array, encoding: Encoding | None, means: Array) -> Array:
    """Numbers whose Euclidean distances roughly follow Gower's. A missing number takes its column's mean."""
    filled = np.where(np.isnan(points), means, points)
    parts = []
    for position, rule in enumerate(encoding or []):
        if "categories" not in rule:
            parts.append(filled[:, [position]])
            continue
        width = min(len(rule["categories"]), _MOST_INDICATORS)
        parts.append((points[:, [position]] % max(width, 1) == np.arange(width)) * np.float32(np.sqrt(0.5)))
    return np.hstack(parts) if parts else filled


def column_means(points: Array) -> Array:
    return np.asarray(np.nansum(points / np.maximum(np.count_nonzero(points == points, axis=0), 1), axis=0))
