"""Conditions on one column. Each can be put in words, tested on rows and written as SQL, with one meaning."""

import string
from typing import Any, NamedTuple

import numpy as np

from skcommunity._input.columns import Column
from skcommunity._input.containers import category_codes
from skcommunity._input.dates import ISO_DATES
from skcommunity._utils.typing import Array
from skcommunity.preprocessing._columns import parse_column
from skcommunity.preprocessing._profile import MICROSECONDS_A_DAY

_LOWER_ASCII = str.maketrans(string.ascii_uppercase, string.ascii_lowercase)
_MICROSECONDS_A_SECOND = 1e6


def _quote(text: str, mark: str) -> str:
    if "\0" in text:
        raise ValueError(f"SQL cannot hold the null character in {text!r}. Remove it from the table.")
    return mark + text.replace(mark, 2 * mark) + mark


def _or_missing(test: str, is_missing: str, takes_missing: bool) -> str:
    """A test that is unknown for NULL counts as false in SQL, so only taking the missing values needs saying."""
    if not takes_missing:
        return test
    return f"({test} OR {is_missing})" if test else is_missing


# Numbers and dates.


def read_ordered(column: Column, is_date: bool) -> Array:
    """Read numbers, or dates as seconds since 1970, with NaN where one is missing."""
    if is_date:
        column = parse_column(column, ISO_DATES)
    if not column.is_missing.all() and column.kind != ("date" if is_date else "number"):
        held = "dates" if is_date else "numbers"
        raise ValueError(f"Column {column.name!r} held {held} when the rules were made, but not now. Convert it.")
    return column.floats() / _MICROSECONDS_A_SECOND if is_date else column.floats()


def _write_date(seconds: float) -> str:
    is_midnight = seconds * _MICROSECONDS_A_SECOND % MICROSECONDS_A_DAY == 0
    return str(np.datetime64(int(seconds), "s").astype("M8[D]" if is_midnight else "M8[s]")).replace("T", " ")


def _write_number(value: float) -> str:
    return repr(float(value)).removesuffix(".0")


class Between(NamedTuple):
    """From ``low`` up to, but without, ``high``."""

    name: Any
    is_date: bool
    is_single_precision: bool
    low: float = -np.inf
    high: float = np.inf
    takes_missing: bool = True
    mentions_missing: bool = True  # whether there were any, so that a reader needs to know

    def test(self, column: Column) -> Array:
        values = read_ordered(column, self.is_date)
        is_inside = (values >= self.low) & ((values < self.high) | (self.high == np.inf)) & (self.low < self.high)
        return np.where(np.isnan(values), self.takes_missing, is_inside)

    def _comparisons(self) -> list[tuple[str, float]]:
        return [(sign, bound) for sign, bound in ((">=", self.low), ("<", self.high)) if np.isfinite(bound)]

    def words(self) -> str:
        if self.low >= self.high:
            return f"{self.name} is missing"
        write = _write_date if self.is_date else _write_number
        match self._comparisons():
            case []:
                text = f"{self.name} is known"
            case [(sign, bound)]:
                text = f"{self.name} {sign} {write(bound)}"
            case _:
                text = f"{write(self.low)} <= {self.name} < {write(self.high)}"
        return f"({text} or missing)" if self.takes_missing and self.mentions_missing else text

    def _literal(self, bound: float) -> str:
        if self.is_date:
            return _quote(_write_date(bound), "'")
        text = _write_number(bound)
        # With an exponent it is a double, and so is not rounded to the column's own precision.
        return f"{text}E0" if self.is_single_precision and "e" not in text else text

    def sql(self) -> str:
        name = _quote(str(self.name), '"')
        tests = [f"{name} {sign} {self._literal(bound)}" for sign, bound in self._comparisons()]
        test = "" if self.low >= self.high else " AND ".join(tests) or f"{name} IS NOT NULL"
        return _or_missing(test, f"{name} IS NULL", self.takes_missing)


# Categories.


def read_distinct(column: Column) -> tuple[list[Any], Array]:
    """A column's distinct values as plain Python objects, and each row's place among them or -1."""
    distinct, present = category_codes(column.values[~column.is_missing])
    codes = np.full(len(column.values), -1)
    codes[~column.is_missing] = present
    return [value.item() if isinstance(value, np.generic) else value for value in distinct.astype(object)], codes


def as_text(value: Any) -> str:
    """A value as SQL's TRIM leaves it. A code that a file has turned into a number is still that code."""
    is_whole = isinstance(value, float) and value.is_integer()
    return str(int(value) if is_whole else value).strip(" ")


def lower_cases(text: str) -> set[str]:
    """What SQL's LOWER may give. Some databases lower only the English letters."""
    return {text.lower(), text.translate(_LOWER_ASCII)}


class Among(NamedTuple):
    """In one of some categories or, if ``is_negated``, in none of them. Other letter case and outer spaces match."""

    name: Any
    is_text: bool
    labels: tuple[str, ...]  # one for each category
    values: tuple[Any, ...]  # that are matched; of text, every spelling that was seen, in lower case
    is_negated: bool
    takes_missing: bool
    mentions_missing: bool

    def _takes(self, value: Any) -> bool:
        if not self.is_text:
            return (value in self.values) != self.is_negated
        text = as_text(value)
        return bool(lower_cases(text) & set(self.values)) != self.is_negated if text else self.takes_missing

    def test(self, column: Column) -> Array:
        if not self.is_text and column.kind == "text":
            raise ValueError(f"Column {column.name!r} held no text when the rules were made, but does now. Convert it.")
        distinct, codes = read_distinct(column)
        return np.array([*map(self._takes, distinct), self.takes_missing])[codes]

    def words(self) -> str:
        if not self.labels:
            return f"{self.name} is {'known' if self.is_negated else 'missing'}"
        if len(self.labels) == 1:
            text = f"{self.name} {'is not' if self.is_negated else 'is'} {self.labels[0]}"
        else:
            text = f"{self.name} {'not in' if self.is_negated else 'in'} ({', '.join(self.labels)})"
        return f"({text} or missing)" if self.takes_missing and self.mentions_missing else text

    def sql(self) -> str:
        name = _quote(str(self.name), '"')
        operator = "NOT IN" if self.is_negated else "IN"
        if not self.is_text:
            listed = ", ".join(str(value).upper() for value in self.values)
            test = f"{name} {operator} ({listed})" if listed else f"{name} IS NOT NULL" * self.is_negated
            return _or_missing(test, f"{name} IS NULL", self.takes_missing)
        texts = (*self.values, "") if self.is_negated != self.takes_missing else self.values  # blank text is missing
        listed = ", ".join(_quote(text, "'") for text in texts)
        return _or_missing(f"LOWER(TRIM({name})) {operator} ({listed})", f"{name} IS NULL", self.takes_missing)


Condition = Between | Among
