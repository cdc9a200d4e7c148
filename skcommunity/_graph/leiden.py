"""Leiden's moves (Traag, Waltman and van Eck, 2019), for modularity at a resolution.

``price`` is the resolution over the graph's total weight: joining two groups gains the weight between them, and
costs ``price`` times the product of their volumes.
"""

from typing import NamedTuple

import numpy as np

from skcommunity._graph.contraction import compact, contract
from skcommunity._graph.csr import Graph
from skcommunity._graph.prefetching import fetch_community, fetch_neighbor
from skcommunity._utils.compiling import kernel, prefetch
from skcommunity._utils.threads import arc_blocks, check_cancelled, in_order
from skcommunity._utils.typing import Array

_ARCS_PER_CALL = 2**23


class Level(NamedTuple):
    """A graph whose nodes stand for groups of the original nodes."""

    graph: Graph
    volumes: Array

    def merged(self, labels: Array) -> "Level":
        return Level(contract(self.graph, labels), np.bincount(labels, self.volumes))


@kernel
def _move(
    indptr: Array,
    indices: Array,
    weights: Array,
    volumes: Array,
    price: float,
    labels: Array,
    totals: Array,
    queue: Array,
    waiting: Array,
    pulls: Array,
    seen: Array,
    head: int,
    count: int,
) -> tuple[int, int]:
    n_nodes, work = len(queue), 0
    while count and work < _ARCS_PER_CALL:
        node = queue[head]
        ahead = indptr[queue[min(head + 4, n_nodes - 1)]]
        prefetch(indices, ahead)
        prefetch(weights, ahead)
        head, count, waiting[node] = head + 1 if head + 1 < n_nodes else 0, count - 1, False
        arcs, own, n_seen, at_home = range(np.uint64(indptr[node]), np.uint64(indptr[node + 1])), labels[node], 0, 0.0
        for arc in arcs:
            fetch_neighbor(indices, arc, labels)
            fetch_community(indices, arc, labels, pulls)
            label = labels[np.uint32(indices[arc])]
            if label == own:
                at_home += weights[arc]
            else:
                seen[np.uint64(n_seen)] = label
                prefetch(totals, label)
                n_seen += pulls[np.uint32(label)] == 0
                pulls[np.uint32(label)] += weights[arc]
        cost = price * volumes[node]
        best, most = own, at_home - cost * (totals[own] - volumes[node]) + 1e-10 * volumes[node]
        for place in range(np.uint64(n_seen)):
            other = np.uint32(seen[place])
            gain, pulls[other] = pulls[other] - cost * totals[other], 0
            if gain > most:
                best, most = seen[place], gain
        work += 1 + indptr[node + 1] - indptr[node]
        if best != own:
            labels[node] = best
            totals[own] -= volumes[node]
            totals[best] += volumes[node]
            for arc in arcs:
                other = np.uint32(indices[arc])
                if labels[other] != best and not waiting[other]:
                    queue[head + count - (n_nodes if head + count >= n_nodes else 0)] = other
                    count, waiting[other] = count + 1, True
    return head, count


def _visiting_order(n_nodes: int, random: np.random.Generator) -> Array:
    """Random, in runs of adjacent nodes where memory is too slow for jumps."""
    run = 1 + n_nodes // 2**12
    order = (random.permutation(-(-n_nodes // run))[:, None] * run + np.arange(run)).ravel()
    return order[order < n_nodes].astype(np.int32)


def move_nodes(
    level: Level, labels: Array, price: float, random: np.random.Generator, among: Array | None = None
) -> Array:
    """Move nodes to their best adjacent community until none gains. The nodes marked by ``among`` start."""
    labels, queue = labels.astype(np.int32), _visiting_order(len(labels), random)
    waiting = np.ones(len(labels), bool) if among is None else among.copy()
    if among is not None:
        queue[: np.count_nonzero(among)] = queue[among[queue]]
    totals = np.bincount(labels, level.volumes)
    scratch = np.zeros(len(totals)), np.empty(len(totals) + 1, np.int32)
    head, count = 0, int(np.count_nonzero(waiting))
    while count:
        check_cancelled()
        head, count = _move(*level.graph, level.volumes, price, labels, totals, queue, waiting, *scratch, head, count)
    return compact(labels)


@kernel
def _refine(
    start: int,
    stop: int,
    indptr: Array,
    indices: Array,
    weights: Array,
    volumes: Array,
    price: float,
    labels: Array,
    parts: Array,
    totals: Array,
    settled: Array,
    pulls: Array,
) -> None:
    for node in range(start, stop):
        if settled[node]:
            continue
        best, most = node, 0.0
        for arc in range(indptr[node], indptr[node + 1]):
            fetch_neighbor(indices, arc, labels)
            if labels[indices[arc]] == labels[node]:
                part = parts[indices[arc]]
                pulls[part] += weights[arc]
                gain = pulls[part] - price * volumes[node] * totals[part]
                if gain > most:
                    best, most = part, gain
        for arc in range(indptr[node], indptr[node + 1]):
            if labels[indices[arc]] == labels[node]:
                pulls[parts[indices[arc]]] = 0
        if best != node:
            parts[node], settled[best] = best, True
            totals[best] += volumes[node]


def refine(level: Level, labels: Array, price: float) -> Array:
    """Split each community into connected parts, which can then move on their own."""
    n_nodes = len(labels)
    parts = np.arange(n_nodes, dtype=np.int32)
    state = parts, level.volumes.copy(), np.zeros(n_nodes, bool), np.zeros(n_nodes)
    in_order(
        _refine, arc_blocks(level.graph.indptr, _ARCS_PER_CALL), *level.graph, level.volumes, price, labels, *state
    )
    return compact(parts)


def leiden(level: Level, labels: Array, price: float, random: np.random.Generator) -> Array:
    """One iteration from the partition ``labels``."""
    owners = np.arange(len(labels), dtype=np.int32)
    while True:
        labels = move_nodes(level, labels, price, random)
        parts = refine(level, labels, price)
        if parts.max() + 1 == len(parts):
            return labels[owners]
        coarse = np.empty(parts.max() + 1, np.int32)
        coarse[parts] = labels
        level, labels, owners = level.merged(parts), coarse, parts[owners]
