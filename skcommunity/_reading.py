"""From X to a network, and to what a fitted estimator keeps of X."""

from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np
import scipy.sparse as sp

from skcommunity._fitted.early_rows import EarlyRows, keep_first_rows
from skcommunity._fitted.graph import FittedGraph
from skcommunity._fitted.ids import Previous
from skcommunity._fitted.predict import FittedData
from skcommunity._fitted.table import FittedTable
from skcommunity._graph.csr import Graph
from skcommunity._graph.network import (
    GraphNetwork,
    Network,
    TableNetwork,
    apply_sample_weights,
    build_network,
    thin_if_full,
    with_layers,
)
from skcommunity._graph.ordering import localize_graph, localize_table
from skcommunity._graph.validation import check_adjacency, require_square
from skcommunity._input.containers import Nodes, in_memory, is_lazy, unpack_records
from skcommunity._input.detect import read_input, refuse_fold
from skcommunity._input.metric_choice import SAMPLED_ROWS, choose_numeric_metric
from skcommunity._input.parameters import GRAPH_KINDS, InputParameters
from skcommunity._input.tables import (
    Input,
    feature_names,
    find_weight_unit,
    has_missing,
    read_features,
    read_given_weights,
    read_labels,
    read_sample_weight,
)
from skcommunity._memory import Cache
from skcommunity._neighbors.graph import Requirements, build_neighborhood, matrix_by_row
from skcommunity._neighbors.space import Space
from skcommunity._neighbors.table import BLANK_HASH, Table, embed
from skcommunity._neighbors.tree import TreeSearch
from skcommunity._sampling import weigh_representatives
from skcommunity._utils.threads import stage
from skcommunity._utils.typing import Array, Sparse
from skcommunity._utils.validation import quietly, warn
from skcommunity.preprocessing._latent import fit_latent_spaces, is_worth_projecting
from skcommunity.preprocessing._metrics import Preparation, add_profile, fit_preparation


class FitInput(NamedTuple):
    """X as it was read: for the algorithm, for side data, and for ``predict``."""

    network: Network  # for the algorithm
    nodes: Nodes  # to which side data is matched
    fitted: FittedData  # for predict
    affinity_matrix: Sparse | None  # None if it is made from a table's network once the search has freed its memory
    n_features: int = 0
    feature_names: Array | None = None
    eps: float | None = None  # None for a graph
    n_neighbors: int | None = None
    column_weights: dict[Any, float] | None = None
    previous: Previous | None = None  # under a warm start
    row_counts: Array | None = None  # each row's weight in sizes, where max_samples or decay give the network others
    lazy_table: Any = None  # the Dask table, if the rows here are only its representatives
    weight_unit: float = 1.0  # the sample weight that counts as one row
    early_rows: EarlyRows | None = None  # the raw rows, while they are too few to settle how they are encoded
    latent: tuple["FitInput", ...] = ()  # the same rows in latent spaces, if they are words
    cache: Cache = Cache()  # for what is worked out from this input

    def weigh_by_counts(self, network: Network) -> Network:
        """Give a network the weights in which the sizes of communities are counted."""
        return network if self.row_counts is None else replace(network, row_weights=self.row_counts)

    def read_known_labels(self, known_labels: Any) -> Array:
        """Number the labels that the user knows. Each other row gets -1."""
        if known_labels is None:
            return np.full(self.network.n_rows, -1)
        return read_labels(known_labels, self.nodes, "known_labels")

    def with_single_voter(self) -> "FitInput":
        """Under ``max_samples``, let each row follow its own representative, as limits on size assume."""
        is_reduced = isinstance(self.fitted, FittedTable) and self.fitted.is_reduced
        return self._replace(fitted=replace(cast(FittedTable, self.fitted), n_voters=1)) if is_reduced else self

    def in_space_of(self, other: "FitInput") -> "FitInput":
        """Switch to one of the ``latent`` inputs, and keep what describes X itself."""
        return self._replace(network=other.network, fitted=other.fitted, eps=other.eps, latent=())

    def build_affinity_matrix(self) -> Sparse | None:
        """Give the graph over the user's rows, which is built now if the search has needed the memory."""
        if self.affinity_matrix is None and isinstance(self.fitted, FittedTable):
            return _affinity_matrix(self.fitted, cast(TableNetwork, self.network))
        return self.affinity_matrix


def _affinity_matrix(fitted: FittedTable, network: TableNetwork) -> Sparse:
    return fitted.without_blank_rows(matrix_by_row(network))


