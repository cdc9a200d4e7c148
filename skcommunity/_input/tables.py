"""Anything with rows and columns, as a matrix of floats or as the columns of a mixed table."""

from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from narwhals.dependencies import is_dask_dataframe, is_into_series, is_pandas_dataframe
from sklearn.base import BaseEstimator
from sklearn.utils import check_array
from sklearn.utils.validation import validate_data

from skcommunity._graph.validation import check_csr
from skcommunity._input.columns import Column, ColumnTable, are_blank, explain_unparsed, is_missing, read_columns
from skcommunity._input.containers import (
    Nodes,
    as_table,
    category_codes,
    column_names,
    in_memory,
    is_frame,
    is_lazy,
    name_array,
    name_list,
    positions_in,
    require_rows,
    row_names,
)
from skcommunity._input.frame_checks import SKIP_TITLE, require_split
from skcommunity._input.parameters import MIXED_METRICS, InputParameters
from skcommunity._utils.typing import Array
from skcommunity._utils.validation import quoted, warn


def read_frame_values(frame: Any) -> Array:
    if is_pandas_dataframe(frame) and all(
        isinstance(dtype, np.dtype) and dtype.kind in "biuf" for dtype in set(frame.dtypes)
    ):
        return np.asarray(frame.to_numpy(np.float32 if set(frame.dtypes) == {np.dtype(np.float32)} else np.float64))
    columns = read_named_columns(frame)
    if wrong := [column for column in columns if column.kind != "number" and not column.is_missing.all()]:
        cause = next(filter(None, map(explain_unparsed, wrong)), "")
        advice = cause and f" {cause} Check the file's decimal marks, empty cells and rows of units. {SKIP_TITLE}"
        raise ValueError(
            f"Columns {quoted([column.name for column in wrong])} hold text, categories or dates, not numbers.{advice} "
            "Fit with metric='auto' or 'adaptive', which encode them, or with affinity='edges' if the rows are edges."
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
            "contain missing values (NaN), from empty cells or rows. Fit with metric='auto', which fills them, "
            "or drop those rows",
        )
    if not allows_inf:
        refuse(np.isinf(values).any(axis=0), "contain infinity. Replace it with NaN, or drop those rows")


def _is_plain_matrix(X: Any) -> bool:
    return type(X) is np.ndarray and X.ndim == 2 and X.size > 0


def read_matrix(X: Any, allows_nan: bool = False, allows_inf: bool = False) -> Any:
    """A float CSR array with a sound structure, or a float array that is finite unless more is allowed."""
    if sp.issparse(X):
        matrix = check_csr(X)
        if not min(matrix.shape):
            check_array(matrix, accept_sparse=True)  # raises scikit-learn's message
        return matrix
    if _is_plain_matrix(X) and X.dtype in (np.float32, np.float64) and np.isfinite(X).all():
        return X  # scikit-learn's checks would take longer than the rest of a small prediction
    if np.ma.is_masked(X):
        if not allows_nan:
            raise ValueError("X has masked values. Leave metric at 'auto', which fills them, or drop those rows.")
        X = X.astype(float).filled(np.nan)
    values = X
    if is_frame(X):
        values = read_frame_values(X)
        require_finite(values, column_names(X), allows_nan, allows_inf)
    elif not isinstance(X, np.ndarray):
        require_rows(X)
    elif X.dtype.kind in "mM":
        raise ValueError("X holds dates. Fit with metric='auto' or 'adaptive', which encode them.")
    else:
        values = np.where(is_missing(X), np.nan, X) if X.dtype == object else np.asarray(X)
    with np.errstate(over="ignore", invalid="ignore"):
        is_strict = not (allows_nan or allows_inf)
        values = check_array(values, dtype=[np.float64, np.float32], input_name="X", ensure_all_finite=is_strict)
    if not is_strict:
        require_finite(values, list(range(values.shape[1])), allows_nan, allows_inf)
    return values


def read_mixed_table(X: Any, allows_sparse: bool = False) -> Any:
    """A frame or a 2D array of any type, with at least one cell."""
    if sp.issparse(X) and not allows_sparse:
        raise TypeError(
            "X is a sparse matrix, but TableEncoder and metric='adaptive' need a dense table. For word counts and the "
            "like, use metric='cosine'. Otherwise pass X.toarray()."
        )
    table = check_csr(X).toarray() if sp.issparse(X) else as_table(X)
    if not min(table.shape):
        what = "feature" if table.shape[0] else "sample"
        raise ValueError(f"Found a table with 0 {what}(s) (shape={table.shape}) while a minimum of 1 is required.")
    return table


def read_named_columns(table: Any) -> list[Column]:
    """Read a table's columns. An array's are named x0, x1, …, as in scikit-learn."""
    if isinstance(table, ColumnTable):
        return table.columns
    columns = read_columns(table)
    require_split(columns)
    return columns if is_frame(table) else [column._replace(name=f"x{column.name}") for column in columns]


CARRIED_NAMES = "_skcommunity_names"  # the attribute by which NeighborhoodGraph's output passes on its rows' names


