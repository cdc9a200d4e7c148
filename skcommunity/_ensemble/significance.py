"""Significance tests: whether a table or a graph divides better than its null model does."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
import scipy.sparse as sp
from scipy.special import gammaln, stdtrit
from sklearn.preprocessing import normalize

from skcommunity._ensemble.candidates import Candidate, sweep_resolutions
from skcommunity._ensemble.mixtures import MIXTURE_COMPONENTS, RIDGE, fit_k_means
from skcommunity._ensemble.null_models import UnimodalNull, rewire, rewire_arcs, rounding_steps
from skcommunity._ensemble.peaks import deepest_valley
from skcommunity._ensemble.regions import (
    FITTED_ROWS,
    MOST_COMPONENTS,
    SIGNIFICANCE_LEVEL,
    SMALLEST_GROUP,
    WIDEST,
    GraphRegion,
    Projection,
    TableRegion,
    build_rank_graph,
    classical_scaling,
    draw_by_weight,
    path_lengths,
)
from skcommunity._graph.csr import Graph, reduce_rows
from skcommunity._graph.labels import compact, components, contract, intersect, label_of_groups, positive_part, subgraph
from skcommunity._graph.leiden import Aggregate, run_leiden_twice
from skcommunity._graph.modularity import Modularity, surprise
from skcommunity._graph.network import Neighbors, is_full, reference_size
from skcommunity._neighbors.table import euclidean_points
from skcommunity._utils.threads import parallel_map, stage
from skcommunity._utils.typing import Array

# A quick and strict test, which needs no random copies of the graph.


def _log_partitions(sizes: Array, groups: Array) -> Array:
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
    log_p_value = _log_partitions(np.bincount(labels), group_of) + log_probability
    return np.asarray(log_p_value < np.log(SIGNIFICANCE_LEVEL))


def is_significant(graph: Graph, labels: Array) -> bool:
    """Test the division of a whole graph.

    One with negative weights never passes. It never vouches for one with negative weights.
    """
    return bool(graph.weights.min() >= 0 and are_significant(graph, labels, np.zeros(len(labels), np.int32))[0])


# How well a table or a graph divides. Each statistic is higher for more structure, and has no meaning on its own: the
# test compares it with that of the null model.

Statistic = Callable[[Any, np.random.Generator], float]

_FEW_CLUSTERS = [2, 3, 4, 5]
# At 1, Leiden cuts even clear clusters into pieces, which hides their gaps. Far below, it leaves a wide table whole.
_TABLE_RESOLUTIONS = [1, 0.6, 0.3]


def best_modularity(graph: Graph, random: np.random.Generator) -> float:
    labels = run_leiden_twice(Aggregate.from_graph(graph), 1, random)
    return Modularity(graph, symmetric=True).terms(labels).modularity


def best_directed_modularity(arcs: Graph, random: np.random.Generator) -> float:
    matrix = arcs.to_csr()
    labels = run_leiden_twice(Aggregate.from_graph(Graph.from_csr((matrix + matrix.T) / 2), arcs), 1, random)
    return Modularity(arcs).terms(labels).modularity


def _log_gain(explained: float) -> float:
    """A share that is explained, on a scale where its noise does not shrink as it nears 1."""
    return float(-np.log(1 + RIDGE - explained))


def best_split(table: Array, random: np.random.Generator) -> float:
    """The share of the variance along the first principal axis that the best cut in two explains."""
    centered = table - table.mean(axis=0)
    first_axis = np.linalg.eigh(centered.T @ centered)[1][:, -1]
    values = np.sort(centered @ first_axis)
    n_below = np.arange(1, len(values))
    between = np.cumsum(values)[:-1] ** 2 * len(values) / (n_below * (len(values) - n_below))
    return _log_gain(between.max() / (values @ values or 1))


def few_centers(table: Array, random: np.random.Generator) -> float:
    """The share of the variance that k-means explains with a few centres."""
    centered = table - table.mean(axis=0)
    scores = centered / (np.sqrt(centered.var(axis=0).sum()) or 1)
    fitted = fit_k_means(scores, [min(count, len(table)) for count in _FEW_CLUSTERS], random)
    errors = [((scores - centers.places[centers.predict(scores)]) ** 2).sum() / len(table) for centers in fitted]
    return float(np.mean([_log_gain(1 - error) for error in errors]))


def _search_distinct_rows(table: Array, k: int) -> tuple[Neighbors, Array]:
    rows, counts = np.unique(table, axis=0, return_counts=True)
    return euclidean_points(rows).neighbors(k), counts.astype(float)


def neighbor_modularity(table: Array, random: np.random.Generator) -> float:
    """The best modularity of the graph of nearest neighbours, which sees many clusters, and those of any shape."""
    neighbors, node_weights = _search_distinct_rows(table, reference_size(len(table)))
    if len(node_weights) == 1:
        return 0.0
    graph = build_rank_graph(neighbors, neighbors.width, node_weights)
    partitions = sweep_resolutions(Aggregate.from_graph(graph), _TABLE_RESOLUTIONS, random)
    inside, expected = np.transpose(list(map(Modularity(graph, symmetric=True).terms, partitions)))
    return float(np.mean(list(map(_log_gain, inside - expected * _TABLE_RESOLUTIONS))))


def valley_depth(table: Array, random: np.random.Generator) -> float:
    """The deepest valley between two peaks of the density, which sees even a small cluster beside a large one."""
    neighbors, node_weights = _search_distinct_rows(table, WIDEST)
    return float(np.log1p(deepest_valley(neighbors, node_weights))) if len(node_weights) > 1 else 0.0


def subtract_null(statistic: Statistic) -> Statistic:
    """Subtract from a statistic what the null model with the table's own columns has.

    In a narrow table, most of its noise comes from how the columns' values happened to fall, and so cancels.
    """

    def excess(table: Array, random: np.random.Generator) -> float:
        varying = table[:, np.ptp(table, axis=0) > 0]
        if table.shape[1] > MIXTURE_COMPONENTS or not varying.size:
            return statistic(table, random)
        return statistic(table, random) - statistic(UnimodalNull(varying, random).shuffle(random), random)

    return excess


# The cheapest come first, since the test ends with the first that rejects the null model.
TABLE_STATISTICS = (subtract_null(best_split), subtract_null(few_centers), neighbor_modularity, valley_depth)
GRAPH_STATISTICS = (best_modularity,)
DIRECTED_STATISTICS = (best_directed_modularity,)


# The test for no structure: does the data divide better than random data of its kind?
# Each function returns evidence, on a scale where 0 is the null model's average and 1 rejects it.

_TESTED_ROWS = 2 * FITTED_ROWS  # two overlapping clusters need so many; distances, which cost n², get half
_FEW_REPEATS = 0.05  # of the rows
_MOST_ESTIMATES = 0.5  # of the density; a single one can show a deep valley by chance
_HOPELESS = 0.15  # evidence at the first look, about one deviation, under which more copies would change nothing


class _Look(NamedTuple):
    n_copies: int  # random ones, from which the mean and the spread of a statistic under chance are estimated
    n_repeats: int  # of the statistic on the data itself, since it has some noise of its own
    share: float  # of the error rate


_LOOKS = (_Look(5, 1, 0.1), _Look(24, 4, 0.9))  # clear structure needs only the first

Observed = TypeVar("Observed")


def _compare_with_null(
    data: Observed,
    draw: Callable[[np.random.Generator], Observed],
    statistics: Sequence[Statistic],
    level: float,
    random: np.random.Generator,
) -> float:
    """Run Student's test of the data against null copies, for each statistic. They share the error rate equally."""
    copies: list[Observed] = []
    null_values: list[list[float]] = [[] for _ in statistics]
    for look in _LOOKS:
        new_copies = parallel_map(draw, random.spawn(look.n_copies - len(copies)))
        copies += new_copies
        strongest = 0.0
        for statistic, found in zip(statistics, null_values, strict=True):
            values = _evaluate(statistic, [data] * look.n_repeats + new_copies, random)
            own = float(np.mean(values[: look.n_repeats]))
            found += values[look.n_repeats :]
            strongest = max(strongest, _students_evidence(own, found, look.share * level / len(statistics)))
            if strongest == 1:
                return 1.0
        if strongest < _HOPELESS:
            break
    return strongest


