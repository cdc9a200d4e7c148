"""CDOCD: overlapping communities by community density."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from skcommunity._algorithms.postprocessing import PublishedEstimator
from skcommunity._base import AlgorithmOutput
from skcommunity._graph.common_neighbors import count_common_neighbors, find_arc
from skcommunity._graph.csr import Graph, offsets, strongest
from skcommunity._graph.labels import Members, build_cover, subgraph, weigh_cover
from skcommunity._graph.leftovers import attach
from skcommunity._graph.modularity import Modularity
from skcommunity._graph.network import GraphNetwork
from skcommunity._graph.ordering import breadth_first_order
from skcommunity._graph.validation import hash_rows
from skcommunity._neighbors.graph import Requirements
from skcommunity._reading import FitInput
from skcommunity._utils.compiling import helper, kernel, prefetch
from skcommunity._utils.docstrings import with_shared_docs
from skcommunity._utils.threads import Block, arc_blocks, check_cancelled, in_parallel, parallel_map, stage
from skcommunity._utils.typing import Array, Index, Sparse
from skcommunity._utils.validation import AUTO, number

# Step 1: each edge proposes its two ends and their common neighbours.

_WORK_PER_EDGE = 1000  # arcs read; sparse graphs stay well under it
_LOPSIDED_RATIO = 16  # a list that is so many times longer than the other is bisected, not scanned
# How many edges ahead the offsets of their ends are fetched, and then their arcs.
_OFFSET_AHEAD = 12
_ARCS_AHEAD = 6


class Edges(NamedTuple):
    ends: Array  # edges × 2
    counts: Array  # of common neighbours


def _select_affordable(ends: Array, work: Array, n_nodes: int, budget: float) -> Array:
    """Select the edges that may propose. Each costs its size times its degrees, which is n⁴ in all on a dense graph.

    Past a budget, only each node's most similar edges propose: as many of them as fit.
    """
    nodes = ends.ravel()
    order = np.argsort(nodes, kind="stable")
    ranks = np.empty(len(nodes), np.int64)
    ranks[order] = np.arange(len(nodes)) - offsets(np.bincount(nodes, minlength=n_nodes))[nodes[order]]
    best_ranks = ranks.reshape(-1, 2).min(axis=1)
    n_ranks = int(np.searchsorted(np.cumsum(np.bincount(best_ranks, work)), budget))
    return np.asarray(best_ranks < max(1, n_ranks))


def _falling_order(values: Array) -> Array:
    """A stable argsort of positive float32 values. They sort like their bits, and plain integers sort far faster."""
    keys = (-values.view(np.int32).astype(np.int64) << 32) | np.arange(len(values))
    return np.sort(keys) & 0xFFFFFFFF


def order_edges(graph: Graph, least_budget: float) -> Edges:
    """The edges that lie in a triangle, by falling Jaccard similarity."""
    counts = count_common_neighbors(graph)
    degrees = graph.degrees.astype(np.int32)
    sources = graph.sources

    def describe(block: Block) -> tuple[Array, Array, Array]:
        span = slice(graph.indptr[block[0]], graph.indptr[block[1]])
        arcs = span.start + np.flatnonzero((sources[span] < graph.indices[span]) & (counts[span] > 0))
        first = degrees[sources[arcs]]
        second = degrees[graph.indices[arcs]]
        common = counts[arcs]
        similarity = (common / (first + second - common)).astype(np.float32)
        return arcs, similarity, common * np.minimum(first, second).astype(np.float32)

    arcs, similarity, work = map(np.concatenate, zip(*parallel_map(describe, arc_blocks(graph.indptr)), strict=True))
    order = _falling_order(similarity)
    arcs = arcs[order]
    edges = Edges(np.column_stack([sources[arcs], graph.indices[arcs]]), counts[arcs])
    budget = max(least_budget, _WORK_PER_EDGE * len(arcs))
    if work.sum() <= budget:
        return edges
    keep = _select_affordable(edges.ends, work[order], graph.n_nodes, budget)
    return Edges(edges.ends[keep], edges.counts[keep])


@kernel
def _list_members(start: int, stop: int, graph: Graph, ends: Array, proposed: Members) -> None:
    """Write each edge's ends, and then their common neighbours from a merge of the two sorted lists."""
    indptr, indices, _ = graph
    starts, members = proposed
    for edge in range(start, stop):
        for end in range(2):
            prefetch(indptr, ends[min(edge + _OFFSET_AHEAD, stop - 1), end])
            ahead = indptr[ends[min(edge + _ARCS_AHEAD, stop - 1), end]]
            prefetch(indices, ahead)
            prefetch(indices, ahead + 15)  # the next cache line
        lesser = ends[edge, 0]
        greater = ends[edge, 1]
        if indptr[lesser + 1] - indptr[lesser] > indptr[greater + 1] - indptr[greater]:
            lesser, greater = greater, lesser
        members[starts[edge]] = lesser
        members[starts[edge] + 1] = greater

        is_lopsided = indptr[greater + 1] - indptr[greater] > _LOPSIDED_RATIO * (indptr[lesser + 1] - indptr[lesser])
        left = np.uint64(indptr[lesser])
        right = np.uint64(indptr[greater])
        place = np.uint64(starts[edge] + 2)
        while place < np.uint64(starts[edge + 1]):  # the count is known, so neither list can run out first
            on_left = indices[left]
            on_right = indices[right]
            members[place] = on_left
            if is_lopsided:
                place += np.uint64(find_arc(graph, on_left, greater) >= 0)
                left += np.uint64(1)
            else:
                place += np.uint64(on_left == on_right)
                left += np.uint64(on_left <= on_right)
                right += np.uint64(on_left >= on_right)


