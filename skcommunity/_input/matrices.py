"""Anything with rows and columns, as a matrix of floats or as the columns of a mixed table."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from sklearn.utils import check_array

from skcommunity._graph.sparse_structure import checked_csr
from skcommunity._input.columns import Column, columns_of, is_missing
from skcommunity._input.containers import as_table, column_names, is_frame, is_pandas, require_rows
from skcommunity._input.saved import SKIP_TITLE, require_split
from skcommunity._input.texts import unparsed
from skcommunity._utils.typing import Array
from skcommunity._utils.warn import quoted


def frame_values(frame: Any) -> Array:
    if is_pandas(frame) and all(isinstance(dtype, np.dtype) and dtype.kind in "biuf" for dtype in set(frame.dtypes)):
        return np.asarray(frame.to_numpy(np.float32 if set(frame.dtypes) == {np.dtype(np.float32)} else np.float64))
    columns = named_columns(frame)
    if wrong := [column for column in columns if column.kind != "number" and not column.is_missing.all()]:
        cause = next(filter(None, map(unparsed, wrong)), "")
        advice = cause and f" {cause} Check the file's decimal marks, empty cells and rows of units. {SKIP_TITLE}"
        raise ValueError(
            f"Columns {quoted([column.name for column in wrong])} hold text, categories or dates, not numbers.{advice} "
            "Pass metric='adaptive' for a mixed table (or 'gower', which weighs all columns alike), or "
            "affinity='edges' if the rows are edges. Or encode them in a ColumnTransformer: OneHotEncoder for "
            "categories, TfidfVectorizer for text, FunctionTransformer for dates."
        )
    is_single = all(column.values.dtype == np.float32 for column in columns)
    values = np.empty(frame.shape, np.float32 if is_single else np.float64, order="F")
    for position, column in enumerate(columns):
        values[:, position] = column.floats()
    return values


def require_finite(values: Array, names: list[Any], allows_nan: bool, allows_inf: bool) -> None:
    """Name the columns at fault."""

    def refuse(is_bad: Any, fault: str) -> None:
        if is_bad.any():
            raise ValueError(f"Columns {quoted([names[place] for place in np.flatnonzero(is_bad)])} {fault}.")

    if not len(values) or np.isfinite(values).all():
        return
    if not allows_nan:
        refuse(np.isnan(values).all(axis=0), "are empty: all their values are missing (NaN). Drop them")
        refuse(
            np.isnan(values).any(axis=0),
            "contain missing values (NaN), from empty cells or rows. Pass metric='adaptive', 'nan_euclidean' or "
            "'gower', fill them with SimpleImputer, or drop those rows",
        )
    if not allows_inf:
        refuse(np.isinf(values).any(axis=0), "contain infinity. Replace it with NaN, or drop those rows")


def read_matrix(X: Any, allows_nan: bool = False, allows_inf: bool = False) -> Any:
    """A float CSR array with a sound structure, or a float array that is finite unless more is allowed."""
    if sp.issparse(X):
        matrix = checked_csr(X)
        if not min(matrix.shape):
            check_array(matrix, accept_sparse=True)  # raises scikit-learn's message
        return matrix
    if np.ma.is_masked(X):
        raise ValueError("X has masked values. Fill them with NaN and then SimpleImputer, or drop those rows.")
    values = X
    if is_frame(X):
        values = frame_values(X)
        require_finite(values, column_names(X), allows_nan, allows_inf)
    elif not isinstance(X, np.ndarray):
        require_rows(X)
    elif X.dtype.kind in "mM":
        raise ValueError("X holds dates. Turn them into numbers first, for example with FunctionTransformer.")
    else:
        values = np.where(is_missing(X), np.nan, X) if X.dtype == object else np.asarray(X)
    with np.errstate(over="ignore", invalid="ignore"):
        is_strict = not (allows_nan or allows_inf)
        values = check_array(values, dtype=[np.float64, np.float32], input_name="X", ensure_all_finite=is_strict)
    if not is_strict:
        require_finite(values, list(range(values.shape[1])), allows_nan, allows_inf)
    return values


def mixed_table(X: Any, allows_sparse: bool = False) -> Any:
    """A frame or a 2D array of any type, with at least one cell."""
    if sp.issparse(X) and not allows_sparse:
        raise TypeError(
            "X is a sparse matrix, but TableEncoder and metric='adaptive' need a dense table. For word counts and the "
            "like, use metric='cosine'. Otherwise pass X.toarray()."
        )
    table = checked_csr(X).toarray() if sp.issparse(X) else as_table(X)
    if not min(table.shape):
        what = "feature" if table.shape[0] else "sample"
        raise ValueError(f"Found a table with 0 {what}(s) (shape={table.shape}) while a minimum of 1 is required.")
    return table


def named_columns(table: Any) -> list[Column]:
    """An array's columns are x0, x1, …, as in scikit-learn."""
    columns = columns_of(table)
    require_split(columns)
    return columns if is_frame(table) else [column._replace(name=f"x{column.name}") for column in columns]
