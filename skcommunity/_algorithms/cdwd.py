"""CDWD: remove weak edges, then follow each node's most similar neighbours."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from skcommunity._algorithms.postprocessing import PublishedEstimator, majority_clusters, share_moved
from skcommunity._base import AlgorithmOutput
from skcommunity._ensemble.regions import find_table_parts, find_tight_groups
from skcommunity._ensemble.search import LISTED_NEIGHBORS, QUICK_RUNS, find_consensus
from skcommunity._graph.common_neighbors import adamic_adar, count_common_neighbors, jaccard
from skcommunity._graph.csr import Graph, offsets
from skcommunity._graph.labels import compact, components, flatten, singletons, union
from skcommunity._graph.leftovers import attach
from skcommunity._graph.modularity import Modularity
from skcommunity._graph.network import Network, TableNetwork
from skcommunity._neighbors.graph import Requirements, intrinsic_dimension
from skcommunity._reading import FitInput
from skcommunity._utils.compiling import kernel
from skcommunity._utils.docstrings import with_shared_docs
from skcommunity._utils.threads import arc_blocks, in_parallel, parallel_map, stage
from skcommunity._utils.typing import Array, Sparse
from skcommunity._utils.validation import integer, one_of

# Steps 2 and 3: the directed influence graph, and its components.


class Influence(NamedTuple):
    """Each node's most similar neighbours, best first."""

    starts: Array
    targets: Array
    counts: Array  # of common neighbours; -1 in unused places


class _Ranking(NamedTuple):
    counts: Array  # of common neighbours, by arc
    similarity: Array  # by arc
    degrees: Array  # by node; they break ties


@kernel
def _rank_neighbors(
    start: int,
    stop: int,
    graph: Graph,
    ranking: _Ranking,
    threshold: int,
    influence: Influence,
    best: Array,
    keys: Array,
) -> None:
    """Keep each node's most similar strong arcs, by insertion into the short sorted lists ``best`` and ``keys``."""
    indptr, indices, _ = graph
    counts, similarity, degrees = ranking
    for node in range(start, stop):
        first = influence.starts[node]
        room = influence.starts[node + 1] - first
        filled = 0
        key_to_beat = -1
        for arc in range(np.uint64(indptr[node]), np.uint64(indptr[node + 1])):
            if counts[arc] <= threshold:
                continue
            key = (np.int64(similarity[arc]) << 31) + degrees[np.uint32(indices[arc])]
            if key <= key_to_beat:
                continue
            place = min(filled, room - 1)
            while place and keys[place - 1] < key:
                best[place] = best[place - 1]
                keys[place] = keys[place - 1]
                place -= 1
            best[place] = arc
            keys[place] = key
            filled = min(filled + 1, room)
            if filled == room:
                key_to_beat = keys[room - 1]
        for place in range(room):
            influence.targets[first + place] = indices[best[place]] if place < filled else 0
            influence.counts[first + place] = counts[best[place]] if place < filled else -1


def rank_neighbors(graph: Graph, counts: Array, similarity: Array, threshold: int, k: int) -> Influence:
    """Rank each node's neighbours (step 2). Of equally similar ones, the higher degree wins, and then the earlier."""
    degrees = graph.degrees
    k = min(k, int(degrees.max()))
    starts = offsets(np.minimum(degrees, k))
    influence = Influence(starts, np.empty(starts[-1], np.int32), np.empty(starts[-1], np.int32))
    ranking = _Ranking(counts, similarity, degrees.astype(np.int32))

    def short_lists() -> tuple[Array, Array]:
        return np.empty(k, np.int64), np.empty(k, np.int64)

    in_parallel(_rank_neighbors, arc_blocks(graph.indptr), graph, ranking, threshold, influence, scratch=short_lists)
    return influence


@kernel
def _follow(influence: Influence, threshold: int, k: int, parent: Array, is_linked: Array) -> None:
    """Unite each node with those of its first ``k`` targets that a strong edge leads to."""
    starts, targets, counts = influence
    for node in range(len(parent)):
        for place in range(starts[node], min(starts[node + 1], starts[node] + k)):
            if counts[place] > threshold:
                is_linked[node] = True
                union(parent, node, np.int64(targets[place]))
    flatten(parent)


