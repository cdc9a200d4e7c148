"""Step 6: nodes move to the community with the most core among their neighbours."""

import numpy as np

from skcommunity._graph.csr import Graph
from skcommunity._graph.prefetching import fetch_community, fetch_neighbor
from skcommunity._utils.compiling import kernel
from skcommunity._utils.threads import arc_blocks, in_order, in_parallel
from skcommunity._utils.typing import Array

MAX_ROUNDS = 50
_UNIT = 2**24  # votes are whole numbers, so that ties are exact
_AGREEING = 2  # how many times an agreeing neighbour votes


@kernel
def _choose(
    start: int,
    stop: int,
    indptr: Array,
    indices: Array,
    votes: Array,
    groups: Array,
    strangers: int,
    offers: Array,
    labels: Array,
    chosen: Array,
    active: Array,
    woken: Array,
    sums: Array,
) -> None:
    """Of equal communities a node keeps its own, or else takes the first that it meets."""
    for node in range(start, stop):
        if not active[node]:
            continue
        active[node] = False
        arcs, best = range(np.uint64(indptr[node]), np.uint64(indptr[node + 1])), labels[node]
        group, offer = groups[node] if len(groups) else -1, best
        for arc in arcs:
            fetch_neighbor(indices, arc, labels)
            fetch_neighbor(indices, arc, votes)
            fetch_community(indices, arc, labels, sums)
            other = np.uint32(indices[arc])
            sums[np.uint32(labels[other])] += votes[other] * (
                1 if group < 0 else _AGREEING if groups[other] == group else strangers
            )
        if group >= 0:
            offer = offers[group]
            sums[offer] += max(indptr[node + 1] - indptr[node], 4) * (_UNIT // 4)  # a quarter of the neighbours
        most = sums[best]
        if sums[offer] > most:
            best, most = offer, sums[offer]
        sums[offer] = 0
        for arc in arcs:
            label = labels[np.uint32(indices[arc])]
            if sums[np.uint32(label)] > most:
                best, most = label, sums[np.uint32(label)]
            sums[np.uint32(label)] = 0
        if best != labels[node]:
            chosen[node] = best
            for arc in arcs:
                woken[np.uint32(indices[arc])] = True


def _offers(groups: Array, labels: Array, core: Array) -> Array:
    """What each virtual node stands for: the community with the most core in its group."""
    offers, members = np.zeros(groups.max(initial=-1) + 1, np.int32), np.flatnonzero(groups >= 0)
    if len(members):
        pairs, inverse = np.unique(
            groups[members].astype(np.int64) * len(labels) + labels[members], return_inverse=True
        )
        group, label = np.divmod(pairs[np.argsort(np.bincount(inverse, core[members]), kind="stable")], len(labels))
        offers[group] = label
    return offers


def trim(graph: Graph, core: Array, groups: Array, labels: Array, strangers: int = 1) -> Array:
    """All nodes move at once. Should that oscillate or drag on, they move in turn, which always ends.

    ``strangers`` is how many times a neighbour with other attributes votes.
    """
    votes, blocks = np.maximum(np.rint(core * _UNIT), 1).astype(np.int64), arc_blocks(graph.indptr)
    fixed = graph.indptr, graph.indices, votes, groups, strangers
    active, earlier, offers = np.ones(len(labels), bool), labels, _offers(groups, labels, core)

    def scratch() -> tuple[Array]:
        return (np.zeros(len(labels), np.int64),)

    for _ in range(MAX_ROUNDS):
        chosen, woken = labels.copy(), np.zeros(len(labels), bool)
        in_parallel(_choose, blocks, *fixed, offers, labels, chosen, active, woken, scratch=scratch)
        is_cycle = np.array_equal(chosen, earlier) or np.array_equal(chosen, labels)
        earlier, labels, active = labels, chosen, woken
        offered, offers = offers, _offers(groups, labels, core)
        active |= not np.array_equal(offered, offers)
        if is_cycle:
            break
    # Each move raises the sum of vote × vote over the edges inside communities, which is bounded.
    sums = scratch()
    while active.any():
        in_order(_choose, blocks, *fixed, offers, labels, labels, active, active, *sums)
    return labels
