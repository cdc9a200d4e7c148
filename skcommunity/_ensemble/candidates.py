"""Candidate partitions of a region. Each kind has one function, which makes several independent runs."""

import enum
import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from skcommunity._ensemble.mixtures import MOST_STEPS, Centers, Mixture, fit_k_means, fit_mixtures, quadratic_terms
from skcommunity._ensemble.peaks import Densities, partition_by_peaks, usable_scales
from skcommunity._ensemble.regions import FITTED_ROWS, WIDEST, Region, TableRegion, draw_by_weight
from skcommunity._graph.csr import Graph
from skcommunity._graph.labels import compact, intersect, narrow_labels
from skcommunity._graph.resolutions import gather, polish, run_on_groups, sweep_resolutions
from skcommunity._neighbors.table import euclidean_points
from skcommunity._utils.threads import parallel_map
from skcommunity._utils.typing import Array

_STEP = 1.5  # from one resolution, or number of clusters, to the next; a real partition lasts for several steps
_ARCS_IN_ALL_RUNS = 2**22  # a large input needs fewer runs, since its many communities average out
MOST_RUNS = 12  # more make the result no steadier across seeds
FIRST_RUNS = 4
DENSITY_DIMENSION = 4  # the intrinsic dimension from which a table's density can no longer be seen
_RUNS_WITHOUT_DENSITY = 6  # there and in a graph, Leiden's runs decide, and with fewer the seed would sway the result
FEW_NODES = 1000  # among more, Leiden's further runs are made only for a close call
_ARCS_IN_A_FULL_RUN = 2**17  # beyond this, a run tries ever fewer resolutions, and starts afresh at fewer of them
_LEAST_ARCS_PER_NODE = 8  # a sparser graph is no quicker, since each visit of a node has a cost of its own
_LONGEST_STRIDE = 3  # steps; a longer one could pass over a real partition
_STEPS_BETWEEN = 4  # further resolutions, tried between the two whose counts lie on either side of n_clusters
_STEPS_FINER = 4  # so that groups are far smaller than the communities that they form, and do not decide them
_MOST_MODEL_RUNS = 4  # of k-means and of the mixtures, which vary less and get half as many
_MODEL_SHARE = 0.8  # of the rows, in each of those runs; on the very same rows, even a false cut would recur
_MOST_GAUSSIANS = 10
_STEPS_ON_MANY_NODES = 10  # of k-means and of the mixtures; further ones hardly change the ranking there


class Kind(enum.Enum):
    LEIDEN = "Leiden"
    SMALL_GROUPS = "the map equation"
    PEAKS = "density peaks"
    K_MEANS = "k-means"
    MIXTURES = "Gaussian mixtures"


class _Deferred:
    """The labels of all a region's nodes, which are worked out when they are first needed."""

    def __init__(self, compute: Callable[[], Array], parts: Array) -> None:
        self._compute = compute
        self._parts = parts

    @functools.cached_property
    def labels(self) -> Array:
        return split_by_parts(self._compute(), self._parts)


class Candidate(NamedTuple):
    sampled: Array  # the labels of the region's sample
    whole: Array | _Deferred  # those of all its nodes
    kind: Kind | None = None  # None if it competes, but does not count as support for others
    run: int = 0
    resolution: float = np.nan  # if it is Leiden's

    @classmethod
    def of(
        cls, region: Region, labels: Array, kind: Kind | None = None, run: int = 0, resolution: float = np.nan
    ) -> "Candidate":
        return cls(labels[region.sample].astype(np.int32), narrow_labels(labels), kind, run, resolution)

    @classmethod
    def deferred(
        cls, region: Region, sampled: Array, compute: Callable[[], Array], kind: Kind | None = None, run: int = 0
    ) -> "Candidate":
        """Make a candidate from a model of the sample, which can ``compute`` the labels of all nodes."""
        return cls(split_by_parts(sampled, region.parts[region.sample]), _Deferred(compute, region.parts), kind, run)

    def labels(self) -> Array:
        return self.whole.labels if isinstance(self.whole, _Deferred) else self.whole.astype(np.int32)


Run = Callable[[], list[Candidate]]  # it does its work when it is first called


def undivided(region: Region) -> Candidate:
    """Each part as one community."""
    return Candidate.of(region, region.parts)


def split_by_parts(labels: Array, parts: Array) -> Array:
    return intersect(labels, parts) if parts.any() else compact(labels)


