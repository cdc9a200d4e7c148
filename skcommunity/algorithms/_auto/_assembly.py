"""The regions' trees joined into one, and cut where their winners say."""

from typing import NamedTuple

import numpy as np

from skcommunity._fitted.tree import CommunityTree
from skcommunity._graph.components import singletons, spanning_edges
from skcommunity._graph.labels import label_of_groups
from skcommunity._graph.network import Network
from skcommunity._utils.threads import stage
from skcommunity._utils.typing import Array
from skcommunity.algorithms._auto._bridges import listed_bridges, searched_bridges
from skcommunity.algorithms._auto._linkage import Merges, concatenated, no_merges, region_tree
from skcommunity.algorithms._auto._study import Study

_LEAST_ROWS = 3  # fewer are outliers of a table, and join the nearest community


class Assembly(NamedTuple):
    tree: CommunityTree
    main_edges: Array  # those of the first study's region, ranked


def _renumbered(merges: Merges, first_leaf: int) -> Merges:
    return Merges(merges.sources + first_leaf, merges.targets + first_leaf, merges.costs)


def least_community(network: Network) -> float:
    return min(_LEAST_ROWS, 1 + network.masses.sum() // 4) if network.is_table else 0


def assemble(network: Network, parts: Array, studies: list[Study], fewest_leaves: int) -> Assembly:
    stage("Building the tree")
    masses = network.masses
    leaves = singletons(len(parts))
    trees = [region_tree(study, masses[study.nodes], fewest_leaves) for study in studies]
    # Nodes outside the studied regions are leaves of their own. The regions' leaves are numbered after them.
    is_studied = np.zeros(len(parts), bool)
    for study in studies:
        is_studied[study.nodes] = True
    n_leaves = int(np.count_nonzero(~is_studied))
    leaves[~is_studied] = np.arange(n_leaves)
    found, doubted, inner = [no_merges()], [no_merges()], [no_merges()]
    for study, tree in zip(studies, trees, strict=True):
        leaves[study.nodes] = n_leaves + tree.leaves
        (found if study.evidence == 1 else doubted).append(_renumbered(tree.outer, n_leaves))
        inner.append(_renumbered(tree.inner, n_leaves))
        n_leaves += int(tree.leaves.max()) + 1

    parent = singletons(n_leaves)
    merged = concatenated(found + doubted + inner)
    spanning_edges(np.arange(len(merged.costs)), merged.sources, merged.targets, parent)
    listed = listed_bridges(network, leaves, parent, parts)
    searched = searched_bridges(network, leaves, parent)

    # A bridge within a part is kept unless the part's winner, found to be real, has cut it.
    is_real = np.zeros(len(parts), bool)
    for study in studies:
        is_real[study.nodes] = study.evidence == 1
    part_of_leaf = label_of_groups(leaves, parts)
    is_open = label_of_groups(leaves, is_real)[listed.sources].astype(bool)
    is_open |= part_of_leaf[listed.sources] != part_of_leaf[listed.targets]
    bridges = concatenated([searched, Merges(*(values[is_open] for values in listed))])
    closed = Merges(*(values[~is_open] for values in listed))

    stages = [bridges, concatenated(found), closed, concatenated(doubted), concatenated(inner)]
    edges = concatenated(stages)
    stage_of_edge = np.repeat(np.arange(len(stages)), [len(merges.costs) for merges in stages])
    order = np.lexsort((edges.costs, -stage_of_edge))[::-1]
    tree = CommunityTree.from_edges(
        network.by_row(leaves), np.bincount(leaves, masses), edges.sources[order], edges.targets[order]
    )
    tree = tree.with_cuts(tree.ranking[order < len(searched.costs)])  # nothing says where such a part would belong
    tree = tree.with_cuts(tree.next_cuts(tree.ranking[stage_of_edge[order] < 2], least_community(network)).edges)

    is_main = np.zeros(n_leaves, bool)
    if studies:
        is_main[leaves[studies[0].nodes]] = True
    return Assembly(tree, tree.ranking[(is_main[edges.sources] & is_main[edges.targets])[order]])
