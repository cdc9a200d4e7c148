"""Node orders in which linked nodes lie close together."""

import functools
from dataclasses import replace
from typing import TypeVar

import numpy as np

from skcommunity._graph.common_neighbors import count_common_neighbors
from skcommunity._graph.csr import Graph, offsets
from skcommunity._graph.labels import components, group_members, singletons
from skcommunity._graph.network import GraphNetwork, Neighbors, Network, Renumbered, TableNetwork, links_to
from skcommunity._utils.compiling import kernel
from skcommunity._utils.threads import ARCS_PER_BLOCK, Block, arc_blocks, in_parallel, parallel_map, row_blocks, stage
from skcommunity._utils.typing import Array

SomeNetwork = TypeVar("SomeNetwork", bound=Network)

CACHED_NODES = 2**18  # up to here, an array with a value for each node stays in the processor's cache
_ORDERED_NODES = 2**17  # a graph gets more passes than a table, so putting its nodes in order pays sooner
_SAMPLED_ARCS = 1000  # enough for the median distance between the ends of an arc
_WALKED_NEIGHBORS = 6  # a walk over fewer would break a table's cluster into pieces


@kernel
def _breadth_first(graph: Graph, seen: Array, order: Array) -> None:
    """List all nodes by a breadth-first walk from each that is still unseen."""
    head = 0
    tail = 0
    for root in range(len(order)):
        if seen[root]:
            continue
        seen[root] = True
        order[tail] = root
        tail += 1
        while head < tail:
            node = order[head]
            head += 1
            for other in graph.indices[graph.indptr[node] : graph.indptr[node + 1]]:
                if not seen[other]:
                    seen[other] = True
                    order[tail] = other
                    tail += 1


def breadth_first_order(graph: Graph) -> Array:
    """Walk all components in turn. SciPy's routine walks one, and costs the whole graph at each call."""
    order = np.empty(graph.n_nodes, np.int32)
    _breadth_first(graph, np.zeros(graph.n_nodes, bool), order)
    return order


@kernel
def _closest(start: int, stop: int, graph: Graph, counts: Array, partners: Array) -> None:
    """Give each node the neighbour with which it has most in common."""
    for node in range(start, stop):
        most = 0
        for arc in range(np.uint64(graph.indptr[node]), np.uint64(graph.indptr[node + 1])):
            if counts[arc] > most:
                most = counts[arc]
                partners[node] = graph.indices[arc]


def closest_groups(graph: Graph) -> Array:
    """The small groups that form when each node joins the neighbour with which it has most neighbours in common."""
    partners = singletons(graph.n_nodes)
    in_parallel(_closest, arc_blocks(graph.indptr), graph, count_common_neighbors(graph), partners)
    return components(links_to(partners[:, None]))


def _renumber_graph(graph: Graph, order: Array, places: Array) -> Graph:
    is_uniform = not len(graph.weights) or not np.ptp(graph.weights)
    matrix = graph.pattern() if is_uniform else graph.to_csr()
    weights = graph.weights if is_uniform else np.empty_like(graph.weights)
    result = Graph(offsets(graph.degrees[order]), np.empty_like(graph.indices), weights)

    def copy_block(block: Block) -> None:
        start, stop = block
        rows = matrix[order[start:stop]]
        rows.indices = places[rows.indices]
        rows.has_sorted_indices = False
        rows.sort_indices()
        span = slice(result.indptr[start], result.indptr[stop])
        result.indices[span] = rows.indices
        if not is_uniform:
            weights[span] = rows.data

    parallel_map(copy_block, arc_blocks(result.indptr, 2 * ARCS_PER_BLOCK))
    return result


def _renumber_neighbors(neighbors: Neighbors, order: Array, places: Array) -> Neighbors:
    result = Neighbors(np.empty_like(neighbors.indices), np.empty_like(neighbors.distances))

    def copy_block(block: Block) -> None:
        rows = slice(*block)
        result.indices[rows] = places.take(neighbors.indices.take(order[rows], axis=0))
        result.distances[rows] = neighbors.distances.take(order[rows], axis=0)

    parallel_map(copy_block, row_blocks(len(order), 1 + 4 * ARCS_PER_BLOCK // neighbors.width))
    return result


def _is_scattered(graph: Graph, fewest_nodes: int) -> bool:
    if graph.n_nodes <= fewest_nodes or not len(graph.indices):
        return False
    arcs = np.arange(0, len(graph.indices), 1 + len(graph.indices) // _SAMPLED_ARCS)
    jumps = np.abs(graph.indices[arcs] - np.searchsorted(graph.indptr, arcs))
    return bool(np.median(jumps) >= fewest_nodes / 16)


def _places(order: Array) -> Array:
    """Each node's new number. A last entry of -1 lets the -1 in a short list stay as it is."""
    places = np.full(len(order) + 1, -1, np.int32)
    places[order] = np.arange(len(order))
    return places


def _renumber_network(network: SomeNetwork, order: Array) -> SomeNetwork:
    places = _places(order)
    graph = _renumber_graph(network.graph, order, places)
    return replace(network, graph=graph, rows=network.rows[order], node_of_row=network.by_row(places))


def localize_graph(network: GraphNetwork) -> GraphNetwork:
    """Renumber a large, scattered graph, so that many passes over it wait less for memory."""
    if not _is_scattered(network.graph, _ORDERED_NODES):
        return network
    stage("Ordering the nodes")
    order = group_members(closest_groups(network.graph)).nodes
    renumber = functools.partial(_renumber_graph, order=order, places=_places(order))
    arcs = None if network.arcs is None else renumber(network.arcs)
    return replace(_renumber_network(network, order), arcs=arcs, layers=tuple(map(renumber, network.layers)))


def localize_table(network: TableNetwork) -> TableNetwork:
    """Renumber a long table's nodes in the order of a walk along nearest neighbours."""
    if not _is_scattered(network.graph, CACHED_NODES):
        return network
    stage("Ordering the nodes")
    order = breadth_first_order(links_to(network.neighbors.indices[:, :_WALKED_NEIGHBORS]))
    neighbors = _renumber_neighbors(network.neighbors, order, _places(order))
    return replace(
        _renumber_network(network, order), neighbors=neighbors, points_of=Renumbered(network.points_of, order)
    )
