"""The test for no structure: does the data divide better than random data of its kind?

Each function returns evidence, on a scale where 0 is what chance gives on average and 1 rules chance out.
"""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np
import scipy.sparse as sp
from scipy.special import stdtrit
from sklearn.preprocessing import normalize

from skcommunity._ensemble.candidates import Candidate
from skcommunity._ensemble.cloud import Cloud, rounding_steps
from skcommunity._ensemble.coordinates import MOST_COMPONENTS, Projection, classical_scaling, path_lengths
from skcommunity._ensemble.links import WIDEST
from skcommunity._ensemble.luck import ERROR_RATE, is_beyond_luck
from skcommunity._ensemble.mixtures import MIXTURE_COMPONENTS
from skcommunity._ensemble.peaks import SMALLEST_GROUP
from skcommunity._ensemble.region import FITTED_ROWS, GraphRegion, TableRegion, draw_by_mass
from skcommunity._ensemble.rewiring import rewired, rewired_arcs
from skcommunity._ensemble.statistics import DIRECTED_STATISTICS, GRAPH_STATISTICS, TABLE_STATISTICS, Statistic
from skcommunity._graph.adjacency import is_full
from skcommunity._graph.components import components
from skcommunity._graph.contraction import positive_part, subgraph
from skcommunity._utils.threads import parallel_map, stage
from skcommunity._utils.typing import Array

_TESTED_ROWS = 2 * FITTED_ROWS  # two overlapping clusters need so many; distances, which cost n², get half
_FEW_REPEATS = 0.05  # of the rows
_MOST_ESTIMATES = 0.5  # of the density; a single one can show a deep valley by chance
_HOPELESS = 0.15  # evidence at the first look, about one deviation, under which more copies would change nothing


class _Look(NamedTuple):
    n_copies: int  # random ones, from which the mean and the spread of a statistic under chance are estimated
    n_repeats: int  # of the statistic on the data itself, since it has some noise of its own
    share: float  # of the error rate


_LOOKS = (_Look(5, 1, 0.1), _Look(24, 4, 0.9))  # clear structure needs only the first

Data = TypeVar("Data")


def _evidence(
    data: Data,
    draw: Callable[[np.random.Generator], Data],
    statistics: Sequence[Statistic],
    error_rate: float,
    random: np.random.Generator,
) -> float:
    """Student's test of the data against random copies, for each statistic. They share the error rate equally."""
    copies: list[Data] = []
    by_chance: list[list[float]] = [[] for _ in statistics]
    for look in _LOOKS:
        new_copies = parallel_map(draw, random.spawn(look.n_copies - len(copies)))
        copies += new_copies
        strongest = 0.0
        for statistic, found in zip(statistics, by_chance, strict=True):
            values = _on_each(statistic, [data] * look.n_repeats + new_copies, random)
            own = float(np.mean(values[: look.n_repeats]))
            found += values[look.n_repeats :]
            strongest = max(strongest, _students_evidence(own, found, look.share * error_rate / len(statistics)))
            if strongest == 1:
                return 1.0
        if strongest < _HOPELESS:
            break
    return strongest


def _students_evidence(own: float, by_chance: list[float], error_rate: float) -> float:
    excess = own - np.mean(by_chance)
    if np.isclose(excess, 0):
        return 0.0
    spread = np.std(by_chance, ddof=1) * np.sqrt(1 + 1 / len(by_chance))
    critical_excess = stdtrit(len(by_chance) - 1, 1 - error_rate) * spread
    return float(excess / max(critical_excess, abs(excess)))


def _on_each(statistic: Statistic, inputs: Sequence[object], random: np.random.Generator) -> list[float]:
    streams = random.spawn(len(inputs))
    return parallel_map(lambda place: statistic(inputs[place], streams[place]), range(len(inputs)))


