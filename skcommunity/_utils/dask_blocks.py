"""A Dask table taken apart into blocks of whole rows, and put together again."""

from typing import Any

import dask.array as da


def blocks_of(table: Any) -> list[Any]:
    if hasattr(table, "columns"):
        return list(table.to_delayed())
    if table.ndim != 2:
        raise ValueError(f"Expected a 2D array, got {table.ndim}D. Reshape your data.")
    whole_rows = table if table.numblocks[1] == 1 else table.rechunk({1: -1})
    return list(whole_rows.to_delayed(optimize_graph=False).ravel())


def assemble_blocks(blocks: list[Any], sizes: Any, n_columns: int, dtype: Any) -> Any:
    return da.concatenate(
        [
            da.from_delayed(block, (int(size), n_columns), dtype)
            for block, size in zip(blocks, sizes, strict=True)
            if size
        ]
    )
