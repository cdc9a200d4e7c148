"""Node attributes as categories."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from skcommunity._input.frames import columns_of, is_frame, is_missing, row_names
from skcommunity._input.names import name_array, positions_in
from skcommunity._utils.typing import Array

_BINS = 4  # a continuous column is cut into quartiles


class Attribute(NamedTuple):
    name: Any
    codes: Array  # each node's category, or -1 where it is missing


def _categories(values: Array, missing: Array) -> Array:
    codes = np.full(len(values), -1, np.int32)
    present = values[~missing]
    if not len(present):
        return codes
    if present.dtype == object and all(issubclass(kind, float) for kind in set(map(type, present))):
        present = present.astype(float)
    if present.dtype == object:
        codes[~missing] = positions_in(name_array(dict.fromkeys(present)), present)
        return codes
    distinct, inverse = np.unique(present, return_inverse=True)
    # Whole numbers are categories even as floats, which is what a missing value makes of integers.
    is_continuous = present.dtype.kind in "mM" or (present.dtype.kind == "f" and (distinct != np.rint(distinct)).any())
    if is_continuous and len(distinct) > max(_BINS, np.sqrt(len(present)) / 2):
        inverse = np.searchsorted(np.quantile(inverse, np.arange(1, _BINS) / _BINS), inverse)
    codes[~missing] = inverse
    return codes


def read_attributes(attributes: Any, names: Array) -> list[Attribute]:
    if sp.issparse(attributes) or isinstance(attributes, dict | str):
        raise TypeError("attributes must be an array or a data frame with one row for each node.")
    attributes = attributes.to_frame() if hasattr(attributes, "to_frame") else attributes
    if is_frame(attributes):
        columns = [
            (series.name, np.asarray(series.to_numpy()), is_missing(series)) for series in columns_of(attributes)
        ]
    else:
        table = attributes if isinstance(attributes, np.ndarray) else np.array(attributes, dtype=object)
        if table.ndim not in (1, 2):
            raise ValueError(f"attributes must have one or two dimensions, not {table.ndim}. Reshape them.")
        attributes = np.asarray(table[:, None] if table.ndim == 1 else table)
        columns = [(position, values, _is_missing(values)) for position, values in enumerate(attributes.T)]
    if len(attributes) != len(names):
        raise ValueError(
            f"attributes has {len(attributes)} rows, but X has {len(names)} nodes. Give one row for each node, in the "
            "order of node_names_."
        )
    order = _row_order(row_names(attributes), names)
    return [Attribute(name, _categories(values, missing)[order]) for name, values, missing in columns]


def _row_order(index: Array | None, names: Array) -> Array:
    """By name where both sides have the same ones. Mere row numbers, on either side, name nothing."""
    positions = np.arange(len(names))
    if index is None or np.array_equal(index, positions) or np.array_equal(names, positions):
        return positions
    order = positions_in(index, names)
    return order if np.array_equal(np.sort(order), positions) else positions


def _is_missing(values: Array) -> Array:
    if values.dtype != object:
        return np.asarray(values != values)
    # pandas' NA cannot be compared, so all missing values are known by their text and type.
    is_text = np.vectorize(lambda value: isinstance(value, str), [bool])(values)
    return np.asarray(np.isin(values.astype(str), ["None", "nan", "<NA>", "NaT"]) & ~is_text)
