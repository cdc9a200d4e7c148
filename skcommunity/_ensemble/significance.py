"""Significance tests: whether a graph divides better than random graphs with the same degrees do."""

import numpy as np
import scipy.sparse as sp
from scipy.special import gammaln, stdtr

from skcommunity._ensemble.regions import SIGNIFICANCE_LEVEL
from skcommunity._graph.csr import Graph, drop_loops, reduce_rows
from skcommunity._graph.labels import compact, contract, intersect, label_of_groups
from skcommunity._graph.modularity import Modularity, surprise
from skcommunity._graph.objective import Aggregate
from skcommunity._graph.resolutions import run_leiden_twice
from skcommunity._utils.compiling import helper, kernel
from skcommunity._utils.threads import ARCS_PER_BLOCK, in_order, parallel_map, row_blocks, stage
from skcommunity._utils.typing import Array, Index

# A quick and strict test, which needs no random copies of the graph.


def log_partitions(sizes: Array, groups: Array) -> Array:
    """The logarithm of the number of ways to divide each group into its ``sizes``. Both arrays are by community."""
    same_size = intersect(groups, sizes)
    orders_within = np.bincount(groups, gammaln(sizes + 1))
    orders_of_equals = np.bincount(label_of_groups(same_size, groups), gammaln(np.bincount(same_size) + 1))
    return np.asarray(gammaln(np.bincount(groups, sizes) + 1) - orders_within - orders_of_equals)


def are_significant(graph: Graph, labels: Array, groups: Array) -> Array:
    """Test each group's division against a bound: the most weight that any division of these sizes holds at random.

    No edge may join two ``groups``, the ``labels`` must divide them, and the weights must be positive.
    """
    labels = compact(labels)
    group_of = label_of_groups(labels, groups)
    between = contract(graph, labels)
    volumes = np.bincount(labels, reduce_rows(np.add, graph.weights, graph.indptr))
    exits = reduce_rows(np.add, between.weights, between.indptr)
    totals = np.bincount(group_of, volumes)
    squares = np.bincount(groups, reduce_rows(np.add, graph.weights**2, graph.indptr))

    with np.errstate(invalid="ignore"):  # a group without edges gives NaN, which passes no comparison
        n_edges = totals**2 / squares / 2  # uneven weights count as fewer edges
        inside = 1 - np.bincount(group_of, exits) / totals
        expected = np.bincount(group_of, volumes**2) / totals**2
        log_probability = -n_edges * surprise(inside, expected)
    log_p_value = log_partitions(np.bincount(labels), group_of) + log_probability
    return np.asarray(log_p_value < np.log(SIGNIFICANCE_LEVEL))


def is_significant(graph: Graph, labels: Array) -> bool:
    """Test the division of a whole graph. One with negative weights never passes."""
    return bool(graph.weights.min() >= 0 and are_significant(graph, labels, np.zeros(len(labels), np.int32))[0])


# Graphs like a given one that have no communities.

_SWAPS_PER_EDGE = 5  # each moves two edges, so hardly any is left in place


@helper
def _is_linked(graph: Graph, node: Index, other: Index) -> bool:
    """Whether two nodes are linked. Rows are not sorted, so the shorter of the two is scanned."""
    if graph.indptr[node + 1] - graph.indptr[node] > graph.indptr[other + 1] - graph.indptr[other]:
        node, other = other, node
    is_found = False
    for arc in range(graph.indptr[node], graph.indptr[node + 1]):
        is_found |= graph.indices[arc] == other
    return is_found


@kernel
def _swap_ends(start: int, stop: int, graph: Graph, sources: Array, reverse: Array, picks: Array) -> None:
    """Turn each picked pair of edges a-b and c-d into a-d and c-b, unless that makes a loop or a repeat."""
    _, indices, weights = graph
    for pick in range(start, stop):
        ab = picks[pick, 0]
        cd = picks[pick, 1]
        a = sources[ab]
        b = indices[ab]
        c = sources[cd]
        d = indices[cd]
        if a == d or c == b or _is_linked(graph, a, d) or _is_linked(graph, c, b):
            continue
        ba = reverse[ab]
        dc = reverse[cd]
        indices[ab] = d
        indices[dc] = a
        indices[cd] = b
        indices[ba] = c
        reverse[ab] = dc
        reverse[dc] = ab
        reverse[cd] = ba
        reverse[ba] = cd
        weights[dc] = weights[ab]
        weights[ba] = weights[cd]


