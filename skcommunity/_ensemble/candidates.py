"""Candidate partitions of a region. Each kind has one function, which makes several independent runs."""

import enum
import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from skcommunity._ensemble.k_means import Centers, fit_k_means
from skcommunity._ensemble.links import WIDEST
from skcommunity._ensemble.mixtures import Mixture, fit_mixtures, quadratic_terms
from skcommunity._ensemble.peaks import Densities, peak_partitions, usable_scales
from skcommunity._ensemble.region import FITTED_ROWS, Region, TableRegion, draw_by_mass
from skcommunity._ensemble.resolutions import leiden_partitions, resolution_ladder
from skcommunity._graph.labels import compact, intersect, narrowed
from skcommunity._graph.leiden import move_nodes
from skcommunity._neighbors.table import euclidean_points
from skcommunity._utils.threads import parallel_map, stage
from skcommunity._utils.typing import Array

_STEP = 1.5  # from one resolution, or number of clusters, to the next; a real partition lasts for several steps
_ARCS_IN_ALL_RUNS = 2**22  # a large input needs fewer runs, since its many communities average out
MOST_RUNS = 12  # more make the result no steadier across seeds
_FIRST_RUNS = 4
# Among more nodes than these, Leiden's further runs change the mean accuracy by less than another seed does.
# A graph has no other candidates, so it gets a few more.
_FEW_NODES = 1000
_RUNS_ON_A_GRAPH = 6
_ARCS_IN_A_FULL_RUN = 2**17  # beyond this, a run tries ever fewer resolutions, and starts afresh at fewer of them
_LONGEST_STRIDE = 3  # steps; a longer one could pass over a real partition
_MOST_MODEL_RUNS = 4  # of k-means and of the mixtures, which vary less and get half as many
_MODEL_SHARE = 0.8  # of the rows, in each of those runs; on the very same rows, even a false cut would recur
_MOST_GAUSSIANS = 10


class Kind(enum.Enum):
    LEIDEN = "Leiden"
    SMALL_GROUPS = "the map equation"
    PEAKS = "density peaks"
    K_MEANS = "k-means"
    MIXTURES = "Gaussian mixtures"


class Candidate(NamedTuple):
    sampled: Array  # the labels of the region's sample
    labels: Callable[[], Array]  # those of all its nodes, which a model of the coordinates gives only when asked
    kind: Kind | None = None  # None if it competes, but does not count as support for others
    run: int = 0
    resolution: float = np.nan  # if it is Leiden's

    @classmethod
    def of(
        cls, region: Region, labels: Array, kind: Kind | None = None, run: int = 0, resolution: float = np.nan
    ) -> "Candidate":
        kept = narrowed(labels)
        return cls(labels[region.sample].astype(np.int32), lambda: kept.astype(np.int32), kind, run, resolution)


Run = Callable[[], list[Candidate]]  # it does its work when it is first called


def undivided(region: Region) -> Candidate:
    """Each part as one community."""
    return Candidate.of(region, region.parts)


def _within_parts(labels: Array, parts: Array) -> Array:
    return intersect(labels, parts) if parts.any() else compact(labels)