def cloud_evidence(table: Array, random: np.random.Generator) -> float:
    """Against clouds with one peak.

    A cloud does not keep the rows' lengths. They are all 1 under the cosine metric, and in many columns their spread
    decides which rows are everyone's neighbours. In both cases only the rows' directions are compared.
    """
    is_spherical = np.allclose(np.linalg.norm(table, axis=1), 1)
    table = table[:, np.ptp(table, axis=0) > 0]
    if not table.size:
        return 0.0
    cloud = Cloud(table, random)

    def as_compared(rows: Array) -> Array:
        if is_spherical:
            return np.asarray(normalize(rows))
        return normalize(rows - rows.mean(axis=0)) if rows.shape[1] > MIXTURE_COMPONENTS else rows

    def draw(stream: np.random.Generator) -> Array:
        return as_compared(cloud.draw(stream))

    return _evidence(as_compared(table), draw, TABLE_STATISTICS, ERROR_RATE, random)


def _sample(n_nodes: int, size: int, random: np.random.Generator) -> Array:
    return np.sort(random.permutation(n_nodes)[:size])


def has_deep_valleys(region: TableRegion, by_peaks: list[Candidate]) -> bool:
    """Whether most estimates of the density have a valley that chance never makes, so that no test is needed.

    Rounding does make such valleys, so rows that repeat or whose distances tie are always tested.
    """
    if region.masses.mean() > 1 + _FEW_REPEATS or region.is_rounded:
        return False
    deepest_cuts = {candidate.run: candidate.sampled for candidate in by_peaks}  # a run's last is its deepest
    return bool(np.mean([labels.any() for labels in deepest_cuts.values()]) > _MOST_ESTIMATES)


def table_evidence(region: TableRegion, n_communities: int, random: np.random.Generator) -> float:
    """A wide table is tested on its principal components, and distances on the coordinates that they imply."""
    stage("Comparing with chance")
    if max(region.masses.sum(), len(region.nodes)) < 2 * SMALLEST_GROUP:
        return 0.0
    if region.principal is None:
        nodes = _sample(len(region.nodes), FITTED_ROWS, random)
        squared = region.points_of(nodes).squared_distances()
        squared = path_lengths(region.lists.whole(), nodes) ** 2 if squared is None else squared
        return cloud_evidence(classical_scaling(-squared), random)

    # A cluster shows in a sample only if it fills its rows' lists of neighbours.
    nodes = _sample(len(region.nodes), max(_TESTED_ROWS, WIDEST * n_communities), random)
    columns = region.points_of(nodes).coordinates()
    if sp.issparse(columns) or columns.shape[1] > MOST_COMPONENTS:
        return cloud_evidence(Projection.fit(columns).transform(columns), random)

    # Rounded rows repeat by chance, so their counts are their density. Other rows repeat only as copies.
    columns = columns.astype(float)
    if not np.all((rounding_steps(columns) > 0) | (np.ptp(columns, axis=0) == 0)):
        return cloud_evidence(np.unique(columns, axis=0), random)
    masses = region.masses[nodes]
    n_rows = max(len(nodes), int(min(masses.sum(), _TESTED_ROWS)))
    return cloud_evidence(columns[draw_by_mass(masses, n_rows, random)], random)


def graph_evidence(region: GraphRegion, labels: Array, random: np.random.Generator) -> float:
    """Against rewired graphs with the same degrees.

    A similarity matrix links all pairs, so it has no degrees to keep, and even the correlations of noise are more
    transitive than a rewired graph. It is tested as the table that it implies, unless its strong links fall apart.
    """
    stage("Comparing with chance")
    graph = region.graph
    if is_beyond_luck(graph, labels):
        return 1.0
    if is_full(len(region.given.indices), graph.n_nodes):
        if components(positive_part(graph)).any():
            return 1.0
        similarities = subgraph(region.given, _sample(graph.n_nodes, FITTED_ROWS, random)).to_csr().toarray()
        np.fill_diagonal(similarities, similarities.max())
        return cloud_evidence(classical_scaling(similarities), random)

    # A handful of nodes can be wired in so few ways that none of them is rare, not even two cliques with one bridge.
    error_rate = max(ERROR_RATE, 1 / graph.n_nodes)
    if region.arcs is not None:
        draw = functools.partial(rewired_arcs, region.arcs)
        return _evidence(region.arcs, draw, DIRECTED_STATISTICS, error_rate, random)
    return _evidence(graph, functools.partial(rewired, graph), GRAPH_STATISTICS, error_rate, random)
