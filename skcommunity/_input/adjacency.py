"""An adjacency matrix, validated in one pass and turned into a network."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from skcommunity._graph.csr import Graph, Network, make_csr
from skcommunity._graph.hashing import hash_entry
from skcommunity._graph.sparse import canonical_copy, entry_rows, keep_entries, with_data
from skcommunity._utils.compiling import kernel
from skcommunity._utils.threads import arc_blocks, in_parallel
from skcommunity._utils.typing import Array, Sparse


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


def adjacency_network(adjacency: Adjacency, n_neighbors: int | None) -> Network:
    matrix, n_nodes = adjacency.matrix, adjacency.matrix.shape[0]
    if adjacency.has_loops:
        matrix = keep_entries(matrix, matrix.indices != entry_rows(matrix))
    # Where nearly all pairs are linked, only the weights tell neighbours from strangers.
    if n_nodes > 32 and matrix.nnz >= 0.9 * n_nodes * (n_nodes - 1):
        matrix = _strongest_links(matrix, min(n_nodes - 1, n_neighbors or max(10, int(np.sqrt(n_nodes)))))
    if not adjacency.directed:
        return Network(Graph.from_csr(matrix))
    halves = with_data(matrix, np.maximum(matrix.data / 2, np.finfo(float).tiny))
    return Network(Graph.from_csr(halves + halves.T), arcs=Graph.from_csr(matrix))
