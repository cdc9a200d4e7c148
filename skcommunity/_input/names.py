"""The names of nodes and categories, and their positions."""

import itertools
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from skcommunity._utils.typing import Array


class Nodes(NamedTuple):
    """The rows or nodes of X, to which other values are matched."""

    names: Array
    is_named: bool  # or merely numbered, as in an array
    is_graph: bool

    @classmethod
    def of(cls, names: Array | None, count: int, is_graph: bool) -> "Nodes":
        """Without ``names``, they are numbered."""
        return cls(np.arange(count) if names is None else names, names is not None, is_graph)


def name_array(names: Iterable[Any]) -> Array:
    """Names kept whole: NumPy would unpack tuples, and turn mixed types into text."""
    array = np.fromiter(names, dtype=object)
    is_integer = len(array) and set(map(type, array)) <= {int, np.int64}
    if is_integer and max(-min(array), max(array)) < 2**63:
        return array.astype(np.int64)
    return array


def name_list(names: Array) -> list[Any]:
    """As Python's objects. NumPy alone would give a date of some units as a bare integer."""
    if names.dtype.kind not in "mM":
        return list(names.tolist())
    coarse = names.astype(f"{names.dtype.kind}8[us]")
    return list(coarse.tolist() if np.array_equal(coarse, names, equal_nan=True) else names)


def positions_in(known: Array, names: Array) -> Array:
    """Where each name stands in ``known``, or -1."""
    lookup = dict(zip(name_list(known), range(len(known)), strict=True))
    return np.fromiter(map(lookup.get, name_list(names), itertools.repeat(-1)), np.int64, len(names))


def category_codes(values: Array) -> tuple[Array, Array]:
    """The distinct values, and the position of each value among them."""
    if values.dtype != object:
        return np.unique(values, return_inverse=True)
    distinct = name_array(dict.fromkeys(values))
    return distinct, positions_in(distinct, values)
