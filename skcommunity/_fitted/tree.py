"""A tree of communities, and the ways to cut it.

It is a spanning forest over leaves, which are small groups of rows. Any set of its edges can be cut, and leaves
communities that are connected. The edges are ranked from the one that is best cut to the one that is best kept.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from skcommunity._graph.csr import Graph
from skcommunity._graph.labels import compact, singletons
from skcommunity._graph.ordering import breadth_first_order
from skcommunity._utils.compiling import kernel
from skcommunity._utils.typing import Array

# Under n_clusters, a group is an outlier if it is this many times smaller than the mean community would be.
_OUTLIER_FACTOR = 20
_FEW_ROWS = 5  # so many or fewer are outliers too, unless the mean community would be hardly larger
_FEW_ROWS_FACTOR = 5  # the mean community must be this many times larger than those few rows


class CommunityTree(NamedTuple):
    """An edge is named by its child. Parents are numbered before their children."""

    leaf_of_row: Array
    sizes: Array  # of the leaves, in rows
    parents: Array  # -1 for a root
    ranking: Array  # the edges
    is_cut: Array  # by leaf; a root counts as cut

    @classmethod
    def from_edges(cls, leaf_of_row: Array, sizes: Array, sources: Array, targets: Array) -> "CommunityTree":
        """Build a tree whose edges are ranked as they are given, and none of which is cut."""
        n_leaves = len(sizes)
        edges = sp.csr_array((np.ones(len(sources)), (sources, targets)), shape=(n_leaves, n_leaves))
        order = breadth_first_order(Graph.from_csr(edges + edges.T))
        places = np.argsort(order).astype(np.int32)
        children = np.maximum(places[sources], places[targets])
        parents = np.full(n_leaves, -1, np.int32)
        parents[children] = np.minimum(places[sources], places[targets])
        return cls(places[leaf_of_row], sizes[order], parents, children, parents < 0)

    def uncut(self) -> "CommunityTree":
        return self._replace(is_cut=self.parents < 0)

    def with_cuts(self, edges: Array) -> "CommunityTree":
        is_cut = self.is_cut.copy()
        is_cut[edges] = True
        return self._replace(is_cut=is_cut)

    def leaf_labels(self) -> Array:
        """Each leaf's community, named by its topmost leaf."""
        labels = singletons(len(self.parents))
        _label(self.parents, self.is_cut, labels)
        return labels

    def labels(self) -> Array:
        return compact(self.leaf_labels())[self.leaf_of_row]

    def next_cuts(self, edges: Array, least: float = 0, most: float = 0, count: int | None = None) -> "Cuts":
        """Pick, in turn, the ``edges`` that divide a community of over ``most`` rows into two of ``least``."""
        cuts = Cuts(np.empty(len(edges), np.int32), np.empty(len(edges)))
        limits = _Limits(float(least), float(most), len(edges) if count is None else int(count))
        n_cuts = _cut(self.parents, self.sizes.copy(), self.is_cut.copy(), edges, limits, cuts)
        return Cuts(cuts.edges[:n_cuts], cuts.pairs[:n_cuts])

    def cut_more(self, edges: Array, count: int, least: float, outlier_size: float) -> "CommunityTree":
        """Cut up to ``count`` more of the ``edges``. Groups under ``outlier_size`` come off only if they must."""
        size = max(least, outlier_size)
        cuts = self.next_cuts(edges, size, count=count)
        while len(cuts.edges) < count and size > max(least, self.sizes[self.sizes > 0].min()):
            size = max(least, size / 2)
            cuts = self.next_cuts(edges, size, count=count)
        return self.with_cuts(cuts.edges)

    @property
    def n_communities(self) -> int:
        return int(np.count_nonzero(self.is_cut))

    def outlier_size(self, n_clusters: int) -> float:
        mean = self.sizes.sum() / n_clusters
        return float(max(mean / _OUTLIER_FACTOR, self._few_rows(n_clusters)))

    def _few_rows(self, n_clusters: int) -> float:
        return float(min(_FEW_ROWS + 1, self.sizes.sum() / n_clusters / _FEW_ROWS_FACTOR))

    def _community_sizes(self) -> Array:
        return np.bincount(compact(self.leaf_labels()), self.sizes)

    def has_count(self, n_clusters: int, least: float) -> bool:
        """Whether the present cut has so many communities, none of which is under ``least`` or only a few rows."""
        return n_clusters == self.n_communities and self._community_sizes().min() >= max(
            least, self._few_rows(n_clusters)
        )

    def closest_count(self, fewest: int, most: int, least: float) -> int:
        """The count in a range that is closest to the present one, to which outliers do not add."""
        count = self.n_communities
        if not self.has_count(count, least):
            count = int(np.count_nonzero(self._community_sizes() >= max(least, self.outlier_size(most))))
        return int(np.clip(count, fewest, most))

    def cut_within(self, fewest: int, most: int, least: float) -> "CommunityTree":
        return self.cut_into(self.closest_count(fewest, most, least), least)

    def cut_into(self, n_clusters: int, least: float) -> "CommunityTree":
        """Cut into ``n_clusters``. Roots that are outliers can join nothing, so they do not use up the count."""
        if self.has_count(n_clusters, least):
            return self
        whole = self.uncut()
        sizes = whole._community_sizes()
        outlier_size = self.outlier_size(n_clusters)
        n_counted = int(np.count_nonzero(sizes >= min(sizes.max(), max(2, outlier_size))))
        return whole.cut_more(self.ranking, max(n_clusters - n_counted, 0), least, outlier_size)

    def cap_sizes(self, most: float, least: float) -> "CommunityTree":
        """Divide every community of over ``most`` rows, into parts as large as the tree allows."""
        tree = self
        for size in (max(least, most / 4), least):
            tree = tree.with_cuts(tree.next_cuts(self.ranking, size, most).edges)
        return tree

    def replace_rows(self, hosts: Array, weights: Array | None) -> "CommunityTree":
        """Replace the rows by others of these ``weights``.

        Each lies in the leaf of its host, which is a present row.
        """
        leaves = self.leaf_of_row[hosts]
        return self._replace(leaf_of_row=leaves, sizes=np.bincount(leaves, weights, len(self.sizes)).astype(float))

    def restrict_to(self, rows: Array, weights: Array | None) -> "CommunityTree":
        """Keep only these rows in the leaves, and undo all cuts."""
        return self.uncut().replace_rows(rows, None if weights is None else weights[rows])


