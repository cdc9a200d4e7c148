"""A Dask table under ``max_samples``. Only its representatives and the sizes of its blocks leave the workers."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple, cast

import dask
import dask.array as da
import numpy as np
import scipy.sparse as sp
from narwhals.dependencies import is_dask_dataframe

from skcommunity._dask.blocks import split_blocks
from skcommunity._graph.csr import offsets
from skcommunity._input.containers import select_rows
from skcommunity._input.parameters import InputParameters
from skcommunity._input.tables import check_columns, read_features
from skcommunity._sampling import Draw, apply_in_parts, choose_representatives, draw_random_rows
from skcommunity._utils.threads import stage
from skcommunity._utils.typing import Array
from skcommunity._utils.validation import set_output_container

_DRAWS_PER_MERGE = 16


def _blocks(table: Any) -> list[Any]:
    """Split a table into blocks. A frame keeps all its partitions, so that a result can be assigned to it."""
    return list(table.to_delayed(optimize_graph=False)) if is_dask_dataframe(table) else split_blocks(table)


def _as_one_task(value: Any) -> Any:
    """A worker then gets it once, and not with each block."""
    return dask.delayed(value, traverse=False)


def _count_rows(block: Any) -> int:
    return int(block.shape[0])


def _draw_from(
    block: Any, weigh: Callable[[Any], Array], parameters: InputParameters, first_row: int, count: int
) -> Draw:
    return Draw.of(apply_in_parts(lambda rows: weigh(read_features(rows, parameters).matrix), block), first_row, count)


def _apply(block: Any, function: Callable[[Any], Array], empty: Array) -> Array:
    return apply_in_parts(function, block) if block.shape[0] else empty


class LazyTable:
    def __init__(self, table: Any) -> None:
        self.table = table
        self.blocks = _blocks(table)
        sizes = [np.nan] if is_dask_dataframe(table) else table.chunks[0]
        self.sizes = dask.compute(*map(dask.delayed(_count_rows), self.blocks)) if np.isnan(sum(sizes)) else sizes
        self.starts = offsets(np.array(self.sizes))
        self.n_rows = int(self.starts[-1])
        if not self.n_rows:
            raise ValueError("Found a table with 0 sample(s), while a minimum of 1 is required.")

    def rows(self, rows: Array) -> Any:
        """Fetch these sorted rows. A frame gets their numbers as its index."""
        by_block = zip(self.blocks, np.split(rows, np.searchsorted(rows, self.starts[1:-1])), self.starts, strict=False)
        parts = dask.compute(
            *(dask.delayed(select_rows)(block, own - start) for block, own, start in by_block if len(own))
        )
        if not is_dask_dataframe(self.table):
            return sp.vstack(parts, format="csr") if sp.issparse(parts[0]) else np.concatenate(parts)
        import pandas as pd

        return pd.concat(parts).set_axis(rows)

    def random_sample(self, count: int) -> Any:
        return self.rows(np.sort(draw_random_rows(self.n_rows, count)))


class _Source:
    """A Dask table from which representatives are drawn. See the protocol ``Source``."""

    def __init__(self, table: LazyTable, parameters: InputParameters) -> None:
        self._table = table
        self._parameters = parameters
        self.n_rows = table.n_rows

    def matrix(self, rows: Array) -> Any:
        return read_features(self._table.rows(rows), self._parameters).matrix

    def draw(self, weigh: Callable[[Any], Array], count: int) -> Draw:
        shared = _as_one_task(weigh)
        parameters = _as_one_task(self._parameters)
        draws = [
            dask.delayed(_draw_from)(block, shared, parameters, int(start), count)
            for block, start, size in zip(self._table.blocks, self._table.starts, self._table.sizes, strict=False)
            if size
        ]
        while len(draws) > 1:
            groups = [draws[first : first + _DRAWS_PER_MERGE] for first in range(0, len(draws), _DRAWS_PER_MERGE)]
            draws = [dask.delayed(Draw.merged)(group, count) for group in groups]
        return Draw(*draws[0].compute())


class Reduced(NamedTuple):
    X: Any  # the representatives, in memory
    rows: Array  # their numbers
    counts: Array  # for how many rows each one stands


def reduce_table(source: LazyTable, parameters: InputParameters) -> Reduced:
    max_samples = cast(int, parameters.max_samples)
    stage("Choosing representatives")
    if source.n_rows <= max_samples:
        rows = np.arange(source.n_rows)
        return Reduced(source.rows(rows), rows, np.ones(len(rows)))
    chosen = choose_representatives(
        _Source(source, parameters), draw_random_rows(source.n_rows, max_samples), parameters
    )
    return Reduced(source.rows(chosen.rows), *chosen)


def map_rows(function: Callable[[Any], Array], table: Any, empty: Array, sizes: Any = None) -> Any:
    """The function's results as a Dask array, with a block for each of the table's. ``empty`` is that for no rows."""
    blocks = _blocks(table)
    if sizes is None:
        sizes = [np.nan] * len(blocks) if is_dask_dataframe(table) else table.chunks[0]
    shared = _as_one_task(function)
    # Dask leaves out a block that it knows to be empty, so the sizes are told only afterwards.
    results = [
        da.from_delayed(dask.delayed(_apply)(block, shared, empty), (np.nan, *empty.shape[1:]), empty.dtype)
        for block in blocks
    ]
    joined = da.concatenate(results, allow_unknown_chunksizes=True)
    return da.Array(joined.dask, joined.name, (tuple(sizes), *joined.chunks[1:]), empty.dtype)


# An estimator's answers for a Dask table under ``max_samples``, which stay on the workers.


def copy_for_workers(estimator: Any) -> Any:
    """A copy that a later fit leaves alone. It gives plain arrays, and uses one thread, as Dask runs many tasks."""
    copy = estimator._copy()
    copy.n_jobs = 1
    copy._lazy_table = None
    set_output_container(copy, "default")
    return copy


def _answer(estimator: Any, method: str, rows: Any) -> Array:
    answer = getattr(estimator, method)(rows)
    return np.asarray(answer.toarray() if sp.issparse(answer) else answer)


def _answer_with_index(rows: Any, answer: Callable[[Any], Array], empty: Array) -> Any:
    import pandas as pd

    return pd.Series(_apply(rows, answer, empty), rows.index)


def answer_lazily(estimator: Any, method: str, X: Any, sizes: Any = None) -> Any:
    """Call the estimator's method on each block of X, and give a dense Dask array.

    A frame of unknown ``sizes`` gets a series instead, if each row has one answer. Dask may cut a frame into other
    partitions when it is computed, and only a series is then cut alike.
    """
    check_columns(estimator, X, X)
    shape = (0,) if method in ("predict", "score_samples") else (0, estimator.n_communities_)
    empty = np.empty(shape, np.intp if method == "predict" else float)
    answer = functools.partial(_answer, copy_for_workers(estimator), method)
    if is_dask_dataframe(X) and empty.ndim == 1 and sizes is None:
        return X.map_partitions(_answer_with_index, _as_one_task(answer), _as_one_task(empty), meta=(None, empty.dtype))
    return map_rows(answer, X, empty, sizes)
