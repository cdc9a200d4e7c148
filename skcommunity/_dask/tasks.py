"""The two Dask tasks that a stored model can name. This module does not import Dask."""

import zlib
from typing import Any

import numpy as np

from skcommunity._graph.validation import own_copy
from skcommunity._input.containers import is_frame
from skcommunity._input.tables import read_frame_values
from skcommunity._neighbors.space import Space
from skcommunity._utils.compiling import Function
from skcommunity._utils.typing import Array


def _pickled_at_top_level(function: Function) -> Function:
    """Make pickles name the function ``skcommunity._<name>``, so that its module can move.

    The package's ``__init__`` must import it under that name.
    """
    function.__module__ = "skcommunity"
    function.__qualname__ = f"_{function.__name__}"
    return function


@_pickled_at_top_level
def block_as_floats(block: Any, dtype: Any, fingerprint: int | None = None) -> Array:
    """A task on one block of a Dask table, which a stored model names. A frame's rows must be those first seen."""
    values = read_frame_values(block) if is_frame(block) else block
    if fingerprint is not None and fingerprint_of(values) != fingerprint:
        raise ValueError("A partition of X gave other rows, or another order, when computed again. Pass X.persist().")
    return np.asarray(values, dtype)


def fingerprint_of(values: Array) -> int:
    return zlib.crc32(np.ascontiguousarray(values.T).data)


@_pickled_at_top_level
def embed_block(block: Array, space: dict[str, Any]) -> Array:
    """A task on one block of a Dask table, which a stored model names."""
    return np.asarray(Space(**space).embed(own_copy(block)))
