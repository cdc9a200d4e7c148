"""What Leiden's algorithm optimises: a graph, and the weight that chance puts between any two of its nodes.

That weight is a product of the two nodes' volumes. Direction takes away the product of their surpluses, which gives
Leicht and Newman's modularity. Negative edges have a term of their own (Gómez, Jensen and Arenas, 2009).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from skcommunity._graph.contraction import contract
from skcommunity._graph.csr import Graph
from skcommunity._graph.sparse import reduce_rows
from skcommunity._utils.typing import Array


class Volumes(NamedTuple):
    """Of nodes or communities. Both are divided by the root of the total weight, so a product of two is a weight."""

    total: Array  # the mean of the weight that leaves and the weight that arrives
    surplus: Array  # half of their difference; empty without direction

    @classmethod
    def undirected(cls, total: Array) -> "Volumes":
        return cls(total, np.empty(0))

    @classmethod
    def none(cls) -> "Volumes":
        return cls.undirected(np.empty(0))

    @classmethod
    def of(cls, links: Graph, weights: Array, is_directed: bool) -> "Volumes":
        root = np.sqrt(weights.sum()) or 1
        leaving = reduce_rows(np.add, weights, links.indptr) / root
        if not is_directed:
            return cls.undirected(leaving)
        arriving = np.bincount(links.indices, weights, links.n_nodes) / root
        return cls((leaving + arriving) / 2, (leaving - arriving) / 2)

    def map(self, function: Callable[[Array], Array]) -> "Volumes":
        """An empty array stays empty."""
        return Volumes(*(function(values) if len(values) else values for values in self))

    def summed(self, labels: Array, n_labels: int = 0) -> "Volumes":
        return self.map(lambda values: np.bincount(labels, values, n_labels))

    def at_resolution(self, resolution: float) -> "Volumes":
        """Volumes for which a resolution of 1 acts as that one."""
        return self.map(lambda values: values * np.sqrt(resolution))

    def expected_inside(self) -> Array | float:
        """The weight that chance puts inside each community. An empty array counts as zeros."""
        if not len(self.total):
            return 0.0
        return np.asarray(self.total**2 - self.surplus**2 if len(self.surplus) else self.total**2)


class Aggregate(NamedTuple):
    """Leiden's aggregate network: an undirected graph whose nodes stand for groups of the original nodes."""

    graph: Graph
    positive: Volumes
    negative: Volumes  # empty if no edge is negative

    @classmethod
    def from_graph(cls, graph: Graph, arcs: Graph | None = None) -> "Aggregate":
        """For modularity. If there are directed ``arcs``, then ``graph`` is the mean of them and their reverse."""
        links = graph if arcs is None else arcs

        def volumes(weights: Array) -> Volumes:
            return Volumes.of(links, weights, is_directed=arcs is not None)

        if links.weights.min(initial=0) < 0:
            return cls(graph, volumes(np.maximum(links.weights, 0)), volumes(np.maximum(-links.weights, 0)))
        return cls(graph, volumes(links.weights), Volumes.none())

    @classmethod
    def from_sizes(cls, graph: Graph, sizes: Array) -> "Aggregate":
        """For the constant Potts model (CPM), which expects the same weight between all pairs of nodes."""
        return cls(graph, Volumes.undirected(sizes), Volumes.none())

    def merged(self, labels: Array) -> "Aggregate":
        return Aggregate(contract(self.graph, labels), self.positive.summed(labels), self.negative.summed(labels))

    def at_resolution(self, resolution: float) -> "Aggregate":
        return Aggregate(self.graph, self.positive.at_resolution(resolution), self.negative.at_resolution(resolution))

    def qualities(self, labels: Array) -> Array:
        """Each community's part of the objective at a resolution of 1, less the total weight of its nodes."""
        between, positive, negative = self.merged(labels)
        exits = reduce_rows(np.add, between.weights, between.indptr)
        return np.asarray(negative.expected_inside() - positive.expected_inside() - exits)
