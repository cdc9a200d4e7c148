"""OCDW: overlapping communities by seed expansion on weighted graphs."""

import functools
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from sklearn.utils.validation import check_is_fitted

from skcommunity._algorithms.postprocessing import PublishedEstimator
from skcommunity._base import AlgorithmOutput
from skcommunity._fitted.ids import members_by_name
from skcommunity._graph.common_neighbors import count_common_neighbors, find_arc
from skcommunity._graph.csr import (
    Graph,
    entry_rows,
    fetch_arcs,
    keep_entries,
    normalize_rows,
    one_hot,
    reduce_rows,
    with_data,
)
from skcommunity._graph.labels import build_cover, compact, flatten, singletons, union, weigh_cover
from skcommunity._neighbors.graph import Requirements
from skcommunity._reading import FitInput
from skcommunity._utils.compiling import helper, kernel, prefetch
from skcommunity._utils.docstrings import with_shared_docs
from skcommunity._utils.threads import Block, arc_blocks, check_cancelled, in_order, parallel_map, stage
from skcommunity._utils.typing import Array, Index, Sparse
from skcommunity._utils.validation import one_of

# Steps 1 and 2: edge weights and weighted degrees.

UNIT = 2**20  # weights are whole numbers, so that ties are exact
TOPOLOGY_SHARE = 0.7  # the paper's α + β; the given weight has the rest
_LEAST_WEIGHT = 0.2  # of an edge with no common neighbour and no given weight, as in the paper


def weigh_edges(graph: Graph, counts: Array, alpha: float) -> Array:
    """Weigh each edge by its common neighbours and its given weight."""
    degrees = graph.degrees.astype(np.int32)
    heaviest = graph.weights.max()
    weights = np.empty_like(counts)

    def weigh(block: Block) -> None:
        start, stop = block
        arcs = slice(graph.indptr[start], graph.indptr[stop])
        own = np.repeat(degrees[start:stop], degrees[start:stop])
        other = degrees[graph.indices[arcs]]
        mixed = alpha * (counts[arcs] / np.minimum(own, other)) ** 2
        mixed += (TOPOLOGY_SHARE - alpha) * (counts[arcs] / np.maximum(own, other)) ** 2
        mixed += (1 - TOPOLOGY_SHARE) * (graph.weights[arcs] / heaviest)
        weights[arcs] = np.rint(UNIT * (_LEAST_WEIGHT + (1 - _LEAST_WEIGHT) * mixed))

    parallel_map(weigh, arc_blocks(graph.indptr))
    return weights


def weighted_degrees(graph: Graph) -> Array:
    """Each node's sum of its edges' weights times the degrees of their other ends."""
    degrees = graph.degrees

    def total(block: Block) -> Array:
        start, stop = block
        indptr = graph.indptr[start : stop + 1]
        arcs = slice(indptr[0], indptr[-1])
        return reduce_rows(np.add, graph.weights[arcs] * degrees[graph.indices[arcs]], indptr - indptr[0])

    return np.concatenate(parallel_map(total, arc_blocks(graph.indptr)))


# Steps 3 and 4: dense subgraphs grown from seeds. The graph has the whole-numbered weights of step 1.

_THETA = 0.3  # the paper's θ: the change of weighted degree that decides whether a node stays a seed
_LEAST_SIZE = 4  # the paper discards smaller subgraphs
# A hub has more neighbours than this, plus a multiple of those of the seed.
_HUB_DEGREE = 128
_HUB_FACTOR = 8
_BISECTED_BEYOND = 16  # a list that is so many times longer than what is sought in it is bisected, not scanned
_MEMBER = -(2**62)  # the pull of a node that has joined
_WORK_PER_CALL = 2**22  # after which Ctrl-C is heard


class Subgraphs(NamedTuple):
    members: Array  # end to end
    sizes: Array


class _Seeds(NamedTuple):
    """A heap with the largest weighted degree, and then the lowest node, on top."""

    weighted_degrees: Array
    is_candidate: Array
    heap: Array
    keys: Array  # the weighted degree that each entry had when it was last placed


class _Frontier(NamedTuple):
    """The nodes in and around the growing subgraph, in places that are numbered from 1."""

    places: Array  # by node; zero between uses
    nodes: Array
    pulls: Array  # the weight of a node's links into the subgraph, plus the penalty that they spare
    hubs: Array  # the members whose neighbours were not listed


