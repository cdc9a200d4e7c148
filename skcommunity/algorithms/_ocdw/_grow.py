"""Steps 1 to 4: edge weights, and dense subgraphs grown from seeds."""

from typing import NamedTuple

import numpy as np

from skcommunity._graph.common_neighbors import find_arc
from skcommunity._graph.csr import Graph
from skcommunity._graph.sparse import reduce_rows
from skcommunity._utils.compiling import helper, kernel, prefetch
from skcommunity._utils.threads import arc_blocks, check_cancelled, parallel_map
from skcommunity._utils.typing import Array

UNIT = 2**20  # weights are whole numbers, so that ties are exact
_THETA = 0.3
_HUB_DEGREE = 128
_WORK_PER_CALL = 2**22


class Subgraphs(NamedTuple):
    members: Array  # end to end
    sizes: Array


def edge_weights(graph: Graph, counts: Array, alpha: float) -> Array:
    degrees, heaviest, weights = graph.degrees.astype(np.int32), graph.weights.max(), np.empty_like(counts)

    def weigh(block: tuple[int, int]) -> None:
        span, own = slice(*graph.indptr[list(block)]), degrees[slice(*block)]
        own, other = np.repeat(own, own), degrees[graph.indices[span]]
        mixed = alpha * (counts[span] / np.minimum(own, other)) ** 2
        mixed += (0.7 - alpha) * (counts[span] / np.maximum(own, other)) ** 2
        weights[span] = np.rint(UNIT * (0.2 + 0.8 * (mixed + 0.3 * (graph.weights[span] / heaviest))))

    parallel_map(weigh, arc_blocks(graph.indptr))
    return weights


def weighted_degrees(graph: Graph, weights: Array) -> Array:
    degrees = graph.degrees

    def total(block: tuple[int, int]) -> Array:
        indptr = graph.indptr[block[0] : block[1] + 1]
        span = slice(indptr[0], indptr[-1])
        return reduce_rows(np.add, weights[span] * degrees[graph.indices[span]], indptr - indptr[0])

    return np.concatenate(parallel_map(total, arc_blocks(graph.indptr)))


@helper
def _sift(heap: Array, keys: Array, size: int) -> None:
    """Sink the top of a heap that has the largest key, and then the lowest node, first."""
    place, node, key = 0, heap[0], keys[0]
    while 2 * place + 1 < size:
        child = 2 * place + 1
        if child + 1 < size and (keys[child + 1], -heap[child + 1]) > (keys[child], -heap[child]):
            child += 1
        if (key, -node) > (keys[child], -heap[child]):
            break
        heap[place], keys[place], place = heap[child], keys[child], child
    heap[place], keys[place] = node, key


@helper
def _expand(
    seed: int,
    indptr: Array,
    indices: Array,
    weights: Array,
    penalty: int,
    members: Array,
    slots: Array,
    nodes: Array,
    pulls: Array,
    hubs: Array,
) -> tuple[int, int]:
    """Grow one subgraph. Returns its size, and how many candidates it met.

    ``slots`` holds a candidate's place in ``nodes`` and ``pulls``, from 1. A link pulls by its weight and by the
    penalty that it spares.
    """
    size = n_hubs = 0
    limit = _HUB_DEGREE + 8 * (indptr[seed + 1] - indptr[seed])
    slots[seed], nodes[1], best, met = 1, seed, 1, 1
    while best:
        node, known = nodes[best], met
        members[size], pulls[best] = node, -(2**62)
        size += 1
        if (
            indptr[node + 1] - indptr[node] > limit
        ):  # a hub brings no candidates, or every seed near it would cost its degree
            for place in range(1, met + 1):
                arc = find_arc(indptr, indices, nodes[place], node)
                if arc >= 0:
                    pulls[place] += weights[arc] + penalty
            hubs[n_hubs] = node
            n_hubs += 1
        else:
            for entry in range(np.uint64(indptr[node]), np.uint64(indptr[node + 1])):
                other = np.uint32(indices[entry])
                if not slots[other]:
                    met += 1
                    slots[other], nodes[met], pulls[met] = met, other, 0
                    prefetch(indptr, other)
                pulls[np.uint32(slots[other])] += weights[entry] + penalty
            for hub in range(n_hubs):
                for place in range(known + 1, met + 1):
                    arc = find_arc(indptr, indices, nodes[place], hubs[hub])
                    if arc >= 0:
                        pulls[place] += weights[arc] + penalty
        best, most = 0, size * penalty
        for place in range(1, met + 1):
            if pulls[np.uint64(place)] > most:
                best, most = place, pulls[np.uint64(place)]
                prefetch(indices, indptr[nodes[place]])
                prefetch(weights, indptr[nodes[place]])
    return size, met


