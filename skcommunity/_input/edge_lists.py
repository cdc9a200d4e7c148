"""An edge list as an adjacency matrix and node names."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from skcommunity._graph.validation import check_weights
from skcommunity._input.edge_columns import edge_columns
from skcommunity._input.names import category_codes, name_array, positions_in
from skcommunity._input.saved import FEWEST_ROWS
from skcommunity._input.texts import warn_of_lookalikes
from skcommunity._utils.typing import Array, Sparse
from skcommunity._utils.warn import quoted, warn


def _whole_numbers(ends: Array) -> Array:
    largest_exact = 2 ** (np.finfo(ends.dtype).nmant + 1)
    if (ends != np.rint(ends)).any() or np.abs(ends).max() >= largest_exact:
        raise ValueError(
            "The edge list's node names are fractions, or too large for floats to tell apart. Pass a data frame "
            "whose first two columns hold integers or strings."
        )
    return ends.astype(np.int64)


def _stripped(name: Any) -> Any:
    return name.strip() if isinstance(name, str) else name


def _words(names: Array) -> list[Any]:
    """The names that are no whole numbers."""
    return list(names[~np.fromiter(map(str.isdigit, map(str, names)), bool)])


def _warn_of_odd_names(names: Array) -> None:
    warn_of_lookalikes(names, "The node names")
    words = _words(names) if names.dtype == object else []
    if 0 < len(words) < len(names) / FEWEST_ROWS:
        warn(f"The nodes are numbered, but for {quoted(words)}. If those are headers or totals, drop their rows.")


def number_nodes(ends: Array) -> tuple[Array, Array]:
    """The distinct names, sorted where they can be, and each end's position among them."""
    if ends.dtype.kind == "f":
        ends = _whole_numbers(ends)
    written, positions = category_codes(ends)
    if written.dtype.kind not in "OU" and ends.dtype != object:
        return written, positions
    stripped = name_array(map(_stripped, written))
    distinct = dict.fromkeys(stripped.tolist())
    try:
        names = name_array(sorted(distinct))
    except TypeError:
        names = name_array(distinct)
        if len(set(map(str, names))) < len(names):
            check = f", and check the values {quoted(words)}" if (words := _words(names)) else ""
            raise ValueError(
                f"A node is named both as a number and as text, like 1 and '1'. Give both ends one type{check}."
            ) from None
    _warn_of_odd_names(names)
    return names.astype(ends.dtype) if ends.dtype.kind == "U" else names, positions_in(names, stripped)[positions]


def edge_matrix(
    sources: Array, targets: Array, weights: Array | None, shape: tuple[int, int], reads_signs: bool
) -> Sparse:
    """Repeated weights add up, and an unweighted edge counts once."""
    values = np.ones(len(sources)) if weights is None else weights
    check_weights(values, reads_signs)  # before repeated edges add up and hide a negative one
    matrix = sp.csr_array((values, (sources, targets)), shape=shape)
    if weights is None:
        matrix.data[:] = 1
    return matrix


def _undirected(matrix: Sparse) -> Sparse:
    """An edge that is listed in both directions has the larger of their weights, of each sign."""
    if matrix.data.min(initial=0) >= 0:
        return matrix.maximum(matrix.T)
    return _undirected(matrix.maximum(0)) - _undirected((-matrix).maximum(0))


def read_edge_list(edges: Any, directed: bool, weight: Any, endpoints: Any, reads_signs: bool) -> tuple[Sparse, Array]:
    sources, targets, weights = edge_columns(edges, weight, endpoints)
    if sources.dtype.kind != targets.dtype.kind:  # int64 beside uint64 would become float
        sources = sources.astype(object)
        targets = targets.astype(object)
    names, ends = number_nodes(np.column_stack([sources, targets]).ravel())
    matrix = edge_matrix(ends[::2], ends[1::2], weights, (len(names), len(names)), reads_signs)
    return matrix if directed else _undirected(matrix), names
