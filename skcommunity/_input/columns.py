"""The one reader of columns. Whatever holds them, each gets one kind and one mask of missing values."""

import datetime as dt
import itertools
import sys
import warnings
from collections.abc import Hashable
from decimal import Decimal
from numbers import Real
from typing import Any, Literal, NamedTuple

import narwhals.stable.v2 as nw
import numpy as np

from skcommunity._input.containers import is_frame, is_from, is_pandas
from skcommunity._input.names import category_codes, name_array, positions_in
from skcommunity._utils.typing import Array

Kind = Literal["number", "category", "ordered", "date", "duration", "text", "other"]


class Column(NamedTuple):
    name: Any
    kind: Kind
    values: Array  # with any value where one is missing
    is_missing: Array
    ranks: Array | None = None  # of ordered categories, their places; of dates and durations, microseconds
    steps: Array | None = None  # of ordered categories, all of them in order

    @property
    def holds_times(self) -> bool:
        return self.kind in ("date", "duration")

    @property
    def has_order(self) -> bool:
        return self.kind == "number" or self.ranks is not None

    def take(self, rows: Array) -> "Column":
        """A row of -1 is a missing value."""
        if not len(self.values):
            return Column(self.name, "number", np.zeros(len(rows)), np.ones(len(rows), bool))
        ranks = None if self.ranks is None else self.ranks[rows]
        return self._replace(values=self.values[rows], is_missing=self.is_missing[rows] | (rows < 0), ranks=ranks)

    def floats(self) -> Array:
        """Of a column that has an order, with NaN where a value is missing."""
        result = np.full(len(self.values), np.nan)
        result[~self.is_missing] = (self.values if self.ranks is None else self.ranks)[~self.is_missing]
        return result


def is_missing(values: Array) -> Array:
    """Whether each value is None, NaN, NaT or pandas' NA."""
    if values.dtype != object:
        return np.asarray(values != values)
    if pandas := sys.modules.get("pandas"):  # its NA cannot be compared, and exists only once it is imported
        return np.asarray(pandas.isna(values))
    return np.asarray((values != values) | np.equal(values, np.array(None)))


def _microseconds(times: Array) -> Array:
    whole = times.astype(f"{times.dtype.kind}8[us]")
    return np.asarray(whole.astype(np.int64) + (times - whole) / np.timedelta64(1, "us"))


def _numpy_time(value: Any) -> Any:
    """A period counts by its start, and a time of day as the duration since midnight."""
    if isinstance(value, dt.time):
        value = dt.datetime.combine(dt.date.min, value, tzinfo=None) - dt.datetime.min
    if isinstance(value, dt.timedelta | np.timedelta64):
        return np.timedelta64(value, "us")
    return np.datetime64(getattr(value, "start_time", value), "us")


def _of_objects(name: Any, values: Array) -> Column:
    if not all(issubclass(kind, Hashable) for kind in set(map(type, values))):
        return Column(name, "other", values, np.zeros(len(values), bool))
    missing = is_missing(values)
    types = set(map(type, values[~missing]))
    is_date = all(issubclass(kind, dt.date | np.datetime64) or hasattr(kind, "start_time") for kind in types)
    if types and (is_date or all(issubclass(kind, dt.timedelta | dt.time | np.timedelta64) for kind in types)):
        distinct, codes = category_codes(values[~missing])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # NumPy converts a time zone rightly, but warns that it does not keep it
            times = np.array(list(map(_numpy_time, distinct)))
        ranks = np.zeros(len(values))
        ranks[~missing] = _microseconds(times)[codes]
        return Column(name, "date" if is_date else "duration", values, missing, ranks)
    if all(issubclass(kind, Real | Decimal | np.bool_) for kind in types):
        return Column(name, "number", values, missing)
    return Column(name, "text" if any(issubclass(kind, str) for kind in types) else "category", values, missing)


def array_column(name: Any, values: Array) -> Column:
    code = values.dtype.kind
    if code == "O":
        return _of_objects(name, values)
    if code in "mM":
        return Column(name, "date" if code == "M" else "duration", values, np.isnat(values), _microseconds(values))
    return Column(name, "number" if code in "biuf" else "text" if code in "SUT" else "other", values, values != values)


def _series_column(name: Any, native: Any) -> Column:
    if isinstance(getattr(native, "dtype", None), np.dtype):
        return array_column(name, native.to_numpy())
    if is_from(native, "pandas", "Series") and hasattr(getattr(native.dtype, "pyarrow_dtype", None), "ordered"):
        native = native.array.__arrow_array__()  # narwhals cannot ask an Arrow dictionary in pandas for its order
    series = nw.from_native(native, series_only=True)
    dtype = series.dtype
    if dtype.is_nested():
        return Column(name, "other", np.zeros(len(series)), np.zeros(len(series), bool))
    # Nulls are taken out first, because NumPy would make floats of the integers among them.
    is_null = np.asarray(series.is_null().to_numpy(), bool)
    present = series.filter(~series.is_null())
    if dtype == nw.String:
        present = present.to_native()  # narwhals would pad all of polars' strings to the longest
    column = array_column(name, np.asarray(present.to_numpy()))
    if dtype == nw.Enum or (not series.implementation.is_polars() and nw.is_ordered_categorical(series)):
        order = name_array(dtype.categories if dtype == nw.Enum else series.cat.get_categories().to_list())
        column = column._replace(kind="ordered", ranks=positions_in(order, column.values), steps=order)
    elif dtype == nw.Categorical:
        column = column._replace(kind="category", ranks=None)
    return column.take(np.where(is_null, -1, np.cumsum(~is_null) - 1))


def columns_of(table: Any, count: int | None = None) -> list[Column]:
    """Of a frame, or of a 2D array, whose columns are named by their positions. All, or the first ``count``."""
    if not is_frame(table):
        return [array_column(position, values) for position, values in enumerate(table.T[:count])]
    if is_pandas(table):  # narwhals refuses a frame that repeats a name
        named = table.items()
    else:
        named = ((series.name, series.to_native()) for series in nw.from_native(table).iter_columns())
    return [_series_column(name, series) for name, series in itertools.islice(named, count)]
