"""An adjacency matrix, validated and copied in one pass."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from skcommunity._graph.adjacency import Adjacency
from skcommunity._graph.csr import Graph, make_csr
from skcommunity._graph.hashing import hash_entry
from skcommunity._graph.sparse import canonical_copy
from skcommunity._utils.compiling import kernel
from skcommunity._utils.threads import arc_blocks, in_parallel
from skcommunity._utils.typing import Array, Sparse


class _Findings(NamedTuple):
    n_invalid: int  # weights that are negative or not finite
    n_untidy: int  # entries that are zero, repeated or out of order
    n_loops: int
    balance: int  # opposite arcs of equal weight cancel in it, which tests symmetry without a transpose


@kernel
def _copy_and_inspect(start: int, stop: int, given: Graph, copy: Graph) -> tuple[int, int, int, int]:
    """Copy the rows' entries, and give the fields of ``_Findings``."""
    n_invalid = 0
    n_untidy = 0
    n_loops = 0
    balance = np.uint64(0)
    for row in range(start, stop):
        previous = -1
        for arc in range(given.indptr[row], given.indptr[row + 1]):
            column = given.indices[arc]
            weight = given.weights[arc]
            copy.indices[arc] = column
            copy.weights[arc] = weight
            n_invalid += int(not (0 <= weight < np.inf))
            n_untidy += int((column <= previous) | (weight == 0))
            n_loops += int(column == row)
            previous = column
            sign = np.int64(row < column) - np.int64(row > column)
            pair = (np.int64(min(row, column)) << 31) + max(row, column)
            balance += np.uint64(sign) * hash_entry(pair, weight)
    return n_invalid, n_untidy, n_loops, int(np.int64(balance))


def check_weights(weights: Array, reads_signs: bool) -> None:
    if not np.isfinite(weights).all():
        raise ValueError(
            "The graph's weights contain NaN or infinity. Remove those edges, or give them a weight. In a "
            "correlation matrix, NaN comes from a constant column."
        )
    if not reads_signs and (weights < 0).any():
        raise ValueError(
            "Negative values in data: edge weights are similarities, and only AutoCommunities, Leiden and modularity "
            "read negative ones. Use those, or pass abs(X), or X * (X > 0) without the negative edges. If X is a table "
            "of features, pass affinity='epsilon'."
        )


def check_adjacency(matrix: Array | Sparse, reads_signs: bool = False) -> Adjacency:
    """Validate the weights of an array, or of a structurally sound CSR array."""
    matrix = sp.csr_array(matrix)
    given = Graph.from_csr(matrix)
    arrays = Graph(given.indptr.copy(), np.empty_like(given.indices), np.empty_like(given.weights))
    by_block = in_parallel(_copy_and_inspect, arc_blocks(given.indptr), given, arrays)
    found = _Findings(*map(sum, zip(*by_block, strict=True)))
    if found.n_invalid:
        check_weights(arrays.weights, reads_signs)
    copy = make_csr(arrays.weights, arrays.indices, arrays.indptr, matrix.shape)
    if found.n_untidy:
        copy = canonical_copy(copy)
        copy.eliminate_zeros()
        return check_adjacency(copy, reads_signs)
    return Adjacency(copy, directed=found.balance % 2**64 != 0, has_loops=found.n_loops > 0)


def require_square(shape: tuple[int, ...], what: str) -> None:
    if shape[0] != shape[1]:
        raise ValueError(
            f"{what} must be square, but X has shape {shape}. For a table of features, leave affinity and metric "
            "at their defaults; for a list of edges, pass affinity='edges'; "
            "for users and items, affinity='bipartite'."
        )
