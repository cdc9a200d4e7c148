"""Leiden's partitions at resolutions from fine to coarse."""

import numpy as np

from skcommunity._graph.components import singletons
from skcommunity._graph.csr import Graph, offsets
from skcommunity._graph.labels import compact
from skcommunity._graph.leiden import Level, leiden, move_nodes, refine
from skcommunity._utils.threads import row_blocks
from skcommunity._utils.typing import Array

_COARSEST = 0.02  # at this resolution, only groups with next to no link between them stay apart
_LEAST_FINEST = 4  # even a tiny graph gets resolutions that cut its communities apart
_NODES_PER_CALL = 2**11  # on fewer, calling the kernels would cost more than running them


def resolution_ladder(graph: Graph, step: float, offset: float) -> list[float]:
    """Resolutions that fall by the factor ``step``, shifted by an ``offset`` from 0 to 1 step.

    At the finest, a community of average nodes must link half of its pairs. Plain modularity's resolution of 1 is
    always among them, because a few large groups in a noisy graph show only close to it.
    """
    finest = max(graph.n_nodes**2 / (2 * len(graph.indices)), _LEAST_FINEST)
    n_steps = int(np.log(finest / _COARSEST) / np.log(step))
    ladder = _COARSEST * step ** (np.arange(n_steps, -1, -1) + offset)
    ladder[np.abs(np.log(ladder)).argmin()] = 1
    return list(ladder)


def _side_by_side(level: Level, resolutions: list[float]) -> Level:
    """A copy of the graph for each resolution, with volumes scaled so that a resolution of 1 acts as that one."""
    graph = level.graph
    n_copies = len(resolutions)
    if n_copies > 1:
        first_nodes = graph.n_nodes * np.arange(n_copies, dtype=np.int32)
        graph = Graph(
            offsets(np.tile(graph.degrees, n_copies)),
            np.add.outer(first_nodes, graph.indices).ravel(),
            np.tile(graph.weights, n_copies),
        )
    volumes = np.outer(np.sqrt(resolutions), level.volumes).ravel()
    return Level(graph, volumes, np.tile(level.negative_volumes, n_copies))


def leiden_partitions(level: Level, resolutions: list[float], random: np.random.Generator) -> list[Array]:
    """One partition for each of the falling resolutions.

    Gathering single nodes into small groups is the costly step, and hardly depends on the resolution, so it is done
    once. Each resolution then starts afresh from those groups, and ends by letting the single nodes move.
    """
    n_nodes = level.graph.n_nodes
    finest = resolutions[0]
    groups = refine(level, move_nodes(level, singletons(n_nodes), finest, random), finest)
    between = level.merged(groups)

    partitions: list[Array] = []
    for start, stop in row_blocks(len(resolutions), 1 + _NODES_PER_CALL // n_nodes):
        batch = resolutions[start:stop]
        copies = _side_by_side(between, batch)
        of_groups = leiden(copies, singletons(copies.graph.n_nodes), 1, random).reshape(len(batch), -1)
        of_nodes = move_nodes(_side_by_side(level, batch), of_groups[:, groups].ravel(), 1, random)
        partitions += map(compact, of_nodes.reshape(len(batch), -1))
    return partitions
