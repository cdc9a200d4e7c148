"""pandas, polars and pyarrow frames, read without importing any of them."""

import sys
from numbers import Real
from typing import Any, NamedTuple

import narwhals.stable.v2 as nw
import numpy as np

from skcommunity._utils.typing import Array

_MOST_LISTED = 10  # names in a message


class Column(NamedTuple):
    name: Any
    values: Array
    is_missing: Array
    kind: str  # "number" or "category", or "ordered" for dates and ranked categories
    ranks: Array | None = None  # for an ordered column, numbers in the order of its values

    @property
    def holds_times(self) -> bool:
        """Whether its values are dates or durations, whose ranks are microseconds."""
        return self.ranks is not None and self.ranks.dtype == np.int64

    def take(self, rows: Array | slice) -> "Column":
        ranks = None if self.ranks is None else self.ranks[rows]
        return self._replace(values=self.values[rows], is_missing=self.is_missing[rows], ranks=ranks)

    def floats(self) -> Array:
        """Of a column that is not of categories, with NaN where a value is missing."""
        values = self.values if self.ranks is None else self.ranks
        result = np.full(len(values), np.nan)
        result[~self.is_missing] = values[~self.is_missing]
        return result


def is_pandas(X: Any) -> bool:
    return bool(nw.dependencies.is_pandas_dataframe(X))


def is_frame(X: Any) -> bool:
    return is_pandas(X) or bool(nw.dependencies.is_polars_dataframe(X) or nw.dependencies.is_pyarrow_table(X))


def column_names(frame: Any) -> list[Any]:
    return list(frame.column_names if nw.dependencies.is_pyarrow_table(frame) else frame.columns)


def row_names(X: Any) -> Array | None:
    """The index of a pandas frame or series."""
    has_index = is_pandas(X) or nw.dependencies.is_pandas_series(X)
    return np.array(X.index.to_numpy()) if has_index else None


def quoted(names: list[Any]) -> str:
    rest = len(names) - _MOST_LISTED
    return ", ".join(map(repr, names[:_MOST_LISTED])) + (f" and {rest} more" if rest > 0 else "")


def microseconds(dates: Array) -> Array:
    return dates.astype("m8[us]" if dates.dtype.kind == "m" else "M8[us]").astype(np.int64)


def _pandas_column(series: Any) -> Column:
    import pandas as pd

    column = Column(series.name, np.asarray(series.to_numpy()), np.asarray(series.isna()), "category")
    content = pd.api.types.infer_dtype(series)
    if series.dtype.kind in "biuf" or content in (
        "integer",
        "floating",
        "mixed-integer-float",
        "decimal",
        "boolean",
        "empty",
    ):
        return column._replace(kind="number")
    if content == "categorical" and getattr(series.dtype, "ordered", False):
        return column._replace(kind="ordered", ranks=np.asarray(series.cat.codes))
    if content in ("timedelta64", "timedelta"):
        return column._replace(kind="ordered", ranks=microseconds(pd.to_timedelta(series).to_numpy("m8[us]")))
    if content in ("datetime64", "datetime", "date"):
        dates = pd.DatetimeIndex(pd.to_datetime(series, utc=True)).tz_localize(None)
        return column._replace(kind="ordered", ranks=microseconds(dates.to_numpy()))
    return column


def _holds_numbers(dtype: Any) -> bool:
    return bool(dtype.is_numeric() or dtype == nw.Boolean)


def _narwhals_column(series: Any) -> Column:
    values = np.asarray(series.to_numpy())
    is_missing = np.asarray(series.is_null().to_numpy())
    if _holds_numbers(series.dtype):
        return Column(series.name, values, is_missing | (values != values), "number")
    if values.dtype.kind in "mM":
        return Column(series.name, values, is_missing, "ordered", microseconds(values))
    if series.dtype == nw.Enum:
        ranks = {label: rank for rank, label in enumerate(series.dtype.categories)}
        return Column(series.name, values, is_missing, "ordered", np.array(list(map(ranks.get, values)), np.float32))
    return Column(series.name, values, is_missing, "category")


def _array_column(name: Any, values: Array) -> Column:
    if values.dtype.kind in "mM":
        return Column(name, values, np.isnat(values), "ordered", microseconds(values))
    if values.dtype != object:
        return Column(name, values, values != values, "number" if values.dtype.kind in "biuf" else "category")
    missing = is_missing(values)
    is_numeric = all(issubclass(kind, Real | np.bool_) for kind in set(map(type, values[~missing])))
    return Column(name, values, missing, "number" if is_numeric else "category")


