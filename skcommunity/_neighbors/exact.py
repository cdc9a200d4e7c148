"""Exact searches for nearest rows. The one for narrow tables is in tree.py."""

import contextlib
from typing import Any

import numpy as np
import scipy.sparse as sp

from skcommunity._graph.csr import Graph, for_kernel, reduce_rows
from skcommunity._neighbors.keys import Best, offer, pack, smallest
from skcommunity._utils.compiling import kernel, reduction
from skcommunity._utils.threads import (
    Block,
    arc_blocks,
    check_cancelled,
    parallel_map,
    row_blocks,
    single_threaded_blas,
)
from skcommunity._utils.typing import Array, Sparse

# Exact search through matrix products, for wide tables. Distances are squared.
# Single-precision products only rule points out, with room for their rounding. The rest are measured directly, so the
# result does not depend on the BLAS.

_TILE = 1024  # rows; a tile's products stay in the cache
_WIDEST_TILE = 2**14  # a table that is no longer is one tile, since all its rows give a far better first bound
_KEYS_PER_BLOCK = 2**21
_GROUPS_PER_NEIGHBOR = 4  # so that few of the nearest points share a group
_UNDERFLOW = 1e-35  # more than a sum of float32 products can lose by underflow
_SAMPLED_ROWS = 1000  # enough for a median


@reduction
def squared_distance(first: Array, second: Array) -> float:
    total = 0.0
    for axis in range(len(first)):
        difference = np.float64(first[axis]) - np.float64(second[axis])
        total += difference * difference
    return total


