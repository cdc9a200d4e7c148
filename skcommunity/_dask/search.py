"""Tables that stay on a Dask cluster. Only fingerprints, bounds and neighbour lists leave the workers."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import dask
import dask.array as da
import joblib
import numpy as np

from skcommunity._dask.blocks import assemble_blocks, split_blocks
from skcommunity._dask.tasks import embed_block
from skcommunity._graph.csr import for_kernel, offsets
from skcommunity._graph.validation import hash_rows
from skcommunity._neighbors.approximate import Cells, CellScan, plan_cells, scan_in_blocks
from skcommunity._neighbors.keys import EMPTY, ROW_MASK, smallest
from skcommunity._neighbors.space import Space, column_bounds
from skcommunity._utils.threads import parallel_map, row_blocks
from skcommunity._utils.typing import Array

_MARGIN = 1e-4
_BLOCKS_PER_TURN = 4  # of points, for each block of queries; this bounds what the workers hold at once


def _wave_size() -> int:
    """How many blocks of queries are searched at once: two for each thread."""
    try:
        from distributed import get_client

        return 2 * max(1, sum(get_client().nthreads().values()))
    except (ImportError, ValueError):
        return 2 * joblib.cpu_count()


def _inspect(block: Array) -> tuple[Array, Array, Array]:
    return hash_rows(for_kernel(block)), *column_bounds(block)


def embed_blocks(table: Any, space: Space, is_fitting: bool) -> tuple[Space, Array, Any]:
    """The fitted space, the rows' fingerprints, and the points, which stay lazy."""
    if space.metric in ("seuclidean", "mahalanobis") and not space.params:
        raise ValueError(f"On a Dask table, metric={space.metric!r} needs its V or VI in metric_params.")
    hashes, lows, highs = zip(*dask.compute(*map(dask.delayed(_inspect), split_blocks(table))), strict=True)
    if is_fitting and space.metric == "euclidean":
        space = space.scaled_to(np.min(lows, axis=0), np.max(highs, axis=0))
    example = space.embed(np.zeros((1, table.shape[1]), table.dtype))
    points = [dask.delayed(embed_block, pure=True)(block, space._asdict()) for block in split_blocks(table)]
    return space, np.concatenate(hashes), assemble_blocks(points, table.chunks[0], example.shape[1], example.dtype)


def take_lazy_rows(points: Any, rows: Array) -> Any:
    """Take sorted ``rows``, each of which stays in its block."""
    starts = offsets(np.array(points.chunks[0]))
    parts = np.split(rows, np.searchsorted(rows, starts[1:-1]))
    blocks = [block[part - start] for block, part, start in zip(split_blocks(points), parts, starts[:-1], strict=True)]
    return assemble_blocks(blocks, list(map(len, parts)), points.shape[1], points.dtype)


class Extent(NamedTuple):
    """A box, which bounds narrow tables well, and a ball, which bounds wide ones."""

    low: Array
    high: Array
    center: Array
    radius: float

    def gap(self, other: "Extent") -> float:
        """A lower bound on squared distances, with a margin for rounding."""
        boxes = np.linalg.norm(np.maximum(np.maximum(self.low - other.high, other.low - self.high), 0))
        balls = np.linalg.norm(self.center - other.center) - (1 + _MARGIN) * (self.radius + other.radius)
        return float((1 - _MARGIN) * max(boxes, balls) ** 2)


def _extent(block: Array) -> Extent:
    center = block.mean(axis=0, dtype=np.float64).astype(block.dtype)
    offset = block - center
    radius = np.sqrt(np.einsum("ij,ij->i", offset, offset, dtype=np.float64).max())
    return Extent(*column_bounds(block), center.astype(np.float64), float(radius))


def _reach(keys: Array, radius: float) -> Array:
    """How far each query's last neighbour can lie."""
    return np.minimum(np.minimum(keys[:, -1] | ROW_MASK, EMPTY - ROW_MASK).view(np.float64), radius)


