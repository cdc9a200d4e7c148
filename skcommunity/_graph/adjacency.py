"""From a validated adjacency matrix to the network that an algorithm reads."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from skcommunity._graph.contraction import subgraph
from skcommunity._graph.csr import Graph
from skcommunity._graph.network import GraphNetwork
from skcommunity._graph.sparse import entry_rows, keep_entries, strongest, with_data, without_loops
from skcommunity._utils.typing import Array, Sparse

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


def thinned_if_full(adjacency: Adjacency, n_neighbors: int | None) -> Adjacency:
    """Where nearly all pairs are linked, only the weights tell neighbours from strangers."""
    matrix = without_loops(adjacency.matrix) if adjacency.has_loops else adjacency.matrix
    n_nodes = matrix.shape[0]
    if n_nodes > _MOST_UNTHINNED and is_full(matrix.nnz, n_nodes):
        k = n_neighbors or max(_FEWEST_KEPT, int(np.sqrt(n_nodes)))
        matrix = _strongest_links(matrix, min(n_nodes - 1, k))
    return adjacency._replace(matrix=matrix, has_loops=False)


def adjacency_network(adjacency: Adjacency) -> GraphNetwork:
    matrix = without_loops(adjacency.matrix) if adjacency.has_loops else adjacency.matrix
    if not adjacency.directed:
        return GraphNetwork.of(Graph.from_csr(matrix))
    halves = with_data(matrix, np.copysign(np.maximum(np.abs(matrix.data) / 2, np.finfo(float).tiny), matrix.data))
    return GraphNetwork.of(Graph.from_csr(halves + halves.T), arcs=Graph.from_csr(matrix))


def weighted_network(network: GraphNetwork, weights: Array) -> GraphNetwork:
    """As if each node were repeated: an edge counts once for each pair of copies.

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
    return GraphNetwork(repeated(network.graph), rows, node_of_row, row_weights, arcs)
