"""The base of everything that reads a table or a graph, and later places new rows beside it."""

from typing import Any, ClassVar, NamedTuple

import numpy as np
import scipy.sparse as sp
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import validate_data

from skcommunity._graph.csr import REFERENCE_NEIGHBORS, Graph, Neighbors, Network, reference_size
from skcommunity._graph.hashing import find_known
from skcommunity._input.adjacency import adjacency_network, check_adjacency, require_square
from skcommunity._input.frames import is_frame
from skcommunity._input.guess import resembles_links
from skcommunity._input.matrices import is_lazy, read_matrix
from skcommunity._input.names import is_graph_object, name_array, positions_in
from skcommunity._input.read import TABLE_AFFINITIES, Input, read_input
from skcommunity._neighbors.neighborhood import build_neighborhood, matrix_by_row
from skcommunity._neighbors.space import Space
from skcommunity._neighbors.table import Table, embed, find_neighbors, open_search, take_rows
from skcommunity._utils.parameters import AUTO, NONE, Rule, check_values, integer, number, one_of
from skcommunity._utils.threads import stage
from skcommunity._utils.typing import Array
from skcommunity._utils.warn import warn

# Raise this, and migrate in __setstate__, whenever the stored attributes change.
FORMAT_VERSION = 1


def _is_metric(value: Any) -> bool:
    if callable(value) or value in ("euclidean", "cosine", "haversine", "precomputed"):
        return True
    from sklearn.neighbors import VALID_METRICS

    return value != "pyfunc" and any(value in names for names in VALID_METRICS.values())


class NewRows(NamedTuple):
    points: Any
    known: Array  # the fitted row that each one equals, or -1
    is_training: bool

    def unknown(self) -> "NewRows":
        rows = np.flatnonzero(self.known < 0)
        return NewRows(take_rows(self.points, rows), self.known[rows], False)


