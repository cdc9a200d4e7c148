"""Approximate search in the cells of a wide table. Distances are squared.

Single-precision products, taken from each cell's own centre, choose the neighbours. Those are then measured directly.
"""

from typing import Any, NamedTuple

import numpy as np

from skcommunity._graph.csr import for_kernel
from skcommunity._graph.labels import Members
from skcommunity._neighbors.search.cells import Cells, by_cell, sampled_rows, scan_in_blocks
from skcommunity._neighbors.search.keys import EMPTY, ROW_MASK, Best, make_key, offer
from skcommunity._neighbors.search.products import squared_distance
from skcommunity._utils.compiling import helper, kernel, reduction
from skcommunity._utils.typing import Array, Index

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


@kernel
def _scan(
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
        self._members = by_cell(homes[:, None], len(cells.centroids))
        self._centers = (cells.center + cells.centroids.astype(np.float64) / cells.scale).astype(points.dtype)
        self._scale = np.array([cells.scale], points.dtype)

    def __call__(self, queries: Array, probes: Array, k: int, radius: float) -> Array:
        queries = for_kernel(queries, self._points.dtype)
        best = Best.empty(len(queries), k, np.inf)
        for some in (probes[:, :1], probes[:, 1:]):  # the nearest cell first, since it rules out most of the others
            _scan(
                self._points,
                self._members,
                self._centers,
                self._scale,
                queries,
                by_cell(some, len(self._centers)),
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
            rows, n_cells = sampled_rows(len(points))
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
