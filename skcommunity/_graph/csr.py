"""A graph as the arrays that kernels read."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from skcommunity._utils.typing import Array, Sparse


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
