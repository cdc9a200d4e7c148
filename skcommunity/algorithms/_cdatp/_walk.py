"""Steps 2 to 5: forces, core indices, directions and the first communities."""

from typing import NamedTuple

import numpy as np

from skcommunity._graph.csr import Graph, Network
from skcommunity._graph.prefetching import fetch_neighbor
from skcommunity._graph.sparse import with_data
from skcommunity._utils.compiling import helper, kernel
from skcommunity._utils.threads import arc_blocks, in_parallel
from skcommunity._utils.typing import Array

_DECAY = 0.02
_INWARD = 0.1
_ATTRIBUTE = 0.5


class Forces(NamedTuple):
    """The force on a node is ``outward`` and ``inward`` by its arcs' direction, plus ``shared`` where both agree."""

    ways: Array  # per arc: 1 if it leaves the node, 2 if it enters, 3 if both. Empty if all are both.
    outward: Array
    inward: Array
    groups: Array
    shared: Array


def forces(network: Network, groups: Array | None, n_attributes: int) -> Forces:
    graph, ways = network.graph, np.empty(0, np.int8)
    leaving = entering = graph.degrees
    if network.arcs is not None:
        arcs = with_data(network.arcs.to_csr(), np.ones(len(network.arcs.indices), np.int8))
        ways = (arcs + 2 * arcs.T).data
        leaving, entering = network.arcs.degrees, np.bincount(arcs.indices, minlength=graph.n_nodes)
    # Only ratios within a row matter, so each row is scaled to keep a hub's exponentials from vanishing.
    least = np.minimum(np.where(leaving, leaving, entering), np.where(entering, entering, leaving))
    outward = np.exp(-_DECAY * np.maximum(leaving - least, 0))
    inward = _INWARD * np.exp(-_DECAY * np.maximum(entering - least, 0))
    if groups is None:
        return Forces(ways, outward, inward, np.empty(0, np.int32), np.empty(0))
    sizes = np.bincount(groups + 1)[groups + 1]
    growth = (1 - 1.1 ** (-0.05 * sizes)) * np.log2(1 + n_attributes)
    shared = _INWARD + (1 - _INWARD) * np.minimum(_ATTRIBUTE * growth, 1)
    return Forces(ways, outward, inward, groups, np.where((groups >= 0) & (sizes > 1), shared, 0))


@helper
def _force(
    node: int, arc: int, other: int, ways: Array, outward: Array, inward: Array, groups: Array, shared: Array
) -> float:
    way = ways[arc] if len(ways) else 3
    force = (way & 1) * outward[node] + (way >> 1) * inward[node]
    return float(force + shared[node] if len(groups) and groups[node] == groups[other] else force)


@kernel
def _send(
    indptr: Array,
    indices: Array,
    ways: Array,
    outward: Array,
    inward: Array,
    groups: Array,
    shared: Array,
    core: Array,
    received: Array,
    pooled: Array,
) -> None:
    for node in range(len(core)):
        total = shared[node] if len(groups) else 0.0  # the virtual node counts as one more neighbour
        for arc in range(indptr[node], indptr[node + 1]):
            total += _force(node, arc, indices[arc], ways, outward, inward, groups, shared)
        if total == 0:
            received[node] += core[node]
            continue
        share = core[node] / total
        for arc in range(indptr[node], indptr[node + 1]):
            fetch_neighbor(indices, arc, received)
            received[np.uint32(indices[arc])] += share * _force(
                node, arc, indices[arc], ways, outward, inward, groups, shared
            )
        if len(groups):
            pooled[groups[node] + 1] += share * shared[node]


def core_indices(graph: Graph, force: Forces, back: float) -> Array:
    """Step 3, rounded so that the order of a sum decides no tie."""
    core, sizes = np.ones(graph.n_nodes), np.bincount(force.groups + 1)
    for _ in range(2):
        received, pooled = np.zeros(graph.n_nodes), np.zeros(len(sizes))
        _send(graph.indptr, graph.indices, *force, core, received, pooled)
        if len(sizes):
            received += (pooled / np.maximum(sizes, 1))[force.groups + 1]
        core = back * core + (1 - back) * received
    return np.round(core, 10)


@kernel
def _aim(
    start: int,
    stop: int,
    indptr: Array,
    indices: Array,
    ways: Array,
    outward: Array,
    inward: Array,
    groups: Array,
    shared: Array,
    core: Array,
    directions: Array,
) -> None:
    for node in range(start, stop):
        most, highest = -1.0, 0.0
        for arc in range(indptr[node], indptr[node + 1]):
            fetch_neighbor(indices, arc, core)
            other = np.uint32(indices[arc])
            force = _force(node, arc, indices[arc], ways, outward, inward, groups, shared)
            if force > most or (force == most and core[other] > highest):
                directions[node], most, highest = other, force, core[other]


@kernel
def _gather(order: Array, directions: Array, visited: Array, labels: Array) -> None:
    # A node whose direction was visited before it has joined that node's community by its own turn.
    for node in order:
        labels[node] = labels[directions[node]] if visited[directions[node]] else node
        visited[node] = True


def first_communities(graph: Graph, force: Forces, core: Array) -> Array:
    """Steps 4 and 5. Each label is the node that started the community."""
    order, directions = np.argsort(-core, kind="stable"), np.arange(graph.n_nodes, dtype=np.int32)
    if len(force.groups):  # a node without edges still has its virtual neighbour, which leads to the group's core
        leaders = np.empty(force.groups.max() + 2, np.int32)
        leaders[force.groups[order[::-1]] + 1] = order[::-1]
        directions = np.where(force.groups >= 0, leaders[force.groups + 1], directions)
    in_parallel(_aim, arc_blocks(graph.indptr), graph.indptr, graph.indices, *force, core, directions)
    labels = np.empty(graph.n_nodes, np.int32)
    _gather(order, directions, np.zeros(graph.n_nodes, bool), labels)
    return labels
