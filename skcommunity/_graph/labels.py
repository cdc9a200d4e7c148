"""Partitions as vectors of labels."""

from typing import NamedTuple

import numpy as np

from skcommunity._graph.csr import offsets
from skcommunity._utils.compiling import kernel
from skcommunity._utils.typing import Array


def compact(labels: Array) -> Array:
    """Non-negative labels, numbered from 0 without gaps and in the same order."""
    used = np.zeros(labels.max() + 1, bool)
    used[labels] = True
    return (np.cumsum(used, dtype=np.int32) - np.int32(1))[labels]


def intersect(first: Array, second: Array) -> Array:
    """The partition whose groups are those that both partitions keep together."""
    pairs = first.astype(np.int64) * (int(second.max()) + 1) + second
    return np.unique(pairs, return_inverse=True)[1].astype(np.int32)


def label_of_groups(groups: Array, labels: Array) -> Array:
    """The label of each group, where all its members have the same one."""
    result = np.empty(groups.max() + 1, np.int32)
    result[groups] = labels
    return result


def ranks_by_size(labels: Array, n_labels: int, weights: Array | None = None, precedence: Array | None = None) -> Array:
    """Each label's place by falling size and then by first row. The last entry maps -1 to itself."""
    first = np.full(n_labels + 1, np.iinfo(np.int64).max)
    np.minimum.at(first, labels, np.arange(len(labels)) if precedence is None else precedence)
    sizes = np.bincount(labels + 1, weights, n_labels + 1)[1:]
    ranks = np.full(n_labels + 1, -1)
    ranks[np.lexsort((first[:-1], -sizes))] = np.arange(n_labels)
    return ranks


def renumber(labels: Array, weights: Array | None = None, precedence: Array | None = None) -> Array:
    """Labels from 0, largest community first. Noise stays -1."""
    return ranks_by_size(labels, int(labels.max()) + 1, weights, precedence)[labels]


class Members(NamedTuple):
    """The nodes of each group, end to end."""

    starts: Array
    nodes: Array


@kernel
def _distribute(labels: Array, cursors: Array, nodes: Array) -> None:
    """A counting sort of the nodes by label."""
    for node in range(len(labels)):
        nodes[cursors[labels[node]]] = node
        cursors[labels[node]] += 1


def group_members(labels: Array) -> Members:
    members = Members(offsets(np.bincount(labels)), np.empty(len(labels), np.int32))
    _distribute(labels.astype(np.int32, copy=False), members.starts.copy(), members.nodes)
    return members


def group_medians(labels: Array, values: Array) -> Array:
    """The lower median of each label's values. Labels must be compact."""
    sizes = np.bincount(labels)
    return values[np.lexsort((values, labels))[offsets(sizes)[:-1] + (sizes - 1) // 2]]
