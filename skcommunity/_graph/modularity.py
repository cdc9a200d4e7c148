"""The two terms of modularity, from which every label-free score is made."""

from typing import NamedTuple

import numpy as np
from scipy.special import rel_entr

from skcommunity._graph.csr import Graph
from skcommunity._graph.sparse import reduce_rows
from skcommunity._utils.compiling import kernel
from skcommunity._utils.threads import arc_blocks, in_parallel
from skcommunity._utils.typing import Array

_UNAVOIDABLE_LOSS = 0.002  # so that, of two clean cuts, the finer wins
_FINENESS = 2 / 3


class Terms(NamedTuple):
    inside: float  # the share of the weight that lies within communities
    expected: float  # that share, were the links rewired at random

    @property
    def modularity(self) -> float:
        return self.inside - self.expected

    @property
    def normalized(self) -> float:
        """Modularity as a share of the most that these community sizes allow."""
        return max(self.modularity, 0) / (1 - self.expected) if self.expected < 1 - 1e-12 else 0.0

    @property
    def separation(self) -> float:
        """The score of a table: what ``normalized`` misses, forgiven in part where communities are many.

        The forgiveness is a factor, so a clean cut between two long clusters beats any cut across them.
        """
        loss = 1 - self.normalized * (1 - _UNAVOIDABLE_LOSS)
        return float(1 - loss * self.expected ** (_FINENESS * self.normalized))

    @property
    def surprise(self) -> float:
        """How unlikely chance makes so much weight inside, in nats for each edge."""
        inside, expected = np.clip(self, 0, 1)
        return (
            float(rel_entr(inside, expected) + rel_entr(1 - inside, 1 - expected)) if inside > expected + 1e-12 else 0.0
        )


@kernel
def _weight_inside(
    start: int, stop: int, indptr: Array, indices: Array, weights: Array, row_labels: Array, labels: Array
) -> float:
    total = 0.0
    for row in range(start, stop):
        label = row_labels[row]
        if label >= 0 and len(weights):
            for arc in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
                total += weights[arc] * (labels[np.uint32(indices[arc])] == label)
        elif label >= 0:
            count = 0
            for arc in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
                count += labels[np.uint32(indices[arc])] == label
            total += count
    return total


class Judge:
    """Scores partitions on fixed links from rows to nodes. Noise (-1) is inside no community."""

    def __init__(self, links: Graph, n_nodes: int, weighted: bool = True, symmetric: bool = False) -> None:
        weights = links.weights / links.weights.max(initial=0) if weighted else np.empty(0)
        self._arrays = links.indptr, links.indices, weights
        self._leaving = reduce_rows(np.add, weights, links.indptr) if weighted else links.degrees.astype(float)
        self._arriving = (
            self._leaving if symmetric else np.bincount(links.indices, weights if weighted else None, n_nodes)
        )
        self._total = float(self._leaving.sum())

    def terms(self, labels: Array, row_labels: Array | None = None) -> Terms:
        """``labels`` are the nodes'. The rows are the nodes too, unless they have ``row_labels``."""
        if not self._total:
            return Terms(0.0, 0.0)
        labels = labels.astype(np.int32, copy=False)
        rows = labels if row_labels is None else row_labels.astype(np.int32)
        inside = sum(in_parallel(_weight_inside, arc_blocks(self._arrays[0], 2**19), *self._arrays, rows, labels))
        size = max(labels.max(), rows.max()) + 2
        leaving = np.bincount(rows + 1, self._leaving, size)[1:]
        same = rows is labels and self._arriving is self._leaving
        arriving = leaving if same else np.bincount(labels + 1, self._arriving, size)[1:]
        return Terms(inside / self._total, float((leaving * arriving).sum()) / self._total**2)
