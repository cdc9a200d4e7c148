"""CDWD, with the choice of its two parameters."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from skcommunity._ensemble.consensus import QUICK_RUNS, find_consensus
from skcommunity._ensemble.joining import majority_clusters
from skcommunity._ensemble.parts import table_parts, tight_groups
from skcommunity._graph.common_neighbors import adamic_adar, count_common_neighbors, jaccard
from skcommunity._graph.components import components
from skcommunity._graph.csr import Graph
from skcommunity._graph.labels import compact
from skcommunity._graph.leftovers import attach
from skcommunity._graph.modularity import Modularity
from skcommunity._graph.network import Network, TableNetwork
from skcommunity._neighbors.density import intrinsic_dimension
from skcommunity._utils.threads import parallel_map, stage
from skcommunity._utils.typing import Array
from skcommunity.algorithms._cdwd._influence import Influence, follow, rank_neighbors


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


class _Setting(NamedTuple):
    threshold: int
    k: int | None


class _Choice(NamedTuple):
    setting: _Setting | None  # None if a table is one cloud
    clusters: Array | None = None  # of the ranking's winner, if the setting's pieces are to be joined within them


def _thresholds(counts: Array, weak_threshold: Any, quantiles: tuple[float, ...]) -> list[int]:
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


def _influence_graphs(
    graph: Graph, counts: Array, similarity: str, thresholds: list[int], k: int | None
) -> dict[int, Influence]:
    """One for each threshold."""
    if k is None:
        return dict.fromkeys(thresholds, Influence(graph.indptr, graph.indices, counts))
    if similarity == "common_neighbors":  # weak edges rank last, so one ranking serves every threshold
        return dict.fromkeys(thresholds, rank_neighbors(graph, counts, counts, min(thresholds), k))
    values = jaccard(graph, counts) if similarity == "jaccard" else adamic_adar(graph)
    ranks = np.unique(values, return_inverse=True)[1].astype(np.int32)  # they serve as well, and are small
    return {threshold: rank_neighbors(graph, counts, ranks, threshold, k) for threshold in thresholds}


def _least_rows(n_rows: int) -> int:
    """Smaller groups are left over. The longer a table, the larger the islands that chance forms on a cluster's rim."""
    return min(max(_FEWEST_ROWS, int(np.sqrt(n_rows) / 4)), 1 + n_rows // 5)


def _table_grid(network: TableNetwork) -> _Grid:
    is_flat = intrinsic_dimension(network.neighbors) < _FLAT_DIMENSIONS
    return _FLAT_GRID if is_flat and network.graph.n_nodes > _SMALL_TABLE else _DEEP_GRID


def _best_on_graph(graph: Graph, settings: list[_Setting], labels_of: Callable[[_Setting], Array]) -> _Choice:
    modularity = Modularity(graph.unweighted(), symmetric=True)
    qualities = parallel_map(lambda setting: modularity.terms(labels_of(setting)).modularity, settings)
    return _Choice(settings[int(np.argmax(np.round(qualities, 12)))])


def _best_on_table(
    network: TableNetwork, may_join: bool, settings: list[_Setting], labels_of: Callable[[_Setting], Array]
) -> _Choice:
    """By the expected agreement with the ranking's candidates."""
    if network.graph.n_nodes > _SMALL_TABLE:
        modularity = Modularity(network.reference())
        dimension = intrinsic_dimension(network.neighbors)
        terms = parallel_map(lambda setting: modularity.terms(labels_of(setting)), settings)
        best = int(np.argmax([round(term.separation(dimension), 12) for term in terms]))
        if terms[best].normalized >= _CLEAN_CUT:
            return _Choice(settings[best])
    consensus = find_consensus(network, QUICK_RUNS)
    if consensus.is_one_cloud:
        return _Choice(None)
    sampled = parallel_map(lambda setting: labels_of(setting)[consensus.sample], settings)
    if may_join:
        clusters = consensus.labels[consensus.sample]
        sampled += [majority_clusters(pieces, clusters)[pieces] for pieces in sampled]
    is_joined, best = divmod(int(consensus.expected_agreement(sampled).round(12).argmax()), len(settings))
    return _Choice(settings[best], consensus.labels if is_joined else None)


def _separate_parts(network: TableNetwork) -> Array:
    """What no row's nearest rows join. Small groups are told by the gap in their rows' lists."""
    tight = tight_groups(network.neighbors)
    return components(network.reference()) if tight is None else table_parts(network.neighbors, tight)


def _without_small(labels: Array, parts: Array, least: float) -> Array:
    """Leave over the groups of under ``least`` rows, unless they are most of a part that stands alone."""
    sizes = np.bincount(labels + 1)[labels + 1]
    is_alone = (2 * sizes > np.bincount(parts)[parts]) & (sizes >= min(_FEWEST_ROWS, least))
    return np.where(is_alone | (sizes >= least), labels, np.int32(-1))


def cdwd(
    network: Network, k: Any, weak_threshold: Any, similarity: str, attach_leftovers: bool, may_join: bool
) -> CDWDResult:
    graph = network.graph
    stage("Counting common neighbours")
    counts = count_common_neighbors(graph)
    parts = None
    choose: Callable[..., _Choice]
    if isinstance(network, TableNetwork):
        grid = _table_grid(network)
        choose = functools.partial(_best_on_table, network, may_join)
        if "auto" in (k, weak_threshold):
            parts = _separate_parts(network)
    else:
        grid = _GRAPH_GRID
        choose = functools.partial(_best_on_graph, graph)
    thresholds = _thresholds(counts, weak_threshold, grid.quantiles)
    ks = grid.ks if k == "auto" else (k and int(k),)

    if parts is not None and parts.any():  # ε can reach across the gaps between small groups, but no row may follow
        counts[parts[graph.sources] != parts[graph.indices]] = _NO_REMOVAL

    stage("Following similar neighbours")
    influence = _influence_graphs(graph, counts, similarity, thresholds, ks[-1])
    del counts  # the influence graphs hold what is still needed

    least = _least_rows(graph.n_nodes)

    def partition(setting: _Setting) -> Array:
        labels = follow(influence[setting.threshold], setting.threshold, setting.k)
        return labels if parts is None else _without_small(labels, parts, least)

    def attached(setting: _Setting) -> Array:
        return attach(network, partition(setting), by_degree=True)

    stage("Choosing k and the threshold")
    settings = [_Setting(threshold, k) for threshold in thresholds for k in ks]
    best, clusters = choose(settings, attached) if len(settings) > 1 else _Choice(settings[0])
    if best is None:  # one blob: cut as little as possible, and leave over every island on its rim
        best = _Setting(min(thresholds), ks[-1])
        least = graph.n_nodes // 2
    labels = attached(best) if attach_leftovers else partition(best)
    if clusters is not None:
        pieces = attached(best)
        labels = np.where(labels < 0, -1, compact(majority_clusters(pieces, clusters)[pieces]))
    return CDWDResult(labels, best.k, None if best.threshold == _NO_REMOVAL else best.threshold)
