"""Search under the two metrics that skip missing values: Gower's, and the Euclidean one scaled up for them."""

import numpy as np

from skcommunity._graph.labels import Members
from skcommunity._neighbors.search.cells import Cells, by_cell, sampled_rows, scan_in_blocks
from skcommunity._neighbors.search.keys import Best, offer
from skcommunity._utils.compiling import helper, kernel
from skcommunity._utils.typing import Array
from skcommunity.preprocessing._gower import Encoding, as_features, column_means, weights_of

_TILE = 256  # points


@helper
def _add_column(value: float, column: Array, weight: float, is_gower: bool, sums: Array, counts: Array) -> None:
    for place in range(len(column)):
        gap = abs(column[place] - value)
        is_present = gap == gap
        term = (1.0 if gap > 1 else gap) if is_gower else gap * gap
        sums[place] += weight * term if is_present else 0.0
        counts[place] += weight if is_present else 0.0


@kernel
def _scan(
    columns: Array, weights: Array, members: Members, is_gower: bool, queries: Array, visitors: Members, best: Best
) -> None:
    """Offer each query the members of the cells that it visits, by their mean term over the columns that both have.

    ``columns`` holds the points in the order of ``members``, transposed.
    """
    sums = np.empty(_TILE)
    counts = np.empty(_TILE)
    for cell in range(len(members.starts) - 1):
        end = members.starts[cell + 1]
        for start in range(members.starts[cell], end, _TILE):
            size = min(_TILE, end - start)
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


class GapSearch:
    """Distances are Gower's if there is an ``encoding``, and otherwise mean squared differences.

    If ``approximate``, the cells come from plain numbers that resemble the rows. Otherwise there is one cell.
    """

    def __init__(self, points: Array, encoding: Encoding | None, approximate: bool) -> None:
        self.points = points
        self._encoding = encoding
        self._weights = np.ones(points.shape[1]) if encoding is None else weights_of(encoding)
        self._means = column_means(points)
        self._cells = None
        if approximate:
            rows, n_cells = sampled_rows(len(points))
            self._cells = Cells.fit(as_features(points[rows], encoding, self._means), n_cells)
        self._n_cells = 1 if self._cells is None else len(self._cells.centroids)
        self._members = by_cell(self._probes(points, 1), self._n_cells)
        self._columns = np.ascontiguousarray(points[self._members.nodes].T)

    def _probes(self, rows: Array, count: int) -> Array:
        if self._cells is None:
            return np.zeros((len(rows), 1), np.int32)
        return self._cells.nearest(as_features(rows, self._encoding, self._means), count)

    def _scan(self, queries: Array, probes: Array, k: int, radius: float) -> Array:
        best = Best.empty(len(queries), k, radius)
        visitors = by_cell(probes, self._n_cells)
        _scan(self._columns, self._weights, self._members, self._encoding is not None, queries, visitors, best)
        return best.sorted_keys()

    def nearest(self, queries: Array, k: int, radius: float) -> Array:
        n_probes = 1 if self._cells is None else self._cells.count_probes(len(self.points), k)
        return scan_in_blocks(self._scan, queries, self._probes(queries, n_probes), k, radius)
