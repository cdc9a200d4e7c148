"""Step 6: nodes move to the community with the most core among their neighbours."""

from typing import NamedTuple

import numpy as np

from skcommunity._graph.csr import Graph
from skcommunity._graph.prefetching import fetch_community, fetch_neighbor
from skcommunity._utils.compiling import kernel
from skcommunity._utils.threads import arc_blocks, in_order, in_parallel
from skcommunity._utils.typing import Array

_MOST_ROUNDS = 50  # of moving at once; a long path would otherwise take as many as it has nodes
_UNIT = 2**24  # votes are whole numbers, so that ties are exact
_AGREEING = 2  # how many times a neighbour with the same attributes votes
_NEIGHBORS_PER_VIRTUAL_VOTE = 4  # a group's virtual node votes like a quarter of a node's neighbours


class _Voters(NamedTuple):
    votes: Array  # each node's core index
    groups: Array  # empty without attributes
    strangers: int  # how many times a neighbour with other attributes votes
    offers: Array  # the community that each group's virtual node votes for


class _Round(NamedTuple):
    """For moves in turn, ``chosen`` is ``labels`` and ``is_woken`` is ``is_active``."""

    labels: Array
    chosen: Array
    is_active: Array
    is_woken: Array  # whether a neighbour has moved


@kernel
def _choose(start: int, stop: int, graph: Graph, voters: _Voters, moves: _Round, sums: Array) -> None:
    """Let each active node choose. Of equal communities it keeps its own, or else takes the first that it meets."""
    indptr, indices, _ = graph
    votes, groups, strangers, offers = voters
    labels = moves.labels
    for node in range(start, stop):
        if not moves.is_active[node]:
            continue
        moves.is_active[node] = False
        arcs = range(np.uint64(indptr[node]), np.uint64(indptr[node + 1]))
        group = groups[node] if len(groups) else -1
        for arc in arcs:
            fetch_neighbor(indices, arc, labels)
            fetch_neighbor(indices, arc, votes)
            fetch_community(indices, arc, labels, sums)
            other = np.uint32(indices[arc])
            times = 1
            if group >= 0:
                times = _AGREEING if groups[other] == group else strangers
            sums[np.uint32(labels[other])] += times * votes[other]
        offer = labels[node]
        if group >= 0:
            offer = offers[group]
            sums[offer] += max(_UNIT, (indptr[node + 1] - indptr[node]) * _UNIT // _NEIGHBORS_PER_VIRTUAL_VOTE)

        best = offer if sums[offer] > sums[labels[node]] else labels[node]
        most = sums[best]
        sums[offer] = 0
        for arc in arcs:
            label = labels[np.uint32(indices[arc])]
            if sums[np.uint32(label)] > most:
                best = label
                most = sums[np.uint32(label)]
            sums[np.uint32(label)] = 0
        if best != labels[node]:
            moves.chosen[node] = best
            for arc in arcs:
                moves.is_woken[np.uint32(indices[arc])] = True


def _offers(groups: Array, labels: Array, core: Array) -> Array:
    """What each virtual node stands for: the community with the most core in its group."""
    offers = np.zeros(groups.max(initial=-1) + 1, np.int32)
    members = np.flatnonzero(groups >= 0)
    if len(members):
        codes = groups[members].astype(np.int64) * len(labels) + labels[members]
        pairs, inverse = np.unique(codes, return_inverse=True)
        by_rising_core = np.argsort(np.bincount(inverse, core[members]), kind="stable")
        group, label = np.divmod(pairs[by_rising_core], len(labels))
        offers[group] = label  # the last assignment to a group stays
    return offers


def trim(graph: Graph, core: Array, groups: Array, labels: Array, strangers: int = 1) -> Array:
    """All nodes move at once. Should that oscillate or drag on, they move in turn, which always ends."""
    votes = np.maximum(np.rint(core * _UNIT), 1).astype(np.int64)
    voters = _Voters(votes, groups, strangers, _offers(groups, labels, core))
    blocks = arc_blocks(graph.indptr)
    is_active = np.ones(len(labels), bool)
    earlier = labels

    def sums() -> tuple[Array]:
        return (np.zeros(len(labels), np.int64),)

    for _ in range(_MOST_ROUNDS):
        moves = _Round(labels, labels.copy(), is_active, np.zeros(len(labels), bool))
        in_parallel(_choose, blocks, graph, voters, moves, scratch=sums)
        is_cycle = np.array_equal(moves.chosen, earlier) or np.array_equal(moves.chosen, labels)
        earlier = labels
        labels = moves.chosen
        offers = _offers(groups, labels, core)
        is_active = moves.is_woken | (not np.array_equal(offers, voters.offers))
        voters = voters._replace(offers=offers)
        if is_cycle:
            break
    # Each move raises the sum of vote × vote over the edges inside communities, which is bounded.
    scratch = sums()
    while is_active.any():
        in_order(_choose, blocks, graph, voters, _Round(labels, labels, is_active, is_active), *scratch)
    return labels
