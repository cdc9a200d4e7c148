"""An edge list as an adjacency matrix and node names."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from skcommunity._input.adjacency import as_weights
from skcommunity._input.edge_columns import edge_columns
from skcommunity._input.names import category_codes, name_array, positions_in
from skcommunity._utils.typing import Array, Sparse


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


def number_nodes(ends: Array) -> tuple[Array, Array]:
    """The distinct names, sorted where they can be, and each end's position among them."""
    if ends.dtype.kind == "f":
        ends = _whole_numbers(ends)
    elif ends.dtype.kind == "U":
        ends = np.strings.strip(ends)
    written, positions = category_codes(ends)
    if ends.dtype != object:
        return written, positions
    stripped = name_array(map(_stripped, written))
    distinct = dict.fromkeys(stripped.tolist())
    try:
        names = name_array(sorted(distinct))
    except TypeError:
        names = name_array(distinct)
        if len(set(map(str, names))) < len(names):
            raise ValueError(
                "The edge list names a node both as a number and as text, like 1 and '1'. Give both columns one type."
            ) from None
    return names, positions_in(names, stripped)[positions]


def edge_matrix(
    sources: Array, targets: Array, weights: Array | None, shape: tuple[int, int], reads_signs: bool
) -> Sparse:
    """Repeated weights add up, and an unweighted edge counts once."""
    values = np.ones(len(sources)) if weights is None else as_weights(weights, reads_signs)
    matrix = sp.csr_array((values, (sources, targets)), shape=shape)
    if weights is None:
        matrix.data[:] = 1
    return matrix


def _undirected(matrix: Sparse) -> Sparse:
    """An edge that is listed in both directions has the larger of their weights, of each sign."""
    if matrix.data.min(initial=0) >= 0:
        return matrix.maximum(matrix.T)
    return _undirected(matrix.maximum(0)) - _undirected((-matrix).maximum(0))


def read_edge_list(edges: Any, directed: bool, weight: Any, reads_signs: bool) -> tuple[Sparse, Array]:
    sources, targets, weights = edge_columns(edges, weight)
    if sources.dtype.kind != targets.dtype.kind:  # int64 beside uint64 would become float
        sources = sources.astype(object)
        targets = targets.astype(object)
    names, ends = number_nodes(np.column_stack([sources, targets]).ravel())
    matrix = edge_matrix(ends[::2], ends[1::2], weights, (len(names), len(names)), reads_signs)
    return matrix if directed else _undirected(matrix), names
