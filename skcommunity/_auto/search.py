"""AutoCommunities' steps in order."""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from skcommunity._auto.count import CLEAR_EVIDENCE, Request, choose_with_count
from skcommunity._auto.levels import TreeLevel, list_levels
from skcommunity._auto.tree import Assembly, LeafLimits, assemble_tree, least_community
from skcommunity._ensemble.agreement import agreement, canonicalize, sample_nodes
from skcommunity._ensemble.ranking import N_VOTERS
from skcommunity._ensemble.regions import TightGroups, find_table_parts, scale_steps
from skcommunity._ensemble.search import Clustering, cluster_regions, find_evidence, separate_table
from skcommunity._fitted.tree import CommunityTree
from skcommunity._graph.labels import compact, components, singletons
from skcommunity._graph.modularity import Modularity
from skcommunity._graph.network import Network, Renumbered, TableNetwork, links_to
from skcommunity._memory import Cache
from skcommunity._neighbors.graph import keep_linked_neighbors
from skcommunity._utils.threads import single_threaded_blas
from skcommunity._utils.typing import Array

_FEWEST_FOR_DENSITY = 30  # distinct places; among fewer, no cluster could be told from chance
_NEAR_COPIES = 1000  # groups this many times tighter than their spacing are copies of a row, whatever else is found
_CLEAR = 0.99  # a normalised modularity that no cut through an even spread of groups reaches
_OWN_VOTE = 1 / 2  # of a space for its own result; a narrow space agrees with itself, since it leaves little choice
_WIDE_SPACE = 1  # its place among the results
_CLEAR_LEAD = 0.01  # in expected agreement; the sample of rows would decide a smaller one
_MOST_COUNTS = 6  # of a range, that are tried
_LEAVES_PER_CLUSTER = 4  # so that a cut into n_clusters has a choice


class Options(NamedTuple):
    n_neighbors: int | None
    n_clusters: tuple[int, int] | None  # the fewest and the most
    least: float  # rows in a community
    most: float
    seed: int
    keeps_to_graph: bool  # whether a table's rows count as neighbours only if its graph links them
    links_strays: bool  # whether each row keeps its nearest few neighbours even so
    seeks_small_groups: bool
    draws_voters: bool
    previous: Array | None  # the last fit's labels by row, with -1 for a new one
    cache: Cache

    @property
    def leaves(self) -> LeafLimits:
        return LeafLimits(_LEAVES_PER_CLUSTER * self.n_clusters[0] if self.n_clusters else 0, self.most)


class AutoResult(NamedTuple):
    tree: CommunityTree  # cut into the chosen communities
    levels: list[TreeLevel]
    evidence: float  # that there are several communities
    is_insignificant: bool  # whether nearly all of the input had candidates, and chance explains them
    voters: list[Array]  # likely partitions by row, which vote between spaces, and on changes to the last fit
    stability_of: Callable[[Array], float]  # of any labels by row


def _adapt_tree_to_count(
    network: Network,
    parts: Array,
    clusterings: list[Clustering],
    tree: CommunityTree,
    n_clusters: tuple[int, int],
    options: Options,
) -> CommunityTree:
    """Cut the tree into an allowed count. If a candidate beats its cuts, build one through that candidate first."""
    main = clusterings[0]
    nodes = main.region.nodes
    closest = tree.closest_count(*n_clusters, options.least)
    if main.evidence > CLEAR_EVIDENCE and tree.has_count(closest, options.least):
        return tree
    around = range(max(n_clusters[0], closest - _MOST_COUNTS), min(n_clusters[1], closest + _MOST_COUNTS) + 1)
    counts = sorted(around, key=lambda count: abs(count - closest))[:_MOST_COUNTS]
    cuts = [compact(network.by_node(tree.cut_into(count, options.least).labels())[nodes]) for count in counts]
    if cuts[0].max() <= main.region.parts.max():  # the count only joins whole parts, which their distances decide
        return tree.cut_into(closest, options.least)

    # The other regions keep their communities, so each count of the whole stands for one of the main region.
    # The closest count is entered last, so that it wins where several stand for the same one.
    by_own_count = {int(cut.max()) + 1: (count, cut) for count, cut in zip(counts[::-1], cuts[::-1], strict=True)}
    own_counts = [count for count in reversed(by_own_count) if count > main.region.parts.max() + 1]
    least = max(options.least, tree.outlier_size(closest))
    request = Request(own_counts, least, network.node_weights[nodes])
    random = np.random.default_rng(options.seed)
    choice = choose_with_count(main, [by_own_count[count][1] for count in own_counts], request, random)
    if choice.labels is not None:
        chosen = replace(main, winner=choice.labels, evidence=1)
        tree = assemble_tree(network, parts, [chosen, *clusterings[1:]], options.leaves).tree
    return tree.cut_into(by_own_count[choice.n_clusters][0], options.least)


