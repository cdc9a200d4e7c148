"""A table's rows as points that a search can measure without overflow."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from sklearn.metrics.pairwise import euclidean_distances, pairwise_distances

from skcommunity._graph.csr import entry_rows, reduce_rows, with_data
from skcommunity._neighbors.approximate import CellSearch, MissingValueSearch
from skcommunity._neighbors.exact import DistanceSearch, MetricSearch, ProductSearch, SparseSearch
from skcommunity._neighbors.keys import Search
from skcommunity._neighbors.postings import PostingSearch
from skcommunity._neighbors.tree import TreeSearch
from skcommunity._utils.threads import ARCS_PER_BLOCK, Block, parallel_map, row_blocks
from skcommunity._utils.typing import Array
from skcommunity.preprocessing._metrics import Encoding, Preparation, as_features, column_means

_TREE_COLUMNS = 12
_DENSE_COLUMNS = 100  # a sparse table no wider than this is searched as a dense one
_MOST_FILLED = 0.1  # and so is one with a larger share of its entries stored
_EXACT_ROWS = {
    "exact": np.inf,
    "auto": 15_000,
    "approximate": 3000,
}  # up to here, the exact search is cheap, or as fast
_FARTHEST_SHARE = 2.0**-20  # of the largest number that can be squared, so that a sum of squares stays finite
_ROUNDING = 1e-5  # of a float32 distance, as a share of the largest one or of 1
_SPARSE_METRICS = ("euclidean", "cosine", "manhattan", "cityblock", "l1")


def column_bounds(table: Any) -> tuple[Array, Array]:
    if sp.issparse(table):
        return np.array([table.data.min(initial=0)]), np.array([table.data.max(initial=0)])
    columns = np.ascontiguousarray(table.T) if table.shape[1] <= _TREE_COLUMNS else table.T  # far faster to reduce
    return columns.min(axis=1).astype(np.float64), columns.max(axis=1).astype(np.float64)


def _unit_rows(table: Any) -> Any:
    """Scale the rows to length one. Empty rows point along an added axis, at right angles to all others."""
    if sp.issparse(table):
        rows = entry_rows(table)
        peaks = reduce_rows(np.maximum, np.abs(table.data), table.indptr)
        data = table.data / np.where(peaks, peaks, 1)[rows]
        data /= np.sqrt(np.maximum(reduce_rows(np.add, data**2, table.indptr), 1))[rows]
        return sp.hstack([with_data(table, data), sp.csr_array((peaks == 0)[:, None], dtype=float)], format="csr")
    units = np.empty((len(table), table.shape[1] + 1), table.dtype)

    def fill(block: Block) -> None:
        rows = table[slice(*block)]
        part = units[slice(*block)]
        peaks = np.maximum(rows.max(axis=1), -rows.min(axis=1))
        np.divide(rows, np.where(peaks, peaks, 1)[:, None], out=part[:, :-1])
        part[:, -1] = peaks == 0
        part /= np.sqrt(np.einsum("ij,ij->i", part, part, dtype=np.float64))[:, None]

    parallel_map(fill, row_blocks(len(table), 1 + 4 * ARCS_PER_BLOCK // table.shape[1]))
    return units


def _on_sphere(table: Array) -> Array:
    if table.shape[1] != 2 or (np.abs(table) > np.array([0.5, 2]) * np.pi + 1e-6).any():
        raise ValueError(
            "metric='haversine' needs two columns, latitude then longitude, in radians. Convert degrees with "
            "numpy.radians."
        )
    latitude, longitude = table.T
    return np.column_stack(
        [np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)]
    )


def _clip_rounding(distances: Array) -> None:
    """Raise distances to zero, since those such as 1 − cosine can come out a rounding error under it."""
    lowest = distances.min(initial=0)
    if lowest == 0:
        return
    if lowest < -_ROUNDING * distances.max(initial=1, where=np.isfinite(distances)):
        raise ValueError(
            "Negative values in data: distances cannot be negative. If X holds similarities, pass "
            "affinity='precomputed' in place of metric='precomputed'."
        )
    np.maximum(distances, 0, out=distances)


class Space(NamedTuple):
    """Euclidean, cosine and haversine distances all become squared Euclidean ones, which search fastest."""

    metric: Any
    params: dict[str, Any]
    approximate: bool
    origin: Any = 0.0
    exponent: int = 0
    sparse: bool = False
    skips_empty_rows: bool = False  # under cosine a row of zeros has no direction, and so takes no part

    @classmethod
    def create(cls, metric: Any, params: dict[str, Any] | None = None, encoding: Encoding | None = None) -> "Space":
        params = dict(params or {})
        if metric == "l2" or (metric == "minkowski" and params in ({}, {"p": 2})):
            metric = "euclidean"
            params = {}
        space = cls(metric, params, approximate=False, skips_empty_rows=metric == "cosine")
        if space.is_euclidean and params:
            raise ValueError(f"metric={metric!r} takes no metric_params. Remove them, or use metric='minkowski'.")
        return space if encoding is None else space._replace(params={"encoding": encoding})

    @classmethod
    def after(cls, preparation: Preparation, params: dict[str, Any] | None) -> "Space":
        """Make the space in which the prepared rows are measured."""
        if preparation.gives_coordinates:
            return cls.create("euclidean")
        if preparation.encoding is not None:
            return cls.create("gower", encoding=preparation.encoding)
        return cls.create(preparation.metric, params)

    def searched_by(self, neighbor_search: str, n_points: int) -> "Space":
        return self._replace(approximate=n_points > _EXACT_ROWS[neighbor_search])

    @property
    def skips_missing(self) -> bool:
        """Whether our own search, which skips missing values, measures the distances."""
        return bool(self.params.keys() & {"encoding", "n_columns"})

    def uses_cells(self, points: Any) -> bool:
        return bool(self.approximate and self.is_euclidean and not self.sparse and points.shape[1] > _TREE_COLUMNS)

    @property
    def is_euclidean(self) -> bool:
        return self.metric in ("euclidean", "cosine", "haversine")

    @property
    def is_spherical(self) -> bool:
        """Whether all points have length one."""
        return self.metric in ("cosine", "haversine")

    @property
    def holds_distances(self) -> bool:
        return bool(self.metric == "precomputed")

    def scaled_to(self, low: Array, high: Array) -> "Space":
        """Bring the widest column near length one, by a power of two so that no digit changes."""
        exponent = int(np.frexp((high / 2 - low / 2).max())[1])
        return self._replace(origin=np.where(low == high, low, 0.0), exponent=exponent)

    def fitted_to(self, table: Any) -> "Space":
        is_wide = sp.issparse(table) and table.shape[1] > _DENSE_COLUMNS
        is_sparse = is_wide and table.nnz < _MOST_FILLED * np.prod(table.shape, dtype=float)
        space = self._replace(sparse=bool(is_sparse and (self.metric in _SPARSE_METRICS or callable(self.metric))))
        if self.metric == "nan_euclidean" and not self.params:
            return self._replace(params={"n_columns": table.shape[1]})
        if self.metric == "euclidean":
            return space.scaled_to(*column_bounds(table))
        if self.metric in ("seuclidean", "mahalanobis") and not self.params:
            dense = table.toarray() if sp.issparse(table) else table
            if self.metric == "mahalanobis":
                return self._replace(params={"VI": np.linalg.pinv(np.atleast_2d(np.cov(dense.T)))})
            return self._replace(params={"V": np.where(np.ptp(dense, axis=0), dense.var(axis=0, ddof=1), 1)})
        return space

    def embed(self, table: Any) -> Any:
        """The points for a table that :func:`own_copy` made; it may be overwritten."""
        if self.holds_distances:
            _clip_rounding(table.data if sp.issparse(table) else table)
            return table
        if not self.sparse and sp.issparse(table):
            table = table.toarray()
        elif self.sparse:
            table = sp.csr_array(table, dtype=np.float64)
        if table.shape[1] <= _TREE_COLUMNS or not self.is_euclidean:
            table = table.astype(np.float64, copy=False)
        if self.metric == "cosine":
            return _unit_rows(table)
        if self.metric == "haversine":
            return _on_sphere(table)
        if self.metric == "euclidean":
            if np.any(self.origin):
                table -= self.origin
            values = table.data if sp.issparse(table) else table
            limit = np.sqrt(np.finfo(values.dtype).max) * _FARTHEST_SHARE  # new rows may lie arbitrarily far out
            with np.errstate(over="ignore"):
                np.clip(np.ldexp(values, -self.exponent, out=values), -limit, limit, out=values)
        return table

    def search(self, points: Any) -> Search:
        if self.holds_distances:
            return DistanceSearch(points)
        if self.skips_missing:
            return MissingValueSearch(points, self.params.get("encoding"), self.approximate)
        if not self.is_euclidean:
            return MetricSearch(points, self.metric, self.params)
        if sp.issparse(points):
            return PostingSearch(points) if self.approximate else SparseSearch(points)
        if points.shape[1] <= _TREE_COLUMNS:
            return TreeSearch(points)
        return CellSearch(points) if self.approximate else ProductSearch(points)

    def coordinates(self, points: Any) -> Any:
        """Columns whose Euclidean distances follow the metric, or None if it has none."""
        return points if self.is_euclidean else None

    def squared_distances(self, points: Any) -> Array | None:
        """The squared distances among a few points without coordinates, up to a factor. None if some are unknown."""
        if self.skips_missing:
            features = as_features(points, self.params.get("encoding"), column_means(points))
            return np.asarray(euclidean_distances(features - features[0], squared=True))
        if self.holds_distances and sp.issparse(points):
            return None
        distances = points if self.holds_distances else pairwise_distances(points, metric=self.metric, **self.params)
        if not np.isfinite(distances).all():
            return None
        return np.asarray(distances / (distances.max() or 1)) ** 2

    def search_radius(self, eps: float) -> float:
        """Convert ε to the search's units, with a margin for the many pairs that grids have exactly ε apart."""
        return self._from_metric(eps) * (1 + 1e-12)

    @property
    def horizon(self) -> float:
        """The distance at which rows stop being neighbours however few they have: under cosine, a right angle."""
        return 2 - 1e-5 if self.metric == "cosine" else np.inf

    def to_metric(self, searched: Any) -> Any:
        """Convert the search's distances to the user's metric."""
        if self.metric == "euclidean":
            return np.ldexp(np.sqrt(searched), self.exponent)
        if "n_columns" in self.params:
            return np.sqrt(searched * self.params["n_columns"])
        if self.metric == "haversine":
            return np.where(np.isinf(searched), np.inf, 2 * np.arcsin(np.minimum(np.sqrt(searched) / 2, 1)))
        return searched / 2 if self.metric == "cosine" else searched

    def _from_metric(self, distance: float) -> float:
        with np.errstate(over="ignore"):
            if self.metric == "euclidean":
                return float(np.ldexp(distance, -self.exponent) ** 2)
        if "n_columns" in self.params:
            return float(distance * distance / self.params["n_columns"])
        if self.metric == "haversine":
            return float(2 * np.sin(distance / 2)) ** 2 if distance < np.pi else np.inf
        return 2 * distance if self.metric == "cosine" else distance
