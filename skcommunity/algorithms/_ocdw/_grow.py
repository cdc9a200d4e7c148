"""Steps 3 and 4: dense subgraphs grown from seeds. The graph has the whole-numbered weights of step 1."""

from typing import NamedTuple

import numpy as np

from skcommunity._graph.common_neighbors import find_arc
from skcommunity._graph.csr import Graph
from skcommunity._graph.prefetching import fetch_arcs
from skcommunity._utils.compiling import helper, kernel, prefetch
from skcommunity._utils.threads import check_cancelled
from skcommunity._utils.typing import Array, Index
from skcommunity.algorithms._ocdw._weights import weighted_degrees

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


def dense_subgraphs(graph: Graph, retire_changed: bool) -> Subgraphs:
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
