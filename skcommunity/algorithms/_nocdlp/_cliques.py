"""Step 1: cliques around locally central nodes get one frozen label each."""

from typing import NamedTuple

import numpy as np

from skcommunity._graph.common_neighbors import find_arc
from skcommunity._graph.components import singletons
from skcommunity._graph.csr import Graph
from skcommunity._utils.compiling import helper, kernel
from skcommunity._utils.threads import in_order, row_blocks
from skcommunity._utils.typing import Array, Index

# A hub has more neighbours than this, plus a multiple of those of the clique's first node.
_HUB_DEGREE = 128
_HUB_FACTOR = 8
_STARTS_PER_CALL = 2**9  # a start can cost a hub's degree, and Ctrl-C is heard between calls


class Cliques(NamedTuple):
    labels: Array  # a frozen node has its clique's first node, and any other itself
    is_frozen: Array


class _Search(NamedTuple):
    least_size: int  # of a clique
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
        if size < search.least_size:
            continue
        is_new = not _surrounds_another(graph, search, cliques, size)
        search.unmet[center] = size
        for member in search.members[:size]:
            search.is_visited[member] = True
            if is_new:
                cliques.labels[member] = center
                cliques.is_frozen[member] = True


def freeze_cliques(graph: Graph, order: Array, least_size: int) -> Cliques:
    """The climbs start from the nodes in ``order``."""
    n_nodes = graph.n_nodes
    degrees = graph.degrees
    cliques = Cliques(singletons(n_nodes), np.zeros(n_nodes, bool))
    search = _Search(
        least_size=least_size,
        degrees=degrees,
        is_visited=np.zeros(n_nodes, bool),
        members=np.empty(degrees.max() + 2, np.int32),
        unmet=np.zeros(n_nodes, np.int32),
        is_met=np.zeros(n_nodes, bool),
    )
    in_order(_freeze_cliques, row_blocks(n_nodes, _STARTS_PER_CALL), graph, order, search, cliques)
    return cliques