@kernel
def _collect(places: Array, first: int, width: int, queries: Array, points: Array, best: Best) -> None:
    """Measure the pairs at these flat ``places`` in a tile of queries × points."""
    for place in places:
        query = np.int64(np.uint32(place) // np.uint32(width))
        point = first + place - query * width
        offer(best, query, squared_distance(queries[query], points[point]), point)


class ProductSearch:
    def __init__(self, points: Array) -> None:
        self.points = points
        self._rounding = (points.shape[1] + 8) * 2.0**-22  # of a sum of so many products
        self._center = np.median(points[:: 1 + len(points) // _SAMPLED_ROWS], axis=0)
        self._factors, norms = self._factor(points)
        self._factors[:, -1] = -norms / 2

    def _factor(self, points: Array) -> tuple[Array, Array]:
        """Centred rows with a last column of ones, and their squared norms less the rounding allowance."""
        factors = np.ones((len(points), points.shape[1] + 1), np.float32)
        with np.errstate(over="ignore"):
            np.subtract(points, self._center, out=factors[:, :-1], casting="same_kind")
        norms = np.einsum("ij,ij->i", factors[:, :-1], factors[:, :-1], dtype=np.float64)
        return factors, norms * (1 - self._rounding) - _UNDERFLOW

    def _bound_distances(self, scores: Array, norms: Array, k: int) -> Array | float:
        """A distance within which each query surely has k points: that of the k-th best among the best of many groups.

        With it, hardly more than k points need to be measured.
        """
        n_groups = _GROUPS_PER_NEIGHBOR * k
        depth = scores.shape[1] // n_groups
        peaks = scores[:, : depth * n_groups].reshape(len(scores), depth, n_groups).max(axis=1) if depth else scores
        if peaks.shape[1] < k or not np.isfinite(peaks).all():
            return np.inf
        lower = norms - 2 * np.partition(peaks, -k, axis=1)[:, -k].astype(float)
        # Rounding is a share of both squared norms, and the point's is at most twice the query's and their distance.
        return np.asarray((np.abs(lower) + 8 * self._rounding * norms) * (1 + 8 * self._rounding) + 8 * _UNDERFLOW)

    def nearest(self, queries: Array, k: int, radius: float) -> Array:
        keys = np.empty((len(queries), k), np.int64)
        tile = len(self.points) if len(self.points) <= _WIDEST_TILE else _TILE

        def search(block: Block) -> None:
            rows = queries[slice(*block)]
            factors, norms = self._factor(rows)
            best = Best.empty(len(rows), k, radius)
            for start, stop in row_blocks(len(self.points), tile):
                check_cancelled()
                with np.errstate(all="ignore"):
                    scores = factors @ self._factors[start:stop].T
                    if not start:
                        np.fmin(best.bounds, self._bound_distances(scores, norms, k), out=best.bounds)
                    floors = ((norms - best.bounds) / 2).astype(np.float32)  # a distance is the norm less two scores
                is_ruled_out = scores < floors[:, None]  # never by an overflow, which gives NaN
                _collect(np.flatnonzero(~is_ruled_out), start, stop - start, rows, self.points, best)
            keys[slice(*block)] = best.sorted_keys()

        block_size = min(_TILE, _TILE**2 // tile, 1 + _KEYS_PER_BLOCK // k, (_TILE + len(queries)) // 8)
        with single_threaded_blas() if len(queries) > block_size else contextlib.nullcontext():
            parallel_map(search, row_blocks(len(queries), block_size))
        return keys


# Searches under any scikit-learn metric, in sparse rows, and in distances that the user computed.

CANCELLATION = 1e-14  # of a squared norm: what rounding leaves of the distance between equal rows
_DISTANCES_PER_BLOCK = 2**20


@kernel
def _select(distances: Graph, best: Best) -> None:
    """Offer each row its entries. Without indices, the rows are full."""
    indptr, indices, values = distances
    for row in range(len(best.counts)):
        bound = best.bounds[row]
        for entry in range(indptr[row], indptr[row + 1]):
            if values[entry] <= bound:
                point = indices[entry] if len(indices) else entry - indptr[row]
                offer(best, row, abs(max(values[entry], 0.0)), point)
                bound = best.bounds[row]


def _nearest_entries(distances: Any, k: int, radius: float) -> Array:
    n_rows, n_columns = distances.shape
    best = Best.empty(n_rows, k, radius)
    if sp.issparse(distances):
        _select(Graph.from_csr(distances), best)
    else:
        values = for_kernel(distances, np.float64).ravel()
        _select(Graph(np.arange(n_rows + 1) * n_columns, np.empty(0, np.int32), values), best)
    return best.sorted_keys()


def squared_norms(rows: Sparse) -> Array:
    return reduce_rows(np.add, rows.data**2, rows.indptr)


class MetricSearch:
    def __init__(self, points: Any, metric: Any, metric_params: dict[str, Any]) -> None:
        from sklearn.neighbors import NearestNeighbors

        self.points = points
        options = dict(metric_params)
        power = options.pop("p", 2) if isinstance(metric, str) else 2
        # A tree would assume the triangle inequality, which a callable need not keep.
        self._index = NearestNeighbors(
            metric=metric, p=power, metric_params=options or None, algorithm="brute" if callable(metric) else "auto"
        ).fit(points)

    def nearest(self, queries: Any, k: int, radius: float) -> Array:
        n_points = self.points.shape[0]

        def search(block: Block) -> Array:
            distances, rows = self._index.kneighbors(queries[slice(*block)], min(k, n_points))
            if (distances < -1e-9).any() or np.isnan(distances[:, 0]).all():
                raise ValueError("The metric returned negative or NaN distances. Choose one that suits these rows.")
            return smallest(pack(np.where(distances <= radius, distances, np.inf), rows), k)

        blocks = row_blocks(queries.shape[0], max(256, 8 * _DISTANCES_PER_BLOCK // n_points))
        return np.vstack(parallel_map(search, blocks, threads=1))  # scikit-learn brings threads of its own


class SparseSearch:
    """Squared Euclidean distances between sparse rows."""

    def __init__(self, points: Sparse) -> None:
        self.points = points
        self._columns = points.T.tocsr()
        self._norms = squared_norms(points)

    def nearest(self, queries: Any, k: int, radius: float) -> Array:
        def search(block: Block) -> Array:
            rows = sp.csr_array(queries[slice(*block)])
            norms = squared_norms(rows)[:, None]
            distances = (-2 * rows @ self._columns).toarray()
            distances += self._norms
            distances += norms
            distances[distances < CANCELLATION * norms] = 0
            return _nearest_entries(distances, k, radius)

        return np.vstack(
            parallel_map(search, row_blocks(queries.shape[0], 1 + _DISTANCES_PER_BLOCK // len(self._norms)))
        )


class DistanceSearch:
    """Queries are rows of distances to the points. In a sparse row, only the stored ones count."""

    def __init__(self, points: Any) -> None:
        self.points = points

    def nearest(self, queries: Any, k: int, radius: float) -> Array:
        if sp.issparse(queries):
            blocks = arc_blocks(queries.indptr.astype(np.int64))
        else:
            blocks = row_blocks(len(queries), 1 + _DISTANCES_PER_BLOCK // queries.shape[1])
        return np.vstack(parallel_map(lambda block: _nearest_entries(queries[slice(*block)], k, radius), blocks))
