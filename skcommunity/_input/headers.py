"""What headers say. These lists are closed: released behaviour rests on them, and users name any other column."""

import itertools
import re
from typing import Any

_ENDS = (
    *(("source", "target"), ("from", "to"), ("src", "dst"), ("src", "dest"), ("src", "tgt")),
    *(("source", "destination"), ("sender", "receiver"), ("sender", "recipient"), ("node1", "node2")),
)
# What pandas, polars, pyarrow and R call a column that had no header, and row numbers that were saved with a frame.
UNNAMED = re.compile(r"|unnamed: \d+(\.\d+)?|_duplicated_\d+|__unnamed__\d+")
SAVED_INDEX = re.compile(rf"{UNNAMED.pattern}|__index_level_\d+__|index|level_0|rownames")
IDENTIFIER_HEADER = re.compile(r"(.*[ _-])?(id|key)")
NO_WEIGHT = re.compile(r"(.*[ _-])?(id|key|time|timestamp|date|year)")


def plain(header: Any) -> str:
    """Without case, spaces around it, quotes or a byte order mark."""
    return str(header).strip(" \t\"'\ufeff\xa0").lower()


def is_called(pattern: re.Pattern[str], header: Any) -> bool:
    """A capital inside a word starts a new one, as in "userId"."""
    return bool(pattern.fullmatch(plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(header)))))


def find_ends(headers: list[Any]) -> tuple[int, int] | None:
    """The positions of an edge list's source and target, if its headers name them."""
    exact = [re.sub(r"[ _.#-]", "", plain(header)) for header in headers]
    stems = [re.sub(r"(?<=.)(node)?(id|name)?$", "", word) for word in exact]
    for words, (source, target) in itertools.product((exact, stems), _ENDS):
        if source in words and target in words:
            return words.index(source), words.index(target)
    return None
