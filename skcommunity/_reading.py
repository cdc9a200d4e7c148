"""From X to a network, and to what a fitted estimator keeps of X."""

from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np

from skcommunity._fitted.graph import FittedGraph
from skcommunity._fitted.ids import Previous
from skcommunity._fitted.predict import FittedData
from skcommunity._fitted.table import FittedTable
from skcommunity._graph.network import Network, TableNetwork, adjacency_network, thinned_if_full, weighted_network
from skcommunity._graph.ordering import localized_graph, localized_table
from skcommunity._graph.validation import check_adjacency, require_square
from skcommunity._input.containers import Nodes, in_memory, is_lazy, unpacked
from skcommunity._input.detect import read_input
from skcommunity._input.parameters import TABLE_AFFINITIES, InputParameters
from skcommunity._input.tables import Input, feature_names, read_sample_weight
from skcommunity._neighbors.graph import Requirements, build_neighborhood, matrix_by_row
from skcommunity._neighbors.space import Space
from skcommunity._neighbors.table import BLANK_HASH, Table, embed
from skcommunity._neighbors.tree import TreeSearch
from skcommunity._sampling import sampled_weights
from skcommunity._utils.threads import stage
from skcommunity._utils.typing import Array, Sparse
from skcommunity._utils.validation import warn
from skcommunity.preprocessing._metrics import Preparation, fit_preparation


class Data(NamedTuple):
    """X, as it was read."""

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
    row_counts: Array | None = None  # under max_samples, each row's true weight; the network's are those of the sample
    lazy_table: Any = None  # the Dask table, if the rows here are only its representatives

    def counted(self, network: Network) -> Network:
        """With the weights that the sizes of communities are counted in."""
        return network if self.row_counts is None else replace(network, row_weights=self.row_counts)

    def build_affinity_matrix(self) -> Sparse:
        """Give the graph over the user's rows, which is built now if the search has needed the memory."""
        if self.affinity_matrix is not None:
            return self.affinity_matrix
        return _affinity_matrix(cast(FittedTable, self.fitted), cast(TableNetwork, self.network))


def _affinity_matrix(fitted: FittedTable, network: TableNetwork) -> Sparse:
    return fitted.without_blank_rows(matrix_by_row(network))


def graph_data(
    given: Input,
    headers: Array | None,
    weights: Array | None,
    parameters: InputParameters,
    requirements: Requirements,
    recency: Sparse | None = None,
) -> Data:
    require_square(given.matrix.shape, "An adjacency matrix")
    if parameters.affinity == "auto" and (parameters.eps != "auto" or parameters.metric != "euclidean"):
        warn("X is read as a graph, so eps and metric have no effect. If it is a table, pass affinity='epsilon'.")
    adjacency = check_adjacency(given.matrix, requirements.reads_signs)
    thinned = adjacency if requirements.thins_dense_graphs else thinned_if_full(adjacency, parameters.n_neighbors)
    network = adjacency_network(thinned)
    if weights is not None:
        network = weighted_network(network, weights)
    if requirements.orders_graphs:
        network = localized_graph(network)
    nodes = given.nodes()
    fitted = FittedGraph(adjacency.matrix, nodes.names, weights, recency)
    return Data(network, nodes, fitted, adjacency.matrix, given.matrix.shape[1], headers)


def linked_table(
    table: Table,
    preparation: Preparation,
    nodes: Nodes,
    parameters: InputParameters,
    requirements: Requirements,
    recency: Array | None = None,
    could_be_fold: bool = False,
) -> Data:
    """The table's graph, with its nodes in their first order. The caller describes the user's columns."""
    affinity = parameters.affinity
    if affinity not in TABLE_AFFINITIES:
        affinity = requirements.affinity if parameters.eps == "auto" else "epsilon"
    built = build_neighborhood(table, parameters._replace(affinity=affinity), requirements)

    # Among few columns, the lists would take far more room than the rows, and one more search costs little.
    is_costly = not (isinstance(table.search, TreeSearch) or table.space.holds_distances)
    keeps_lists = recency is not None or (requirements.is_updated and is_costly and not is_lazy(table.points))
    fitted = FittedTable.create(nodes.names, preparation, table, built, affinity, could_be_fold, keeps_lists, recency)
    matrix = None if requirements.reads_lists else _affinity_matrix(fitted, built.network)
    return Data(built.network, nodes, fitted, matrix, eps=built.eps, n_neighbors=built.n_neighbors)


