"""Fingerprints of rows, to find repeated rows and to recognise the training data."""

import numpy as np
import scipy.sparse as sp

from skcommunity._graph.csr import Graph
from skcommunity._utils.compiling import helper, kernel
from skcommunity._utils.threads import arc_blocks, in_parallel, row_blocks
from skcommunity._utils.typing import Array, Sparse


@helper
def scramble(word: np.uint64) -> np.uint64:
    """Spread every bit over the word, with SplitMix64's multipliers."""
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@helper
def hash_entry(position: int, value: float) -> np.uint64:
    return scramble(scramble(np.uint64(position + 1)) ^ np.float64(value).view(np.uint64))


@kernel
def _hash_dense(start: int, stop: int, table: Array, hashes: Array) -> None:
    for row in range(start, stop):
        for column in range(table.shape[1]):
            if table[row, column] != 0:
                hashes[row] += hash_entry(column, table[row, column])


@kernel
def _hash_sparse(start: int, stop: int, indptr: Array, indices: Array, data: Array, hashes: Array) -> None:
    for row in range(start, stop):
        for entry in range(indptr[row], indptr[row + 1]):
            if data[entry] != 0:
                hashes[row] += hash_entry(indices[entry], data[entry])


def hash_rows(matrix: Array | Sparse) -> Array:
    """64 bits a row, the same for its dense and its sparse form."""
    hashes = np.zeros(matrix.shape[0], np.uint64)
    if isinstance(matrix, np.ndarray):
        in_parallel(_hash_dense, row_blocks(len(hashes), 1 + 2**18 // matrix.shape[1]), matrix, hashes)
    else:
        arrays = Graph.from_csr(sp.csr_array(matrix))
        in_parallel(_hash_sparse, arc_blocks(arrays.indptr), *arrays, hashes)
    return hashes


def find_known(known: Array, hashes: Array) -> Array:
    """For each hash, the first row of ``known`` that has it, or -1."""
    if np.array_equal(known, hashes):
        return np.arange(len(known))
    distinct, first = np.unique(known, return_index=True)
    position = np.minimum(np.searchsorted(distinct, hashes), len(distinct) - 1)
    return np.where(distinct[position] == hashes, first[position], -1)


def thin_repeats(hashes: Array) -> tuple[Array, Array]:
    """The rows that become nodes, and for every row the node of its first copy.

    Copies of a row form a clique, so only a few are kept: enough to make a community where the table has few
    distinct rows, and too few to hide the shapes of a large table of rounded values.
    """
    everything = np.arange(len(hashes))
    ordered = np.sort(hashes)
    is_first = np.r_[True, ordered[1:] != ordered[:-1]]
    if is_first.all():
        return everything, everything
    order, starts = np.argsort(hashes, kind="stable"), np.flatnonzero(is_first)
    start_of = starts[np.cumsum(is_first) - 1]
    copies = min(50, max(3, 1000 // len(starts)))
    kept = np.sort(order[everything - start_of < copies])
    first_copy = np.empty_like(everything)
    first_copy[order] = order[start_of]
    return kept, np.searchsorted(kept, first_copy)
