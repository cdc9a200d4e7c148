"""Node attributes as categories."""

from typing import Any, NamedTuple

import numpy as np

from skcommunity._input.columns import Column
from skcommunity._input.names import Nodes, category_codes
from skcommunity._input.side_data import side_columns
from skcommunity._input.texts import warn_if_unparsed
from skcommunity._utils.typing import Array

_BINS = 4  # a continuous column is cut into quartiles


class Attribute(NamedTuple):
    name: Any
    codes: Array  # each node's category, or -1 where it is missing


def _categories(column: Column) -> Array:
    warn_if_unparsed(column)
    missing = column.is_missing
    codes = np.full(len(missing), -1, np.int32)
    is_measured = column.holds_times or (column.kind == "number" and column.values.dtype.kind in "fO")
    present = (column.floats() if is_measured else column.values)[~missing]
    if not len(present):
        return codes
    if present.dtype == object:
        codes[~missing] = category_codes(present)[1]
        return codes
    distinct, inverse = np.unique(present, return_inverse=True)
    # Whole numbers are categories even as floats, which is what a missing value makes of integers.
    is_continuous = column.holds_times or (is_measured and (distinct != np.rint(distinct)).any())
    if is_continuous and len(distinct) > max(_BINS, np.sqrt(len(present)) / 2):
        inverse = np.searchsorted(np.quantile(inverse, np.arange(1, _BINS) / _BINS), inverse)
    codes[~missing] = inverse
    return codes


def read_attributes(attributes: Any, nodes: Nodes) -> list[Attribute]:
    columns, rows = side_columns(attributes, nodes, "attributes")
    return [Attribute(column.name, np.r_[_categories(column), np.int32(-1)][rows]) for column in columns]
