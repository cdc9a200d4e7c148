"""Steps 2 to 5: forces, core indices, directions and the first communities."""

from typing import NamedTuple

import numpy as np

from skcommunity._graph.components import singletons
from skcommunity._graph.csr import Graph
from skcommunity._graph.network import GraphNetwork, Network
from skcommunity._graph.prefetching import fetch_neighbor
from skcommunity._graph.sparse import with_data
from skcommunity._utils.compiling import helper, kernel
from skcommunity._utils.threads import arc_blocks, in_parallel
from skcommunity._utils.typing import Array, Index

_DECAY = 0.02  # the paper's rate, at which both forces fall with degree
_INWARD = 0.1  # the force of an entering arc, which the paper calls far smaller than that of a leaving one
_ATTRIBUTE = 0.5  # places the force of agreement between those two
_WALK_STEPS = 2
_LEAVES = 1
_ENTERS = 2


class Forces(NamedTuple):
    """The force on a node is ``outward`` and ``inward`` by its arcs' direction, plus ``shared`` where both agree."""

    directions: Array  # by arc: _LEAVES, _ENTERS or their sum. Empty if all arcs do both.
    outward: Array
    inward: Array
    groups: Array  # of nodes that agree on the chosen attributes; empty without attributes
    shared: Array
    n_virtual: Array  # how many neighbours a node's group counts as


def forces(network: Network, groups: Array | None, n_attributes: int, links_all_pairs: bool) -> Forces:
    """A node's group is one more neighbour or, if it ``links_all_pairs``, as many as it has other members."""
    graph = network.graph
    if not isinstance(network, GraphNetwork) or network.arcs is None:
        directions = np.empty(0, np.int8)
        leaving = entering = graph.degrees
    else:
        arcs = with_data(network.arcs.to_csr(), np.ones(len(network.arcs.indices), np.int8))
        directions = (_LEAVES * arcs + _ENTERS * arcs.T).data
        leaving = network.arcs.degrees
        entering = np.bincount(arcs.indices, minlength=graph.n_nodes)
    # Only ratios within a row matter, so each row is scaled to keep a hub's exponentials from vanishing.
    least = np.minimum(np.where(leaving, leaving, entering), np.where(entering, entering, leaving))
    outward = np.exp(-_DECAY * np.maximum(leaving - least, 0))
    inward = _INWARD * np.exp(-_DECAY * np.maximum(entering - least, 0))
    if groups is None:
        return Forces(directions, outward, inward, np.empty(0, np.int32), np.empty(0), np.empty(0))
    sizes = np.bincount(groups + 1)[groups + 1]
    growth = (1 - 1.1 ** (-0.05 * sizes)) * np.log2(1 + n_attributes)  # the paper's
    shared = _INWARD + (1 - _INWARD) * np.minimum(_ATTRIBUTE * growth, 1)
    n_virtual = sizes - 1.0 if links_all_pairs else np.ones(len(sizes))
    return Forces(directions, outward, inward, groups, np.where((groups >= 0) & (sizes > 1), shared, 0), n_virtual)


@helper
def _force(force: Forces, node: int, arc: int, other: Index) -> float:
    direction = force.directions[arc] if len(force.directions) else _LEAVES + _ENTERS
    total = (direction & _LEAVES) * force.outward[node] + (direction >= _ENTERS) * force.inward[node]
    if len(force.groups) and force.groups[node] == force.groups[other]:
        total += force.shared[node]
    return float(total)


@kernel
def _send(graph: Graph, force: Forces, core: Array, received: Array, pooled: Array) -> None:
    """One step of the walk. What a node sends to its group's virtual node goes to ``pooled``."""
    indptr, indices, _ = graph
    for node in range(len(core)):
        virtual = force.shared[node] * force.n_virtual[node] if len(force.groups) else 0.0
        total = virtual
        for arc in range(indptr[node], indptr[node + 1]):
            total += _force(force, node, arc, indices[arc])
        if total == 0:
            received[node] += core[node]
            continue
        share = core[node] / total
        for arc in range(indptr[node], indptr[node + 1]):
            fetch_neighbor(indices, arc, received)
            received[np.uint32(indices[arc])] += share * _force(force, node, arc, indices[arc])
        if len(force.groups):
            pooled[force.groups[node] + 1] += share * virtual


def core_indices(graph: Graph, force: Forces, back: float) -> Array:
    """Step 3, rounded so that the order of a sum decides no tie."""
    core = np.ones(graph.n_nodes)
    group_sizes = np.bincount(force.groups + 1)
    for _ in range(_WALK_STEPS):
        received = np.zeros(graph.n_nodes)
        pooled = np.zeros(len(group_sizes))
        _send(graph, force, core, received, pooled)
        if len(group_sizes):
            received += (pooled / np.maximum(group_sizes, 1))[force.groups + 1]
        core = back * core + (1 - back) * received
    return np.round(core, 10)


@kernel
def _aim(start: int, stop: int, graph: Graph, force: Forces, core: Array, targets: Array) -> None:
    """Point each node to the neighbour that pulls most; of equal ones, to that with the higher core index."""
    indptr, indices, _ = graph
    for node in range(start, stop):
        most = -1.0
        highest = 0.0
        for arc in range(indptr[node], indptr[node + 1]):
            fetch_neighbor(indices, arc, core)
            other = np.uint32(indices[arc])
            pull = _force(force, node, arc, indices[arc])
            if pull > most or (pull == most and core[other] > highest):
                targets[node] = other
                most = pull
                highest = core[other]


@kernel
def _gather(order: Array, targets: Array, is_visited: Array, labels: Array) -> None:
    """A node whose target was visited before it joins that node's community. Any other starts one."""
    for node in order:
        labels[node] = labels[targets[node]] if is_visited[targets[node]] else node
        is_visited[node] = True


def first_communities(graph: Graph, force: Forces, core: Array) -> Array:
    """Steps 4 and 5. Each label is the node that started the community."""
    order = np.argsort(-core, kind="stable")
    targets = singletons(graph.n_nodes)
    if len(force.groups):  # a node without edges still has its virtual neighbour, which leads to the group's core
        leaders = np.empty(force.groups.max() + 2, np.int32)
        leaders[force.groups[order[::-1]] + 1] = order[::-1]
        targets = np.where(force.groups >= 0, leaders[force.groups + 1], targets)
    in_parallel(_aim, arc_blocks(graph.indptr), graph, force, core, targets)
    labels = np.empty(graph.n_nodes, np.int32)
    _gather(order, targets, np.zeros(graph.n_nodes, bool), labels)
    return labels