def in_local_order(data: Data) -> Data:
    """A table's data, for an algorithm that passes over its graph many times."""
    return data._replace(network=localized_table(cast(TableNetwork, data.network)))


def _table_data(
    given: Input, headers: Array | None, weights: Array | None, parameters: InputParameters, requirements: Requirements
) -> Data:
    preparation, column_weights = fit_preparation(
        given.matrix, parameters.metric, parameters.metric_params, weights, requirements.fills_gaps
    )
    rows, is_blank = preparation.apply(given.matrix)
    space = Space.after(preparation, parameters.metric_params)
    if space.holds_distances:
        require_square(rows.shape, "A distance matrix")
    embedded = embed(rows, space, is_fitting=True, is_blank=is_blank)
    table = Table(*embedded, parameters.neighbor_search, keeps_copies=not requirements.reads_masses, weights=weights)
    del rows, embedded  # the table has its own copy

    data = linked_table(table, preparation, given.nodes(), parameters, requirements, could_be_fold=given.could_be_fold)
    data = data._replace(n_features=given.matrix.shape[1], feature_names=headers, column_weights=column_weights)
    return in_local_order(data) if requirements.orders_tables else data


def _standing_for(data: Data, counts: Array) -> Data:
    """The algorithm sees the representatives as a plain table. Sizes and the fitted table count all rows."""
    table = cast(FittedTable, data.fitted)
    counts = np.where(table.hashes == BLANK_HASH, 0, counts)
    fitted = replace(table, names=data.nodes.names, weights=counts, lists=None, is_reduced=True)
    return data._replace(fitted=fitted, row_counts=counts)


def read_data(X: Any, parameters: InputParameters, requirements: Requirements, sample_weight: Any = None) -> Data:
    """Validate X, and decide whether it is a table or a graph."""
    stage("Reading the input")
    X = unpacked(X)
    given = read_input(X, parameters, requirements.reads_signs)
    headers = feature_names(X, given.matrix) if given.has_columns else None
    weights = read_sample_weight(sample_weight, given.nodes())
    if given.is_graph:
        return graph_data(given, headers, weights, parameters, requirements)
    most = parameters.max_samples
    if most is None or parameters.metric == "precomputed":
        return _table_data(given, headers, weights, parameters, requirements)
    given = given._replace(matrix=in_memory(given.matrix))  # a square Dask array that turned out to be a table
    if (given.matrix.shape[0] if weights is None else np.count_nonzero(weights)) <= most:
        return _table_data(given, headers, weights, parameters, requirements)
    sampled = sampled_weights(given.matrix, weights, most, parameters.metric, parameters.metric_params)
    data = _table_data(given, headers, sampled, parameters, requirements)
    return _standing_for(data, np.ones(len(sampled)) if weights is None else weights)


def read_representatives(
    X: Any, parameters: InputParameters, requirements: Requirements, sample_weight: Any
) -> tuple[Data, Any]:
    """Of a Dask table: their data, and their rows as the user gave them."""
    from skcommunity._dask.sampling import LazyTable, reduced

    if sample_weight is not None:
        raise ValueError("A Dask table under max_samples takes no sample_weight. Repeat or filter its rows instead.")
    source = LazyTable(X, parameters.metric)
    sample = reduced(source, cast(int, parameters.max_samples), parameters.metric, parameters.metric_params)
    data = read_data(sample.X, parameters, requirements)
    nodes = Nodes(sample.rows, is_named=True, is_graph=False)
    return _standing_for(data._replace(nodes=nodes, lazy_table=source), sample.counts), sample.X
