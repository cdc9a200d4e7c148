"""Leiden's algorithm on a network, for one objective at one resolution, within limits on the communities."""

import functools

import numpy as np

from skcommunity._graph.csr import Graph
from skcommunity._graph.labels import (
    compact,
    components,
    edges_within,
    intersect,
    label_of_groups,
    positive_part,
    singletons,
)
from skcommunity._graph.leiden import move_nodes, run_thorough_leiden
from skcommunity._graph.network import GraphNetwork, Network, links_to
from skcommunity._graph.objective import FULL_LOAD, Aggregate, sum_by_label
from skcommunity._utils.threads import one_thread_if, parallel_map, stage
from skcommunity._utils.typing import Array

UNTIL_SETTLED = -1
HIGHEST_RESOLUTION = 1e100  # it leaves every node alone, as any higher one would, and overflows nothing
# In a small graph, one unlucky order of the nodes can cost a few percent. In a large one, that averages out.
_ARCS_IN_ALL_RUNS = 2**18
_MOST_RUNS = 8
_ARCS_FOR_THREADS = 2**13  # on fewer, the runs would only wait for each other's Python
_COOLING = 2  # the factor between two resolutions, on the way down to the one that was asked for
_CLEAR_GAIN = 0.02  # of the objective; runs from different seeds differ by less


def build_objective(network: Network, objective: str, resolution: float) -> Aggregate:
    """Build the objective. Weights are divided by the heaviest, so that they neither overflow nor pass for rounding."""
    arcs, layers = (network.arcs, network.layers) if isinstance(network, GraphNetwork) else (None, ())
    heaviest = float(np.abs((network.graph if arcs is None else arcs).weights).max(initial=0)) or 1.0

    def scaled(links: Graph) -> Graph:
        if not len(links.weights):
            return links._replace(weights=np.ones(len(links.indices)))
        return links if heaviest == 1 else links._replace(weights=links.weights / heaviest)

    graph = scaled(network.graph)
    if objective == "modularity":
        aggregate = Aggregate.from_graph(graph, None if arcs is None else scaled(arcs), list(map(scaled, layers)))
    else:
        aggregate = Aggregate.from_sizes(graph, _sizes(network))
        resolution /= heaviest
    return aggregate.at_resolution(min(resolution, HIGHEST_RESOLUTION))


def _sizes(network: Network) -> Array:
    """A graph's weighted nodes count in the same units as its edges. A table has a node for each copy of a row."""
    if isinstance(network, GraphNetwork):
        return np.asarray(network.node_weights / network.node_weights.max())
    return np.ones(network.graph.n_nodes)


def _fill_slowly(aggregate: Aggregate, random: np.random.Generator) -> Array:
    """Start a partition under limits, at resolutions that fall to the objective's own. Without limits, nodes are alone.

    At a low resolution, a community would fill up with the nodes that come first, and leave no room for those that
    belong in it.
    """
    labels = singletons(aggregate.graph.n_nodes)
    resolution = min(aggregate.loads.sum(axis=1).max(initial=0), len(labels))  # the fewest communities allowed
    while resolution > np.sqrt(_COOLING):
        labels = run_thorough_leiden(aggregate.at_resolution(resolution), labels, random)
        resolution /= _COOLING
    return labels


def _run(aggregate: Aggregate, n_iterations: int, random: np.random.Generator, start: Array | None = None) -> Array:
    """Each iteration starts from the last one's partition, and the first from ``start``."""
    labels = _fill_slowly(aggregate, random) if start is None else start
    if n_iterations != UNTIL_SETTLED:
        for _ in range(n_iterations):
            labels = run_thorough_leiden(aggregate, labels, random)
        return labels

    quality = aggregate.qualities(labels).sum()
    while True:
        following = run_thorough_leiden(aggregate, labels, random)
        following_quality = aggregate.qualities(following).sum()
        if following_quality <= quality:
            return labels
        labels, quality = following, following_quality


def _join_partitions(first: Array, second: Array) -> Array:
    """The finest partition that keeps together whatever either of the two does."""
    nodes = singletons(len(first))
    representatives = [label_of_groups(labels, nodes)[labels] for labels in (first, second)]
    return components(links_to(np.column_stack(representatives)))


