"""The base of everything that reads a table or a graph: the parameters for that, and the first steps of a fit."""

from typing import Any, ClassVar

from sklearn.base import BaseEstimator
from sklearn.utils import Tags

from skcommunity._fitted.graph import FittedGraph
from skcommunity._fitted.placement import FittedData
from skcommunity._fitted.stored import PublicClass, restored, stored
from skcommunity._fitted.table import FittedTable
from skcommunity._graph.network import Network
from skcommunity._graph.ordering import localized
from skcommunity._input.adjacency import (
    adjacency_network,
    check_adjacency,
    require_square,
    thinned_if_full,
    weighted_network,
)
from skcommunity._input.columns import check_columns
from skcommunity._input.guess import could_be_rows_of_adjacency
from skcommunity._input.names import Nodes
from skcommunity._input.read import TABLE_AFFINITIES, Input, Reading, read_input
from skcommunity._input.side_data import read_sample_weight
from skcommunity._neighbors.neighborhood import Linking, Needs, build_neighborhood, matrix_by_row
from skcommunity._neighbors.space import Space
from skcommunity._neighbors.table import Table
from skcommunity._utils.parameters import (
    AUTO,
    BOOLEAN,
    NONE,
    Rule,
    check_values,
    integer,
    number,
    one_of,
    parameter_defaults,
)
from skcommunity._utils.threads import stage
from skcommunity._utils.typing import Array
from skcommunity._utils.warn import warn


def _is_metric(value: Any) -> bool:
    if not isinstance(value, str):
        return callable(value)
    if value in ("euclidean", "cosine", "haversine", "precomputed", "gower", "nan_euclidean"):
        return True
    from sklearn.neighbors import VALID_METRICS  # slow to import, and seldom needed

    return value != "pyfunc" and any(value in names for names in VALID_METRICS.values())


class GraphReader(BaseEstimator):
    """A subclass extends ``_rules`` by its own parameters, and may override ``_needs``."""

    _rules: ClassVar[dict[str, Rule]] = {
        "eps": AUTO | number(0, ends="()"),
        "n_neighbors": NONE | integer(1),
        "metric": Rule("the name of a scikit-learn metric, 'gower', 'precomputed' or a callable", _is_metric),
        "metric_params": NONE | Rule("a dict", lambda value: isinstance(value, dict)),
        "neighbor_search": one_of("auto", "exact", "approximate"),
        "max_edges": number(1),
        "n_jobs": NONE | Rule("an integer other than 0", lambda value: integer(-(2**31)).accepts(value) and value != 0),
        "verbose": BOOLEAN | integer(0),
    }

    def __init__(
        self,
        *,
        affinity: str,
        eps: float | str,
        n_neighbors: int | None,
        metric: Any,
        metric_params: dict[str, Any] | None,
        neighbor_search: str,
        max_edges: int,
        n_jobs: int | None,
        verbose: int,
    ) -> None:
        self.affinity = affinity
        self.eps = eps
        self.n_neighbors = n_neighbors
        self.metric = metric
        self.metric_params = metric_params
        self.neighbor_search = neighbor_search
        self.max_edges = max_edges
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _needs(self) -> Needs:
        return Needs()

    def _start_fit(self) -> None:
        """Check the parameters, and forget the last fit so that a failed one leaves nothing stale."""
        check_values(type(self).__name__, self._rules, vars(self))
        for name in [name for name in vars(self) if name.endswith("_") and not name.startswith("_")]:
            delattr(self, name)

    def _reading(self) -> Reading:
        return Reading(self.affinity, self.metric)

    def _read(self, X: Any, sample_weight: Any = None) -> tuple[Network, Nodes]:
        """Turn X into a network, and set the attributes that describe it."""
        stage("Reading the input")
        given = read_input(X, self._reading())
        if given.has_columns:
            check_columns(self, X, given.matrix, reset=True)
        else:
            self.n_features_in_ = given.matrix.shape[1]
        nodes = given.nodes()
        self.node_names_ = nodes.names
        weights = read_sample_weight(sample_weight, nodes)
        needs = self._needs()
        if given.is_graph:
            network = self._read_graph(given, weights, needs)
            return localized(network) if needs.orders_graphs else network, nodes
        network = self._read_table(given, weights, needs)
        return localized(network) if needs.orders_tables else network, nodes

    def _read_graph(self, given: Input, weights: Array | None, needs: Needs) -> Network:
        require_square(given.matrix.shape, "An adjacency matrix")
        if self.affinity == "auto" and (self.eps != "auto" or self.metric != "euclidean"):
            warn("X is read as a graph, so eps and metric have no effect. If it is a table, pass affinity='epsilon'.")
        adjacency = check_adjacency(given.matrix, needs.reads_signs)
        self._fitted_data: FittedData = FittedGraph(adjacency.matrix, self.node_names_, weights)
        self.affinity_matrix_ = adjacency.matrix
        self.eps_: float | None = None
        self.n_neighbors_: int | None = None
        if not needs.thins_dense_graphs:
            adjacency = thinned_if_full(adjacency, self.n_neighbors)
        network = adjacency_network(adjacency)
        return network if weights is None else weighted_network(network, weights)

    def _read_table(self, given: Input, weights: Array | None, needs: Needs) -> Network:
        affinity = self.affinity
        if affinity not in TABLE_AFFINITIES:
            affinity = needs.affinity if self.eps == "auto" else "epsilon"
        space = Space.create(self.metric, self.metric_params, given.encoding)
        table = Table(given.matrix, space, self.neighbor_search, not needs.reads_masses, weights)
        built = build_neighborhood(table, Linking(affinity, self.eps, self.n_neighbors, int(self.max_edges)), needs)
        could_be_fold = self.affinity == "auto" and not space.skips_gaps and could_be_rows_of_adjacency(given.matrix)
        self._fitted_data = FittedTable.create(self.node_names_, table, built, affinity, could_be_fold)
        self.affinity_matrix_ = matrix_by_row(built.network)
        self.eps_ = built.eps
        self.n_neighbors_ = built.n_neighbors
        return built.network

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.pairwise = "precomputed" in (self.affinity, self.metric)
        tags.input_tags.positive_only = self.metric == "precomputed" or (
            tags.input_tags.pairwise and not self._needs().reads_signs
        )
        tags.input_tags.allow_nan = self.metric in ("gower", "nan_euclidean")
        tags.input_tags.string = self.metric == "gower"
        return tags

    def __reduce_ex__(self, protocol: Any) -> Any:
        if not type(self).__module__.startswith("skcommunity."):  # a user's subclass
            return super().__reduce_ex__(protocol)
        return PublicClass(type(self)), (), self.__getstate__()

    def __getstate__(self) -> dict[str, Any]:
        return stored(super().__getstate__())

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(restored(state, parameter_defaults(type(self))))
