"""The graph types that the algorithms read."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from skcommunity._utils.typing import Array, Sparse

# How many nearest rows judge a partition of a table, vote on a new row, or adopt a leftover one.
REFERENCE_NEIGHBORS = 10


def reference_size(n_nodes: int) -> int:
    return min(REFERENCE_NEIGHBORS, 1 + n_nodes // 5)


def for_kernel(array: Array, dtype: Any = None) -> Array:
    """The array itself if a kernel can take it without being compiled again, or else a copy."""
    return np.require(array, dtype, ["C", "W", "A"])


def make_csr(data: Array, indices: Array, indptr: Array, shape: tuple[int, int]) -> Sparse:
    """Wrap arrays without letting wide offsets widen, and so copy, the indices."""
    if indptr[-1] < 2**31:
        indices, indptr = indices.astype(np.int32, copy=False), indptr.astype(np.int32, copy=False)
    return sp.csr_array((data, indices, indptr), shape=shape)


def offsets(counts: Array) -> Array:
    indptr = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=indptr[1:])
    return indptr


class Graph(NamedTuple):
    """CSR arrays in the kernels' types, with sorted rows, positive weights and no self-loops."""

    indptr: Array  # int64
    indices: Array  # int32
    weights: Array  # float64

    @classmethod
    def from_csr(cls, matrix: Sparse) -> "Graph":
        return cls(
            for_kernel(matrix.indptr, np.int64),
            for_kernel(matrix.indices, np.int32),
            for_kernel(matrix.data, np.float64),
        )

    def to_csr(self) -> Sparse:
        return make_csr(self.weights, self.indices, self.indptr, (self.n_nodes, self.n_nodes))

    @property
    def n_nodes(self) -> int:
        return len(self.indptr) - 1

    @property
    def degrees(self) -> Array:
        return np.diff(self.indptr)

    @property
    def sources(self) -> Array:
        """The node that each arc leaves."""
        return np.repeat(np.arange(self.n_nodes, dtype=np.int32), self.degrees)


class Neighbors(NamedTuple):
    """Each row's nearest rows, nearest first. Short lists end in index -1 at an infinite distance."""

    indices: Array  # int32, rows × k
    distances: Array  # float64, rows × k

    def first(self, k: int) -> "Neighbors":
        return Neighbors(np.ascontiguousarray(self.indices[:, :k]), np.ascontiguousarray(self.distances[:, :k]))

    def to_csr(self, n_columns: int, keep: Array | None = None) -> Sparse:
        """The distances marked by ``keep``. Rows stay in order of distance, and zeros stay stored."""
        keep = self.indices >= 0 if keep is None else keep
        indptr = offsets(np.count_nonzero(keep, axis=1))
        return make_csr(self.distances[keep], self.indices[keep], indptr, (len(keep), n_columns))

    def to_links(self) -> Graph:
        """Unweighted, directed, and in order of distance."""
        keep = self.indices >= 0
        return Graph(offsets(np.count_nonzero(keep, axis=1)), self.indices[keep], np.empty(0))


@dataclass(frozen=True)
class Network:
    """An input as the algorithms see it."""

    graph: Graph  # undirected
    arcs: Graph | None = None  # the directed graph, if the input is one
    neighbors: Neighbors | None = None  # if the input is a table
    rows: Array | None = None  # the table's row behind each node
    node_of_row: Array | None = None  # equal rows point to the same node
    search_among: Callable[[Array], Neighbors] | None = None  # the neighbours of some nodes among themselves

    def by_row(self, values: Array) -> Array:
        """Values per node (or rows of a sparse matrix), in the order of the user's rows."""
        return values if self.node_of_row is None else values[self.node_of_row]

    @property
    def n_rows(self) -> int:
        return self.graph.n_nodes if self.node_of_row is None else len(self.node_of_row)

    def reference(self) -> Graph:
        """A table's links to each row's nearest rows. No parameter but the metric changes them."""
        assert self.neighbors is not None
        return self.neighbors.first(reference_size(self.graph.n_nodes)).to_links()
