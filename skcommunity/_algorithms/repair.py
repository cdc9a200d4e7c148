"""The repair of a published algorithm's communities in a graph.

It starts from those communities. One that holds clear groups is divided, and several that are no more distinct than
luck would make them are joined. Between those two cases lies a margin in which the algorithm's own word stands.
"""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from skcommunity._algorithms.distinctness import (
    Blocks,
    compare_triangles,
    mix_slowly,
    weigh_closest_pairs,
    weigh_evidence,
    weigh_sides,
)
from skcommunity._ensemble.significance import compare_with_rewired
from skcommunity._graph.csr import Graph, entry_rows, keep_entries, normalize_rows, one_hot, strongest, with_data
from skcommunity._graph.labels import (
    as_labels,
    compact,
    components,
    edges_within,
    label_of_groups,
    singletons,
    subgraph,
    weigh_cover,
)
from skcommunity._graph.leftovers import attach
from skcommunity._graph.leiden import move_nodes, run_quick_leiden
from skcommunity._graph.network import Network
from skcommunity._graph.objective import Aggregate
from skcommunity._utils.typing import Array, Sparse

_CLEAR = 2  # times the evidence that luck can give
_ALIKE = 2 / 3  # a likeness at which no evidence counts; tiles of one cloud have that much or more
_ROUNDS = 2  # joined fragments can be several groups, which show only once the stray nodes have moved
_MOST_WAVES = 4  # the nodes that leave a community can leave others astray
_NEARLY_ALL = 0.8  # of the nodes that have an edge
_UNEVEN = 2  # times the variance that the degrees have in a random graph
_HEAVIEST = 2  # times the mean weight, so that a few heavy edges do not outvote all others
_LIGHTEST = 1e-12  # of the heaviest weight, so that no product of volumes vanishes


def _in_units_of_edges(graph: Graph) -> Graph:
    """Scale the weights so that their sum counts edges. Uneven weights count as fewer."""
    if not len(graph.weights) or graph.weights.min() == graph.weights.max():
        return graph._replace(weights=np.ones(len(graph.indices)))
    weights = np.maximum(graph.weights / graph.weights.max(), _LIGHTEST)
    weights = np.minimum(weights, _HEAVIEST * weights.mean())
    return graph._replace(weights=weights * (weights.sum() / (weights @ weights)))


def _propose_parts(blocks: Blocks, groups: Array, random: np.random.Generator) -> Array:
    """Divide each group by modularity, as if it were the whole graph."""
    aggregate = Aggregate.from_areas(blocks.graph, blocks.volumes, groups)
    return compact(run_quick_leiden(aggregate, singletons(len(groups)), 1, random))


# From blocks and their groups, a judge gives each block's part, and says for each group whether its parts stand.
Judge = Callable[[Blocks, Array], tuple[Array, Array]]


def _descend(blocks: Blocks, groups: Array, judge: Judge) -> Array:
    """Replace each group by its parts for as long as the judge lets them stand."""
    result = groups.copy()
    places = np.arange(len(groups))
    while len(places):
        blocks = blocks.within(groups)
        parts, stands = judge(blocks, groups)
        has_parts = np.bincount(label_of_groups(parts, groups), minlength=len(stands)) > 1
        divided = np.flatnonzero((stands & has_parts)[groups])
        if not len(divided):
            break
        blocks = blocks.select(divided)
        groups = compact(parts[divided])
        places = places[divided]
        result[places] = result.max() + 1 + groups
    return compact(result)


