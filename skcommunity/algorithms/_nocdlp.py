"""NOCDLP: label propagation from small frozen cliques."""

from typing import Any

import numpy as np

from skcommunity._base import CommunityEstimator
from skcommunity._fitted.memberships import weigh_cover
from skcommunity._graph.common_neighbors import find_arc
from skcommunity._graph.csr import Graph, Network, make_csr, offsets
from skcommunity._utils.compiling import helper, kernel
from skcommunity._utils.docstrings import with_shared_docs
from skcommunity._utils.parameters import SEED, make_generator
from skcommunity._utils.threads import arc_blocks, in_order, row_blocks, stage
from skcommunity._utils.typing import Array, Sparse

MAX_ROUNDS = 20
_LEAST_CLIQUE = 4
_HUB_DEGREE = 128


@helper
def _surrounds_another(
    clique: Array, indptr: Array, indices: Array, labels: Array, frozen: Array, unmet: Array, met: Array
) -> bool:
    """Whether every node of a frozen clique is adjacent to this one, which then lies in the same community."""
    surrounds, limit = False, _HUB_DEGREE + 8 * (indptr[clique[0] + 1] - indptr[clique[0]])
    for is_counting in (True, False):
        for member in clique:
            if indptr[member + 1] - indptr[member] <= limit:  # a hub is adjacent to too much to tell, and slow
                for other in indices[indptr[member] : indptr[member + 1]]:
                    if frozen[other] and met[other] != is_counting:
                        met[other] = is_counting
                        unmet[labels[other]] += -1 if is_counting else 1
                        surrounds |= unmet[labels[other]] == 0
    return surrounds


@kernel
def _freeze_cliques(
    start: int,
    stop: int,
    indptr: Array,
    indices: Array,
    degrees: Array,
    order: Array,
    visited: Array,
    labels: Array,
    frozen: Array,
    clique: Array,
    sizes: Array,
    met: Array,
) -> None:
    for node in order[start:stop]:
        if visited[node]:
            continue
        while True:
            visited[node], above = True, -1
            for arc in range(indptr[node], indptr[node + 1]):
                if degrees[indices[arc]] >= (degrees[node] if above < 0 else degrees[above] + 1):
                    above = indices[arc]
            if above < 0 or visited[above]:
                break
            node = above
        if frozen[node]:
            continue
        # The clique fills the front of the buffer, and the nodes adjacent to all of it follow.
        clique[0], size, end = node, 1, 1
        for arc in range(indptr[node], indptr[node + 1]):
            clique[end] = indices[arc]
            end += not frozen[indices[arc]]
        while size < end:
            best = size
            for place in range(size + 1, end):
                if (degrees[clique[place]], -clique[place]) > (degrees[clique[best]], -clique[best]):
                    best = place
            member, kept = clique[best], size + 1
            clique[best], clique[size] = clique[size], member
            size += 1
            for place in range(size, end):
                clique[kept] = clique[place]
                kept += find_arc(indptr, indices, member, clique[place]) >= 0
            end = kept
        if size < _LEAST_CLIQUE:
            continue
        is_new = not _surrounds_another(clique[:size], indptr, indices, labels, frozen, sizes, met)
        sizes[node] = size
        for member in clique[:size]:
            labels[member], frozen[member], visited[member] = node if is_new else member, is_new, True


@kernel
def _propagate(
    start: int,
    stop: int,
    indptr: Array,
    indices: Array,
    labels: Array,
    frozen: Array,
    active: Array,
    sizes: Array,
    edges: Array,
    links: Array,
) -> None:
    for node in range(start, stop):
        if frozen[node] or not active[node]:
            continue
        arcs, own, received = range(np.uint64(indptr[node]), np.uint64(indptr[node + 1])), labels[node], 0
        for arc in arcs:
            links[np.uint32(labels[np.uint32(indices[arc])])] += 1
        sizes[own] -= 1
        edges[own] -= links[own]
        best, joining = own, links[own]
        most = joining * (edges[own] + joining) / (sizes[own] + 1)
        for arc in arcs:
            label = labels[np.uint32(indices[arc])]
            count = links[label]
            if count:
                strength = count * (edges[label] + count) / (sizes[label] + 1)  # squared, and times the degree
                if strength > most:
                    best, most, joining = label, strength, count
                links[label], received = 0, received + 1
        labels[node], frozen[node], active[node] = best, received == 1, False
        sizes[best] += 1
        edges[best] += joining
        if best != own:
            for arc in arcs:
                active[np.uint32(indices[arc])] = True


