"""The tree of a fit: one for each region, joined by bridges, and cut where the winners say."""

import functools
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from skcommunity._ensemble.candidates import Kind
from skcommunity._ensemble.regions import SMALLEST_GROUP, TableRegion
from skcommunity._ensemble.search import Clustering, find_other_levels
from skcommunity._fitted.tree import CommunityTree
from skcommunity._graph.csr import Graph, entry_rows, keep_entries, reduce_rows, side_by_side, strongest, with_data
from skcommunity._graph.labels import (
    Members,
    compact,
    components,
    contract,
    edges_within,
    group_members,
    intersect,
    label_of_groups,
    narrow_labels,
    positive_part,
    singletons,
    spanning_edges,
    sum_rows,
)
from skcommunity._graph.network import Network, TableNetwork, links_to
from skcommunity._graph.validation import hash_rows
from skcommunity._utils.compiling import kernel
from skcommunity._utils.threads import check_cancelled, stage
from skcommunity._utils.typing import Array, Sparse

# A region's tree: linked groups merge in the order of how often the candidates keep them together.
# Merges inside the winner's communities come before all others, so the winner is a cut of the tree. There small groups
# merge first, by Ward's rule. Between communities size does not count, so that a small, distinct one stays apart.

_MOST_SINGLE_NODES = 1000  # in a larger region, the tree starts from the groups that no good candidate splits
_PARTNERS = 4  # how many of its densest links a group considers
_MERGING_SHARE = 1 / 3  # of the groups in each round; merging one pair at a time would take n rounds
_PROFILE_ENTRIES = 2**18  # in all; for a large region, only some of the candidates are consulted
_MOST_CONSULTED = 32  # candidates; more change the order of the merges little
_LEAST_DISTANCE = 1e-3  # where all candidates agree, sizes still decide


class Merges(NamedTuple):
    """Each is the heaviest link between two groups. Together they are a spanning forest of the leaves."""

    sources: Array
    targets: Array
    costs: Array

    def selected(self, which: Array) -> "Merges":
        return Merges(self.sources[which], self.targets[which], self.costs[which])


def no_merges() -> Merges:
    return Merges(np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0))


def concatenate_merges(merges: list[Merges]) -> Merges:
    return Merges(*map(np.concatenate, zip(*merges, strict=True)))


class RegionTree(NamedTuple):
    leaves: Array  # of the region's nodes
    inner: Merges  # within the winner's communities
    outer: Merges


class _Profiles(NamedTuple):
    """How many of each group's rows lie in each community of the candidates."""

    counts: Graph  # groups × communities
    n_communities: int

    def summed(self, groups: Array) -> "_Profiles":
        return self._replace(counts=sum_rows(self.counts, groups, self.n_communities))


@kernel
def _multiply_profiles(counts: Graph, pairs: Members, others: Array, products: Array, row: Array) -> None:
    """Multiply each group's profile with those of the ``others`` in its pairs. ``row`` is all zeros between uses."""
    indptr, columns, sums = counts
    for group in range(len(pairs.starts) - 1):
        own = range(np.uint64(indptr[group]), np.uint64(indptr[group + 1]))
        for entry in own:
            row[np.uint32(columns[entry])] = sums[entry]
        for place in range(pairs.starts[group], pairs.starts[group + 1]):
            pair = pairs.nodes[place]
            total = 0.0
            for entry in range(np.uint64(indptr[others[pair]]), np.uint64(indptr[others[pair] + 1])):
                total += sums[entry] * row[np.uint32(columns[entry])]
            products[pair] = total
        for entry in own:
            row[np.uint32(columns[entry])] = 0


def _merging_costs(profiles: _Profiles, pairs: Graph, sizes: Array, by_ward: bool) -> Array:
    """Price each linked pair of groups: by Ward's rule, or by how often the candidates part two of their rows."""
    counts = profiles.counts
    sources = pairs.sources
    targets = pairs.indices
    # Only the shorter profile is read for a pair, or each neighbour of a hub would read all of the hub's.
    lengths = counts.degrees
    is_source_shorter = lengths[sources] < lengths[targets]
    shorter = np.where(is_source_shorter, sources, targets)
    longer = np.where(is_source_shorter, targets, sources)
    products = np.empty(len(targets))
    _multiply_profiles(counts, group_members(longer), shorter, products, np.zeros(profiles.n_communities))
    together = products / sizes[sources] / sizes[targets]
    if not by_ward:
        return np.asarray(1 + _LEAST_DISTANCE - together)
    norms = reduce_rows(np.add, counts.weights**2, counts.indptr) / sizes**2
    squared_distances = np.maximum(norms[sources] + norms[targets] - 2 * together, _LEAST_DISTANCE)
    return np.asarray(squared_distances / (1 / sizes[sources] + 1 / sizes[targets]))


