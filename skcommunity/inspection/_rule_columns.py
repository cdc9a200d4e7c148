"""A table's columns as features for a decision tree, and the tree's splits as conditions on those columns."""

from collections.abc import Iterator
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import rankdata

from skcommunity._input.columns import Column, as_readable, find_spelling
from skcommunity._input.dates import ISO_DATES
from skcommunity._utils.typing import Array
from skcommunity._utils.validation import quoted, warn
from skcommunity.inspection._conditions import Among, Between, as_text, lower_cases, read_distinct, read_ordered
from skcommunity.preprocessing._columns import is_identifier

_ROUNDED_SHARE = 0.005  # of the rows at a split, which may change sides for the sake of a rounder threshold
_MOST_DIGITS = 17  # of a double
_DATE_UNITS = ("Y", "M", "D", "h", "m", "s")
_FEWEST_NAMED = 5  # rows; a rarer category would fit noise, and could point to a person
_MOST_NAMED = 100
_MOST_ORDERINGS = 12  # of a column's categories: one for each of the largest communities
_MISSING = -1
_OTHER = -2


def _round_numbers(low: float, high: float) -> Iterator[float]:
    """Numbers near the middle of a gap, from the roundest on."""
    middle = low / 2 + high / 2
    yield 0.0
    magnitude = int(np.floor(np.log10(max(abs(low), abs(high)))))
    for exponent in range(magnitude + 1, magnitude - _MOST_DIGITS, -1):
        units = middle / 10.0 ** max(min(exponent, 308), -308)
        yield float(f"{round(units)}e{exponent}")
        yield float(f"{5 * round(2 * units)}e{exponent - 1}")


def _round_dates(low: float, high: float) -> Iterator[float]:
    """The starts of the years, months and so on around the middle of a gap."""
    middle = np.datetime64(int(low / 2 + high / 2), "s")
    for unit in _DATE_UNITS:
        start = middle.astype(f"M8[{unit}]")
        around = [each.astype("M8[s]") for each in (start, start + np.timedelta64(1, unit))]  # type: ignore[call-overload]
        yield from (float(each.astype(np.int64)) for each in sorted(around, key=lambda each: abs(each - middle)))


class Ordered(NamedTuple):
    """A column of numbers or dates."""

    everything: Between
    values: Array
    is_whole: bool  # so that a threshold should be too

    def features(self, labels: Array) -> Array:
        """Ranks, which lose nothing in the single precision of scikit-learn's trees."""
        return np.asarray(rankdata(self.values, method="dense", nan_policy="omit"))[:, None]

    def _threshold(self, left: Array, right: Array) -> float:
        """The roundest threshold that parts the rows nearly as the tree does."""
        if not len(left) or not len(right):
            return np.inf if len(left) else -np.inf
        low = float(np.nan_to_num(left.max()))
        high = float(np.nan_to_num(right.min()))
        allowance = min(_ROUNDED_SHARE * (len(left) + len(right)), min(len(left), len(right)) / 10)
        for rounded in (_round_dates if self.everything.is_date else _round_numbers)(low, high):
            if np.count_nonzero(left >= rounded) + np.count_nonzero(right < rounded) <= allowance:
                return float(np.ceil(rounded)) if self.is_whole else rounded
        return float(np.ceil(high)) if self.everything.is_date else high

    def split(self, so_far: Any, rows: Array, is_left: Array, missing_go_left: bool) -> tuple[Between, Between]:
        so_far = so_far or self.everything
        values = self.values[rows]
        is_known = ~np.isnan(values)
        threshold = self._threshold(values[is_known & is_left], values[is_known & ~is_left])
        left = so_far._replace(high=min(threshold, so_far.high), takes_missing=so_far.takes_missing and missing_go_left)
        right = so_far._replace(
            low=max(threshold, so_far.low), takes_missing=so_far.takes_missing and not missing_go_left
        )
        return left, right

    def condition(self, state: Between) -> Between:
        return state