def list_proposals(graph: Graph, edges: Edges) -> Members:
    starts = offsets(edges.counts + 2)
    proposed = Members(starts, np.empty(starts[-1], np.int32))
    in_parallel(_list_members, arc_blocks(starts), graph, edges.ends, proposed)
    return proposed


# Steps 2 and 3: proposals become communities or merge with them, at one threshold.

_LONGEST_LIST = 256  # a hub is looked up in only so many of its communities, the newest
_MOST_REFUSALS = 4  # in a dense graph a proposal resembles thousands of communities, and could try them all
_BISECTED_BEYOND = 32  # a list that is so many times longer than what is sought in it is bisected, not scanned
_WORK_PER_CALL = 2**23  # after which Ctrl-C is heard
_MEMBERS_PER_BATCH = 2**20  # of the proposals that are listed at once
_READ_AHEAD = 6  # members, for each link in the chain of reads

# The columns of a community's record, which a fourth aligns with the cache. A removed community has size 0.
_FIRST = 0
_SIZE = 1
_SHARED = 2  # how many nodes it shares with the candidate
_RECORD_WIDTH = 4
_REFUSED = -(2**30)  # as a shared count, which then stays negative


class _Communities(NamedTuple):
    records: Array
    pool: Array  # their members, end to end
    used: Array  # how many records there are, and how much of the pool is filled
    # Each node's communities, oldest first.
    list_starts: Array
    list_lengths: Array
    lists: Array


class _Candidate(NamedTuple):
    """Scratch space for the group that is being judged."""

    members: Array
    is_member: Array  # by node; zero between uses
    met: Array  # the communities that share a node with it


class _Extent(NamedTuple):
    size: int
    inside: int  # edges
    volume: int


@helper
def _density(extent: _Extent, n_nodes: int) -> float:
    size, inside, volume = extent
    return 2 * inside / (size * (size - 1)) - (volume - 2 * inside) / max(size * (n_nodes - size), 1)


@helper
def _append(graph: Graph, node: Index, candidate: _Candidate, extent: _Extent) -> _Extent:
    """Put a node after the candidate's first ``extent.size`` members."""
    degree = graph.indptr[node + 1] - graph.indptr[node]
    links = 0
    if degree > _BISECTED_BEYOND * extent.size:
        for member in candidate.members[: extent.size]:
            links += int(find_arc(graph, member, node) >= 0)
    else:
        for arc in range(np.uint64(graph.indptr[node]), np.uint64(graph.indptr[node + 1])):
            links += int(np.int64(candidate.is_member[np.uint32(graph.indices[arc])]))
    candidate.members[extent.size] = node
    candidate.is_member[node] = 1
    return _Extent(extent.size + 1, extent.inside + links, extent.volume + degree)


