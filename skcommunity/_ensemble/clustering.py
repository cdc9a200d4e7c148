"""The four steps, for each region of a table or a graph: propose, measure, choose, and test against chance."""

from dataclasses import dataclass

import numpy as np

from skcommunity._ensemble.candidates import (
    MOST_RUNS,
    Candidate,
    count_runs,
    final_labels,
    leiden_candidates,
    model_candidates,
    peak_candidates,
    undivided,
)
from skcommunity._ensemble.chance import graph_evidence, table_evidence
from skcommunity._ensemble.ensemble import Ensemble
from skcommunity._ensemble.layers import without_layers
from skcommunity._ensemble.links import FEWEST_LINKS
from skcommunity._ensemble.measures import Measures, measure
from skcommunity._ensemble.parts import graph_regions, regions, table_parts, tight_groups
from skcommunity._ensemble.peaks import SMALLEST_GROUP
from skcommunity._ensemble.ranking import best_expected, probabilities
from skcommunity._ensemble.region import GraphRegion, TableRegion
from skcommunity._graph.components import components
from skcommunity._graph.labels import compact
from skcommunity._graph.network import Network
from skcommunity._utils.thread_limits import single_threaded_blas
from skcommunity._utils.threads import one_thread_if, stage
from skcommunity._utils.typing import Array

_SURE = 0.85  # an expected agreement; tiles of one cloud's neighbours get about 0.7, and planted groups nearly 1
_NODES_FOR_THREADS = 400


@dataclass(frozen=True)
class Clustering:
    """Of one region. The measures and probabilities are those of the ensemble's distinct partitions."""

    region: TableRegion | GraphRegion
    ensemble: Ensemble
    measures: Measures
    probabilities: Array
    winner: Array  # the labels of the chosen candidate, even if chance explains it
    evidence: float  # from 0 to 1, which rules chance out

    @property
    def is_real(self) -> bool:
        return self.evidence == 1


def separate(network: Network, random: np.random.Generator) -> tuple[Network, Array]:
    """The network to cluster, and its parts: a graph's components, or a table's rows up to the gaps between them."""
    if not network.is_table:
        return network, components(network.graph)
    network = without_layers(network, random)
    assert network.neighbors is not None
    return network, table_parts(network.neighbors, tight_groups(network.neighbors))


def _propose(region: TableRegion | GraphRegion, n_runs: int, random: np.random.Generator) -> list[Candidate]:
    candidates = leiden_candidates(region, n_runs, random)
    if isinstance(region, TableRegion):
        candidates += peak_candidates(region, n_runs)
        if region.projection is not None:
            candidates += model_candidates(region, n_runs, random)
    return candidates


def _test(region: TableRegion | GraphRegion, labels: Array, random: np.random.Generator) -> float:
    if region.parts.any():  # chance leaves no gaps
        return 1.0
    if not labels.any():
        return 0.0
    if isinstance(region, TableRegion):
        return table_evidence(region, int(labels.max()) + 1, random)
    return graph_evidence(region, labels, random)


def cluster_region(
    region: TableRegion | GraphRegion, n_runs: int, has_company: bool, random: np.random.Generator
) -> Clustering:
    """Run the four steps.

    A region that ``has_company`` may well be one cluster among others, though the test against chance would let it be
    cut: a ring is no cloud with one peak, and the graph of a cloud's neighbours is not random. So a table's region
    then competes undivided, and a graph's is divided only if the ranking is sure how.
    """
    is_table = isinstance(region, TableRegion)
    candidates = _propose(region, n_runs, random)

    stage("Ranking the candidates")
    ensemble = Ensemble([*candidates, undivided(region)])
    measures = measure(region, ensemble, ensemble.distinct, ensemble.agreements)

    is_divided = ensemble.partitions.max(axis=1) > 0
    chances = probabilities(measures, is_divided | ((is_table and has_company) or not is_divided.any()))
    best = best_expected(ensemble.agreements, chances)
    winner = final_labels(region, ensemble.distinct[best], random)

    is_in_doubt = has_company and not is_table and ensemble.agreements[best] @ chances < _SURE
    evidence = 0.0 if is_in_doubt else _test(region, winner, random)
    return Clustering(region, ensemble, measures, chances, winner, evidence)


def _has_company(network: Network, parts: Array, nodes: Array) -> bool:
    """Whether other clusters lie beside it. A graph's giant component always has strays, which do not count."""
    if network.is_table:
        return int(np.count_nonzero(np.bincount(parts)[parts] >= SMALLEST_GROUP)) > len(nodes)
    return not np.array_equal(nodes, regions(parts)[0])


def cluster_regions(
    network: Network, parts: Array, n_neighbors: int | None, seed: int, n_runs: int = MOST_RUNS
) -> list[Clustering]:
    """The first is the main region, which holds the largest part. Regions whose parts are too small get none."""
    sizes = np.bincount(parts)[parts]
    kind = TableRegion if network.is_table else GraphRegion
    clusterings: list[Clustering] = []
    for nodes in regions(parts) if network.is_table else graph_regions(parts):
        if sizes[nodes].max() < (2 * SMALLEST_GROUP if clusterings else FEWEST_LINKS + 1):
            break
        random = np.random.default_rng(seed)  # the same for each region, so that none depends on the others
        with single_threaded_blas(), one_thread_if(len(nodes) < _NODES_FOR_THREADS):
            region = kind.of(network, parts, nodes, n_neighbors, random)
            n_runs = min(n_runs, count_runs(len(region.graph.indices)))  # a region gets no more runs than a larger one
            clusterings.append(cluster_region(region, n_runs, _has_company(network, parts, nodes), random))
    return clusterings


def combined_labels(parts: Array, clusterings: list[Clustering]) -> Array:
    """Each region's winner if it is real, and each other part whole."""
    labels = parts.copy()
    for clustering in clusterings:
        if clustering.is_real:
            labels[clustering.region.nodes] = labels.max() + 1 + clustering.winner
    return compact(labels)
