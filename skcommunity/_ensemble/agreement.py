"""How far partitions agree with each other."""

import numpy as np

from skcommunity._graph.labels import Members, group_members
from skcommunity._utils.compiling import kernel
from skcommunity._utils.threads import parallel_map
from skcommunity._utils.typing import Array

# A sample of this many times the root of the nodes holds 450 pairs within communities for each node that one has.
_SAMPLE_FACTOR = 30


@kernel
def _pairs_in_both(members: Members, others: Array, counts: Array, result: Array) -> None:
    """For each other partition, how many pairs of nodes share both a group of ``members`` and one of its own."""
    starts, nodes = members
    for other in range(len(others)):
        labels = others[other]
        total = 0
        for group in range(len(starts) - 1):
            span = range(np.uint64(starts[group]), np.uint64(starts[group + 1]))
            for member in span:
                label = np.uint32(labels[np.uint32(nodes[member])])
                total += int(counts[label])
                counts[label] += 1
            for member in span:
                counts[np.uint32(labels[np.uint32(nodes[member])])] = 0
        result[other] = total


def sample_nodes(n_nodes: int, random: np.random.Generator) -> Array:
    """The nodes on which partitions are compared."""
    size = min(n_nodes, int(_SAMPLE_FACTOR * np.sqrt(n_nodes)))
    return np.sort(random.choice(n_nodes, size, replace=False))


def canonical(labels: Array) -> Array:
    """Numbered from 0 in order of appearance, so that equal partitions have equal labels."""
    _, first, inverse = np.unique(labels, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first)).astype(np.int32)[inverse]


def _pairs(labels: Array) -> float:
    sizes = np.bincount(labels)
    return float(sizes @ (sizes - 1) / 2)


def agreement(rows: Array, columns: Array) -> Array:
    """The adjusted Rand index, at least 0, of each canonical partition in ``rows`` with each in ``columns``."""
    n_nodes = rows.shape[1]
    both = np.zeros((len(rows), len(columns)))

    def compare(row: int, counts: Array) -> None:
        others = columns[: row + 1] if rows is columns else columns
        _pairs_in_both(group_members(rows[row]), others, counts, both[row])

    parallel_map(compare, range(len(rows)), lambda: (np.zeros(n_nodes, np.int32),))
    if rows is columns:
        both = np.maximum(both, both.T)
    row_pairs = list(map(_pairs, rows))
    column_pairs = list(map(_pairs, columns))
    chance = np.outer(row_pairs, column_pairs) / max(n_nodes * (n_nodes - 1) / 2, 1)
    span = np.add.outer(row_pairs, column_pairs) / 2 - chance
    return np.divide(np.maximum(both - chance, 0), span, out=np.ones_like(span), where=span > 0)
