"""NOCDLP: overlapping communities by label propagation from small cliques."""

from typing import Any, NamedTuple

import numpy as np

from skcommunity._algorithms.postprocessing import PublishedEstimator
from skcommunity._base import AlgorithmOutput
from skcommunity._graph.common_neighbors import find_arc
from skcommunity._graph.csr import Graph, make_csr, offsets
from skcommunity._graph.labels import singletons, split_disconnected, weigh_cover
from skcommunity._reading import FitInput
from skcommunity._utils.compiling import helper, kernel
from skcommunity._utils.docstrings import with_shared_docs
from skcommunity._utils.threads import ARCS_PER_BLOCK, arc_blocks, in_order, row_blocks, stage
from skcommunity._utils.typing import Array, Index, Sparse
from skcommunity._utils.validation import SEED, make_generator

# Step 1: cliques around locally central nodes get one frozen label each.

# A hub has more neighbours than this, plus a multiple of those of the clique's first node.
_HUB_DEGREE = 128
_HUB_FACTOR = 8
_TRIANGLE = 3  # the least size of a clique
_STARTS_PER_CALL = 2**9  # a start can cost a hub's degree, and Ctrl-C is heard between calls


class Cliques(NamedTuple):
    labels: Array  # a frozen node has its clique's first node, and any other itself
    is_frozen: Array


class _Search(NamedTuple):
    degrees: Array
    is_visited: Array
    members: Array  # the growing clique, followed by the nodes that are adjacent to all of it
    unmet: Array  # by label, a clique's size less those of its nodes that are marked in ``is_met``
    is_met: Array


@helper
def _climb(graph: Graph, search: _Search, node: Index) -> int:
    """Follow the neighbours of highest degree while that does not fall. Returns where the climb ends."""
    while True:
        search.is_visited[node] = True
        above = -1
        least = search.degrees[node]
        for other in graph.indices[graph.indptr[node] : graph.indptr[node + 1]]:
            if search.degrees[other] >= least:
                above = other
                least = search.degrees[other] + 1
        if above < 0 or search.is_visited[above]:
            return int(node)
        node = above


@helper
def _grow_clique(graph: Graph, search: _Search, is_frozen: Array, node: int) -> int:
    """Add the free common neighbour of highest degree while there is one. Returns the clique's size."""
    degrees = search.degrees
    members = search.members
    members[0] = node
    size = 1
    end = 1
    for other in graph.indices[graph.indptr[node] : graph.indptr[node + 1]]:
        members[end] = other
        end += int(not is_frozen[other])
    while size < end:
        best = size
        for place in range(size + 1, end):
            if (degrees[members[place]], -members[place]) > (degrees[members[best]], -members[best]):
                best = place
        member = members[best]
        members[best] = members[size]
        members[size] = member
        size += 1
        kept = size
        for place in range(size, end):
            members[kept] = members[place]
            kept += int(find_arc(graph, member, members[place]) >= 0)
        end = kept
    return size


@helper
def _surrounds_another(graph: Graph, search: _Search, cliques: Cliques, size: int) -> bool:
    """Whether every node of a frozen clique is adjacent to the new one, which then lies in the same community."""
    surrounds = False
    hub_degree = _HUB_DEGREE + _HUB_FACTOR * search.degrees[search.members[0]]
    for is_counting in (True, False):  # the second pass undoes the first
        for member in search.members[:size]:
            if search.degrees[member] > hub_degree:  # adjacent to too much to tell, and slow
                continue
            for other in graph.indices[graph.indptr[member] : graph.indptr[member + 1]]:
                if cliques.is_frozen[other] and search.is_met[other] != is_counting:
                    search.is_met[other] = is_counting
                    search.unmet[cliques.labels[other]] += -1 if is_counting else 1
                    surrounds |= search.unmet[cliques.labels[other]] == 0
    return surrounds


