"""Leiden's algorithm at many resolutions, from fine to coarse.

An iteration on a small graph is dozens of short steps. Called one by one, they would spend most of their time in
Python, where threads wait for each other. So one kernel takes all the steps, for many resolutions in a row.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from skcommunity._graph.csr import Graph
from skcommunity._graph.labels import Members, distribute, number_used_labels, singletons, sum_links
from skcommunity._graph.leiden import (
    Communities,
    Links,
    Nodes,
    Parts,
    Queue,
    has_plain_gains,
    join_parts,
    move_nodes,
    refine,
    run_quick_leiden,
    visit_queued,
)
from skcommunity._graph.objective import Aggregate
from skcommunity._graph.validation import scramble
from skcommunity._utils.compiling import helper, kernel
from skcommunity._utils.threads import check_cancelled, row_blocks
from skcommunity._utils.typing import Array

_ARCS_IN_ONE_CALL = 2**20  # a larger graph is taken step by step, which saves memory and lets Ctrl-C be heard
# The step after which an iteration stops.
_FIRST_MOVES = 0
_FIRST_REFINEMENT = 1
_LAST_LEVEL = 2

_UNSHUFFLED = 0  # the seed that leaves the nodes in order


class _Level(NamedTuple):
    """Scratch space for an aggregate. A small one uses only the start of the arrays."""

    graph: Graph
    volumes: Array

    @classmethod
    def of(cls, aggregate: Aggregate) -> "_Level":
        n_arcs = len(aggregate.graph.indices) + 1  # an arc is written before it is known to be kept
        graph = Graph(np.zeros_like(aggregate.graph.indptr), np.empty(n_arcs, np.int32), np.empty(n_arcs))
        return cls(graph, np.empty_like(aggregate.null.volumes))


class _Scratch(NamedTuple):
    """Scratch space for an iteration."""

    communities: Communities
    parts: Parts
    queue: Queue
    links: Links
    members: Members
    # Each level is built from the one before it, so two take turns.
    next_level: _Level
    spare_level: _Level

    @classmethod
    def of(cls, aggregate: Aggregate) -> "_Scratch":
        n_nodes = aggregate.graph.n_nodes
        volumes = aggregate.null.volumes
        most_arcs = max(n_nodes, aggregate.graph.degrees.max()) + 1  # of a node, at any level
        return cls(
            Communities.of_sums(np.empty(n_nodes, np.int32), np.empty_like(volumes)),
            Parts(np.empty(n_nodes, np.int32), np.empty_like(volumes), np.empty(n_nodes, bool)),
            Queue(np.empty(n_nodes, np.int32), np.empty(n_nodes, bool), np.zeros(2, np.int64)),
            Links(np.zeros(n_nodes), np.empty(most_arcs, np.int32), np.empty(most_arcs)),
            Members(np.empty(n_nodes + 2, np.int64), np.empty(n_nodes, np.int32)),
            _Level.of(aggregate),
            _Level.of(aggregate),
        )


@helper
def _sum_volumes(by_node: Array, labels: Array, n_nodes: int, by_label: Array) -> None:
    for term in range(len(by_node)):
        for node in range(n_nodes):
            by_label[term, np.uint32(labels[node])] = 0.0
        for node in range(n_nodes):
            by_label[term, np.uint32(labels[node])] += by_node[term, node]


@helper
def _queue_all(queue: Queue, n_nodes: int, seed: int) -> None:
    """Queue the first nodes, shuffled by Fisher and Yates's method."""
    waiting, is_waiting, span = queue
    first_draw = scramble(np.uint64(seed + n_nodes))  # so that each level has an order of its own
    for node in range(n_nodes):
        place = node if seed == _UNSHUFFLED else int(scramble(first_draw + np.uint64(node)) % np.uint64(node + 1))
        waiting[node] = waiting[place]
        waiting[place] = node
        is_waiting[node] = True
    span[0] = 0
    span[1] = n_nodes


@helper
def _compact(labels: Array, scratch: Array) -> int:
    for label in range(len(scratch)):
        scratch[label] = 0
    return number_used_labels(labels, scratch, labels)