@helper
def _sink_top(seeds: _Seeds, size: int) -> None:
    heap = seeds.heap
    keys = seeds.keys
    node = heap[0]
    key = keys[0]
    place = 0
    while 2 * place + 1 < size:
        child = 2 * place + 1
        if child + 1 < size and (keys[child + 1], -heap[child + 1]) > (keys[child], -heap[child]):
            child += 1
        if (key, -node) > (keys[child], -heap[child]):
            break
        heap[place] = heap[child]
        keys[place] = keys[child]
        place = child
    heap[place] = node
    keys[place] = key


@helper
def _add_pull_of_hub(graph: Graph, hub: Index, penalty: int, frontier: _Frontier, first: int, last: int) -> None:
    for place in range(first, last + 1):
        arc = find_arc(graph, frontier.nodes[place], hub)
        if arc >= 0:
            frontier.pulls[place] += graph.weights[arc] + penalty


@helper
def _expand(graph: Graph, seed: Index, penalty: int, frontier: _Frontier, members: Array) -> tuple[int, int]:
    """Grow one subgraph. Returns its size, and the last place of the frontier."""
    indptr, indices, weights = graph
    places, nodes, pulls, hubs = frontier
    hub_degree = _HUB_DEGREE + _HUB_FACTOR * (indptr[seed + 1] - indptr[seed])
    places[seed] = 1
    nodes[1] = seed
    size = 0
    n_hubs = 0
    last = 1
    best = 1
    while best:
        node = nodes[best]
        pulls[best] = _MEMBER
        members[size] = node
        size += 1

        if indptr[node + 1] - indptr[node] > hub_degree:  # or every seed near the hub would cost its degree
            _add_pull_of_hub(graph, node, penalty, frontier, 1, last)
            hubs[n_hubs] = node
            n_hubs += 1
        else:
            first_new = last + 1
            for arc in range(np.uint64(indptr[node]), np.uint64(indptr[node + 1])):
                other = np.uint32(indices[arc])
                if not places[other]:
                    last += 1
                    places[other] = last
                    nodes[last] = other
                    pulls[last] = 0
                    prefetch(indptr, other)
                pulls[np.uint32(places[other])] += weights[arc] + penalty
            for hub in range(n_hubs):
                _add_pull_of_hub(graph, hubs[hub], penalty, frontier, first_new, last)

        best = 0
        most = size * penalty
        for place in range(1, last + 1):
            if pulls[np.uint64(place)] > most:
                best = place
                most = pulls[np.uint64(place)]
                fetch_arcs(graph, nodes[place])
    return size, last


@helper
def _weaken(graph: Graph, members: Array, frontier: _Frontier, seeds: _Seeds, retire_changed: bool) -> None:
    """Lower the weights inside a new subgraph, and retire some of its nodes as seeds."""
    indptr, indices, weights = graph
    for node in members:
        lost = 0
        degree = indptr[node + 1] - indptr[node]
        is_long = degree > _BISECTED_BEYOND * len(members)
        for step in range(len(members) if is_long else degree):
            arc = find_arc(graph, node, members[step]) if is_long else indptr[node] + step
            if arc < 0:
                continue
            other = indices[arc]
            if frontier.places[other] and frontier.pulls[frontier.places[other]] < 0:
                weaker = int(weights[arc] / np.sqrt(len(members)))
                lost += (weights[arc] - weaker) * (indptr[other + 1] - indptr[other])
                weights[arc] = weaker
        has_changed = lost > _THETA * seeds.weighted_degrees[node]
        if has_changed == retire_changed:
            seeds.is_candidate[node] = False
        seeds.weighted_degrees[node] -= lost