class Cuts(NamedTuple):
    edges: Array
    pairs: Array  # how many pairs of rows each one parts


class _Limits(NamedTuple):
    least: float
    most: float
    n_cuts: int


@kernel
def _label(parents: Array, is_cut: Array, labels: Array) -> None:
    """Pass each label down the edges that are not cut."""
    for leaf in range(len(parents)):
        if not is_cut[leaf]:
            labels[leaf] = labels[parents[leaf]]


@kernel
def _cut(parents: Array, below: Array, is_cut: Array, edges: Array, limits: _Limits, cuts: Cuts) -> int:
    """Make the cuts that the limits allow, and count them. ``below`` starts as the leaves' sizes."""
    for leaf in range(len(parents) - 1, -1, -1):
        if not is_cut[leaf]:
            below[parents[leaf]] += below[leaf]
    n_cuts = 0
    for edge in edges:
        if n_cuts == limits.n_cuts:
            break
        if is_cut[edge] or below[edge] < limits.least or below[edge] <= 0:
            continue
        top = edge
        while not is_cut[top]:
            top = parents[top]
        rest = below[top] - below[edge]
        if rest < limits.least or rest <= 0 or below[top] <= limits.most:
            continue
        above = edge
        while above != top:
            above = parents[above]
            below[above] -= below[edge]
        is_cut[edge] = True
        cuts.edges[n_cuts] = edge
        cuts.pairs[n_cuts] = rest * below[edge]
        n_cuts += 1
    return n_cuts
