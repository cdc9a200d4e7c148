"""Small, dense groups in a graph. Groups that overlap, such as circles of friends, are mostly of this kind."""

import numpy as np

from skcommunity._ensemble.candidates import Candidate, Kind
from skcommunity._ensemble.ensemble import Ensemble
from skcommunity._ensemble.luck import are_beyond_luck
from skcommunity._ensemble.region import GraphRegion
from skcommunity._graph.aggregate import Aggregate
from skcommunity._graph.components import components, singletons
from skcommunity._graph.contraction import edges_within
from skcommunity._graph.csr import Graph
from skcommunity._graph.labels import intersect
from skcommunity._graph.leftovers import attach_by_edges, dissolve_small
from skcommunity._graph.map_equation import code_length, shorten_code
from skcommunity._graph.modularity import Modularity
from skcommunity._utils.threads import parallel_map, stage
from skcommunity._utils.typing import Array

_ITERATIONS = 2  # the second removes most of the first one's noise
_RECURRING = 0.5  # an ARI between runs; the shreds of a large, sparse community have about 0.2, and real groups 0.8
_LEAST_MODULARITY = 0.5  # as a share of the winner's; the map equation leaves heavily mixed communities in one lump


def _shortest_code(aggregate: Aggregate, random: np.random.Generator, by_component: bool) -> Array:
    labels = singletons(aggregate.graph.n_nodes)
    for _ in range(_ITERATIONS):
        labels = shorten_code(aggregate, labels, random, by_component)
    return labels


def _divided(graph: Graph, labels: Array, random: np.random.Generator) -> Array:
    """Each community is searched again as a graph of its own, and divided if luck cannot explain the result."""
    inside = edges_within(graph, labels)
    finer = _shortest_code(Aggregate.from_graph(inside), random, by_component=True)
    return intersect(labels, np.where(are_beyond_luck(inside, finer, labels)[labels], finer, 0))


def _without_loners(graph: Graph, labels: Array) -> Array:
    """The code is shortest if a hub between groups stands alone. It joins one here, and can join the others later."""
    labels = dissolve_small(labels, 2)
    attach_by_edges(graph, labels, by_degree=False)
    return components(graph, within=labels)


def small_group_candidates(region: GraphRegion, n_runs: int, random: np.random.Generator) -> list[Candidate]:
    """One for each run, from the shortest code to the longest. Signs and direction have no place in that code."""
    graph = region.graph
    if region.arcs is not None or graph.weights.min() < 0:
        return []
    stage("Finding small groups")
    aggregate = Aggregate.from_graph(graph)

    def run(stream: np.random.Generator) -> tuple[float, Array]:
        labels = _shortest_code(aggregate, stream, by_component=False)
        return code_length(aggregate, labels), _without_loners(graph, _divided(graph, labels, stream))

    runs = sorted(parallel_map(run, random.spawn(n_runs)), key=lambda found: found[0])
    return [Candidate.of(region, labels, Kind.SMALL_GROUPS, number) for number, (_, labels) in enumerate(runs)]


def trusted_small_groups(region: GraphRegion, ensemble: Ensemble, winner: Array) -> tuple[Array, float] | None:
    """The best run's labels and its agreement with the other runs, or None if the ``winner`` should stand."""
    runs = [candidate for candidate in ensemble.candidates if candidate.kind is Kind.SMALL_GROUPS]
    if len(runs) < 2:
        return None
    labels = runs[0].labels()
    with_all = ensemble.recurrence(ensemble.agreements_of([runs[0].sampled]), Kind.SMALL_GROUPS)[0]
    # That mean includes the best run's agreement with itself, which is 1.
    with_others = float((with_all * len(runs) - 1) / (len(runs) - 1))
    modularity = Modularity(region.graph, symmetric=True)
    is_lump = modularity.terms(labels).modularity <= _LEAST_MODULARITY * modularity.terms(winner).modularity
    return None if is_lump or with_others < _RECURRING else (labels, with_others)
