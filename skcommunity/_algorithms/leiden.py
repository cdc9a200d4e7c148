"""The Leiden estimator, which optimises one objective at a resolution that the user sets."""

import functools
from typing import Any

import numpy as np

from skcommunity._base import AlgorithmOutput, CommunityEstimator
from skcommunity._graph.csr import Graph
from skcommunity._graph.labels import compact, components, label_of_groups, singletons
from skcommunity._graph.leftovers import dissolve_small
from skcommunity._graph.leiden import Aggregate, run_thorough_leiden
from skcommunity._graph.network import GraphNetwork, Network, links_to
from skcommunity._neighbors.graph import Requirements
from skcommunity._reading import FitInput
from skcommunity._utils.docstrings import with_shared_docs
from skcommunity._utils.threads import one_thread_if, parallel_map, stage
from skcommunity._utils.typing import Array
from skcommunity._utils.validation import SEED, Rule, integer, make_generator, number, one_of, warn

# Leiden's algorithm on a network, for one objective at one resolution.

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


# The Leiden estimator.


@with_shared_docs
class Leiden(CommunityEstimator):
    """Disjoint, connected communities at a resolution that you set.

    Leiden's algorithm optimises modularity or the constant Potts model (CPM). Weights, negative weights and direction
    are used as they are given. A table becomes the graph of each row's 10 nearest. Unlike :class:`AutoCommunities`, it
    makes no significance test, so it also divides data that has no structure.

    Parameters
    ----------
    resolution : float, default=1
        Higher values give more and smaller communities. Under CPM it is the least mean weight between two members of a
        community, so for an unweighted graph or a table it must be under 1.
    objective : {"modularity", "cpm"}, default="modularity"
        Modularity compares the weight in a community with what the nodes' degrees lead one to expect. CPM compares
        it with ``resolution`` for each pair of members, so it finds small, dense groups however large the graph is.
    n_iterations : int, default=2
        Each iteration improves the last one's partition. With -1 they go on until one improves nothing.
    random_state : int, RandomState or None, default=0
        Seeds the order in which nodes move.
    %(parameters)s

    Attributes
    ----------
    %(attributes)s

    Notes
    -----
    An iteration is close to linear in the edges. Under ``unassigned="noise"``, a node that ends up alone is noise.

    References
    ----------
    V. A. Traag, L. Waltman and N. J. van Eck, From Louvain to Leiden, Scientific Reports 9, 5233, 2019.

    Examples
    --------
    >>> import networkx as nx
    >>> from skcommunity import Leiden
    >>> ring = nx.ring_of_cliques(40, 5)
    >>> Leiden(0.5, objective="cpm").fit(ring).n_communities_
    40
    """

    _rules = {
        **CommunityEstimator._rules,
        "resolution": number(0),
        "objective": one_of("modularity", "cpm"),
        "n_iterations": Rule("-1 or a positive integer", lambda value: integer(UNTIL_SETTLED).accepts(value) and value),
        "random_state": SEED,
    }

    def __init__(
        self,
        resolution: float = 1.0,
        objective: str = "modularity",
        n_iterations: int = 2,
        random_state: Any = 0,
        *,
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

    def _requirements(self) -> Requirements:
        return Requirements(
            affinity="knn", reads_signs=True, thins_dense_graphs=True, orders_tables=True, orders_graphs=True
        )

    def _find(self, data: FitInput) -> AlgorithmOutput:
        aggregate = build_objective(data.network, self.objective, float(self.resolution))
        random = make_generator(self.random_state)
        if data.previous is None:
            labels = optimize(aggregate, self.n_iterations, random)
        else:
            labels = optimize_from(aggregate, data.network.by_node(data.previous.columns), self.n_iterations, random)
        return AlgorithmOutput(dissolve_small(labels, 2) if self.unassigned == "noise" else labels, {})

    def _warn_if_ruined(self, network: Network, labels: Array) -> None:
        heaviest = network.graph.weights.max(initial=0)
        if self.objective == "cpm" and 0 < heaviest <= self.resolution and network.row_weights is None:
            warn(
                f"Under objective='cpm', resolution={self.resolution!r} leaves every node alone, since no edge weighs "
                f"more. It is the least mean weight between two members of a community. Try {heaviest / 10:.2g}."
            )
        else:
            super()._warn_if_ruined(network, labels)
