"""A table that can be searched for neighbours."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from skcommunity._graph.csr import Neighbors
from skcommunity._graph.hashing import hash_rows, thin_repeats
from skcommunity._input.adjacency import require_square
from skcommunity._input.matrices import is_lazy
from skcommunity._neighbors.search.keys import EMPTY, ROW_MASK, Search
from skcommunity._neighbors.space import Space, own_copy
from skcommunity._utils.compiling import kernel
from skcommunity._utils.threads import in_parallel, row_blocks
from skcommunity._utils.typing import Array


@kernel
def _unpack(start: int, stop: int, keys: Array, skip: Array, indices: Array, distances: Array) -> None:
    for row in range(start, stop):
        source = 0
        for rank in range(indices.shape[1]):
            source += keys[row, source] != EMPTY and keys[row, source] & ROW_MASK == skip[row]
            key = keys[row, source]
            indices[row, rank] = -1 if key == EMPTY else key & ROW_MASK
            distances[row, rank] = np.int64(key & ~ROW_MASK).view(np.float64)
            source += 1


def find_neighbors(search: Search, queries: Any, k: int, radius: float, skip: Array) -> Neighbors:
    """The ``k`` nearest points within ``radius``, in the search's own units, without the point ``skip`` of each."""
    keys = search.nearest(queries, k + 1, radius)
    found = Neighbors(np.empty((len(keys), k), np.int32), np.empty((len(keys), k)))
    in_parallel(_unpack, row_blocks(len(keys), 1 + 2**18 // k), keys, skip.astype(np.int64), *found)
    return found


def open_search(space: Space, points: Any, queries: Any = None) -> Search:
    if is_lazy(points) or is_lazy(queries):
        from skcommunity._neighbors.search.blocks import BlockSearch

        return BlockSearch(points, space)
    return space.search(points)


def take_rows(points: Any, rows: Array) -> Any:
    if is_lazy(points):
        from skcommunity._neighbors.search.blocks import take_lazy_rows

        return take_lazy_rows(points, rows)
    return points[rows]


def embed(matrix: Any, space: Space, is_fitting: bool) -> tuple[Space, Array, Any]:
    """The fitted space, the rows' fingerprints, and points that share no memory with the matrix."""
    if is_lazy(matrix):
        from skcommunity._neighbors.search.blocks import embed_blocks

        return embed_blocks(matrix, space, is_fitting)
    matrix = own_copy(matrix)
    space = space.fitted_to(matrix) if is_fitting else space
    return space, hash_rows(matrix), space.embed(matrix)


class Table:
    """The rows that become nodes, and a search among them."""

    def __init__(self, matrix: Any, space: Space) -> None:
        is_distances = space.metric == "precomputed"
        if is_distances:
            require_square(matrix.shape, "A distance matrix")
        self.space, self.hashes, points = embed(matrix, space, is_fitting=True)
        if is_distances and sp.issparse(points):  # equal rows of a few stored distances need not be one point
            self.rows = self.node_of_row = np.arange(len(self.hashes))
        else:
            self.rows, self.node_of_row = thin_repeats(self.hashes)
        if len(self.rows) < len(self.hashes):
            points = self._subset(points, self.rows)
        self.points, self.n_nodes = points, len(self.rows)
        self._search = open_search(self.space, points)

    def _subset(self, points: Any, rows: Array) -> Any:
        return points[rows][:, rows] if self.space.metric == "precomputed" else take_rows(points, rows)

    def search_among(self, nodes: Array) -> Neighbors:
        """The neighbours of sorted ``nodes`` among themselves, by position."""
        points, k = self._subset(self.points, nodes), max(1, min(len(nodes) - 1, max(30, 2**21 // len(nodes))))
        return find_neighbors(open_search(self.space, points), points, k, np.inf, np.arange(len(nodes)))

    def neighbors(self, k: int, radius: float | None = None, nodes: Array | None = None) -> Neighbors:
        """Of all nodes, or of sorted ``nodes``."""
        queries, skip = (
            (self.points, np.arange(self.n_nodes)) if nodes is None else (take_rows(self.points, nodes), nodes)
        )
        k = max(1, min(k, self.n_nodes - 1))
        return find_neighbors(self._search, queries, k, self.space.horizon if radius is None else radius, skip)
