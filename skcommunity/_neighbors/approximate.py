"""Approximate search for the nearest rows of a dense table."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from sklearn.metrics.pairwise import euclidean_distances

from skcommunity._graph.csr import for_kernel, normalize_rows, offsets, one_hot
from skcommunity._graph.labels import Members, compact
from skcommunity._neighbors.exact import squared_distance
from skcommunity._neighbors.keys import EMPTY, ROW_MASK, Best, make_key, offer
from skcommunity._utils.compiling import allocating_kernel, helper, kernel, reduction
from skcommunity._utils.threads import Block, parallel_map, row_blocks, single_threaded_blas
from skcommunity._utils.typing import Array, Index
from skcommunity.preprocessing._metrics import Encoding, as_features, column_means, weights_of

# An inverted file: k-means cuts a table into cells, and a query looks only into those of its nearest centroids.

_CELL_SIZE = 200  # rows; smaller cells would make the matrix products inefficient
_COMPARED_ROWS = 1600  # for each query, whatever the table's length
_FEWEST_PROBES = 6
_ROWS_PER_NEIGHBOR = 8  # a query for very many neighbours looks further
_SAMPLE_PER_CELL = 24  # rows from which the centroids are found
_ROUNDS = 3  # of k-means; the cells need only be compact
_FARTHEST = 1e6  # typical lengths, to which a coordinate is clipped so that no square overflows
_ROWS_PER_BLOCK = 1024
_FEW_ROWS = 256
_LEAST_SPACING = 1e-4  # in squared distances; it leaves single precision three digits


def plan_cells(n_rows: int) -> tuple[Array, int]:
    """The sorted rows on which the cells are fitted, and how many cells there are."""
    n_cells = int(min(1 + n_rows // _CELL_SIZE, 2 * np.sqrt(n_rows)))  # more would cost more to choose among
    rows = np.random.default_rng(0).choice(n_rows, min(n_rows, _SAMPLE_PER_CELL * n_cells), replace=False)
    return np.sort(rows), n_cells


@kernel
def _choose(distances: Array, best: Best) -> None:
    """Offer each row all cells. Its distances may be negative, so they count from its least."""
    for row in range(len(distances)):
        line = distances[row]
        least = line[0]
        for cell in range(len(line)):
            least = min(least, line[cell])
        bound = np.inf
        for cell in range(len(line)):
            if line[cell] - least <= bound:
                offer(best, row, np.float64(line[cell] - least), cell)
                bound = best.bounds[row]


def _choose_precision(centered: Array) -> type:
    """Choose single precision, unless rows lie far closer to each other than to the centre."""
    squares = euclidean_distances(centered.astype(np.float64), squared=True)
    nearest = np.median(np.partition(squares, 1, axis=1)[:, 1])
    return (
        np.float32
        if nearest > _LEAST_SPACING * np.median(np.square(centered, dtype=np.float64).sum(axis=1))
        else np.float64
    )


class Cells(NamedTuple):
    """The centroids are centred and scaled, so that no product overflows."""

    center: Array
    scale: float
    precision: type  # of the products that choose a cell
    centroids: Array
    squared_norms: Array

    @classmethod
    def fit(cls, sample: Array, n_cells: int) -> "Cells":
        center = np.median(sample[:: 1 + len(sample) // _ROWS_PER_BLOCK], axis=0)
        typical = float(np.median(np.abs(sample - center).max(axis=1)))
        cells = cls(
            center,
            1 / max(typical, np.finfo(sample.dtype).tiny),
            _choose_precision(sample[:_FEW_ROWS] - center),
            np.empty(0),
            np.empty(0),
        )
        scaled = cells._scaled(sample)
        centroids = scaled[np.random.default_rng(0).choice(len(sample), n_cells, replace=False)]
        for _ in range(_ROUNDS):
            homes = compact(cells._around(centroids).nearest(sample, 1)[:, 0])
            centroids = normalize_rows(one_hot(homes).T.tocsr()).astype(cells.precision) @ scaled
        return cells._around(centroids)

    def _around(self, centroids: Array) -> "Cells":
        return self._replace(centroids=centroids, squared_norms=np.einsum("ij,ij->i", centroids, centroids))

    def _scaled(self, rows: Array) -> Array:
        with np.errstate(over="ignore"):
            scaled = rows - self.center
            scaled *= self.scale
        return np.asarray(np.clip(scaled, -_FARTHEST, _FARTHEST, out=scaled), self.precision)

    def count_probes(self, n_rows: int, k: int) -> int:
        n_cells = len(self.centroids)
        wanted = max(_COMPARED_ROWS, _ROWS_PER_NEIGHBOR * k)
        return min(n_cells, max(_FEWEST_PROBES, int(np.ceil(wanted * n_cells / n_rows))))

    def nearest(self, rows: Array, count: int) -> Array:
        """Each row's ``count`` nearest cells, nearest first."""

        def choose(block: Block) -> Array:
            distances = self._scaled(rows[slice(*block)]) @ self.centroids.T
            np.subtract(self.squared_norms / 2, distances, out=distances)
            if count == 1:
                return np.asarray(distances.argmin(axis=1)[:, None])
            best = Best.empty(len(distances), count, np.inf)
            _choose(distances, best)
            return best.sorted_keys() & ROW_MASK

        with single_threaded_blas():
            return np.vstack(parallel_map(choose, row_blocks(len(rows), _ROWS_PER_BLOCK)), dtype=np.int32)