@helper
def _leans_on_frozen(graph: Graph, search: _Search, is_frozen: Array) -> bool:
    """Whether a frozen node is adjacent to two nodes of the new triangle, which is then too slight to stand apart."""
    for place in range(_TRIANGLE):
        scanned = search.members[place]
        sought = search.members[(place + 1) % _TRIANGLE]
        if search.degrees[scanned] > search.degrees[sought]:
            scanned, sought = sought, scanned
        for other in graph.indices[graph.indptr[scanned] : graph.indptr[scanned + 1]]:
            if is_frozen[other] and find_arc(graph, other, sought) >= 0:
                return True
    return False


@kernel
def _freeze_cliques(start: int, stop: int, graph: Graph, order: Array, search: _Search, cliques: Cliques) -> None:
    """From each unvisited node climb to a centre, and freeze the clique that grows there if it is new."""
    for first in order[start:stop]:
        if search.is_visited[first]:
            continue
        center = _climb(graph, search, np.int64(first))
        if cliques.is_frozen[center]:
            continue
        size = _grow_clique(graph, search, cliques.is_frozen, center)
        if size < _TRIANGLE or (size == _TRIANGLE and _leans_on_frozen(graph, search, cliques.is_frozen)):
            continue
        is_new = not _surrounds_another(graph, search, cliques, size)
        search.unmet[center] = size
        for member in search.members[:size]:
            search.is_visited[member] = True
            if is_new:
                cliques.labels[member] = center
                cliques.is_frozen[member] = True


def freeze_cliques(graph: Graph, order: Array) -> Cliques:
    """The climbs start from the nodes in ``order``."""
    n_nodes = graph.n_nodes
    degrees = graph.degrees
    cliques = Cliques(singletons(n_nodes), np.zeros(n_nodes, bool))
    search = _Search(
        degrees=degrees,
        is_visited=np.zeros(n_nodes, bool),
        members=np.empty(degrees.max() + 2, np.int32),
        unmet=np.zeros(n_nodes, np.int32),
        is_met=np.zeros(n_nodes, bool),
    )
    in_order(_freeze_cliques, row_blocks(n_nodes, _STARTS_PER_CALL), graph, order, search, cliques)
    return cliques


# NOCDLP's steps 2 and 3: labels spread from the cliques, and each node keeps those that suit it.

_MOST_ROUNDS = 20  # the paper has no bound, and a few nodes can change for ever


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


def nocdlp(graph: Graph, random: np.random.Generator) -> Sparse:
    n_nodes = graph.n_nodes
    stage("Finding cliques")
    cliques = freeze_cliques(graph, random.permutation(n_nodes).astype(np.int32))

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
    return weigh_cover(graph.unweighted(), split_disconnected(graph, cover))


# The NOCDLP estimator.


@with_shared_docs
class NOCDLP(PublishedEstimator):
    """Overlapping communities by label propagation from small cliques.

    Cliques around locally central nodes each get one frozen label. The other nodes take labels from their
    neighbours, and keep those of the communities that they make denser. Direction and weights are ignored.

    Parameters
    ----------
    random_state : int, RandomState or None, default=0
        Seeds the order in which cliques are sought.
    %(as_published)s
    %(merge)s
    %(parameters)s

    Attributes
    ----------
    %(repaired)s
    %(attributes)s

    Notes
    -----
    At most 20 rounds, each linear in the edges.

    References
    ----------
    Deng Kun et al., A novel algorithm for overlapping community detection based on label propagation in complex
    networks, Control and Decision 35(11), 2020, doi 10.13195/j.kzyjc.2019.0176.

    Examples
    --------
    >>> import networkx as nx
    >>> from skcommunity import NOCDLP
    >>> NOCDLP().fit(nx.barbell_graph(5, 0)).n_communities_
    2
    """

    _rules = {**PublishedEstimator._rules, "random_state": SEED}

    def __init__(
        self,
        *,
        random_state: Any = 0,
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

    def _find(self, data: FitInput) -> AlgorithmOutput:
        cover = nocdlp(data.network.graph, make_generator(self.random_state))
        return self._finish(data.network, cover, {})
