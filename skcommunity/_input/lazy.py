"""A Dask array or frame as validated blocks of whole rows. Only their sizes and names leave the workers."""

from typing import Any

import dask
import dask.array as da
import numpy as np

from skcommunity._input.frames import frame_values, row_names
from skcommunity._input.matrices import read_matrix
from skcommunity._utils.typing import Array


def blocks_of(table: Any) -> list[Any]:
    if hasattr(table, "columns"):
        return list(table.to_delayed())
    if table.ndim != 2:
        raise ValueError(f"Expected a 2D array, got {table.ndim}D. Reshape your data.")
    return list((table if table.numblocks[1] == 1 else table.rechunk({1: -1})).to_delayed(optimize_graph=False).ravel())


def assemble_blocks(blocks: list[Any], sizes: Any, n_columns: int, dtype: Any) -> Any:
    return da.concatenate(
        [
            da.from_delayed(block, (int(size), n_columns), dtype)
            for block, size in zip(blocks, sizes, strict=True)
            if size
        ]
    )


def _describe(block: Any) -> tuple[int, Any, Array | None]:
    values = read_matrix(block) if block.shape[0] else None
    if values is not None and not isinstance(values, np.ndarray):
        raise TypeError("A Dask table must have dense blocks. Pass sparse rows as one SciPy matrix.")
    return block.shape[0], np.float32 if values is None else values.dtype, row_names(block)


def lazy_table(table: Any) -> tuple[Any, Array | None]:
    """A validated array of whole rows in blocks of known size, and a frame's index."""
    blocks = blocks_of(table)
    sizes, dtypes, names = zip(*dask.compute(*map(dask.delayed(_describe), blocks)), strict=True)
    if not sum(sizes):
        raise ValueError("Found a table with 0 sample(s), while a minimum of 1 is required.")
    n_columns = len(table.columns) if hasattr(table, "columns") else table.shape[1]
    dtype = np.result_type(*dtypes)
    floats = [dask.delayed(block_as_floats, pure=True)(block, dtype) for block in blocks]
    return assemble_blocks(floats, sizes, n_columns, dtype), None if names[0] is None else np.concatenate(names)


def block_as_floats(block: Any, dtype: Any) -> Array:
    return np.asarray(frame_values(block) if hasattr(block, "columns") else block, dtype)