def follow(influence: Influence, threshold: int, k: int | None) -> Array:
    """Step 3: the weakly connected components, and -1 for nodes without a strong edge."""
    n_nodes = len(influence.starts) - 1
    labels = singletons(n_nodes)
    is_linked = np.zeros(n_nodes, bool)
    _follow(influence, threshold, min(k or n_nodes, n_nodes), labels, is_linked)
    labels[~is_linked] = -1
    return labels


# CDWD, with the choice of its two parameters.


class _Grid(NamedTuple):
    """What "auto" tries."""

    quantiles: tuple[float, ...]  # of the edges' counts, for the threshold
    ks: tuple[int, ...]


_GRAPH_GRID = _Grid((0, 0.2, 0.4, 0.6, 0.8, 0.9, 0.95), (1, 2, 3, 6))
_FLAT_GRID = _Grid((0, 0.05, 0.15, 0.3, 0.5), (2, 4, 8, 16))
# In more dimensions hubs are near many rows, and even a few pointers each would chain all clusters.
_DEEP_GRID = _Grid((0, 0.05, 0.15, 0.3, 0.5, 0.7), (1, 2, 3, 4, 8, 16))
_FLAT_DIMENSIONS = 2.5
_SMALL_TABLE = 2**15  # rows; up to here, the larger grid and the ranking cost little
_CLEAN_CUT = 0.99  # a normalised modularity that needs no second opinion
_FEWEST_ROWS = 5
_NO_REMOVAL = -1
_COUNTS_PER_PART = 2**20


class CDWDResult(NamedTuple):
    labels: Array  # -1 for the nodes that are left over
    k: int | None
    weak_threshold: int | None
    joined: Array | None  # the labels after a table's pieces were joined, if that was better


class _Setting(NamedTuple):
    threshold: int
    k: int | None


class _Choice(NamedTuple):
    setting: _Setting | None  # None if a table has a single peak
    clusters: Array | None = None  # of the ranking's winner, if the setting's pieces are to be joined within them


