"""The two terms of modularity, from which every label-free score is made."""

from typing import NamedTuple

import numpy as np
from scipy.special import rel_entr

from skcommunity._graph.csr import Graph, reduce_rows
from skcommunity._utils.compiling import kernel
from skcommunity._utils.threads import ARCS_PER_BLOCK, arc_blocks, in_parallel
from skcommunity._utils.typing import Array

_UNAVOIDABLE_LOSS = 0.0005  # so that cuts that cross next to nothing are equally clean
_CLEAN_CUT_POWER = 0.1  # in a plane, a cut that crosses a tenth as many links scores a quarter more
_BALANCE_POWER = 1 / 3
_FINENESS = 0.3  # a further power of the balance, where density cannot be seen
_ROUNDING = 1e-12


def flatness(dimension: float) -> float:
    """How well density can be seen: 1 on a line or in a plane, and falling fast beyond."""
    return min(1, 2 / dimension) ** 2


def surprise(inside: Array | float, expected: Array | float) -> Array:
    """How unlikely chance makes such a share of the weight inside communities, in nats for each edge."""
    inside = np.clip(inside, 0, 1)
    expected = np.clip(expected, 0, 1)
    divergence = rel_entr(inside, expected) + rel_entr(1 - inside, 1 - expected)
    return np.where(inside <= expected + _ROUNDING, 0.0, divergence)


class Terms(NamedTuple):
    inside: float  # the share of the weight that lies within communities
    expected: float  # that share, were the links rewired at random

    @property
    def modularity(self) -> float:
        return self.inside - self.expected

    @property
    def normalized(self) -> float:
        """Modularity as a share of the most that these community sizes allow."""
        return max(self.modularity, 0) / (1 - self.expected) if self.expected < 1 - _ROUNDING else 0.0

    def separation(self, dimension: float) -> float:
        """How well a table's partition separates it, from 0 to 1.

        ``normalized`` alone would favour an island that is split off, so it is weighed by the chance that two rows lie
        apart. In few dimensions it is near 1 even for a cut across a cluster, so there what it misses counts too.
        """
        cleanness = _UNAVOIDABLE_LOSS / (1 + _UNAVOIDABLE_LOSS - self.normalized)
        balance = max(1 - self.expected, 0)
        return float(
            self.normalized * balance**_BALANCE_POWER * cleanness ** (_CLEAN_CUT_POWER * flatness(dimension) ** 2)
        )

    def score(self, dimension: float) -> float:
        """Score any clusterer's partition by ``separation``. In many dimensions, even good fine ones cut many links."""
        return float(self.separation(dimension) * max(1 - self.expected, 0) ** (_FINENESS * (1 - flatness(dimension))))

    @property
    def surprise(self) -> float:
        return float(surprise(self.inside, self.expected))


def weigh_rows(links: Graph, weights: Array | None) -> Graph:
    """Each link counts as many times as the row that it leaves."""
    if weights is None:
        return links
    return links._replace(weights=np.repeat(weights, links.degrees) * (links.weights if len(links.weights) else 1))


@kernel
def _weight_inside(start: int, stop: int, links: Graph, row_labels: Array, labels: Array) -> float:
    """The weight of the links from these rows to nodes with the same label."""
    indptr, indices, weights = links
    total = 0.0
    for row in range(start, stop):
        label = row_labels[row]
        if label < 0:
            continue
        arcs = range(np.uint64(indptr[row]), np.uint64(indptr[row + 1]))
        if len(weights):
            for arc in arcs:
                total += weights[arc] * (labels[np.uint32(indices[arc])] == label)
        else:
            count = 0
            for arc in arcs:
                count += labels[np.uint32(indices[arc])] == label
            total += count
    return total


class Modularity:
    """Scores partitions on fixed links from rows to nodes. Noise (-1) is inside no community."""

    def __init__(self, links: Graph, n_nodes: int | None = None, symmetric: bool = False) -> None:
        """Without ``n_nodes``, the rows are the nodes. ``symmetric`` promises that each link has its reverse."""
        weights = links.weights
        if len(weights) and weights.min() == weights.max() > 0:
            weights = np.empty(0)  # counting is faster
        self._negative = None
        if len(weights):
            weights = weights / np.abs(weights).max()
        if weights.min(initial=0) < 0:
            self._negative = Modularity(links._replace(weights=np.maximum(-weights, 0)), n_nodes, symmetric)
            self._negative_share = -weights[weights < 0].sum() / np.abs(weights).sum()
            weights = np.maximum(weights, 0)
        self._links = links._replace(weights=weights)
        self._leaving = reduce_rows(np.add, weights, links.indptr) if len(weights) else links.degrees.astype(float)
        self._arriving = self._leaving
        if not symmetric:
            self._arriving = np.bincount(links.indices, weights if len(weights) else None, n_nodes or links.n_nodes)
        self._total = float(self._leaving.sum())

    def terms(self, labels: Array, row_labels: Array | None = None) -> Terms:
        """Score the nodes' ``labels``. The rows are the nodes too, unless they have ``row_labels``.

        Negative links count against both terms, by their share of all weight.
        """
        positive = self._positive_terms(labels, row_labels)
        if self._negative is None:
            return positive
        negative = self._negative.terms(labels, row_labels)
        share = self._negative_share
        return Terms(*((1 - share) * np.array(positive) - share * np.array(negative)).tolist())

    def _positive_terms(self, labels: Array, row_labels: Array | None) -> Terms:
        if not self._total:
            return Terms(0.0, 0.0)
        labels = labels.astype(np.int32, copy=False)
        rows = labels if row_labels is None else row_labels.astype(np.int32)
        blocks = arc_blocks(self._links.indptr, 8 * ARCS_PER_BLOCK)
        inside = sum(in_parallel(_weight_inside, blocks, self._links, rows, labels))
        n_bins = max(labels.max(), rows.max()) + 2
        leaving = np.bincount(rows + 1, self._leaving, n_bins)[1:]
        is_symmetric = rows is labels and self._arriving is self._leaving
        arriving = leaving if is_symmetric else np.bincount(labels + 1, self._arriving, n_bins)[1:]
        return Terms(inside / self._total, float((leaving * arriving).sum()) / self._total**2)
