"""How well a table or a graph divides. Each statistic is higher for more structure, and has no meaning on its own:
the test against chance compares it with that of random data.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from skcommunity._ensemble.cloud import Cloud
from skcommunity._ensemble.k_means import fit_k_means
from skcommunity._ensemble.links import WIDEST, rank_graph
from skcommunity._ensemble.mixtures import MIXTURE_COMPONENTS, RIDGE
from skcommunity._ensemble.peaks import deepest_valley
from skcommunity._ensemble.resolutions import leiden_partitions
from skcommunity._graph.aggregate import Aggregate
from skcommunity._graph.csr import Graph
from skcommunity._graph.leiden import settled_leiden
from skcommunity._graph.modularity import Modularity
from skcommunity._graph.network import Neighbors, reference_size
from skcommunity._neighbors.table import euclidean_points
from skcommunity._utils.typing import Array

Statistic = Callable[[Any, np.random.Generator], float]

_FEW_CLUSTERS = [2, 3, 4, 5]
# At 1, Leiden cuts even clear clusters into pieces, which hides their gaps. Far below, it leaves a wide table whole.
_TABLE_RESOLUTIONS = [1, 0.6, 0.3]


def best_modularity(graph: Graph, random: np.random.Generator) -> float:
    labels = settled_leiden(Aggregate.from_graph(graph), 1, random)
    return Modularity(graph, symmetric=True).terms(labels).modularity


def best_directed_modularity(arcs: Graph, random: np.random.Generator) -> float:
    matrix = arcs.to_csr()
    labels = settled_leiden(Aggregate.from_graph(Graph.from_csr((matrix + matrix.T) / 2), arcs), 1, random)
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


def _neighbors_and_masses(table: Array, k: int) -> tuple[Neighbors, Array]:
    rows, counts = np.unique(table, axis=0, return_counts=True)
    return euclidean_points(rows).neighbors(k), counts.astype(float)


def neighbor_modularity(table: Array, random: np.random.Generator) -> float:
    """The best modularity of the graph of nearest neighbours, which sees many clusters, and those of any shape."""
    neighbors, masses = _neighbors_and_masses(table, reference_size(len(table)))
    if len(masses) == 1:
        return 0.0
    graph = rank_graph(neighbors, neighbors.width, masses)
    partitions = leiden_partitions(Aggregate.from_graph(graph), _TABLE_RESOLUTIONS, random)
    inside, expected = np.transpose(list(map(Modularity(graph, symmetric=True).terms, partitions)))
    return float(np.mean(list(map(_log_gain, inside - expected * _TABLE_RESOLUTIONS))))


def valley_depth(table: Array, random: np.random.Generator) -> float:
    """The deepest valley between two peaks of the density, which sees even a small cluster beside a large one."""
    neighbors, masses = _neighbors_and_masses(table, WIDEST)
    return float(np.log1p(deepest_valley(neighbors, masses))) if len(masses) > 1 else 0.0


def beyond_the_columns(statistic: Statistic) -> Statistic:
    """The statistic, less what a cloud with the table's own columns has.

    In a narrow table, most of its noise comes from how the columns' values happened to fall, and so cancels.
    """

    def excess(table: Array, random: np.random.Generator) -> float:
        varying = table[:, np.ptp(table, axis=0) > 0]
        if table.shape[1] > MIXTURE_COMPONENTS or not varying.size:
            return statistic(table, random)
        return statistic(table, random) - statistic(Cloud(varying, random).shuffle(random), random)

    return excess


# The cheapest come first, since the test ends with the first that rules chance out.
TABLE_STATISTICS = (beyond_the_columns(best_split), beyond_the_columns(few_centers), neighbor_modularity, valley_depth)
GRAPH_STATISTICS = (best_modularity,)
DIRECTED_STATISTICS = (best_directed_modularity,)
