"""Exact search in a k-d tree, for narrow tables. Distances are squared.

SciPy's and scikit-learn's trees break ties by their layout, which would make labels depend on how a table is blocked.
"""

import numpy as np

from skcommunity._neighbors.search.keys import EMPTY, keep_smallest, make_key
from skcommunity._utils.compiling import helper, kernel
from skcommunity._utils.threads import in_parallel, parallel_map, row_blocks
from skcommunity._utils.typing import Array


@kernel
def _split_cells(
    start: int, stop: int, level: int, columns: Array, order: Array, low: Array, high: Array, keys: Array, spare: Array
) -> None:
    """Bound each cell of a level, and split it at the median of its widest column."""
    n_points = len(order)
    for place in range(start, stop):
        cell = (1 << level) + place
        begin, end = (place * n_points) >> level, ((place + 1) * n_points) >> level
        widest = 0
        for axis in range(len(columns)):
            least, most = np.inf, -np.inf
            for point in range(np.uint64(begin), np.uint64(end)):
                least, most = min(least, columns[axis, point]), max(most, columns[axis, point])
            low[cell, axis], high[cell, axis] = least, most
            if most - least > high[cell, widest] - low[cell, widest]:
                widest = axis
        if 2 * cell >= len(low):
            continue
        for point in range(begin, end):
            keys[point] = make_key(abs(columns[widest, point] - low[cell, widest]), point)
        keep_smallest(keys[begin:end], end - begin, (((2 * place + 1) * n_points) >> (level + 1)) - begin)
        for axis in range(len(columns)):
            for point in range(begin, end):
                spare[point] = columns[axis, keys[point] & 0x7FFFFFFF]
            for point in range(begin, end):
                columns[axis, point] = spare[point]
        for point in range(begin, end):
            keys[point] = order[keys[point] & 0x7FFFFFFF]
        for point in range(begin, end):
            order[point] = keys[point]


@helper
def _distance_to_cell(query: Array, low: Array, high: Array, cell: int) -> float:
    total = 0.0
    for axis in range(len(query)):
        gap = max(low[cell, axis] - query[axis], query[axis] - high[cell, axis], 0.0)
        total += gap * gap
    return total


@kernel
def _query(
    queries: Array, radius: float, columns: Array, order: Array, low: Array, high: Array, depth: int, result: Array
) -> None:
    k, n_points = result.shape[1], len(order)
    leaf_size = (n_points >> depth) + 1
    found, squares = np.empty(2 * k + leaf_size + 1, np.int64), np.empty(leaf_size, np.float64)
    cells, gaps = np.empty(depth + 2, np.int64), np.empty(depth + 2, np.float64)
    previous = np.inf
    for row in range(len(queries)):
        query = queries[row]
        # Queries come in spatial order, so the last one's reach is a good first guess. Too short a guess
        # finds fewer than k points, and the search is repeated without it.
        guess = min(radius, 1.6 * previous)
        while True:
            bound, count, top = guess, 0, 1
            cells[0], gaps[0] = 1, 0.0
            while top:
                top -= 1
                cell = cells[top]
                if gaps[top] > bound:
                    continue
                if cell < 1 << depth:
                    left = _distance_to_cell(query, low, high, 2 * cell)
                    right = _distance_to_cell(query, low, high, 2 * cell + 1)
                    cells[top], gaps[top] = 2 * cell + (left <= right), max(left, right)
                    cells[top + 1], gaps[top + 1] = 2 * cell + (left > right), min(left, right)
                    top += 2
                    continue
                place = cell - (1 << depth)
                begin, end = (place * n_points) >> depth, ((place + 1) * n_points) >> depth
                size, first = np.uint64(end - begin), np.uint64(begin)
                for point in range(size):
                    squares[point] = 0.0
                for axis in range(len(query)):
                    coordinate = query[axis]
                    for point in range(size):
                        difference = columns[axis, first + point] - coordinate
                        squares[point] += difference * difference
                hits = 0
                for point in range(size):
                    hits += squares[point] <= bound
                if hits:
                    for point in range(size):
                        found[np.uint64(count)] = make_key(squares[point], order[first + point])
                        count += squares[point] <= bound
                    if count >= 2 * k:
                        bound, count = min(bound, keep_smallest(found, count, k)), k
            previous = keep_smallest(found, count, k) if count >= k else np.inf
            if previous <= guess or guess == radius:
                break
            guess = radius
        for rank in range(k):
            result[row, rank] = found[rank] if rank < count else EMPTY


class TreeSearch:
    def __init__(self, points: Array) -> None:
        self.points = points
        n_points, n_columns = points.shape
        leaf_size = 32 if n_columns <= 4 else 128
        self._depth = ((n_points - 1) // leaf_size).bit_length()
        self._columns = np.array(points.T, order="C")
        self._order = np.arange(n_points)
        self._low, self._high = np.empty((2, 2 << self._depth, n_columns))
        arrays = (self._columns, self._order, self._low, self._high, np.empty(n_points, np.int64), np.empty(n_points))
        for level in range(self._depth + 1):
            cells_per_block = 1 + (2**14 << level) // n_points
            in_parallel(_split_cells, row_blocks(1 << level, cells_per_block), level, *arrays)

    def nearest(self, queries: Array, k: int, radius: float) -> Array:
        order = self._order if queries is self.points else TreeSearch(queries)._order
        keys = np.empty((len(queries), k), np.int64)

        def search(block: tuple[int, int]) -> None:
            rows = order[slice(*block)]
            found = np.empty((len(rows), k), np.int64)
            _query(queries[rows], float(radius), self._columns, self._order, self._low, self._high, self._depth, found)
            found.sort(axis=1)
            keys[rows] = found

        parallel_map(search, row_blocks(len(queries), 1 + 2**16 // max(k, 32)))
        return keys