@helper
def _meet(node: Index, communities: _Communities, met: Array, n_met: int) -> int:
    """Count the node into each of its communities, and drop the removed ones from its list."""
    records = communities.records
    first = communities.list_starts[node]
    kept = 0
    for entry in range(np.uint64(first), np.uint64(first + communities.list_lengths[node])):
        community = np.uint32(communities.lists[entry])
        if records[community, _SIZE]:
            communities.lists[np.uint64(first + kept)] = community
            kept += 1
            met[np.uint64(n_met)] = community
            n_met += int(records[community, _SHARED] == 0)  # keeps the community if it is new, without a branch
            records[community, _SHARED] += 1
    communities.list_lengths[node] = kept
    return n_met


@helper
def _fetch_ahead(graph: Graph, communities: _Communities, nodes: Array, entry: int) -> None:
    """Start each link of the chain of reads early, since proposals come from all over the graph."""
    far = nodes[min(entry + 3 * _READ_AHEAD, len(nodes) - 1)]
    prefetch(communities.list_starts, far)
    prefetch(communities.list_lengths, far)
    prefetch(graph.indptr, far)
    near = nodes[min(entry + 2 * _READ_AHEAD, len(nodes) - 1)]
    prefetch(communities.lists, communities.list_starts[near])
    prefetch(graph.indices, graph.indptr[near])
    close = nodes[min(entry + _READ_AHEAD, len(nodes) - 1)]
    first = communities.list_starts[close]
    for ahead in range(np.uint64(first), np.uint64(first + communities.list_lengths[close])):
        prefetch(communities.records, _RECORD_WIDTH * np.int64(communities.lists[ahead]))


@helper
def _most_similar(records: Array, met: Array, size: int, threshold: float) -> int:
    """The most similar community that has not refused the candidate, or -1. Removes those that it contains."""
    best = -1
    most = threshold
    for community in met:
        shared = records[community, _SHARED]
        other_size = records[community, _SIZE]
        if shared == other_size:
            records[community, _SIZE] = 0
        elif other_size and shared > 0:
            similarity = shared / (size + other_size - shared)
            if similarity > most or (similarity == most and 0 <= community < best):
                best = community
                most = similarity
    return best


@helper
def _unite(graph: Graph, communities: _Communities, community: int, candidate: _Candidate, extent: _Extent) -> _Extent:
    first = communities.records[community, _FIRST]
    members = communities.pool[first : first + communities.records[community, _SIZE]]
    for node in members:
        prefetch(graph.indices, graph.indptr[node])
        prefetch(communities.lists, communities.list_starts[node])
    for node in members:
        if not candidate.is_member[node]:
            extent = _append(graph, node, candidate, extent)
    return extent


@helper
def _add_community(communities: _Communities, members: Array) -> None:
    records, pool, used, starts, lengths, lists = communities
    community = used[0]
    records[community, _FIRST] = used[1]
    records[community, _SIZE] = len(members)
    used[0] += 1
    for node in members:
        if lengths[node] == starts[node + 1] - starts[node]:  # a full list loses its oldest
            lengths[node] -= 1
            for entry in range(starts[node], starts[node] + lengths[node]):
                lists[entry] = lists[entry + 1]
        lists[starts[node] + lengths[node]] = community
        lengths[node] += 1
        pool[used[1]] = node
        used[1] += 1