def count_runs(n_arcs: int) -> int:
    """An even number, which shares out well between threads."""
    return int(np.clip(2 * (_ARCS_IN_ALL_RUNS // n_arcs // 2), 2, MOST_RUNS))


def plan_leiden_runs(region: Region, n_runs: int, random: np.random.Generator) -> list[Run]:
    """Plan runs, each with its own seed and its own resolutions.

    A table's runs also link ever fewer neighbours, so that what recurs does not depend on that number.
    """
    size = max(len(region.graph.indices), _LEAST_ARCS_PER_NODE * region.graph.n_nodes) / _ARCS_IN_A_FULL_RUN
    start_every = 1 + int(size)
    step = _STEP ** min(np.sqrt(max(size, 1)), _LONGEST_STRIDE)
    streams = random.spawn(n_runs)

    def run(number: int) -> list[Candidate]:
        aggregate = region.objective(dropped_share=number / n_runs / _STEP)
        ladder = resolution_ladder(region.graph, step, offset=number / n_runs)
        partitions = sweep_resolutions(aggregate, ladder, streams[number], start_every)
        pairs = zip(partitions, ladder, strict=True)
        return [Candidate.of(region, labels, Kind.LEIDEN, number, resolution) for labels, resolution in pairs]

    return [functools.cache(functools.partial(run, number)) for number in range(n_runs)]


def plan_rounds(runs: list[Run], region: Region) -> list[list[Run]]:
    """A few of Leiden's runs, spread evenly over their settings, and then all of them where they could help."""
    is_large = len(region.nodes) > FEW_NODES
    shows_density = isinstance(region, TableRegion) and region.dimension < DENSITY_DIMENSION
    count = _RUNS_WITHOUT_DENSITY if is_large and not shows_density else FIRST_RUNS
    if count >= len(runs):
        return [runs]
    first = [runs[place * len(runs) // count] for place in range(count)]
    is_steadied = shows_density or not isinstance(region, TableRegion)  # by density peaks, or by a graph's vote
    return [first] if is_large and is_steadied else [first, runs]


def collect_candidates(runs: list[Run], first: Sequence[Run] = (), threads: int | None = None) -> list[Candidate]:
    """The candidates of runs of any kinds, which share the threads. Those that take longest should start ``first``."""
    parallel_map(lambda run: run(), [*first, *(run for run in runs if run not in first)], threads=threads)
    return [candidate for run in runs for candidate in run()]


def collect_in_turns(by_leiden: list[Run], others: list[Run]) -> list[Candidate]:
    """Collect the candidates one run at a time, to save memory on a long table.

    Each of Leiden's runs builds a graph of its own, except the first, which uses the region's. The first therefore
    needs the least memory, and runs after the rest, when their candidates are already held.
    """
    return collect_candidates(by_leiden + others, first=others + by_leiden[1:], threads=1)


def propose_between(
    region: Region, by_leiden: list[Candidate], finest: float, coarsest: float, random: np.random.Generator
) -> list[Candidate]:
    """Make more of Leiden's partitions, at closely spaced resolutions. A far finer candidate serves as their groups."""
    n_steps = min(count_runs(len(region.graph.indices)), _STEPS_BETWEEN)
    ladder = list(np.geomspace(finest, coarsest, n_steps + 2)[1:-1])
    wanted = finest * _STEP**_STEPS_FINER
    finer = min(by_leiden, key=lambda each: abs(np.log(each.resolution / wanted)))
    aggregate = region.objective()
    groups = compact(finer.labels()) if finer.resolution >= wanted / _STEP else gather(aggregate, wanted, random)
    return [Candidate.of(region, labels) for labels in run_on_groups(aggregate, groups, ladder, random)]


def polish_winner(region: Region, winner: Candidate, random: np.random.Generator) -> Array:
    """Label all nodes. Many of Leiden's candidates only join finer communities, so their single nodes get a turn."""
    if winner.kind is not Kind.LEIDEN:
        return compact(winner.labels())
    return polish(region.objective(), winner.labels(), winner.resolution, random)


def _cut_sample_at_valleys(region: TableRegion, narrowest: float) -> list[list[Array]]:
    """Partition the sample, at the scales that span at least ``narrowest`` of the region's rows."""
    thinning = len(region.nodes) / len(region.sample)
    scales = [k for k in usable_scales(len(region.sample)) if k * thinning >= narrowest]
    if region.principal is None or not scales:
        return []
    neighbors = euclidean_points(region.principal.sample_scores).neighbors(scales[-1])
    return partition_by_peaks(Densities.of(neighbors, WIDEST, region.node_weights[region.sample], scales))


def plan_peak_runs(region: TableRegion, n_runs: int) -> list[Run]:
    """Plan to cut each estimate of the density at each depth. With few runs, only the widest scales are used.

    In a long table, a row's neighbours lie too close to show a shallow valley. So wider scales are taken on the sample.
    """
    scales = usable_scales(len(region.nodes), region.neighbors.width)[-n_runs:]

    def of_all_rows() -> list[Candidate]:
        runs = partition_by_peaks(Densities.of(region.neighbors.whole(), region.n_links, region.node_weights, scales))
        return [Candidate.of(region, labels, Kind.PEAKS, number) for number, run in enumerate(runs) for labels in run]

    def of_sample() -> list[Candidate]:
        n_earlier_runs = 2 * len(scales)  # on all rows, each scale has a run of plain and one of mutual neighbours
        runs = enumerate(_cut_sample_at_valleys(region, _STEP * scales[-1]), start=n_earlier_runs)
        return [
            Candidate.deferred(region, sampled, functools.partial(_extend_sample, region, sampled), Kind.PEAKS, number)
            for number, run in runs
            for sampled in run
        ]

    return [functools.cache(of_all_rows), functools.cache(of_sample)]


def _extend_sample(region: TableRegion, sampled: Array) -> Array:
    return np.asarray(sampled[region.nearest_sampled])


def _cluster_counts(n_rows: int, offset: float) -> list[int]:
    """List every small count, and then steps up to where a cluster has about as many rows as there are clusters."""
    steps = _MOST_GAUSSIANS * _STEP ** (offset + np.arange(int(np.log(n_rows))))
    counts = np.unique(np.r_[2 : _MOST_GAUSSIANS + 1, steps.round()]).astype(int)
    return list(counts[counts**2 <= 2 * n_rows])


def plan_model_runs(
    region: TableRegion, n_runs: int, random: np.random.Generator, count: int | None = None
) -> list[Run]:
    """Plan runs of k-means and Gaussian mixtures, for many numbers of clusters or for ``count``.

    Every other run of the mixtures gives all its Gaussians one covariance. Distances alone give no such candidates.
    """
    principal = region.principal
    if principal is None:
        return []
    sample = region.sample
    scores = principal.sample_scores
    terms = quadratic_terms(scores)
    node_weights = region.node_weights[sample]
    n_rows = int(min(_MODEL_SHARE * max(len(sample), node_weights.sum()), FITTED_ROWS))
    n_runs = int(np.clip(n_runs // 2, 2, _MOST_MODEL_RUNS))
    streams = random.spawn(n_runs)
    n_steps = MOST_STEPS if len(region.nodes) <= FEW_NODES else _STEPS_ON_MANY_NODES

    def candidate(kind: Kind, number: int, model: Centers | Mixture, sampled: Array) -> Candidate:
        return Candidate.deferred(region, sampled, functools.partial(principal.predict, model.predict), kind, number)

    def run(number: int) -> list[Candidate]:
        rows = scores[draw_by_weight(node_weights, n_rows, streams[number])]
        counts = [min(count, n_rows)] if count else _cluster_counts(n_rows, number / n_runs)
        k_means = fit_k_means(rows, counts, streams[number], n_steps)
        small = [centers for centers, k in zip(k_means, counts, strict=True) if k <= _MOST_GAUSSIANS]
        mixtures = fit_mixtures(rows, small, is_tied=number % 2 == 1, n_steps=n_steps) if small else []
        return [
            *(candidate(Kind.K_MEANS, number, centers, centers.predict(scores)) for centers in k_means),
            *(candidate(Kind.MIXTURES, number, mixture, mixture.predict_from(terms)) for mixture in mixtures),
        ]

    return [functools.cache(functools.partial(run, number)) for number in range(n_runs)]


# Leiden's partitions at resolutions from fine to coarse.

_COARSEST = 0.02  # at this resolution, only groups with next to no link between them stay apart
FINEST_DENSITY = 1 / 4  # the share of its pairs that a community of average nodes must link at the finest resolution
_LEAST_FINEST = 4  # even a tiny graph gets resolutions that cut its communities apart


def resolution_ladder(graph: Graph, step: float, offset: float) -> list[float]:
    """Resolutions that fall by the factor ``step``, shifted by an ``offset`` from 0 to 1 step.

    Plain modularity's resolution of 1 is always among them, because a few large groups in a noisy graph show only close
    to it.
    """
    finest = max(FINEST_DENSITY * graph.n_nodes**2 / len(graph.indices), _LEAST_FINEST)
    n_steps = int(np.log(finest / _COARSEST) / np.log(step))
    ladder = _COARSEST * step ** (np.arange(n_steps, -1, -1) + offset)
    ladder[np.abs(np.log(ladder)).argmin()] = 1
    return list(ladder)
