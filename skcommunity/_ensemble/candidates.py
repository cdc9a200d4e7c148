"""Candidate partitions from independent runs, and their support for each other."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from skcommunity._ensemble.agreement import agreement, canonical, sample_nodes
from skcommunity._ensemble.paths import Partition, fresh_partitions, resolution_path, resolutions
from skcommunity._ensemble.peaks import SCALES, peak_partitions
from skcommunity._ensemble.weights import FEWEST_LINKS, rank_graph
from skcommunity._graph.csr import Graph
from skcommunity._graph.leiden import Level
from skcommunity._graph.network import Neighbors
from skcommunity._neighbors.density import intrinsic_dimension
from skcommunity._utils.threads import parallel_map, stage
from skcommunity._utils.typing import Array

# More runs make the result steadier across seeds. A large input needs fewer, since its parts average out.
_ARCS_IN_ALL_RUNS = 2**21
_FEWEST_RUNS = 2
_MOST_RUNS = 12
_LARGE_COARSENING = 4  # the finest steps cost most, and a large graph's path has steps enough
_MOST_FRESH_ARCS = 2**19  # a path is far cheaper, but its fine partitions agree too well on a noisy graph
_FRESH_COST = 3  # how many times more a run of fresh starts costs than a path
_WIDTHS = (1, 0.3, 0.6, 0.45, 0.8, 0.6)  # how many neighbours each run on a table links, as shares of the most
LONG_TABLE_SCALES = (13, 20)  # of the density, where there are only the fewest runs too
_LEAST_FINEST = 4  # even a tiny input gets resolutions that cut its communities apart
_ROWS_PER_FINEST = 50  # this finest resolution cuts a table into groups the size of a neighbourhood

# A candidate supports another by their adjusted Rand index to a power. Runs of Leiden differ at the borders of even
# real communities, while real peaks recur almost exactly.
_RUN_POWER = 4
_PEAK_POWER = 8
# Density can be estimated only in few dimensions, so the peaks' share of the votes is this over the dimension.
_PEAK_DIMENSIONS = 1.5
_MOST_PEAK_SHARE = 0.75

# From a run's number, resolutions and random stream to its partitions.
Run = Callable[[int, list[float], np.random.Generator], list[Partition]]


class Candidate(NamedTuple):
    labels: Array
    run: int  # the path, or the estimate of the density
    vote: float
    resolution: float = 0  # if it is Leiden's
    depth: float = 0  # if it is a table's peaks


class Ensemble:
    """Candidates, compared on a sample of the nodes."""

    def __init__(self, candidates: list[Candidate], random: np.random.Generator) -> None:
        self.candidates = candidates
        self.votes = np.array([candidate.vote for candidate in candidates])
        self.depths = np.array([candidate.depth for candidate in candidates])
        self.sample = sample_nodes(len(candidates[0].labels), random)
        # Many candidates are equal, so each distinct one is compared once.
        sampled = [canonical(candidate.labels[self.sample]) for candidate in candidates]
        keys = [labels.tobytes() for labels in sampled]
        self.distinct, self._kinds = np.unique([keys.index(key) for key in keys], return_inverse=True)
        self.sampled = np.array([sampled[position] for position in self.distinct])

    @property
    def n_runs(self) -> int:
        return self.candidates[-1].run + 1

    @property
    def peak_share(self) -> float:
        return float(self.votes[self.depths > 0].sum())

    @property
    def distinct_votes(self) -> Array:
        return np.bincount(self._kinds, self.votes)

    def mutual_agreement(self) -> Array:
        """Distinct candidates × all candidates."""
        return agreement(self.sampled, self.sampled)[:, self._kinds]

    def agreement_with(self, labels: Array) -> Array:
        """Of a partition with each candidate."""
        return agreement(canonical(labels[self.sample])[None], self.sampled)[0, self._kinds]

    def support(self, agreements: Array) -> Array:
        """The share of the votes that a partition with these agreements gets."""
        return np.asarray(agreements ** np.where(self.depths > 0, _PEAK_POWER, _RUN_POWER) @ self.votes)

    def recurrence(self, agreements: Array) -> float:
        """The mean, over the runs, of the agreement with each one's closest candidate."""
        runs = np.array([candidate.run for candidate in self.candidates])
        closest = np.zeros(runs.max() + 1)
        np.maximum.at(closest, runs, agreements)
        return float(min(closest[runs] @ self.votes, 1))


