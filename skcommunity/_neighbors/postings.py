"""Approximate search among sparse rows, such as TF-IDF. Distances are squared.

Each column lists its rows from the largest value down. A query reads a bounded share of its columns' lists, and
then measures the most promising rows in full.
"""

from typing import NamedTuple

import numpy as np

from skcommunity._graph.csr import Graph, entry_rows, fetch_arcs, make_csr, strongest
from skcommunity._neighbors.exact import CANCELLATION, squared_norms
from skcommunity._neighbors.keys import ROW_MASK, Best, keep_smallest, offer
from skcommunity._utils.compiling import helper, kernel
from skcommunity._utils.threads import Block, parallel_map, row_blocks
from skcommunity._utils.typing import Array, Index, Sparse

_ENTRIES_READ = 4000  # for each query, whatever the table's length
_MEASURED_PER_NEIGHBOR = 6
_QUERIES_PER_BLOCK = 512


class _Index(NamedTuple):
    """Columns are numbered from the rarest."""

    rows: Graph
    columns: Graph
    norms: Array  # squared
    shortest: Array  # the rows of least norm, which can be near a query that shares no column with them


class _Scratch(NamedTuple):
    products: Array  # by point; zero between uses
    met: Array  # the points that have one
    values: Array  # the query's, by column; zero between uses


@helper
def _read_lists(index: _Index, queries: Graph, query: int, scratch: _Scratch) -> int:
    """Sum partial products, and count the points met. What a rare column leaves of its share goes to the rest."""
    entries = range(queries.indptr[query], queries.indptr[query + 1])
    weight_left = 0.0
    for entry in entries:
        weight_left += queries.weights[entry] ** 2
    budget = _ENTRIES_READ
    n_met = 0
    for entry in entries:
        value = queries.weights[entry]
        first = index.columns.indptr[queries.indices[entry]]
        share = int(budget * value**2 / max(max(weight_left, value**2), 1e-300))
        length = min(index.columns.indptr[queries.indices[entry] + 1] - first, share)
        for posting in range(np.uint64(first), np.uint64(first + length)):
            point = np.uint32(index.columns.indices[posting])
            scratch.met[np.uint64(n_met)] = point
            n_met += int(scratch.products[point] == 0)
            scratch.products[point] += value * index.columns.weights[posting]
        budget -= length
        weight_left -= value**2
    return n_met


@helper
def _distance(index: _Index, point: Index, values: Array, norm: float) -> float:
    product = 0.0
    for entry in range(np.uint64(index.rows.indptr[point]), np.uint64(index.rows.indptr[point + 1])):
        product += index.rows.weights[entry] * values[np.uint32(index.rows.indices[entry])]
    distance = norm + index.norms[point] - 2 * product
    return float(distance) if distance > CANCELLATION * norm else 0.0


@kernel
def _search(index: _Index, queries: Graph, norms: Array, promising: Best, best: Best, scratch: _Scratch) -> None:
    """Find each query's most promising points, and offer it those."""
    for query in range(len(norms)):
        n_met = _read_lists(index, queries, query, scratch)
        for point in index.shortest:
            if scratch.products[point] == 0:
                offer(promising, query, norms[query] + index.norms[point], point)
        for point in scratch.met[:n_met]:
            if scratch.products[point] != 0:  # products that cancel can list a point twice
                offer(promising, query, abs(norms[query] + index.norms[point] - 2 * scratch.products[point]), point)
                scratch.products[point] = 0

        entries = range(queries.indptr[query], queries.indptr[query + 1])
        for entry in entries:
            scratch.values[queries.indices[entry]] = queries.weights[entry]
        keys = promising.keys[query]
        count = min(promising.counts[query], len(keys) // 2)
        if count:
            keep_smallest(keys, promising.counts[query], count)
        for place in range(count):
            fetch_arcs(index.rows, keys[min(place + 2, count - 1)] & ROW_MASK)
            point = keys[place] & ROW_MASK
            offer(best, query, _distance(index, point, scratch.values, norms[query]), point)
        for entry in entries:
            scratch.values[queries.indices[entry]] = 0


def _by_falling_size(columns: Sparse) -> Graph:
    sizes = np.abs(columns.data).astype(np.float32).view(np.int32)  # these bits sort as the numbers do
    order = np.argsort((entry_rows(columns).astype(np.int64) << 31) - sizes, kind="stable")
    return Graph.from_csr(make_csr(columns.data[order], columns.indices[order], columns.indptr, columns.shape))


class PostingSearch:
    def __init__(self, points: Sparse) -> None:
        self.points = points
        lengths = np.bincount(points.indices, minlength=points.shape[1])
        self._places = np.argsort(np.argsort(lengths, kind="stable")).astype(np.int32)
        rows = self._renumbered(points)
        norms = squared_norms(points)
        self._index = _Index(
            Graph.from_csr(rows), _by_falling_size(rows.T.tocsr()), norms, np.argsort(norms, kind="stable")
        )

    def _renumbered(self, rows: Sparse) -> Sparse:
        return make_csr(rows.data, self._places[rows.indices], rows.indptr, rows.shape)

    def nearest(self, queries: Sparse, k: int, radius: float) -> Array:
        index = self._index._replace(shortest=self._index.shortest[:k])

        order = np.argsort(strongest(queries), kind="stable")  # such queries read much the same rows

        def scratch() -> tuple[_Scratch]:
            n_points, n_columns = self.points.shape
            return (_Scratch(np.zeros(n_points), np.empty(_ENTRIES_READ + 1, np.int32), np.zeros(n_columns)),)

        def search(block: Block, buffers: _Scratch) -> Array:
            rows = self._renumbered(queries[order[slice(*block)]]).sorted_indices()
            promising = Best.empty(rows.shape[0], min(_MEASURED_PER_NEIGHBOR * k, _ENTRIES_READ + k), np.inf)
            best = Best.empty(rows.shape[0], k, radius)
            _search(index, Graph.from_csr(rows), squared_norms(rows), promising, best, buffers)
            return best.sorted_keys()

        return np.vstack(parallel_map(search, row_blocks(len(order), _QUERIES_PER_BLOCK), scratch))[np.argsort(order)]
