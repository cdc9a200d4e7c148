"""The names of nodes, and values matched to nodes by name."""

import itertools
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from skcommunity._input.frames import quoted
from skcommunity._utils.typing import Array
from skcommunity._utils.warn import warn


def name_array(names: Iterable[Any]) -> Array:
    """Names kept whole: NumPy would unpack tuples, and turn mixed types into text."""
    array = np.fromiter(names, dtype=object)
    is_integer = len(array) and set(map(type, array)) <= {int, np.int64}
    if is_integer and max(-min(array), max(array)) < 2**63:
        return array.astype(np.int64)
    return array


def positions_in(known: Array, names: Array) -> Array:
    """Where each name stands in ``known``, or -1."""
    lookup = dict(zip(known.tolist(), range(len(known)), strict=True))
    return np.fromiter(map(lookup.get, names.tolist(), itertools.repeat(-1)), np.int64, len(names))


def category_codes(values: Array) -> tuple[Array, Array]:
    """The distinct values, and the position of each value among them."""
    if values.dtype != object:
        return np.unique(values, return_inverse=True)
    distinct = name_array(dict.fromkeys(values))
    return distinct, positions_in(distinct, values)


class Nodes(NamedTuple):
    """The rows or nodes of X, to which other values are matched."""

    names: Array
    is_named: bool  # or merely numbered, as in an array
    is_graph: bool


def _by_name(index: Array, names: Array) -> Array:
    positions = positions_in(index, names)
    if positions.max(initial=-1) < 0:  # a file's header makes text of integers
        return positions_in(name_array(map(str, index)), name_array(map(str, names)))
    return positions


def rows_of_nodes(index: Array | None, n_rows: int, nodes: Nodes, what: str, may_lack: bool = False) -> Array:
    """For each node, its row among values that have this ``index``. If it ``may_lack`` one, -1."""
    n_nodes = len(nodes.names)
    in_order = np.arange(n_nodes)
    if index is not None and not np.array_equal(index, nodes.names):
        positions = _by_name(index, nodes.names)
        is_default = n_rows == n_nodes and np.array_equal(index, in_order)
        is_complete = positions.min() >= 0
        is_partial = may_lack and positions.max() >= 0 and not is_default
        if (nodes.is_named or n_rows < n_nodes) and (is_complete or is_partial):
            if len(set(index.tolist())) < n_rows:
                raise ValueError(f"The index of {what} repeats a name. Give each node one row, or pass an array.")
            return positions
        if nodes.is_named and positions.max() >= 0 and not is_default:
            raise ValueError(
                f"The index of {what} lacks the nodes {quoted(nodes.names[positions < 0].tolist())}. Add them, or "
                "pass an array in the order of the nodes."
            )
        if n_rows == n_nodes and not is_default and (nodes.is_named or (nodes.is_graph and is_complete)):
            warn(f"X does not name its nodes as the index of {what} does, so they are matched by position.")
    if n_rows != n_nodes:
        raise ValueError(
            f"{what} has {n_rows} rows, but X has {n_nodes} nodes. Give one row for each node, in the order of "
            "node_names_."
        )
    return in_order