def _improve(
    keys: Array | None,
    queries: Array,
    points: Array,
    first: int,
    gap: float,
    k: int,
    radius: float,
    space: dict[str, Any],
) -> Array:
    """Update the ``keys`` with the points of one more block, whose rows are numbered from ``first``."""
    keys = np.full((len(queries), k), EMPTY) if keys is None else keys.copy()
    reach = _reach(keys, radius)
    rows = np.flatnonzero(reach >= gap)
    if len(rows):
        search = Space(**space).search(for_kernel(points))
        found = search.nearest(queries[rows], k, float(reach[rows].max()))
        keys[rows] = smallest(np.hstack([keys[rows], np.where(found == EMPTY, EMPTY, found + first)]), k)
    return keys


class BlockSearch:
    """Each block of queries meets its closest block of points, and then only those that can still hold a neighbour."""

    def __init__(self, points: Any, space: Space) -> None:
        points = da.from_array(points, chunks=-1) if isinstance(points, np.ndarray) else points
        self.points = points
        self._space = space._replace(approximate=False)
        self._blocks = split_blocks(points)
        self._firsts = offsets(np.array(points.chunks[0])).tolist()
        self._extents = self._measure(self._blocks)

    @staticmethod
    def _measure(blocks: list[Any]) -> list[Extent]:
        return [Extent(*extent) for extent in dask.compute(*map(dask.delayed(_extent), blocks))]

    def nearest(self, queries: Any, k: int, radius: float) -> Array:
        if isinstance(queries, np.ndarray):
            queries = da.from_array(queries, chunks=(max(self.points.chunks[0]), -1))
        blocks = split_blocks(queries)
        extents = self._extents if queries is self.points else self._measure(blocks)
        gaps = np.array([[first.gap(second) for second in self._extents] for first in extents])
        if not self._space.is_euclidean:
            gaps[:] = 0  # the extents bound no other distance
        centers = np.array([extent.center for extent in self._extents])

        def improve(keys: Any, query: int, block: int) -> Any:
            arguments = self._firsts[block], gaps[query, block], k, radius, self._space._asdict()
            return dask.delayed(_improve)(keys, blocks[query], self._blocks[block], *arguments)

        def search(wave: range) -> list[Array]:
            orders = [np.argsort(((centers - extents[query].center) ** 2).sum(axis=1), kind="stable") for query in wave]
            tasks = [improve(None, query, order[0]) for query, order in zip(wave, orders, strict=True)]
            known = list(dask.compute(*tasks))
            for turn in range(1, len(centers), _BLOCKS_PER_TURN):
                tasks = []
                for query, order, keys in zip(wave, orders, known, strict=True):
                    reach = _reach(keys, radius).max()
                    for block in order[turn : turn + _BLOCKS_PER_TURN]:
                        keys = improve(keys, query, block) if gaps[query, block] <= reach else keys
                    tasks.append(keys)
                known = list(dask.compute(*tasks))
            return known

        waves = [range(*span) for span in row_blocks(len(blocks), _wave_size())]
        return np.vstack([keys for known in parallel_map(search, waves, threads=1) for keys in known])


# The approximate search on a Dask table: the same cells as in memory, with their points gathered on the workers.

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
        rows, n_cells = plan_cells(points.shape[0])
        self._cells = Cells.fit(take_lazy_rows(points, rows).compute(), n_cells)
        self._homes = np.concatenate(self._probes(points, 1))[:, 0]
        # Consecutive cells form groups of about a block's rows.
        sizes = np.bincount(self._homes, minlength=len(self._cells.centroids))
        self._group_of_cell = offsets(sizes)[:-1] // max(points.chunks[0])

    def _probes(self, table: Any, count: int) -> list[Array]:
        nearest = dask.delayed(Cells.nearest)
        cells = dask.delayed(self._cells, traverse=False)
        return list(dask.compute(*(nearest(cells, block, count) for block in split_blocks(table))))

    def _tasks(
        self, group: int, queries: Any, probes: list[Array], k: int, radius: float
    ) -> Iterator[tuple[Array, Any]]:
        """For each block of queries, those that look into the group, and the task that searches it for them."""
        rows = np.flatnonzero(self._group_of_cell[self._homes] == group)
        points = dask.delayed(np.vstack)(split_blocks(take_lazy_rows(self.points, rows)))
        shared = [dask.delayed(part, traverse=False) for part in (rows, self._homes[rows], self._cells)]
        firsts = offsets(np.array(queries.chunks[0]))[:-1]
        for block, first, cells in zip(split_blocks(queries), firsts, probes, strict=True):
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
