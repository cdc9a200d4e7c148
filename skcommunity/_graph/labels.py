"""Partitions as vectors of labels."""

from typing import NamedTuple

import numpy as np

from skcommunity._graph.csr import for_kernel, offsets
from skcommunity._utils.compiling import kernel
from skcommunity._utils.typing import Array

_DENSE_PAIRS = 8  # possible pairs of labels for each node, up to which listing them all is quicker than sorting


@kernel
def _close_gaps(labels: Array, numbers: Array, result: Array) -> None:
    """``numbers`` has a zero for each possible label."""
    for label in labels:
        numbers[label] = 1
    n_used = 0
    for label in range(len(numbers)):
        is_used = numbers[label]
        numbers[label] = n_used
        n_used += is_used
    for node in range(len(labels)):
        result[node] = numbers[labels[node]]


def compact(labels: Array) -> Array:
    """Non-negative labels, numbered from 0 without gaps and in the same order."""
    if labels.min() < 0:
        raise ValueError("Labels must not be negative here.")  # the kernel would write out of bounds
    result = np.empty(len(labels), np.int32)
    _close_gaps(for_kernel(labels, np.int32), np.zeros(labels.max() + 1, np.int32), result)
    return result


def narrowed(labels: Array) -> Array:
    """Non-negative labels in the fewest bytes, for keeping. Arithmetic and kernels need them as int32 again."""
    return labels.astype(np.min_scalar_type(labels.max()))


def intersect(first: Array, second: Array) -> Array:
    """The partition whose groups are those that both partitions keep together."""
    pairs = first.astype(np.int64) * (int(second.max()) + 1) + second
    if pairs.min() >= 0 and pairs.max() < _DENSE_PAIRS * len(pairs):
        return compact(pairs)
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
