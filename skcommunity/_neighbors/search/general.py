"""Searches under any scikit-learn metric, in sparse rows, and in distances that the user computed."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from skcommunity._graph.csr import Graph, for_kernel
from skcommunity._graph.sparse import reduce_rows
from skcommunity._neighbors.search.keys import Best, offer, pack, smallest
from skcommunity._utils.compiling import kernel
from skcommunity._utils.threads import Block, arc_blocks, parallel_map, row_blocks
from skcommunity._utils.typing import Array, Sparse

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