@kernel
def _keep_labels(
    start: int,
    stop: int,
    indptr: Array,
    indices: Array,
    labels: Array,
    frozen: Array,
    sizes: Array,
    edges: Array,
    links: Array,
    counts: Array,
    kept: Array,
) -> None:
    for node in range(start, stop):
        own, first = labels[node], indptr[node]
        best, least = own, -np.inf
        if not frozen[node]:
            for arc in range(first, indptr[node + 1]):
                links[labels[indices[arc]]] += 1
            for arc in range(first, indptr[node + 1]):
                label = labels[indices[arc]]
                count, links[label] = links[label], 0
                if count:
                    size, inside = sizes[label] - (label == own), edges[label] - (count if label == own else 0)
                    change = (count * size - inside) / (size * (size + 1))  # of the edges per node
                    if change > 0:
                        kept[first + counts[node]] = label
                        counts[node] += 1
                    elif change > least:
                        best, least = label, change
        if not counts[node] and first < indptr[node + 1]:
            kept[first], counts[node] = best, 1


def nocdlp(graph: Graph, order: Array) -> Sparse:
    """The cover, when the climbs start from the nodes in ``order``."""
    n_nodes, degrees, blocks = graph.n_nodes, graph.degrees, arc_blocks(graph.indptr, 2**19)
    links = graph.indptr, graph.indices
    stage("Finding cliques")
    labels, frozen = np.arange(n_nodes, dtype=np.int32), np.zeros(n_nodes, bool)
    state = (
        np.zeros(n_nodes, bool),
        labels,
        frozen,
        np.empty(degrees.max() + 2, np.int32),
        *np.zeros((2, n_nodes), np.int32),
    )
    in_order(_freeze_cliques, row_blocks(n_nodes, 2**9), *links, degrees, order, *state)

    stage("Propagating labels")
    sizes, active, scratch = np.bincount(labels, minlength=n_nodes), degrees > 0, np.zeros(n_nodes, np.int64)
    edges = sizes * (sizes - 1) // 2
    for _ in range(MAX_ROUNDS):
        in_order(_propagate, blocks, *links, labels, frozen, active, sizes, edges, scratch)
        if not (active & ~frozen).any():
            break

    counts, kept = np.zeros(n_nodes, np.int64), np.full(len(graph.indices), -1, np.int32)
    in_order(_keep_labels, blocks, *links, labels, frozen, sizes, edges, scratch, counts, kept)
    return make_csr(np.ones(counts.sum()), kept[kept >= 0], offsets(counts), (n_nodes, n_nodes))


@with_shared_docs
class NOCDLP(CommunityEstimator):
    """Overlapping communities by label propagation from small cliques.

    Cliques around locally central nodes each get one frozen label. The other nodes take labels from their
    neighbours, and keep those of the communities that they make denser. Direction and weights are ignored.

    Parameters
    ----------
    random_state : int, RandomState or None, default=None
        Seeds the order in which cliques are sought.
    %(parameters)s

    Attributes
    ----------
    %(attributes)s

    Notes
    -----
    At most 20 rounds, each linear in the edges. A clique's node lies in that clique's community alone.

    References
    ----------
    Deng Kun et al., Control and Decision 35(11), 2020, doi 10.13195/j.kzyjc.2019.0176.

    Examples
    --------
    >>> import networkx as nx
    >>> from skcommunity import NOCDLP
    >>> NOCDLP(random_state=0).fit(nx.barbell_graph(5, 0)).n_communities_
    2
    """

    random_state: Any

    _rules = {**CommunityEstimator._rules, "random_state": SEED}

    def __init__(
        self,
        *,
        random_state: Any = None,
        affinity: str = "auto",
        unassigned: str = "attach",
        eps: float | str = "auto",
        n_neighbors: int | None = None,
        metric: Any = "euclidean",
        metric_params: dict[str, Any] | None = None,
        neighbor_search: str = "exact",
        max_edges: int = 50_000_000,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self._store_parameters(locals())

    def _find(self, network: Network, **side_data: Any) -> Sparse:
        order = make_generator(self.random_state).permutation(network.graph.n_nodes).astype(np.int32)
        return weigh_cover(network.graph, nocdlp(network.graph, order))
