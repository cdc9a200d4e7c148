"""Messages, and warnings that point at the user's own line."""

import inspect
import warnings
from typing import Any

# A call may reach us through a Pipeline or a search.
_LIBRARIES = ("skcommunity", "sklearn", "joblib")
_MOST_LISTED = 10  # names in a message


def quoted(names: list[Any]) -> str:
    rest = len(names) - _MOST_LISTED
    return ", ".join(map(repr, names[:_MOST_LISTED])) + (f" and {rest} more" if rest > 0 else "")


def warn(message: str) -> None:
    frame = inspect.currentframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] in _LIBRARIES:
        frame = frame.f_back
        level += 1
    warnings.warn(message, UserWarning, stacklevel=level)