@helper
def _group_members(labels: Array, n_labels: int, starts: Array, nodes: Array) -> None:
    for label in range(n_labels + 2):
        starts[label] = 0
    for label in labels:
        starts[label + 2] += 1
    for label in range(n_labels):
        starts[label + 2] += starts[label + 1]
    distribute(labels, starts[1:], nodes)  # it moves each group's start to its end, which is the next one's start


@helper
def _look_up(keys: Array, values: Array) -> None:
    for place in range(len(keys)):
        keys[place] = values[np.uint32(keys[place])]


@kernel
def _iterate(
    given: Graph, of_given: Nodes, partitions: Array, seeds: Array, last_step: int, is_plain: bool, space: _Scratch
) -> None:
    """Replace each of the partitions by the result of an iteration from it. The factors have a row for each."""
    communities, parts, queue, links, members, next_level, spare_level = space
    labels = communities.labels
    scratch = queue.nodes  # free whenever the queue is empty
    for run in range(len(partitions)):
        graph = given
        volumes = of_given.volumes
        group_of_node = partitions[run]
        n_nodes = len(group_of_node)
        for node in range(n_nodes):
            labels[node] = group_of_node[node]
            group_of_node[node] = node

        while True:
            nodes = Nodes(volumes, of_given.factors[run], of_given.loads)
            _sum_volumes(volumes, labels, n_nodes, communities.volumes)
            _queue_all(queue, n_nodes, seeds[run])
            while queue.span[1]:
                visit_queued(graph, nodes, communities, queue, links, is_plain)
            if last_step == _FIRST_MOVES:
                break

            part_of_node = parts.labels[:n_nodes]
            order = scratch  # in which the refinement visits the nodes
            for node in range(n_nodes):
                order[node] = node
                part_of_node[node] = node
                parts.is_alone[node] = True
            _sum_volumes(volumes, part_of_node, n_nodes, parts.volumes)
            join_parts(0, n_nodes, order, graph, nodes, labels, parts, links)
            n_parts = _compact(part_of_node, scratch[:n_nodes])
            if last_step == _FIRST_REFINEMENT or n_parts == n_nodes:
                break

            # The parts become the nodes of the next level, and stay in their communities.
            merged, merged_volumes = next_level
            _group_members(part_of_node, n_parts, members.starts, members.nodes)
            out = Graph(merged.indptr[1:], merged.indices, merged.weights)
            of_parts = Members(members.starts, members.nodes[:n_nodes])
            n_arcs = sum_links(0, n_parts, graph, part_of_node, of_parts, out, links.weights)
            _sum_volumes(volumes, part_of_node, n_nodes, merged_volumes)
            _look_up(group_of_node, part_of_node)
            for part in range(n_parts):
                merged.indptr[part + 1] += merged.indptr[part]  # from degrees to offsets
                scratch[part] = labels[members.nodes[members.starts[part]]]
            for part in range(n_parts):
                labels[part] = scratch[part]
            graph = Graph(merged.indptr, merged.indices[:n_arcs], merged.weights)  # reading ahead stops at its end
            volumes = merged_volumes
            n_nodes = n_parts
            next_level, spare_level = spare_level, next_level

        _look_up(group_of_node, parts.labels if last_step == _FIRST_REFINEMENT else labels)
        _compact(group_of_node, scratch)


def _iterate_by_steps(
    aggregate: Aggregate, labels: Array, resolution: float, last_step: int, random: np.random.Generator
) -> Array:
    if last_step == _LAST_LEVEL:
        return run_quick_leiden(aggregate, labels, resolution, random)
    if last_step == _FIRST_MOVES:
        return move_nodes(aggregate, labels, resolution, random=None)
    return refine(aggregate, move_nodes(aggregate, labels, resolution, random), resolution)


