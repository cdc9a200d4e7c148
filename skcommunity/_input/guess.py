"""How ``affinity="auto"`` tells an adjacency matrix from a table."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from skcommunity._graph.csr import for_kernel
from skcommunity._graph.hashing import hash_rows
from skcommunity._input.matrices import is_lazy
from skcommunity._utils.typing import Array, Sparse
from skcommunity._utils.warn import warn

_AMBIGUOUS = (
    "X could hold distances or similarities. Pass metric='precomputed' for distances (small means close), "
    "affinity='precomputed' for similarities (large means close), or affinity='epsilon' for a table of features."
)


def _is_neighbor_distances(matrix: Sparse) -> bool:
    """scikit-learn's k-neighbours graphs have rows of one length, each in order of distance."""
    n_rows, width = matrix.shape[0], int(matrix.indptr[1])
    if n_rows < 8 or width < 2 or matrix.nnz != n_rows * width or (np.diff(matrix.indptr) != width).any():
        return False
    steps = np.diff(matrix.data.reshape(n_rows, width), axis=1)
    return bool((steps >= 0).all() and steps.any() and not matrix.has_sorted_indices)


def _could_be_distances(matrix: Array) -> bool:
    """For a symmetric matrix: its diagonal is zero, and other zeros are rare or lie between equal rows."""
    n_rows, zeros = len(matrix), matrix.size - np.count_nonzero(matrix)
    if np.abs(matrix.diagonal()).max() > 1e-6 * matrix.max():
        return False
    copies = np.unique(hash_rows(for_kernel(matrix)), return_counts=True)[1]
    return bool(zeros - n_rows < 0.05 * n_rows * (n_rows - 1) or zeros == (copies**2).sum())


def resembles_links(matrix: Any) -> bool:
    """Whether these could be rows of an adjacency matrix."""
    if sp.issparse(matrix):
        return not (matrix.data < 0).any()
    filled = np.count_nonzero(matrix)
    return bool(matrix.min() >= 0 and (filled <= matrix.size / 2 or filled == np.count_nonzero(matrix == 1)))


def could_be_rows_of_adjacency(matrix: Any) -> bool:
    """Cross-validation takes some rows of an adjacency matrix, unless it is told to take their columns too."""
    return bool(matrix.shape[0] < matrix.shape[1] and not is_lazy(matrix) and resembles_links(matrix))


def _is_symmetric(matrix: Any) -> bool:
    if sp.issparse(matrix):
        return bool(abs(matrix.copy() - matrix.T.copy()).sum() == 0)  # copies, because SciPy sorts in place
    return len(matrix) > 1 and np.allclose(matrix, matrix.T, rtol=1e-5, atol=0)


def is_adjacency(matrix: Any, has_names: bool) -> bool:
    if matrix.shape[0] != matrix.shape[1]:
        return False
    if sp.issparse(matrix):
        if _is_neighbor_distances(matrix):
            raise ValueError(_AMBIGUOUS)
        return resembles_links(matrix) or _is_symmetric(matrix)  # negative weights are then refused by name
    has_links = resembles_links(matrix)
    if has_links and (not matrix.diagonal().any() or np.count_nonzero(matrix) == np.count_nonzero(matrix == 1)):
        return True
    symmetric = _is_symmetric(matrix)
    if symmetric and matrix.min() >= 0:
        if not has_links and _could_be_distances(matrix):
            raise ValueError(_AMBIGUOUS)
        if not matrix.all() or (matrix.diagonal() >= matrix.max(axis=1) * (1 - 1e-6)).all():
            return True
    if (symmetric or has_links or (matrix.min() >= 0 and not matrix.diagonal().any())) and not has_names:
        warn(
            "X could be a graph, but is read as a table of features. Pass affinity='precomputed' if it holds "
            "non-negative similarities, or affinity='epsilon' to confirm that it is a table."
        )
    return has_names
