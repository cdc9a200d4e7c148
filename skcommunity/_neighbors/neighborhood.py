"""A table's ε-ball, k-NN or mutual k-NN graph."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from skcommunity._graph.csr import REFERENCE_NEIGHBORS, Graph, Neighbors, Network
from skcommunity._graph.sparse import entry_rows, with_data
from skcommunity._neighbors.ball import ball_distances
from skcommunity._neighbors.table import Table
from skcommunity._utils.threads import stage
from skcommunity._utils.typing import Array, Sparse

DEFAULT_NEIGHBORS = 10
EPS_QUANTILE = 0.6


class Neighborhood(NamedTuple):
    network: Network
    eps: float  # in the user's metric; for a k-NN graph, its longest link
    n_neighbors: int
    width: int | None  # the most rows that one row chooses, or None for all within eps
    k_distances: Array  # each node's distance to its n_neighbors-th neighbour, in the user's metric


def _symmetric(chosen: Sparse, mutual: bool) -> Sparse:
    """Links that both ends chose, or either did. Values must be positive."""
    reverse = chosen.T.tocsr()
    chosen = reverse.T.tocsr()  # a second transpose sorts the rows faster than sorting does
    return chosen.minimum(reverse) if mutual else chosen.maximum(reverse)


def _unweighted(chosen: Sparse, mutual: bool) -> Graph:
    links = _symmetric(with_data(chosen, np.ones(chosen.nnz, np.int8)), mutual)
    return Graph.from_csr(with_data(links, np.ones(links.nnz)))


def knn_graph(neighbors: Neighbors, k: int) -> Graph:
    return _unweighted(neighbors.first(k).to_csr(len(neighbors.indices)), mutual=False)


def _to_graph(table: Table, distances: Sparse, mutual: bool, weighted: bool) -> Graph:
    if not weighted:
        return _unweighted(distances, mutual)
    lengths = table.space.to_metric(distances.data)
    typical = np.median(lengths[lengths > 0]) if lengths.any() else 1.0
    closeness = 1 / (1 + np.minimum(lengths / typical, 1e9) ** 2)
    return Graph.from_csr(_symmetric(with_data(distances, closeness), mutual))


def _kth_distances(lists: Neighbors, k: int) -> Array:
    """Short lists, as in a sparse distance matrix, give their last distance, and empty ones 0."""
    last = np.count_nonzero(lists.indices[:, :k] >= 0, axis=1) - 1
    return np.where(last >= 0, lists.distances[np.arange(len(last)), last], 0.0)


def _automatic_radius(lists: Neighbors, k: int) -> float:
    reach = _kth_distances(lists, k)
    return float(np.quantile(reach, EPS_QUANTILE, method="lower"))


def _require_room(n_edges: int, max_edges: int) -> None:
    if n_edges > max_edges:
        raise ValueError(
            f"The table's graph would have {n_edges:,} edges or more, over max_edges={max_edges:,}. Raise max_edges, "
            "or lower n_neighbors or eps."
        )


def build_neighborhood(
    table: Table, affinity: str, eps: Any, n_neighbors: int | None, max_edges: int, weighted: bool, lists_of: int
) -> Neighborhood:
    """``lists_of`` is how many nearest rows the algorithm wants to see beside the graph."""
    stage("Finding neighbours")
    n_nodes, is_ball = table.n_nodes, affinity == "epsilon"
    # In a small table, many neighbours would reach across the gaps between clusters.
    usual = int(np.clip(0.6 * np.sqrt(n_nodes), 8, 20)) if is_ball else DEFAULT_NEIGHBORS
    k = max(1, min(n_neighbors or min(usual, 1 + n_nodes // 4), n_nodes - 1))
    width: int | None = k
    lists_of = min(lists_of, max(32, k, 2**22 // n_nodes))  # long lists are a luxury of small tables
    if is_ball and eps != "auto":
        distances, lists = ball_distances(table, float(eps), max_edges, max(32, k, lists_of))
        width = None
    else:
        _require_room(n_nodes * k // 4, max_edges)
        if is_ball:
            # One ε for all rows would make a dense spot a near-complete graph, so each row chooses only so many.
            width = max(int(np.clip(2**20 // n_nodes, 32, 128)), k * 8 // 5)
        lists = table.neighbors(max(width or k, lists_of, REFERENCE_NEIGHBORS))
        chosen = lists.first(width or k)
        keep = chosen.indices >= 0
        if is_ball:
            radius = _automatic_radius(lists, k)
            keep &= chosen.distances <= radius
        distances = chosen.to_csr(n_nodes, keep)
        radius = radius if is_ball else distances.data.max(initial=0)
        eps = table.space.to_metric(radius * (1 + 2**-21))  # covers the distances that were rounded down to it
    stage("Building the graph")
    graph = _to_graph(table, distances, affinity == "mutual_knn", weighted)
    _require_room(len(graph.indices) // 2, max_edges)
    typical = int(np.median(np.count_nonzero(lists.indices[:: 1 + n_nodes // 1000] >= 0, axis=1)))
    kept = lists.first(max(1, min(typical, max(lists_of, REFERENCE_NEIGHBORS))))  # sparse distances give short lists
    neighbors = Neighbors(kept.indices, table.space.to_metric(kept.distances))
    network = Network(graph, None, neighbors, table.rows, table.node_of_row, table.search_among)
    return Neighborhood(network, float(eps), k, width, table.space.to_metric(_kth_distances(lists, k)))


def matrix_by_row(network: Network) -> Sparse:
    """The graph over the user's rows. A repeated row that is not a node is linked to its first copy."""
    matrix, n_rows = network.graph.to_csr(), network.n_rows
    if network.rows is None or np.array_equal(network.rows, np.arange(n_rows)):
        return matrix
    repeats = np.setdiff1d(np.arange(n_rows), network.rows, assume_unique=True)
    originals = network.by_row(network.rows)[repeats]
    sources = np.r_[network.rows[entry_rows(matrix)], repeats, originals].astype(np.int32)
    targets = np.r_[network.rows[matrix.indices], originals, repeats].astype(np.int32)
    return sp.csr_array((np.r_[matrix.data, np.ones(2 * len(repeats))], (sources, targets)), shape=(n_rows, n_rows))