def prepare_graph(
    given: Input,
    headers: Array | None,
    weights: Array | None,
    parameters: InputParameters,
    requirements: Requirements,
    recency: Sparse | None = None,
) -> FitInput:
    require_square(given.matrix.shape, "An adjacency matrix")
    if parameters.affinity == "auto" and (parameters.eps != "auto" or parameters.metric not in ("auto", "euclidean")):
        warn("X is read as a graph, so eps and metric have no effect. If it is a table, pass affinity='table'.")
    adjacency = check_adjacency(given.matrix, requirements.reads_signs)
    thinned = adjacency if requirements.thins_dense_graphs else thin_if_full(adjacency, parameters.n_neighbors)
    network = build_network(thinned)
    if given.layers and not requirements.reads_layers:
        raise TypeError(
            "X is a list of graphs. Only AutoCommunities and Leiden read layers; use one, or fit each graph."
        )
    if given.layers:
        network = with_layers(network, [check_adjacency(layer, requirements.reads_signs) for layer in given.layers])
    if weights is not None:
        network = apply_sample_weights(network, weights)
    if requirements.orders_graphs:
        network = localize_graph(network)
    nodes = given.nodes()
    fitted = FittedGraph(adjacency.matrix, nodes.names, weights, recency, has_layers=bool(given.layers))
    return FitInput(network, nodes, fitted, adjacency.matrix, given.matrix.shape[1], headers)


def describe_nodes(names: Array) -> FitInput:
    """Describe a graph whose edges stay on a Dask cluster."""
    no_edges = Graph(np.zeros(len(names) + 1, np.int64), np.empty(0, np.int32), np.empty(0))
    nodes = Nodes(names, is_named=True, is_graph=True)
    return FitInput(GraphNetwork.of(no_edges), nodes, FittedGraph(None, names), None, len(names))


def link_table(
    table: Table,
    preparation: Preparation,
    nodes: Nodes,
    parameters: InputParameters,
    requirements: Requirements,
    recency: Array | None = None,
    could_be_fold: bool = False,
) -> FitInput:
    """Build a table's graph, with its nodes in their first order. The caller describes the user's columns."""
    affinity = parameters.affinity
    if affinity not in GRAPH_KINDS:
        affinity = requirements.affinity if parameters.eps == "auto" else "epsilon"
    built = build_neighborhood(table, parameters._replace(affinity=affinity), requirements)

    # Among few columns, the lists would take far more room than the rows, and one more search costs little.
    is_costly = not (isinstance(table.search, TreeSearch) or table.space.holds_distances)
    keeps_neighbors = recency is not None or (requirements.is_updated and is_costly and not is_lazy(table.points))
    fitted = FittedTable.create(
        nodes.names, preparation, table, built, affinity, could_be_fold, keeps_neighbors, recency
    )
    matrix = None if requirements.reads_neighbors else _affinity_matrix(fitted, built.network)
    return FitInput(built.network, nodes, fitted, matrix, eps=built.eps, n_neighbors=built.n_neighbors)


def localize(data: FitInput) -> FitInput:
    """Reorder a table's nodes, for an algorithm that passes over its graph many times."""
    return data._replace(network=localize_table(cast(TableNetwork, data.network)))


def _link_prepared(
    given: Input,
    preparation: Preparation,
    weights: Array | None,
    parameters: InputParameters,
    requirements: Requirements,
) -> FitInput:
    rows, is_blank = preparation.apply(given.matrix)
    space = Space.after(preparation, parameters.metric_params)
    if space.holds_distances:
        require_square(rows.shape, "A distance matrix")
    embedded = embed(rows, space, is_fitting=True, is_blank=is_blank)
    preparation = add_profile(preparation, given.matrix, embedded[1], weights, parameters)
    keeps_copies = not requirements.reads_node_weights
    table = Table(*embedded, parameters.neighbor_search, keeps_copies=keeps_copies, weights=weights)
    del rows, embedded  # the table has its own copy
    data = link_table(table, preparation, given.nodes(), parameters, requirements, could_be_fold=given.could_be_fold)
    return localize(data) if requirements.orders_tables else data


def prepare_table(
    given: Input, headers: Array | None, weights: Array | None, parameters: InputParameters, requirements: Requirements
) -> FitInput:
    preparation, column_weights = fit_preparation(
        given.matrix, parameters, weights, requirements.fills_missing, requirements.keeps_unrelated
    )
    data = _link_prepared(given, preparation, weights, parameters, requirements)
    data = data._replace(n_features=given.matrix.shape[1], feature_names=headers, column_weights=column_weights)
    may_project = requirements.tries_latent_spaces and parameters.metric == "cosine" and not parameters.has_radius
    if not may_project or not is_worth_projecting(given.matrix):
        return data
    stage("Finding latent spaces")
    counted = preparation.apply(given.matrix[np.unique(data.network.rows)]).matrix
    projected = [preparation._replace(projection=space) for space in fit_latent_spaces(counted)]
    latent = [_link_prepared(given, each, weights, parameters, requirements) for each in projected]
    return data._replace(latent=tuple(latent))


