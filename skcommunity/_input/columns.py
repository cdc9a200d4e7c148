"""The one reader of columns. Whatever holds them, each gets one kind and one mask of missing values."""

import datetime as dt
import itertools
import re
import unicodedata
from collections.abc import Hashable
from decimal import Decimal
from numbers import Real
from typing import Any, Literal, NamedTuple

import narwhals.stable.v2 as nw
import numpy as np
from narwhals.dependencies import get_pandas, is_pandas_dataframe, is_pandas_series

from skcommunity._input.containers import category_codes, is_frame, name_array, positions_in
from skcommunity._input.dates import guess_spellings, parse_dates
from skcommunity._utils.typing import Array
from skcommunity._utils.validation import quoted, warn

Kind = Literal["number", "category", "ordered", "date", "duration", "time", "text", "other"]


class Column(NamedTuple):
    name: Any
    kind: Kind
    values: Array  # with any value where one is missing
    is_missing: Array
    ranks: Array | None = None  # of ordered categories, their places; of dates, durations and times, microseconds
    steps: Array | None = None  # of ordered categories, all of them in order

    @property
    def holds_times(self) -> bool:
        return self.kind in ("date", "duration", "time")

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
        """The values of a column that has an order, as floats, with NaN where one is missing."""
        result = np.full(len(self.values), np.nan)
        result[~self.is_missing] = (self.values if self.ranks is None else self.ranks)[~self.is_missing]
        return result


class ColumnTable(NamedTuple):
    """A table whose columns have been read already."""

    columns: list[Column]

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.columns[0].values), len(self.columns)


def is_missing(values: Array) -> Array:
    """Whether each value is None, NaN, NaT or pandas' NA."""
    if values.dtype != object:
        return np.asarray(values != values)
    if pandas := get_pandas():  # its NA cannot be compared, and exists only once it is imported
        return np.asarray(pandas.isna(values))
    return np.asarray((values != values) | np.equal(values, np.array(None)))


def are_blank(values: Array) -> Array:
    """Whether each value is text without a character to see, which is how a file holds a missing one."""
    if values.dtype.kind not in "OUT":
        return np.zeros(len(values), bool)
    return np.fromiter((isinstance(value, str) and not value.strip() for value in values.tolist()), bool, len(values))


def _microseconds(times: Array) -> Array:
    whole = times.astype(f"{times.dtype.kind}8[us]")
    return np.asarray(whole.astype(np.int64) + (times - whole) / np.timedelta64(1, "us"))


def _numpy_time(value: Any) -> Any:
    """A period counts by its start, and a time of day as the duration since midnight."""
    if isinstance(value, dt.time):
        value = dt.datetime.combine(dt.date.min, value, tzinfo=None) - dt.datetime.min
    if isinstance(value, dt.timedelta | np.timedelta64):
        return np.timedelta64(value, "us")
    if isinstance(value, dt.datetime) and (offset := value.utcoffset()) is not None:  # NumPy would warn of the zone
        return np.datetime64(value.replace(tzinfo=None), "us") - np.timedelta64(offset, "us")
    return np.datetime64(getattr(value, "start_time", value), "us")


def _read_objects(name: Any, values: Array) -> Column:
    if not all(issubclass(kind, Hashable) for kind in set(map(type, values))):
        return Column(name, "other", values, np.zeros(len(values), bool))
    missing = is_missing(values)
    types = set(map(type, values[~missing]))
    is_date = all(issubclass(kind, dt.date | np.datetime64) or hasattr(kind, "start_time") for kind in types)
    if types and (is_date or all(issubclass(kind, dt.timedelta | dt.time | np.timedelta64) for kind in types)):
        distinct, codes = category_codes(values[~missing])
        times = np.array(list(map(_numpy_time, distinct)))
        ranks = np.zeros(len(values))
        ranks[~missing] = _microseconds(times)[codes]
        kind: Kind = "date" if is_date else "time" if types == {dt.time} else "duration"
        return Column(name, kind, values, missing, ranks)
    if all(issubclass(kind, Real | Decimal | np.bool_) for kind in types):
        return Column(name, "number", values, missing)
    return Column(name, "text" if any(issubclass(kind, str) for kind in types) else "category", values, missing)


