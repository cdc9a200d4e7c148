"""What Leiden's algorithm optimises: a graph, and the weight that chance puts between any two of its nodes.

That weight is a sum of terms, each of which is the product of the two nodes' volumes. Plain modularity has one term.
Direction takes away the product of the nodes' surpluses, which gives Leicht and Newman's modularity. Negative edges
have terms of their own (Gómez, Jensen and Arenas, 2009), and so has each layer of a multiplex network.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from skcommunity._graph.csr import Graph, reduce_rows
from skcommunity._graph.labels import contract
from skcommunity._utils.typing import Array

FULL_LOAD = 1 + 1e-9  # loads are shares of what one community may hold, and their sum is rounded


def sum_by_label(values: Array, labels: Array, n_labels: int) -> Array:
    """Sum each line of values over the nodes of each label."""
    sums = np.empty((len(values), n_labels))
    for line, total in zip(values, sums, strict=True):
        total[:] = np.bincount(labels, line, n_labels)
    return sums


class NullModel(NamedTuple):
    """The terms of the weight that chance puts between two nodes, or between two groups of nodes."""

    volumes: Array  # terms × nodes; over the root of the total weight, so that a product of two is a weight
    signs: Array  # by term
    is_scaled: Array  # by term: whether the resolution applies. It does not to negative edges

    @classmethod
    def of_volumes(cls, volumes: Array) -> "NullModel":
        return cls(volumes[None], np.ones(1), np.ones(1, bool))

    @classmethod
    def of_strengths(cls, leaving: Array, arriving: Array | None, total: float) -> "NullModel":
        """The model of positive edges, from the weight that leaves each node and, if directed, that which arrives."""
        root = np.sqrt(total) or 1
        if arriving is None:
            return cls.of_volumes(leaving / root)
        leaving = leaving / root
        arriving = arriving / root
        return cls(np.array([leaving + arriving, leaving - arriving]) / 2, np.array([1.0, -1.0]), np.ones(2, bool))

    @classmethod
    def of_links(cls, links: Graph, is_directed: bool) -> "NullModel":
        def of_weights(weights: Array) -> NullModel:
            arriving = np.bincount(links.indices, weights, links.n_nodes) if is_directed else None
            return cls.of_strengths(reduce_rows(np.add, weights, links.indptr), arriving, weights.sum())

        if links.weights.min(initial=0) >= 0:
            return of_weights(links.weights)
        negative = of_weights(np.maximum(-links.weights, 0))
        return cls.sum_of([of_weights(np.maximum(links.weights, 0)), negative.negated()])

    @classmethod
    def sum_of(cls, models: Sequence["NullModel"]) -> "NullModel":
        return cls(*map(np.concatenate, zip(*models, strict=True)))

    def negated(self) -> "NullModel":
        """The same model for negative edges."""
        return NullModel(self.volumes, -self.signs, ~self.is_scaled)

    def summed(self, labels: Array, n_labels: int) -> "NullModel":
        """The model of groups of the nodes."""
        return self._replace(volumes=sum_by_label(self.volumes, labels, n_labels))

    def factors(self, resolution: float | Array) -> Array:
        """By how much each term counts. A column of resolutions gives a row for each."""
        return np.asarray(self.signs * np.where(self.is_scaled, resolution, 1.0))

    def at_resolution(self, resolution: float) -> "NullModel":
        """The model for which a resolution of 1 acts as the given one."""
        return self._replace(volumes=np.where(self.is_scaled[:, None], np.sqrt(resolution), 1.0) * self.volumes)


class Aggregate(NamedTuple):
    """Leiden's aggregate network: an undirected graph whose nodes stand for groups of the original nodes."""

    graph: Graph
    null: NullModel
    loads: Array  # limits × nodes: the share that each node takes of what one community may hold

    @classmethod
    def of(cls, graph: Graph, null: NullModel) -> "Aggregate":
        return cls(graph, null, np.empty((0, graph.n_nodes)))

    @classmethod
    def from_graph(cls, graph: Graph, arcs: Graph | None = None, layers: Sequence[Graph] = ()) -> "Aggregate":
        """Set up modularity.

        If there are directed ``arcs``, then ``graph`` is the mean of them and their reverse. If there are ``layers``,
        they add up to the arcs, or else to the graph.
        """
        all_links = layers or [graph if arcs is None else arcs]
        return cls.of(graph, NullModel.sum_of([NullModel.of_links(links, arcs is not None) for links in all_links]))

    @classmethod
    def from_sizes(cls, graph: Graph, sizes: Array) -> "Aggregate":
        """Set up the constant Potts model (CPM), which expects the same weight between all pairs of nodes."""
        return cls.of(graph, NullModel.of_volumes(sizes))

    @classmethod
    def from_areas(cls, graph: Graph, volumes: Array, areas: Array) -> "Aggregate":
        """Set up modularity for each area as if it were the whole graph. No edge may join two areas."""
        roots = np.sqrt(np.bincount(areas, volumes))[areas]
        return cls.from_sizes(graph, np.divide(volumes, roots, out=np.zeros(len(roots)), where=roots > 0))

    def with_limit(self, loads: Array) -> "Aggregate":
        """Let no community hold nodes whose ``loads`` add up to more than 1."""
        return self._replace(loads=np.vstack([self.loads, loads]))

    def merge_nodes(self, labels: Array) -> "Aggregate":
        graph = contract(self.graph, labels)
        null = self.null.summed(labels, graph.n_nodes)
        return Aggregate(graph, null, sum_by_label(self.loads, labels, graph.n_nodes))

    def at_resolution(self, resolution: float) -> "Aggregate":
        return self._replace(null=self.null.at_resolution(resolution))

    def qualities(self, labels: Array) -> Array:
        """Each community's part of the objective at a resolution of 1, less the total weight of its nodes."""
        between, null, _ = self.merge_nodes(labels)
        exits = reduce_rows(np.add, between.weights, between.indptr)
        return np.asarray(-(null.signs[:, None] * null.volumes**2).sum(axis=0) - exits)