def _read_table_or_graph(
    X: Any, parameters: InputParameters, reads_signs: bool, sample_weight: Any = None
) -> tuple[Input, Array | None, InputParameters]:
    """Read X and its rows' weights. For a table, the parameters that it returns name the metric that "auto" chose."""
    given, parameters = read_input(X, parameters, reads_signs)
    if given.could_be_fold and parameters.metric == "auto":
        refuse_fold(given.matrix)
    weights = read_sample_weight(sample_weight, given.nodes())
    if given.is_graph:
        return given, weights, parameters
    if given.total_row is not None:
        is_counted = np.arange(given.matrix.shape[0]) != given.total_row
        weights = is_counted * (1.0 if weights is None else weights)
    if parameters.metric == "auto":
        parameters = parameters.with_chosen_metric(choose_numeric_metric(given.matrix, weights, parameters))
        if parameters.metric == "adaptive":
            given = given._replace(matrix=read_features(X, parameters).matrix)  # with the columns' names and types
    if parameters.is_metric_chosen and parameters.metric == "euclidean" and has_missing(given.matrix):
        parameters = parameters.with_chosen_metric("nan_euclidean")
    return given, weights, parameters


def _count_all_rows(data: FitInput, counts: Array) -> FitInput:
    """Make sizes and the fitted table count all rows. The algorithm sees the representatives as a plain table."""
    table = cast(FittedTable, data.fitted)
    counts = np.where(table.hashes == BLANK_HASH, 0, counts)
    fitted = replace(table, names=data.nodes.names, weights=counts, neighbors=None, is_reduced=True)
    latent = tuple(_count_all_rows(each._replace(nodes=data.nodes), counts) for each in data.latent)
    return data._replace(fitted=fitted, row_counts=counts, latent=latent)


def _prepare(
    X: Any, given: Input, weights: Array | None, parameters: InputParameters, requirements: Requirements
) -> FitInput:
    headers = feature_names(X, given.matrix) if given.has_columns else None
    if given.is_graph:
        return prepare_graph(given, headers, weights, parameters, requirements)
    most = parameters.max_samples
    if most is None or parameters.metric == "precomputed":
        return prepare_table(given, headers, weights, parameters, requirements)
    given = given._replace(matrix=in_memory(given.matrix))  # a square Dask array that turned out to be a table
    if (given.matrix.shape[0] if weights is None else np.count_nonzero(weights)) <= most:
        return prepare_table(given, headers, weights, parameters, requirements)
    sampled = weigh_representatives(given.matrix, weights, most, parameters)
    data = prepare_table(given, headers, sampled, parameters, requirements)
    return _count_all_rows(data, np.ones(len(sampled)) if weights is None else weights)


def read_fit_input(
    X: Any, parameters: InputParameters, requirements: Requirements, sample_weight: Any = None
) -> FitInput:
    """Validate X, and build the network that an algorithm reads."""
    stage("Reading the input")
    X = unpack_records(X)
    given, weights, parameters = _read_table_or_graph(X, parameters, requirements.reads_signs, sample_weight)
    data = _prepare(X, given, weights, parameters, requirements)
    if sample_weight is not None:
        with quietly():  # they were read once before
            data = data._replace(weight_unit=find_weight_unit(read_given_weights(sample_weight, given.nodes())))
    if requirements.is_updated and isinstance(data.fitted, FittedTable) and not data.fitted.is_reduced:
        data = data._replace(early_rows=keep_first_rows(given.matrix, data.feature_names, parameters))
    return data


def read_representatives(
    X: Any, parameters: InputParameters, requirements: Requirements, sample_weight: Any
) -> tuple[FitInput, Any]:
    """Read the representatives of a Dask table. Also returns their rows as the user gave them."""
    from skcommunity._dask.sampling import LazyTable, reduce_table

    if sample_weight is not None:
        raise ValueError("A Dask table under max_samples takes no sample_weight. Repeat or filter its rows instead.")
    source = LazyTable(X)
    drawing = parameters
    if parameters.metric == "auto":
        pilot, _, parameters = _read_table_or_graph(source.random_sample(SAMPLED_ROWS), parameters, reads_signs=False)
        # A block that the sample did not reach may have missing values.
        may_lack = parameters.metric == "euclidean" and not sp.issparse(pilot.matrix)
        drawing = parameters.with_chosen_metric("nan_euclidean") if may_lack else parameters
    sample = reduce_table(source, drawing)
    data = read_fit_input(sample.X, parameters, requirements)
    nodes = Nodes(sample.rows, is_named=True, is_graph=False)
    return _count_all_rows(data._replace(nodes=nodes, lazy_table=source), sample.counts), sample.X