@kernel
def _grow(
    graph: Graph, penalty: int, retire_changed: bool, seeds: _Seeds, n_seeds: int, frontier: _Frontier, out: Subgraphs
) -> tuple[int, int]:
    """Grow subgraphs from the top seeds while ``out`` has room. Returns the numbers of seeds left and of subgraphs."""
    weighted_degrees, is_candidate, heap, keys = seeds
    filled = 0
    n_found = 0
    work = 0
    while n_seeds and work < _WORK_PER_CALL and filled + len(heap) <= len(out.members):
        seed = heap[0]
        if is_candidate[seed] and keys[0] != weighted_degrees[seed]:  # keys only fall, so they are mended on top
            keys[0] = weighted_degrees[seed]
            _sink_top(seeds, n_seeds)
            continue
        n_seeds -= 1
        heap[0] = heap[n_seeds]
        keys[0] = keys[n_seeds]
        _sink_top(seeds, n_seeds)
        if not is_candidate[seed]:
            continue
        fetch_arcs(graph, heap[0])
        prefetch(weighted_degrees, heap[0])

        size, last = _expand(graph, seed, penalty, frontier, out.members[filled:])
        if size >= _LEAST_SIZE:
            _weaken(graph, out.members[filled : filled + size], frontier, seeds, retire_changed)
            out.sizes[n_found] = size
            filled += size
            n_found += 1
        for place in range(1, last + 1):
            frontier.places[frontier.nodes[place]] = 0
        work += size * last
    return n_seeds, n_found


