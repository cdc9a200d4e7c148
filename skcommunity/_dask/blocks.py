"""A Dask table taken apart into blocks of whole rows, and put together again."""

from typing import Any, NamedTuple

import dask
import dask.array as da
import numpy as np
import scipy.sparse as sp
from narwhals.dependencies import is_dask_dataframe

from skcommunity._dask.tasks import block_as_floats, fingerprint_of
from skcommunity._input.containers import category_codes, is_frame, row_names
from skcommunity._input.tables import read_matrix, require_finite
from skcommunity._utils.typing import Array


def split_blocks(table: Any) -> list[Any]:
    if is_dask_dataframe(table):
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


# A Dask array or frame as validated blocks of whole rows. Only their sizes and names leave the workers.


class _Description(NamedTuple):
    n_rows: int
    dtype: Any
    names: Array | None
    fingerprint: int | None  # of a frame's values, whose order Dask need not keep between computations
    worst: Array  # two rows that are as bad as the block: NaN where any value is, and where all are; else infinity


def _describe(block: Any) -> _Description:
    if not block.shape[0]:
        return _Description(0, np.float32, row_names(block), None, np.empty((0, block.shape[1])))
    if sp.issparse(block):
        raise TypeError("A Dask table must have dense blocks. Pass sparse rows as one SciPy matrix.")
    values = read_matrix(block, allows_nan=True, allows_inf=True)
    sizes = np.abs(values)
    fingerprint = fingerprint_of(values) if is_frame(block) else None
    worst = np.array([sizes.max(axis=0), np.fmax.reduce(sizes)])
    return _Description(len(values), values.dtype, row_names(block), fingerprint, worst)


def read_lazy_table(table: Any, allows_nan: bool) -> tuple[Any, Array | None]:
    """Give a validated array of whole rows in blocks of known size, and a frame's index.

    Missing values are filled in memory, so a table that has any is computed.
    """
    blocks = split_blocks(table)
    sizes, dtypes, names, marks, worst = zip(*dask.compute(*map(dask.delayed(_describe), blocks)), strict=True)
    if not sum(sizes):
        raise ValueError("Found a table with 0 sample(s), while a minimum of 1 is required.")
    headers = list(table.columns if is_dask_dataframe(table) else range(table.shape[1]))
    require_finite(np.vstack(worst), headers, allows_nan, allows_inf=False)
    dtype = np.result_type(*dtypes)
    task = dask.delayed(block_as_floats, pure=True)
    floats = [task(block, dtype, mark) for block, mark in zip(blocks, marks, strict=True)]
    index = None if names[0] is None else np.concatenate(names)
    if index is not None and len(category_codes(index)[0]) < len(index):
        index = None  # each file of a Dask frame is numbered from 0, and such an index names nothing
    array = assemble_blocks(floats, sizes, len(headers), dtype)
    return array.compute() if np.isnan(np.vstack(worst)).any() else array, index