def read_array(name: Any, values: Array) -> Column:
    code = values.dtype.kind
    if code == "O":
        return _read_objects(name, values)
    if code in "mM":
        return Column(name, "date" if code == "M" else "duration", values, np.isnat(values), _microseconds(values))
    return Column(name, "number" if code in "biuf" else "text" if code in "SUT" else "other", values, values != values)


def _read_series(name: Any, native: Any) -> Column:
    if isinstance(getattr(native, "dtype", None), np.dtype):
        return read_array(name, native.to_numpy())
    if is_pandas_series(native) and hasattr(getattr(native.dtype, "pyarrow_dtype", None), "ordered"):
        native = native.array.__arrow_array__()  # narwhals cannot ask an Arrow dictionary in pandas for its order
    series = nw.from_native(native, series_only=True)
    dtype = series.dtype
    if dtype.is_nested():
        return Column(name, "other", np.zeros(len(series)), np.zeros(len(series), bool))
    if dtype in (nw.Int128, nw.UInt128):  # NumPy has no such type
        return read_array(name, np.fromiter(series.to_list(), object))
    # Nulls are taken out first, because NumPy would make floats of the integers among them.
    is_null = np.asarray(series.is_null().to_numpy(), bool)
    present = series.filter(~series.is_null())
    if dtype == nw.String:
        present = present.to_native()  # narwhals would pad all of polars' strings to the longest
    column = read_array(name, np.asarray(present.to_numpy()))
    if dtype == nw.Enum or (not series.implementation.is_polars() and nw.is_ordered_categorical(series)):
        order = name_array(dtype.categories if dtype == nw.Enum else series.cat.get_categories().to_list())
        column = column._replace(kind="ordered", ranks=positions_in(order, column.values), steps=order)
    elif dtype == nw.Categorical:
        column = column._replace(kind="category", ranks=None)
    return column.take(np.where(is_null, -1, np.cumsum(~is_null) - 1))


def read_columns(table: Any, count: int | None = None) -> list[Column]:
    """Read all columns, or the first ``count``, of a frame or a 2D array. An array's are named by position."""
    if not is_frame(table):
        return [read_array(position, values) for position, values in enumerate(table.T[:count])]
    if is_pandas_dataframe(table):  # narwhals refuses a frame that repeats a name
        named = table.items()
    else:
        named = ((series.name, series.to_native()) for series in nw.from_native(table).iter_columns())
    return [_read_series(name, series) for name, series in itertools.islice(named, count)]


# Columns of text as people type them: categories in any letter case, and numbers or dates that were never parsed.

MOST_CATEGORIES = 32  # that are told apart in one column
# A spelling is one of these two, or one of dates or times.
_NUMBERS = "numbers"
AMBIGUOUS_DATES = "ambiguous"
_FIGURE = re.compile(r"\W*\d[\d.,'\s]*(e[-+]?\d+)?\W*")  # a number with any marks, such as "$1,200.50" or "12 %"
_END_MARKS = re.compile(r"^[\W_]+(?<!-)|[\W_]+$")  # a leading minus counts
_NEARLY_ALL = 0.8  # of the rows
_SAMPLED_VALUES = 8  # whose spellings are tried on a column


class Categories(NamedTuple):
    keys: Array  # by which values are matched
    labels: Array  # each one as it was first written
    codes: Array  # each row's category, or -1 where it has none

    @property
    def counts(self) -> Array:
        return np.bincount(self.codes + 1, minlength=len(self.keys) + 1)[1:]


def as_readable(value: Any) -> str:
    """Write a category for people. Bytes are read as UTF-8, and what is not valid there is shown by its code."""
    text = value.decode(errors="backslashreplace") if isinstance(value, bytes) else str(value)
    return text.encode(errors="backslashreplace").decode().strip()


def _key(value: Any) -> Any:
    return value.strip().casefold() if isinstance(value, str) else value


def read_categories(column: Column) -> Categories:
    """Read a column as categories. Letter case and outer spaces do not count, and blank text is a missing value."""
    written, written_codes = category_codes(column.values[~column.is_missing])
    written = written.astype(object)
    keys, merged = category_codes(name_array(map(_key, written)))
    labels = written[np.unique(merged, return_index=True)[1]]
    is_filled = keys.astype(object) != ""
    renumbered = np.where(is_filled, np.cumsum(is_filled) - 1, -1)
    codes = np.full(len(column.values), -1)
    codes[~column.is_missing] = renumbered[merged][written_codes]
    return Categories(keys[is_filled], labels[is_filled], codes)


