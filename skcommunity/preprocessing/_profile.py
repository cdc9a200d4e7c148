"""A sample of a table's columns in their own units. It tells later what each segment is like, and what has moved."""

from typing import Any

import numpy as np

from skcommunity._input.columns import (
    AMBIGUOUS_DATES,
    MOST_CATEGORIES,
    Column,
    as_readable,
    find_spelling,
    read_categories,
    read_columns,
)
from skcommunity._input.containers import match_across_types, select_rows
from skcommunity._utils.typing import Array
from skcommunity._utils.validation import quoted, warn
from skcommunity.preprocessing._columns import convert_texts, is_identifier

# One sampled column. It is a plain dictionary, as it is stored with a model:
# - "position" and "name" say which column it is, and "counts" whether it had any weight in the fit;
# - "values" are numbers, years, days or the codes of categories, with NaN for a missing one;
# - a number has a "spelling" and a "kind", and a category has "keys" and "labels". One more code stands for all others.
Sampled = dict[str, Any]

PROFILED_ROWS = 2000  # enough to tell a shift of 5% from chance
MICROSECONDS_A_DAY = 86_400e6
_DAYS_A_YEAR = 365.2425
_FEWEST_NAMED = 2  # rows; a value that comes only once may be somebody's name
_FEWEST_TO_BE_EMPTY = 20  # rows; fewer may all lack a value by chance


def choose_profiled_rows(rows: Array) -> Array:
    return np.sort(np.random.default_rng(0).choice(rows, min(len(rows), PROFILED_ROWS), replace=False))


def in_plain_units(column: Column) -> Array:
    """Give a column that has an order as floats: dates in years, and durations and times in days."""
    if not column.holds_times:
        return column.floats()
    days = column.floats() / MICROSECONDS_A_DAY
    return 1970 + days / _DAYS_A_YEAR if column.kind == "date" else days


def _parse(column: Column, spelling: str | None) -> Column:
    if column.kind != "text" or spelling is None or spelling == AMBIGUOUS_DATES:
        return column
    return convert_texts(column, spelling)


def _is_measured(column: Column) -> bool:
    return column.kind == "number" or column.holds_times


def _sample_column(column: Column) -> Sampled | None:
    spelling = find_spelling(column)
    column = _parse(column, spelling)
    if _is_measured(column):
        return {"values": in_plain_units(column), "spelling": spelling, "kind": column.kind}
    categories = read_categories(column)
    named = np.argsort(-categories.counts, kind="stable")[:MOST_CATEGORIES]
    named = named[categories.counts[named] >= _FEWEST_NAMED]
    if not len(named):
        return None
    sampled = {"keys": categories.keys[named], "labels": list(map(as_readable, categories.labels[named]))}
    return sampled | {"values": read_like(column, sampled)}


def read_like(column: Column, sampled: Sampled) -> Array:
    """Read a column in the units or codes of a sampled one. What cannot be read so is missing."""
    if column.kind == "other":
        return np.full(len(column.values), np.nan)
    if "keys" in sampled:
        categories = read_categories(column)
        codes = match_across_types(sampled["keys"], categories.keys)
        return np.append(np.where(codes < 0, len(sampled["keys"]), codes), np.nan)[categories.codes]
    column = _parse(column, sampled["spelling"] or find_spelling(column))
    return in_plain_units(column) if _is_measured(column) else np.full(len(column.values), np.nan)


def build_profile(columns: list[Column], weights: Array, given_weights: Array) -> list[Sampled]:
    """Make the profile of some rows' columns. Identifiers, and the columns that the user weighed 0, are left out."""
    profile = []
    for position, column in enumerate(columns):
        counts = bool(weights[position] > 0)
        if column.kind == "other" or given_weights[position] == 0:
            continue
        sampled = None if not counts and is_identifier(column) else _sample_column(column)
        if sampled is None:
            continue
        if not counts:  # the model needs no row's own value
            sampled["values"] = np.sort(sampled["values"])
        profile.append(sampled | {"position": position, "name": column.name, "counts": counts})
    return profile


def _are_empty(table: Any, profile: list[Sampled]) -> list[bool]:
    columns = read_columns(table)

    def is_empty(column: Column) -> bool:
        return bool(column.is_missing.all() or (column.kind == "text" and not len(read_categories(column).keys)))

    return [is_empty(columns[sampled["position"]]) for sampled in profile]


def warn_of_empty_columns(table: Any, profile: list[Sampled]) -> None:
    """Warn of the columns that counted in the fit and mostly had values, but have none in these rows."""
    if table.shape[0] < _FEWEST_TO_BE_EMPTY:
        return
    suspects = [sampled for sampled in profile if sampled["counts"] and np.isnan(sampled["values"]).mean() < 1 / 2]
    for rows in (slice(_FEWEST_TO_BE_EMPTY), slice(None)):  # the first rows mostly settle it
        are_empty = _are_empty(select_rows(table, rows), suspects) if suspects else []
        suspects = [sampled for sampled, is_empty in zip(suspects, are_empty, strict=True) if is_empty]
    if suspects:
        warn(
            f"The columns {quoted([sampled['name'] for sampled in suspects])} counted in the fit, but are empty in "
            "these rows. Their values are guessed from the other columns, so labels may be wrong. Check where the "
            "data comes from."
        )
