"""A model of format 1 that was fitted on a Dask table names these two functions by this path."""

from skcommunity._input.matrices import block_as_floats as _as_floats
from skcommunity._neighbors.space import embed_block as _embed

__all__ = ["_as_floats", "_embed"]