class Categorical(NamedTuple):
    """A column of categories. A path through the tree leaves a set of their codes."""

    name: Any
    is_text: bool
    labels: list[str]
    spellings: list[set[Any]]  # of each category
    codes: Array  # by row; _MISSING or _OTHER outside the named categories

    def features(self, labels: Array) -> Array:
        """Each community's share of each category. A threshold on one of these picks the best set of categories."""
        levels = self.codes - _OTHER
        largest = np.argsort(-np.bincount(labels), kind="stable")[:_MOST_ORDERINGS]
        counts = np.maximum(np.bincount(levels), 1)
        return np.column_stack([(np.bincount(levels, labels == label) / counts)[levels] for label in largest])

    def split(self, so_far: Any, rows: Array, is_left: Array, missing_go_left: bool) -> tuple[set[int], set[int]]:
        """Categories that none of the rows has go where the condition is then shortest."""
        so_far = set(range(_OTHER, len(self.labels))) if so_far is None else so_far
        left, right = (set(np.unique(self.codes[rows[side]]).tolist()) for side in (is_left, ~is_left))
        absent = so_far - left - right
        takes_absent = _OTHER in left or (_OTHER not in right and len(left) > len(right))
        return (left | absent, right) if takes_absent else (left, right | absent)

    def condition(self, state: set[int]) -> Among:
        is_negated = _OTHER in state
        named = [code for code in range(len(self.labels)) if (code in state) != is_negated]
        values = sorted(set().union(*(self.spellings[code] for code in named)))
        labels = tuple(sorted(self.labels[code] for code in named))
        has_missing = bool((self.codes == _MISSING).any())
        return Among(self.name, self.is_text, labels, tuple(values), is_negated, _MISSING in state, has_missing)


def _read_categorical(column: Column) -> Categorical | None:
    distinct, places = read_distinct(column)
    is_text = not all(isinstance(value, Real) for value in distinct)
    keys = [as_text(value).lower() if is_text else value for value in distinct]
    counts: dict[Any, int] = {}
    for key, count in zip(keys, np.bincount(places + 1, minlength=len(keys) + 1)[1:], strict=True):
        counts[key] = counts.get(key, 0) + count
    common = sorted((key for key in counts if key != "" and counts[key] >= _FEWEST_NAMED), key=lambda key: -counts[key])
    code_of = {key: code for code, key in enumerate(common[:_MOST_NAMED])}
    if not code_of:
        return None
    labels = [""] * len(code_of)
    spellings: list[set[Any]] = [set() for _ in code_of]
    for key, value in zip(keys, distinct, strict=True):
        if key in code_of:
            labels[code_of[key]] = labels[code_of[key]] or as_readable(as_text(value))
            spellings[code_of[key]] |= lower_cases(as_text(value)) if is_text else {value}
    codes = [_MISSING if key == "" else code_of.get(key, _OTHER) for key in keys]
    return Categorical(column.name, is_text, labels, spellings, np.array([*codes, _MISSING])[places])


def _is_yes_or_no(column: Column) -> bool:
    present = column.values[~column.is_missing]
    return len(present) > 0 and isinstance(present[0], bool | np.bool_)


RuleColumn = Ordered | Categorical


def read_rule_columns(columns: list[Column], counted: set[Any]) -> list[RuleColumn]:
    """Read the columns that rules can use. Of those that the fit has not ``counted``, ids are left out."""
    usable: list[RuleColumn] = []
    unwritable = []
    for column in columns:
        if column.kind == "other" or (column.name not in counted and is_identifier(column)):
            continue
        spelling = find_spelling(column)
        is_date = column.kind == "date" or spelling == ISO_DATES
        if not is_date and (spelling or column.holds_times):
            unwritable.append(column.name)
        elif is_date or (column.kind == "number" and not _is_yes_or_no(column)):
            values = read_ordered(column, is_date)
            is_single = column.values.dtype in (np.float16, np.float32)
            everything = Between(column.name, is_date, is_single, mentions_missing=bool(np.isnan(values).any()))
            usable.append(Ordered(everything, values, is_whole=not (values > np.floor(values)).any()))
        elif categorical := _read_categorical(column):
            usable.append(categorical)
    if unwritable:
        warn(
            f"The rules leave out {quoted(unwritable)}, since SQL has no common way to compare durations, times of "
            "day, or numbers and dates that are written as text. Convert them to numbers or dates."
        )
    return usable
