"""What a frame's headers say, and what a trip through a file leaves in it."""

import itertools
import re
from typing import Any

import numpy as np

from skcommunity._input.columns import Column
from skcommunity._utils.typing import Array
from skcommunity._utils.validation import quoted, warn

# What headers say. These lists are closed, since users can name any other column.

_ENDS = (
    *(("source", "target"), ("from", "to"), ("src", "dst"), ("src", "dest"), ("src", "tgt")),
    *(("source", "destination"), ("sender", "receiver"), ("sender", "recipient"), ("node1", "node2")),
)
# What pandas, polars, pyarrow and R call a column that had no header, and row numbers that were saved with a frame.
UNNAMED = re.compile(r"|unnamed: \d+(\.\d+)?|_duplicated_\d+|__unnamed__\d+")
SAVED_INDEX = re.compile(rf"{UNNAMED.pattern}|__index_level_\d+__|index|level_0|rownames")
IDENTIFIER_HEADER = re.compile(r"(.*[ _-])?(id|key)")
NO_WEIGHT = re.compile(r"(.*[ _-])?(id|key|time|timestamp|date|year)")


def normalize_header(header: Any) -> str:
    """Strip a header of case, outer spaces, quotes and a byte order mark."""
    return str(header).strip(" \t\"'\ufeff\xa0").lower()


def is_called(pattern: re.Pattern[str], header: Any) -> bool:
    """A capital inside a word starts a new one, as in "userId"."""
    return bool(pattern.fullmatch(normalize_header(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(header)))))


def find_ends(headers: list[Any]) -> tuple[int, int] | None:
    """The positions of an edge list's source and target, if its headers name them."""
    exact = [re.sub(r"[ _.#-]", "", normalize_header(header)) for header in headers]
    stems = [re.sub(r"(?<=.)(node)?(id|name)?$", "", word) for word in exact]
    for words, (source, target) in itertools.product((exact, stems), _ENDS):
        if source in words and target in words:
            return words.index(source), words.index(target)
    return None


# What saving and reading a file leaves in a frame: titles, totals, row numbers, and lines that were not split.

FEWEST_ROWS = 10  # in which a pattern is taken for more than chance
_ROUNDING = 1e-3  # of a total, against the sum of values that were rounded for display
SKIP_TITLE = "If the file has a title above its header, read it with skiprows=1 (skip_rows in polars)."


def warn_of_title(headers: list[Any]) -> bool:
    """Warn of a title, which fills only the first cell of its row. Returns whether there is one."""
    has_title = len(headers) > 1 and all(is_called(UNNAMED, header) for header in headers[1:])
    if has_title:
        warn(f"The columns after {headers[0]!r} have no header. {SKIP_TITLE}")
    return has_title


def warn_of_headers(headers: list[Any], drops_index: bool = False) -> None:
    """Warn of a title, a saved index or a wrong separator, in a frame whose columns are features."""
    saved = [header for header in headers if is_called(SAVED_INDEX, header)]
    if not warn_of_title(headers) and saved and not drops_index:
        warn(
            f"Columns {quoted(saved)} look like a saved index, but count as features. Drop them, or read the file "
            "with index_col=0."
        )
    if len(headers) == 1 and (separator := re.search(r"[;\t]", str(headers[0]))):
        warn(f"X has a single column, whose header holds {separator[0]!r}. If that is the separator, pass it as sep.")


def find_total(values: Array) -> int | None:
    """Find a first or last row that, in half of its cells or more, is the sum of all other rows, and warn of it."""
    filled = np.flatnonzero(~np.isnan(values).all(axis=1))
    for row in filled[[0, -1]] if len(filled) > FEWEST_ROWS else ():
        with np.errstate(over="ignore", invalid="ignore"):
            halves = np.nansum(values, axis=0) / 2
            is_sum = np.isclose(halves, values[row], rtol=_ROUNDING, atol=0) & np.isfinite(halves)
        is_alone = np.count_nonzero(values[:, is_sum] == values[row, is_sum], axis=0) == 1
        if 2 * np.count_nonzero(is_alone) >= np.count_nonzero(~np.isnan(values[row])):
            warn(f"The row at position {row} is the total of all others, so it does not count. Drop it from X.")
            return int(row)
    return None


def find_total_in_columns(columns: list[Column]) -> int | None:
    numbers = [column.floats() for column in columns if column.kind == "number"]
    return find_total(np.column_stack(numbers)) if numbers else None


def require_split(columns: list[Column]) -> None:
    """Refuse what a file becomes when it is read with the wrong separator."""
    if len(columns) != 1 or columns[0].kind != "text":
        return
    name, _, values, is_missing = columns[0][:4]
    for separator in ("\t", ";", "|", ",", " "):
        counts = {str(line).count(separator) for line in values[~is_missing][:FEWEST_ROWS]}
        if len(counts) == 1 and 0 not in counts and (separator in str(name) or not isinstance(name, str)):
            raise ValueError(
                f"X has a single column, whose values all contain {separator!r}. The file seems to have been read "
                f"with the wrong separator: read it with sep={separator!r}."
            )
