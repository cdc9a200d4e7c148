"""An inverted file: k-means cuts a table into cells, and a query looks only into those of its nearest centroids."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from sklearn.metrics.pairwise import euclidean_distances

from skcommunity._graph.csr import offsets
from skcommunity._graph.labels import Members, compact
from skcommunity._graph.sparse import normalize_rows, one_hot
from skcommunity._neighbors.search.keys import ROW_MASK, Best, offer
from skcommunity._utils.compiling import kernel
from skcommunity._utils.thread_limits import single_threaded_blas
from skcommunity._utils.threads import Block, parallel_map, row_blocks
from skcommunity._utils.typing import Array

_CELL_SIZE = 200  # rows; smaller cells would make the matrix products inefficient
_COMPARED_ROWS = 1600  # for each query, whatever the table's length
_FEWEST_PROBES = 6
_ROWS_PER_NEIGHBOR = 8  # a query for very many neighbours looks further
_SAMPLE_PER_CELL = 24  # rows from which the centroids are found
_ROUNDS = 3  # of k-means; the cells need only be compact
_FARTHEST = 1e6  # typical lengths, to which a coordinate is clipped so that no square overflows
_ROWS_PER_BLOCK = 1024
_FEW_ROWS = 256
_LEAST_SPACING = 1e-4  # in squared distances; it leaves single precision three digits


def sampled_rows(n_rows: int) -> tuple[Array, int]:
    """The sorted rows on which the cells are fitted, and how many cells there are."""
    n_cells = int(min(1 + n_rows // _CELL_SIZE, 2 * np.sqrt(n_rows)))  # more would cost more to choose among
    rows = np.random.default_rng(0).choice(n_rows, min(n_rows, _SAMPLE_PER_CELL * n_cells), replace=False)
    return np.sort(rows), n_cells


@kernel
def _choose(distances: Array, best: Best) -> None:
    """Offer each row all cells. Its distances may be negative, so they count from its least."""
    for row in range(len(distances)):
        line = distances[row]
        least = line[0]
        for cell in range(len(line)):
            least = min(least, line[cell])
        bound = np.inf
        for cell in range(len(line)):
            if line[cell] - least <= bound:
                offer(best, row, np.float64(line[cell] - least), cell)
                bound = best.bounds[row]


def _precision(centered: Array) -> type:
    """Single precision serves, unless rows lie far closer to each other than to the centre."""
    squares = euclidean_distances(centered.astype(np.float64), squared=True)
    nearest = np.median(np.partition(squares, 1, axis=1)[:, 1])
    return (
        np.float32
        if nearest > _LEAST_SPACING * np.median(np.square(centered, dtype=np.float64).sum(axis=1))
        else np.float64
    )


class Cells(NamedTuple):
    """The centroids are centred and scaled, so that no product overflows."""

    center: Array
    scale: float
    precision: type  # of the products that choose a cell
    centroids: Array
    squared_norms: Array

    @classmethod
    def fit(cls, sample: Array, n_cells: int) -> "Cells":
        center = np.median(sample[:: 1 + len(sample) // _ROWS_PER_BLOCK], axis=0)
        typical = float(np.median(np.abs(sample - center).max(axis=1)))
        cells = cls(
            center,
            1 / max(typical, np.finfo(sample.dtype).tiny),
            _precision(sample[:_FEW_ROWS] - center),
            np.empty(0),
            np.empty(0),
        )
        scaled = cells._scaled(sample)
        centroids = scaled[np.random.default_rng(0).choice(len(sample), n_cells, replace=False)]
        for _ in range(_ROUNDS):
            homes = compact(cells._around(centroids).nearest(sample, 1)[:, 0])
            centroids = normalize_rows(one_hot(homes).T.tocsr()).astype(cells.precision) @ scaled
        return cells._around(centroids)

    def _around(self, centroids: Array) -> "Cells":
        return self._replace(centroids=centroids, squared_norms=np.einsum("ij,ij->i", centroids, centroids))

    def _scaled(self, rows: Array) -> Array:
        with np.errstate(over="ignore"):
            scaled = rows - self.center
            scaled *= self.scale
        return np.asarray(np.clip(scaled, -_FARTHEST, _FARTHEST, out=scaled), self.precision)

    def count_probes(self, n_rows: int, k: int) -> int:
        n_cells = len(self.centroids)
        wanted = max(_COMPARED_ROWS, _ROWS_PER_NEIGHBOR * k)
        return min(n_cells, max(_FEWEST_PROBES, int(np.ceil(wanted * n_cells / n_rows))))

    def nearest(self, rows: Array, count: int) -> Array:
        """Each row's ``count`` nearest cells, nearest first."""

        def choose(block: Block) -> Array:
            distances = self._scaled(rows[slice(*block)]) @ self.centroids.T
            np.subtract(self.squared_norms / 2, distances, out=distances)
            if count == 1:
                return np.asarray(distances.argmin(axis=1)[:, None])
            best = Best.empty(len(distances), count, np.inf)
            _choose(distances, best)
            return best.sorted_keys() & ROW_MASK

        with single_threaded_blas():
            return np.vstack(parallel_map(choose, row_blocks(len(rows), _ROWS_PER_BLOCK)), dtype=np.int32)


def by_cell(cells: Array, n_cells: int) -> Members:
    """The rows that name each cell. ``cells`` has a row of them for each row, with -1 for none."""
    rows, places = np.nonzero(cells >= 0)
    named = cells[rows, places]
    return Members(
        offsets(np.bincount(named, minlength=n_cells)), rows[np.argsort(named, kind="stable")].astype(np.int32)
    )


# Searches a block of queries, each in its row of cells, and gives their sorted keys.
Scan = Callable[[Array, Array, int, float], Array]

_QUERIES_PER_BLOCK = 4096
_KEYS_PER_BLOCK = 2**21


def scan_in_blocks(scan: Scan, queries: Array, probes: Array, k: int, radius: float) -> Array:
    """Queries of one cell look into much the same cells, so they go together."""
    order = np.argsort(probes[:, 0], kind="stable")
    keys = np.empty((len(queries), k), np.int64)

    def search(block: Block) -> None:
        rows = order[slice(*block)]
        keys[rows] = scan(queries[rows], probes[rows], k, radius)

    with single_threaded_blas():
        parallel_map(search, row_blocks(len(queries), min(_QUERIES_PER_BLOCK, 1 + _KEYS_PER_BLOCK // k)))
    return keys