@helper
def _weaken(
    members: Array,
    indptr: Array,
    indices: Array,
    weights: Array,
    slots: Array,
    pulls: Array,
    wd: Array,
    candidate: Array,
    retire_changed: bool,
) -> None:
    for node in members:
        lost, degree = 0, indptr[node + 1] - indptr[node]
        is_long = degree > 16 * len(members)
        for step in range(len(members) if is_long else degree):
            arc = find_arc(indptr, indices, node, members[step]) if is_long else indptr[node] + step
            if arc >= 0 and slots[indices[arc]] and pulls[slots[indices[arc]]] < 0:
                weaker = int(weights[arc] / np.sqrt(len(members)))
                lost += (weights[arc] - weaker) * (indptr[indices[arc] + 1] - indptr[indices[arc]])
                weights[arc] = weaker
        if (lost > _THETA * wd[node]) == retire_changed:
            candidate[node] = False
        wd[node] -= lost


@kernel
def _grow(
    indptr: Array,
    indices: Array,
    weights: Array,
    penalty: int,
    retire_changed: bool,
    wd: Array,
    candidate: Array,
    heap: Array,
    keys: Array,
    slots: Array,
    nodes: Array,
    pulls: Array,
    hubs: Array,
    members: Array,
    sizes: Array,
    waiting: int,
) -> tuple[int, int, int]:
    filled = found = work = 0
    while waiting and work < _WORK_PER_CALL and filled + len(wd) <= len(members):
        seed = heap[0]
        if candidate[seed] and keys[0] != wd[seed]:  # keys only fall, so they are corrected when they surface
            keys[0] = wd[seed]
            _sift(heap, keys, waiting)
            continue
        waiting -= 1
        heap[0], keys[0] = heap[waiting], keys[waiting]
        _sift(heap, keys, waiting)
        if not candidate[seed]:
            continue
        prefetch(indices, indptr[heap[0]])
        prefetch(weights, indptr[heap[0]])
        prefetch(wd, heap[0])
        size, met = _expand(seed, indptr, indices, weights, penalty, members[filled:], slots, nodes, pulls, hubs)
        if size > 3:
            _weaken(
                members[filled : filled + size], indptr, indices, weights, slots, pulls, wd, candidate, retire_changed
            )
            sizes[found], filled, found = size, filled + size, found + 1
        for place in range(1, met + 1):
            slots[nodes[place]] = 0
        work += size * met
    return waiting, filled, found


def dense_subgraphs(graph: Graph, weights: Array, retire_changed: bool) -> Subgraphs:
    n_nodes, wd = graph.n_nodes, weighted_degrees(graph, weights)
    penalty, heap = (
        -(-int(weights.sum(dtype=np.int64)) // len(weights)),
        np.argsort(-wd, kind="stable").astype(np.int32),
    )
    slots, nodes, hubs = np.zeros((3, n_nodes + 1), np.int32)
    state = wd, graph.degrees > 0, heap, wd[heap], slots, nodes, np.empty(n_nodes + 1, np.int64), hubs
    members, sizes = np.empty((2, 2 * n_nodes), np.int32)
    weights, waiting, parts = weights.copy(), n_nodes, []
    while waiting:
        check_cancelled()
        waiting, filled, found = _grow(
            graph.indptr, graph.indices, weights, penalty, retire_changed, *state, members, sizes, waiting
        )
        parts.append((members[:filled].copy(), sizes[:found].copy()))
    return Subgraphs(*map(np.concatenate, zip(*parts, strict=True)))