def _students_evidence(own: float, null_values: list[float], level: float) -> float:
    excess = own - np.mean(null_values)
    if np.isclose(excess, 0):
        return 0.0
    spread = np.std(null_values, ddof=1) * np.sqrt(1 + 1 / len(null_values))
    critical_excess = stdtrit(len(null_values) - 1, 1 - level) * spread
    return float(excess / max(critical_excess, abs(excess)))


def _evaluate(statistic: Statistic, inputs: Sequence[object], random: np.random.Generator) -> list[float]:
    streams = random.spawn(len(inputs))
    return parallel_map(lambda place: statistic(inputs[place], streams[place]), range(len(inputs)))


def assess_coordinates(table: Array, random: np.random.Generator) -> float:
    """Test a table's coordinates against the unimodal null model.

    That model does not keep the rows' lengths. They are all 1 under the cosine metric, and in many columns their spread
    decides which rows are everyone's neighbours. In both cases only the rows' directions are compared.
    """
    is_spherical = np.allclose(np.linalg.norm(table, axis=1), 1)
    table = table[:, np.ptp(table, axis=0) > 0]
    if not table.size:
        return 0.0
    null_model = UnimodalNull(table, random)

    def as_compared(rows: Array) -> Array:
        if is_spherical:
            return np.asarray(normalize(rows))
        return normalize(rows - rows.mean(axis=0)) if rows.shape[1] > MIXTURE_COMPONENTS else rows

    def draw(stream: np.random.Generator) -> Array:
        return as_compared(null_model.draw(stream))

    return _compare_with_null(as_compared(table), draw, TABLE_STATISTICS, SIGNIFICANCE_LEVEL, random)


