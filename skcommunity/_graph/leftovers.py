"""Nodes that an algorithm left without a community (label -1)."""

from typing import NamedTuple

import numpy as np

from skcommunity._graph.csr import Graph, fetch_neighbor
from skcommunity._graph.labels import components, find, singletons
from skcommunity._graph.network import Network, TableNetwork
from skcommunity._utils.compiling import helper, kernel, prefetch
from skcommunity._utils.typing import Array

_WAITING = -1
_QUEUED = -2
# How many nodes ahead each link of the chain of reads starts.
_OFFSET_AHEAD = 8
_ARCS_AHEAD = 5
_LABELS_AHEAD = 2


class _Spread(NamedTuple):
    labels: Array
    sizes: Array  # of the communities
    queue: Array
    state: Array  # a placed node's vote; for others _WAITING, then _QUEUED, and then the community that they chose
    votes: Array  # by community; zero between uses


@helper
def _fetch_ahead(graph: Graph, spread: _Spread, position: int, last: int) -> None:
    prefetch(graph.indptr, spread.queue[min(position + _OFFSET_AHEAD, last)])
    prefetch(graph.indices, graph.indptr[spread.queue[min(position + _ARCS_AHEAD, last)]])
    soon = spread.queue[min(position + _LABELS_AHEAD, last)]
    for arc in range(np.uint64(graph.indptr[soon]), np.uint64(graph.indptr[soon + 1])):
        prefetch(spread.labels, graph.indices[arc])
        prefetch(spread.state, graph.indices[arc])


@kernel
def _spread(graph: Graph, by_degree: bool, spread: _Spread) -> None:
    """Round by round, let all nodes beside a community choose one, and then join it."""
    indptr, indices, _ = graph
    labels, sizes, queue, state, votes = spread
    tail = 0
    for node in range(len(labels)):
        if labels[node] >= 0:
            continue
        for arc in range(indptr[node], indptr[node + 1]):
            fetch_neighbor(indices, arc, labels)
            if labels[indices[arc]] >= 0:
                state[node] = _QUEUED
                queue[tail] = node
                tail += 1
                break
    head = 0
    while head < tail:
        end = tail
        for position in range(head, end):
            _fetch_ahead(graph, spread, position, end - 1)
            node = queue[position]
            for arc in range(indptr[node], indptr[node + 1]):
                other = indices[arc]
                if labels[other] >= 0:
                    votes[labels[other]] += state[other]
                elif state[other] == _WAITING:
                    state[other] = _QUEUED
                    queue[tail] = other
                    tail += 1
            most = 0.0
            for arc in range(indptr[node], indptr[node + 1]):
                label = labels[indices[arc]]
                if label >= 0:
                    pull = votes[label] / (sizes[label] if by_degree else 1)
                    votes[label] = 0
                    if pull > most:
                        state[node] = label
                        most = pull
        for position in range(head, end):
            node = queue[position]
            labels[node] = state[node]
            sizes[labels[node]] += 1
            state[node] = 1 + by_degree * (indptr[node + 1] - indptr[node])
        head = end


def attach_by_edges(graph: Graph, labels: Array, by_degree: bool) -> None:
    """Spread the labels along the edges, in place. Nodes that none reaches keep -1."""
    sizes = np.bincount(labels + 1)[1:].copy()
    state = np.ones(len(labels), np.int32)
    if by_degree:
        state += np.subtract(graph.indptr[1:], graph.indptr[:-1], dtype=np.int32, casting="unsafe")
    state[labels < 0] = _WAITING
    _spread(graph, by_degree, _Spread(labels, sizes, np.empty_like(state), state, np.zeros_like(sizes)))


@kernel
def _attach_by_distance(nearest: Array, waiting: Array, parent: Array, labels: Array) -> None:
    """Rows join their nearest row, then their second nearest and so on, until their group reaches a community."""
    for rank in range(nearest.shape[1]):
        remaining = 0
        for node in waiting:
            root = find(parent, node)
            if labels[root] < 0 and nearest[node, rank] >= 0:
                parent[root] = find(parent, np.int64(nearest[node, rank]))
                waiting[remaining] = node
                remaining += 1
        waiting = waiting[:remaining]
    for node in range(len(labels)):
        parent[node] = find(parent, node)


def attach(network: Network, labels: Array, by_degree: bool = False) -> Array:
    """Give every node a label. Those that reach no community form one for each connected component.

    A node joins the community with most of its neighbours or, ``by_degree``, the one that CDWD's step 4 names.
    """
    if labels.min() >= 0:
        return labels
    labels = labels.astype(np.int32)
    attach_by_edges(network.graph, labels, by_degree)
    waiting = labels < 0
    if not waiting.any():
        return labels
    if isinstance(network, TableNetwork) and labels.max() >= 0:
        groups = singletons(len(labels))
        _attach_by_distance(network.neighbors.indices, np.flatnonzero(waiting), groups, labels)
        labels = labels[groups]
        waiting = labels < 0
    else:
        groups = components(network.graph, within=labels)
    labels[waiting] = labels.max() + 1 + np.unique(groups[waiting], return_inverse=True)[1]
    return labels


def dissolve_small(labels: Array, least: float, node_weights: Array | None = None) -> Array:
    """Leave over the members of communities with under ``least`` nodes, or weight."""
    sizes = np.bincount(labels + 1, node_weights)
    return np.where(sizes[labels + 1] < least, np.int32(-1), labels)