def is_missing(values: Array) -> Array:
    """Whether each value is None, NaN, NaT or pandas' NA."""
    if values.dtype != object:
        return np.asarray(values != values)
    if pandas := sys.modules.get("pandas"):  # its NA cannot be compared, and exists only once it is imported
        return np.asarray(pandas.isna(values))
    return np.asarray((values != values) | np.equal(values, np.array(None)))


def columns_of(table: Any) -> list[Column]:
    """Of a frame or a 2D array. They are taken by position, so that repeated or non-text names do no harm."""
    if is_pandas(table):
        return [_pandas_column(table.iloc[:, position]) for position in range(table.shape[1])]
    if is_frame(table):
        return list(map(_narwhals_column, nw.from_native(table, eager_only=True).iter_columns()))
    return [_array_column(position, values) for position, values in enumerate(table.T)]


def _require_numbers(columns: list[Column]) -> None:
    wrong = [column.name for column in columns if column.kind != "number" and not column.is_missing.all()]
    if wrong:
        raise ValueError(
            f"Columns {quoted(wrong)} hold text, categories or dates, not numbers. Pass metric='adaptive' for a mixed "
            "table (or 'gower', which weighs all columns alike), or affinity='edges' if the rows are edges. Or encode "
            "them in a ColumnTransformer: OneHotEncoder for categories, TfidfVectorizer for text, FunctionTransformer "
            "for dates. If these are numbers, check the decimal and thousands marks with which the file was read."
        )


def frame_values(frame: Any) -> Array:
    """The frame as floats, with NaN where a value is missing."""
    dtypes = set(frame.dtypes) if is_pandas(frame) else set(nw.from_native(frame).schema.dtypes())
    dtype = np.float32 if {str(dtype).lower() for dtype in dtypes} == {"float32"} else np.float64
    if is_pandas(frame) and all(isinstance(kind, np.dtype) and kind.kind in "biuf" for kind in dtypes):
        return np.asarray(frame.to_numpy(dtype=dtype))
    columns = columns_of(frame)
    require_split(columns)
    _require_numbers(columns)
    values = np.empty(frame.shape, dtype, order="F")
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
            "contain missing values (NaN). Pass metric='adaptive', 'nan_euclidean' or 'gower', fill them with "
            "SimpleImputer, or drop those rows",
        )
    if not allows_inf:
        refuse(np.isinf(values).any(axis=0), "contain infinity. Replace it with NaN, or drop those rows")


def require_split(columns: list[Column]) -> None:
    """Refuse what a file becomes when it is read with the wrong separator."""
    if len(columns) != 1 or columns[0].kind != "category":
        return
    lines = [str(line) for line in columns[0].values[:_MOST_LISTED]]
    for separator in ("\t", ";", "|", ",", " "):
        counts = {line.count(separator) for line in lines}
        is_in_header = separator in str(columns[0].name) or not isinstance(columns[0].name, str)
        if len(counts) == 1 and 0 not in counts and is_in_header:
            raise ValueError(
                f"X has a single column, whose values all contain {separator!r}. The file seems to have been read "
                f"with the wrong separator: read it with sep={separator!r}."
            )


def matching_columns(frame: Any) -> Array | None:
    """If the columns name the nodes of the index, the column of each row.

    There may be further columns: cross-validation takes some rows of a named matrix, with all its columns.
    """
    if not is_pandas(frame) or not 0 < frame.shape[0] <= frame.shape[1]:
        return None
    positions = list(range(frame.shape[1]))
    if list(frame.columns) == positions and (len(frame) < len(positions) or list(frame.index) == positions):
        return None  # pandas' default numbering names nothing
    # read_csv leaves a header of integers as text, but not an index of them.
    for index, columns in ((frame.index, frame.columns), (frame.index.map(str), frame.columns.map(str))):
        is_fold = len(index) < len(columns) and index.is_unique and frame.index.dtype.kind not in "iuf"
        if set(index) == set(columns) or (is_fold and set(index) < set(columns)):
            if not (index.is_unique and columns.is_unique):
                raise ValueError("The frame's index and columns repeat a name. Give each node one row and one column.")
            return np.asarray(columns.get_indexer(index))
    return None
