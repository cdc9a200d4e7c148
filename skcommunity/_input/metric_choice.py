"""The rule behind ``metric="auto"``. docs/input.md states it for users."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from narwhals.dependencies import is_pandas_dataframe
from sklearn.preprocessing import normalize

from skcommunity._input.columns import read_columns
from skcommunity._input.containers import as_table, column_names, has_headers, in_memory, is_frame, is_lazy
from skcommunity._input.frame_checks import SAVED_INDEX, is_called
from skcommunity._input.parameters import InputParameters
from skcommunity._input.tables import header_source
from skcommunity._utils.typing import Array

SAMPLED_ROWS = 2000  # enough to tell each column's spread
# From this ratio between the spreads of a wide and a narrow column, the narrow one has under 4% of the wide one's part
# in a squared distance.
_UNLIKE_SPREADS = 5
# The share of zeros in a matrix of words. A dense array needs more, since images have up to 80%.
_ZEROS_IF_SPARSE = 0.5
_ZEROS_IF_DENSE = 0.9
_UNCORRELATED = 0.2  # it allows for principal components that were fitted on other rows
_LEADING_COMPONENTS = 20  # these tell whether all columns are principal components


def _holds_only_numbers(X: Any) -> bool:
    X = header_source(X, X)
    if is_pandas_dataframe(X) and all(dtype.kind in "biuf" for dtype in set(X.dtypes)):
        return True
    if is_frame(X) and not X.shape[0]:  # a Dask frame tells only its columns' types
        return False
    if sp.issparse(X) or is_lazy(X) or (isinstance(X, np.ndarray) and X.dtype.kind in "biufc"):
        return True
    return all(column.kind == "number" or column.is_missing.all() for column in read_columns(as_table(X)))


def needs_encoding(X: Any, parameters: InputParameters) -> bool:
    """Whether X is encoded whatever its numbers are: for text, categories, dates, an index or the user's weights."""
    if parameters.metric_params or not _holds_only_numbers(X):
        return True
    headers = column_names(X) if has_headers(X) else []
    has_index = any(is_called(SAVED_INDEX, header) for header in headers)
    return has_index and not parameters.has_radius


def holds_words(matrix: Any) -> bool:
    """Whether a matrix in memory looks like counts or TF-IDF: nothing is negative, and most of it is zero."""
    is_sparse = sp.issparse(matrix)
    values = matrix.data if is_sparse else matrix
    zeros = 1 - np.count_nonzero(values) / np.prod(matrix.shape, dtype=float)
    return bool((_ZEROS_IF_SPARSE if is_sparse else _ZEROS_IF_DENSE) < zeros < 1 and not (values < 0).any())


def _filled_length(column: Array) -> float:
    """The length that the values fill. Clusters that lie far apart along a column are no matter of its unit."""
    distinct = np.unique(column[~np.isnan(column)])
    window = int(np.sqrt(len(distinct)) / 2) or 1
    spacing = np.median(distinct[window:] - distinct[:-window]) / window
    return float(spacing * (len(distinct) - 1))


def _are_principal_components(rows: Array) -> bool:
    """Whether the columns are centred and uncorrelated, and the first has the largest variance."""
    leading = rows[:, :_LEADING_COMPONENTS]
    if np.isnan(leading).any() or leading.std(axis=0).argmax():
        return False
    # A centred column has the cosine 0 with a constant one, and the cosine of two such columns is their correlation.
    columns = normalize(np.column_stack([np.ones(len(rows)), leading / np.abs(leading).max(axis=0)]), axis=0)
    return bool(np.abs(columns.T @ columns - np.eye(columns.shape[1])).max() < _UNCORRELATED)


def _have_unlike_units(rows: Array) -> bool:
    """Whether the widest column is far wider than the narrowest quarter, by each of three measures.

    Columns that were scaled agree in their deviation or in their range, so one measure that agrees means one unit.
    """
    rows = rows.astype(float) / 2  # so that no difference overflows
    spans = np.fmax.reduce(rows) - np.fmin.reduce(rows)
    ranges = spans[spans > 0]
    rows = rows[:, spans > 0] / ranges.max(initial=0)

    def are_unlike(spreads: Array) -> bool:
        return bool(spreads.max() / _UNLIKE_SPREADS > np.quantile(spreads, 0.25, method="lower"))

    if rows.shape[1] < 2 or not are_unlike(ranges) or not are_unlike(np.nanstd(rows, axis=0)):
        return False
    return are_unlike(np.array(list(map(_filled_length, rows.T)))) and not _are_principal_components(rows)


def _sample_rows(matrix: Any, weights: Array | None) -> Array:
    """Take a dense sample of the rows that count. It is the same for a Dask table as for that table in memory."""
    counted = np.arange(matrix.shape[0]) if weights is None else np.flatnonzero(weights)
    rows = np.sort(np.random.default_rng(0).choice(counted, min(len(counted), SAMPLED_ROWS), replace=False))
    sample = in_memory(matrix[rows])
    return np.asarray(sample.toarray() if sp.issparse(sample) else sample)


def choose_numeric_metric(matrix: Any, weights: Array | None, parameters: InputParameters) -> str:
    """Choose the metric for a table of numbers."""
    if parameters.has_radius:  # it is in the user's own units
        return "euclidean"
    if sp.issparse(matrix) and holds_words(matrix):
        return "cosine"
    if sp.issparse(matrix) and matrix.nnz < _ZEROS_IF_SPARSE * np.prod(matrix.shape, dtype=float):
        return "euclidean"  # encoding would fill it
    sample = _sample_rows(matrix, weights)
    if holds_words(sample):
        return "cosine"
    return "adaptive" if _have_unlike_units(sample) else "euclidean"
