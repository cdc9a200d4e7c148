"""The weights that a user gives to columns."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from skcommunity._input.columns import Column
from skcommunity._utils.parameters import ParameterError, number
from skcommunity._utils.typing import Array
from skcommunity._utils.warn import quoted

_WEIGHT = number(0, 1e12, ends="[]")


def read_weights(weights: Any, names: list[Any]) -> Array:
    """By the columns' positions, with NaN where none is given. Columns without names are x0, x1, … or 0, 1, …"""
    given = np.full(len(names), np.nan)
    if weights is None:
        return given
    if not isinstance(weights, Mapping):
        raise ParameterError(f"weights must be a dict from column names to numbers. Got {weights!r}.")
    positions = {name: position for position, name in enumerate(names)}
    if names == [f"x{position}" for position in range(len(names))]:
        positions |= {position: position for position in range(len(names))}
    if unknown := [name for name in weights if name not in positions]:
        raise ValueError(f"weights names the columns {quoted(unknown)}, but those of X are {quoted(names)}.")
    for name, weight in weights.items():
        if not _WEIGHT.accepts(weight):
            raise ParameterError(f"The weight of column {name!r} must be {_WEIGHT.description}. Got {weight!r}.")
        given[positions[name]] = weight
    if not given.any():
        raise ValueError("weights gives every column the weight 0. At least one must count.")
    return given


def distinct_names(columns: list[Column]) -> list[Any]:
    names = [column.name for column in columns]
    if len(set(names)) < len(names):
        repeated = [name for name in dict.fromkeys(names) if names.count(name) > 1]
        raise ValueError(f"X has several columns named {quoted(repeated)}. Give each column its own name.")
    return names
