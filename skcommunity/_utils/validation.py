"""Parameter checks, warnings, and scikit-learn's output setting."""

import contextlib
import contextvars
import inspect
import math
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np
from sklearn import get_config
from sklearn.utils import check_random_state

# Checks of parameter values.


class ParameterError(ValueError, TypeError):
    """A bad value or a bad type, which are one mistake to the caller. scikit-learn's own error is both too."""


@dataclass(frozen=True)
class Rule:
    """The values that a parameter may take. ``a | b`` allows both."""

    description: str
    accepts: Callable[[Any], bool]

    def __or__(self, other: "Rule") -> "Rule":
        return Rule(f"{self.description}, or {other.description}", lambda v: self.accepts(v) or other.accepts(v))


def one_of(*options: str | None) -> Rule:
    return Rule(", ".join(map(repr, options)), lambda v: (v is None or isinstance(v, str)) and v in options)


def integer(least: int) -> Rule:
    return Rule(
        f"an integer of at least {least}",
        lambda v: isinstance(v, Integral) and not isinstance(v, bool) and least <= int(v) < 2**63,
    )


def number(low: float, high: float = math.inf, ends: str = "[)") -> Rule:
    def accepts(value: Any) -> bool:
        if isinstance(value, bool) or not isinstance(value, Real):
            return False
        x = float(value)
        return low < x < high or (x == low and ends[0] == "[") or (x == high and ends[1] == "]")

    return Rule(f"a number in {ends[0]}{low}, {high}{ends[1]}", accepts)


AUTO = one_of("auto")
NONE = one_of(None)
BOOLEAN = Rule("True or False", lambda v: isinstance(v, bool | np.bool_))
ENDPOINTS = NONE | Rule(
    "the names of two columns, as in ('from_user', 'to_user')",
    lambda v: isinstance(v, tuple | list) and len(v) == 2 and all(isinstance(name, str | Integral) for name in v),
)
WEIGHT = NONE | Rule("a name", lambda v: isinstance(v, str)) | integer(0)
SEED = (
    NONE
    | Rule("an integer in [0, 2**32)", lambda v: integer(0).accepts(v) and v < 2**32)
    | Rule("a numpy RandomState", lambda v: isinstance(v, np.random.RandomState))
)


def check_values(owner: str, rules: Mapping[str, Rule], values: Mapping[str, Any]) -> None:
    for name, rule in rules.items():
        if not rule.accepts(values[name]):
            raise ParameterError(f"The {name!r} parameter of {owner} must be {rule.description}. Got {values[name]!r}.")


def make_generator(random_state: Any) -> np.random.Generator:
    return np.random.default_rng(check_random_state(random_state).randint(2**31 - 1))


def parameter_defaults(cls: type) -> dict[str, Any]:
    parameters = inspect.signature(cls).parameters.values()
    return {parameter.name: parameter.default for parameter in parameters if parameter.default is not parameter.empty}


# Messages, and warnings that point at the user's own line.

# A call may reach us through a Pipeline or a search.
_LIBRARIES = ("skcommunity", "sklearn", "joblib")
_MOST_LISTED = 10  # names in a message


def quoted(names: list[Any]) -> str:
    rest = len(names) - _MOST_LISTED
    return ", ".join(map(repr, names[:_MOST_LISTED])) + (f" and {rest} more" if rest > 0 else "")


_is_quiet = contextvars.ContextVar("is_quiet", default=False)


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    """Hold back this package's warnings in this thread. Python's own filters are shared by all threads."""
    token = _is_quiet.set(True)
    try:
        yield
    finally:
        _is_quiet.reset(token)


def warn(message: str) -> None:
    if _is_quiet.get():
        return
    frame = inspect.currentframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] in _LIBRARIES:
        frame = frame.f_back
        level += 1
    warnings.warn(message, UserWarning, stacklevel=level)


# What ``set_output`` asks for. scikit-learn has no public way to read it.


def output_container(estimator: Any) -> str:
    """The output that the estimator is set to give: "default", "pandas" or "polars"."""
    return str(getattr(estimator, "_sklearn_output_config", {}).get("transform", get_config()["transform_output"]))


def set_output_container(estimator: Any, container: str) -> None:
    estimator._sklearn_output_config = {"transform": container}  # clone keeps this attribute