class GraphReader(BaseEstimator):
    """Holds the input parameters. What it keeps of a fit is plain arrays and dictionaries, so that pickles last."""

    affinity: str
    eps: float | str
    n_neighbors: int | None
    metric: Any
    metric_params: dict[str, Any] | None
    neighbor_search: str
    max_edges: int
    n_jobs: int | None
    verbose: int

    _rules: ClassVar[dict[str, Rule]] = {
        "eps": AUTO | number(0, ends="()"),
        "n_neighbors": NONE | integer(1),
        "metric": Rule(
            "the name of a scikit-learn metric, 'precomputed' or a callable",
            lambda v: (callable(v) or isinstance(v, str)) and _is_metric(v),
        ),
        "metric_params": NONE | Rule("a dict", lambda v: isinstance(v, dict)),
        "neighbor_search": one_of("exact", "approximate"),
        "max_edges": number(1),
        "n_jobs": NONE | Rule("an integer other than 0", lambda v: integer(-(2**31)).accepts(v) and v != 0),
        "verbose": Rule("a boolean or an integer of at least 0", lambda v: v is True or v is False) | integer(0),
    }
    _default_affinity: ClassVar[str] = "epsilon"
    _weighs_rows: ClassVar[bool] = False  # whether closer rows get heavier edges
    _lists_of: ClassVar[int] = REFERENCE_NEIGHBORS

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if cls.__module__.startswith("skcommunity.") and cls.__name__ != "CommunityEstimator":
            cls.__module__ = "skcommunity"  # pickles name the public path, so that modules can move

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.pairwise = tags.input_tags.positive_only = "precomputed" in (self.affinity, self.metric)
        return tags

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "_format_version": FORMAT_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        if state.pop("_format_version", FORMAT_VERSION) > FORMAT_VERSION:
            raise ValueError("This estimator was saved by a newer skcommunity. Upgrade skcommunity to load it.")
        super().__setstate__(state)

    def _store_parameters(self, arguments: dict[str, Any]) -> None:
        """For ``__init__``, which scikit-learn requires to list every parameter and to store each unchanged."""
        for name, value in arguments.items():
            if name != "self":
                setattr(self, name, value)

    def _start_fit(self) -> None:
        """Check the parameters, and forget the last fit so that a failed one leaves nothing stale."""
        check_values(type(self).__name__, self._rules, vars(self))
        for name in [name for name in vars(self) if name.endswith("_") and not name.startswith("_")]:
            delattr(self, name)

    def _read(self, X: Any) -> Network:
        stage("Reading the input")
        given = read_input(X, self.affinity, self.metric)
        if is_graph_object(X) or self.affinity.endswith("edges"):
            self.n_features_in_ = given.matrix.shape[1]
        else:
            self._check_columns(X, given.matrix, reset=True)
        self.node_names_ = np.arange(given.matrix.shape[0]) if given.names is None else given.names
        return self._read_graph(given) if given.is_graph else self._read_table(given.matrix)

    def _check_columns(self, X: Any, matrix: Any, reset: bool) -> None:
        described = X._meta if is_lazy(X) and hasattr(X, "columns") else X if is_frame(X) else matrix
        validate_data(self, described, reset=reset, skip_check_array=True)

    def _read_graph(self, given: Input) -> Network:
        require_square(given.matrix.shape, "An adjacency matrix")
        if self.affinity == "auto" and (self.eps != "auto" or self.metric != "euclidean"):
            warn("X is read as a graph, so eps and metric have no effect. If it is a table, pass affinity='epsilon'.")
        adjacency = check_adjacency(given.matrix)
        self._table: dict[str, Any] | None = None
        self.affinity_matrix_, self.eps_, self.n_neighbors_ = adjacency.matrix, None, None
        return adjacency_network(adjacency, self.n_neighbors)

    def _read_table(self, matrix: Any) -> Network:
        affinity = self.affinity
        if affinity not in TABLE_AFFINITIES:
            affinity = self._default_affinity if self.eps == "auto" else "epsilon"
        could_be_fold = self.affinity == "auto" and matrix.shape[0] < matrix.shape[1] and not is_lazy(matrix)
        table = Table(matrix, Space.create(self.metric, self.metric_params, self.neighbor_search == "approximate"))
        built = build_neighborhood(
            table, affinity, self.eps, self.n_neighbors, int(self.max_edges), self._weighs_rows, self._lists_of
        )
        assert built.network.neighbors is not None
        self._table = {
            "space": table.space._asdict(),
            "points": None if self.metric == "precomputed" else table.points,
            "hashes": table.hashes,
            "rows": table.rows,
            "node_of_row": table.node_of_row,
            "nearest": built.network.neighbors.indices[:, : reference_size(table.n_nodes)].copy(),
            "k_distances": built.k_distances,
            "affinity": affinity,
            "width": built.width,
            "could_be_fold": could_be_fold and resembles_links(matrix),
        }
        self.affinity_matrix_ = matrix_by_row(built.network)
        self.eps_, self.n_neighbors_ = built.eps, built.n_neighbors  # type: ignore[assignment]
        return built.network

    def _read_new_rows(self, X: Any) -> NewRows:
        """Validate rows against the fitted table."""
        assert self._table is not None
        if is_graph_object(X):
            raise TypeError(f"This {type(self).__name__} was fitted on a table, so it needs rows and not a graph.")
        space = Space(**self._table["space"])
        if is_lazy(X) and (space.sparse or space.metric == "precomputed"):
            X = X.compute()
        if space.metric == "precomputed" and is_frame(X):
            matrix = self._align_columns(X)
        elif is_frame(X):
            self._check_columns(X, None, reset=False)  # before the values, since wrong columns explain bad values
            matrix = read_matrix(X)
        else:
            matrix = read_input(X, "epsilon", None).matrix
            self._check_columns(X, matrix, reset=False)
        _, hashes, points = embed(matrix, space, is_fitting=False)
        is_training = np.array_equal(hashes, self._table["hashes"])
        if self._table["could_be_fold"] and not is_training and len(self.node_names_) + len(hashes) == matrix.shape[1]:
            raise ValueError(
                "These rows and the fitted ones together make a square matrix, so cross-validation seems to have cut "
                "up an adjacency matrix. Pass affinity='precomputed' for a graph, or affinity='epsilon' for a table."
            )
        known = find_known(self._table["hashes"], hashes)
        if space.metric == "precomputed" and not is_training:
            points = points[:, self._table["rows"]]
            known = np.full(len(known), -1) if sp.issparse(points) else known
        return NewRows(points, known, is_training)

    def _align_columns(self, frame: Any) -> Any:
        """A frame of links or distances to the fitted nodes, with its columns in their order."""

        values, names = read_matrix(frame), name_array(map(str, frame.columns))
        order = positions_in(names, name_array(map(str, self.node_names_)))
        if len(order) == len(names) and order.min() >= 0:
            return values[:, order]
        self._check_columns(frame, None, reset=False)
        return values

    def _nearest_nodes(self, new: NewRows, k: int, radius: float | None = None, skip_self: bool = False) -> Neighbors:
        """Each new row's nearest fitted nodes, with distances in the user's metric."""
        assert self._table is not None
        space = Space(**self._table["space"])
        skip = np.where(skip_self & (new.known >= 0), self._table["node_of_row"][new.known], -1)
        limit = space.horizon if radius is None else space.from_metric(radius) * (1 + 1e-12)
        found = find_neighbors(open_search(space, self._table["points"], new.points), new.points, k, limit, skip)
        return Neighbors(found.indices, space.to_metric(found.distances))

    def _reference_links(self, new: NewRows) -> Graph:
        """Links from each row to its nearest fitted rows, whatever ε was."""
        assert self._table is not None
        nearest = self._table["nearest"]
        if new.is_training:
            nearest = nearest[self._table["node_of_row"]]
        else:
            nearest = self._nearest_nodes(new, nearest.shape[1], skip_self=True).indices
        rows = np.where(nearest >= 0, self._table["rows"][nearest], -1).astype(np.int32)
        return Neighbors(rows, np.empty(0)).to_links()
