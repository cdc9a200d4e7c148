"""Nodes that an algorithm left without a community (label -1)."""

import numpy as np

from skcommunity._graph.components import components, find
from skcommunity._graph.csr import Graph, Network
from skcommunity._graph.prefetching import fetch_neighbor
from skcommunity._utils.compiling import kernel, prefetch
from skcommunity._utils.typing import Array


@kernel
def _spread(
    indptr: Array,
    indices: Array,
    by_degree: bool,
    labels: Array,
    sizes: Array,
    queue: Array,
    state: Array,
    votes: Array,
) -> None:
    # ``state`` is a placed node's vote. For others it is -1 while they wait, -2 once queued, and then their choice.
    tail = 0
    for node in range(len(labels)):
        if labels[node] < 0:
            for arc in range(indptr[node], indptr[node + 1]):
                fetch_neighbor(indices, arc, labels)
                if labels[indices[arc]] >= 0:
                    queue[tail], state[node] = node, -2
                    tail += 1
                    break
    head = 0
    while head < tail:
        end = tail
        for position in range(head, end):
            prefetch(indptr, queue[min(position + 8, end - 1)])
            prefetch(indices, indptr[queue[min(position + 5, end - 1)]])
            soon, node = queue[min(position + 2, end - 1)], queue[position]
            for arc in range(np.uint64(indptr[soon]), np.uint64(indptr[soon + 1])):
                prefetch(labels, indices[arc])
                prefetch(state, indices[arc])
            for arc in range(indptr[node], indptr[node + 1]):
                other = indices[arc]
                if labels[other] >= 0:
                    votes[labels[other]] += state[other]
                elif state[other] == -1:
                    queue[tail], state[other] = other, -2
                    tail += 1
            best, most = -1, 0.0
            for arc in range(indptr[node], indptr[node + 1]):
                label = labels[indices[arc]]
                if label >= 0:
                    pull = votes[label] / (sizes[label] if by_degree else 1)
                    votes[label] = 0
                    if pull > most:
                        best, most = label, pull
            state[node] = best
        for position in range(head, end):
            labels[queue[position]] = state[queue[position]]
            sizes[state[queue[position]]] += 1
            state[queue[position]] = 1 + by_degree * (indptr[queue[position] + 1] - indptr[queue[position]])
        head = end


def _attach_by_edges(graph: Graph, labels: Array, by_degree: bool) -> None:
    sizes = np.bincount(labels + 1)[1:].copy()
    queue, state = np.empty(len(labels), np.int32), np.ones(len(labels), np.int32)
    state += by_degree * np.subtract(graph.indptr[1:], graph.indptr[:-1], dtype=np.int32, casting="unsafe")
    state[labels < 0] = -1
    _spread(graph.indptr, graph.indices, by_degree, labels, sizes, queue, state, np.zeros_like(sizes))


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
    """Labels for all nodes. Those that reach no community form one for each connected component.

    A node joins the community with most of its neighbours or, ``by_degree``, the one that CDWD's step 4 names.
    """
    if labels.min() >= 0:
        return labels
    labels, graph = labels.astype(np.int32), network.graph
    _attach_by_edges(graph, labels, by_degree)
    waiting = labels < 0
    if not waiting.any():
        return labels
    if network.neighbors is not None and labels.max() >= 0:
        roots = np.arange(len(labels), dtype=np.int32)
        _attach_by_distance(network.neighbors.indices, np.flatnonzero(waiting), roots, labels)
        labels = labels[roots]
        waiting = labels < 0
    else:
        roots = components(graph.indptr, graph.indices, waiting)
    labels[waiting] = labels.max() + 1 + np.unique(roots[waiting], return_inverse=True)[1]
    return labels


def dissolve_small(labels: Array, least: int) -> Array:
    """Leave over the members of communities with under ``least`` nodes."""
    return np.where(np.bincount(labels + 1)[labels + 1] < least, np.int32(-1), labels)
