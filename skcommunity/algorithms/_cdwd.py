"""CDWD: remove weak edges, then follow each node's most similar neighbours."""

from typing import Any, NamedTuple

import numpy as np

from skcommunity._base import CommunityEstimator
from skcommunity._graph.common_neighbors import adamic_adar, count_common_neighbors, jaccard
from skcommunity._graph.components import flatten, union
from skcommunity._graph.csr import Graph, Network, offsets
from skcommunity._graph.leftovers import attach, dissolve_small
from skcommunity._graph.modularity import Judge
from skcommunity._utils.compiling import kernel
from skcommunity._utils.docstrings import with_shared_docs
from skcommunity._utils.parameters import integer, one_of
from skcommunity._utils.threads import arc_blocks, in_parallel, parallel_map, stage
from skcommunity._utils.typing import Array

# A table's leftover rows only join their nearest, so at most half of its edges are removed.
_TABLE_QUANTILES = (0, 0.05, 0.15, 0.3, 0.5)
_GRAPH_QUANTILES = (0, 0.2, 0.4, 0.6, 0.8, 0.9, 0.95)
_TABLE_KS = (2, 4, 8, 16)
_GRAPH_KS = (1, 2, 3, 6)


class Pointers(NamedTuple):
    """Each node's most similar neighbours, best first, with the count of each link. Unused places count -1."""

    starts: Array
    targets: Array
    counts: Array


@kernel
def _rank_neighbors(
    start: int,
    stop: int,
    indptr: Array,
    indices: Array,
    counts: Array,
    similarity: Array,
    degrees: Array,
    threshold: int,
    starts: Array,
    targets: Array,
    target_counts: Array,
    best: Array,
    keys: Array,
) -> None:
    for node in range(start, stop):
        room, filled, floor = starts[node + 1] - starts[node], 0, -1
        for arc in range(indptr[node], indptr[node + 1]):
            if counts[np.uint64(arc)] <= threshold:
                continue
            key = (np.int64(similarity[np.uint64(arc)]) << 31) + degrees[np.uint32(indices[np.uint64(arc)])]
            if key <= floor:
                continue
            place = min(filled, room - 1)
            while place and keys[place - 1] < key:
                best[place], keys[place] = best[place - 1], keys[place - 1]
                place -= 1
            best[place], keys[place] = arc, key
            filled = min(filled + 1, room)
            if filled == room:
                floor = keys[room - 1]
        for place in range(room):
            targets[starts[node] + place] = indices[best[place]] if place < filled else 0
            target_counts[starts[node] + place] = counts[best[place]] if place < filled else -1


def rank_neighbors(graph: Graph, counts: Array, similarity: Array, threshold: int, k: int) -> Pointers:
    """Step 2. Of equally similar neighbours, the one of higher degree comes first, and then the earlier."""
    degrees = graph.degrees
    k = min(k, int(degrees.max()))
    starts = offsets(np.minimum(degrees, k))
    pointers = Pointers(starts, np.empty(starts[-1], np.int32), np.empty(starts[-1], np.int32))
    arguments = graph.indptr, graph.indices, counts, similarity, degrees.astype(np.int32), threshold, *pointers
    in_parallel(
        _rank_neighbors, arc_blocks(graph.indptr), *arguments, scratch=lambda: tuple(np.empty((2, k), np.int64))
    )
    return pointers


@kernel
def _follow(starts: Array, targets: Array, counts: Array, threshold: int, k: int, parent: Array, linked: Array) -> None:
    for node in range(len(parent)):
        for place in range(starts[node], min(starts[node + 1], starts[node] + k)):
            if counts[place] > threshold:
                linked[node] = True
                union(parent, node, np.int64(targets[place]))
    flatten(parent)


def follow(pointers: Pointers, threshold: int, k: int | None) -> Array:
    """Step 3: the weakly connected components, and -1 for nodes without a strong edge."""
    n_nodes = len(pointers.starts) - 1
    parent, linked = np.arange(n_nodes, dtype=np.int32), np.zeros(n_nodes, bool)
    _follow(*pointers, threshold, min(k or n_nodes, n_nodes), parent, linked)
    parent[~linked] = -1
    return parent