def _improve(
    aggregate: Aggregate, partitions: Array, resolutions: Sequence[float], last_step: int, random: np.random.Generator
) -> Array:
    """Run an iteration from each row of int32 labels at its resolution, and write the compact result over it.

    Labels must be under the number of nodes, and the aggregate must have no limits.
    """
    graph = aggregate.graph
    if len(graph.indices) > _ARCS_IN_ONE_CALL:
        for labels, resolution in zip(partitions, resolutions, strict=True):
            labels[:] = _iterate_by_steps(aggregate, labels, resolution, last_step, random)
        return partitions
    factors = aggregate.null.factors(np.array(resolutions)[:, None])
    seeds = random.integers(1, 2**62, len(partitions))
    if last_step == _FIRST_MOVES:  # the order of one more turn hardly matters, and memory is quickest in order
        seeds[:] = _UNSHUFFLED
    is_plain = has_plain_gains(aggregate)
    space = _Scratch.of(aggregate)
    for start, stop in row_blocks(len(partitions), 1 + _ARCS_IN_ONE_CALL // (graph.n_nodes + len(graph.indices))):
        check_cancelled()
        nodes = Nodes(aggregate.null.volumes, factors[start:stop], aggregate.loads)
        _iterate(graph, nodes, partitions[start:stop], seeds[start:stop], last_step, is_plain, space)
    return partitions


def _run_afresh(
    aggregate: Aggregate, resolutions: Sequence[float], random: np.random.Generator, last_step: int = _LAST_LEVEL
) -> Array:
    alone = np.tile(singletons(aggregate.graph.n_nodes), (len(resolutions), 1))
    return _improve(aggregate, alone, resolutions, last_step, random)


def gather(aggregate: Aggregate, resolution: float, random: np.random.Generator) -> Array:
    """Gather single nodes into small groups."""
    return np.asarray(_run_afresh(aggregate, [resolution], random, _FIRST_REFINEMENT)[0])


def polish(aggregate: Aggregate, labels: Array, resolution: float, random: np.random.Generator) -> Array:
    """Give single nodes a turn, after their groups have moved as one."""
    return np.asarray(_improve(aggregate, np.array([labels], np.int32), [resolution], _FIRST_MOVES, random)[0])


def run_leiden_twice(aggregate: Aggregate, resolution: float, random: np.random.Generator) -> Array:
    """Run two iterations from single nodes. The second removes most of the first one's noise."""
    once = _run_afresh(aggregate, [resolution], random)
    return np.asarray(_improve(aggregate, once, [resolution], _LAST_LEVEL, random)[0])


# Work that is shared between resolutions.

_NODES_PER_COARSENING = 2**11  # in all the resolutions of a call; with fewer, Python would take most of the time


def run_on_groups(
    aggregate: Aggregate, groups: Array, resolutions: Sequence[float], random: np.random.Generator
) -> Array:
    """Join the groups at each resolution, and then give their single nodes a turn."""
    of_groups = _run_afresh(aggregate.merge_nodes(groups), resolutions, random)
    return _improve(aggregate, of_groups.take(groups, axis=1), resolutions, _FIRST_MOVES, random)


def _coarsen(
    aggregate: Aggregate, labels: Array, resolutions: Sequence[float], random: np.random.Generator
) -> Iterator[Array]:
    """The given partition, and those that join its communities, which costs far less than a new start.

    While the communities are many, each resolution starts from those of the one before.
    """
    yield labels
    node_labels = labels  # of the given graph's nodes; ``labels`` are those of the shrinking aggregate's
    while resolutions:
        aggregate = aggregate.merge_nodes(labels)
        n_at_once = 1 + _NODES_PER_COARSENING // aggregate.graph.n_nodes
        joined = _run_afresh(aggregate, resolutions[:n_at_once], random)
        yield from (communities[node_labels] for communities in joined)
        labels = joined[-1]
        node_labels = labels[node_labels]
        resolutions = resolutions[n_at_once:]


def sweep_resolutions(
    aggregate: Aggregate, resolutions: Sequence[float], random: np.random.Generator, start_every: int = 1
) -> Iterator[Array]:
    """Yield a partition for each of the falling resolutions, one by one so that they need not all be held.

    Gathering single nodes into small groups is the costly step, and hardly depends on the resolution, so it is done
    once. Leiden's algorithm starts afresh from those groups at the finest resolution, at 1, and at every
    ``start_every``-th step from 1.
    """
    groups = gather(aggregate, resolutions[0], random)
    plain = int(np.abs(np.log(resolutions)).argmin())
    starts = [step for step in range(len(resolutions)) if step == 0 or (step - plain) % start_every == 0]
    fresh = run_on_groups(aggregate, groups, [resolutions[start] for start in starts], random)
    for labels, start, stop in zip(fresh, starts, [*starts[1:], len(resolutions)], strict=True):
        yield from _coarsen(aggregate, labels, resolutions[start + 1 : stop], random)
