"""Exact search through matrix products, for wide tables. Distances are squared.

Single-precision products only rule points out, with room for their rounding. The rest are measured directly, so
the result does not depend on the BLAS.
"""

import numpy as np

from skcommunity._neighbors.search.keys import SPAN, Best, offer
from skcommunity._utils.compiling import kernel, reduction
from skcommunity._utils.thread_limits import single_threaded_blas
from skcommunity._utils.threads import Block, check_cancelled, parallel_map, row_blocks
from skcommunity._utils.typing import Array

_TILE = 1024  # rows; a tile's products stay in the cache
_KEYS_PER_BLOCK = 2**21
_SAMPLED_ROWS = 1000  # enough for a median


@reduction
def squared_distance(first: Array, second: Array) -> float:
    total = 0.0
    for axis in range(len(first)):
        difference = np.float64(first[axis]) - np.float64(second[axis])
        total += difference * difference
    return total


@kernel
def _collect(scores: Array, first: int, queries: Array, norms: Array, points: Array, best: Best) -> None:
    """Measure the points of a tile whose score leaves them a chance. A distance is the query's norm less two scores."""
    width = scores.shape[1]
    for query in range(len(scores)):
        line = scores[query]
        for start in range(0, width, SPAN):
            floor = np.float32((norms[query] - best.bounds[query]) / 2)
            span = range(np.uint64(start), np.uint64(min(start + SPAN, width)))
            has_chance = False
            for column in span:
                has_chance |= not line[column] < floor  # so that an overflow rules nothing out
            if not has_chance:
                continue
            for column in span:
                if not line[column] < floor:
                    point = first + np.int64(column)
                    offer(best, query, squared_distance(queries[query], points[point]), point)


class ProductSearch:
    def __init__(self, points: Array) -> None:
        self.points = points
        self._center = np.median(points[:: 1 + len(points) // _SAMPLED_ROWS], axis=0)
        self._factors, norms = self._factor(points)
        self._factors[:, -1] = -norms / 2

    def _factor(self, points: Array) -> tuple[Array, Array]:
        """Centred rows with a last column of ones, and their squared norms less the rounding allowance."""
        factors = np.ones((len(points), points.shape[1] + 1), np.float32)
        with np.errstate(over="ignore"):
            np.subtract(points, self._center, out=factors[:, :-1], casting="same_kind")
        norms = np.einsum("ij,ij->i", factors[:, :-1], factors[:, :-1], dtype=np.float64)
        rounding = (points.shape[1] + 8) * 2.0**-22  # of a sum of so many products
        underflow = 1e-35
        return factors, norms * (1 - rounding) - underflow

    def nearest(self, queries: Array, k: int, radius: float) -> Array:
        keys = np.empty((len(queries), k), np.int64)

        def search(block: Block) -> None:
            rows = queries[slice(*block)]
            factors, norms = self._factor(rows)
            best = Best.empty(len(rows), k, radius)
            for start, stop in row_blocks(len(self.points), _TILE):
                check_cancelled()
                with np.errstate(all="ignore"):
                    scores = factors @ self._factors[start:stop].T
                _collect(scores, start, rows, norms, self.points, best)
            keys[slice(*block)] = best.sorted_keys()

        block_size = min(_TILE, 1 + _KEYS_PER_BLOCK // k, (_TILE + len(queries)) // 8)
        with single_threaded_blas():
            parallel_map(search, row_blocks(len(queries), block_size))
        return keys