def _count_runs(n_arcs: int) -> int:
    """An even number, which shares out well."""
    usual = np.clip(_ARCS_IN_ALL_RUNS // n_arcs, _FEWEST_RUNS, _MOST_RUNS)
    return 2 * int(usual // 2)


def _leiden_candidates(
    run: Run, n_runs: int, finest: float, share: float, random: np.random.Generator
) -> list[Candidate]:
    """Each run has its own seed and its own resolutions. Together they have ``share`` of the votes."""
    stage("Following the resolutions")
    streams = random.spawn(n_runs)
    stride = 2 if n_runs == _FEWEST_RUNS else 1  # the two runs on a large input take turns

    def follow(number: int) -> list[Partition]:
        return run(number, resolutions(max(finest, _LEAST_FINEST), number / n_runs, stride), streams[number])

    paths = parallel_map(follow, range(n_runs))
    return [
        Candidate(labels, number, share / n_runs / len(path), resolution=resolution)
        for number, path in enumerate(paths)
        for labels, resolution in path
    ]


def graph_ensemble(graph: Graph, random: np.random.Generator, main_arcs: int = 0, n_runs: int = 0) -> Ensemble:
    """A region beside a larger one, of ``main_arcs``, gets no more runs than that."""
    level = Level.from_graph(graph)
    n_arcs = len(graph.indices)
    finest = graph.n_nodes**2 / (2 * n_arcs)  # where a community of average nodes must link half of its pairs
    n_arcs = max(n_arcs, main_arcs)
    if n_arcs > _MOST_FRESH_ARCS:
        partitions = resolution_path
        finest /= _LARGE_COARSENING
        n_runs = n_runs or _count_runs(n_arcs)
    else:
        partitions = fresh_partitions
        n_runs = n_runs or _count_runs(_FRESH_COST * n_arcs)

    def run(number: int, steps: list[float], stream: np.random.Generator) -> list[Partition]:
        return partitions(level, steps, stream)

    return Ensemble(_leiden_candidates(run, n_runs, finest, 1, random), random)


def table_ensemble(
    neighbors: Neighbors, width: int, widest: Graph, masses: Array, random: np.random.Generator, main_arcs: int = 0
) -> Ensemble:
    """``widest`` is the rank graph of ``width`` neighbours."""
    n_nodes = len(masses)
    peak_share = min(_MOST_PEAK_SHARE, _PEAK_DIMENSIONS / intrinsic_dimension(neighbors))
    n_runs = _count_runs(max(len(widest.indices), main_arcs))

    @functools.cache
    def level_of_width(k: int) -> Level:
        return Level.from_graph(widest if k == width else rank_graph(neighbors, k, masses))

    def run(number: int, steps: list[float], stream: np.random.Generator) -> list[Partition]:
        k = max(FEWEST_LINKS, round(width * _WIDTHS[number % len(_WIDTHS)]))
        return resolution_path(level_of_width(min(k, width)), steps, stream)

    stage("Finding density peaks")  # first, while no other candidate takes up memory
    peaks = peak_partitions(neighbors, width, masses, LONG_TABLE_SCALES if n_runs == _FEWEST_RUNS else SCALES)
    candidates = _leiden_candidates(run, n_runs, n_nodes / _ROWS_PER_FINEST, 1 - peak_share, random)
    vote = peak_share / len(peaks)
    candidates += [Candidate(labels, n_runs + estimate, vote, depth=depth) for labels, estimate, depth in peaks]
    return Ensemble(candidates, random)
