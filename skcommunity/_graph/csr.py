"""A graph as the arrays that kernels read."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from sklearn.preprocessing import normalize

from skcommunity._utils.compiling import helper, prefetch
from skcommunity._utils.typing import Array, Index, Sparse


def for_kernel(array: Array, dtype: Any = None) -> Array:
    """The array itself if a kernel can take it without being compiled again, or else a copy."""
    array = np.ascontiguousarray(array, dtype)
    return array if array.flags.writeable and array.flags.aligned else array.copy()


def make_csr(data: Array, indices: Array, indptr: Array, shape: tuple[int, int]) -> Sparse:
    """Wrap arrays without letting wide offsets widen, and so copy, the indices."""
    if indptr[-1] < 2**31:
        indices = indices.astype(np.int32, copy=False)
        indptr = indptr.astype(np.int32, copy=False)
    return sp.csr_array((data, indices, indptr), shape=shape)


def offsets(counts: Array) -> Array:
    """Where each run starts if runs of these lengths lie end to end, and where the last one ends."""
    indptr = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=indptr[1:])
    return indptr


class Graph(NamedTuple):
    """CSR arrays in the kernels' types, with sorted rows, positive weights and no self-loops."""

    indptr: Array  # int64
    indices: Array  # int32
    weights: Array  # float64; empty where all links count the same

    @classmethod
    def from_csr(cls, matrix: Sparse) -> "Graph":
        return cls(
            for_kernel(matrix.indptr, np.int64),
            for_kernel(matrix.indices, np.int32),
            for_kernel(matrix.data, np.float64),
        )

    def to_csr(self) -> Sparse:
        weights = self.weights if len(self.weights) else np.ones(len(self.indices))
        return make_csr(weights, self.indices, self.indptr, (self.n_nodes, self.n_nodes))

    def pattern(self) -> Sparse:
        """A matrix of ones in single bytes, which is quick to move."""
        return make_csr(np.ones(len(self.indices), np.int8), self.indices, self.indptr, (self.n_nodes, self.n_nodes))

    def unweighted(self) -> "Graph":
        return self._replace(weights=np.empty(0))

    @property
    def n_nodes(self) -> int:
        return len(self.indptr) - 1

    @property
    def degrees(self) -> Array:
        return np.asarray(self.indptr[1:] - self.indptr[:-1])

    @property
    def sources(self) -> Array:
        """The node that each arc leaves."""
        return np.repeat(np.arange(self.n_nodes, dtype=np.int32), self.degrees)


# Operations on the stored entries of CSR arrays.


def canonical_copy(matrix: Sparse) -> Sparse:
    """Copy a matrix, with sorted rows and without repeats. Stored zeros stay."""
    copy = make_csr(matrix.data.copy(), matrix.indices.copy(), matrix.indptr.copy(), matrix.shape)
    copy.sum_duplicates()
    return copy


def entry_rows(matrix: Sparse) -> Array:
    """The row of each stored entry."""
    return np.repeat(np.arange(matrix.shape[0], dtype=np.int32), np.diff(matrix.indptr))


def keep_entries(matrix: Sparse, keep: Array) -> Sparse:
    """The stored entries that ``keep`` marks."""
    kept = np.flatnonzero(keep)
    return make_csr(matrix.data[kept], matrix.indices[kept], np.searchsorted(kept, matrix.indptr), matrix.shape)


def with_data(matrix: Sparse, data: Array) -> Sparse:
    """The same entries with other values. The indices are shared."""
    return make_csr(data, matrix.indices, matrix.indptr, matrix.shape)


def reduce_rows(operation: np.ufunc, values: Array, indptr: Array) -> Array:
    """Apply ``operation`` over each row's values. An empty row gives 0."""
    filled = np.flatnonzero(np.diff(indptr))
    result = np.zeros(len(indptr) - 1, values.dtype)
    result[filled] = operation.reduceat(values, indptr[filled])
    return result


def normalize_rows(matrix: Sparse) -> Sparse:
    """Scale the rows to sum to one. An empty row stays empty."""
    return normalize(matrix, norm="l1") if matrix.nnz else matrix


def drop_loops(matrix: Sparse) -> Sparse:
    return keep_entries(matrix, matrix.indices != entry_rows(matrix))


def one_hot(labels: Array, n_columns: int | None = None) -> Sparse:
    """A row for each label, with a 1 in its column. The row of -1 is empty."""
    placed = labels >= 0
    if n_columns is None:
        n_columns = int(labels.max(initial=-1)) + 1
    return make_csr(np.ones(np.count_nonzero(placed)), labels[placed], offsets(placed), (len(labels), n_columns))


def side_by_side(partitions: Array, values: Array) -> Sparse:
    """A row for each node, and a column for each community of each partition. Labels must not be negative.

    The ``values`` of the entries are broadcast to nodes × partitions.
    """
    n_partitions, n_nodes = partitions.shape
    first_columns = offsets(partitions.max(axis=1) + 1)
    columns = (partitions.T + first_columns[:-1]).ravel()
    data = np.broadcast_to(values, (n_nodes, n_partitions)).flatten()
    return make_csr(data, columns, np.arange(n_nodes + 1) * n_partitions, (n_nodes, first_columns[-1]))


def renumber_nodes(matrix: Sparse, places: Array, n_nodes: int) -> Sparse:
    """Move the nodes of an adjacency matrix to their ``places`` in a larger one."""
    to_places = one_hot(places, n_nodes)
    return sp.csr_array(to_places.T @ matrix @ to_places)


def strongest(matrix: Sparse) -> Array:
    """Each row's first column of greatest value, or -1 for an empty row."""
    peaks = reduce_rows(np.maximum, matrix.data, matrix.indptr)
    is_peak = matrix.data == peaks[entry_rows(matrix)]
    first = reduce_rows(np.minimum, np.where(is_peak, matrix.indices, matrix.shape[1]), matrix.indptr)
    return np.where(np.diff(matrix.indptr), first, -1).astype(np.intp)


# Reads started early. On a large graph, a scan of arcs otherwise waits for memory at every neighbour.

NEAR_NODES = 2**16  # up to here, fetching a neighbour ahead of its use costs more than waiting for it
# How many arcs ahead a read starts. A read that depends on another starts later, when that one has arrived.
_FIRST_READ = 32
_SECOND_READ = 12


@helper
def _node_ahead(indices: Array, arc: Index, distance: int) -> np.uint32:
    return np.uint32(indices[np.uint64(min(int(np.int64(arc)) + distance, len(indices) - 1))])


@helper
def fetch_neighbor(indices: Array, arc: Index, values: Array) -> None:
    """Prefetch for a later ``values[neighbour]``."""
    prefetch(values, _node_ahead(indices, arc, _FIRST_READ))


@helper
def fetch_community(indices: Array, arc: Index, labels: Array, values: Array) -> None:
    """Prefetch for a later ``values[labels[neighbour]]``, where :func:`fetch_neighbor` fetches the label."""
    prefetch(values, labels[_node_ahead(indices, arc, _SECOND_READ)])


@helper
def fetch_arcs(graph: Graph, node: Index) -> None:
    """Prefetch for a later scan of the node's arcs."""
    first = graph.indptr[node]
    prefetch(graph.indices, first)
    prefetch(graph.weights, first)
    prefetch(graph.weights, first + 8)  # the next cache line
