"""An adjacency matrix, validated in one pass and turned into a network."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from skcommunity._graph.csr import Graph, make_csr
from skcommunity._graph.hashing import hash_entry
from skcommunity._graph.network import Network
from skcommunity._graph.sparse import canonical_copy, entry_rows, keep_entries, with_data, without_loops
from skcommunity._utils.compiling import kernel
from skcommunity._utils.threads import arc_blocks, in_parallel
from skcommunity._utils.typing import Array, Sparse

_FULL = 0.9  # of all pairs
_MOST_UNTHINNED = 32  # nodes; a smaller complete graph may be meant as one
_FEWEST_KEPT = 10  # links of each node, as in a table's k-NN graph


class Adjacency(NamedTuple):
    matrix: Sparse  # our own copy: sorted, with finite, positive weights
    directed: bool
    has_loops: bool


@kernel
def _copy_and_inspect(
    start: int, stop: int, indptr: Array, indices: Array, weights: Array, new_indices: Array, new_weights: Array
) -> tuple[int, int, int, int]:
    invalid = untidy = loops = 0
    # Opposite arcs of equal weight cancel, which tests symmetry without a transpose.
    balance = np.uint64(0)
    for row in range(start, stop):
        previous = -1
        for arc in range(indptr[row], indptr[row + 1]):
            column, weight = indices[arc], weights[arc]
            new_indices[arc], new_weights[arc] = column, weight
            invalid += not (0 <= weight < np.inf)
            untidy += (column <= previous) | (weight == 0)
            loops += column == row
            previous = column
            sign = np.int64(row < column) - np.int64(row > column)
            balance += np.uint64(sign) * hash_entry((min(row, column) << 31) + max(row, column), weight)
    return invalid, untidy, loops, int(np.int64(balance))


def check_weights(weights: Array) -> None:
    if not np.isfinite(weights).all():
        raise ValueError("The graph's weights contain NaN or infinity. Remove those edges, or give them a weight.")
    if (weights < 0).any():
        raise ValueError(
            "Negative values in data: edge weights are similarities and cannot be negative. Clip them at 0, or "
            "pass affinity='epsilon' if this is a table of features."
        )


def check_adjacency(matrix: Array | Sparse) -> Adjacency:
    """Validate the weights of an array, or of a structurally sound CSR array."""
    matrix = sp.csr_array(matrix)
    given = Graph.from_csr(matrix)
    indices, weights = np.empty_like(given.indices), np.empty_like(given.weights)
    findings = in_parallel(_copy_and_inspect, arc_blocks(given.indptr), *given, indices, weights)
    invalid, untidy, loops, balance = (sum(column) for column in zip(*findings, strict=True))
    if invalid:
        check_weights(weights)
    copy = make_csr(weights, indices, given.indptr.copy(), matrix.shape)
    if untidy:
        copy = canonical_copy(copy)
        copy.eliminate_zeros()
        return check_adjacency(copy)
    return Adjacency(copy, directed=balance % 2**64 != 0, has_loops=loops > 0)


def require_square(shape: tuple[int, ...], what: str) -> None:
    if shape[0] != shape[1]:
        raise ValueError(
            f"{what} must be square, but X has shape {shape}. For a table of features, leave affinity and metric "
            "at their defaults; for a list of edges, pass affinity='edges'."
        )


def _strongest_links(matrix: Sparse, k: int) -> Sparse:
    """Each node's ``k`` heaviest links, with their ties, in either direction."""
    dense = matrix.toarray()
    dense.partition(-k, axis=1)
    floor = dense[:, -k].copy()
    return keep_entries(matrix, matrix.data >= np.minimum(floor[entry_rows(matrix)], floor[matrix.indices]))


def thinned_if_full(adjacency: Adjacency, n_neighbors: int | None) -> Adjacency:
    """Where nearly all pairs are linked, only the weights tell neighbours from strangers."""
    matrix = without_loops(adjacency.matrix) if adjacency.has_loops else adjacency.matrix
    n_nodes = matrix.shape[0]
    if n_nodes > _MOST_UNTHINNED and matrix.nnz >= _FULL * n_nodes * (n_nodes - 1):
        k = n_neighbors or max(_FEWEST_KEPT, int(np.sqrt(n_nodes)))
        matrix = _strongest_links(matrix, min(n_nodes - 1, k))
    return adjacency._replace(matrix=matrix, has_loops=False)


def adjacency_network(adjacency: Adjacency) -> Network:
    matrix = without_loops(adjacency.matrix) if adjacency.has_loops else adjacency.matrix
    if not adjacency.directed:
        return Network(Graph.from_csr(matrix))
    halves = with_data(matrix, np.maximum(matrix.data / 2, np.finfo(float).tiny))
    return Network(Graph.from_csr(halves + halves.T), arcs=Graph.from_csr(matrix))
