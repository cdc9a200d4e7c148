"""Node attributes as categories."""

from typing import Any, NamedTuple

import numpy as np

from skcommunity._input.names import Nodes, category_codes
from skcommunity._input.side_data import attribute_columns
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
        codes[~missing] = category_codes(present)[1]
        return codes
    distinct, inverse = np.unique(present, return_inverse=True)
    # Whole numbers are categories even as floats, which is what a missing value makes of integers.
    is_continuous = present.dtype.kind in "mM" or (present.dtype.kind == "f" and (distinct != np.rint(distinct)).any())
    if is_continuous and len(distinct) > max(_BINS, np.sqrt(len(present)) / 2):
        inverse = np.searchsorted(np.quantile(inverse, np.arange(1, _BINS) / _BINS), inverse)
    codes[~missing] = inverse
    return codes


def read_attributes(attributes: Any, nodes: Nodes) -> list[Attribute]:
    columns, rows = attribute_columns(attributes, nodes)
    return [
        Attribute(column.name, np.r_[_categories(column.values, column.is_missing), np.int32(-1)][rows])
        for column in columns
    ]
