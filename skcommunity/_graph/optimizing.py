"""Leiden's algorithm on a network, for one objective at one resolution, within limits on the communities."""

import functools

import numpy as np

from skcommunity._graph.csr import Graph
from skcommunity._graph.labels import compact, components, label_of_groups, singletons
from skcommunity._graph.leiden import run_thorough_leiden
from skcommunity._graph.network import GraphNetwork, Network, links_to
from skcommunity._graph.objective import Aggregate
from skcommunity._utils.threads import one_thread_if, parallel_map, stage
from skcommunity._utils.typing import Array

UNTIL_SETTLED = -1
_HIGHEST_RESOLUTION = 1e100  # it leaves every node alone, as any higher one would, and overflows nothing
# In a small graph, one unlucky order of the nodes can cost a few percent. In a large one, that averages out.
_ARCS_IN_ALL_RUNS = 2**18
_MOST_RUNS = 8
_ARCS_FOR_THREADS = 2**13  # on fewer, the runs would only wait for each other's Python
_CLEAR_GAIN = 0.02  # of the objective; runs from different seeds differ by less


def build_objective(network: Network, objective: str, resolution: float) -> Aggregate:
    """Build the objective. Weights are divided by the heaviest, so that they neither overflow nor pass for rounding."""
    arcs = network.arcs if isinstance(network, GraphNetwork) else None
    heaviest = float(np.abs((network.graph if arcs is None else arcs).weights).max(initial=0)) or 1.0

    def scaled(links: Graph) -> Graph:
        return links if heaviest == 1 else links._replace(weights=links.weights / heaviest)

    if objective == "modularity":
        aggregate = Aggregate.from_graph(scaled(network.graph), None if arcs is None else scaled(arcs))
    else:
        aggregate = Aggregate.from_sizes(scaled(network.graph), _sizes(network))
        resolution /= heaviest
    return aggregate.at_resolution(min(resolution, _HIGHEST_RESOLUTION))


def _sizes(network: Network) -> Array:
    """A graph's weighted nodes count in the same units as its edges. A table has a node for each copy of a row."""
    if isinstance(network, GraphNetwork):
        return np.asarray(network.node_weights / network.node_weights.max())
    return np.ones(network.graph.n_nodes)


def _run(aggregate: Aggregate, n_iterations: int, random: np.random.Generator, start: Array | None = None) -> Array:
    """Each iteration starts from the last one's partition, and the first from ``start`` or from single nodes."""
    labels = singletons(aggregate.graph.n_nodes) if start is None else start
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
    improved = _run(aggregate, n_iterations, random, start)

    def objective(labels: Array) -> float:
        return float(aggregate.graph.weights.sum() + aggregate.qualities(labels).sum())

    return fresh if objective(fresh) - objective(improved) > _CLEAR_GAIN * abs(objective(fresh)) else improved