def _join_indistinct(pieces: Blocks, groups: Array, too_large: float, random: np.random.Generator) -> Array:
    """Join the pieces of each group that are no more distinct than luck would make them.

    Pieces can be too small for any two to show that they belong together. So each group is divided along their borders
    until neither its pieces nor any sets of them are distinct.
    """

    def judge(pieces: Blocks, groups: Array) -> tuple[Array, Array]:
        sets = _propose_parts(pieces, groups, random)
        group_of_set = label_of_groups(sets, groups)
        are_distinct = weigh_evidence(pieces, groups, is_lenient=True) > 1
        are_distinct |= weigh_evidence(pieces.merge(sets), group_of_set, is_lenient=True) > 1
        is_one_set = np.bincount(group_of_set) == 1
        parts = compact(np.where(is_one_set[groups], len(sets) + singletons(len(sets)), sets))
        return parts, are_distinct | (np.bincount(groups, pieces.sizes) >= too_large)

    joined = _descend(pieces, groups, judge)
    # Modularity never proposes the two halves of a piece that is most of its group.
    sets = pieces.within(groups).merge(joined)
    closest, evidence = weigh_closest_pairs(sets, is_lenient=True)
    own = singletons(len(closest))
    is_mutual = (closest >= 0) & (closest[closest] == own)
    is_half = is_mutual & (evidence < 1) & (sets.sizes + sets.sizes[closest] < too_large)
    return compact(np.where(is_half, np.minimum(own, closest), own))[joined]


def divide_swallowed(graph: Graph, labels: Array, too_large: float, random: np.random.Generator) -> Array:
    """Divide the communities that hold clear groups, and those that are ``too_large``."""

    def judge(nodes: Blocks, groups: Array) -> tuple[Array, Array]:
        is_too_large = np.bincount(groups) >= too_large
        stands = is_too_large | mix_slowly(nodes.graph, groups, random)
        parts = groups.copy()
        suspects = np.flatnonzero(stands[groups])
        if len(suspects):
            nodes = nodes.select(suspects)
            groups = compact(groups[suspects])
            proposed = _propose_parts(nodes, groups, random)
            # Modularity cuts a large group that lies beside a small one, which would dilute the evidence.
            pieces = nodes.merge(proposed)
            proposed = _join_indistinct(pieces, label_of_groups(proposed, groups), too_large, random)[proposed]
            triangles = compare_triangles(nodes.graph, proposed, groups)
            evidence = weigh_evidence(nodes.merge(proposed), label_of_groups(proposed, groups))
            is_clear = evidence * (1 - triangles.likeness / _ALIKE) > _CLEAR
            stands[stands] = is_clear | triangles.are_bridged
            parts[suspects] = len(stands) + proposed
        return compact(parts), stands | is_too_large

    return _descend(Blocks.of_nodes(graph), labels, judge)


def _spare_tight_communities(graph: Graph, labels: Array, joined: Array) -> Array:
    """Undo the joining of small, tight communities. They have too few edges for evidence, but their triangles tell."""
    nodes = np.flatnonzero(np.bincount(joined)[joined][labels] > 1)
    groups = joined[labels]
    if not len(nodes):
        return groups
    unions = compact(groups[nodes])
    inner = edges_within(subgraph(graph, nodes), unions)
    is_spared = compare_triangles(inner, compact(labels[nodes]), unions).are_tight[unions]
    groups[nodes[is_spared]] = joined.max() + 1 + labels[nodes[is_spared]]
    return compact(groups)


def join_fragments(graph: Graph, labels: Array, too_large: float, random: np.random.Generator) -> Array:
    """Join the communities that are fragments of one group, unless that makes them ``too_large``."""
    communities = Blocks.of_nodes(graph).merge(labels)
    joined = _join_indistinct(communities, components(communities.graph), too_large, random)
    return _spare_tight_communities(graph, labels, joined)


def _is_changed(before: Array, after: Array) -> Array:
    """Whether each node's community has gained or lost a node."""
    is_mixed = np.bincount(after, label_of_groups(after, before)[after] != before) > 0
    return np.asarray(is_mixed[after] | (np.bincount(before)[before] != np.bincount(after)[after]))


def _is_astray(graph: Graph, labels: Array) -> Array:
    """Whether most of each node's weight leaves its community, or a whole edge less stays than chance would leave."""
    at_home, abroad = weigh_sides(graph, labels)
    totals = at_home + abroad
    by_chance = totals * np.bincount(labels, totals)[labels] / totals.sum()
    return np.asarray((at_home < abroad) | (at_home + 1 < by_chance))


