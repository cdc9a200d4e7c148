"""The limits that a user sets on the communities, by count, size or known labels, and how they are met."""

import math
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from skcommunity._ensemble.regions import count_table_links
from skcommunity._fitted.tree import CommunityTree
from skcommunity._graph.csr import Graph, one_hot, strongest
from skcommunity._graph.labels import compact, components, edges_within, label_of_groups, singletons
from skcommunity._graph.network import Network, TableNetwork
from skcommunity._graph.optimizing import divide_to_fit
from skcommunity._utils.typing import Array, Sparse
from skcommunity._utils.validation import Rule, integer, number, warn


def _is_range(value: Any) -> bool:
    is_pair = isinstance(value, tuple | list) and len(value) == 2
    return is_pair and all(map(integer(1).accepts, value)) and value[0] <= value[1]


COUNT = integer(1) | Rule("a range such as (4, 6)", _is_range)
SIZE = integer(1) | Rule(
    "a float in (0, 1] for a share of the rows",
    lambda value: not isinstance(value, Integral) and number(0, 1, "(]").accepts(value),
)
_ROUNDING = 1e-9  # 7% of 100 rows are 7


class SizeLimits(NamedTuple):
    n_clusters: tuple[int, int] | None  # the fewest and the most
    min_cluster_size: int | None  # in rows
    max_cluster_size: int | None
    allows_noise: bool

    @classmethod
    def of(cls, n_clusters: Any, least: Any, most: Any, allows_noise: bool, n_rows: float) -> "SizeLimits":
        """Read the user's parameters, in which a float is a share of the rows."""
        if least is not None and not isinstance(least, Integral):
            least = math.ceil(least * n_rows - _ROUNDING)
        if most is not None and not isinstance(most, Integral):
            most = max(math.floor(most * n_rows + _ROUNDING), 1)
        if n_clusters is None:
            return cls(None, least, most, allows_noise)
        fewest, highest = map(int, np.broadcast_to(n_clusters, 2))
        # Of a range, only the counts are kept that the sizes allow. If none is left, check_feasible says so.
        fewest = min(max(fewest, math.ceil(n_rows / (most or math.inf))), highest)
        highest = max(min(highest, int(n_rows // (least or 1))), fewest)
        return cls((fewest, highest), least, most, allows_noise)

    @property
    def _asked(self) -> str:
        """The count as the user would write it."""
        fewest, most = self.n_clusters or (None, None)
        return f"n_clusters={fewest if fewest == most else self.n_clusters}"

    def _allows_count(self, count: int) -> bool:
        return self.n_clusters is None or self.n_clusters[0] <= count <= self.n_clusters[1]

    @property
    def least(self) -> float:
        """The smallest size that a cut must keep. It is 0 where smaller communities become noise afterwards."""
        becomes_noise = self.allows_noise and self.n_clusters is None
        return 0 if becomes_noise else self.min_cluster_size or 0

    @property
    def has_sizes(self) -> bool:
        return bool(self.min_cluster_size or self.max_cluster_size)

    @property
    def most(self) -> float:
        return self.max_cluster_size or np.inf

    def allow(self, sizes: Array) -> bool:
        return bool(self._allows_count(len(sizes)) and self.least <= sizes.min() and sizes.max() <= self.most)

    def check_feasible(self, network: Network) -> None:
        n_rows = network.node_weights.sum()
        least = self.min_cluster_size or 1
        fewest, most = self.n_clusters or (1, np.inf)
        if fewest * least > max(n_rows, network.n_rows):
            raise ValueError(
                f"n_samples={network.n_rows} is too few for {self._asked} and "
                f"min_cluster_size={self.min_cluster_size}. Lower them."
            )
        if self.most < least or most * self.most < n_rows:
            raise ValueError(
                f"max_cluster_size={self.most} is too small for {self._asked} and "
                f"min_cluster_size={self.min_cluster_size} on {n_rows:g} rows. Raise it."
            )

    def cut_tree(self, tree: CommunityTree) -> CommunityTree:
        """Cut the tree so that it meets the limits, as far as any of its cuts does."""
        least = self.min_cluster_size or 0
        if self.n_clusters is not None:
            tree = tree.cut_within(*self.n_clusters, least)
        elif least and not self.allows_noise:
            whole = tree.uncut()
            tree = whole.with_cuts(whole.next_cuts(tree.ranking[tree.is_cut[tree.ranking]], least).edges)
        return tree if self.max_cluster_size is None else tree.cap_sizes(self.max_cluster_size, least)

    def enforce(self, network: Network, chosen: CommunityTree, cut: Array, random: np.random.Generator) -> Array:
        """Meet the limits on size, given the ``chosen`` communities and the tree's best ``cut`` for the limits.

        Under a cap, Leiden's algorithm divides a graph better than the tree does. A table's clusters are cut evenly
        if the tree fails, which would leave the pieces of a graph unconnected.
        """

        def allows(labels: Array) -> bool:
            return self.allow(np.bincount(labels, network.row_weights))

        if not self.has_sizes:
            return cut
        if isinstance(network, TableNetwork):
            pieces = None if allows(cut) else _cut_evenly(network, network.by_node(chosen.labels()), self)
            return cut if pieces is None else network.by_row(pieces)
        uncapped = self._replace(max_cluster_size=None).cut_tree(chosen).labels()
        if np.bincount(uncapped, network.row_weights).max() <= self.most:
            return cut
        divided = network.by_row(divide_to_fit(network, network.by_node(uncapped), self.most, random))
        return divided if allows(divided) or not allows(cut) else cut

    def warn_if_missed(self, labels: Array, weights: Array | None) -> None:
        sizes = np.bincount(labels + 1, weights)[1:]
        if not self._allows_count(int(np.count_nonzero(sizes))):
            warn(
                f"Found {np.count_nonzero(sizes)} communities for {self._asked}: parts that share "
                "no edge stay apart, equal rows stay together, and sizes and known labels come first. "
                "unassigned='noise' sets isolated nodes aside."
            )
        if sizes.max(initial=0) > self.most:
            warn(
                f"A community has {sizes.max():g} rows, over max_cluster_size={self.max_cluster_size}: equal rows stay "
                "together, and min_cluster_size, known labels and your edits come first."
            )

    def count_pieces(self, sizes: Array) -> Array:
        """Choose into how many pieces each cluster is cut. Each further one goes where the pieces stay largest."""
        counts = np.maximum(np.ceil(sizes / self.most), 1).astype(int)
        for _ in range((self.n_clusters[0] if self.n_clusters else 0) - counts.sum()):
            counts[np.argmax(sizes / (counts + 1))] += 1
        return counts


def known_by_node(network: Network, known: Array) -> Array:
    """Turn the rows' known labels into the nodes', with -1 for unknown."""
    if known.max() < 0:
        return network.by_node(known)
    votes = sp.csr_array(one_hot(network.node_of_row, network.graph.n_nodes).T @ one_hot(known))
    if np.diff(votes.indptr).max() > 1:
        warn("known_labels gives equal rows different labels. Equal rows stay together, under their commonest label.")
    return strongest(votes)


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