def _list_thresholds(counts: Array, weak_threshold: Any, quantiles: tuple[float, ...]) -> list[int]:
    """The thresholds to try. Where all edges are equally weak, none is the weakest."""
    if weak_threshold not in ("auto", "min"):
        return [_NO_REMOVAL if weak_threshold is None else min(int(weak_threshold), 2**31)]
    if not len(counts):
        return [_NO_REMOVAL]
    if weak_threshold == "min":
        return [int(counts.min()) if counts.min() < counts.max() else _NO_REMOVAL]
    n_values = counts.max() + 1
    parts = np.array_split(counts, 1 + len(counts) // _COUNTS_PER_PART)  # because bincount widens what it is given
    histogram = np.sum([np.bincount(part, minlength=n_values) for part in parts], axis=0)
    values = np.searchsorted(np.cumsum(histogram), np.array(quantiles) * len(counts), side="right")
    thresholds = np.unique(values[values < n_values - 1]).tolist()
    # Without triangles at all, or where even the weakest edges have some, removing none is worth a try.
    return thresholds if thresholds[:1] == [0] else [*thresholds, _NO_REMOVAL]


def _build_influence_graphs(
    graph: Graph, counts: Array, similarity: str, thresholds: list[int], k: int | None
) -> dict[int, Influence]:
    """Build the influence graph of each threshold."""
    if k is None:
        return dict.fromkeys(thresholds, Influence(graph.indptr, graph.indices, counts))
    if similarity == "common_neighbors":  # weak edges rank last, so one ranking serves every threshold
        return dict.fromkeys(thresholds, rank_neighbors(graph, counts, counts, min(thresholds), k))
    values = jaccard(graph, counts) if similarity == "jaccard" else adamic_adar(graph)
    ranks = np.unique(values, return_inverse=True)[1].astype(np.int32)  # they serve as well, and are small
    return {threshold: rank_neighbors(graph, counts, ranks, threshold, k) for threshold in thresholds}


def _least_rows(n_rows: int) -> int:
    """The size under which a group is left over. In a longer table, chance forms larger islands on a cluster's rim."""
    return min(max(_FEWEST_ROWS, int(np.sqrt(n_rows) / 4)), 1 + n_rows // 5)


def _choose_grid(network: TableNetwork) -> _Grid:
    is_flat = intrinsic_dimension(network.neighbors) < _FLAT_DIMENSIONS
    return _FLAT_GRID if is_flat and network.graph.n_nodes > _SMALL_TABLE else _DEEP_GRID


def _choose_on_graph(graph: Graph, settings: list[_Setting], labels_of: Callable[[_Setting], Array]) -> _Choice:
    modularity = Modularity(graph.unweighted(), symmetric=True)
    qualities = parallel_map(lambda setting: modularity.terms(labels_of(setting)).modularity, settings)
    return _Choice(settings[int(np.argmax(np.round(qualities, 12)))])


def _choose_on_table(
    network: TableNetwork, may_join: bool, settings: list[_Setting], labels_of: Callable[[_Setting], Array]
) -> _Choice:
    """Choose the setting with the highest expected agreement with the ranking's candidates."""
    if network.graph.n_nodes > _SMALL_TABLE:
        modularity = Modularity(network.reference())
        dimension = intrinsic_dimension(network.neighbors)
        terms = parallel_map(lambda setting: modularity.terms(labels_of(setting)), settings)
        best = int(np.argmax([round(term.separation(dimension), 12) for term in terms]))
        if terms[best].normalized >= _CLEAN_CUT:
            return _Choice(settings[best])
    consensus = find_consensus(network, QUICK_RUNS)
    if consensus.is_unimodal:
        return _Choice(None)
    sampled = parallel_map(lambda setting: labels_of(setting)[consensus.sample], settings)
    if may_join:
        clusters = consensus.labels[consensus.sample]
        sampled += [majority_clusters(pieces, clusters)[pieces] for pieces in sampled]
    is_joined, best = divmod(int(consensus.expected_agreement(sampled).round(12).argmax()), len(settings))
    return _Choice(settings[best], consensus.labels if is_joined else None)


def _separate_parts(network: TableNetwork) -> Array:
    """Find the parts that no row's nearest rows join. Small groups are told by the gap after their neighbours."""
    tight = find_tight_groups(network.neighbors)
    if tight is None or not tight.fill_table:
        return components(network.reference())
    return find_table_parts(network.neighbors, tight)


def _dissolve_small_groups(labels: Array, parts: Array, least: float) -> Array:
    """Leave over the groups of under ``least`` rows, unless they are most of a part that stands alone."""
    sizes = np.bincount(labels + 1)[labels + 1]
    is_alone = (2 * sizes > np.bincount(parts)[parts]) & (sizes >= min(_FEWEST_ROWS, least))
    return np.where(is_alone | (sizes >= least), labels, np.int32(-1))


def cdwd(
    network: Network,
    k: Any,
    weak_threshold: Any,
    similarity: str,
    attach_leftovers: bool,
    may_join: bool,
    as_published: bool,
) -> CDWDResult:
    graph = network.graph
    stage("Counting common neighbours")
    counts = count_common_neighbors(graph)
    parts = None
    choose: Callable[..., _Choice]
    if isinstance(network, TableNetwork):
        grid = _choose_grid(network)
        choose = functools.partial(_choose_on_table, network, may_join)
        if "auto" in (k, weak_threshold) and not as_published:
            parts = _separate_parts(network)
    else:
        grid = _GRAPH_GRID
        choose = functools.partial(_choose_on_graph, graph)
    thresholds = _list_thresholds(counts, weak_threshold, grid.quantiles)
    ks = grid.ks if k == "auto" else (k and int(k),)

    if parts is not None and parts.any():  # ε can reach across the gaps between small groups, but no row may follow
        counts[parts[graph.sources] != parts[graph.indices]] = _NO_REMOVAL

    stage("Following similar neighbours")
    influence = _build_influence_graphs(graph, counts, similarity, thresholds, ks[-1])
    del counts  # the influence graphs hold what is still needed

    least = _least_rows(graph.n_nodes)

    def partition(setting: _Setting) -> Array:
        labels = follow(influence[setting.threshold], setting.threshold, setting.k)
        return labels if parts is None else _dissolve_small_groups(labels, parts, least)

    def attached(setting: _Setting) -> Array:
        return attach(network, partition(setting), by_degree=True)

    stage("Choosing k and the threshold")
    settings = [_Setting(threshold, k) for threshold in thresholds for k in ks]
    best, clusters = choose(settings, attached) if len(settings) > 1 else _Choice(settings[0])
    if best is None:  # one blob: cut as little as possible, and leave over every island on its rim
        best = _Setting(min(thresholds), ks[-1])
        least = graph.n_nodes // 2
    labels = attached(best) if attach_leftovers else partition(best)
    joined = None
    if clusters is not None:
        pieces = attached(best)
        joined = np.where(labels < 0, -1, compact(majority_clusters(pieces, clusters)[pieces]))
    return CDWDResult(labels, best.k, None if best.threshold == _NO_REMOVAL else best.threshold, joined)


# The CDWD estimator.


@with_shared_docs
class CDWD(PublishedEstimator):
    """Disjoint communities from weak edges and a directed influence graph.

    Edges with few common neighbours are removed, each node points to its ``k`` most similar remaining neighbours,
    and the weakly connected components are the communities. Direction and weights are ignored.
    ``CDWD(k=3, weak_threshold="min", as_published=True)`` is the published algorithm.

    Parameters
    ----------
    k : int, "auto" or None, default="auto"
        How many neighbours each node points to. More gives fewer communities, and None points to all.
    weak_threshold : int, "auto", "min" or None, default="auto"
        Edges with at most this many common neighbours are removed. "min" is the graph's smallest count, and None
        removes no edge. "auto" chooses, here and for ``k``, the value with the best modularity when weights and
        direction are ignored. On a table it is the one that agrees best with :class:`AutoCommunities`' candidates.
    similarity : {"common_neighbors", "jaccard", "adamic_adar"}, default="common_neighbors"
        How a node ranks its neighbours.
    %(as_published)s
    merge : "auto" or bool, default="auto"
        Whether pieces of one cluster of a table may be joined again. This applies only while ``k``, ``weak_threshold``
        and ``eps`` are all "auto". The default is the opposite of ``as_published``.
    %(parameters)s

    Attributes
    ----------
    k_ : int or None
        The value used for ``k``.
    weak_threshold_ : int or None
        The value used for ``weak_threshold``.
    %(repaired)s
    %(attributes)s

    Notes
    -----
    Each edge costs the smaller degree of its ends, and memory is linear.

    References
    ----------
    Chen Mei, Wang Huan et al., Community detection algorithm based on weak edge identification and directed
    propagation mechanism, Control and Decision, 2025, doi 10.13195/j.kzyjc.2025.0681.

    Examples
    --------
    >>> from sklearn.datasets import make_moons
    >>> from skcommunity import CDWD
    >>> X, _ = make_moons(500, noise=0.05, random_state=0)
    >>> CDWD().fit(X).n_communities_
    2
    """

    _rules = {
        **PublishedEstimator._rules,
        "k": one_of("auto", None) | integer(1),
        "weak_threshold": one_of("auto", "min", None) | integer(0),
        "similarity": one_of("common_neighbors", "jaccard", "adamic_adar"),
    }

    def __init__(
        self,
        k: int | str | None = "auto",
        *,
        weak_threshold: int | str | None = "auto",
        similarity: str = "common_neighbors",
        as_published: bool = False,
        merge: bool | str = "auto",
        affinity: str = "auto",
        unassigned: str = "attach",
        weight: str | int | None = "weight",
        endpoints: tuple[Any, Any] | None = None,
        eps: float | str = "auto",
        n_neighbors: int | None = None,
        metric: Any = "auto",
        metric_params: dict[str, Any] | None = None,
        neighbor_search: str = "auto",
        max_edges: int = 50_000_000,
        n_jobs: int | None = None,
        verbose: int = 0,
        warm_start: bool = False,
        max_samples: int | None = None,
    ) -> None:
        self._store_parameters(locals())

    def _requirements(self) -> Requirements:
        return Requirements(n_nearest=LISTED_NEIGHBORS, orders_tables="auto" in (self.k, self.weak_threshold))

    def _join(self, network: Network, found: Array | Sparse) -> Array | Sparse:
        return found  # joined pieces have already competed in the choice of the parameters

    def _find(self, data: FitInput) -> AlgorithmOutput:
        result = cdwd(
            data.network,
            self.k,
            self.weak_threshold,
            self.similarity,
            attach_leftovers=self.unassigned == "attach",
            may_join=self._joins_pieces and self.k == self.weak_threshold == self.eps == "auto",
            as_published=self.as_published,
        )
        attributes: dict[str, Any] = {"k_": result.k, "weak_threshold_": result.weak_threshold}
        if result.joined is None:
            return self._finish(data.network, result.labels, attributes)
        attributes["repaired_"] = share_moved(data.network, result.labels, result.joined)
        return AlgorithmOutput(result.joined, attributes)