class Input(NamedTuple):
    matrix: Any  # an array, a CSR array, a Dask array or a mixed table; it may share the user's memory
    is_graph: bool
    names: Array | None = None
    has_columns: bool = True  # whether X has one for each feature or node
    total_row: int | None = None  # the position of a row that sums up the others
    could_be_fold: bool = False  # whether a table might be some rows of an adjacency matrix
    layers: tuple[Any, ...] = ()  # the matrices of a multiplex network, which add up to ``matrix``

    def nodes(self) -> Nodes:
        return Nodes.of(self.names, self.matrix.shape[0], self.is_graph)


def names_of_rows(X: Any) -> Array | None:
    return getattr(X, CARRIED_NAMES, None) if sp.issparse(X) else row_names(X)


def read_features(X: Any, parameters: InputParameters) -> Input:
    """Read rows of features or of distances, as the metric needs them."""
    metric = parameters.metric
    is_automatic = metric == "auto" or parameters.is_metric_chosen
    if metric in MIXED_METRICS:
        table = read_mixed_table(X, allows_sparse=metric == "gower" or is_automatic)
        return Input(table, False, row_names(table))
    if is_lazy(X) and metric not in ("nan_euclidean", "precomputed"):
        from skcommunity._dask.blocks import read_lazy_table

        table, names = read_lazy_table(X, allows_nan=is_automatic)
        return Input(table, False, names)
    X = in_memory(X)
    matrix = read_matrix(X, allows_nan=metric == "nan_euclidean" or is_automatic, allows_inf=metric == "precomputed")
    return Input(matrix, False, names_of_rows(X))


def has_missing(matrix: Any) -> bool:
    """Whether a validated dense array in memory holds NaN."""
    return isinstance(matrix, np.ndarray) and bool(np.isnan(matrix.min()))


def is_binary(matrix: Array) -> bool:
    return bool(np.count_nonzero(matrix) == np.count_nonzero(matrix == 1))


def resembles_links(matrix: Any) -> bool:
    """Whether these could be rows of an adjacency matrix."""
    if sp.issparse(matrix):
        return not (matrix.data < 0).any()
    return bool(matrix.min() >= 0 and (np.count_nonzero(matrix) <= matrix.size / 2 or is_binary(matrix)))


def header_source(X: Any, matrix: Any) -> Any:
    if is_dask_dataframe(X):
        return X._meta  # an empty pandas frame with the same columns
    return X if is_frame(X) else matrix


def feature_names(X: Any, matrix: Any) -> Array | None:
    """The headers of X, if scikit-learn would record them."""
    holder = BaseEstimator()
    validate_data(holder, header_source(X, matrix), skip_check_array=True)
    return getattr(holder, "feature_names_in_", None)


def check_columns(estimator: Any, X: Any, matrix: Any) -> None:
    """Compare X's columns with those of the fit, and raise or warn as scikit-learn's own estimators do."""
    if _is_plain_matrix(X) and X.shape[1] == estimator.n_features_in_ and not hasattr(estimator, "feature_names_in_"):
        return
    validate_data(estimator, header_source(X, matrix), reset=False, skip_check_array=True)


def align_columns(estimator: Any, frame: Any, allows_inf: bool = False) -> Any:
    """Read a frame of links or distances to the fitted nodes, and put its columns in their order."""
    values = read_matrix(frame, allows_inf=allows_inf)
    order = positions_in(name_array(map(str, column_names(frame))), name_array(map(str, estimator.node_names_)))
    if order.min() >= 0:
        return values[:, order]
    check_columns(estimator, frame, None)
    return values


# What comes with X, one value or row for each of its nodes.

_ADVICE = f"Convert them, or check the file's decimal marks and rows of units. {SKIP_TITLE}"


def are_same_names(first: Array, second: Array) -> bool:
    """Compare two arrays of names. Missing names are equal, though they cannot be compared."""
    if object not in (first.dtype, second.dtype):
        return np.array_equal(first, second)
    lacks_first, lacks_second = is_missing(first), is_missing(second)
    return np.array_equal(lacks_first, lacks_second) and np.array_equal(first[~lacks_first], second[~lacks_second])


def match_rows(index: Array | None, n_rows: int, nodes: Nodes, what: str, may_lack: bool = False) -> Array:
    """For each node, its row among values that have this ``index``. If it ``may_lack`` one, -1."""
    n_nodes = len(nodes.names)
    in_order = np.arange(n_nodes)
    if index is not None and not are_same_names(index, nodes.names):
        positions = positions_in(index, nodes.names)
        if positions.max() < 0:  # a file's header makes text of integers
            positions = positions_in(name_array(map(str, index)), name_array(map(str, nodes.names)))
        is_default = are_same_names(index, in_order)
        is_complete = positions.min() >= 0
        is_partial = may_lack and positions.max() >= 0 and not is_default
        if (nodes.is_named or n_rows < n_nodes) and (is_complete or is_partial):
            if len(category_codes(index)[0]) < n_rows:
                raise ValueError(f"The index of {what} repeats a name. Give each node one row, or pass an array.")
            return positions
        if nodes.is_named and positions.max() >= 0 and not is_default:
            raise ValueError(
                f"The index of {what} lacks the nodes {quoted(name_list(nodes.names[positions < 0]))}. Add them, or "
                "pass an array in the order of the nodes."
            )
        if n_rows == n_nodes and not is_default and (nodes.is_named or (nodes.is_graph and is_complete)):
            warn(f"X does not name its nodes as the index of {what} does, so they are matched by position.")
    if n_rows != n_nodes:
        raise ValueError(
            f"{what} has {n_rows} rows, but X has {n_nodes} nodes. Give one row for each node, in the order of "
            "node_names_."
        )
    return in_order


