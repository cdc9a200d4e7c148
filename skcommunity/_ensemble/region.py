"""A region: the nodes of an input that are clustered together, numbered by their position among them."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from skcommunity._ensemble.agreement import sample_nodes
from skcommunity._ensemble.coordinates import Projection
from skcommunity._ensemble.links import FEWEST_LINKS, rank_graph, table_links, tempered
from skcommunity._ensemble.region_lists import RegionLists
from skcommunity._graph.aggregate import Aggregate
from skcommunity._graph.contraction import subgraph
from skcommunity._graph.csr import Graph
from skcommunity._graph.labels import compact
from skcommunity._graph.leftovers import attach_by_edges
from skcommunity._graph.network import Network, Points, TableNetwork
from skcommunity._neighbors.density import FAR_RANK, intrinsic_dimension, is_rounded
from skcommunity._utils.threads import row_blocks
from skcommunity._utils.typing import Array

FITTED_ROWS = 2000  # enough for principal components, k-means and mixtures
_ROWS_AT_ONCE = 2**14  # whose columns are held in memory together


@dataclass(frozen=True)
class Region:
    nodes: Array  # of the network
    parts: Array  # no candidate joins two of them
    graph: Graph  # on which Leiden's algorithm runs
    sample: Array  # the nodes on which candidates are compared

    def objective(self, dropped_share: float = 0) -> Aggregate:
        """Its modularity. A share of the links is dropped only where their number was our own choice."""
        return Aggregate.from_graph(self.graph)


@dataclass(frozen=True)
class GraphRegion(Region):
    given: Graph  # with the user's own weights
    arcs: Graph | None = None  # if direction counts; ``graph`` is the mean of them and their reverse

    @classmethod
    def of(
        cls, network: Network, parts: Array, nodes: Array, n_neighbors: int | None, random: np.random.Generator
    ) -> "GraphRegion":
        given = subgraph(network.graph, nodes)
        return cls(nodes, compact(parts[nodes]), tempered(given, n_neighbors), sample_nodes(len(nodes), random), given)

    @property
    def links(self) -> Graph:
        """On which its modularity is measured."""
        return self.graph if self.arcs is None else self.arcs

    def objective(self, dropped_share: float = 0) -> Aggregate:
        return Aggregate.from_graph(self.graph, self.arcs)


@dataclass(frozen=True)
class PrincipalComponents:
    """Of a region's rows. Only those of the sample are kept in memory."""

    projection: Projection
    points_of: Callable[[Array], Points]
    n_nodes: int
    sample: Array

    def scores(self, nodes: Array) -> Array:
        return self.projection.transform(self.points_of(nodes).coordinates())

    @functools.cached_property
    def sample_scores(self) -> Array:
        return self.scores(self.sample)

    def predict(self, label_scores: Callable[[Array], Array]) -> Array:
        """The labels that a model of the principal components gives to all nodes."""
        if len(self.sample) == self.n_nodes:
            return label_scores(self.sample_scores)
        blocks = row_blocks(self.n_nodes, _ROWS_AT_ONCE)
        return np.concatenate([label_scores(self.scores(np.arange(start, stop))) for start, stop in blocks])


@dataclass(frozen=True)
class TableRegion(Region):
    lists: RegionLists
    n_links: int  # to how many of the listed rows a row is linked in ``graph``
    dimension: float  # intrinsic
    is_rounded: bool
    masses: Array
    points_of: Callable[[Array], Points]
    principal: PrincipalComponents | None  # None if only distances are known

    @classmethod
    def of(
        cls, network: TableNetwork, parts: Array, nodes: Array, n_neighbors: int | None, random: np.random.Generator
    ) -> "TableRegion":
        def points_of(some: Array) -> Points:
            return network.points_of(nodes[some])

        lists = RegionLists.of(network.neighbors, parts, nodes)
        nearest = lists.first(FAR_RANK)
        dimension = intrinsic_dimension(nearest)
        has_ties = is_rounded(nearest)
        del nearest  # to make room for the graph

        n_links = table_links(len(nodes), n_neighbors)
        masses = network.masses[nodes]
        graph = rank_graph(lists.first(n_links), n_links, masses)
        columns = network.points_of(np.sort(random.permutation(nodes)[:FITTED_ROWS])).coordinates()
        sample = sample_nodes(len(nodes), random)
        principal = None
        if columns is not None:
            principal = PrincipalComponents(Projection.fit(columns), points_of, len(nodes), sample)
        own_parts = compact(parts[nodes])
        return cls(nodes, own_parts, graph, sample, lists, n_links, dimension, has_ties, masses, points_of, principal)

    def objective(self, dropped_share: float = 0) -> Aggregate:
        if not dropped_share:
            return Aggregate.from_graph(self.graph)
        n_links = max(round(self.n_links * (1 - dropped_share)), min(FEWEST_LINKS, self.n_links))
        return Aggregate.from_graph(rank_graph(self.lists.first(n_links), n_links, self.masses))

    @functools.cached_property
    def nearest_sampled(self) -> Array:
        """For each node, the place in the sample of the node that is fewest links away, or 0 if none is linked."""
        places = np.full(len(self.nodes), -1, np.int32)
        places[self.sample] = np.arange(len(self.sample))
        attach_by_edges(self.graph, places, by_degree=False)
        return np.maximum(places, 0)


def draw_by_mass(masses: Array, size: int, random: np.random.Generator) -> Array:
    """Nodes drawn in proportion to their masses. A node repeats only if its mass calls for that."""
    order = random.permutation(len(masses))
    ends = np.cumsum(masses[order] / masses.sum())
    return np.asarray(order[np.searchsorted(ends, (np.arange(size) + 0.5) / size)])
