"""NOCDLP's steps 2 and 3: labels spread from the cliques, and each node keeps those that suit it."""

from typing import NamedTuple

import numpy as np

from skcommunity._graph.covers import connected_cover, weigh_cover
from skcommunity._graph.csr import Graph, make_csr, offsets
from skcommunity._graph.modularity import Modularity
from skcommunity._graph.sparse import strongest
from skcommunity._utils.compiling import kernel
from skcommunity._utils.threads import ARCS_PER_BLOCK, arc_blocks, in_order, stage
from skcommunity._utils.typing import Array, Sparse
from skcommunity.algorithms._nocdlp._cliques import freeze_cliques

_LEAST_CLIQUE = 4  # triangles are mostly so common that they would cut every community into pieces
# Where such cliques are too rare to hold it back, the densest label floods the graph. Triangles are then tried too.
_FLOODED = 1 / 3  # of all edges' ends in one community
_CLEAR_GAIN = 0.1  # in modularity
_MOST_ROUNDS = 20  # the paper has no bound, and a few nodes can change for ever


class NOCDLPResult(NamedTuple):
    cover: Sparse


class _Propagation(NamedTuple):
    labels: Array  # each node's strongest
    is_frozen: Array
    is_active: Array  # whether a neighbour has changed since the node's last turn
    sizes: Array  # by label
    edges: Array  # by label, those inside
    links: Array  # by label, those of the present node; zero between uses


@kernel
def _propagate(start: int, stop: int, graph: Graph, state: _Propagation) -> None:
    """Give each active node the strongest label of its neighbours, and freeze it if they all have the same."""
    indptr, indices, _ = graph
    labels, is_frozen, is_active, sizes, edges, links = state
    for node in range(start, stop):
        if is_frozen[node] or not is_active[node]:
            continue
        arcs = range(np.uint64(indptr[node]), np.uint64(indptr[node + 1]))
        for arc in arcs:
            links[np.uint32(labels[np.uint32(indices[arc])])] += 1
        own = labels[node]
        sizes[own] -= 1
        edges[own] -= links[own]

        best = own
        best_links = links[own]
        most = best_links * (edges[own] + best_links) / (sizes[own] + 1)
        n_received = 0
        for arc in arcs:
            label = labels[np.uint32(indices[arc])]
            count = links[label]
            if count:
                links[label] = 0
                n_received += 1
                strength = count * (edges[label] + count) / (sizes[label] + 1)  # squared, and times the degree
                if strength > most:
                    best = label
                    best_links = count
                    most = strength

        labels[node] = best
        is_frozen[node] = n_received == 1
        is_active[node] = False
        sizes[best] += 1
        edges[best] += best_links
        if best != own:
            for arc in arcs:
                is_active[np.uint32(indices[arc])] = True


@kernel
def _keep_labels(start: int, stop: int, graph: Graph, state: _Propagation, counts: Array, kept: Array) -> None:
    """Keep the labels whose edges per node a node raises, or else the one that it lowers least.

    A node's labels are written to ``kept`` where its arcs start.
    """
    indptr, indices, _ = graph
    labels, is_frozen, _, sizes, edges, links = state
    for node in range(start, stop):
        own = labels[node]
        first = indptr[node]
        arcs = range(first, indptr[node + 1])
        fallback = own
        least_loss = np.inf
        if not is_frozen[node]:
            for arc in arcs:
                links[labels[indices[arc]]] += 1
            for arc in arcs:
                label = labels[indices[arc]]
                count = links[label]
                if not count:
                    continue
                links[label] = 0
                size = sizes[label] - (label == own)
                inside = edges[label] - (count if label == own else 0)
                change = (count * size - inside) / (size * (size + 1))
                if change > 0:
                    kept[first + counts[node]] = label
                    counts[node] += 1
                elif -change < least_loss:
                    fallback = label
                    least_loss = -change
        if not counts[node] and len(arcs):
            kept[first] = fallback
            counts[node] = 1


def spread_from_cliques(graph: Graph, order: Array, least_clique: int) -> Sparse:
    n_nodes = graph.n_nodes
    stage("Finding cliques")
    cliques = freeze_cliques(graph, order, least_clique)

    stage("Propagating labels")
    sizes = np.bincount(cliques.labels, minlength=n_nodes)
    state = _Propagation(
        labels=cliques.labels,
        is_frozen=cliques.is_frozen,
        is_active=graph.degrees > 0,
        sizes=sizes,
        edges=sizes * (sizes - 1) // 2,
        links=np.zeros(n_nodes, np.int64),
    )
    blocks = arc_blocks(graph.indptr, 8 * ARCS_PER_BLOCK)
    for _ in range(_MOST_ROUNDS):
        in_order(_propagate, blocks, graph, state)
        if not (state.is_active & ~state.is_frozen).any():
            break

    counts = np.zeros(n_nodes, np.int64)
    kept = np.full(len(graph.indices), -1, np.int32)
    in_order(_keep_labels, blocks, graph, state, counts, kept)
    cover = make_csr(np.ones(counts.sum()), kept[kept >= 0], offsets(counts), (n_nodes, n_nodes))
    # A label's path into a corner of the graph may since have been taken by other labels.
    return weigh_cover(graph.unweighted(), connected_cover(graph, cover))


def nocdlp(graph: Graph, random: np.random.Generator) -> NOCDLPResult:
    order = random.permutation(graph.n_nodes).astype(np.int32)
    cover = spread_from_cliques(graph, order, _LEAST_CLIQUE)
    labels = strongest(cover)
    if np.bincount(labels + 1, graph.degrees).max() <= _FLOODED * len(graph.indices):
        return NOCDLPResult(cover)
    from_triangles = spread_from_cliques(graph, order, _LEAST_CLIQUE - 1)
    modularity = Modularity(graph.unweighted(), symmetric=True)
    gain = modularity.terms(strongest(from_triangles)).modularity - modularity.terms(labels).modularity
    return NOCDLPResult(from_triangles if gain > _CLEAR_GAIN else cover)