def _swap_edges(graph: Graph, n_arcs: int, random: np.random.Generator) -> Graph:
    """Make many swaps among the graph's first ``n_arcs`` arcs. Their reverses follow them."""
    sorted_graph = Graph.from_csr(graph.to_csr().sorted_indices())
    reverse = np.argsort(sorted_graph.indices, kind="stable")
    sources = sorted_graph.sources
    picks = random.integers(
        n_arcs, size=(_SWAPS_PER_EDGE * len(graph.indices) // 2, 2), dtype=np.int32 if n_arcs < 2**31 else np.int64
    )
    in_order(_swap_ends, row_blocks(len(picks), ARCS_PER_BLOCK), sorted_graph, sources, reverse, picks)
    return sorted_graph


def rewire(graph: Graph, random: np.random.Generator) -> Graph:
    """A random graph with the same degrees and the same set of weights."""
    return _swap_edges(graph, len(graph.indices), random)


def rewire_arcs(arcs: Graph, random: np.random.Generator) -> Graph:
    """Rewire a directed graph, as the bipartite graph of its sources and its targets."""
    matrix = arcs.to_csr()
    two_sided = Graph.from_csr(sp.block_array([[None, matrix], [matrix.T, None]], format="csr"))
    swapped = _swap_edges(two_sided, matrix.nnz, random).to_csr()
    return Graph.from_csr(drop_loops(swapped[: arcs.n_nodes, arcs.n_nodes :]))


# The test against rewired copies.

_FIRST_COPIES = 5  # they settle a clear case
_MOST_COPIES = 24
_CLEARLY = 10  # the factor by which the first copies' p-value must differ from the level


def _best_modularity(links: Graph, is_directed: bool, random: np.random.Generator) -> float:
    matrix = links.to_csr()
    graph = Graph.from_csr((matrix + matrix.T) / 2) if is_directed else links
    labels = run_leiden_twice(Aggregate.from_graph(graph, links if is_directed else None), 1, random)
    return Modularity(links, symmetric=not is_directed).terms(labels).modularity


def students_p_value(own: float, null_values: list[float]) -> float:
    """The chance that one more draw like the null values is as high as our own, by Student's test."""
    excess = own - np.mean(null_values)
    if np.isclose(excess, 0):
        return 1 / 2
    spread = np.std(null_values, ddof=1) * np.sqrt(1 + 1 / len(null_values))
    with np.errstate(divide="ignore"):
        return float(stdtr(len(null_values) - 1, -excess / spread))


def compare_with_rewired(links: Graph, is_directed: bool, random: np.random.Generator) -> float:
    """Give the evidence of communities, from 0 to 1. It is 1/2 where the p-value equals the significance level."""
    stage("Comparing with chance")
    shuffle = rewire_arcs if is_directed else rewire
    # A handful of nodes can be wired in so few ways that none of them is rare, not even two cliques with one bridge.
    level = max(SIGNIFICANCE_LEVEL, 1 / links.n_nodes)

    def of_graph(stream: np.random.Generator) -> float:
        return _best_modularity(links, is_directed, stream)

    def of_copy(stream: np.random.Generator) -> float:
        return _best_modularity(shuffle(links, stream), is_directed, stream)

    own = float(np.mean(parallel_map(of_graph, random.spawn(_FIRST_COPIES))))  # Leiden's own result has noise too
    null_values = parallel_map(of_copy, random.spawn(_FIRST_COPIES))
    if level / _CLEARLY < students_p_value(own, null_values) < level * _CLEARLY:
        null_values += parallel_map(of_copy, random.spawn(_MOST_COPIES - _FIRST_COPIES))
    return level / (level + students_p_value(own, null_values))
