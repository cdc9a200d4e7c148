"""Fingerprints of rows, to find repeated rows and to recognise the training data."""

import numpy as np
import scipy.sparse as sp

from skcommunity._graph.csr import Graph
from skcommunity._utils.compiling import helper, kernel
from skcommunity._utils.threads import ARCS_PER_BLOCK, arc_blocks, in_parallel, row_blocks
from skcommunity._utils.typing import Array, Index, Sparse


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
    """64 bits a row, the same for its dense and its sparse form."""
    hashes = np.zeros(matrix.shape[0], np.uint64)
    if isinstance(matrix, np.ndarray):
        in_parallel(_hash_dense, row_blocks(len(hashes), 1 + 4 * ARCS_PER_BLOCK // matrix.shape[1]), matrix, hashes)
    else:
        arrays = Graph.from_csr(sp.csr_array(matrix))
        in_parallel(_hash_sparse, arc_blocks(arrays.indptr), arrays, hashes)
    return hashes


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