def _sample(n_nodes: int, size: int, random: np.random.Generator) -> Array:
    return np.sort(random.permutation(n_nodes)[:size])


def has_deep_valleys(region: TableRegion, by_peaks: list[Candidate]) -> bool:
    """Whether most estimates of the density have a valley that chance never makes, so that no test is needed.

    Rounding does make such valleys, so rows that repeat or whose distances tie are always tested.
    """
    if region.node_weights.mean() > 1 + _FEW_REPEATS or region.is_rounded:
        return False
    deepest_cuts = {candidate.run: candidate.sampled for candidate in by_peaks}  # a run's last is its deepest
    return bool(np.mean([labels.any() for labels in deepest_cuts.values()]) > _MOST_ESTIMATES)


def assess_table(region: TableRegion, n_communities: int, random: np.random.Generator) -> float:
    """Test a table: on its principal components if it is wide, and distances on the coordinates that they imply."""
    stage("Comparing with chance")
    if max(region.node_weights.sum(), len(region.nodes)) < 2 * SMALLEST_GROUP:
        return 0.0
    if region.principal is None:
        nodes = _sample(len(region.nodes), FITTED_ROWS, random)
        squared = region.points_of(nodes).squared_distances()
        squared = path_lengths(region.neighbors.whole(), nodes) ** 2 if squared is None else squared
        return assess_coordinates(classical_scaling(-squared), random)

    # A cluster shows in a sample only if it fills its rows' lists of neighbours.
    nodes = _sample(len(region.nodes), max(_TESTED_ROWS, WIDEST * n_communities), random)
    columns = region.points_of(nodes).coordinates()
    if sp.issparse(columns) or columns.shape[1] > MOST_COMPONENTS:
        return assess_coordinates(Projection.fit(columns).transform(columns), random)

    # Rounded rows repeat by chance, so their counts are their density. Other rows repeat only as copies.
    columns = columns.astype(float)
    if not np.all((rounding_steps(columns) > 0) | (np.ptp(columns, axis=0) == 0)):
        return assess_coordinates(np.unique(columns, axis=0), random)
    node_weights = region.node_weights[nodes]
    n_rows = max(len(nodes), int(min(node_weights.sum(), _TESTED_ROWS)))
    return assess_coordinates(columns[draw_by_weight(node_weights, n_rows, random)], random)


def assess_graph(region: GraphRegion, labels: Array, random: np.random.Generator) -> float:
    """Test a graph against rewired graphs with the same degrees.

    A similarity matrix links all pairs, so it has no degrees to keep, and even the correlations of noise are more
    transitive than a rewired graph. It is tested as the table that it implies, unless its strong links fall apart.
    """
    stage("Comparing with chance")
    graph = region.graph
    if is_significant(graph, labels):
        return 1.0
    if is_full(len(region.given.indices), graph.n_nodes):
        if components(positive_part(graph)).any():
            return 1.0
        similarities = subgraph(region.given, _sample(graph.n_nodes, FITTED_ROWS, random)).to_csr().toarray()
        np.fill_diagonal(similarities, similarities.max())
        return assess_coordinates(classical_scaling(similarities), random)

    # A handful of nodes can be wired in so few ways that none of them is rare, not even two cliques with one bridge.
    level = max(SIGNIFICANCE_LEVEL, 1 / graph.n_nodes)
    if region.arcs is not None:
        draw = functools.partial(rewire_arcs, region.arcs)
        return _compare_with_null(region.arcs, draw, DIRECTED_STATISTICS, level, random)
    return _compare_with_null(graph, functools.partial(rewire, graph), GRAPH_STATISTICS, level, random)