def group_by_cell(cells: Array, n_cells: int) -> Members:
    """The rows that name each cell. ``cells`` has a row of them for each row, with -1 for none."""
    rows, places = np.nonzero(cells >= 0)
    named = cells[rows, places]
    return Members(
        offsets(np.bincount(named, minlength=n_cells)), rows[np.argsort(named, kind="stable")].astype(np.int32)
    )


# Searches a block of queries, each in its row of cells, and gives their sorted keys.
Scan = Callable[[Array, Array, int, float], Array]

_QUERIES_PER_BLOCK = 4096
_KEYS_PER_BLOCK = 2**21


def scan_in_blocks(scan: Scan, queries: Array, probes: Array, k: int, radius: float) -> Array:
    """Search in blocks. Queries of one cell look into much the same cells, so they go together."""
    order = np.argsort(probes[:, 0], kind="stable")
    keys = np.empty((len(queries), k), np.int64)

    def search(block: Block) -> None:
        rows = order[slice(*block)]
        keys[rows] = scan(queries[rows], probes[rows], k, radius)

    with single_threaded_blas():
        parallel_map(search, row_blocks(len(queries), min(_QUERIES_PER_BLOCK, 1 + _KEYS_PER_BLOCK // k)))
    return keys


# Approximate search in the cells of a wide table. Distances are squared.
# Single-precision products, taken from each cell's own centre, choose the neighbours. Those are then measured directly.

_TILE = 256  # queries, and points
_SPAN = 32  # distances that one vector test can rule out together
_MOST_ADDED = 0.25  # of the points; the cells are found anew once more than these have come since


class _Tile(NamedTuple):
    """Some rows, taken from a cell's centre."""

    rows: Array
    norms: Array


@reduction
def _center_row(row: Array, center: Array, scale: Array, centered: Array) -> float:
    """Write the row as seen from the centre, and give its squared norm."""
    total = np.float32(0)
    for axis in range(len(row)):
        centered[axis] = (row[axis] - center[axis]) * scale[0]
        total += centered[axis] * centered[axis]
    return float(total)


@helper
def _fill(tile: _Tile, table: Array, rows: Array, center: Array, scale: Array) -> None:
    for place in range(len(rows)):
        tile.norms[place] = _center_row(table[rows[place]], center, scale, tile.rows[place])


@helper
def _offer_line(best: Best, query: Index, norm: float, products: Array, norms: Array, points: Array) -> None:
    """Offer a query the points of a tile."""
    bound = np.float32(best.bounds[query] - norm)
    for start in range(0, len(points), _SPAN):
        span = range(np.uint64(start), np.uint64(min(start + _SPAN, len(points))))
        has_chance = False
        for place in span:
            has_chance |= norms[place] - np.float32(2) * products[place] <= bound
        if not has_chance:
            continue
        for place in span:
            distance = norms[place] - np.float32(2) * products[place]
            if distance <= bound:
                offer(best, query, abs(distance + norm), points[place])
                bound = np.float32(best.bounds[query] - norm)


@allocating_kernel
def _scan_cells(
    points: Array, members: Members, centers: Array, scale: Array, queries: Array, visitors: Members, best: Best
) -> None:
    """Compare the members of each cell with the queries that visit it."""
    shape = _TILE, points.shape[1]
    point_tile = _Tile(np.empty(shape, np.float32), np.empty(_TILE, np.float32))
    query_tile = _Tile(np.empty(shape, np.float32), np.empty(_TILE, np.float32))
    for cell in range(len(centers)):
        visiting = visitors.nodes[visitors.starts[cell] : visitors.starts[cell + 1]]
        resident = members.nodes[members.starts[cell] : members.starts[cell + 1]]
        for first_point in range(0, len(resident) if len(visiting) else 0, _TILE):
            some_points = resident[first_point : first_point + _TILE]
            _fill(point_tile, points, some_points, centers[cell], scale)
            for first_query in range(0, len(visiting), _TILE):
                some_queries = visiting[first_query : first_query + _TILE]
                _fill(query_tile, queries, some_queries, centers[cell], scale)
                products = np.dot(query_tile.rows[: len(some_queries)], point_tile.rows[: len(some_points)].T)
                for place in range(len(some_queries)):
                    norm = np.float64(query_tile.norms[place])
                    _offer_line(best, some_queries[place], norm, products[place], point_tile.norms, some_points)


@kernel
def _measure(points: Array, queries: Array, radius: float, keys: Array) -> None:
    """Replace the keys' distances by direct ones."""
    for query in range(len(keys)):
        for rank in range(keys.shape[1]):
            if keys[query, rank] != EMPTY:
                point = keys[query, rank] & ROW_MASK
                distance = squared_distance(queries[query], points[point])
                keys[query, rank] = make_key(distance, point) if distance <= radius else EMPTY


class CellScan:
    """Searches given cells. The points may be only those of some cells."""

    def __init__(self, points: Array, cells: Cells, homes: Array) -> None:
        self._points = points
        self._members = group_by_cell(homes[:, None], len(cells.centroids))
        self._centers = (cells.center + cells.centroids.astype(np.float64) / cells.scale).astype(points.dtype)
        self._scale = np.array([cells.scale], points.dtype)

    def __call__(self, queries: Array, probes: Array, k: int, radius: float) -> Array:
        queries = for_kernel(queries, self._points.dtype)
        best = Best.empty(len(queries), k, np.inf)
        for some in (probes[:, :1], probes[:, 1:]):  # the nearest cell first, since it rules out most of the others
            _scan_cells(
                self._points,
                self._members,
                self._centers,
                self._scale,
                queries,
                group_by_cell(some, len(self._centers)),
                best,
            )
        keys = best.sorted_keys()
        _measure(self._points, queries, float(radius), keys)
        keys.sort(axis=1)
        return keys


class CellSearch:
    def __init__(self, points: Array, layout: dict[str, Any] | None = None) -> None:
        """The ``layout`` of an earlier search spares finding the cells. In it, a point that is new has the home -1."""
        self.points = points
        self._own_probes = np.empty((len(points), 0), np.int32)
        new = np.arange(len(points)) if layout is None else np.flatnonzero(layout["homes"] < 0)
        if layout is not None and layout["n_added"] + len(new) <= _MOST_ADDED * len(points):
            self._cells = Cells(**layout["cells"])
            self._n_added = layout["n_added"] + len(new)
            self._homes = layout["homes"].astype(np.int32)
            if len(new):
                self._homes[new] = self._cells.nearest(points[new], 1)[:, 0]
        else:
            rows, n_cells = plan_cells(len(points))
            self._cells = Cells.fit(points[rows], n_cells)
            self._n_added = 0
            self._own_probes = self._cells.nearest(points, self._cells.count_probes(len(points), 1))
            self._homes = self._own_probes[:, 0].copy()
        self._scan = CellScan(points, self._cells, self._homes)

    def layout(self) -> dict[str, Any]:
        return {"cells": self._cells._asdict(), "homes": self._homes, "n_added": self._n_added}

    def nearest(self, queries: Array, k: int, radius: float) -> Array:
        n_probes = self._cells.count_probes(len(self.points), k)
        is_known = queries is self.points and n_probes == self._own_probes.shape[1]
        probes = self._own_probes if is_known else self._cells.nearest(queries, n_probes)
        return scan_in_blocks(self._scan, queries, probes, k, radius)


# Search under the two metrics that skip missing values: Gower's, and the Euclidean one scaled up for them.

_COLUMN_TILE = 256  # points


@helper
def _add_column(value: float, column: Array, weight: float, is_gower: bool, sums: Array, counts: Array) -> None:
    for place in range(len(column)):
        gap = abs(column[place] - value)
        is_present = gap == gap
        term = (1.0 if gap > 1 else gap) if is_gower else gap * gap
        sums[place] += weight * term if is_present else 0.0
        counts[place] += weight if is_present else 0.0


@allocating_kernel
def _scan_columns(
    columns: Array, weights: Array, members: Members, is_gower: bool, queries: Array, visitors: Members, best: Best
) -> None:
    """Offer each query the members of the cells that it visits, by their mean term over the columns that both have.

    ``columns`` holds the points in the order of ``members``, transposed.
    """
    sums = np.empty(_COLUMN_TILE)
    counts = np.empty(_COLUMN_TILE)
    for cell in range(len(members.starts) - 1):
        end = members.starts[cell + 1]
        for start in range(members.starts[cell], end, _COLUMN_TILE):
            size = min(_COLUMN_TILE, end - start)
            for visit in range(visitors.starts[cell], visitors.starts[cell + 1]):
                query = visitors.nodes[visit]
                for place in range(size):
                    sums[place] = 0
                    counts[place] = 0
                for axis in range(len(columns)):
                    column = columns[axis, start : start + size]
                    _add_column(queries[query, axis], column, weights[axis], is_gower, sums, counts)
                for place in range(size):
                    sums[place] /= counts[place]
                bound = best.bounds[query]
                for place in range(size):
                    if sums[place] <= bound:
                        offer(best, query, sums[place], members.nodes[start + place])


class MissingValueSearch:
    """A search by Gower's distance if there is an ``encoding``, and otherwise by mean squared differences.

    If ``approximate``, the cells come from plain numbers that resemble the rows. Otherwise there is one cell.
    """

    def __init__(self, points: Array, encoding: Encoding | None, approximate: bool) -> None:
        self.points = points
        self._encoding = encoding
        self._weights = np.ones(points.shape[1]) if encoding is None else weights_of(encoding)
        self._means = column_means(points)
        self._cells = None
        if approximate:
            rows, n_cells = plan_cells(len(points))
            self._cells = Cells.fit(as_features(points[rows], encoding, self._means), n_cells)
        self._n_cells = 1 if self._cells is None else len(self._cells.centroids)
        self._members = group_by_cell(self._probes(points, 1), self._n_cells)
        self._columns = np.ascontiguousarray(points[self._members.nodes].T)

    def _probes(self, rows: Array, count: int) -> Array:
        if self._cells is None:
            return np.zeros((len(rows), 1), np.int32)
        return self._cells.nearest(as_features(rows, self._encoding, self._means), count)

    def _scan(self, queries: Array, probes: Array, k: int, radius: float) -> Array:
        best = Best.empty(len(queries), k, radius)
        visitors = group_by_cell(probes, self._n_cells)
        _scan_columns(self._columns, self._weights, self._members, self._encoding is not None, queries, visitors, best)
        return best.sorted_keys()

    def nearest(self, queries: Array, k: int, radius: float) -> Array:
        n_probes = 1 if self._cells is None else self._cells.count_probes(len(self.points), k)
        return scan_in_blocks(self._scan, queries, self._probes(queries, n_probes), k, radius)
