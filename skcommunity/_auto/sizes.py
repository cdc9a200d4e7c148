"""The limits that a user sets on the number and the sizes of the communities, and how they are met."""

from typing import NamedTuple

import numpy as np

from skcommunity._ensemble.regions import count_table_links
from skcommunity._fitted.tree import CommunityTree
from skcommunity._graph.csr import Graph
from skcommunity._graph.labels import compact, components, edges_within, label_of_groups, singletons
from skcommunity._graph.network import Network, TableNetwork
from skcommunity._utils.typing import Array, Sparse
from skcommunity._utils.validation import warn


class SizeLimits(NamedTuple):
    n_clusters: int | None
    min_cluster_size: int | None
    max_cluster_size: int | None
    allows_noise: bool

    @property
    def least(self) -> float:
        """The smallest size that a cut must keep. It is 0 where smaller communities become noise afterwards."""
        becomes_noise = self.allows_noise and self.n_clusters is None
        return 0 if becomes_noise else self.min_cluster_size or 0

    @property
    def most(self) -> float:
        return self.max_cluster_size or np.inf

    def allow(self, sizes: Array) -> bool:
        return bool(self.n_clusters in (None, len(sizes)) and self.least <= sizes.min() and sizes.max() <= self.most)

    def check_feasible(self, network: Network) -> None:
        n_rows = network.node_weights.sum()
        least = self.min_cluster_size or 1
        if (self.n_clusters or 1) * least > max(n_rows, network.n_rows):
            raise ValueError(
                f"n_samples={network.n_rows} is too few for n_clusters={self.n_clusters} and "
                f"min_cluster_size={self.min_cluster_size}. Lower them."
            )
        if self.most < least or (self.n_clusters or np.inf) * self.most < n_rows:
            raise ValueError(
                f"max_cluster_size={self.most} is too small for n_clusters={self.n_clusters} and "
                f"min_cluster_size={self.min_cluster_size} on {n_rows:g} rows. Raise it."
            )

    def cut_tree(self, tree: CommunityTree) -> CommunityTree:
        """Cut the tree so that it meets the limits, as far as any of its cuts does."""
        least = self.min_cluster_size or 0
        if self.n_clusters is not None:
            tree = tree.cut_into(self.n_clusters, least)
        elif least and not self.allows_noise:
            whole = tree.uncut()
            tree = whole.with_cuts(whole.next_cuts(tree.ranking[tree.is_cut[tree.ranking]], least).edges)
        return tree if self.max_cluster_size is None else tree.cap_sizes(self.max_cluster_size, least)

    def enforce(self, network: Network, chosen: CommunityTree, labels: Array) -> Array:
        """Return the ``labels`` if they meet the limits. Otherwise cut the ``chosen`` clusters of a table evenly."""
        has_sizes = self.min_cluster_size or self.max_cluster_size
        if not has_sizes or self.allow(np.bincount(labels, network.row_weights)):
            return labels
        if not isinstance(network, TableNetwork):  # the pieces of a graph would not be connected
            return labels
        pieces = _cut_evenly(network, network.by_node(chosen.labels()), self)
        return labels if pieces is None else network.by_row(pieces)

    def warn_if_missed(self, labels: Array, weights: Array | None) -> None:
        sizes = np.bincount(labels + 1, weights)[1:]
        if self.n_clusters not in (None, np.count_nonzero(sizes)):
            warn(
                f"Found {np.count_nonzero(sizes)} communities for n_clusters={self.n_clusters}: parts that share "
                "no edge stay apart, equal rows stay together, and sizes and known labels come first. "
                "unassigned='noise' sets isolated nodes aside."
            )
        if sizes.max(initial=0) > self.most:
            warn(
                f"A community has {sizes.max():g} rows, over max_cluster_size={self.max_cluster_size}: equal rows stay "
                "together, and min_cluster_size and known labels come first."
            )

    def count_pieces(self, sizes: Array) -> Array:
        """Choose into how many pieces each cluster is cut. Each further one goes where the pieces stay largest."""
        counts = np.maximum(np.ceil(sizes / self.most), 1).astype(int)
        for _ in range((self.n_clusters or 0) - counts.sum()):
            counts[np.argmax(sizes / (counts + 1))] += 1
        return counts


# A table's clusters are cut into pieces of even size where no cut of the tree meets the limits.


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


def _bisect(graph: Graph, node_weights: Array, groups: Array, counts: Array) -> Array:
    """Halve each group across its long axis, and share its count between the halves, until every count is 1."""
    while counts.max() > 1:
        pieces, places = _long_axes(graph, groups)
        order = np.lexsort((places, pieces, groups))
        sizes = np.bincount(groups, node_weights)
        weight_before = np.empty(len(groups))
        weight_before[order] = np.cumsum(node_weights[order]) - node_weights[order] / 2
        weight_before -= (np.cumsum(sizes) - sizes)[groups]

        first_counts = (counts + 1) // 2
        is_second = weight_before > (sizes * first_counts / counts)[groups]
        halves, groups = np.unique(2 * groups + is_second, return_inverse=True)
        counts = np.column_stack([first_counts, counts - first_counts]).ravel()[halves]
    return groups


def _cut_evenly(network: TableNetwork, clusters: Array, limits: SizeLimits) -> Array | None:
    """Cut the clusters into pieces or, if those miss the limits too, the whole table. None if nothing meets them."""
    node_weights = network.node_weights
    graph = Graph.from_csr(network.neighbors.first(count_table_links(len(node_weights))).to_csr(len(node_weights)))
    for groups in (compact(clusters), np.zeros_like(clusters)):
        pieces = _bisect(graph, node_weights, groups, limits.count_pieces(np.bincount(groups, node_weights)))
        if limits.allow(np.bincount(pieces, node_weights)):
            return pieces
    return None
