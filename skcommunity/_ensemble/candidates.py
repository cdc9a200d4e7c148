"""Candidate partitions of a region. Each kind has one function, which makes several independent runs."""

import enum
import functools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from skcommunity._ensemble.mixtures import MOST_STEPS, Centers, Mixture, fit_k_means, fit_mixtures, quadratic_terms
from skcommunity._ensemble.peaks import Densities, partition_by_peaks, usable_scales
from skcommunity._ensemble.regions import FITTED_ROWS, WIDEST, Region, TableRegion, draw_by_weight
from skcommunity._graph.csr import Graph, offsets
from skcommunity._graph.labels import compact, intersect, narrow_labels, singletons
from skcommunity._graph.leiden import move_nodes, refine, run_quick_leiden
from skcommunity._graph.objective import Aggregate
from skcommunity._neighbors.table import euclidean_points
from skcommunity._utils.threads import parallel_map, row_blocks
from skcommunity._utils.typing import Array

_STEP = 1.5  # from one resolution, or number of clusters, to the next; a real partition lasts for several steps
_ARCS_IN_ALL_RUNS = 2**22  # a large input needs fewer runs, since its many communities average out
MOST_RUNS = 12  # more make the result no steadier across seeds
FIRST_RUNS = 4
_RUNS_ON_A_GRAPH = 6  # it has no other kind of candidate, and with fewer its result depends more on the seed
# Among more nodes than these, Leiden's further runs change the mean accuracy by less than another seed does.
FEW_NODES = 1000
_ARCS_IN_A_FULL_RUN = 2**17  # beyond this, a run tries ever fewer resolutions, and starts afresh at fewer of them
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
    n_arcs = len(region.graph.indices)
    start_every = 1 + n_arcs // _ARCS_IN_A_FULL_RUN
    step = _STEP ** min(np.sqrt(max(n_arcs / _ARCS_IN_A_FULL_RUN, 1)), _LONGEST_STRIDE)
    streams = random.spawn(n_runs)

    def run(number: int) -> list[Candidate]:
        aggregate = region.objective(dropped_share=number / n_runs / _STEP)
        ladder = resolution_ladder(region.graph, step, offset=number / n_runs)
        partitions = sweep_resolutions(aggregate, ladder, streams[number], start_every)
        pairs = zip(partitions, ladder, strict=True)
        return [Candidate.of(region, labels, Kind.LEIDEN, number, resolution) for labels, resolution in pairs]

    return [functools.cache(functools.partial(run, number)) for number in range(n_runs)]


