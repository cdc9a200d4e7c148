"""An input as the algorithms see it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

import numpy as np
import scipy.sparse as sp

from skcommunity._graph.csr import Graph, drop_loops, entry_rows, keep_entries, make_csr, offsets, strongest, with_data
from skcommunity._graph.labels import subgraph
from skcommunity._utils.typing import Array, Sparse

# How many nearest rows judge a partition of a table, vote on a new row, or adopt a leftover one.
REFERENCE_NEIGHBORS = 10


def reference_size(n_nodes: int) -> int:
    """How many neighbours to use: fewer in a small table, where ten would reach across the gaps between clusters."""
    return min(REFERENCE_NEIGHBORS, 1 + n_nodes // 5)


class Neighbors(NamedTuple):
    """Each row's nearest rows, nearest first. Short lists end in index -1 at an infinite distance."""

    indices: Array  # int32, rows × k
    distances: Array  # float64, or float32 in a long table; rows × k

    @property
    def width(self) -> int:
        return int(self.indices.shape[1])

    def first(self, k: int) -> "Neighbors":
        return Neighbors(np.ascontiguousarray(self.indices[:, :k]), np.ascontiguousarray(self.distances[:, :k]))

    def to_csr(self, n_columns: int, keep: Array | None = None) -> Sparse:
        """The distances marked by ``keep``. Rows stay in order of distance, and zeros stay stored."""
        keep = self.indices >= 0 if keep is None else keep
        indptr = offsets(np.count_nonzero(keep, axis=1))
        return make_csr(self.distances[keep], self.indices[keep], indptr, (len(keep), n_columns))

    def kept(self, keep: Array) -> "Neighbors":
        """The entries marked by ``keep``, moved to the front of their lists."""
        listed = np.arange(self.width) < np.count_nonzero(keep, axis=1)[:, None]
        result = Neighbors(np.full_like(self.indices, -1), np.full_like(self.distances, np.inf))
        result.indices[listed] = self.indices[keep]
        result.distances[listed] = self.distances[keep]
        return result


def links_to(nearest: Array) -> Graph:
    """Unweighted, directed links from each row to the rows that it lists."""
    keep = nearest >= 0
    return Graph(offsets(np.count_nonzero(keep, axis=1)), nearest[keep], np.empty(0))


class Points(Protocol):
    """Some rows of a table, which can be measured against each other."""

    def neighbors(self, k: int, radius: float | None = None) -> Neighbors:
        """Each row's nearest among the others, by position, with distances in the user's metric."""

    def squared_distances(self) -> Array | None:
        """The squared distances of all pairs, or None if only some are known."""

    def coordinates(self) -> Any:
        """Columns, dense or sparse, whose Euclidean distances follow the metric. None if the metric has none."""


@dataclass(frozen=True)
class Renumbered:
    """Gives the points behind nodes that have other numbers than in the table."""

    points_of: Callable[[Array], Points]
    nodes: Array  # the table's number of each

    def __call__(self, some: Array) -> Points:
        return self.points_of(self.nodes[some])


@dataclass(frozen=True)
class Network:
    """What a table and a graph have in common: a graph, and which of the user's rows or nodes each node stands for."""

    graph: Graph  # undirected
    rows: Array  # the row behind each node
    node_of_row: Array  # equal rows of a table point to the same node
    row_weights: Array | None  # how many times each row counts; None if all count once

    @property
    def n_rows(self) -> int:
        return len(self.node_of_row)

    @property
    def node_weights(self) -> Array:
        """The total sample weight of the rows behind each node."""
        return np.bincount(self.node_of_row, self.row_weights, self.graph.n_nodes).astype(float)

    def by_row(self, values: Array) -> Array:
        """Values per node (or rows of a sparse matrix), in the order of the user's rows."""
        return values[self.node_of_row]

    def by_node(self, values: Array) -> Array:
        """Values per row, in the order of the nodes."""
        return values[self.rows]

    def precedence(self) -> Array | None:
        """Which row wins a tie, the lowest first. None for the order of the rows."""
        return None


@dataclass(frozen=True)
class GraphNetwork(Network):
    """A graph that the user gave."""

    arcs: Graph | None  # the directed graph; None if the input is undirected
    layers: tuple[Graph, ...] = ()  # of a multiplex network; they add up to the arcs, or else to the graph

    @classmethod
    def of(cls, graph: Graph, arcs: Graph | None = None) -> "GraphNetwork":
        """Make a network with one node for each of the user's."""
        nodes = np.arange(graph.n_nodes)
        return cls(graph, rows=nodes, node_of_row=nodes, row_weights=None, arcs=arcs)