def _combine_best(aggregate: Aggregate, first: Array, second: Array) -> Array:
    """Cut the graph into areas that no community of either partition crosses, and keep each area's better division."""
    areas = _join_partitions(first, second)

    def quality_by_area(labels: Array) -> Array:
        return np.bincount(label_of_groups(labels, areas), aggregate.qualities(labels))

    is_first_better = quality_by_area(first) >= quality_by_area(second)
    return compact(np.where(is_first_better[areas], first, first.max() + 1 + second))


def optimize(aggregate: Aggregate, n_iterations: int, random: np.random.Generator) -> Array:
    """The best parts of a few independent runs, or one run on a large graph."""
    stage("Running Leiden's algorithm")
    n_arcs = len(aggregate.graph.indices)
    n_runs = min(_ARCS_IN_ALL_RUNS // max(n_arcs, 1), _MOST_RUNS)
    if n_runs <= 1:
        return _run(aggregate, n_iterations, random)
    with one_thread_if(n_arcs < _ARCS_FOR_THREADS):
        partitions = parallel_map(lambda stream: _run(aggregate, n_iterations, stream), random.spawn(n_runs))
    return functools.reduce(functools.partial(_combine_best, aggregate), partitions)


def optimize_from(aggregate: Aggregate, previous: Array, n_iterations: int, random: np.random.Generator) -> Array:
    """Improve the ``previous`` labels, in which -1 is a new node. A fresh start wins only if it is clearly better."""
    fresh = optimize(aggregate, n_iterations, random)
    is_new = previous < 0
    start = components(aggregate.graph, within=np.where(is_new, previous.max() + np.cumsum(is_new), previous))
    is_overfull = sum_by_label(aggregate.loads, start, start.max() + 1).max(axis=0, initial=0) > FULL_LOAD
    start = intersect(start, np.where(is_overfull[start], fresh, 0))
    improved = _run(aggregate, n_iterations, random, start)

    def objective(labels: Array) -> float:
        return float(aggregate.graph.weights.sum() + aggregate.qualities(labels).sum())

    return fresh if objective(fresh) - objective(improved) > _CLEAR_GAIN * abs(objective(fresh)) else improved


def optimize_with_known(
    aggregate: Aggregate, known: Array, previous: Array | None, n_iterations: int, random: np.random.Generator
) -> Array:
    """Optimise, keeping nodes with one ``known`` label together and those with different ones apart. -1 is unknown."""
    groups = singletons(len(known))
    if known.max() >= 0:
        groups = compact(np.where(known >= 0, known, known.max() + 1 + groups))
        aggregate = aggregate.merge_nodes(groups).with_limit(label_of_groups(groups, known >= 0))
    if previous is None:
        return np.asarray(optimize(aggregate, n_iterations, random)[groups])
    return np.asarray(optimize_from(aggregate, label_of_groups(groups, previous), n_iterations, random)[groups])


# Communities of a given partition, divided or gathered so that none is over a size.

_ITERATIONS = 2
_LOWEST_RESOLUTION = 0.02  # at which the limit alone decides how large a community gets


def divide_to_fit(network: Network, labels: Array, most: float, random: np.random.Generator) -> Array:
    """Divide the communities that weigh over ``most``, for the highest modularity. The others stay as they are.

    A node for which its own community's pieces have no good place may join a piece of another.
    """
    aggregate = build_objective(network, "modularity", 1).with_limit(network.node_weights / most)
    is_too_large = (np.bincount(labels, network.node_weights) > most)[labels]
    groups = compact(np.where(is_too_large, labels.max() + 1 + singletons(len(labels)), labels))

    def within(areas: Array) -> Aggregate:
        return aggregate._replace(graph=edges_within(aggregate.graph, areas)).merge_nodes(groups)

    pieces = optimize(within(labels), _ITERATIONS, random)
    across = within(np.where(is_too_large, 0, 1 + labels))
    return np.asarray(components(positive_part(across.graph), within=move_nodes(across, pieces, 1, random))[groups])


def gather_to_fit(network: Network, labels: Array, parents: Array, most: float, random: np.random.Generator) -> Array:
    """Join communities that lie in one of the ``parents``, into groups that weigh up to ``most``."""
    aggregate = build_objective(network, "modularity", 1).with_limit(network.node_weights / most)
    between = aggregate._replace(graph=edges_within(aggregate.graph, parents)).merge_nodes(labels)
    groups = _run(between.at_resolution(_LOWEST_RESOLUTION), 1, random, start=_run(between, 1, random))
    return np.asarray(groups[labels])