def _thresholds(counts: Array, weak_threshold: Any, quantiles: tuple[float, ...]) -> list[int]:
    """The thresholds to try; -1 removes nothing. Where all edges are equally weak, none is the weakest."""
    if weak_threshold not in ("auto", "min"):
        return [-1 if weak_threshold is None else min(int(weak_threshold), 2**31)]
    if not len(counts):
        return [-1]
    if weak_threshold == "min":
        return [int(counts.min()) if counts.min() < counts.max() else -1]
    # In parts, because bincount widens what it is given.
    n_levels = counts.max() + 1
    histogram = np.sum(
        [np.bincount(x, minlength=n_levels) for x in np.array_split(counts, 1 + len(counts) // 2**20)], axis=0
    )
    levels = np.searchsorted(np.cumsum(histogram), np.array(quantiles) * len(counts), side="right")
    levels = np.unique(levels[levels < n_levels - 1]).tolist()
    # Without triangles at all, or where even the weakest edges have some, removing none is worth a try.
    return levels if levels[:1] == [0] else [*levels, -1]


def _least_rows(n_rows: int) -> int:
    """Smaller groups are left over. The longer a table, the larger the islands that chance forms on a cluster's rim."""
    return min(max(5, int(np.sqrt(n_rows) / 4)), 1 + n_rows // 5)


class Choice(NamedTuple):
    labels: Array  # before the attachment step
    k: int | None
    threshold: int


def cdwd(network: Network, k: Any, weak_threshold: Any, similarity: str) -> Choice:
    graph, is_table = network.graph, network.neighbors is not None
    stage("Counting common neighbours")
    counts = count_common_neighbors(graph)
    thresholds = _thresholds(counts, weak_threshold, _TABLE_QUANTILES if is_table else _GRAPH_QUANTILES)
    ks = (_TABLE_KS if is_table else _GRAPH_KS) if k == "auto" else (k and int(k),)

    stage("Following similar neighbours")
    if k is None:
        pointers = dict.fromkeys(thresholds, Pointers(graph.indptr, graph.indices, counts))
    elif similarity == "common_neighbors":  # weak edges rank last, so one ranking serves every threshold
        pointers = dict.fromkeys(thresholds, rank_neighbors(graph, counts, counts, min(thresholds), max(ks)))
    else:
        values = jaccard(graph, counts) if similarity == "jaccard" else adamic_adar(graph)
        values = np.unique(values, return_inverse=True)[1].astype(np.int32)  # ranks serve as well, and are small
        pointers = {level: rank_neighbors(graph, counts, values, level, max(ks)) for level in thresholds}
    del counts  # the pointers hold what is still needed

    def partition(setting: tuple[int, int | None]) -> Choice:
        labels = follow(pointers[setting[0]], *setting)
        if is_table and "auto" in (k, weak_threshold):
            labels = dissolve_small(labels, _least_rows(graph.n_nodes))
        return Choice(labels, setting[1], setting[0])

    settings = [(level, count) for level in thresholds for count in ks]
    if len(settings) == 1:
        return partition(settings[0])

    stage("Choosing k and the threshold")
    judge = Judge(network.reference() if is_table else graph, graph.n_nodes, weighted=False, symmetric=not is_table)

    def quality(setting: tuple[int, int | None]) -> float:
        terms = judge.terms(attach(network, partition(setting).labels, by_degree=True))
        return terms.separation if is_table else terms.modularity

    return partition(settings[int(np.argmax(np.round(parallel_map(quality, settings), 12)))])


@with_shared_docs
class CDWD(CommunityEstimator):
    """Disjoint communities from weak edges and a directed influence graph.

    Edges with few common neighbours are removed, each node points to its ``k`` most similar remaining neighbours,
    and the weakly connected components are the communities. Direction and weights are ignored.
    ``CDWD(k=3, weak_threshold="min")`` is the published algorithm.

    Parameters
    ----------
    k : int, "auto" or None, default="auto"
        How many neighbours each node points to. More gives fewer communities, and None points to all.
    weak_threshold : int, "auto", "min" or None, default="auto"
        Edges with at most this many common neighbours are removed. "min" is the graph's smallest count, and None
        removes no edge. "auto" chooses, here and for ``k``, the value with the best :meth:`score`.
    similarity : {"common_neighbors", "jaccard", "adamic_adar"}, default="common_neighbors"
        How a node ranks its neighbours.
    %(parameters)s

    Attributes
    ----------
    k_ : int or None
        The value used for ``k``.
    weak_threshold_ : int or None
        The value used for ``weak_threshold``.
    %(attributes)s

    Notes
    -----
    Each edge costs the smaller degree of its ends, and memory is linear.

    References
    ----------
    Chen Mei, Wang Huan et al., Control and Decision, 2025, doi 10.13195/j.kzyjc.2025.0681.

    Examples
    --------
    >>> from sklearn.datasets import make_moons
    >>> from skcommunity import CDWD
    >>> X, _ = make_moons(500, noise=0.05, random_state=0)
    >>> CDWD().fit(X).n_communities_
    2
    """

    k: int | str | None
    weak_threshold: int | str | None
    similarity: str

    _rules = {
        **CommunityEstimator._rules,
        "k": one_of("auto", None) | integer(1),
        "weak_threshold": one_of("auto", "min", None) | integer(0),
        "similarity": one_of("common_neighbors", "jaccard", "adamic_adar"),
    }
    _finer = {"k": "lower", "weak_threshold": "higher"}

    def __init__(
        self,
        k: int | str | None = "auto",
        *,
        weak_threshold: int | str | None = "auto",
        similarity: str = "common_neighbors",
        affinity: str = "auto",
        unassigned: str = "attach",
        eps: float | str = "auto",
        n_neighbors: int | None = None,
        metric: Any = "euclidean",
        metric_params: dict[str, Any] | None = None,
        neighbor_search: str = "exact",
        max_edges: int = 50_000_000,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self._store_parameters(locals())

    def _repays_ordering(self) -> bool:
        return self._table is not None and "auto" in (self.k, self.weak_threshold)

    def _find(self, network: Network, **side_data: Any) -> Array:
        labels, self.k_, threshold = cdwd(network, self.k, self.weak_threshold, self.similarity)
        self.weak_threshold_ = None if threshold < 0 else threshold
        return attach(network, labels, by_degree=True) if self.unassigned == "attach" else labels