def _draw_voters(network: Network, chosen: Array, clusterings: list[Clustering]) -> list[Array]:
    """Draw likely partitions of the rows. Outside the regions with significant structure they are as ``chosen``."""
    partitions = np.tile(network.by_node(chosen), (N_VOTERS, 1))
    for clustering in clusterings:
        if clustering.is_significant:
            partitions[:, clustering.region.nodes] = partitions.max() + 1 + clustering.likely_partitions()
    return list(map(network.by_row, partitions))


def _grow_tree(
    network: Network, parts: Array, clusterings: list[Clustering], limits: LeafLimits
) -> tuple[Assembly, list[TreeLevel]]:
    assembly = assemble_tree(network, parts, clusterings, limits)
    return assembly, list_levels(network, assembly, clusterings[0] if clusterings else None)


def _search_parts(network: Network, parts: Array, options: Options) -> AutoResult:
    previous = None if options.previous is None else network.by_node(options.previous)
    search = functools.partial(
        cluster_regions,
        network,
        parts,
        options.n_neighbors,
        options.seed,
        seeks_small_groups=options.seeks_small_groups,
        previous=previous,
    )
    # One input can give several tables, such as those of latent spaces and of attributes. Their lists tell them apart.
    neighbors = network.neighbors if isinstance(network, TableNetwork) else None
    cache = options.cache.given(neighbors, search.args[1:], search.keywords)
    clusterings = cache.recall(search)
    grow_tree = functools.partial(_grow_tree, network, parts, clusterings)
    assembly, levels = cache.given(options.most).recall(lambda: grow_tree(LeafLimits(largest=options.most)))
    if len(assembly.main_edges) + 1 < options.leaves.fewest:
        assembly, levels = grow_tree(options.leaves)
    voters = _draw_voters(network, assembly.tree.labels(), clusterings) if options.draws_voters else []
    evidence = find_evidence(parts, clusterings)
    if not clusterings:
        return AutoResult(assembly.tree, levels, evidence, False, voters, lambda _: 0.0)
    main = clusterings[0]
    is_insignificant = evidence <= 1 / 2 and main.winner.any()
    tree = assembly.tree
    if options.n_clusters is not None:
        adapt = functools.partial(_adapt_tree_to_count, network, parts, clusterings, tree, options.n_clusters, options)
        tree = cache.given(options.n_clusters, options.least, options.most).recall(adapt)

    def stability_of(labels: Array) -> float:
        return main.stability(network.by_node(labels)[main.region.nodes])

    return AutoResult(tree, levels, evidence, bool(is_insignificant), voters, stability_of)


def _collapse_groups(network: TableNetwork, groups: Array) -> TableNetwork:
    """A table with one node for each group of its nodes."""
    points_of = network.points_of
    nodes = np.unique(groups, return_index=True)[1]
    return replace(
        network,
        graph=links_to(np.empty((len(nodes), 0), np.int32)),
        rows=network.rows[nodes],
        node_of_row=network.by_row(groups),
        neighbors=points_of(nodes).neighbors(network.neighbors.width),
        points_of=Renumbered(points_of, nodes),
    )


