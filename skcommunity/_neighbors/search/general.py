"""Searches under any scikit-learn metric, in sparse rows, and in distances that the user computed."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from skcommunity._graph.csr import Graph, for_kernel
from skcommunity._graph.sparse import reduce_rows
from skcommunity._neighbors.search.keys import EMPTY, keep_smallest, make_key, pack, smallest
from skcommunity._utils.compiling import kernel
from skcommunity._utils.threads import arc_blocks, parallel_map, row_blocks
from skcommunity._utils.typing import Array, Sparse


@kernel
def _select(indptr: Array, indices: Array, distances: Array, radius: float, found: Array) -> None:
    """Leave each row's nearest entries among its keys. No ``indices`` means full rows."""
    k = found.shape[1] // 2
    for row in range(len(found)):
        bound, count = radius, 0
        for entry in range(indptr[row], indptr[row + 1]):
            if distances[entry] <= bound:
                point = indices[entry] if len(indices) else entry - indptr[row]
                found[row, count] = make_key(abs(max(distances[entry], 0.0)), point)
                count += 1
                if count == 2 * k:
                    bound, count = min(bound, keep_smallest(found[row], count, k)), k


def _nearest_entries(distances: Any, k: int, radius: float) -> Array:
    found = np.full((distances.shape[0], 2 * k), EMPTY)
    if sp.issparse(distances):
        _select(*Graph.from_csr(distances), float(radius), found)
    else:
        values = for_kernel(distances, np.float64).ravel()
        _select(np.arange(len(found) + 1) * distances.shape[1], np.empty(0, np.int32), values, float(radius), found)
    return smallest(found, k)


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

        def search(block: tuple[int, int]) -> Array:
            distances, rows = self._index.kneighbors(queries[slice(*block)], min(k, n_points))
            if (distances < -1e-9).any() or np.isnan(distances[:, 0]).all():
                raise ValueError("The metric returned negative or NaN distances. Choose one that suits these rows.")
            return smallest(pack(np.where(distances <= radius, distances, np.inf), rows), k)

        return np.vstack(parallel_map(search, row_blocks(queries.shape[0], max(256, 2**23 // n_points)), threads=1))


class SparseSearch:
    """Squared Euclidean distances between sparse rows."""

    def __init__(self, points: Sparse) -> None:
        self.points = points
        self._columns = points.T.tocsr()
        self._norms = reduce_rows(np.add, points.data**2, points.indptr)

    def nearest(self, queries: Any, k: int, radius: float) -> Array:
        def search(block: tuple[int, int]) -> Array:
            rows = sp.csr_array(queries[slice(*block)])
            norms = reduce_rows(np.add, rows.data**2, rows.indptr)[:, None]
            distances = (-2 * rows @ self._columns).toarray()
            distances += self._norms
            distances += norms
            distances[distances < 1e-14 * norms] = 0  # what cancellation leaves between equal rows
            return _nearest_entries(distances, k, radius)

        return np.vstack(parallel_map(search, row_blocks(queries.shape[0], 1 + 2**20 // len(self._norms))))


class DistanceSearch:
    """Queries are rows of distances to the points. In a sparse row, only the stored ones count."""

    def __init__(self, points: Any) -> None:
        self.points = points

    def nearest(self, queries: Any, k: int, radius: float) -> Array:
        if sp.issparse(queries):
            blocks = arc_blocks(queries.indptr.astype(np.int64))
        else:
            blocks = row_blocks(len(queries), 1 + 2**19 // queries.shape[1])
        return np.vstack(parallel_map(lambda block: _nearest_entries(queries[slice(*block)], k, radius), blocks))
