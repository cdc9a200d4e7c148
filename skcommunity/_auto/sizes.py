"""A table's clusters cut into pieces of even size, for limits that no cut of the tree meets."""

from typing import NamedTuple

import numpy as np

from skcommunity._ensemble.regions import table_links
from skcommunity._graph.csr import Graph
from skcommunity._graph.labels import compact, components, edges_within, label_of_groups, singletons
from skcommunity._graph.network import TableNetwork
from skcommunity._utils.typing import Array, Sparse


class SizeLimits(NamedTuple):
    n_clusters: int | None
    least: float
    most: float

    def allow(self, sizes: Array) -> bool:
        return bool(self.n_clusters in (None, len(sizes)) and self.least <= sizes.min() and sizes.max() <= self.most)

    def counts(self, sizes: Array) -> Array:
        """Into how many pieces each cluster is cut. Each further one goes where the pieces stay largest."""
        counts = np.maximum(np.ceil(sizes / self.most), 1).astype(int)
        for _ in range((self.n_clusters or 0) - counts.sum()):
            counts[np.argmax(sizes / (counts + 1))] += 1
        return counts


def _lengths_from(links: Sparse, sources: Array) -> Array:
    from scipy.sparse.csgraph import dijkstra  # slow to import, and seldom needed

    return np.asarray(dijkstra(links, directed=False, indices=sources, min_only=True))


def _long_axes(graph: Graph, groups: Array) -> tuple[Array, Array]:
    """The connected pieces of the groups, and each node's place between the two far ends of its piece.

    The graph's weights are distances.
    """
    links = edges_within(graph, groups).to_csr()
    pieces = components(graph, within=groups)

    def from_farthest(lengths: Array) -> Array:
        order = np.argsort(lengths, kind="stable").astype(np.int32)
        return _lengths_from(links, label_of_groups(pieces[order], order))

    from_one_end = from_farthest(from_farthest(singletons(len(groups))))
    return pieces, from_one_end - from_farthest(from_one_end)


def _bisected(graph: Graph, masses: Array, groups: Array, counts: Array) -> Array:
    """Halve each group across its long axis, and share its count between the halves, until every count is 1."""
    while counts.max() > 1:
        pieces, places = _long_axes(graph, groups)
        order = np.lexsort((places, pieces, groups))
        sizes = np.bincount(groups, masses)
        mass_before = np.empty(len(groups))
        mass_before[order] = np.cumsum(masses[order]) - masses[order] / 2
        mass_before -= (np.cumsum(sizes) - sizes)[groups]

        first_counts = (counts + 1) // 2
        is_second = mass_before > (sizes * first_counts / counts)[groups]
        halves, groups = np.unique(2 * groups + is_second, return_inverse=True)
        counts = np.column_stack([first_counts, counts - first_counts]).ravel()[halves]
    return groups


def even_pieces(network: TableNetwork, clusters: Array, limits: SizeLimits) -> Array | None:
    """Pieces of the clusters or, if those miss the limits too, of the whole table. None if nothing meets them."""
    masses = network.masses
    graph = Graph.from_csr(network.neighbors.first(table_links(len(masses))).to_csr(len(masses)))
    for groups in (compact(clusters), np.zeros_like(clusters)):
        pieces = _bisected(graph, masses, groups, limits.counts(np.bincount(groups, masses)))
        if limits.allow(np.bincount(pieces, masses)):
            return pieces
    return None
