"""Candidate partitions, and their vote on each other."""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from skcommunity._graph.csr import Graph
from skcommunity._graph.leiden import leiden
from skcommunity._graph.modularity import Modularity, Terms
from skcommunity._graph.network import Neighbors, Network, links_to
from skcommunity._graph.ordering import closest_groups
from skcommunity._utils.threads import parallel_map, stage
from skcommunity._utils.typing import Array
from skcommunity.algorithms._auto._agreement import agreement, main_nodes
from skcommunity.algorithms._auto._ladder import SMALL_GRAPH, Rung, climb, to_level
from skcommunity.algorithms._auto._peaks import DEPTHS, intrinsic_dimension, peak_partitions

SHARPNESS = 8  # a candidate supports another by their adjusted Rand index to this power
_LADDER_SHARE = 0.3  # of a table's votes, for each rung that lies on a perfect plateau
_LEAST_EVIDENCE = 0.05  # Gaussian and uniform tables rarely reach it
_LEAST_FOR_ONE_GAP = 0.12  # in a short, narrow table, one gap made by chance convinces more candidates
_LEAST_TESTABLE = 20  # nodes


class Ballot(NamedTuple):
    partitions: list[Array]
    agreement: Array  # the adjusted Rand index of each pair
    votes: Array
    stability: Array
    merit: Array  # stability, discounted for partitions that explain few edges
    is_real: Array  # whether data without communities would hardly give this candidate


def knn_graph(neighbors: Neighbors, k: int) -> Graph:
    chosen = links_to(neighbors.indices[:, :k]).to_csr()
    return Graph.from_csr(chosen.maximum(chosen.T))


def _judged(graph: Graph, partitions: list[Array]) -> list[Terms]:
    return parallel_map(Modularity(graph).terms, partitions)


def _merit(stability: Array, terms: list[Terms]) -> Array:
    return stability * np.sqrt(np.maximum([term.modularity for term in terms], 0))


def _vote_on_table(network: Network, random: np.random.Generator) -> Ballot:
    assert network.neighbors is not None
    graph, neighbors, n_nodes = network.graph, network.neighbors, network.graph.n_nodes
    stage("Finding density peaks")
    peaks = peak_partitions(graph, neighbors)

    def ladder(setting: tuple[int, np.random.Generator]) -> list[Rung]:
        k, stream = setting
        level, alone = to_level(knn_graph(neighbors, k)), np.arange(n_nodes, dtype=np.int32)
        return climb(level, alone, n_nodes / (8 * k), min(0.1, 3 / np.sqrt(n_nodes)), 1.6, stream)

    stage("Climbing the resolutions")
    ks = sorted({min(k, 1 + n_nodes // 4) for k in (10, 30)})
    ladders = parallel_map(ladder, list(zip(ks, random.spawn(len(ks)), strict=True)))

    stage("Comparing the candidates")
    partitions = peaks + [rung.labels for rungs in ladders for rung in rungs]
    similar = agreement(partitions, main_nodes(graph), random)
    dimension, is_rung = intrinsic_dimension(neighbors), np.arange(len(partitions)) >= len(peaks)
    ladder_of = np.repeat(np.arange(-1, len(ladders)), [len(peaks), *map(len, ladders)])
    # Modularity cuts a long cluster into arbitrary pieces, which change from rung to rung and, in many dimensions,
    # from graph to graph. So a rung votes only as far as it equals one two steps away, or one of the other ladder.
    two_steps = np.r_[0, 0, similar.diagonal(2) * (ladder_of[2:] == ladder_of[:-2]), 0, 0]
    plateau = np.maximum(two_steps[:-2], two_steps[2:])
    recurrence = (similar * (ladder_of[:, None] + ladder_of == 1)).max(axis=1) * (ks[-1] >= 2 * ks[0])
    trust = np.maximum(plateau ** (2 * SHARPNESS), recurrence**SHARPNESS * (dimension / 10) ** 2)
    votes = np.where(is_rung, _LADDER_SHARE * trust / len(ladders), 1 / len(peaks))
    support = similar**SHARPNESS @ votes
    stability = support / votes.sum()
    merit = _merit(stability, _judged(network.reference(), partitions))

    # Chance makes shallow valleys anywhere. Deep valleys, plateaus and recurrences it makes only in few dimensions.
    deep = np.flatnonzero(np.resize(np.array(DEPTHS) > 1, len(peaks)))
    evidence = (similar[:, deep] ** 4).mean(axis=1) * min(1, dimension / 2) ** 2
    evidence += similar**SHARPNESS @ (votes * is_rung) * (dimension / 5) ** 2
    is_one_gap = (dimension < 4 and n_nodes < 4000) & (np.array([labels.max() for labels in partitions]) < 2)
    is_real = (evidence >= _LEAST_EVIDENCE) & (support >= np.where(is_one_gap, _LEAST_FOR_ONE_GAP, _LEAST_EVIDENCE))
    is_real |= recurrence.max() > 4 / dimension
    return Ballot(partitions, similar, votes, stability, merit, is_real & (merit > 0))


def _any_beats_chance(graph: Graph, partitions: list[Array], terms: list[Terms]) -> bool:
    """Whether some candidate has too many edges inside for any partition of its sizes in a random graph."""
    weights, linked = graph.weights / graph.weights.max(), graph.degrees > 0
    n_edges = weights.sum() ** 2 / (weights**2).sum() / 2  # uneven weights count as fewer edges

    def log_partitions(labels: Array) -> float:
        sizes = np.bincount(labels[linked])
        sizes = sizes[sizes > 0]
        return float(gammaln(sizes.sum() + 1) - gammaln(sizes + 1).sum() - gammaln(np.bincount(sizes) + 1).sum())

    pairs = zip(partitions, terms, strict=True)
    return any(n_edges * term.surprise > max(log_partitions(labels), 0) for labels, term in pairs)


def _vote_on_graph(network: Network, random: np.random.Generator) -> Ballot:
    graph, n_nodes = network.graph, network.graph.n_nodes
    stage("Counting common neighbours")
    start = closest_groups(graph)

    stage("Climbing the resolutions")
    level = to_level(graph)
    step = 1.26 if len(graph.indices) <= SMALL_GRAPH else 1.6
    # At the finest resolution, a community of average nodes must link half of its pairs.
    rungs = climb(level, start, np.count_nonzero(graph.degrees) ** 2 / (2 * len(graph.indices)), 0.1, step, random)

    stage("Comparing the candidates")
    partitions = [rung.labels for rung in rungs]
    similar, votes = agreement(partitions, main_nodes(graph), random), np.ones(len(rungs))
    stability = similar**SHARPNESS @ votes / len(rungs)
    terms = _judged(graph, partitions)
    merit = _merit(stability, terms)
    best = int(merit.argmax())
    partitions[best] = leiden(level, partitions[best], rungs[best].price, random)  # frees what moved in blocks
    is_real = n_nodes < _LEAST_TESTABLE or _any_beats_chance(graph, partitions, terms)
    return Ballot(partitions, similar, votes, stability, merit, is_real & (merit > 0))


def vote(network: Network, random: np.random.Generator) -> Ballot:
    if not len(network.graph.indices):
        nothing = np.zeros(1)
        return Ballot(
            [np.arange(network.graph.n_nodes, dtype=np.int32)], nothing[None], nothing, nothing, nothing, nothing > 0
        )
    return (_vote_on_graph if network.neighbors is None else _vote_on_table)(network, random)
