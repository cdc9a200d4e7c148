"""Node orders in which linked nodes lie close together."""

import numpy as np

from skcommunity._graph.common_neighbors import count_common_neighbors
from skcommunity._graph.components import components
from skcommunity._graph.contraction import compact, group_members
from skcommunity._graph.csr import Graph, Neighbors, Network, offsets
from skcommunity._graph.sparse import with_data
from skcommunity._utils.compiling import kernel
from skcommunity._utils.threads import arc_blocks, in_parallel, parallel_map, row_blocks, stage
from skcommunity._utils.typing import Array

CACHED_NODES = 2**18  # up to here, an array with a value for each node stays in the processor's cache


@kernel
def _breadth_first(indptr: Array, indices: Array, seen: Array, order: Array) -> None:
    head = tail = 0
    for root in range(len(order)):
        if seen[root]:
            continue
        seen[root], order[tail] = True, root
        tail += 1
        while head < tail:
            for arc in range(indptr[order[head]], indptr[order[head] + 1]):
                if not seen[indices[arc]]:
                    seen[indices[arc]], order[tail] = True, indices[arc]
                    tail += 1
            head += 1


def breadth_first_order(indptr: Array, indices: Array) -> Array:
    order = np.empty(len(indptr) - 1, np.int32)
    _breadth_first(indptr, indices, np.zeros(len(order), bool), order)
    return order


@kernel
def _closest(start: int, stop: int, indptr: Array, indices: Array, counts: Array, partners: Array) -> None:
    for node in range(start, stop):
        most = 0
        for arc in range(np.uint64(indptr[node]), np.uint64(indptr[node + 1])):
            if counts[arc] > most:
                most, partners[node] = counts[arc], indices[arc]


def _local_order(network: Network) -> Array:
    graph = network.graph
    if network.neighbors is not None:
        return breadth_first_order(*network.neighbors.first(6).to_links()[:2])
    partners = np.full(graph.n_nodes, -1, np.int32)
    in_parallel(
        _closest, arc_blocks(graph.indptr), graph.indptr, graph.indices, count_common_neighbors(graph), partners
    )
    return group_members(compact(components(np.arange(graph.n_nodes + 1), partners)))[1]


def _renumbered_graph(graph: Graph, order: Array, places: Array) -> Graph:
    matrix, is_uniform = graph.to_csr(), not np.ptp(graph.weights)
    weights = graph.weights if is_uniform else np.empty_like(graph.weights)
    result = Graph(offsets(graph.degrees[order]), np.empty_like(graph.indices), weights)
    if is_uniform:
        matrix = with_data(matrix, np.zeros(matrix.nnz, np.int8))

    def copy(block: tuple[int, int]) -> None:
        rows, span = matrix[order[slice(*block)]], slice(*result.indptr[list(block)])
        rows.indices, rows.has_sorted_indices = places[rows.indices], False
        rows.sort_indices()
        result.indices[span] = rows.indices
        if not is_uniform:
            weights[span] = rows.data

    parallel_map(copy, arc_blocks(result.indptr, 2**17))
    return result


def _renumbered_lists(lists: Neighbors, order: Array, places: Array) -> Neighbors:
    result = Neighbors(np.empty_like(lists.indices), np.empty_like(lists.distances))

    def copy(block: tuple[int, int]) -> None:
        result.indices[slice(*block)] = places.take(lists.indices.take(order[slice(*block)], axis=0))
        result.distances[slice(*block)] = lists.distances.take(order[slice(*block)], axis=0)

    parallel_map(copy, row_blocks(len(order), 2**13))
    return result


def localized(network: Network) -> Network:
    """A large, scattered network renumbered so that many passes over it wait less for memory. Direction is dropped."""
    graph = network.graph
    if graph.n_nodes <= CACHED_NODES or not len(graph.indices):
        return network
    arcs = np.arange(0, len(graph.indices), 1 + len(graph.indices) // 1000)
    if np.median(np.abs(graph.indices[arcs] - np.searchsorted(graph.indptr, arcs))) < CACHED_NODES / 16:
        return network
    stage("Ordering the nodes")
    order, places = _local_order(network), np.full(graph.n_nodes + 1, -1, np.int32)  # the last keeps -1 as it is
    places[order] = np.arange(graph.n_nodes)
    graph = _renumbered_graph(graph, order, places)
    if network.neighbors is None or network.rows is None:
        return Network(graph, rows=order, node_of_row=places[:-1])

    def search_among(nodes: Array) -> Neighbors:
        assert network.search_among is not None
        by_row = np.argsort(order[nodes])
        found = network.search_among(order[nodes][by_row])
        return _renumbered_lists(found, np.argsort(by_row), np.r_[by_row, -1])

    lists = _renumbered_lists(network.neighbors, order, places)
    return Network(graph, None, lists, network.rows[order], network.by_row(places), search_among)