def _are_kinds(network: TableNetwork) -> bool:
    """Whether a table is a few rows, each repeated, that are not the evenly spaced steps of a scale."""
    n_nodes = network.graph.n_nodes
    if n_nodes >= _FEWEST_FOR_DENSITY or np.median(network.node_weights) < least_community(network) or n_nodes == 1:
        return False
    columns = network.points_of(np.arange(n_nodes)).coordinates()
    return not isinstance(columns, np.ndarray) or not _is_scale(columns)


def _is_scale(columns: Array) -> bool:
    """Whether some column takes every one of three or more evenly spaced values, while the others stay the same."""
    steps = scale_steps(columns)
    for column in np.flatnonzero(steps):
        others = np.unique(np.delete(columns, column, axis=1), axis=0, return_inverse=True)[1].ravel()
        if np.isclose(steps[column] * (np.bincount(others).max() - 1), np.ptp(columns[:, column])):
            return True
    return False


def _search_tight_groups(network: TableNetwork, tight: TightGroups | None, options: Options) -> AutoResult | None:
    """Cluster many tight groups as repeated measurements. None unless they lie in clear clusters themselves."""
    n_groups = 0 if tight is None else np.count_nonzero(np.bincount(tight.labels) > 1)
    if tight is None or not tight.fill_table or n_groups < max(_FEWEST_FOR_DENSITY, options.leaves.fewest):
        return None
    collapsed = _collapse_groups(network, tight.labels)
    result = _search_parts(collapsed, find_table_parts(collapsed.neighbors, None), options)
    terms = Modularity(collapsed.reference()).terms(collapsed.by_node(result.tree.labels()))
    are_copies = np.median(tight.radii[tight.is_member] / tight.exits[tight.is_member]) <= 1 / _NEAR_COPIES
    return result if terms.normalized >= _CLEAR or are_copies else None


def labels_as_asked(result: AutoResult, options: Options) -> Array:
    """The labels of the rows, in as many communities as the user has asked for."""
    tree = result.tree if options.n_clusters is None else result.tree.cut_within(*options.n_clusters, options.least)
    return compact(tree.labels())


def expected_agreements(results: list[AutoResult], options: Options) -> Array:
    """Each result's mean ARI with the likely partitions of all the results, which must have drawn their voters."""
    rows = sample_nodes(len(results[0].tree.leaf_of_row), np.random.default_rng(options.seed))
    chosen = canonicalize([labels_as_asked(result, options)[rows] for result in results])
    voters = canonicalize([labels[rows] for result in results for labels in result.voters])
    by_space = agreement(chosen, voters).reshape(len(results), len(results), -1).mean(axis=2)
    weights = np.where(np.eye(len(results)), _OWN_VOTE, 1)
    return np.asarray(np.average(by_space, axis=1, weights=weights).round(12))


def choose_space(results: list[AutoResult], options: Options) -> int:
    """Choose among the results for the words, for the wide latent space and for the narrow one.

    The wide one is between the other two, so it stands unless another is clearly better.
    """
    agreements = expected_agreements(results, options)
    return int(agreements.argmax()) if agreements.max() > agreements[_WIDE_SPACE] + _CLEAR_LEAD else _WIDE_SPACE


@single_threaded_blas()  # its idle threads would spin, and slow ours
def search_communities(network: Network, options: Options) -> AutoResult:
    """Search a table or a graph, and return its tree, cut into the best communities."""
    if not isinstance(network, TableNetwork):
        return _search_parts(network, components(network.graph), options)
    if options.keeps_to_graph:
        network = keep_linked_neighbors(network, options.links_strays)
    network, parts, tight = separate_table(network, np.random.default_rng(options.seed))
    result = _search_tight_groups(network, tight, options) or _search_parts(network, parts, options)
    if not result.tree.labels().any() and _are_kinds(network):
        return _search_parts(network, singletons(network.graph.n_nodes), options)
    return result
