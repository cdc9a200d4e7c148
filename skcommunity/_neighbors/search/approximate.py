"""Approximate search in an inverted file of Faiss. Distances are squared."""

from typing import Any

import numpy as np

from skcommunity._neighbors.search.keys import Search, pack, smallest
from skcommunity._neighbors.search.products import ProductSearch
from skcommunity._utils.threads import parallel_map, row_blocks
from skcommunity._utils.typing import Array

_LEAST_POINTS = 5000  # below this, the exact search is as fast
_PROBES = 8


def _faiss() -> Any:
    try:
        import faiss
    except ImportError as error:
        raise ImportError("neighbor_search='approximate' needs Faiss: pip install faiss-cpu.") from error
    return faiss


def _on_one_thread(call: Any, *arguments: Any) -> Any:
    """The fit's own threads share the work, since those of OpenMP do not survive a fork."""
    faiss = _faiss()
    before = faiss.omp_get_max_threads()
    faiss.omp_set_num_threads(1)
    try:
        return call(*arguments)
    finally:
        faiss.omp_set_num_threads(before)


class InvertedFileSearch:
    def __init__(self, points: Array) -> None:
        faiss, (n_points, n_columns) = _faiss(), points.shape
        self.points, self._center = points, points[:: 1 + n_points // 1000].mean(axis=0)
        self._index = faiss.index_factory(n_columns, f"IVF{int(np.sqrt(n_points))},Flat")
        self._index.nprobe, self._index.cp.max_points_per_centroid = _PROBES, 64
        _on_one_thread(self._index.train, self._centered(points))
        for start, stop in row_blocks(n_points, 2**14):
            _on_one_thread(self._index.add, self._centered(points[start:stop]))

    def _centered(self, rows: Array) -> Array:
        return (rows - self._center).astype(np.float32)

    def nearest(self, queries: Array, k: int, radius: float) -> Array:
        def cell(block: tuple[int, int]) -> Array:
            return np.asarray(_on_one_thread(self._index.quantizer.assign, self._centered(queries[slice(*block)]), 1))

        # Queries of one cell read the same lists, which then stay in the cache.
        order = np.argsort(np.vstack(parallel_map(cell, row_blocks(len(queries), 2**12)))[:, 0], kind="stable")
        keys = np.empty((len(queries), k), np.int64)

        def search(block: tuple[int, int]) -> None:
            rows = order[slice(*block)]
            distances, found = _on_one_thread(self._index.search, self._centered(queries[rows]), k)
            keys[rows] = smallest(pack(np.where((found >= 0) & (distances <= radius), distances, np.inf), found), k)

        parallel_map(search, row_blocks(len(queries), 512))
        return keys


def approximate_search(points: Array) -> Search:
    _faiss()  # a missing package shows on a small trial too
    return InvertedFileSearch(points) if len(points) >= _LEAST_POINTS else ProductSearch(points)
