"""How far partitions agree with each other."""

import numpy as np

from skcommunity._graph.components import components
from skcommunity._graph.csr import Graph
from skcommunity._graph.labels import compact, group_members
from skcommunity._utils.compiling import kernel
from skcommunity._utils.threads import parallel_map
from skcommunity._utils.typing import Array


def main_nodes(graph: Graph) -> Array:
    """All but the crumbs of a graph. Every candidate splits those off, which would pass for agreement."""
    parts = components(graph)
    sizes = np.bincount(parts)
    return np.flatnonzero(sizes[parts] > max(1, sizes.max() / 30))


@kernel
def _pairs_in_both(starts: Array, members: Array, others: Array, counts: Array, result: Array) -> None:
    for other in range(len(others)):
        labels, total = others[other], 0
        for group in range(len(starts) - 1):
            span = range(np.uint64(starts[group]), np.uint64(starts[group + 1]))
            for member in span:
                label = np.uint32(labels[np.uint32(members[member])])
                total += counts[label]
                counts[label] += 1
            for member in span:
                counts[np.uint32(labels[np.uint32(members[member])])] = 0
        result[other] = total


def agreement(partitions: list[Array], nodes: Array, random: np.random.Generator) -> Array:
    """Each pair's adjusted Rand index, at least 0, on a sample of ``nodes``. One community agrees with nothing."""
    n_nodes = len(nodes)
    # A sample of this size holds about 200 pairs for each node in a community.
    sample = np.sort(random.choice(nodes, min(n_nodes, 1000 + int(20 * np.sqrt(n_nodes))), replace=False))
    sampled = np.array([compact(labels[sample]) for labels in partitions])
    both = np.zeros((len(sampled), len(sampled)))

    def compare(row: int, counts: Array) -> None:
        _pairs_in_both(*group_members(sampled[row]), sampled[: row + 1], counts, both[row])

    parallel_map(compare, range(len(sampled)), lambda: (np.zeros(len(sample), np.int32),))
    both, own = np.maximum(both, both.T), both.diagonal().copy()
    chance = np.outer(own, own) / max(len(sample) * (len(sample) - 1) / 2, 1)
    span = np.add.outer(own, own) / 2 - chance
    return np.divide(np.maximum(both - chance, 0), span, out=np.zeros_like(span), where=span > 0)
