"""What the headers of a frame say of its columns."""

import itertools
import re
from typing import Any

from skcommunity._input.frames import quoted
from skcommunity._utils.warn import warn

_ENDS = (
    ("source", "target"),
    ("from", "to"),
    ("src", "dst"),
    ("src", "dest"),
    ("src", "tgt"),
    ("source", "destination"),
    ("sender", "receiver"),
    ("sender", "recipient"),
    ("node1", "node2"),
)
_SAVED_INDEX = re.compile(r"|unnamed: \d+(\.\d+)?|__index_level_\d+__|index|level_0|rownames")
_IDENTIFIER = re.compile(r"(.*[ _-])?(id|key)")
_TIME = re.compile(r"(.*[ _-])?(time|timestamp|date|year)")


def plain(header: Any) -> str:
    """Without case, spaces around it, quotes or a byte order mark."""
    return str(header).strip(" \t\"'\ufeff\xa0").lower()


def find_ends(headers: list[Any]) -> tuple[int, int] | None:
    """The positions of an edge list's source and target, if its headers name them."""
    exact = [re.sub(r"[ _.#-]", "", plain(header)) for header in headers]
    stems = [re.sub(r"(?<=.)(node)?(id|name)?$", "", word) for word in exact]
    for words, (source, target) in itertools.product((exact, stems), _ENDS):
        if source in words and target in words:
            return words.index(source), words.index(target)
    return None


def is_saved_index(header: Any) -> bool:
    """Whether pandas, polars, pyarrow or R gives this header to row numbers that were saved with a frame."""
    return bool(_SAVED_INDEX.fullmatch(plain(header)))


def _words(header: Any) -> str:
    return plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(header)))


def names_identifier(header: Any) -> bool:
    return bool(_IDENTIFIER.fullmatch(_words(header)))


def names_no_weight(header: Any) -> bool:
    """Whether the header is that of an identifier or a time."""
    return names_identifier(header) or bool(_TIME.fullmatch(_words(header)))


def warn_of_odd_headers(headers: list[Any]) -> None:
    """For a frame that is about to be read as a table of features."""
    if saved := [header for header in headers if is_saved_index(header)]:
        warn(
            f"Columns {quoted(saved)} look like a saved index, but count as features. Drop them, or read the file "
            "with index_col=0."
        )
    if len(headers) == 1 and (separator := re.search(r"[;\t]", str(headers[0]))):
        warn(f"X has a single column, whose header holds {separator[0]!r}. If that is the separator, pass it as sep.")
