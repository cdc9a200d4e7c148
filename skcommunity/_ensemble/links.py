"""The weighted graphs on which communities are sought. Only the order of distances, or a weight beside its node's
others, counts in them, so no unit and no single link can decide the result.
"""

import numpy as np

from skcommunity._graph.csr import Graph
from skcommunity._graph.network import REFERENCE_NEIGHBORS, Neighbors, links_to
from skcommunity._graph.sparse import entry_rows, keep_entries, reduce_rows, with_data
from skcommunity._neighbors.search.keys import ROW_MASK, keep_smallest, make_key
from skcommunity._utils.compiling import kernel
from skcommunity._utils.threads import arc_blocks, in_parallel
from skcommunity._utils.typing import Array

WIDEST = 32  # neighbours; with weights that fall by rank, more add little
_LINKS_IN_ALL = 2**20  # a long table needs fewer for each row, which saves time and memory
FEWEST_LINKS = 3  # neighbours; with fewer, a cluster falls apart
_RANK_OFFSET = 2  # so that the nearest neighbour weighs 1/2 and not as much as the next three together


def table_links(n_nodes: int, n_neighbors: int | None = None) -> int:
    """How many links a table's row has in its widest graph: from ``n_neighbors`` to about three times as many."""
    fewest = n_neighbors or REFERENCE_NEIGHBORS
    return count_links(n_nodes, int(np.clip(_LINKS_IN_ALL // n_nodes, fewest, fewest * WIDEST // REFERENCE_NEIGHBORS)))


def count_links(n_nodes: int, most: int = WIDEST) -> int:
    """How many links a node chooses. In a small input, many would reach across all groups."""
    return min(most, max(FEWEST_LINKS, n_nodes // 5))


def rank_graph(neighbors: Neighbors, k: int, masses: Array) -> Graph:
    """Links to each row's ``k`` nearest, weighted by one over their rank. Equal distances share a rank.

    A link between repeated rows counts as many times as the rarer one.
    """
    indices = neighbors.indices[:, :k]
    distances = neighbors.distances[:, :k]
    ranks = np.zeros(indices.shape, np.float32)
    ranks[:, 1:] = np.arange(1, indices.shape[1], dtype=np.float32) * (distances[:, 1:] > distances[:, :-1])
    weights = 1 / (np.maximum.accumulate(ranks, axis=1) + _RANK_OFFSET)
    if np.ptp(masses):
        weights = weights * np.minimum(masses[:, None], masses[indices])
    chosen = links_to(indices)._replace(weights=weights[indices >= 0]).to_csr()
    del neighbors, indices, distances, ranks, weights  # a long table's fit peaks in the next lines
    both_ways = chosen + chosen.T
    del chosen
    return Graph.from_csr(both_ways)


@kernel
def _select(start: int, stop: int, graph: Graph, ranks: Array, selected: Array, keys: Array) -> None:
    """Give each node its weight of the given rank, counted from 1 for the lightest."""
    for node in range(start, stop):
        first = graph.indptr[node]
        degree = graph.indptr[node + 1] - first
        if not degree:
            continue
        for place in range(degree):
            keys[place] = make_key(graph.weights[first + place], place)
        keep_smallest(keys, degree, ranks[node])
        selected[node] = graph.weights[first + (keys[ranks[node] - 1] & ROW_MASK)]


def kth_heaviest(graph: Graph, k: int | Array) -> Array:
    """Each node's k-th heaviest weight, or its lightest if it has fewer links."""
    degrees = graph.degrees
    ranks = np.clip(degrees + 1 - k, 1, np.maximum(degrees, 1))
    selected = np.zeros(graph.n_nodes)

    def keys() -> tuple[Array]:
        return (np.empty(degrees.max(), np.int64),)

    in_parallel(_select, arc_blocks(graph.indptr), graph, ranks, selected, scratch=keys)
    return selected


def _is_common_floor(graph: Graph, magnitudes: Array, is_kept: Array) -> Array:
    """Whether ties kept a weight that a node has to most nodes alike, though it has heavier ones."""
    degrees = graph.degrees
    lightest = reduce_rows(np.minimum, np.where(is_kept, magnitudes, np.inf), graph.indptr)
    is_lightest = magnitudes == np.repeat(lightest, degrees)
    n_tied = reduce_rows(np.add, is_lightest.astype(np.int32), graph.indptr)
    has_floor = (2 * n_tied >= graph.n_nodes) & (reduce_rows(np.maximum, magnitudes, graph.indptr) > lightest)
    return np.asarray(is_lightest & np.repeat(has_floor, degrees))


def tempered(graph: Graph, n_neighbors: int | None) -> Graph:
    """A given graph's weights, as each of their two ends sees them.

    A node keeps its heaviest links, by as much as they exceed the heaviest that it drops: a similarity matrix has a
    floor that says nothing. They then count by the logarithm of their ratio to its median. Signs are kept.
    """
    magnitudes = np.abs(graph.weights)
    if not np.ptp(magnitudes):
        return graph._replace(weights=np.sign(graph.weights))
    degrees = graph.degrees
    k = n_neighbors or count_links(graph.n_nodes, max(WIDEST, int(np.sqrt(graph.n_nodes))))
    is_kept = magnitudes >= np.repeat(kth_heaviest(graph._replace(weights=magnitudes), k), degrees)
    is_kept &= ~_is_common_floor(graph, magnitudes, is_kept)
    floors = reduce_rows(np.maximum, np.where(is_kept, 0, magnitudes), graph.indptr)

    kept = keep_entries(graph.to_csr(), is_kept)
    nodes = entry_rows(kept)
    n_kept = np.diff(kept.indptr).astype(np.int64)
    excess = np.abs(kept.data) - floors[nodes]
    medians = kth_heaviest(Graph.from_csr(with_data(kept, excess)), (n_kept + 1) // 2)
    with np.errstate(over="ignore"):
        ratios = np.clip(excess / medians[nodes], 1 / k**2, k)  # no link vanishes, and none outweighs all others
    one_way = with_data(kept, np.sign(kept.data) * np.log1p(ratios))
    return Graph.from_csr(one_way + one_way.T)