@kernel
def _heaviest_links(graph: Graph, groups: Array, partners: Array, links: Merges) -> None:
    """For each group with a partner, its heaviest link to it. ``links.costs`` receives the weight."""
    for leaf in range(len(groups)):
        group = groups[leaf]
        if partners[group] < 0:
            continue
        for arc in range(graph.indptr[leaf], graph.indptr[leaf + 1]):
            if groups[graph.indices[arc]] == partners[group] and graph.weights[arc] > links.costs[group]:
                links.sources[group] = leaf
                links.targets[group] = graph.indices[arc]
                links.costs[group] = graph.weights[arc]


def _build_profiles(clustering: Clustering, levels: list[Array], leaves: Array, sizes: Array) -> _Profiles:
    """Estimate the leaves' profiles from the sample, and from one more node of each.

    Unless chance explains the region, its other good ``levels`` are consulted, so that the tree passes through them.
    """
    nodes = np.union1d(clustering.region.sample, label_of_groups(leaves, singletons(len(leaves))))
    on_graph = [candidate for candidate in clustering.ensemble.distinct if candidate.kind in (Kind.LEIDEN, Kind.PEAKS)]
    n_consulted = min(_MOST_CONSULTED, max(_PROFILE_ENTRIES // len(nodes), 1))
    spread = [candidate.labels()[nodes] for candidate in on_graph[:: 1 + (len(on_graph) - 1) // n_consulted]]
    labels = np.array(spread + [level[nodes] for level in levels if clustering.is_significant])
    rows_of_node = (sizes / np.bincount(leaves[nodes]))[leaves[nodes]]
    by_node = side_by_side(labels, rows_of_node[:, None] / np.sqrt(len(labels)))
    return _Profiles(Graph.from_csr(by_node), by_node.shape[1]).summed(leaves[nodes])


@kernel
def _densest_links(between: Graph, sizes: Array, floors: Array, pairs: Graph) -> None:
    """Each group's ``_PARTNERS`` links with the most weight for each row of the other group, and their ties."""
    filled = 0
    for group in range(len(sizes)):
        arcs = range(between.indptr[group], between.indptr[group + 1])
        for rank in range(len(floors)):
            floors[rank] = -np.inf  # the highest densities so far, rising
        for arc in arcs:
            density = between.weights[arc] / sizes[between.indices[arc]]
            rank = 0
            while rank < len(floors) and floors[rank] < density:
                floors[max(rank - 1, 0)] = floors[rank]
                rank += 1
            if rank:
                floors[rank - 1] = density
        for arc in arcs:
            if between.weights[arc] / sizes[between.indices[arc]] >= floors[0]:
                pairs.indices[filled] = between.indices[arc]
                filled += 1
        pairs.indptr[group + 1] = filled


@kernel
def _pick_cheapest(pairs: Graph, costs: Array, partners: Array, least: Array) -> None:
    """Pick each group's cheapest partner. Of equal costs, the lowest partner wins."""
    for group in range(len(partners)):
        for pair in range(pairs.indptr[group], pairs.indptr[group + 1]):
            other = pairs.indices[pair]
            if partners[group] < 0 or (costs[pair], other) < (least[group], partners[group]):
                partners[group] = other
                least[group] = costs[pair]


def _cheapest_partners(between: Graph, sizes: Array, profiles: _Profiles, by_ward: bool) -> tuple[Array, Array]:
    """Each group's partner, or -1, and the cost of merging with it."""
    pairs = Graph(np.zeros_like(between.indptr), np.empty_like(between.indices), np.empty(0))
    _densest_links(between, sizes, np.empty(_PARTNERS), pairs)
    pairs = pairs._replace(indices=pairs.indices[: pairs.indptr[-1]])
    costs = _merging_costs(profiles, pairs, sizes, by_ward)
    partners = np.full(len(sizes), -1, np.int32)
    least = np.zeros(len(sizes), np.float32)
    # The costs are rounded, so that the order of a sum decides no tie.
    _pick_cheapest(pairs, costs.astype(np.float32), partners, least)
    return partners, least


def _merge(graph: Graph, groups: Array, sizes: Array, profiles: _Profiles, by_ward: bool) -> Merges:
    """Merge the leaves' ``groups`` until no link of ``graph`` joins two."""
    rounds = [no_merges()]
    step = groups
    groups = singletons(len(groups))
    between = graph
    while True:
        check_cancelled()
        groups = step[groups]
        between = contract(between, step)
        if not len(between.indices):
            merges = concatenate_merges(rounds)
            return merges._replace(costs=np.maximum.accumulate(merges.costs))
        sizes = np.bincount(step, sizes)
        profiles = profiles.summed(step)
        partners, costs = _cheapest_partners(between, sizes, profiles, by_ward)

        linked = np.flatnonzero(partners >= 0)
        cheapest = linked[np.argsort(costs[linked], kind="stable")][: 1 + int(_MERGING_SHARE * len(linked))]
        step = singletons(len(sizes))
        merging = spanning_edges(cheapest, singletons(len(sizes)), partners, step)
        step = compact(step)

        chosen = np.full(len(sizes), -1, np.int32)
        chosen[merging] = partners[merging]
        links = Merges(np.empty_like(chosen), np.empty_like(chosen), np.zeros(len(sizes)))
        _heaviest_links(graph, groups, chosen, links)
        rounds.append(Merges(links.sources[merging], links.targets[merging], costs[merging]))


class LeafLimits(NamedTuple):
    """What the cuts that will be asked of the tree need."""

    fewest: int = 0
    largest: float = np.inf  # in rows


def _choose_leaves(
    graph: Graph, clustering: Clustering, levels: list[Array], anchors: Array, node_weights: Array, limits: LeafLimits
) -> Array:
    """Give nodes with one anchor one leaf, unless the limits forbid it or that leaves nothing to cut, as in a star."""
    nodes = singletons(graph.n_nodes)
    if graph.n_nodes <= _MOST_SINGLE_NODES:
        leaves = compact(anchors)
    else:
        good = [clustering.winner, *levels]
        finest = clustering.ensemble.candidates[0].labels()
        leaves = components(graph, within=functools.reduce(intersect, good, finest)[anchors])
    is_too_large = np.bincount(leaves, node_weights)[leaves] > limits.largest
    leaves = compact(np.where(is_too_large, graph.n_nodes + nodes, leaves))
    return leaves if leaves.max() >= max(limits.fewest, 1) else nodes


def _link_pieces(inside: Graph, labels: Array, sizes: Array) -> Graph:
    """Give each piece of a cluster a faint link to its largest. Those of k-means or a mixture need not be connected."""
    pieces = components(inside)
    leaf_of_piece = label_of_groups(pieces, singletons(len(pieces)))
    by_size = leaf_of_piece[np.argsort(np.bincount(pieces, sizes), kind="stable")]
    anchors = label_of_groups(labels[by_size], by_size)[labels[leaf_of_piece]]
    is_apart = anchors != leaf_of_piece
    faint = np.full(np.count_nonzero(is_apart), np.finfo(np.float32).tiny, float)
    links = sp.csr_array((faint, (leaf_of_piece[is_apart], anchors[is_apart])), shape=(len(labels),) * 2)
    return Graph.from_csr(inside.to_csr() + links + links.T)


def build_region_tree(clustering: Clustering, node_weights: Array, limits: LeafLimits) -> RegionTree:
    graph = positive_part(clustering.region.graph)
    is_table = isinstance(clustering.region, TableRegion)
    anchors = singletons(graph.n_nodes) if is_table else anchors_of_equal_nodes(graph, clustering.winner)
    levels = [candidate.labels() for candidate in find_other_levels(clustering)]
    leaves = _choose_leaves(graph, clustering, levels, anchors, node_weights, limits)
    graph = contract(graph, leaves)
    sizes = np.bincount(leaves, node_weights)
    profiles = _build_profiles(clustering, levels, leaves, sizes)
    winner = compact(label_of_groups(leaves, clustering.winner[anchors]))
    inside = edges_within(graph, winner)
    if is_table:
        inside = _link_pieces(inside, winner, sizes)
    inner = _merge(inside, singletons(len(sizes)), sizes, profiles, by_ward=True)
    outer = _merge(graph, components(inside), sizes, profiles, by_ward=False)
    return RegionTree(leaves, inner, outer)


# Nodes of a graph that have the very same links. ``predict`` cannot tell them apart, so no cut may part them.


def anchors_of_equal_nodes(graph: Graph, labels: Array) -> Array:
    """For each node, the node whose community it shares. That is itself, unless it has equals or anchors some.

    Equal nodes are not linked to each other. So that their community stays connected, they are tied to their
    strongest neighbour in the community of the first of them. The graph's weights must be positive.
    """
    nodes = singletons(graph.n_nodes)
    matrix = graph.to_csr()
    _, firsts, classes, sizes = np.unique(hash_rows(matrix), return_index=True, return_inverse=True, return_counts=True)
    repeated = np.flatnonzero(sizes[classes] > 1)
    if not len(repeated):
        return nodes

    links = matrix[repeated]
    wanted = np.repeat(labels[firsts[classes[repeated]]], np.diff(links.indptr))
    neighbors = strongest(keep_entries(links, labels[links.indices] == wanted))
    tied_to = nodes.copy()
    tied_to[repeated[neighbors >= 0]] = neighbors[neighbors >= 0]
    groups = components(links_to(tied_to[:, None]))
    return np.asarray(label_of_groups(groups, tied_to)[groups])


# The links that join what the regions' trees leave apart: the shortest ones, as in single linkage.

_SAMPLED_ROWS = 400  # beside one of each part, to tell which parts lie closest
_FEWEST_NEIGHBORS = 30
_DISTANCES_PER_SEARCH = 2**21


class Bridges(NamedTuple):
    listed: Merges  # along a graph's own edges, or to the rows that a table's rows list
    searched: Merges  # between a table's parts of which neither lists a row of the other


def _bridge(lengths: Sparse, nodes: Array, leaves: Array, parent: Array) -> Merges:
    """Unite the leaves' sets in ``parent`` along ``lengths``, a matrix among ``nodes``."""
    sources = leaves[nodes[entry_rows(lengths)]]
    targets = leaves[nodes[lengths.indices]]
    across = np.flatnonzero(parent[sources] != parent[targets])
    kept = spanning_edges(across[np.argsort(lengths.data[across], kind="stable")], sources, targets, parent)
    return Merges(sources[kept], targets[kept], lengths.data[kept])


def _bridge_by_edges(network: Network, leaves: Array, parent: Array, parts: Array) -> Merges:
    if len(np.unique(parent)) == parts.max() + 1:  # the trees already span every part
        return no_merges()
    edges = positive_part(network.graph).to_csr()
    return _bridge(with_data(edges, -edges.data), np.arange(len(leaves)), leaves, parent)


def _bridge_by_neighbors(network: TableNetwork, leaves: Array, parent: Array) -> Merges:
    sets = narrow_labels(compact(parent[leaves]))
    is_across = sets[network.neighbors.indices] != sets[:, None]
    is_across &= network.neighbors.indices >= 0
    return _bridge(network.neighbors.to_csr(len(leaves), is_across), np.arange(len(leaves)), leaves, parent)


def _bridge_by_search(network: TableNetwork, leaves: Array, parent: Array) -> Merges:
    found = [no_merges()]
    while parent.any():
        representatives = np.unique(parent[leaves], return_index=True)[1]
        nodes = np.union1d(representatives, np.arange(0, len(leaves), 1 + len(leaves) // _SAMPLED_ROWS))
        k = max(_FEWEST_NEIGHBORS, _DISTANCES_PER_SEARCH // len(nodes) // len(found))
        lengths = network.points_of(nodes).neighbors(k, radius=np.inf).to_csr(len(nodes))
        found.append(_bridge(lengths, nodes, leaves, parent))
        if not len(found[-1].costs):
            break
    return concatenate_merges(found)


def find_bridges(network: Network, leaves: Array, parent: Array, parts: Array) -> Bridges:
    """Unite the leaves' sets in ``parent``, as far as anything links them."""
    if isinstance(network, TableNetwork):
        return Bridges(_bridge_by_neighbors(network, leaves, parent), _bridge_by_search(network, leaves, parent))
    return Bridges(_bridge_by_edges(network, leaves, parent, parts), no_merges())


# The regions' trees joined into one, and cut where their winners say.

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
    return min(_LEAST_ROWS, 1 + network.node_weights.sum() // 4) if isinstance(network, TableNetwork) else 0


def _least_part(network: Network, parts: Array) -> float:
    """The size under which a part is taken for outliers. Among many tiny groups, one or two rows are a group too."""
    sizes = np.bincount(parts)
    n_tiny = np.count_nonzero((sizes >= _LEAST_ROWS) & (sizes < 2 * SMALLEST_GROUP))
    return 0 if n_tiny >= SMALLEST_GROUP else least_community(network)


def _build_forest(node_weights: Array, clusterings: list[Clustering], limits: LeafLimits) -> _Forest:
    """Build each region's tree. Nodes outside them are leaves of their own, and are numbered first."""
    is_outside = np.ones(len(node_weights), bool)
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
        tree = build_region_tree(clustering, node_weights[clustering.region.nodes], limits)
        leaves[clustering.region.nodes] = n_leaves + tree.leaves
        (found if clustering.is_significant else doubted).append(renumbered(tree.outer))
        inner.append(renumbered(tree.inner))
        n_leaves += int(tree.leaves.max()) + 1
    return _Forest(leaves, concatenate_merges(found), concatenate_merges(doubted), concatenate_merges(inner))


def _parts_communities(bridges: Merges, leaves: Array, parts: Array, clusterings: list[Clustering]) -> Array:
    """Whether each bridge joins two parts, or two communities that were found to be real."""
    is_significant = np.zeros(len(parts), bool)
    for clustering in clusterings:
        is_significant[clustering.region.nodes] = clustering.is_significant
    part_of_leaf = label_of_groups(leaves, parts)
    is_across = part_of_leaf[bridges.sources] != part_of_leaf[bridges.targets]
    return np.asarray(is_across | label_of_groups(leaves, is_significant)[bridges.sources].astype(bool))


def assemble_tree(network: Network, parts: Array, clusterings: list[Clustering], limits: LeafLimits) -> Assembly:
    stage("Building the tree")
    node_weights = network.node_weights
    leaves, found, doubted, inner = _build_forest(node_weights, clusterings, limits)

    parent = singletons(leaves.max() + 1)
    merged = concatenate_merges([found, doubted, inner])
    spanning_edges(np.arange(len(merged.costs)), merged.sources, merged.targets, parent)
    listed, searched = find_bridges(network, leaves, parent, parts)
    is_parting = _parts_communities(listed, leaves, parts, clusterings)

    # Edges are ranked by their kind, in this order, and then by falling cost. The first kinds are cut.
    cut_kinds = [concatenate_merges([searched, listed.selected(is_parting)]), found]
    kinds = [*cut_kinds, listed.selected(~is_parting), doubted, inner]
    edges = concatenate_merges(kinds)
    kind_of_edge = np.repeat(np.arange(len(kinds)), [len(merges.costs) for merges in kinds])
    order = np.lexsort((edges.costs, -kind_of_edge))[::-1]
    ranked = edges.selected(order)
    tree = CommunityTree.from_edges(
        network.by_row(leaves), np.bincount(leaves, node_weights), ranked.sources, ranked.targets
    )

    # However small a part is, it stays apart if no list says where it would belong.
    tree = tree.with_cuts(tree.ranking[order < len(searched.costs)])
    to_cut = tree.ranking[kind_of_edge[order] < len(cut_kinds)]
    tree = tree.with_cuts(tree.next_cuts(to_cut, _least_part(network, parts)).edges)

    is_main = np.zeros(len(parent), bool)
    if clusterings:
        is_main[leaves[clusterings[0].region.nodes]] = True
    return Assembly(tree, tree.ranking[is_main[ranked.sources] & is_main[ranked.targets]])