def _settle(graph: Graph, labels: Array, is_changed: Array | bool, random: np.random.Generator) -> Array:
    """Let the nodes that are astray, and those marked as changed, move to the community that suits them best."""
    aggregate = Aggregate.from_graph(graph)
    could_move = np.zeros(len(labels), bool)
    is_movable = _is_astray(graph, labels) | is_changed
    for _ in range(_MOST_WAVES):
        if not (is_movable & ~could_move).any():
            break
        could_move |= is_movable
        labels = move_nodes(aggregate, labels, 1, random, is_movable=is_movable)
        is_movable = _is_astray(graph, labels)
    return labels


def _regroup(graph: Graph, labels: Array, too_large: float, random: np.random.Generator) -> Array:
    for _ in range(_ROUNDS):
        regrouped = join_fragments(graph, divide_swallowed(graph, labels, too_large, random), too_large, random)
        is_changed = _is_changed(labels, regrouped)
        if not is_changed.any():
            break
        labels = components(graph, within=_settle(graph, regrouped, is_changed, random))
    return labels


def _find_doubtful(graph: Graph, labels: Array, random: np.random.Generator) -> Array:
    """Mark the communities that may hold several groups, or may be fragments, and the closest neighbours of those."""
    inner = edges_within(graph, labels)
    communities = Blocks.of_nodes(graph).merge(labels)
    is_fragment = 2 * communities.inside < communities.volumes  # most of its weight leaves it
    closest, evidence = weigh_closest_pairs(communities)
    is_fragment |= evidence < _CLEAR
    is_fragment &= closest >= 0
    is_fragment[closest[is_fragment]] = True
    return np.asarray(is_fragment | mix_slowly(inner, labels, random))


def _repair_doubtful(graph: Graph, labels: Array, random: np.random.Generator) -> Array:
    """Regroup the doubtful communities among themselves. In a large graph, that mostly leaves little to do."""
    labels = _settle(graph, labels, False, random)
    nodes = np.flatnonzero(_find_doubtful(graph, labels, random)[labels])
    if not len(nodes):
        return components(graph, within=labels)
    regrouped = labels.copy()
    regrouped[nodes] = labels.max() + 1 + _regroup(subgraph(graph, nodes), compact(labels[nodes]), np.inf, random)
    regrouped = compact(regrouped)
    return components(graph, within=_settle(graph, regrouped, _is_changed(labels, regrouped), random))


def _has_faint_groups(graph: Graph, random: np.random.Generator) -> bool:
    """Whether a graph divides better than rewired copies. That is slow, but it sees groups among hubs and leaves."""
    whole = np.zeros(graph.n_nodes, np.int32)
    has_hubs = graph.degrees.var() > _UNEVEN * graph.degrees.mean()  # they hasten the walk, whatever the groups
    if not has_hubs and not mix_slowly(graph, whole, random)[0]:
        return False
    parts = _propose_parts(Blocks.of_nodes(graph), whole, random)
    are_tiles = compare_triangles(graph, parts, whole).likeness[0] >= _ALIKE / 2
    return not are_tiles and compare_with_rewired(graph, is_directed=False, random=random) > 1 / 2


def repair_labels(graph: Graph, labels: Array, may_join: bool) -> Array:
    """Repair a partition. The graph's weights count edges."""
    random = np.random.default_rng(0)  # the repair is a function of the graph and the labels alone
    if not may_join:
        return divide_swallowed(graph, labels, np.inf, random)
    repaired = _repair_doubtful(graph, labels, random)
    largest = np.flatnonzero(repaired == np.bincount(repaired).argmax())
    nearly_all = _NEARLY_ALL * np.count_nonzero(graph.degrees)
    if len(largest) >= nearly_all and _has_faint_groups(subgraph(graph, largest), random):
        return _regroup(graph, labels, nearly_all, random)
    return repaired


