"""Leiden's partitions at resolutions from fine to coarse."""

from collections.abc import Iterator

import numpy as np

from skcommunity._graph.aggregate import Aggregate
from skcommunity._graph.components import singletons
from skcommunity._graph.csr import Graph, offsets
from skcommunity._graph.labels import compact
from skcommunity._graph.leiden import leiden, move_nodes, refine
from skcommunity._utils.threads import row_blocks
from skcommunity._utils.typing import Array

_COARSEST = 0.02  # at this resolution, only groups with next to no link between them stay apart
_LEAST_FINEST = 4  # even a tiny graph gets resolutions that cut its communities apart
# On fewer nodes, calling the kernels would cost more than running them. A whole iteration makes many calls.
_NODES_PER_PASS = 2**11
_NODES_PER_ITERATION = 2**15


def resolution_ladder(graph: Graph, step: float, offset: float) -> list[float]:
    """Resolutions that fall by the factor ``step``, shifted by an ``offset`` from 0 to 1 step.

    At the finest, a community of average nodes must link a quarter of its pairs. Plain modularity's resolution of 1 is
    always among them, because a few large groups in a noisy graph show only close to it.
    """
    finest = max(graph.n_nodes**2 / (4 * len(graph.indices)), _LEAST_FINEST)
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
    positive = aggregate.positive.map(lambda volumes: np.outer(np.sqrt(resolutions), volumes).ravel())
    return Aggregate(graph, positive, aggregate.negative.map(lambda volumes: np.tile(volumes, n_copies)))


def _batches(graph: Graph, resolutions: list[float], n_nodes: int) -> list[slice]:
    return [slice(*block) for block in row_blocks(len(resolutions), 1 + n_nodes // graph.n_nodes)]


def _from_scratch(aggregate: Aggregate, resolutions: list[float], random: np.random.Generator) -> list[Array]:
    partitions: list[Array] = []
    for batch in _batches(aggregate.graph, resolutions, _NODES_PER_ITERATION):
        copies = _side_by_side(aggregate, resolutions[batch])
        labels = leiden(copies, singletons(copies.graph.n_nodes), 1, random)
        partitions += map(compact, labels.reshape(-1, aggregate.graph.n_nodes))
    return partitions


def _coarsened(
    aggregate: Aggregate, labels: Array, resolutions: list[float], random: np.random.Generator
) -> Iterator[Array]:
    """The given partition, and those that join its communities, which costs far less than a new start.

    Each batch of resolutions starts from the last partition of the batch before.
    """
    yield labels
    node_labels = labels  # of the given graph's nodes; ``labels`` are those of the shrinking aggregate's
    while resolutions:
        aggregate = aggregate.merged(labels)
        batch = _batches(aggregate.graph, resolutions, _NODES_PER_PASS)[0]
        joined = _from_scratch(aggregate, resolutions[batch], random)
        yield from (communities[node_labels] for communities in joined)
        labels = joined[-1]
        node_labels = labels[node_labels]
        resolutions = resolutions[batch.stop :]


def _polished(
    aggregate: Aggregate, partitions: list[Array], resolutions: list[float], random: np.random.Generator
) -> list[Array]:
    """After groups have moved as one, their single nodes get a turn."""
    polished: list[Array] = []
    for batch in _batches(aggregate.graph, resolutions, _NODES_PER_PASS):
        first_labels = offsets(np.array([labels.max() + 1 for labels in partitions[batch]]))[:-1]
        labels = (np.array(partitions[batch]) + first_labels[:, None]).ravel()
        moved = move_nodes(_side_by_side(aggregate, resolutions[batch]), labels, 1, random)
        polished += map(compact, moved.reshape(-1, aggregate.graph.n_nodes))
    return polished


def leiden_partitions(
    aggregate: Aggregate, resolutions: list[float], random: np.random.Generator, start_every: int = 1
) -> Iterator[Array]:
    """One partition for each of the falling resolutions, yielded one by one so that they need not all be held.

    Gathering single nodes into small groups is the costly step, and hardly depends on the resolution, so it is done
    once. Leiden's algorithm starts afresh from those groups at the finest resolution, at 1, and at every
    ``start_every``-th step from 1.
    """
    finest = resolutions[0]
    groups = refine(aggregate, move_nodes(aggregate, singletons(aggregate.graph.n_nodes), finest, random), finest)
    between = aggregate.merged(groups)

    plain = int(np.abs(np.log(resolutions)).argmin())
    starts = [step for step in range(len(resolutions)) if step == 0 or (step - plain) % start_every == 0]
    at_starts = [resolutions[start] for start in starts]
    of_groups = _from_scratch(between, at_starts, random)
    fresh = _polished(aggregate, [labels[groups] for labels in of_groups], at_starts, random)
    for labels, start, stop in zip(fresh, starts, [*starts[1:], len(resolutions)], strict=True):
        yield from _coarsened(aggregate, labels, resolutions[start + 1 : stop], random)
