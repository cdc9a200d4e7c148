"""Every guess at the kind of an input. docs/input.md states the rules."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.spatial.distance import pdist
from scipy.stats import rankdata

from skcommunity._graph.csr import canonical_copy, for_kernel
from skcommunity._graph.validation import hash_rows
from skcommunity._input.containers import is_lazy
from skcommunity._utils.typing import Array, Sparse
from skcommunity._utils.validation import warn

# What the values of a square matrix say that it holds: features, similarities or distances.

_OPTIONS = (
    "Pass metric='precomputed' for distances (small means close), affinity='precomputed' for similarities (large means "
    "close), or affinity='epsilon' for a table of features."
)
_AMBIGUOUS = f"X could hold distances or similarities. {_OPTIONS}"
_ROUNDING = 1e-6
_FEWEST_LISTS = 8  # fewer rows could all be in order by chance
_RARE_ZEROS = 0.05  # of the pairs
_SAMPLED_ARCS = 300
_FEWEST_VALUES = 8  # among sampled weights; with fewer, they are counts or grades
_LEAST_TREND = 0.25  # a correlation of over four deviations of chance in a full sample


def _is_neighbor_distances(matrix: Sparse) -> bool:
    """scikit-learn's k-neighbours graphs have rows of one length, each in order of distance."""
    n_rows = matrix.shape[0]
    width = int(matrix.indptr[1])
    if n_rows < _FEWEST_LISTS or width < 2 or (np.diff(matrix.indptr) != width).any():
        return False
    steps = np.diff(matrix.data.reshape(n_rows, width), axis=1)
    return bool((steps >= 0).all() and steps.any() and not matrix.has_sorted_indices)


def _sparse_trend(matrix: Sparse) -> float:
    """Of a non-negative matrix, how far its larger entries join rows that differ more: 1 as distances do, or -1.

    Distances also keep the triangle inequality. It is tried on roots, so that squared and cosine distances keep it.
    """
    arcs = np.unique(np.linspace(0, matrix.nnz - 1, min(matrix.nnz, _SAMPLED_ARCS)).astype(np.int64))
    values = matrix.data[arcs]
    if len(np.unique(values)) < _FEWEST_VALUES or (values == np.rint(values)).all():
        return 0
    first = abs(canonical_copy(matrix[np.searchsorted(matrix.indptr, arcs, side="right") - 1])).sqrt()
    second = abs(canonical_copy(matrix[matrix.indices[arcs]])).sqrt()
    is_shared = (first > 0).multiply(second > 0)
    n_shared = is_shared.sum(axis=1)
    closed = n_shared > 0
    if np.count_nonzero(closed) < 4 * _FEWEST_VALUES:
        return 0
    with np.errstate(all="ignore"):
        lengths = np.sqrt(np.abs(values[closed]))
        differences = abs(first.power(2) - second.power(2)).multiply(is_shared).max(axis=1).toarray().ravel()[closed]
        slack = abs(first - second).multiply(is_shared).max(axis=1).toarray().ravel()[closed] - lengths
        overlaps = (n_shared / np.maximum(np.diff(first.indptr) + np.diff(second.indptr) - n_shared, 1))[closed]
        trend = float(np.nan_to_num(np.corrcoef([lengths, differences, -overlaps])[0, 1:]).max())
    return min(trend, 0) if slack.max() > np.sqrt(_ROUNDING) * lengths.max() else trend


def _full_trend(matrix: Array) -> float:
    """The same for a matrix that holds all pairs, from a sample of its rows and columns."""
    rows = np.random.default_rng(0).permutation(len(matrix))[:_SAMPLED_ARCS]
    sample = rankdata(matrix[np.ix_(rows, rows)]).reshape(len(rows), -1)  # ranks, as a distance may be infinite
    np.fill_diagonal(sample, np.median(sample))
    with np.errstate(all="ignore"):
        return float(np.nan_to_num(np.corrcoef(sample[np.triu_indices(len(rows), 1)], pdist(sample))[0, 1]))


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


def is_symmetric(matrix: Any) -> bool:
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
    if is_positive and is_hollow and not _is_binary(matrix) and _sparse_trend(sp.csr_array(matrix)) > _LEAST_TREND:
        raise ValueError(_AMBIGUOUS)
    if has_links and (not has_loops or _is_binary(matrix)):
        return True
    symmetric = is_symmetric(matrix)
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
    if has_metric and not is_symmetric(matrix):  # as many texts as words, by chance
        return False
    has_links = resembles_links(matrix)
    if _is_neighbor_distances(matrix) or (has_links and _sparse_trend(matrix) > _LEAST_TREND):
        raise ValueError(_AMBIGUOUS)
    return has_links or is_symmetric(matrix)


def _seems_similarities(matrix: Any) -> bool:
    if not sp.issparse(matrix):
        # Without structure there is little trend, and the diagonal has to tell.
        return _full_trend(matrix) < (0 if _peaks_on_diagonal(matrix) else -_LEAST_TREND)
    is_unweighted = matrix.nnz and (matrix.data == 1).all()
    return bool(is_unweighted or matrix.diagonal().min() > np.sqrt(_ROUNDING) or _sparse_trend(matrix) < -_LEAST_TREND)


def _seems_distances(matrix: Any) -> bool:
    if not sp.issparse(matrix) and not resembles_links(matrix):
        return _full_trend(matrix) > _LEAST_TREND
    matrix = sp.csr_array(matrix)
    return _is_neighbor_distances(matrix) or _sparse_trend(matrix) > _LEAST_TREND


def warn_if_reversed(matrix: Any, holds_distances: bool) -> None:
    if not matrix.shape[0] == matrix.shape[1] > _FEWEST_LISTS:
        return
    if holds_distances and _seems_similarities(matrix):
        warn(f"X is read as distances, but its values behave like similarities. {_OPTIONS}")
    elif not holds_distances and _seems_distances(matrix):
        warn(f"X is read as similarities, but its values behave like distances. {_OPTIONS}")


# Whether a fitted table might be a fold of an adjacency matrix, which ``predict`` and ``score`` then check.


def could_be_rows_of_adjacency(matrix: Any) -> bool:
    """Cross-validation takes some rows of an adjacency matrix, unless it is told to take their columns too.

    Row i of a graph without loops has a 0 in column i, and that of a similarity matrix has its largest value there.
    """
    if matrix.shape[0] >= matrix.shape[1] or is_lazy(matrix):
        return False
    return resembles_links(matrix) or (not sp.issparse(matrix) and _hides_a_symmetric_block(matrix))


def _hides_a_symmetric_block(matrix: Array) -> bool:
    for own_columns in (matrix.argmax(axis=1), matrix.argmin(axis=1)):
        if len(np.unique(own_columns)) == len(matrix) > 2 and is_symmetric(matrix[:, own_columns]):
            return True
    return False