def count_runs(n_arcs: int) -> int:
    """An even number, which shares out well between threads."""
    return int(np.clip(2 * (_ARCS_IN_ALL_RUNS // n_arcs // 2), 2, MOST_RUNS))


def leiden_runs(region: Region, n_runs: int, random: np.random.Generator) -> list[Run]:
    """Each run has its own seed and its own resolutions.

    A table's runs also link ever fewer neighbours, so that what recurs does not depend on that number.
    """
    n_arcs = len(region.graph.indices)
    start_every = 1 + n_arcs // _ARCS_IN_A_FULL_RUN
    step = _STEP ** min(np.sqrt(max(n_arcs / _ARCS_IN_A_FULL_RUN, 1)), _LONGEST_STRIDE)
    streams = random.spawn(n_runs)

    def run(number: int) -> list[Candidate]:
        aggregate = region.objective(dropped_share=number / n_runs / _STEP)
        ladder = resolution_ladder(region.graph, step, offset=number / n_runs)
        partitions = leiden_partitions(aggregate, ladder, streams[number], start_every)
        pairs = zip(partitions, ladder, strict=True)
        return [Candidate.of(region, labels, Kind.LEIDEN, number, resolution) for labels, resolution in pairs]

    return [functools.cache(functools.partial(run, number)) for number in range(n_runs)]


def rounds_of_runs(runs: list[Run], region: Region) -> list[list[Run]]:
    """A few of Leiden's runs, spread evenly over their settings. In a small region all of them follow."""

    def spread(count: int) -> list[Run]:
        return runs if count >= len(runs) else [runs[place * len(runs) // count] for place in range(count)]

    if len(region.nodes) > _FEW_NODES:
        return [spread(_FIRST_RUNS if isinstance(region, TableRegion) else _RUNS_ON_A_GRAPH)]
    return [spread(_FIRST_RUNS), runs] if len(runs) > _FIRST_RUNS else [runs]


def candidates_of(runs: list[Run], threads: int | None = None) -> list[Candidate]:
    """The candidates of runs of any kinds, which share the threads."""
    return sum(parallel_map(lambda run: run(), runs, threads=threads), [])


def candidates_in_turns(by_leiden: list[Run], others: list[Run]) -> list[Candidate]:
    """What ``candidates_of(by_leiden + others)`` gives, but one run at a time, to save memory on a long table.

    Each of Leiden's runs builds a graph of its own, except the first, which uses the region's. The first therefore
    needs the least memory, and runs after the rest, when their candidates are already held.
    """
    first, *rest = by_leiden
    of_rest = candidates_of(rest, threads=1)
    return candidates_of([first], threads=1) + of_rest + candidates_of(others, threads=1)


def leiden_candidates_between(
    region: Region, finest: float, coarsest: float, random: np.random.Generator
) -> list[Candidate]:
    """One more run, at closely spaced resolutions."""
    ladder = list(np.geomspace(finest, coarsest, count_runs(len(region.graph.indices)) + 2)[1:-1])
    partitions = leiden_partitions(region.objective(), ladder, random)
    return [Candidate.of(region, labels) for labels in partitions]


def final_labels(region: Region, winner: Candidate, random: np.random.Generator) -> Array:
    """Many of Leiden's candidates only join the communities of a finer one, so a winner's single nodes get a turn."""
    if winner.kind is not Kind.LEIDEN:
        return compact(winner.labels())
    return move_nodes(region.objective(), winner.labels(), winner.resolution, random)


def _peaks_of_sample(region: TableRegion, narrowest: float) -> list[list[Array]]:
    """Partitions of the sample, at the scales that span at least ``narrowest`` of the region's rows."""
    thinning = len(region.nodes) / len(region.sample)
    scales = [k for k in usable_scales(len(region.sample)) if k * thinning >= narrowest]
    if region.principal is None or not scales:
        return []
    neighbors = euclidean_points(region.principal.sample_scores).neighbors(scales[-1])
    return peak_partitions(Densities.of(neighbors, WIDEST, region.masses[region.sample], scales))


def peak_candidates(region: TableRegion, n_runs: int) -> list[Candidate]:
    """A run is one estimate of the density, cut at each depth. With few runs, only the widest scales are used.

    In a long table, a row's neighbours lie too close to show a shallow valley. So wider scales are taken on the sample.
    """
    stage("Finding density peaks")
    scales = usable_scales(len(region.nodes), region.lists.width)[-n_runs:]
    runs = peak_partitions(Densities.of(region.lists.whole(), region.n_links, region.masses, scales))
    candidates = [Candidate.of(region, labels, Kind.PEAKS, number) for number, run in enumerate(runs) for labels in run]

    def extended(sampled: Array) -> Array:
        return _within_parts(sampled[region.nearest_sampled], region.parts)

    for number, run in enumerate(_peaks_of_sample(region, _STEP * scales[-1]), start=len(runs)):
        for sampled in run:
            labels = functools.cache(functools.partial(extended, sampled))
            candidates.append(
                Candidate(_within_parts(sampled, region.parts[region.sample]), labels, Kind.PEAKS, number)
            )
    return candidates


def _cluster_counts(n_rows: int, offset: float) -> list[int]:
    """Every small count, and then steps up to where a cluster has about as many rows as there are clusters."""
    steps = _MOST_GAUSSIANS * _STEP ** (offset + np.arange(int(np.log(n_rows))))
    counts = np.unique(np.r_[2 : _MOST_GAUSSIANS + 1, steps.round()]).astype(int)
    return list(counts[counts**2 <= 2 * n_rows])


def model_runs(region: TableRegion, n_runs: int, random: np.random.Generator, count: int | None = None) -> list[Run]:
    """k-means and Gaussian mixtures, for many numbers of clusters or for ``count``.

    Every other run of the mixtures gives all its Gaussians one covariance. Distances alone give no such candidates.
    """
    principal = region.principal
    if principal is None:
        return []
    sample = region.sample
    scores = principal.sample_scores
    terms = quadratic_terms(scores)
    masses = region.masses[sample]
    n_rows = int(min(_MODEL_SHARE * max(len(sample), masses.sum()), FITTED_ROWS))
    n_runs = int(np.clip(n_runs // 2, 2, _MOST_MODEL_RUNS))
    streams = random.spawn(n_runs)

    def candidate(kind: Kind, number: int, model: Centers | Mixture, sampled: Array) -> Candidate:
        @functools.cache
        def labels() -> Array:
            return _within_parts(principal.predict(model.predict), region.parts)

        return Candidate(_within_parts(sampled, region.parts[sample]), labels, kind, number)

    def run(number: int) -> list[Candidate]:
        rows = scores[draw_by_mass(masses, n_rows, streams[number])]
        counts = [min(count, n_rows)] if count else _cluster_counts(n_rows, number / n_runs)
        k_means = fit_k_means(rows, counts, streams[number])
        small = [centers for centers, k in zip(k_means, counts, strict=True) if k <= _MOST_GAUSSIANS]
        mixtures = fit_mixtures(rows, small, is_tied=number % 2 == 1) if small else []
        return [
            *(candidate(Kind.K_MEANS, number, centers, centers.predict(scores)) for centers in k_means),
            *(candidate(Kind.MIXTURES, number, mixture, mixture.predict_from(terms)) for mixture in mixtures),
        ]

    return [functools.cache(functools.partial(run, number)) for number in range(n_runs)]
