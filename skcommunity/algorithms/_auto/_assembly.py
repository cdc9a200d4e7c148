"""The regions' trees joined into one, and cut where their winners say."""

from typing import NamedTuple

import numpy as np

from skcommunity._ensemble.clustering import Clustering
from skcommunity._fitted.tree import CommunityTree
from skcommunity._graph.components import singletons, spanning_edges
from skcommunity._graph.labels import label_of_groups
from skcommunity._graph.network import Network, TableNetwork
from skcommunity._utils.threads import stage
from skcommunity._utils.typing import Array
from skcommunity.algorithms._auto._bridges import find_bridges
from skcommunity.algorithms._auto._linkage import LeafLimits, Merges, concatenated, no_merges, region_tree

_LEAST_ROWS = 3  # fewer are outliers of a table, and join the nearest community


class Assembly(NamedTuple):
    tree: CommunityTree
    main_edges: Array  # those of the main region, ranked


class _Forest(NamedTuple):
    """The regions' trees, over leaves that are numbered as one."""

    leaves: Array  # by node
    found: Merges  # between the communities of winners that chance does not explain
    doubted: Merges  # between those of the other winners
    inner: Merges


def least_community(network: Network) -> float:
    return min(_LEAST_ROWS, 1 + network.masses.sum() // 4) if isinstance(network, TableNetwork) else 0


def _forest(masses: Array, clusterings: list[Clustering], limits: LeafLimits) -> _Forest:
    """Nodes outside the clustered regions are leaves of their own. The regions' leaves are numbered after them."""
    is_outside = np.ones(len(masses), bool)
    for clustering in clusterings:
        is_outside[clustering.region.nodes] = False
    leaves = np.cumsum(is_outside, dtype=np.int32) - np.int32(1)
    n_leaves = int(np.count_nonzero(is_outside))

    def renumbered(merges: Merges) -> Merges:
        return Merges(merges.sources + n_leaves, merges.targets + n_leaves, merges.costs)

    found = [no_merges()]
    doubted = [no_merges()]
    inner = [no_merges()]
    for clustering in clusterings:
        tree = region_tree(clustering, masses[clustering.region.nodes], limits)
        leaves[clustering.region.nodes] = n_leaves + tree.leaves
        (found if clustering.is_real else doubted).append(renumbered(tree.outer))
        inner.append(renumbered(tree.inner))
        n_leaves += int(tree.leaves.max()) + 1
    return _Forest(leaves, concatenated(found), concatenated(doubted), concatenated(inner))


def _parts_communities(bridges: Merges, leaves: Array, parts: Array, clusterings: list[Clustering]) -> Array:
    """Whether each bridge joins two parts, or two communities that were found to be real."""
    is_real = np.zeros(len(parts), bool)
    for clustering in clusterings:
        is_real[clustering.region.nodes] = clustering.is_real
    part_of_leaf = label_of_groups(leaves, parts)
    is_across = part_of_leaf[bridges.sources] != part_of_leaf[bridges.targets]
    return np.asarray(is_across | label_of_groups(leaves, is_real)[bridges.sources].astype(bool))


def assemble(network: Network, parts: Array, clusterings: list[Clustering], limits: LeafLimits) -> Assembly:
    stage("Building the tree")
    masses = network.masses
    leaves, found, doubted, inner = _forest(masses, clusterings, limits)

    parent = singletons(leaves.max() + 1)
    merged = concatenated([found, doubted, inner])
    spanning_edges(np.arange(len(merged.costs)), merged.sources, merged.targets, parent)
    listed, searched = find_bridges(network, leaves, parent, parts)
    is_parting = _parts_communities(listed, leaves, parts, clusterings)

    # Edges are ranked by their kind, in this order, and then by falling cost. The first kinds are cut.
    cut_kinds = [concatenated([searched, listed.selected(is_parting)]), found]
    kinds = [*cut_kinds, listed.selected(~is_parting), doubted, inner]
    edges = concatenated(kinds)
    kind_of_edge = np.repeat(np.arange(len(kinds)), [len(merges.costs) for merges in kinds])
    order = np.lexsort((edges.costs, -kind_of_edge))[::-1]
    ranked = edges.selected(order)
    tree = CommunityTree.from_edges(network.by_row(leaves), np.bincount(leaves, masses), ranked.sources, ranked.targets)

    # However small a part is, it stays apart if no list says where it would belong.
    tree = tree.with_cuts(tree.ranking[order < len(searched.costs)])
    to_cut = tree.ranking[kind_of_edge[order] < len(cut_kinds)]
    tree = tree.with_cuts(tree.next_cuts(to_cut, least_community(network)).edges)

    is_main = np.zeros(len(parent), bool)
    if clusterings:
        is_main[leaves[clusterings[0].region.nodes]] = True
    return Assembly(tree, tree.ranking[is_main[ranked.sources] & is_main[ranked.targets]])
