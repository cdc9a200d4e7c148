"""Warnings that point at the user's own line."""

import inspect
import warnings

# A call may reach us through a Pipeline or a search.
_LIBRARIES = ("skcommunity", "sklearn", "joblib")


def warn(message: str) -> None:
    frame = inspect.currentframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] in _LIBRARIES:
        frame = frame.f_back
        level += 1
    warnings.warn(message, UserWarning, stacklevel=level)
