"""The map equation (Rosvall and Bergstrom, 2008): how briefly a partition describes the steps of a random walk.

It has a far lower resolution limit than modularity, so it finds small, dense groups in a large graph. It is minimised
by the steps of Leiden's algorithm, on an undirected graph with positive weights.
"""

import functools
from typing import NamedTuple

import numpy as np
from scipy.special import xlogy

from skcommunity._graph.csr import Graph, reduce_rows
from skcommunity._graph.labels import compact, components, label_of_groups
from skcommunity._graph.leiden import ARCS_PER_CALL, Queue, iterate, pop, push_if, refine
from skcommunity._graph.objective import Aggregate
from skcommunity._utils.compiling import helper, kernel
from skcommunity._utils.threads import check_cancelled
from skcommunity._utils.typing import Array

_LEAST_GAIN = 1e-12  # of the total weight, so that rounding cannot move a node back and forth for ever


class _Flows(NamedTuple):
    """The flows of nodes or communities, as weights."""

    volumes: Array
    exits: Array  # the part of the volume that leads to other nodes or communities

    @classmethod
    def of(cls, aggregate: Aggregate) -> "_Flows":
        scaled = aggregate.null.volumes[0]
        return cls(scaled * scaled.sum(), reduce_rows(np.add, aggregate.graph.weights, aggregate.graph.indptr))


class _Partition(NamedTuple):
    labels: Array
    flows: _Flows
    maps: Array  # by node; each map has a code of its own, and is the whole graph or one component
    exits_of_maps: Array


def code_length(aggregate: Aggregate, labels: Array) -> float:
    """The length of the description, times the total weight and less a constant."""
    volumes, exits = _Flows.of(aggregate.merge_nodes(labels))
    within = xlogy(volumes + exits, volumes + exits) - 2 * xlogy(exits, exits)
    return float(xlogy(exits.sum(), exits.sum()) + within.sum())


@helper
def _x_log_x(weight: float) -> float:
    return float(weight * np.log(weight)) if weight > 0 else 0.0


@helper
def _length_within(volume: float, exit_weight: float) -> float:
    return _x_log_x(volume + exit_weight) - 2 * _x_log_x(exit_weight)


@helper
def _cost_of_joining(
    volume: float, exit_weight: float, all_exits: float, added_volume: float, added_exit: float
) -> float:
    """How much longer the description gets when a community gains a node, plus a term that is the same for all."""
    after = _length_within(volume + added_volume, exit_weight + added_exit)
    return after - _length_within(volume, exit_weight) + _x_log_x(all_exits + added_exit)


@kernel
def _move(graph: Graph, nodes: _Flows, partition: _Partition, queue: Queue, links: Array) -> None:
    """Move queued nodes to their best community. ``links`` is by community, and zero between uses."""
    indptr, indices, weights = graph
    labels = partition.labels
    volumes, exits = partition.flows
    least_gain = _LEAST_GAIN * volumes.sum()
    work = 0
    while queue.span[1] and work < ARCS_PER_CALL:
        node = pop(queue)
        own = labels[node]
        arcs = range(indptr[node], indptr[node + 1])
        work += 1 + len(arcs)
        for arc in arcs:
            links[labels[indices[arc]]] += weights[arc]

        volume = nodes.volumes[node]
        added_exit = nodes.exits[node] - 2 * links[own]
        links[own] = 0
        volumes[own] -= volume
        exits[own] -= added_exit
        all_exits = partition.exits_of_maps[partition.maps[node]] - added_exit

        best = own
        least = _cost_of_joining(volumes[own], exits[own], all_exits, volume, added_exit) - least_gain
        for arc in arcs:
            other = labels[indices[arc]]
            if links[other] == 0:
                continue
            added_there = nodes.exits[node] - 2 * links[other]
            links[other] = 0
            cost = _cost_of_joining(volumes[other], exits[other], all_exits, volume, added_there)
            if cost < least:
                best = other
                least = cost
                added_exit = added_there

        volumes[best] += volume
        exits[best] += added_exit
        partition.exits_of_maps[partition.maps[node]] = all_exits + added_exit
        if best != own:
            labels[node] = best
            for arc in arcs:
                push_if(queue, indices[arc], labels[indices[arc]] != best)


def _move_nodes(aggregate: Aggregate, labels: Array, random: np.random.Generator, by_component: bool) -> Array:
    labels = labels.astype(np.int32)
    nodes = _Flows.of(aggregate)
    flows = _Flows.of(aggregate.merge_nodes(labels))
    maps = components(aggregate.graph) if by_component else np.zeros(len(labels), np.int32)
    partition = _Partition(labels, flows, maps, np.bincount(label_of_groups(labels, maps), flows.exits))
    queue = Queue.of_all(len(labels), random)
    links = np.zeros(len(flows.volumes))
    while queue.span[1]:
        check_cancelled()
        _move(aggregate.graph, nodes, partition, queue, links)
    return compact(labels)


def shorten_code(aggregate: Aggregate, labels: Array, random: np.random.Generator, by_component: bool) -> Array:
    """Run one iteration from ``labels``, on the aggregate of plain modularity. Communities are connected.

    ``by_component`` treats each connected component as if it were the whole graph.
    """
    move = functools.partial(_move_nodes, random=random, by_component=by_component)
    return iterate(aggregate, labels, move, functools.partial(refine, resolution=1)).connected_partition()
