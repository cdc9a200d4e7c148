"""Columns of text as people type them: categories in any letter case, and numbers or dates that were never parsed."""

import importlib.util
import re
import unicodedata
import warnings
from typing import Any, NamedTuple

import numpy as np

from skcommunity._input.columns import Column, array_column
from skcommunity._input.names import category_codes, name_array
from skcommunity._utils.typing import Array
from skcommunity._utils.warn import quoted, warn

MOST_CATEGORIES = 32  # that are told apart in one column
# A spelling is one of these two, or a format of dates such as "%d/%m/%Y".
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


def spelled(labels: Array, spelling: str) -> Array:
    """As numbers or dates, with NaN or NaT for a value that is spelled otherwise."""
    if spelling == _NUMBERS:
        return np.fromiter(map(_as_float, labels), float, len(labels))
    import pandas as pd

    dates = pd.to_datetime(list(map(str.strip, map(str, labels))), format=spelling, utc=True, errors="coerce")
    return np.asarray(dates.tz_localize(None).to_numpy("M8[us]"))


def _date_spellings(text: str) -> list[str]:
    """Those that one value may have. Each has a year and a month, so neither "May" nor "2021" is a date."""
    if not re.search(r"\d{4}", text) or text.isdigit() or not importlib.util.find_spec("pandas"):
        return []
    if re.match(r"\d{4}-\d\d(\D|$)", text):
        return ["ISO8601"]
    from pandas.tseries.api import guess_datetime_format

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # pandas warns when a date fits only the other order of day and month
        guesses = {guess_datetime_format(text, dayfirst=is_first) or "" for is_first in (False, not text[:4].isdigit())}
    return sorted(guess for guess in guesses if "%Y" in guess and guess.count("%") > 1 and guess != "%Y.%m")


def find_spelling(column: Column) -> str | None:
    """How nearly all of a column of text spells numbers or dates, if it does. A few numbers as text are codes."""
    if column.kind != "text" or not len((categories := categories_of(column)).labels):
        return None
    labels = categories.labels
    is_varied = len(labels) > min(MOST_CATEGORIES, categories.counts.sum() / 2)
    if is_varied and np.isfinite(spelled(labels, _NUMBERS)).mean() > 0.5:
        return _NUMBERS
    sampled = labels[:: 1 + len(labels) // _SAMPLED_VALUES]
    spellings = dict.fromkeys(each for label in sampled for each in _date_spellings(str(label).strip()))
    dates = {spelling: spelled(labels, spelling) for spelling in spellings}
    shares = {spelling: np.average(~np.isnat(dates[spelling]), weights=categories.counts) for spelling in dates}
    best = [spelling for spelling in dates if shares[spelling] == max(shares.values()) >= _NEARLY_ALL]
    if len(best) > 1 and not np.array_equal(dates[best[0]], dates[best[1]], equal_nan=True):
        return AMBIGUOUS_DATES
    return best[0] if best else None


def unparsed(column: Column) -> str:
    """A sentence on a column of text that is nearly all numbers or dates. Empty for any other, and for a few codes."""
    if column.kind != "text" or not len((categories := categories_of(column)).labels):
        return ""
    texts = list(map(str, categories.keys))
    spelling = find_spelling(column)
    is_fit = np.fromiter(map(bool, map(_FIGURE.fullmatch, texts)), bool)
    if spelling == AMBIGUOUS_DATES:
        is_fit[:] = True
    elif spelling:
        is_fit = ~array_column(None, spelled(categories.labels, spelling)).is_missing
    elif all(map(str.isdigit, texts)) or np.average(is_fit, weights=categories.counts) < _NEARLY_ALL:
        return ""
    what = "numbers" if spelling in (None, _NUMBERS) else "dates"
    but = "" if is_fit.all() else f" but for {quoted(categories.labels[~is_fit].tolist())}"
    return f"Column {column.name!r} is text that looks like {what} (such as {categories.labels[is_fit][0]!r}){but}."


def warn_if_unparsed(column: Column) -> None:
    if cause := unparsed(column):
        warn(
            f"{cause} It is read as categories. Convert it, or check the file's decimal marks, empty cells and rows of "
            "units. To confirm that it holds categories, give it a categorical type."
        )


def warn_of_lookalikes(names: Array, what: str) -> None:
    """Of distinct texts that differ only in case, Unicode form or the marks at their ends, or are nothing but marks."""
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