# Overlap.

_LEAST_SHARE = 1 / 3  # of the weight that a node has into its own community
_TIE_BREAK = 1e-9  # far under the weight of a link
_LEAST_CLIQUE = 4  # triangles are everywhere
_FEWEST_LINKS = 3  # a node often has two links into a community by chance


def _without_overlap(graph: Graph, cover: Sparse, labels: Array) -> Graph:
    """Drop the edges between a clique's own nodes and those that it shares. They would pass for a wide border."""
    sizes = np.bincount(cover.indices, minlength=cover.shape[1] + 1)
    own = np.where(np.diff(cover.indptr) == 1, strongest(cover), -1)
    in_clique = np.flatnonzero((graph.degrees == sizes[own] - 1) & (sizes[own] >= _LEAST_CLIQUE))
    arcs = graph.to_csr()[in_clique].tocoo()
    sources = in_clique[arcs.row]
    targets = arcs.col
    if not len(sources):
        return graph
    is_explained = (cover[targets, own[sources]] > 0) & (labels[sources] != labels[targets])
    shape = (graph.n_nodes, graph.n_nodes)
    explained = sp.csr_array((arcs.data * is_explained, (sources, targets)), shape=shape)
    return Graph.from_csr(graph.to_csr() - (explained + explained.T))


def _carry_overlap(graph: Graph, cover: Sparse, before: Array, after: Array) -> Sparse:
    """Give the nodes their further memberships among the repaired communities.

    A community that is no node's strongest is covered by the others, and is dropped.
    """
    repaired = one_hot(after)
    own = one_hot(strongest(cover), cover.shape[1])
    successors = one_hot(strongest(sp.csr_array(own.T @ repaired)), repaired.shape[1])
    inherited = (with_data(cover, np.ones(cover.nnz)) - own) @ successors

    at_home, abroad = weigh_sides(graph, after)
    usual = np.maximum(np.bincount(after, at_home) / np.bincount(after), _FEWEST_LINKS)
    could_join = abroad >= np.maximum(_LEAST_SHARE * at_home, usual.min())
    could_stay = (np.diff(inherited.indptr) > 0) & (graph.degrees > 1)  # one edge shows no overlap
    rows = np.flatnonzero(could_join | could_stay)
    links = sp.csr_array(one_hot(rows, len(after)).T.tocsr() @ (graph.to_csr()[rows] @ repaired))
    is_strong = links.data >= _LEAST_SHARE * at_home[entry_rows(links)]
    is_intact = np.bincount(after, _is_changed(before, after)) == 0

    kept = keep_entries(links, is_strong | is_intact[links.indices]).multiply(inherited)
    like_a_member = keep_entries(links, is_strong & (links.data >= usual[links.indices]))
    return sp.csr_array(repaired + kept + like_a_member).sorted_indices()


def _put_first(cover: Sparse, labels: Array) -> Sparse:
    """Make each node's label its strongest community."""
    nodes = entry_rows(cover)
    is_label = cover.indices == labels[nodes]
    ceilings = cover.data[is_label][nodes] * (1 - _TIE_BREAK)
    return normalize_rows(with_data(cover, np.where(is_label, cover.data, np.minimum(cover.data, ceilings))))


def repair(network: Network, found: Array | Sparse, is_weighted: bool, may_join: bool) -> Array | Sparse:
    """Repair an algorithm's labels or cover. The nodes that it left over get a community too."""
    if not len(network.graph.indices):
        return found
    graph = _in_units_of_edges(network.graph if is_weighted else network.graph.unweighted())
    before = compact(attach(network, as_labels(found)))
    if isinstance(found, np.ndarray):
        return repair_labels(graph, before, may_join)
    after = repair_labels(_without_overlap(graph, found, before), before, may_join)
    cover = weigh_cover(network.graph if is_weighted else graph, _carry_overlap(graph, found, before, after))
    return _put_first(cover, after)
