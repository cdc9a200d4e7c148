"""What a fit keeps of a graph, and new nodes placed beside it."""

import functools
import operator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from skcommunity._fitted.voting import NoiseRule, graph_outlier_scores
from skcommunity._graph.csr import Graph, drop_loops, keep_entries, one_hot, with_data
from skcommunity._graph.modularity import Modularity, weigh_rows
from skcommunity._graph.validation import KnownRows, check_adjacency, hash_rows
from skcommunity._input.containers import is_frame, is_list_of_layers, match_across_types, positions_in
from skcommunity._input.detect import compute_graph, detect_after_graph, read_bipartite, read_input, read_named_graph
from skcommunity._input.graphs import Biadjacency
from skcommunity._input.parameters import InputParameters
from skcommunity._input.tables import align_columns, names_of_rows, read_matrix
from skcommunity._utils.typing import Array, Sparse
from skcommunity._utils.validation import warn


class NoEdgesError(ValueError, AttributeError):
    """Like scikit-learn's NotFittedError it is both, so that ``hasattr`` says no to what needs the edges."""

    def __str__(self) -> str:
        return (
            "The model holds no edges, since they stayed on the Dask workers. Use labels_, node_names_ and "
            "communities_, or raise max_edges to fit in memory."
        )


@dataclass(frozen=True)
class NewNodes:
    known: Array  # the fitted node that each one is, or -1
    links: Sparse  # new nodes × fitted nodes
    names: Array | None = None

    def votes(self, noise: NoiseRule | None) -> Sparse:
        """The vote weight of each fitted node on each unknown one."""
        links = self.links[self.known < 0]
        return keep_entries(links, links.data > 0)

    def reference_links(self) -> Graph:
        """The links on which a label-free score judges these nodes."""
        return Graph.from_csr(self.links)

    def own_links(self, affinity_matrix: Sparse) -> Sparse:
        """The links that the estimator itself would see."""
        return self.links

    def warn_if_fold(self) -> None:
        """Do nothing, since a graph's folds are cut as they should be."""

    def score(self, labels: Array, new_labels: Array, weights: Array | None = None) -> float:
        return Modularity(weigh_rows(self.reference_links(), weights), len(labels)).terms(labels, new_labels).modularity


@dataclass(frozen=True)
class FittedGraph:
    edges: Sparse | None  # None if they stayed on a Dask cluster
    names: Array
    weights: Array | None = None  # of the nodes, if they do not all count once
    # The share that decay has left of each edge, and on the diagonal of each node. None before any update.
    recency: Sparse | None = None
    has_layers: bool = False  # whether the edges are the sum of several layers

    @property
    def adjacency(self) -> Sparse:
        if self.edges is None:
            raise NoEdgesError
        return self.edges

    @property
    def row_counts(self) -> Array | None:
        """How many nodes each node counts as in a community's size."""
        return self.weights

    def coordinates(self) -> None:
        """Give None, since a graph's nodes have no coordinates."""

    def training_links(self) -> Graph:
        """Each fitted node's positive edges, in both directions."""
        adjacency = check_adjacency(self.adjacency, reads_signs=True)
        if not (adjacency.directed or adjacency.has_loops or self._is_signed):
            return Graph.from_csr(adjacency.matrix)
        edges = drop_loops(keep_entries(self.adjacency, self.adjacency.data > 0))
        halves = with_data(edges, edges.data / 2)
        return Graph.from_csr(halves + halves.T)

    def outlier_scores(self, labels: Array) -> Array:
        return graph_outlier_scores(self.training_links(), labels)

    def zero_weight_votes(self, noise: NoiseRule | None) -> tuple[Array, Sparse]:
        """Give no rows and no votes, since a node of weight 0 simply goes with its strongest neighbour."""
        return np.empty(0, int), sp.csr_array((0, len(self.names)))

    @functools.cached_property
    def _known_rows(self) -> KnownRows:
        return KnownRows(hash_rows(self.adjacency))

    @functools.cached_property
    def _is_signed(self) -> bool:
        return self.edges is None or bool(self.edges.data.min(initial=0) < 0)

    def locate(self, X: Any, estimator: Any) -> NewNodes:
        """Validate new nodes, and recognise the fitted ones among them."""
        fitted = InputParameters.from_estimator(estimator)
        X = compute_graph(X, fitted.max_edges)
        parameters = detect_after_graph(X, fitted, self.names)
        if is_list_of_layers(X):
            summed = read_input(X, parameters, self._is_signed)[0]
            return self._locate_by_name(summed.nodes().names, summed.matrix)
        if parameters.affinity == "bipartite":
            return self._locate_bipartite(read_bipartite(X, parameters.weight, parameters.endpoints, self._is_signed))
        if named := read_named_graph(X, parameters, self._is_signed):
            return self._locate_by_name(named.nodes().names, named.matrix)
        links = align_columns(estimator, X) if is_frame(X) else read_matrix(X)
        if links.shape[1] != len(self.names):
            raise ValueError(
                f"X has {links.shape[1]} features, but {type(estimator).__name__} is expecting {len(self.names)} "
                "features as input: one column for each fitted node, holding the new nodes' links to it."
            )
        return self._locate_by_links(links, names_of_rows(X))

    def _locate_by_links(self, links: Any, names: Array | None) -> NewNodes:
        links = check_adjacency(links, self._is_signed).matrix
        return NewNodes(self._known_rows.identify(hash_rows(links), is_blank=np.diff(links.indptr) == 0), links, names)

    def _locate_by_name(self, names: Array, matrix: Sparse) -> NewNodes:
        adjacency = check_adjacency(matrix, self._is_signed).matrix
        known = match_across_types(self.names, names)
        if known.max() < 0:
            warn("X names none of the fitted nodes, so nothing links it to a community. Compare node_names_.")
        pointed_to = sp.diags_array((known < 0).astype(float)) @ adjacency.T  # a new node may have no arc of its own
        links = adjacency.maximum(pointed_to.maximum(0)) + adjacency.minimum(0)
        return NewNodes(known, sp.csr_array(links @ one_hot(known, len(self.names))), names)

    def _locate_bipartite(self, new: Biadjacency) -> NewNodes:
        """A list gives all the nodes that it names, and a matrix its rows."""
        names = new.names()
        if new.is_list:
            return self._locate_by_name(names, new.adjacency())
        n_rows, n_columns = new.matrix.shape
        columns = positions_in(self.names, names[n_rows:])
        if columns.min() < 0:
            is_column = np.fromiter(map(operator.itemgetter(0), self.names), object) == "column"
            columns = np.flatnonzero(is_column)
            if len(columns) != n_columns or not np.array_equal(new.column_names, np.arange(n_columns)):
                raise ValueError(f"X must have the {len(columns)} fitted columns, or list the links by name.")
        located = self._locate_by_links(new.matrix @ one_hot(columns, len(self.names)), names[:n_rows])
        # A row without links can be told only by its name or its place, and only among the fitted rows themselves.
        by_name = positions_in(self.names, names[:n_rows])
        if by_name.min() >= 0 and not (located.links != self.adjacency[by_name]).nnz:
            return replace(located, known=by_name)
        return located
