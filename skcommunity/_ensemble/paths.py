"""Resolution paths: Leiden's partitions from a fine resolution to a coarse one."""

from typing import NamedTuple

import numpy as np

from skcommunity._graph.components import singletons
from skcommunity._graph.csr import Graph, offsets
from skcommunity._graph.labels import compact, label_of_groups
from skcommunity._graph.leiden import Level, leiden, move_nodes, refine, settled_leiden
from skcommunity._utils.threads import check_cancelled, row_blocks
from skcommunity._utils.typing import Array

_COARSEST = 0.02  # a resolution at which only groups with next to no link between them stay apart
_STEP = 1.5  # from one resolution to the next; a stable partition lasts for several steps
LARGE_GRAPH = 2**18  # arcs; beyond this a path is sped up by letting settled groups move as one
_NODES_PER_CALL = 2**11  # on fewer, calling the kernels would cost more than running them


class Partition(NamedTuple):
    labels: Array
    resolution: float


def resolutions(finest: float, offset: float, stride: int = 1) -> list[float]:
    """Falling, with every ``stride``-th step. An ``offset`` from 0 to 1 shifts them all by that share of a stride."""
    step = _STEP**stride
    n_steps = int(np.log(finest / _COARSEST) / np.log(step))
    return [_COARSEST * step ** (count + offset) for count in range(n_steps, -1, -1)]


def resolution_path(level: Level, steps: list[float], random: np.random.Generator) -> list[Partition]:
    """Each partition starts from the last, and the first from single nodes."""
    labels = singletons(level.graph.n_nodes)
    group_of_node = singletons(len(labels))
    path = []
    for resolution in steps:
        check_cancelled()
        if len(level.graph.indices) > LARGE_GRAPH:
            labels = move_nodes(level, labels, resolution, random)
            parts = refine(level, labels, resolution)
            level = level.merged(parts)
            labels = label_of_groups(parts, labels)
            group_of_node = parts[group_of_node]
        labels = leiden(level, labels, resolution, random)
        path.append(Partition(labels[group_of_node], resolution))
    return path


def _side_by_side(level: Level, steps: list[float]) -> Level:
    """A copy of the graph for each resolution, with volumes scaled so that a resolution of 1 acts as that one."""
    graph = level.graph
    n_copies = len(steps)
    first_nodes = graph.n_nodes * np.arange(n_copies, dtype=np.int32)
    copies = Graph(
        offsets(np.tile(graph.degrees, n_copies)),
        np.add.outer(first_nodes, graph.indices).ravel(),
        np.tile(graph.weights, n_copies),
    )
    return Level(copies, np.outer(np.sqrt(steps), level.volumes).ravel(), np.tile(level.negative_volumes, n_copies))


def fresh_partitions(level: Level, steps: list[float], random: np.random.Generator) -> list[Partition]:
    """Each partition starts from single nodes, so those of one run agree only where the graph makes them."""
    partitions: list[Partition] = []
    for start, stop in row_blocks(len(steps), 1 + _NODES_PER_CALL // level.graph.n_nodes):
        batch = steps[start:stop]
        labels = settled_leiden(_side_by_side(level, batch), 1, random).reshape(len(batch), -1)
        partitions += map(Partition, map(compact, labels), batch)
    return partitions
