"""Exact search through matrix products, for wide tables. Distances are squared.

Single-precision products only rule points out, with room for their rounding. The rest are measured directly, so
the result does not depend on the BLAS.
"""

import numpy as np

from skcommunity._neighbors.search.keys import EMPTY, keep_smallest, make_key, smallest
from skcommunity._utils.compiling import kernel, reduction
from skcommunity._utils.thread_limits import single_threaded_blas
from skcommunity._utils.threads import parallel_map, row_blocks
from skcommunity._utils.typing import Array

_TILE = 1024


@reduction
def squared_distance(first: Array, second: Array) -> float:
    total = 0.0
    for axis in range(len(first)):
        difference = np.float64(first[axis]) - np.float64(second[axis])
        total += difference * difference
    return total


@kernel
def _collect(
    scores: Array, first: int, queries: Array, points: Array, norms: Array, bounds: Array, counts: Array, found: Array
) -> None:
    k, width = found.shape[1] // 2, scores.shape[1]
    for row in range(len(scores)):
        line = scores[row]
        floor = np.float32((norms[row] - bounds[row]) / 2)
        for start in range(0, width, 64):
            span = range(np.uint64(start), np.uint64(min(start + 64, width)))
            hit = False
            for column in span:
                hit |= not line[column] < floor
            if not hit:
                continue
            for column in span:
                if line[column] < floor:
                    continue
                point = first + np.int64(column)
                distance = squared_distance(queries[row], points[point])
                if distance <= bounds[row]:
                    found[row, counts[row]] = make_key(distance, point)
                    counts[row] += 1
                    if counts[row] == 2 * k:
                        bounds[row], counts[row] = min(bounds[row], keep_smallest(found[row], 2 * k, k)), k
                        floor = np.float32((norms[row] - bounds[row]) / 2)


class ProductSearch:
    def __init__(self, points: Array) -> None:
        self.points = points
        self._center = np.median(points[:: 1 + len(points) // 1000], axis=0)
        self._factors, norms = self._factor(points)
        self._factors[:, -1] = -norms / 2

    def _factor(self, points: Array) -> tuple[Array, Array]:
        """Centred rows with a last column of ones, and their squared norms less the rounding allowance."""
        factors = np.ones((len(points), points.shape[1] + 1), np.float32)
        with np.errstate(over="ignore"):
            np.subtract(points, self._center, out=factors[:, :-1], casting="same_kind")
        norms = np.einsum("ij,ij->i", factors[:, :-1], factors[:, :-1], dtype=np.float64)
        return factors, norms * (1 - (points.shape[1] + 8) * 2.0**-22) - 1e-35

    def nearest(self, queries: Array, k: int, radius: float) -> Array:
        keys = np.empty((len(queries), k), np.int64)

        def search(block: tuple[int, int]) -> None:
            rows = queries[slice(*block)]
            factors, norms = self._factor(rows)
            state = np.full(len(rows), float(radius)), np.zeros(len(rows), np.int64), np.full((len(rows), 2 * k), EMPTY)

            def visit(tile: tuple[int, int]) -> None:
                with np.errstate(all="ignore"):
                    scores = factors @ self._factors[slice(*tile)].T
                _collect(scores, tile[0], rows, self.points, norms, *state)

            parallel_map(visit, row_blocks(len(self.points), _TILE), threads=1)
            keys[slice(*block)] = smallest(state[2], k)  # stale keys are larger than k live ones

        with single_threaded_blas():
            parallel_map(search, row_blocks(len(queries), min(_TILE, 1 + 2**21 // k, 128 + len(queries) // 8)))
        return keys