@kernel
def _sweep(
    graph: Graph, proposed: Members, position: int, threshold: float, communities: _Communities, candidate: _Candidate
) -> int:
    """Judge proposals from ``position`` on, while the pool has room. Returns the next position."""
    n_nodes = len(candidate.is_member)
    records = communities.records
    met = candidate.met
    work = 0
    while position < len(proposed.starts) - 1 and work < _WORK_PER_CALL:
        if communities.used[1] + n_nodes > len(communities.pool):
            break
        entries = range(proposed.starts[position], proposed.starts[position + 1])
        position += 1
        n_met = 0
        for entry in entries:
            _fetch_ahead(graph, communities, proposed.nodes, entry)
            n_met = _meet(proposed.nodes[entry], communities, met, n_met)

        is_new = True
        for community in met[:n_met]:
            is_new &= records[community, _SHARED] < len(entries)
        extent = _Extent(0, 0, 0)
        if is_new:
            for entry in entries:
                extent = _append(graph, proposed.nodes[entry], candidate, extent)
            is_new = _density(extent, n_nodes) >= threshold
        work += len(entries) + n_met + extent.volume

        refusals = 0
        while is_new:
            best = _most_similar(records, met[:n_met], extent.size, threshold)
            if best < 0 or refusals == _MOST_REFUSALS:
                break
            united = _unite(graph, communities, best, candidate, extent)
            added = candidate.members[extent.size : united.size]
            work += united.volume - extent.volume + n_met
            if _density(united, n_nodes) < threshold:
                records[best, _SHARED] = _REFUSED
                refusals += 1
                for node in added:
                    candidate.is_member[node] = 0
            else:
                records[best, _SIZE] = 0
                for node in added:
                    n_met = _meet(node, communities, met, n_met)
                extent = united

        for community in met[:n_met]:
            records[community, _SHARED] = 0
        for node in candidate.members[: extent.size]:
            candidate.is_member[node] = 0
        if is_new:
            _add_community(communities, candidate.members[: extent.size])
    return position


def _members(records: Array, pool: Array) -> Array:
    sizes = records[:, _SIZE]
    return pool[np.repeat(records[:, _FIRST] - offsets(sizes)[:-1], sizes) + np.arange(sizes.sum())]


def _make_room(communities: _Communities, n_nodes: int) -> _Communities:
    """A pool with room for any one community. That of removed communities is reclaimed first."""
    n_records, filled = communities.used
    if filled + n_nodes <= len(communities.pool):
        return communities
    records = communities.records[:n_records]
    members = _members(records, communities.pool)
    records[:, _FIRST] = offsets(records[:, _SIZE])[:-1]
    communities.used[1] = len(members)
    return communities._replace(pool=np.resize(members, max(len(communities.pool), 2 * (len(members) + n_nodes))))


def drop_repeats(cover: Sparse) -> Sparse:
    """Drop the communities that were found twice, because a hub is looked up in only some of its own."""
    if np.diff(cover.indptr).max() <= _LONGEST_LIST:
        return cover
    return cover[:, np.sort(np.unique(hash_rows(cover.T.tocsr()), return_index=True)[1])]


def sweep(graph: Graph, edges: Edges, threshold: float) -> Sparse:
    n_nodes = graph.n_nodes
    n_edges = len(edges.counts)
    list_starts = offsets(np.minimum(3 * graph.degrees, _LONGEST_LIST))
    communities = _Communities(
        records=np.zeros((n_edges, _RECORD_WIDTH), np.int32),
        pool=np.empty(2 * n_nodes + 4 * n_edges, np.int32),
        used=np.zeros(2, np.int64),
        list_starts=list_starts,
        list_lengths=np.zeros(n_nodes, np.int32),
        lists=np.empty(list_starts[-1], np.int32),
    )
    candidate = _Candidate(
        np.empty(n_nodes + 1, np.int32), np.zeros(n_nodes, np.uint8), np.empty(n_edges + 1, np.int32)
    )
    for start, stop in arc_blocks(offsets(edges.counts), _MEMBERS_PER_BATCH):
        proposed = list_proposals(graph, Edges(edges.ends[start:stop], edges.counts[start:stop]))
        position = 0
        while position < stop - start:
            check_cancelled()
            communities = _make_room(communities, n_nodes)
            position = _sweep(graph, proposed, position, float(threshold), communities, candidate)
    records = communities.records[: communities.used[0]]
    records = records[records[:, _SIZE] > 0]
    return build_cover(_members(records, communities.pool), records[:, _SIZE], n_nodes)


# CDOCD, with the choice of its threshold.

_THRESHOLDS = (0.7, 0.6, 0.5, 0.4, 0.35, 0.3, 0.25, 0.2, 0.15, 0.1, 0.05)
_BUDGET = 1e9  # arcs that a sweep may always read: about a second
_TRIAL_BUDGET = _BUDGET / 10  # the trials share the budget of one sweep
# The part of a large graph on which thresholds are tried holds some dozens of communities.
_SAMPLE_ARCS = 2**16
_FEWEST_SAMPLE_NODES = 500


