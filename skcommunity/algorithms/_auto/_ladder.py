"""Candidates for graphs and tables: modularity's partitions on a ladder of resolutions."""

from typing import NamedTuple

import numpy as np

from skcommunity._graph.csr import Graph
from skcommunity._graph.leiden import Level, leiden
from skcommunity._utils.threads import parallel_map
from skcommunity._utils.typing import Array

SMALL_GRAPH = 2**18  # arcs


class Rung(NamedTuple):
    price: float
    labels: Array


def to_level(graph: Graph) -> Level:
    weights = np.maximum(graph.weights / graph.weights.max(initial=0), 1e-100)
    return Level.from_graph(graph._replace(weights=weights))


def climb(
    level: Level, labels: Array, finest: float, coarsest: float, step: float, random: np.random.Generator
) -> list[Rung]:
    """From the finest resolution to the coarsest, each partition starting from the last."""
    owners = np.arange(len(labels), dtype=np.int32)
    recent: list[Array] = []

    def descend(resolution: float) -> Rung:
        nonlocal level, labels, owners, recent
        if len(level.graph.indices) > SMALL_GRAPH and len(recent) == 3:
            # Nodes that stayed together for three rungs move as one from here on, which makes later rungs cheap.
            blocks = _meet(_meet(*recent[:2]), recent[2])
            coarse = np.empty(blocks.max() + 1, np.int32)
            coarse[blocks] = labels
            level, labels, owners, recent = level.merged(blocks), coarse, blocks[owners], []
        labels = leiden(level, labels, resolution, random)
        recent.append(labels)
        return Rung(resolution, labels[owners])

    n_steps = int(np.log(max(finest, 4) / coarsest) / np.log(step))
    return parallel_map(descend, (coarsest * step ** np.arange(n_steps, -1, -1)).tolist(), threads=1)


def _meet(first: Array, second: Array) -> Array:
    pairs = first.astype(np.int64) * (int(second.max()) + 1) + second
    return np.unique(pairs, return_inverse=True)[1].astype(np.int32)
