"""CDWD, with the choice of its two parameters."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from skcommunity._graph.common_neighbors import adamic_adar, count_common_neighbors, jaccard
from skcommunity._graph.csr import Graph
from skcommunity._graph.leftovers import attach, dissolve_small
from skcommunity._graph.modularity import Modularity
from skcommunity._graph.network import Network
from skcommunity._utils.threads import parallel_map, stage
from skcommunity._utils.typing import Array
from skcommunity.algorithms._cdwd._influence import Influence, follow, rank_neighbors

# What "auto" tries. A table's leftover rows only join their nearest, so at most half of its edges are removed.
_TABLE_QUANTILES = (0, 0.05, 0.15, 0.3, 0.5)
_GRAPH_QUANTILES = (0, 0.2, 0.4, 0.6, 0.8, 0.9, 0.95)
_TABLE_KS = (2, 4, 8, 16)
_GRAPH_KS = (1, 2, 3, 6)
_NO_REMOVAL = -1
_COUNTS_PER_PART = 2**20


class CDWDResult(NamedTuple):
    labels: Array  # -1 for the nodes that are left over
    k: int | None
    weak_threshold: int | None


class _Setting(NamedTuple):
    threshold: int
    k: int | None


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
    return min(max(5, int(np.sqrt(n_rows) / 4)), 1 + n_rows // 5)


def _best_setting(network: Network, settings: list[_Setting], partition: Callable[[_Setting], Array]) -> _Setting:
    if len(settings) == 1:
        return settings[0]
    stage("Choosing k and the threshold")
    if network.is_table:
        modularity = Modularity(network.reference())
    else:
        modularity = Modularity(network.graph.unweighted(), symmetric=True)

    def quality(setting: _Setting) -> float:
        terms = modularity.terms(attach(network, partition(setting), by_degree=True))
        return round(terms.separation if network.is_table else terms.modularity, 12)

    return settings[int(np.argmax(parallel_map(quality, settings)))]


def cdwd(network: Network, k: Any, weak_threshold: Any, similarity: str, attach_leftovers: bool) -> CDWDResult:
    graph = network.graph
    stage("Counting common neighbours")
    counts = count_common_neighbors(graph)
    thresholds = _thresholds(counts, weak_threshold, _TABLE_QUANTILES if network.is_table else _GRAPH_QUANTILES)
    ks = (_TABLE_KS if network.is_table else _GRAPH_KS) if k == "auto" else (k and int(k),)

    stage("Following similar neighbours")
    influence = _influence_graphs(graph, counts, similarity, thresholds, ks[-1])
    del counts  # the influence graphs hold what is still needed

    def partition(setting: _Setting) -> Array:
        labels = follow(influence[setting.threshold], setting.threshold, setting.k)
        if network.is_table and "auto" in (k, weak_threshold):
            return dissolve_small(labels, _least_rows(graph.n_nodes))
        return labels

    best = _best_setting(network, [_Setting(threshold, k) for threshold in thresholds for k in ks], partition)
    labels = attach(network, partition(best), by_degree=True) if attach_leftovers else partition(best)
    return CDWDResult(labels, best.k, None if best.threshold == _NO_REMOVAL else best.threshold)