@dataclass(frozen=True)
class TableNetwork(Network):
    """A table, whose graph links rows that lie close together."""

    neighbors: Neighbors
    points_of: Callable[[Array], Points]  # the points behind some nodes
    is_by_value: bool  # whether the nodes are ordered by their values, so that no row comes first

    def precedence(self) -> Array | None:
        return self.node_of_row if self.is_by_value else None

    def reference(self) -> Graph:
        """The links to each row's nearest rows. No parameter but the metric changes them."""
        return links_to(self.neighbors.indices[:, : reference_size(self.graph.n_nodes)])


# From a validated adjacency matrix to the network that an algorithm reads.

_FULL = 0.9  # of all pairs
_MOST_UNTHINNED = 32  # nodes; a smaller complete graph may be meant as one
_FEWEST_KEPT = 10  # links of each node, as in a table's k-NN graph


class Adjacency(NamedTuple):
    matrix: Sparse  # our own copy: sorted, with finite weights other than 0
    directed: bool
    has_loops: bool


def _strongest_links(matrix: Sparse, k: int) -> Sparse:
    """Each node's ``k`` heaviest links, with their ties, in either direction."""
    dense = matrix.toarray()
    dense.partition(-k, axis=1)
    floor = dense[:, -k].copy()
    return keep_entries(matrix, matrix.data >= np.minimum(floor[entry_rows(matrix)], floor[matrix.indices]))


def is_full(n_arcs: int, n_nodes: int) -> bool:
    """Whether nearly all pairs are linked, as in a matrix of similarities."""
    return n_arcs >= _FULL * n_nodes * (n_nodes - 1)


def thin_if_full(adjacency: Adjacency, n_neighbors: int | None) -> Adjacency:
    """Keep the strongest links where nearly all pairs are linked, since only the weights tell who is a neighbour."""
    matrix = drop_loops(adjacency.matrix) if adjacency.has_loops else adjacency.matrix
    n_nodes = matrix.shape[0]
    if n_nodes > _MOST_UNTHINNED and is_full(matrix.nnz, n_nodes):
        k = n_neighbors or max(_FEWEST_KEPT, int(np.sqrt(n_nodes)))
        matrix = _strongest_links(matrix, min(n_nodes - 1, k))
    return adjacency._replace(matrix=matrix, has_loops=False)


def build_network(adjacency: Adjacency) -> GraphNetwork:
    matrix = drop_loops(adjacency.matrix) if adjacency.has_loops else adjacency.matrix
    if not adjacency.directed:
        return GraphNetwork.of(Graph.from_csr(matrix))
    halves = with_data(matrix, np.copysign(np.maximum(np.abs(matrix.data) / 2, np.finfo(float).tiny), matrix.data))
    return GraphNetwork.of(Graph.from_csr(halves + halves.T), arcs=Graph.from_csr(matrix))


def equalize_noise(weights: Array) -> Array:
    """Scale a layer's weights so that their squares add up to 1. Chance then sways all layers alike.

    With equal totals, the few edges of a sparse layer would be heavy. With equal edges, a dense one would drown others.
    """
    weights = weights / np.abs(weights).max(initial=0)  # so that no square overflows
    return np.asarray(weights / np.sqrt(np.square(weights).sum()))


def with_layers(network: GraphNetwork, layers: list[Adjacency]) -> GraphNetwork:
    """Tell a network of which layers it is the sum. It is directed if one of them is, even if their sum is not."""
    is_directed = any(layer.directed for layer in layers)
    arcs = network.graph if is_directed and network.arcs is None else network.arcs
    return replace(network, arcs=arcs, layers=tuple(Graph.from_csr(drop_loops(layer.matrix)) for layer in layers))


def apply_sample_weights(network: GraphNetwork, weights: Array) -> GraphNetwork:
    """Weigh the edges as if each node were repeated: an edge counts once for each pair of copies.

    A node of weight 0 has no copy, and goes with its strongest neighbour that has one.
    """
    matrix = network.graph.to_csr()
    to_counted = keep_entries(matrix, (weights[matrix.indices] > 0) & (matrix.data > 0))
    hosts = strongest(to_counted)
    is_kept = (weights > 0) | (hosts < 0)
    rows = np.flatnonzero(is_kept)
    node_of_row = np.searchsorted(rows, np.where(is_kept, np.arange(len(weights)), hosts))
    scaling = sp.diags_array(weights[rows] / weights.max())

    def repeated(graph: Graph) -> Graph:
        return Graph.from_csr(sp.csr_array(scaling @ subgraph(graph, rows).to_csr() @ scaling).sorted_indices())

    arcs = None if network.arcs is None else repeated(network.arcs)
    row_weights = np.where(is_kept, np.maximum(weights, weights[weights > 0].min()), 0)
    return GraphNetwork(
        repeated(network.graph), rows, node_of_row, row_weights, arcs, tuple(map(repeated, network.layers))
    )
