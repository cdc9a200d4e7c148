"""An adjacency matrix, validated in one pass and turned into a network."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from skcommunity._graph.contraction import subgraph
from skcommunity._graph.csr import Graph, make_csr
from skcommunity._graph.hashing import hash_entry
from skcommunity._graph.network import GraphNetwork
from skcommunity._graph.sparse import canonical_copy, entry_rows, keep_entries, strongest, with_data, without_loops
from skcommunity._utils.compiling import kernel
from skcommunity._utils.threads import arc_blocks, in_parallel
from skcommunity._utils.typing import Array, Sparse

_FULL = 0.9  # of all pairs
_MOST_UNTHINNED = 32  # nodes; a smaller complete graph may be meant as one
_FEWEST_KEPT = 10  # links of each node, as in a table's k-NN graph


class Adjacency(NamedTuple):
    matrix: Sparse  # our own copy: sorted, with finite weights other than 0
    directed: bool
    has_loops: bool


class _Findings(NamedTuple):
    n_invalid: int  # weights that are negative or not finite
    n_untidy: int  # entries that are zero, repeated or out of order
    n_loops: int
    balance: int  # opposite arcs of equal weight cancel in it, which tests symmetry without a transpose


@kernel
def _copy_and_inspect(start: int, stop: int, given: Graph, copy: Graph) -> tuple[int, int, int, int]:
    """Copy the rows' entries, and give the fields of ``_Findings``."""
    n_invalid = 0
    n_untidy = 0
    n_loops = 0
    balance = np.uint64(0)
    for row in range(start, stop):
        previous = -1
        for arc in range(given.indptr[row], given.indptr[row + 1]):
            column = given.indices[arc]
            weight = given.weights[arc]
            copy.indices[arc] = column
            copy.weights[arc] = weight
            n_invalid += int(not (0 <= weight < np.inf))
            n_untidy += int((column <= previous) | (weight == 0))
            n_loops += int(column == row)
            previous = column
            sign = np.int64(row < column) - np.int64(row > column)
            pair = (np.int64(min(row, column)) << 31) + max(row, column)
            balance += np.uint64(sign) * hash_entry(pair, weight)
    return n_invalid, n_untidy, n_loops, int(np.int64(balance))


def check_weights(weights: Array, reads_signs: bool) -> None:
    if not np.isfinite(weights).all():
        raise ValueError(
            "The graph's weights contain NaN or infinity. Remove those edges, or give them a weight. In a "
            "correlation matrix, NaN comes from a constant column."
        )
    if not reads_signs and (weights < 0).any():
        raise ValueError(
            "Negative values in data: edge weights are similarities, and only AutoCommunities and modularity read "
            "negative ones. Use those, or pass abs(X), or X * (X > 0) without the negative edges. If X is a table of "
            "features, pass affinity='epsilon'."
        )


def as_weights(values: Any, reads_signs: bool) -> Array:
    try:
        if np.asarray(values).dtype.kind in "mMc":
            raise TypeError("dates and complex numbers are not weights")
        weights = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"Edge weights must be numbers: {error}. Convert them, or pass weight=None.") from error
    check_weights(weights, reads_signs)  # before repeated edges add up and hide a negative one
    return weights


def check_adjacency(matrix: Array | Sparse, reads_signs: bool = False) -> Adjacency:
    """Validate the weights of an array, or of a structurally sound CSR array."""
    matrix = sp.csr_array(matrix)
    given = Graph.from_csr(matrix)
    arrays = Graph(given.indptr.copy(), np.empty_like(given.indices), np.empty_like(given.weights))
    by_block = in_parallel(_copy_and_inspect, arc_blocks(given.indptr), given, arrays)
    found = _Findings(*map(sum, zip(*by_block, strict=True)))
    if found.n_invalid:
        check_weights(arrays.weights, reads_signs)
    copy = make_csr(arrays.weights, arrays.indices, arrays.indptr, matrix.shape)
    if found.n_untidy:
        copy = canonical_copy(copy)
        copy.eliminate_zeros()
        return check_adjacency(copy, reads_signs)
    return Adjacency(copy, directed=found.balance % 2**64 != 0, has_loops=found.n_loops > 0)


def require_square(shape: tuple[int, ...], what: str) -> None:
    if shape[0] != shape[1]:
        raise ValueError(
            f"{what} must be square, but X has shape {shape}. For a table of features, leave affinity and metric "
            "at their defaults; for a list of edges, pass affinity='edges'; "
            "for users and items, affinity='bipartite'."
        )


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
