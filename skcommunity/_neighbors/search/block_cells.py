"""The approximate search on a Dask table: the same cells as in memory, with their points gathered on the workers."""

from collections.abc import Iterator
from typing import Any

import dask
import dask.array as da
import numpy as np

from skcommunity._graph.csr import for_kernel, offsets
from skcommunity._neighbors.search.approximate import CellScan
from skcommunity._neighbors.search.blocks import take_lazy_rows
from skcommunity._neighbors.search.cells import Cells, sampled_rows, scan_in_blocks
from skcommunity._neighbors.search.keys import EMPTY, ROW_MASK, smallest
from skcommunity._utils.dask_blocks import blocks_of
from skcommunity._utils.typing import Array

_PASSES = 8  # over the table; in each, the workers gather this share of its rows


def _scan_group(
    points: Array, rows: Array, homes: Array, cells: Cells, queries: Array, probes: Array, k: int, radius: float
) -> Array:
    """The keys of some queries among the points of a group of cells, which are the table's ``rows``."""
    keys = scan_in_blocks(CellScan(for_kernel(points), cells, homes), queries, probes, k, radius)
    is_found = keys != EMPTY
    found = keys[is_found]
    keys[is_found] = (found & ~ROW_MASK) | rows[found & ROW_MASK]
    return keys


class BlockCellSearch:
    def __init__(self, points: Any) -> None:
        self.points = points
        rows, n_cells = sampled_rows(points.shape[0])
        self._cells = Cells.fit(take_lazy_rows(points, rows).compute(), n_cells)
        self._homes = np.concatenate(self._probes(points, 1))[:, 0]
        # Consecutive cells form groups of about a block's rows.
        sizes = np.bincount(self._homes, minlength=len(self._cells.centroids))
        self._group_of_cell = offsets(sizes)[:-1] // max(points.chunks[0])

    def _probes(self, table: Any, count: int) -> list[Array]:
        nearest = dask.delayed(Cells.nearest)
        cells = dask.delayed(self._cells, traverse=False)
        return list(dask.compute(*(nearest(cells, block, count) for block in blocks_of(table))))

    def _tasks(
        self, group: int, queries: Any, probes: list[Array], k: int, radius: float
    ) -> Iterator[tuple[Array, Any]]:
        """For each block of queries, those that look into the group, and the task that searches it for them."""
        rows = np.flatnonzero(self._group_of_cell[self._homes] == group)
        points = dask.delayed(np.vstack)(blocks_of(take_lazy_rows(self.points, rows)))
        shared = [dask.delayed(part, traverse=False) for part in (rows, self._homes[rows], self._cells)]
        firsts = offsets(np.array(queries.chunks[0]))[:-1]
        for block, first, cells in zip(blocks_of(queries), firsts, probes, strict=True):
            is_inside = self._group_of_cell[cells] == group
            visiting = np.flatnonzero(is_inside.any(axis=1))
            if len(visiting):
                own_cells = np.where(is_inside, cells, -1)[visiting]
                yield (
                    first + visiting,
                    dask.delayed(_scan_group)(points, *shared, block[visiting], own_cells, k, radius),
                )

    def nearest(self, queries: Any, k: int, radius: float) -> Array:
        if isinstance(queries, np.ndarray):
            queries = da.from_array(queries, chunks=(max(self.points.chunks[0]), -1))
        probes = self._probes(queries, self._cells.count_probes(len(self._homes), k))
        groups = np.unique(self._group_of_cell[self._homes])
        keys = np.full((queries.shape[0], k), EMPTY)
        for some in np.array_split(groups, min(_PASSES, len(groups))):
            tasks = [task for group in some for task in self._tasks(group, queries, probes, k, radius)]
            for (rows, _), found in zip(tasks, dask.compute(*(task for _, task in tasks)), strict=True):
                keys[rows] = smallest(np.hstack([keys[rows], found]), k)
        return keys
