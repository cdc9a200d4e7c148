"""The checks that make a matrix safe for kernels, and the fingerprints of its rows."""

from copy import copy as shallow_copy
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from skcommunity._graph.csr import Graph, canonical_copy, make_csr
from skcommunity._graph.network import Adjacency
from skcommunity._utils.compiling import helper, kernel
from skcommunity._utils.threads import ARCS_PER_BLOCK, arc_blocks, in_parallel, row_blocks
from skcommunity._utils.typing import Array, Index, Sparse

# Sparse input made safe for compiled code, SciPy's included.


def _convert_to_csr(matrix: Any) -> Sparse:
    """Convert to float64 CSR. SciPy checks the structure first, since its own conversions check no bounds."""
    if matrix.format == "coo":
        # The constructor checks the indices. Repeated entries add up later, where a narrow type would wrap.
        matrix = sp.coo_array((matrix.data.astype(np.float64, copy=False), matrix.coords), shape=matrix.shape)
    elif matrix.format == "lil" and list(map(len, matrix.rows)) != list(map(len, matrix.data)):
        raise ValueError("its rows and data differ in length")
    if matrix.format not in ("csr", "csc", "bsr"):
        matrix = matrix.tocsr()
    matrix = shallow_copy(matrix)  # the check replaces the matrix's arrays
    matrix.check_format(full_check=True)
    if matrix.nnz <= 0 and matrix.indptr.any():  # SciPy skips the full check where it counts no entry
        raise ValueError("indptr must not fall")
    matrix = matrix.tocsr()
    return make_csr(matrix.data.astype(np.float64, copy=False), matrix.indices, matrix.indptr, matrix.shape)


def own_copy(table: Any, allows_inf: bool = False) -> Any:
    """A finite copy in the form that the searches read."""
    if not sp.issparse(table):
        return np.array(table, order="C")
    table = canonical_copy(table)
    if not (np.isfinite(table.data) | (allows_inf & (table.data == np.inf))).all():
        raise ValueError("Input X contains NaN or infinity. Fill those values with SimpleImputer, or drop the rows.")
    return table


def check_csr(matrix: Any) -> Sparse:
    """A float64 CSR array that may share the caller's buffers, and may be unsorted."""
    if matrix.ndim != 2:
        raise ValueError(f"Expected a 2D sparse matrix, got shape {matrix.shape}. Reshape your data.")
    if matrix.dtype.kind == "c":
        raise ValueError("Complex data not supported. Pass its real part or its absolute values.")
    if max(matrix.shape) >= 2**31:
        raise ValueError("The matrix has over 2**31 - 1 rows or columns. For sparse ids, use affinity='edges'.")
    try:
        return _convert_to_csr(matrix)
    except ValueError as error:
        raise ValueError(
            f"The sparse matrix is corrupt: {error}. Build it again, for example with "
            "scipy.sparse.csr_array((data, (row, column)), shape=...)."
        ) from error


# Fingerprints of rows, to find repeated rows and to recognise the training data.


@helper
def scramble(word: np.uint64) -> np.uint64:
    """Spread every bit over the word, with SplitMix64's multipliers."""
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@helper
def hash_entry(position: Index, value: float) -> np.uint64:
    return scramble(scramble(np.uint64(position + 1)) ^ np.float64(value).view(np.uint64))


@kernel
def _hash_dense(start: int, stop: int, table: Array, hashes: Array) -> None:
    """Sum the hashes of each row's non-zero entries. Stored models hold these sums, so they must never change."""
    for row in range(start, stop):
        for column in range(table.shape[1]):
            if table[row, column] != 0:
                value = table[row, column]
                hashes[row] += hash_entry(column, value if value == value else np.nan)  # NaN has many bit patterns


@kernel
def _hash_sparse(start: int, stop: int, matrix: Graph, hashes: Array) -> None:
    """The same sums as :func:`_hash_dense`."""
    indptr, indices, data = matrix
    for row in range(start, stop):
        for entry in range(indptr[row], indptr[row + 1]):
            if data[entry] != 0:
                hashes[row] += hash_entry(indices[entry], data[entry])


def hash_rows(matrix: Array | Sparse) -> Array:
    """Hash each row into 64 bits, which are the same for its dense and its sparse form."""
    hashes = np.zeros(matrix.shape[0], np.uint64)
    if isinstance(matrix, np.ndarray):
        in_parallel(_hash_dense, row_blocks(len(hashes), 1 + 4 * ARCS_PER_BLOCK // matrix.shape[1]), matrix, hashes)
    else:
        arrays = Graph.from_csr(sp.csr_array(matrix))
        in_parallel(_hash_sparse, arc_blocks(arrays.indptr), arrays, hashes)
    return hashes


def hash_to_uniform(seeds: Array) -> Array:
    """A random number in (0, 1] for each integer, so that a draw depends on neither blocks nor workers (SplitMix64)."""
    mixed = (seeds.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        mixed = (mixed ^ (mixed >> np.uint64(shift))) * np.uint64(factor)
    return np.asarray((mixed + 1.0) / 2.0**64)


class KnownRows:
    """The fingerprints of fitted rows, sorted once for many lookups."""

    def __init__(self, hashes: Array) -> None:
        self._hashes = hashes
        self._distinct, self._first, self._copies = np.unique(hashes, return_index=True, return_counts=True)

    def _look_up(self, hashes: Array) -> tuple[Array, Array]:
        """Each one's first fitted row or -1, and whether it has several."""
        position = np.minimum(np.searchsorted(self._distinct, hashes), len(self._distinct) - 1)
        is_known = self._distinct[position] == hashes
        return np.where(is_known, self._first[position], -1), is_known & (self._copies[position] > 1)

    def find(self, hashes: Array) -> Array:
        """For each hash, the first fitted row that has it, or -1."""
        return np.arange(len(hashes)) if np.array_equal(self._hashes, hashes) else self._look_up(hashes)[0]

    def identify(self, hashes: Array, is_blank: Array) -> Array:
        """Like :meth:`find`, for rows of links or distances, which different nodes can have in common.

        Such a row is told by its place: it lies as far from the nearest unmistakable row as it did in the fit.
        Failing that it is the first of its kind, unless ``is_blank`` says that it holds nothing to recognise.
        """
        if np.array_equal(self._hashes, hashes):
            return np.arange(len(hashes))
        found, is_shared = self._look_up(hashes)
        is_shared |= is_blank
        anchors = np.flatnonzero((found >= 0) & ~is_shared)
        found[is_blank] = -1
        if len(anchors):
            rows = np.flatnonzero(is_shared)
            anchor = anchors[np.maximum(np.searchsorted(anchors, rows) - 1, 0)]
            guess = np.clip(found[anchor] + rows - anchor, 0, len(self._hashes) - 1)
            fits = self._hashes[guess] == hashes[rows]
            found[rows[fits]] = guess[fits]
        return found


# An adjacency matrix, validated and copied in one pass.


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
            "of features, pass affinity='table'."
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
    own = make_csr(arrays.weights, arrays.indices, arrays.indptr, matrix.shape)
    if found.n_untidy:
        own = canonical_copy(own)
        own.eliminate_zeros()
        return check_adjacency(own, reads_signs)
    return Adjacency(own, directed=found.balance % 2**64 != 0, has_loops=found.n_loops > 0)


def require_square(shape: tuple[int, ...], what: str) -> None:
    if shape[0] != shape[1]:
        raise ValueError(
            f"{what} must be square, but X has shape {shape}. For a table of features, leave affinity and metric "
            "at their defaults; for a list of edges, pass affinity='edges'; "
            "for users and items, affinity='bipartite'."
        )