def _as_float(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        return np.nan


def parse_texts(labels: Array, spelling: str) -> Array:
    """Parse texts as numbers or dates, with NaN or NaT for one that is spelled otherwise."""
    if spelling == _NUMBERS:
        return np.fromiter(map(_as_float, labels), float, len(labels))
    return parse_dates([str(label).strip() for label in labels], spelling)


def find_spelling(column: Column) -> str | None:
    """How nearly all of a column of text spells numbers or dates, if it does. A few numbers as text are codes."""
    if column.kind != "text" or not len((categories := read_categories(column)).labels):
        return None
    labels = categories.labels
    is_varied = len(labels) > min(MOST_CATEGORIES, categories.counts.sum() / 2)
    if is_varied and np.isfinite(parse_texts(labels, _NUMBERS)).mean() > 0.5:
        return _NUMBERS
    sampled = labels[:: 1 + len(labels) // _SAMPLED_VALUES]
    spellings = dict.fromkeys(each for label in sampled for each in guess_spellings(str(label).strip()))
    dates = {spelling: read_array(None, parse_texts(labels, spelling)).floats() for spelling in spellings}
    shares = {spelling: np.average(~np.isnan(dates[spelling]), weights=categories.counts) for spelling in dates}
    best = [spelling for spelling in dates if shares[spelling] == max(shares.values()) >= _NEARLY_ALL]
    if len(best) > 1 and not np.array_equal(dates[best[0]], dates[best[1]], equal_nan=True):
        return AMBIGUOUS_DATES
    return best[0] if best else None


def explain_unparsed(column: Column) -> str:
    """A sentence on a column of text that is nearly all numbers or dates. Empty for any other, and for a few codes."""
    if column.kind != "text" or not len((categories := read_categories(column)).labels):
        return ""
    texts = list(map(str, categories.keys))
    spelling = find_spelling(column)
    is_fit = np.fromiter(map(bool, map(_FIGURE.fullmatch, texts)), bool)
    if spelling == AMBIGUOUS_DATES:
        is_fit[:] = True
    elif spelling:
        is_fit = ~read_array(None, parse_texts(categories.labels, spelling)).is_missing
    elif all(map(str.isdigit, texts)) or np.average(is_fit, weights=categories.counts) < _NEARLY_ALL:
        return ""
    what = "numbers" if spelling in (None, _NUMBERS) else "dates"
    but = "" if is_fit.all() else f" but for {quoted(categories.labels[~is_fit].tolist())}"
    return f"Column {column.name!r} is text that looks like {what} (such as {categories.labels[is_fit][0]!r}){but}."


def warn_if_unparsed(column: Column) -> None:
    if cause := explain_unparsed(column):
        warn(
            f"{cause} It is read as categories. Convert it, or check the file's decimal marks, empty cells and rows of "
            "units. To confirm that it holds categories, give it a categorical type."
        )


def warn_of_lookalikes(names: Array, what: str) -> None:
    """Warn of texts that differ only in case, Unicode form or the marks at their ends, or are nothing but marks."""
    texts = [] if names.dtype.kind not in "OUT" else list(filter(str.__instancecheck__, names.tolist()))
    cores, codes = category_codes(np.fromiter(map(_core, texts), object))
    alike = np.flatnonzero(np.bincount(codes)[codes] > 1)
    if len(alike):
        listed = quoted(np.array(texts, object)[alike[np.argsort(codes[alike], kind="stable")]].tolist())
        warn(f"{what} {listed} differ only in case, Unicode form or end punctuation, but stay distinct.")
    elif "" in cores.tolist():
        mark = texts[np.argmax(cores[codes] == "")]
        warn(f"{what} include {mark!r}. If it stands for an empty cell or a ruled line, drop those rows.")


def _core(text: str) -> str:
    if text.isascii() and text[:1].isalnum() and text[-1].isalnum():  # most names, and far quicker
        return text.lower()
    return _END_MARKS.sub("", unicodedata.normalize("NFKC", text).casefold())