class CDOCDResult(NamedTuple):
    cover: Sparse
    threshold: float


def _sample(graph: Graph, edges: Edges) -> Graph:
    """A part of a large graph. It grows along the most similar edges, so that its communities are mostly whole."""
    strong = edges.ends[: max(len(edges.ends) // 2, graph.n_nodes)]
    one_way = sp.csr_array((np.ones(len(strong), np.int8), strong.T), shape=(graph.n_nodes, graph.n_nodes))
    links = Graph.from_csr(one_way + one_way.T)
    order = breadth_first_order(links)
    order = order[links.degrees[order] > 0]
    n_nodes = max(_FEWEST_SAMPLE_NODES, np.searchsorted(np.cumsum(graph.degrees[order]), _SAMPLE_ARCS))
    return subgraph(graph, np.sort(order[:n_nodes]))


def _choose_threshold(graph: Graph, edges: Edges) -> float:
    """Maximise modularity, which favours low thresholds, times the surprise of the edges inside, which favours high."""
    if len(graph.indices) > 2 * _SAMPLE_ARCS and len(edges.ends):
        graph = _sample(graph, edges).unweighted()
    edges = order_edges(graph, _TRIAL_BUDGET)
    modularity = Modularity(graph, symmetric=True)

    def quality(threshold: float) -> float:
        labels = strongest(weigh_cover(graph, sweep(graph, edges, threshold)))
        terms = modularity.terms(attach(GraphNetwork.of(graph), labels))
        return round(terms.modularity * terms.surprise, 12)

    return _THRESHOLDS[int(np.argmax(parallel_map(quality, _THRESHOLDS)))]


def cdocd(graph: Graph, threshold: float | str) -> CDOCDResult:
    graph = graph.unweighted()
    stage("Counting common neighbours")
    edges = order_edges(graph, _BUDGET)
    stage("Choosing the threshold")
    chosen = _choose_threshold(graph, edges) if threshold == "auto" else float(threshold)
    stage("Merging proposals")
    return CDOCDResult(weigh_cover(graph, drop_repeats(sweep(graph, edges, chosen))), chosen)


# The CDOCD estimator.


@with_shared_docs
class CDOCD(PublishedEstimator):
    """Overlapping communities by community density.

    Each edge proposes its two ends and their common neighbours. Proposals that are dense enough merge with
    similar communities. Direction and weights are ignored.

    Parameters
    ----------
    threshold : float in [0, 1) or "auto", default="auto"
        The least density of a community, and the Jaccard similarity above which two merge. Higher values give
        more and smaller communities. "auto" tries eleven values, on a part of the graph if it is large.
    %(as_published)s
    %(merge)s
    %(parameters)s

    Attributes
    ----------
    threshold_ : float
        The value used for ``threshold``.
    %(repaired)s
    %(attributes)s

    Notes
    -----
    An edge costs the degrees of its proposal's nodes. Near a threshold of 0, a merge can cost the whole graph.

    References
    ----------
    Zhao Yangyang, Liu Shihu and Hu Zhitao, Advances in Applied Mathematics, 2023, doi 10.12677/AAM.2023.126303.

    Examples
    --------
    >>> import networkx as nx
    >>> from skcommunity import CDOCD
    >>> bow_tie = nx.compose(nx.complete_graph(range(5)), nx.complete_graph(range(4, 9)))
    >>> CDOCD().fit(bow_tie).membership_.toarray()[4].round(2)
    array([0.5, 0.5])
    """

    _rules = {**PublishedEstimator._rules, "threshold": AUTO | number(0, 1)}

    def __init__(
        self,
        threshold: float | str = "auto",
        *,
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
        return super()._requirements()._replace(orders_tables=True, orders_graphs=True)

    def _find(self, data: FitInput) -> AlgorithmOutput:
        result = cdocd(data.network.graph, self.threshold)
        return self._finish(data.network, result.cover, {"threshold_": result.threshold})