def grow_dense_subgraphs(graph: Graph, retire_changed: bool) -> Subgraphs:
    n_nodes = graph.n_nodes
    degrees = weighted_degrees(graph)
    heap = np.argsort(-degrees, kind="stable").astype(np.int32)
    seeds = _Seeds(degrees, graph.degrees > 0, heap, degrees[heap])
    frontier = _Frontier(
        places=np.zeros(n_nodes, np.int32),
        nodes=np.zeros(n_nodes + 1, np.int32),
        pulls=np.empty(n_nodes + 1, np.int64),
        hubs=np.zeros(n_nodes, np.int32),
    )
    penalty = -(-int(graph.weights.sum(dtype=np.int64)) // len(graph.weights))  # the mean weight, rounded up
    weakened = graph._replace(weights=graph.weights.copy())
    out = Subgraphs(np.empty(2 * n_nodes, np.int32), np.empty(2 * n_nodes, np.int32))
    members = []
    sizes = []
    n_seeds = n_nodes
    while n_seeds:
        check_cancelled()
        n_seeds, n_found = _grow(weakened, penalty, retire_changed, seeds, n_seeds, frontier, out)
        sizes.append(out.sizes[:n_found].copy())
        members.append(out.members[: sizes[-1].sum()].copy())
    return Subgraphs(np.concatenate(members), np.concatenate(sizes))


# Steps 5 and 6: subgraphs merge, and the nodes outside join them.

# Only so many of a hub's communities are compared, and offered to its neighbours, or hubs would cost n².
_LONGEST_LIST = 256
_MOST_OFFERS = 16
_BELONGING_STEPS = (0.7, 0.6, 0.5, 0.4, 0.3)  # the paper's μ
_ROUNDING = 1e-9


@kernel
def _join_overlapping(start: int, stop: int, members: Graph, memberships: Graph, parent: Array, shared: Array) -> None:
    """Unite each subgraph with those that hold half of its nodes."""
    for subgraph in range(start, stop):
        nodes = members.indices[members.indptr[subgraph] : members.indptr[subgraph + 1]]
        half = (len(nodes) + 1) // 2
        for is_counting in (True, False):  # the second pass clears the counts
            for node in nodes:
                first = memberships.indptr[node]
                for other in memberships.indices[first : min(memberships.indptr[node + 1], first + _LONGEST_LIST)]:
                    shared[other] = shared[other] + 1 if is_counting else 0
                    if shared[other] == half:
                        union(parent, subgraph, np.int64(other))
    if stop == len(parent):
        flatten(parent)


def merge_subgraphs(cover: Sparse) -> Sparse:
    """All pairs that share half of the smaller merge at once, so no order matters; again, until none is left."""
    while True:
        members = Graph.from_csr(cover.T.tocsr())
        parent = singletons(cover.shape[1])
        shared = np.zeros(len(parent), np.int64)
        in_order(_join_overlapping, arc_blocks(members.indptr), members, Graph.from_csr(cover), parent, shared)
        merged = compact(parent)
        if merged.max() + 1 == len(merged):
            return cover
        cover = (cover @ one_hot(merged)).sorted_indices()
        cover.data[:] = 1


def extend(graph: Graph, cover: Sparse) -> Sparse:
    """Nodes outside join every community that holds enough of their weight and of their neighbours' weighted degree."""
    outside = np.flatnonzero(np.diff(cover.indptr) == 0)
    by_weight = graph.to_csr()[outside].astype(float)
    by_degree = with_data(by_weight, weighted_degrees(graph)[by_weight.indices].astype(float))
    shares = with_data(by_weight, (normalize_rows(by_weight).data + normalize_rows(by_degree).data) / 2)
    for least in _BELONGING_STEPS:
        ranks = np.arange(cover.nnz) - cover.indptr[entry_rows(cover)]
        belonging = shares @ keep_entries(cover, ranks < _MOST_OFFERS)
        joining = keep_entries(belonging, belonging.data >= least - _ROUNDING)
        pairs = outside[entry_rows(joining)].astype(np.int32), joining.indices
        cover = cover + sp.csr_array((np.ones(joining.nnz), pairs), shape=cover.shape)
        is_waiting = np.diff(joining.indptr) == 0
        outside = outside[is_waiting]
        shares = shares[is_waiting]
    return cover


# OCDW's steps in order.

_ALPHA_STEP = 0.03  # by which the paper lowers α while no subgraph is found


class OCDWResult(NamedTuple):
    cover: Sparse
    dense_subgraphs: Sparse  # the cover before merging and extending


def ocdw(graph: Graph, retire_changed: bool) -> OCDWResult:
    n_nodes = graph.n_nodes
    if len(graph.indices):
        stage("Growing dense subgraphs")
        counts = count_common_neighbors(graph)
        density = len(graph.indices) / (n_nodes * (n_nodes - 1))
        for alpha in np.arange(min(density, TOPOLOGY_SHARE), -1e-12, -_ALPHA_STEP):  # a higher α makes β negative
            weighted = graph._replace(weights=weigh_edges(graph, counts, alpha))
            subgraphs = build_cover(*grow_dense_subgraphs(weighted, retire_changed), n_nodes)
            if subgraphs.nnz:
                stage("Merging and extending")
                cover = weigh_cover(graph, extend(weighted, merge_subgraphs(subgraphs)))
                return OCDWResult(cover, subgraphs)
    nothing = sp.csr_array((n_nodes, 0))
    return OCDWResult(nothing, nothing)


# The OCDW estimator.


@with_shared_docs
class OCDW(PublishedEstimator):
    """Overlapping communities by seed expansion on weighted graphs.

    Dense subgraphs grow from the nodes of highest weighted degree, merge where they overlap, and then take in
    the nodes around them. Weights are used, and directed edges count in both directions. In a table's graph,
    closer rows get heavier edges.

    Parameters
    ----------
    retire : {"changed", "unchanged"}, default="changed"
        Which nodes of a new subgraph stop being seeds: those whose weighted degree fell by over 30%%, as in the
        paper's prose, or the others, as in its listing.
    %(as_published)s
    %(merge)s
    %(parameters)s

    Attributes
    ----------
    dense_subgraphs_ : list of ndarray
        The members of each dense subgraph before merging, by name, in the order found.
    %(repaired)s
    %(attributes)s

    Notes
    -----
    A seed costs its subgraph's size times the number of nodes around it.

    References
    ----------
    Overlap community detection on weighted networks (the algorithm's name), Journal of Software 28(11), 2017.

    Examples
    --------
    >>> import networkx as nx
    >>> from skcommunity import OCDW
    >>> bow_tie = nx.compose(nx.complete_graph(range(5)), nx.complete_graph(range(4, 9)))
    >>> OCDW().fit(bow_tie).communities_
    [array([0, 1, 2, 3, 4]), array([4, 5, 6, 7, 8])]
    """

    _rules = {**PublishedEstimator._rules, "retire": one_of("changed", "unchanged")}
    _reads_weights = True

    def __init__(
        self,
        retire: str = "changed",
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
        return super()._requirements()._replace(weighs_closeness=True, orders_tables=True, orders_graphs=True)

    def _find(self, data: FitInput) -> AlgorithmOutput:
        result = ocdw(data.network.graph, self.retire == "changed")
        subgraphs = data.network.by_row(result.dense_subgraphs)
        return self._finish(data.network, result.cover, {"_subgraphs": subgraphs})

    @functools.cached_property
    def dense_subgraphs_(self) -> list[Array]:
        """The members of each dense subgraph, by name."""
        check_is_fitted(self)
        return members_by_name(self._subgraphs, self.node_names_)
