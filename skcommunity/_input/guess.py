"""How ``affinity="auto"`` tells an adjacency matrix from a table."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from skcommunity._graph.csr import for_kernel
from skcommunity._graph.hashing import hash_rows
from skcommunity._graph.sparse import canonical_copy
from skcommunity._input.matrices import is_lazy
from skcommunity._utils.typing import Array, Sparse
from skcommunity._utils.warn import warn

_AMBIGUOUS = (
    "X could hold distances or similarities. Pass metric='precomputed' for distances (small means close), "
    "affinity='precomputed' for similarities (large means close), or affinity='epsilon' for a table of features."
)
_ROUNDING = 1e-6
_FEWEST_LISTS = 8  # fewer rows could all be in order by chance
_RARE_ZEROS = 0.05  # of the pairs
_SAMPLED_ARCS = 300
_FEWEST_VALUES = 8  # among sampled weights; with fewer, they are counts or grades
_LEAST_CORRELATION = 0.25  # over four deviations of chance in a full sample


def _is_neighbor_distances(matrix: Sparse) -> bool:
    """scikit-learn's k-neighbours graphs have rows of one length, each in order of distance."""
    n_rows = matrix.shape[0]
    width = int(matrix.indptr[1])
    if n_rows < _FEWEST_LISTS or width < 2 or (np.diff(matrix.indptr) != width).any():
        return False
    steps = np.diff(matrix.data.reshape(n_rows, width), axis=1)
    return bool((steps >= 0).all() and steps.any() and not matrix.has_sorted_indices)


def _behaves_like_distances(matrix: Sparse) -> bool:
    """Whether a non-negative matrix keeps the triangle inequality, and its larger entries join rows that differ more.

    The inequality is tried on roots, so that squared and cosine distances keep it too.
    """
    arcs = np.unique(np.linspace(0, matrix.nnz - 1, min(matrix.nnz, _SAMPLED_ARCS)).astype(np.int64))
    values = matrix.data[arcs]
    if len(np.unique(values)) < _FEWEST_VALUES or (values == np.rint(values)).all():
        return False
    first = canonical_copy(matrix[np.searchsorted(matrix.indptr, arcs, side="right") - 1]).sqrt()
    second = canonical_copy(matrix[matrix.indices[arcs]]).sqrt()
    is_shared = (first > 0).multiply(second > 0)
    n_shared = is_shared.sum(axis=1)
    closed = n_shared > 0
    if np.count_nonzero(closed) < 4 * _FEWEST_VALUES:
        return False
    lengths = np.sqrt(values[closed])
    differences = abs(first.power(2) - second.power(2)).multiply(is_shared).max(axis=1).toarray().ravel()[closed]
    slack = abs(first - second).multiply(is_shared).max(axis=1).toarray().ravel()[closed] - lengths
    if slack.max() > np.sqrt(_ROUNDING) * lengths.max():
        return False
    overlaps = (n_shared / np.maximum(np.diff(first.indptr) + np.diff(second.indptr) - n_shared, 1))[closed]
    with np.errstate(all="ignore"):
        correlations = np.corrcoef([lengths, differences, -overlaps])[0, 1:]
    return bool((correlations > _LEAST_CORRELATION).any())


def _could_be_distances(matrix: Array) -> bool:
    """For a symmetric matrix: its diagonal is zero, and other zeros are rare or lie between equal rows."""
    if np.abs(matrix.diagonal()).max() > _ROUNDING * matrix.max():
        return False
    n_rows = len(matrix)
    n_zeros = matrix.size - np.count_nonzero(matrix)
    copies = np.unique(hash_rows(for_kernel(matrix)), return_counts=True)[1]
    return bool(n_zeros - n_rows < _RARE_ZEROS * n_rows * (n_rows - 1) or n_zeros == (copies**2).sum())


def _is_binary(matrix: Array) -> bool:
    return bool(np.count_nonzero(matrix) == np.count_nonzero(matrix == 1))


def resembles_links(matrix: Any) -> bool:
    """Whether these could be rows of an adjacency matrix."""
    if sp.issparse(matrix):
        return not (matrix.data < 0).any()
    return bool(matrix.min() >= 0 and (np.count_nonzero(matrix) <= matrix.size / 2 or _is_binary(matrix)))


def could_be_rows_of_adjacency(matrix: Any) -> bool:
    """Cross-validation takes some rows of an adjacency matrix, unless it is told to take their columns too.

    Row i of a graph without loops has a 0 in column i, and that of a similarity matrix has its largest value there.
    """
    if matrix.shape[0] >= matrix.shape[1] or is_lazy(matrix):
        return False
    return resembles_links(matrix) or (not sp.issparse(matrix) and _hides_a_symmetric_block(matrix))


def _hides_a_symmetric_block(matrix: Array) -> bool:
    for own_columns in (matrix.argmax(axis=1), matrix.argmin(axis=1)):
        if len(np.unique(own_columns)) == len(matrix) > 2 and _is_symmetric(matrix[:, own_columns]):
            return True
    return False


def _is_symmetric(matrix: Any) -> bool:
    if sp.issparse(matrix):
        return bool(abs(matrix.copy() - matrix.T.copy()).sum() == 0)  # copies, because SciPy sorts in place
    return len(matrix) > 1 and np.allclose(matrix, matrix.T, rtol=1e-5, atol=0)


def _peaks_on_diagonal(matrix: Array) -> bool:
    return bool((matrix.diagonal() >= np.abs(matrix).max(axis=1) * (1 - _ROUNDING)).all())


def _is_dense_adjacency(matrix: Array, has_names: bool, reads_signs: bool) -> bool:
    has_links = resembles_links(matrix)
    has_loops = matrix.diagonal().any()
    is_positive = matrix.min() >= 0
    is_hollow = np.abs(matrix.diagonal()).max() <= _ROUNDING * matrix.max()
    if is_positive and is_hollow and not _is_binary(matrix) and _behaves_like_distances(sp.csr_array(matrix)):
        raise ValueError(_AMBIGUOUS)
    if has_links and (not has_loops or _is_binary(matrix)):
        return True
    symmetric = _is_symmetric(matrix)
    if symmetric and is_positive:
        if not has_links and _could_be_distances(matrix):
            raise ValueError(_AMBIGUOUS)
        if not matrix.all() or _peaks_on_diagonal(matrix):
            return True
    elif symmetric and reads_signs and (not has_loops or _peaks_on_diagonal(matrix)):
        return True
    if (symmetric or has_links or (is_positive and not has_loops)) and not has_names:
        warn(
            "X could be a graph, but is read as a table of features. Pass affinity='precomputed' if it holds "
            "similarities, or affinity='epsilon' to confirm that it is a table."
        )
    return has_names


def is_adjacency(matrix: Any, has_names: bool, reads_signs: bool, has_metric: bool) -> bool:
    if matrix.shape[0] != matrix.shape[1]:
        return False
    if not sp.issparse(matrix):
        return _is_dense_adjacency(matrix, has_names, reads_signs)
    if has_metric and not _is_symmetric(matrix):  # as many texts as words, by chance
        return False
    has_links = resembles_links(matrix)
    if _is_neighbor_distances(matrix) or (has_links and _behaves_like_distances(matrix)):
        raise ValueError(_AMBIGUOUS)
    return has_links or _is_symmetric(matrix)
