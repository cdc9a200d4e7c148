"""Columns of text as people type them: categories in any letter case, and numbers or dates that were never parsed."""

import importlib.util
import warnings
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from skcommunity._input.frames import Column, microseconds, quoted
from skcommunity._input.names import category_codes, name_array
from skcommunity._utils.typing import Array
from skcommunity._utils.warn import warn

MOST_CATEGORIES = 32  # that are told apart in one column
# A spelling is one of these, or a format of dates such as "%d/%m/%Y".
_NUMBERS = "numbers"
_ISO_DATES = "ISO 8601"
_AMBIGUOUS_DATES = "ambiguous"


class Categories(NamedTuple):
    keys: Array  # by which values are matched
    labels: Array  # each one as it was first written
    codes: Array  # each row's category, or -1 where it has none

    @property
    def counts(self) -> Array:
        return np.bincount(self.codes + 1, minlength=len(self.keys) + 1)[1:]

    def by_row(self, values: Array, missing: Any) -> Array:
        """From a value for each category."""
        return np.append(values, missing)[self.codes]


def holds_collections(column: Column) -> bool:
    """Whether a column's cells are lists, sets, dictionaries or arrays."""
    if column.values.ndim > 1:
        return True
    return column.values.dtype == object and not all(
        issubclass(kind, Hashable) for kind in set(map(type, column.values))
    )


def _key(value: Any) -> Any:
    return value.strip().casefold() if isinstance(value, str) else value


def categories_of(column: Column) -> Categories:
    """Letter case and the spaces around a value do not count, and blank text is a missing value."""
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


def _as_numbers(labels: Array) -> Array:
    return np.fromiter(map(_as_float, labels), float, len(labels))


def _as_dates(labels: Array, spelling: str) -> Array:
    """Raises ValueError if a value is spelled otherwise."""
    texts = np.strings.strip(labels.astype(str))
    if spelling != _ISO_DATES:
        import pandas as pd

        return np.asarray(pd.to_datetime(texts, format=spelling, utc=True).tz_localize(None).to_numpy("M8[us]"))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # NumPy converts a time zone rightly, but warns that it does not keep it
        return texts.astype("M8[us]")


def _date_spellings(text: str) -> list[str]:
    """Those that one value may have. Each has a year and a month, so neither "May" nor "2021" is a date."""
    if text[:4].isdigit() and text[4:5] == "-":
        return [_ISO_DATES]
    if not any(map(str.isdigit, text)) or text.isdigit() or not importlib.util.find_spec("pandas"):
        return []
    from pandas.tseries.api import guess_datetime_format

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # pandas warns when a date fits only the other order of day and month
        guesses = {guess_datetime_format(text, dayfirst=is_first) or "" for is_first in (False, not text[:4].isdigit())}
    return sorted(guess for guess in guesses if "%Y" in guess and guess.count("%") > 1)


def _spells_all(labels: Array, spelling: str) -> bool:
    try:
        _as_dates(labels, spelling)
    except ValueError:
        return False
    return True


def find_spelling(column: Column) -> str | None:
    """How a column of text spells numbers or dates, or None if it holds neither.

    A few numbers as text are categories, because that is how people mark codes as such.
    """
    if column.kind != "category":
        return None
    categories = categories_of(column)
    labels = categories.labels
    if not len(labels):
        return None
    is_varied = len(labels) > min(MOST_CATEGORIES, categories.counts.sum() / 2)
    if is_varied and np.isfinite(_as_numbers(labels)).mean() > 0.5:
        return _NUMBERS
    # "May" is a month's name in full and in short, so two values are asked.
    candidates = dict.fromkeys(each for label in labels[[0, -1]] for each in _date_spellings(str(label).strip()))
    spellings = [spelling for spelling in candidates if _spells_all(labels, spelling)]
    if len(spellings) > 1 and (_as_dates(labels, spellings[0]) != _as_dates(labels, spellings[1])).any():
        return _AMBIGUOUS_DATES
    return spellings[0] if spellings else None


def parsed(column: Column, spelling: str | None) -> Column:
    """A column of text as the numbers or dates that it spells. Any other column stays as it is."""
    if column.kind != "category" or spelling is None:
        return column
    if spelling == _AMBIGUOUS_DATES:
        warn(
            f"The dates of column {column.name!r} could have the day or the month first, so they are left out. Convert "
            "them first, for example with pandas.to_datetime and a format."
        )
        return column._replace(is_missing=np.ones(len(column.values), bool))
    categories = categories_of(column)
    if spelling == _NUMBERS:
        numbers = _as_numbers(categories.labels)
        if others := categories.labels[np.isnan(numbers)].tolist():
            warn(f"Column {column.name!r} is read as numbers, so {quoted(others)} count as missing values.")
        values = categories.by_row(numbers, np.nan)
        return Column(column.name, values, np.isnan(values), "number")
    try:
        dates = categories.by_row(_as_dates(categories.labels, spelling), np.datetime64("NaT", "us"))
    except ValueError as error:
        raise ValueError(
            f"Column {column.name!r} held dates spelled as {spelling} in the fit, but now holds other text. Convert it "
            "first, for example with pandas.to_datetime."
        ) from error
    return Column(column.name, dates, np.isnat(dates), "ordered", microseconds(dates))