def plan_rounds(runs: list[Run], region: Region) -> list[list[Run]]:
    """A few of Leiden's runs, spread evenly over their settings. In a small region all of them follow."""

    def spread(count: int) -> list[Run]:
        return runs if count >= len(runs) else [runs[place * len(runs) // count] for place in range(count)]

    if len(region.nodes) > FEW_NODES:
        return [spread(FIRST_RUNS if isinstance(region, TableRegion) else _RUNS_ON_A_GRAPH)]
    return [spread(FIRST_RUNS), runs] if len(runs) > FIRST_RUNS else [runs]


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
    groups = compact(finer.labels()) if finer.resolution >= wanted / _STEP else _gather(aggregate, wanted, random)
    return [Candidate.of(region, labels) for labels in _run_on_groups(aggregate, groups, ladder, random)]


def polish_winner(region: Region, winner: Candidate, random: np.random.Generator) -> Array:
    """Label all nodes. Many of Leiden's candidates only join finer communities, so their single nodes get a turn."""
    if winner.kind is not Kind.LEIDEN:
        return compact(winner.labels())
    return move_nodes(region.objective(), winner.labels(), winner.resolution, random)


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
# On fewer nodes, calling the kernels would cost more than running them. A whole iteration makes many calls.
_NODES_PER_PASS = 2**11
_NODES_PER_ITERATION = 2**15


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


def _side_by_side(aggregate: Aggregate, resolutions: list[float]) -> Aggregate:
    """A copy of the graph for each resolution, with volumes scaled so that a resolution of 1 acts as that one."""
    graph = aggregate.graph
    n_copies = len(resolutions)
    if n_copies > 1:
        first_nodes = graph.n_nodes * np.arange(n_copies, dtype=np.int32)
        graph = Graph(
            offsets(np.tile(graph.degrees, n_copies)),
            np.add.outer(first_nodes, graph.indices).ravel(),
            np.tile(graph.weights, n_copies),
        )
    return Aggregate.of(graph, aggregate.null.at_resolutions(resolutions))


def _batches(graph: Graph, resolutions: list[float], n_nodes: int) -> list[slice]:
    return [slice(*block) for block in row_blocks(len(resolutions), 1 + n_nodes // graph.n_nodes)]


def _run_afresh(aggregate: Aggregate, resolutions: list[float], random: np.random.Generator) -> list[Array]:
    partitions: list[Array] = []
    for batch in _batches(aggregate.graph, resolutions, _NODES_PER_ITERATION):
        copies = _side_by_side(aggregate, resolutions[batch])
        labels = run_quick_leiden(copies, singletons(copies.graph.n_nodes), 1, random)
        partitions += map(compact, labels.reshape(-1, aggregate.graph.n_nodes))
    return partitions


def _coarsen(
    aggregate: Aggregate, labels: Array, resolutions: list[float], random: np.random.Generator
) -> Iterator[Array]:
    """The given partition, and those that join its communities, which costs far less than a new start.

    Each batch of resolutions starts from the last partition of the batch before.
    """
    yield labels
    node_labels = labels  # of the given graph's nodes; ``labels`` are those of the shrinking aggregate's
    while resolutions:
        aggregate = aggregate.merge_nodes(labels)
        batch = _batches(aggregate.graph, resolutions, _NODES_PER_PASS)[0]
        joined = _run_afresh(aggregate, resolutions[batch], random)
        yield from (communities[node_labels] for communities in joined)
        labels = joined[-1]
        node_labels = labels[node_labels]
        resolutions = resolutions[batch.stop :]


def _polish(
    aggregate: Aggregate, partitions: list[Array], resolutions: list[float], random: np.random.Generator
) -> list[Array]:
    """Give single nodes a turn, after their groups have moved as one."""
    polished: list[Array] = []
    for batch in _batches(aggregate.graph, resolutions, _NODES_PER_PASS):
        first_labels = offsets(np.array([labels.max() + 1 for labels in partitions[batch]]))[:-1]
        labels = (np.array(partitions[batch]) + first_labels[:, None]).ravel()
        moved = move_nodes(_side_by_side(aggregate, resolutions[batch]), labels, 1, random)
        polished += map(compact, moved.reshape(-1, aggregate.graph.n_nodes))
    return polished


def _gather(aggregate: Aggregate, resolution: float, random: np.random.Generator) -> Array:
    """Gather single nodes into small groups."""
    return refine(aggregate, move_nodes(aggregate, singletons(aggregate.graph.n_nodes), resolution, random), resolution)


def _run_on_groups(
    aggregate: Aggregate, groups: Array, resolutions: list[float], random: np.random.Generator
) -> list[Array]:
    """Join the groups at each resolution, and then give their single nodes a turn."""
    of_groups = _run_afresh(aggregate.merge_nodes(groups), resolutions, random)
    return _polish(aggregate, [labels[groups] for labels in of_groups], resolutions, random)


def sweep_resolutions(
    aggregate: Aggregate, resolutions: list[float], random: np.random.Generator, start_every: int = 1
) -> Iterator[Array]:
    """Yield a partition for each of the falling resolutions, one by one so that they need not all be held.

    Gathering single nodes into small groups is the costly step, and hardly depends on the resolution, so it is done
    once. Leiden's algorithm starts afresh from those groups at the finest resolution, at 1, and at every
    ``start_every``-th step from 1.
    """
    groups = _gather(aggregate, resolutions[0], random)
    plain = int(np.abs(np.log(resolutions)).argmin())
    starts = [step for step in range(len(resolutions)) if step == 0 or (step - plain) % start_every == 0]
    fresh = _run_on_groups(aggregate, groups, [resolutions[start] for start in starts], random)
    for labels, start, stop in zip(fresh, starts, [*starts[1:], len(resolutions)], strict=True):
        yield from _coarsen(aggregate, labels, resolutions[start + 1 : stop], random)
