"""What a fit keeps of a table, and new rows placed beside it."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from sklearn.utils.extmath import row_norms

from skcommunity._fitted.voting import NoiseRule, table_outlier_scores, votes_by_distance
from skcommunity._graph.csr import Graph, entry_rows, keep_entries, make_csr
from skcommunity._graph.modularity import Modularity, weigh_rows
from skcommunity._graph.network import REFERENCE_NEIGHBORS, Neighbors, links_to, reference_size
from skcommunity._graph.validation import KnownRows
from skcommunity._input.containers import Nodes, has_headers, in_memory, is_frame, is_graph_object, is_lazy, row_names
from skcommunity._input.parameters import METRICS_FOR_MISSING, MIXED_METRICS, InputParameters
from skcommunity._input.tables import (
    Input,
    align_columns,
    check_columns,
    has_missing,
    read_features,
    read_named_columns,
)
from skcommunity._neighbors.approximate import CellSearch
from skcommunity._neighbors.graph import Neighborhood, intrinsic_dimension
from skcommunity._neighbors.keys import Search
from skcommunity._neighbors.space import Space
from skcommunity._neighbors.table import (
    BLANK_HASH,
    Table,
    ZeroWeightRows,
    clear_blank_rows,
    embed,
    find_neighbors,
    open_search,
    take_rows,
)
from skcommunity._utils.typing import Array, Sparse
from skcommunity._utils.validation import warn
from skcommunity.preprocessing._encoder import sample_rows
from skcommunity.preprocessing._metrics import Preparation, Prepared, fit_preparation
from skcommunity.preprocessing._profile import Sampled, build_profile, choose_profiled_rows, warn_of_empty_columns

_MOST_SPATIAL_COLUMNS = 3  # rows of one length in so few columns are places on a circle or a globe
_SAMPLED_ROWS = 100
_LENGTH_ROUNDING = 1e-2  # embeddings are often stored in half precision


@dataclass(frozen=True)
class FittedTable:
    names: Array  # of the rows
    preparation: Preparation
    space: Space
    points: Any  # of the nodes; None if the user gave distances
    hashes: Array  # of the rows
    rows: Array  # the row behind each node
    node_of_row: Array
    nearest: Array  # each node's nearest nodes, on which scores are taken
    k_distances: Array  # each node's distance to its n_neighbors-th neighbour
    affinity: str
    width: int | None  # the most rows that one row links to, or None for all within eps
    could_be_fold: bool  # whether these might be some rows of an adjacency matrix
    dimension: float  # intrinsic
    weights: Array | None  # of the rows, if they do not all count once
    zero_weight_rows: ZeroWeightRows
    neighbors: Neighbors | None  # of the nodes, in the search's own units
    cells: dict[str, Any] | None  # the layout of an approximate search
    recency: Array | None  # the share of each row's weight that decay has left; None before any update
    is_reduced: bool = False  # whether only representatives are nodes, under max_samples
    n_voters: int = REFERENCE_NEIGHBORS  # the nearest nodes that place a row

    @classmethod
    def create(
        cls,
        names: Array,
        preparation: Preparation,
        table: Table,
        built: Neighborhood,
        affinity: str,
        could_be_fold: bool,
        keeps_neighbors: bool,
        recency: Array | None,
    ) -> "FittedTable":
        fitted = cls(
            names=names,
            preparation=preparation,
            space=table.space,
            points=None if table.space.holds_distances else table.points,
            hashes=table.hashes,
            rows=table.rows,
            node_of_row=table.node_of_row,
            nearest=built.network.neighbors.indices[:, : reference_size(table.n_nodes)].copy(),
            k_distances=built.k_distances,
            affinity=affinity,
            width=built.width,
            could_be_fold=could_be_fold,
            weights=table.weights,
            zero_weight_rows=table.zero_weight_rows,
            dimension=intrinsic_dimension(built.network.neighbors),
            neighbors=built.neighbors if keeps_neighbors else None,
            cells=table.search.layout() if isinstance(table.search, CellSearch) else None,
            recency=recency,
        )
        if not table.space.holds_distances:
            vars(fitted)["search"] = table.search  # fills the cached property, so that predict reuses the index
        return fitted

    @functools.cached_property
    def search(self) -> Search:
        return open_search(self.space, self.points, self.cells)

    def get_neighbors(self, k: int) -> Neighbors:
        """Give the neighbours that were kept, however many they are. Otherwise search for ``k`` again."""
        if self.neighbors is not None:
            return self.neighbors
        nodes = np.arange(len(self.rows))
        return find_neighbors(self.search, self.points, max(1, min(k, len(nodes) - 1)), self.space.horizon, nodes)

    @functools.cached_property
    def _known_rows(self) -> KnownRows:
        return KnownRows(self.hashes)

    @functools.cached_property
    def node_weights(self) -> Array:
        """The total sample weight of the rows behind each node."""
        return np.bincount(self.node_of_row, self.weights, len(self.rows)).astype(float)

    @property
    def row_counts(self) -> Array | None:
        """How many rows each row counts as in a community's size. Decay does not lower that."""
        return self.weights if self.weights is None or self.recency is None else (self.weights / self.recency).round(9)

    @functools.cached_property
    def usual_reach(self) -> float:
        """The median of ``k_distances``, or 1 where no row has a neighbour."""
        distances = self.k_distances[self.k_distances > 0]
        return float(np.median(distances)) if len(distances) else 1.0

    @functools.cached_property
    def derived(self) -> dict[str, Any]:
        """Room for what is costly to work out again, and is not stored."""
        return {}

    def coordinates(self) -> Any:
        """The rows as the search saw them, or None if the user gave distances."""
        if self.points is None:
            return None
        return (self.points.compute() if is_lazy(self.points) else self.points)[self.node_of_row]

    def without_blank_rows(self, links: Sparse) -> Sparse:
        """Drop the links of the fitted rows that have no value at all."""
        is_blank = self.hashes == BLANK_HASH
        return keep_entries(links, ~is_blank[entry_rows(links)] & ~is_blank[links.indices]) if is_blank.any() else links

    def links_to_nodes(self, nearest: Array) -> Graph:
        """Turn the indices of neighbouring nodes into links to the rows behind them."""
        return links_to(np.where(nearest >= 0, self.rows[nearest], -1).astype(np.int32))

    def training_links(self) -> Graph:
        """The links from each fitted row to its nearest."""
        nearest = self.nearest[self.node_of_row]
        nearest[self.hashes == BLANK_HASH] = -1
        return self.links_to_nodes(nearest)

    def outlier_scores(self, labels: Array) -> Array:
        reach = np.where(self.nearest[:, 0] < 0, np.inf, self.k_distances)
        reach = reach[self.node_of_row]
        if self.is_reduced:  # a row may lie much further out than its representative
            rows, _, distances = self.zero_weight_rows
            reach[rows] = np.maximum(reach[rows], distances[:, 0])
        return table_outlier_scores(reach, labels, self.nearest.shape[1], self._are_directions())

    def _are_directions(self) -> bool:
        """Whether only the angles between rows count: under the cosine metric, or since all rows have one length."""
        if self.space.metric != "euclidean" or is_lazy(self.points) or self.points.shape[1] <= _MOST_SPATIAL_COLUMNS:
            return bool(self.space.metric == "cosine")
        lengths = row_norms(self.points[:: 1 + len(self.rows) // _SAMPLED_ROWS])
        return bool(np.allclose(lengths, np.median(lengths), rtol=_LENGTH_ROUNDING, atol=0))

    def to_rows(self, links: Sparse) -> Sparse:
        """Turn links to nodes into links to the rows behind them."""
        return make_csr(links.data, self.rows[links.indices], links.indptr, (links.shape[0], len(self.names)))

    def votes(self, nearest: Neighbors, noise: NoiseRule | None) -> Sparse:
        """The vote weight of each fitted row on rows that have these nearest nodes."""
        nearest = nearest.first(self.n_voters)
        if noise is not None:
            closest = nearest.indices[:, 0]
            reach = noise.eps if self.affinity == "epsilon" else self.k_distances[closest]
            is_noise = (noise.labels[self.rows[closest]] < 0) | (nearest.distances[:, 0] > reach)
            nearest = nearest._replace(indices=np.where(is_noise[:, None], np.int32(-1), nearest.indices))
        return self.to_rows(votes_by_distance(nearest, len(self.rows)))

    def zero_weight_votes(self, noise: NoiseRule | None) -> tuple[Array, Sparse]:
        """The rows of weight 0, and the vote weight of each fitted row on them."""
        rows, indices, distances = self.zero_weight_rows
        return rows, self.votes(Neighbors(indices, distances), noise)

    def locate(self, X: Any, estimator: Any) -> "NewRows":
        """Validate new rows, and recognise the fitted ones among them."""
        given = self.read(X, estimator)
        may_lack_values = self.preparation.metric in METRICS_FOR_MISSING or has_missing(given.matrix)
        if may_lack_values and not sp.issparse(given.matrix):
            warn_of_empty_columns(given.matrix, self.named_profile(estimator))
        matrix, is_blank = self._prepare(given.matrix)
        _, hashes, points = embed(matrix, self.space, is_fitting=False, is_blank=is_blank)
        is_training = np.array_equal(hashes, self.hashes)
        n_columns = given.matrix.shape[1]
        if self.space.holds_distances and sp.issparse(points):  # equal rows of a few distances need not be one point
            known = self._known_rows.identify(hashes, is_blank=np.diff(points.indptr) == 0)
        else:
            known = self._known_rows.find(hashes)
        if self.could_be_fold and np.mean(known < 0) > 0.5 and len(self.names) + len(hashes) == n_columns:
            raise ValueError(
                "These rows and the fitted ones together make a square matrix, so cross-validation seems to have cut "
                "up an adjacency matrix. Pass affinity='precomputed' for a graph, or affinity='table' for a table."
            )
        known[self.hashes[self.rows[self.node_of_row[known]]] != hashes] = -1  # a row of weight 0 was not fitted
        if self.space.holds_distances and not np.array_equal(self.rows, np.arange(points.shape[1])):
            points = points[:, self.rows]
        return NewRows(self, known, hashes, points, is_training, given.names, n_columns)

    def _own_values(self, nodes: Array) -> Array:
        """Turn points of plain numbers back into the user's units."""
        return np.asarray(np.ldexp(in_memory(take_rows(self.points, nodes)), self.space.exponent) + self.space.origin)

    @functools.cached_property
    def profile(self) -> list[Sampled]:
        """A sample of the fitted columns. It is empty if only directions or distances are known."""
        if self.preparation.metric in METRICS_FOR_MISSING:
            return self.preparation.profile or []
        if self.points is None or self.space.sparse or self.space.metric in ("cosine", "haversine"):
            return []
        columns = read_named_columns(self._own_values(self.node_of_row[self.profiled_rows()[0]]))
        return build_profile(columns, np.ones(len(columns)), np.ones(len(columns)))

    def named_profile(self, estimator: Any) -> list[Sampled]:
        """The profile, with the headers of a frame whose plain numbers were read as an array."""
        names = getattr(estimator, "feature_names_in_", None)
        return [each if names is None else each | {"name": names[each["position"]]} for each in self.profile]

    def profiled_rows(self) -> tuple[Array, Array]:
        """The rows behind the profile that the model still holds, and which of the profile's those are."""
        if self.preparation.profiled_hashes is None:
            rows = choose_profiled_rows(
                np.arange(len(self.names)) if self.weights is None else np.flatnonzero(self.weights)
            )
        else:
            rows = self._known_rows.find(self.preparation.profiled_hashes)
        return rows[rows >= 0], rows >= 0

    @functools.cached_property
    def _filling(self) -> Preparation:
        """Learn to fill the missing values of new rows, where the fitted rows had none."""
        rows = self._own_values(sample_rows(np.arange(len(self.rows))))
        return fit_preparation(rows, InputParameters("table", "nan_euclidean"), sample_weight=None)[0]

    def _prepare(self, matrix: Any) -> Prepared:
        if self.preparation.metric != "euclidean" or not has_missing(matrix):
            return self.preparation.apply(matrix)
        if self.space.sparse:
            return self.preparation.apply(sp.csr_array(matrix))
        return self._filling.apply(matrix)

    def read(self, X: Any, estimator: Any) -> Input:
        """Validate new rows against the fitted columns."""
        if is_graph_object(X):
            raise TypeError(f"{type(estimator).__name__} was fitted on a table, so it needs rows and not a graph.")
        metric = self.preparation.metric
        parameters = InputParameters("table", metric, is_metric_chosen=self.preparation.is_metric_chosen)
        is_of_words = self.space.sparse or self.preparation.projection is not None
        if not is_lazy(X) or is_of_words or self.space.holds_distances or metric in METRICS_FOR_MISSING:
            X = in_memory(X)
        if self.space.holds_distances and is_frame(X):
            return Input(align_columns(estimator, X, allows_inf=True), False, row_names(X))
        if metric in MIXED_METRICS:
            X = read_features(X, parameters).matrix
        is_described = has_headers(X)
        if is_described:
            check_columns(estimator, X, X)  # before the values, since wrong columns explain bad values
        given = read_features(X, parameters)
        if not is_described:
            check_columns(estimator, X, given.matrix)
        return given


@dataclass(frozen=True)
class NewRows:
    table: FittedTable
    known: Array  # the fitted row that each one equals, or -1
    hashes: Array
    points: Any
    is_training: bool
    names: Array | None = None
    n_columns: int = 0  # of X, before it was prepared

    def nodes(self) -> Nodes:
        return Nodes.of(self.names, len(self.known), is_graph=False)

    def unknown(self) -> "NewRows":
        rows = np.flatnonzero(self.known < 0)
        return NewRows(self.table, self.known[rows], self.hashes[rows], take_rows(self.points, rows), is_training=False)

    def nearest_nodes(self, k: int, radius: float | None = None, skip_self: bool = False) -> Neighbors:
        """Each row's nearest fitted nodes, with distances in the user's metric."""
        space = self.table.space
        skip = np.where(skip_self & (self.known >= 0), self.table.node_of_row[self.known], -1)
        limit = space.horizon if radius is None else space.search_radius(radius)
        found = find_neighbors(self.table.search, self.points, k, limit, skip)
        found = clear_blank_rows(found, self.hashes == BLANK_HASH)
        return Neighbors(found.indices, space.to_metric(found.distances))

    def votes(self, noise: NoiseRule | None) -> Sparse:
        """The vote weight of each fitted row on each unknown row."""
        if self.known.min() >= 0:
            return sp.csr_array((0, len(self.table.names)))
        return self.table.votes(self.unknown().nearest_nodes(REFERENCE_NEIGHBORS), noise)

    def reference_links(self) -> Graph:
        """Links from each row to its nearest fitted rows, whatever ε was."""
        table = self.table
        if self.is_training:
            return table.training_links()
        return table.links_to_nodes(self.nearest_nodes(table.nearest.shape[1], skip_self=True).indices)

    def own_links(self, affinity_matrix: Sparse) -> Sparse:
        """The estimator's own graph for the training rows, and the reference links for others."""
        if self.is_training:
            return affinity_matrix
        indptr, indices, _ = self.reference_links()
        return make_csr(np.ones(len(indices)), indices, indptr, (len(self.known), len(self.table.names)))

    def warn_if_fold(self) -> None:
        """Warn if scored rows look like part of an adjacency matrix, though the splitter made no square of them."""
        table = self.table
        is_short = len(table.names) + len(self.known) <= self.n_columns or self.known.max() >= 0
        is_undeclared = table.preparation.is_metric_chosen or table.space.metric == "euclidean"
        if table.could_be_fold and not self.is_training and is_short and is_undeclared:
            warn(
                "These rows and the fitted ones could be parts of an adjacency matrix, but are scored as a table. Pass "
                "affinity='precomputed' for a graph, or affinity='table' to confirm that it is a table."
            )

    def score(self, labels: Array, new_labels: Array, weights: Array | None = None) -> float:
        modularity = Modularity(weigh_rows(self.reference_links(), weights), len(labels))
        return modularity.terms(labels, new_labels).score(self.table.dimension)
