"""Operations on the stored entries of CSR arrays."""

import numpy as np
from sklearn.preprocessing import normalize

from skcommunity._graph.csr import make_csr, offsets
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
    """The stored entries that ``keep`` marks."""
    indptr = np.r_[0, np.cumsum(keep)][matrix.indptr]
    return make_csr(matrix.data[keep], matrix.indices[keep], indptr, matrix.shape)


def with_data(matrix: Sparse, data: Array) -> Sparse:
    """The same entries with other values. The indices are shared."""
    return make_csr(data, matrix.indices, matrix.indptr, matrix.shape)


def reduce_rows(operation: np.ufunc, values: Array, indptr: Array) -> Array:
    """``operation`` over each row's values; 0 for an empty row."""
    filled = np.flatnonzero(np.diff(indptr))
    result = np.zeros(len(indptr) - 1, values.dtype)
    result[filled] = operation.reduceat(values, indptr[filled])
    return result


def normalize_rows(matrix: Sparse) -> Sparse:
    """Rows that sum to one, or stay empty."""
    return normalize(matrix, norm="l1") if matrix.nnz else matrix


def without_loops(matrix: Sparse) -> Sparse:
    return keep_entries(matrix, matrix.indices != entry_rows(matrix))


def one_hot(labels: Array, n_columns: int | None = None) -> Sparse:
    """A row for each label, with a 1 in its column. The row of -1 is empty."""
    placed = labels >= 0
    if n_columns is None:
        n_columns = int(labels.max(initial=-1)) + 1
    return make_csr(np.ones(np.count_nonzero(placed)), labels[placed], offsets(placed), (len(labels), n_columns))


def strongest(matrix: Sparse) -> Array:
    """Each row's first column of greatest value, or -1 for an empty row."""
    peaks = reduce_rows(np.maximum, matrix.data, matrix.indptr)
    is_peak = matrix.data == peaks[entry_rows(matrix)]
    first = reduce_rows(np.minimum, np.where(is_peak, matrix.indices, matrix.shape[1]), matrix.indptr)
    return np.where(np.diff(matrix.indptr), first, -1).astype(np.intp)