def _read_side_table(data: Any, what: str) -> Any:
    """Read side data as a table. A vector is a table of one column."""
    data = in_memory(data)
    if is_frame(data) or is_into_series(data):
        return as_table(data)
    if isinstance(data, str | Mapping) or sp.issparse(data):
        raise TypeError(f"{what} must be an array, a series or a data frame with one row for each node.")
    require_rows(data)
    values = np.asanyarray(data) if hasattr(data, "__array__") else np.array(data, object)
    if values.ndim not in (1, 2):
        raise ValueError(f"{what} must have one or two dimensions, not {values.ndim}. Reshape it.")
    return as_table(values[:, None] if values.ndim == 1 else values)


def read_side_columns(data: Any, nodes: Nodes, what: str, may_lack: bool = True) -> tuple[list[Column], Array]:
    """The columns of any side data, and each node's row in them or -1."""
    table = _read_side_table(data, what)
    return read_columns(table), match_rows(row_names(table), table.shape[0], nodes, what, may_lack)


def _require_one_column(columns: list[Column], what: str) -> Column:
    if len(columns) != 1 or columns[0].kind == "other":
        raise ValueError(f"{what} must have one dimension, with a single value for each row. Use one column.")
    return columns[0]


def read_numbers(column: Column, what: str) -> Array:
    """Read a column of weights, with NaN where one is missing."""
    try:
        if column.holds_times or column.kind == "other":
            raise TypeError("they are dates, durations, lists or complex numbers")
        return column._replace(ranks=None).floats()
    except (TypeError, ValueError) as error:
        cause = explain_unparsed(column) or f"But {error}."
        raise ValueError(f"{what} must be numbers. {cause} {_ADVICE}") from error


def read_given_weights(sample_weight: Any, nodes: Nodes) -> Array:
    """Read sample weights in the user's own unit."""
    if sample_weight is None:
        return np.ones(len(nodes.names))
    if isinstance(sample_weight, Real):
        sample_weight = np.full(len(nodes.names), sample_weight)
    columns, rows = read_side_columns(sample_weight, nodes, "sample_weight", may_lack=False)
    weights = read_numbers(_require_one_column(columns, "sample_weight"), "The values of sample_weight")[rows]
    if not np.isfinite(weights).all():
        raise ValueError("sample_weight contains NaN or infinity. Give every row a finite weight.")
    if weights.min() < 0:
        raise ValueError("sample_weight has negative values. It says how many times each row counts.")
    if not weights.any():
        raise ValueError("All of sample_weight is zero. At least one weight must be a non-zero number.")
    return weights


def find_weight_unit(weights: Array) -> float:
    """The weight of one row. Equal weights say nothing, and those with a median under 1 are shares."""
    positive = weights[weights > 0]
    return float(positive[0] if positive.min() == positive.max() else min(1, np.median(positive)))


def unless_ones(weights: Array) -> Array | None:
    return None if (weights == 1).all() else weights


def read_sample_weight(sample_weight: Any, nodes: Nodes) -> Array | None:
    """Read sample weights as numbers of rows, or as None if all are 1."""
    if sample_weight is None:
        return None
    weights = read_given_weights(sample_weight, nodes)
    return unless_ones(weights / find_weight_unit(weights))


def label_column(labels: Any) -> Column:
    return _require_one_column(read_columns(_read_side_table(labels, "Labels")), "Labels")


def encode_labels(column: Column) -> Array:
    """Number labels of any type from 0. Those that are missing, blank, or -1 as a number or as text become -1."""
    distinct, positions = category_codes(column.values[~column.is_missing])
    is_known = positions_in(name_array([-1, "-1"]), distinct) < 0
    is_known &= ~are_blank(distinct)
    codes = np.full(len(column.values), -1)
    codes[~column.is_missing] = np.where(is_known, np.cumsum(is_known) - 1, -1)[positions]
    return codes


def read_labels(labels: Any, nodes: Nodes, what: str) -> Array:
    """Each node's label as a number, or -1. A series or a mapping may leave nodes out."""
    if isinstance(labels, Mapping):
        columns = [label_column(np.fromiter(labels.values(), object))]
        rows = match_rows(name_array(labels), len(labels), nodes._replace(is_named=True), what, may_lack=True)
    else:
        columns, rows = read_side_columns(labels, nodes, what)
    return encode_labels(_require_one_column(columns, what).take(rows))
