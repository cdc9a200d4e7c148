"""The order in which Leiden's algorithm visits nodes."""

from typing import NamedTuple

import numpy as np

from skcommunity._utils.compiling import helper
from skcommunity._utils.typing import Array, Index

ARCS_PER_CALL = 2**23  # a few hundredths of a second, after which Ctrl-C is heard
_RANDOM_RUNS = 2**12  # more nodes than this are visited in runs, since memory is slow at jumps


def visiting_order(n_nodes: int, random: np.random.Generator) -> Array:
    run = 1 + n_nodes // _RANDOM_RUNS
    if run == 1:
        return random.permutation(n_nodes).astype(np.int32)
    n_runs = -(-n_nodes // run)
    order = (random.permutation(n_runs)[:, None] * run + np.arange(run)).ravel()
    return order[order < n_nodes].astype(np.int32)


class Queue(NamedTuple):
    """A ring of the nodes that are still to be visited."""

    nodes: Array
    is_waiting: Array
    span: Array  # the position of the first node, and how many there are

    @classmethod
    def of_all(cls, n_nodes: int, random: np.random.Generator) -> "Queue":
        return cls(visiting_order(n_nodes, random), np.ones(n_nodes, bool), np.array([0, n_nodes], np.int64))


@helper
def pop(queue: Queue) -> int:
    head = queue.span[0]
    node = queue.nodes[head]
    queue.is_waiting[node] = False
    queue.span[0] = head + 1 if head + 1 < len(queue.nodes) else 0
    queue.span[1] -= 1
    return int(node)


@helper
def push(queue: Queue, node: Index) -> None:
    tail = queue.span[0] + queue.span[1]
    queue.nodes[tail if tail < len(queue.nodes) else tail - len(queue.nodes)] = node
    queue.is_waiting[node] = True
    queue.span[1] += 1
