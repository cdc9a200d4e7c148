"""Operations on the stored entries of CSR arrays."""

import numpy as np

from skcommunity._graph.csr import make_csr
from skcommunity._utils.typing import Array, Sparse


def canonical_copy(matrix: Sparse) -> Sparse:
    """Sorted rows without repeats. Stored zeros stay."""
    copy = make_csr(matrix.data.copy(), matrix.indices.copy(), matrix.indptr.copy(), matrix.shape)
    copy.sum_duplicates()
    return copy


def entry_rows(matrix: Sparse) -> Array:
    """The row of each stored entry."""
    return np.repeat(np.arange(matrix.shape[0], dtype=np.int32), np.diff(matrix.indptr))


def keep_entries(matrix: Sparse, keep: Array) -> Sparse:
    indptr = np.r_[0, np.cumsum(keep)][matrix.indptr]
    return make_csr(matrix.data[keep], matrix.indices[keep], indptr, matrix.shape)


def with_data(matrix: Sparse, data: Array) -> Sparse:
    return make_csr(data, matrix.indices, matrix.indptr, matrix.shape)


def reduce_rows(operation: np.ufunc, values: Array, indptr: Array) -> Array:
    """``operation`` over each row's values; 0 for an empty row."""
    filled = np.flatnonzero(np.diff(indptr))
    result = np.zeros(len(indptr) - 1, values.dtype)
    result[filled] = operation.reduceat(values, indptr[filled])
    return result


def normalize_rows(matrix: Sparse) -> Sparse:
    """Rows that sum to one, or stay empty."""
    totals = reduce_rows(np.add, matrix.data, matrix.indptr)
    return with_data(matrix, matrix.data / np.repeat(totals, np.diff(matrix.indptr)))
