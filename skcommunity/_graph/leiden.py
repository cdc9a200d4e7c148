"""Leiden's algorithm (Traag, Waltman and van Eck, 2019)."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from skcommunity._graph.csr import NEAR_NODES, Graph, fetch_arcs, fetch_community, fetch_neighbor
from skcommunity._graph.labels import compact, components, label_of_groups, positive_part, singletons
from skcommunity._graph.objective import FULL_LOAD, Aggregate, sum_by_label
from skcommunity._utils.compiling import helper, kernel
from skcommunity._utils.threads import arc_blocks, check_cancelled, in_order
from skcommunity._utils.typing import Array, Index

# The order in which Leiden's algorithm visits nodes.

ARCS_PER_CALL = 2**23  # a few hundredths of a second, after which Ctrl-C is heard
_RANDOM_RUNS = 2**12  # more nodes than this are visited in runs, since memory is slow at jumps


def visiting_order(n_nodes: int, random: np.random.Generator | None) -> Array:
    if random is None:
        return singletons(n_nodes)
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
    def of_all(cls, n_nodes: int, random: np.random.Generator | None) -> "Queue":
        return cls(visiting_order(n_nodes, random), np.ones(n_nodes, bool), np.array([0, n_nodes], np.int64))

    @classmethod
    def of_first(cls, n_moving: int, n_nodes: int, random: np.random.Generator) -> "Queue":
        """Queue only the first nodes. The others count as waiting, so they are never queued."""
        return cls.of_all(n_moving, random)._replace(is_waiting=np.ones(n_nodes, bool))

    def keep_only(self, is_kept: Array) -> None:
        """Take the other nodes out of a new queue. They still count as waiting, so they are never queued again."""
        kept = self.nodes[is_kept[self.nodes]]
        self.nodes[: len(kept)] = kept
        self.span[1] = len(kept)


@helper
def pop(queue: Queue) -> int:
    head = queue.span[0]
    node = np.uint32(queue.nodes[np.uint64(head)])
    queue.is_waiting[node] = False
    queue.span[0] = head + 1 if head + 1 < len(queue.nodes) else 0
    queue.span[1] -= 1
    return int(node)


@helper
def push_if(queue: Queue, node: Index, is_wanted: bool) -> None:
    """Queue a node that is wanted and not yet waiting. A branch on that would often be mispredicted.

    The place after the last node is written in any case, so a node must have been popped first.
    """
    is_new = is_wanted & (not queue.is_waiting[node])
    tail = queue.span[0] + queue.span[1]
    queue.nodes[np.uint64(tail if tail < len(queue.nodes) else tail - len(queue.nodes))] = node
    queue.is_waiting[node] |= is_new
    queue.span[1] += is_new


# Moves and refinement. Joining two groups gains the weight between them, and loses the resolution times the weight
# that chance would put there.

_NODES_AHEAD = 4  # whose arcs are fetched while the present node's are read
_LEAST_GAIN = 1e-10  # of a node's volume, so that rounding cannot move it back and forth for ever


class Communities(NamedTuple):
    """A partition, with the sums over each of its communities."""

    labels: Array
    volumes: Array  # terms × communities
    loads: Array  # limits × communities
    next_unused: Array  # one label; there is none left when it reaches the number of communities

    @classmethod
    def of(cls, aggregate: Aggregate, labels: Array, n_spare: int = 0) -> "Communities":
        n_used = int(labels.max()) + 1
        volumes = sum_by_label(aggregate.null.volumes, labels, n_used + n_spare)
        loads = sum_by_label(aggregate.loads, labels, n_used + n_spare)
        return cls(labels.astype(np.int32), volumes, loads, np.array([n_used], np.int32))

    @classmethod
    def of_sums(cls, labels: Array, volumes: Array) -> "Communities":
        """A partition whose volumes are known, without limits and without spare labels."""
        n_labels = volumes.shape[1]
        return cls(labels, volumes, np.empty((0, n_labels)), np.array([n_labels], np.int32))


class Nodes(NamedTuple):
    volumes: Array  # terms × nodes
    factors: Array  # by term
    loads: Array  # limits × nodes

    @classmethod
    def of(cls, aggregate: Aggregate, resolution: float) -> "Nodes":
        return cls(aggregate.null.volumes, aggregate.null.factors(resolution), aggregate.loads)


class Links(NamedTuple):
    """Scratch space for one node's weight into each adjacent community."""

    weights: Array  # by community; zero between uses
    communities: Array  # by arc
    gains: Array  # by arc: from joining that community

    @classmethod
    def of(cls, graph: Graph, n_communities: int) -> "Links":
        room = graph.degrees.max() + 1
        return cls(np.zeros(n_communities), np.empty(room, np.int32), np.empty(room))


@helper
def _expected(nodes: Nodes, node: Index, volumes: Array, label: Index) -> float:
    """The weight that chance puts between a node and a community."""
    weight = nodes.factors[0] * nodes.volumes[0, node] * volumes[0, label]
    for term in range(1, len(nodes.factors)):
        weight += nodes.factors[term] * nodes.volumes[term, node] * volumes[term, label]
    return weight  # type: ignore[no-any-return]


@helper
def _add(by_node: Array, node: Index, by_label: Array, label: Index, sign: float) -> None:
    for line in range(len(by_node)):
        by_label[line, label] += sign * by_node[line, node]


@helper
def _has_room(nodes: Nodes, node: Index, loads: Array, label: Index) -> bool:
    has_room = True
    for limit in range(len(loads)):
        load = nodes.loads[limit, node]
        has_room &= (load == 0) | (loads[limit, label] + load <= FULL_LOAD)
    return has_room


@kernel
def visit_queued(
    graph: Graph, nodes: Nodes, communities: Communities, queue: Queue, links: Links, is_plain: bool
) -> None:
    """Move queued nodes to their best community that has room, and queue the neighbours that they leave behind.

    An objective ``is_plain`` if it has one term, positive weights and no limit. Its gains then need no branch: a
    community that is met again has had its weight cleared, and so gains less than it did the first time.
    """
    indptr, indices, weights = graph
    labels, volumes, loads, next_unused = communities
    is_large = len(labels) > NEAR_NODES
    work = 0
    while queue.span[1] and work < ARCS_PER_CALL:
        if is_large:
            fetch_arcs(graph, queue.nodes[min(queue.span[0] + _NODES_AHEAD, len(queue.nodes) - 1)])
        node = np.uint32(pop(queue))
        own = np.uint32(labels[node])
        first = np.uint64(indptr[node])
        degree = np.uint64(indptr[node + 1]) - first
        work += 1 + int(degree)

        for place in range(degree):
            if is_large:
                fetch_neighbor(indices, first + place, labels)
                fetch_community(indices, first + place, labels, links.weights)
            other = np.uint32(labels[np.uint32(indices[first + place])])
            links.communities[place] = other
            links.weights[other] += weights[first + place]
        at_home = links.weights[own]
        _add(nodes.volumes, node, volumes, own, -1.0)
        staying = at_home - _expected(nodes, node, volumes, own)
        staying += _LEAST_GAIN * (nodes.volumes[0, node] + abs(at_home))

        most = staying
        pull = nodes.factors[0] * nodes.volumes[0, node]
        for place in range(degree):
            other = np.uint32(links.communities[place])
            if is_plain:
                gain = links.weights[other] - pull * volumes[0, other]
            elif links.weights[other] != 0 and _has_room(nodes, node, loads, other):
                gain = links.weights[other] - _expected(nodes, node, volumes, other)
            else:
                gain = -np.inf
            links.weights[other] = 0
            links.gains[place] = gain
            most = max(most, gain)

        best = own
        if next_unused[0] < volumes.shape[1] and most < 0:
            best = np.uint32(next_unused[0])
            next_unused[0] += 1
        elif most > staying:
            for place in range(degree):
                if links.gains[place] == most:
                    best = np.uint32(links.communities[place])
                    break
        _add(nodes.volumes, node, volumes, best, 1.0)

        if best != own:
            labels[node] = best
            _add(nodes.loads, node, loads, own, -1.0)
            _add(nodes.loads, node, loads, best, 1.0)
            for place in range(degree):
                is_left_behind = (links.communities[place] != best) | (weights[first + place] < 0)
                push_if(queue, np.uint32(indices[first + place]), is_left_behind)


def has_plain_gains(aggregate: Aggregate) -> bool:
    has_one_term = len(aggregate.null.volumes) == 1
    return has_one_term and not len(aggregate.loads) and bool(aggregate.graph.weights.min(initial=1) > 0)


def move_queued(aggregate: Aggregate, resolution: float, communities: Communities, queue: Queue) -> None:
    """Move nodes until the queue is empty. The ``communities`` are changed in place."""
    nodes = Nodes.of(aggregate, resolution)
    links = Links.of(aggregate.graph, communities.volumes.shape[1])
    is_plain = has_plain_gains(aggregate)
    while queue.span[1]:
        check_cancelled()
        visit_queued(aggregate.graph, nodes, communities, queue, links, is_plain)


def move_nodes(
    aggregate: Aggregate,
    labels: Array,
    resolution: float,
    random: np.random.Generator | None,
    may_leave: bool = False,
    is_movable: Array | None = None,
) -> Array:
    """Move nodes to their best adjacent community, until a move has given none of its neighbours a better one.

    If they ``may_leave``, nodes that are better off alone start new communities. ``is_movable`` marks the only
    nodes that may move. Without ``random`` they are visited in order, which is quicker.
    """
    n_nodes = len(labels)
    communities = Communities.of(aggregate, labels, n_spare=n_nodes if may_leave else 0)
    queue = Queue.of_all(n_nodes, random)
    if is_movable is not None:
        queue.keep_only(is_movable)
    move_queued(aggregate, resolution, communities, queue)
    return compact(communities.labels)


class Parts(NamedTuple):
    labels: Array  # each part is named by one of its nodes
    volumes: Array
    is_alone: Array


@kernel
def join_parts(
    start: int, stop: int, order: Array, graph: Graph, nodes: Nodes, labels: Array, parts: Parts, links: Links
) -> None:
    """Join each node that is still alone to the best adjacent part of its own community."""
    indptr, indices, weights = graph
    for place in range(start, stop):
        node = np.uint32(order[place])
        if not parts.is_alone[node]:
            continue
        own = labels[node]
        n_met = 0
        for arc in range(np.uint64(indptr[node]), np.uint64(indptr[node + 1])):
            fetch_neighbor(indices, arc, labels)
            other = np.uint32(indices[arc])
            part = np.uint32(parts.labels[other])
            is_inside = labels[other] == own  # used as a number, since a branch on it would often be mispredicted
            links.communities[np.uint64(n_met)] = part
            n_met += is_inside & (links.weights[part] == 0)
            links.weights[part] += weights[arc] * is_inside

        best = node
        most = 0.0
        for met in range(np.uint64(n_met)):
            part = np.uint32(links.communities[met])
            gain = links.weights[part] - _expected(nodes, node, parts.volumes, part)
            if gain > most and links.weights[part] > 0:
                best = part
                most = gain
            links.weights[part] = 0
        if best != node:
            parts.labels[node] = best
            parts.is_alone[best] = False
            _add(nodes.volumes, node, parts.volumes, best, 1.0)


def refine(aggregate: Aggregate, labels: Array, resolution: float, random: np.random.Generator | None = None) -> Array:
    """Split each community into connected parts, which can then move on their own. Greedy, where the paper draws.

    The nodes are visited in order, unless ``random`` is given.
    """
    graph = aggregate.graph
    n_nodes = len(labels)
    order = visiting_order(n_nodes, random)
    parts = Parts(singletons(n_nodes), aggregate.null.volumes.copy(), np.ones(n_nodes, bool))
    blocks = arc_blocks(graph.indptr, ARCS_PER_CALL)
    in_order(join_parts, blocks, order, graph, Nodes.of(aggregate, resolution), labels, parts, Links.of(graph, n_nodes))
    return compact(parts.labels)


Step = Callable[[Aggregate, Array], Array]  # from labels to other labels


class TopLevel(NamedTuple):
    """Where an iteration ends."""

    aggregate: Aggregate
    labels: Array  # of its nodes
    group_of_node: Array  # for each original node, the aggregate's node that holds it

    def partition(self) -> Array:
        return np.asarray(self.labels[self.group_of_node])

    def connected_partition(self) -> Array:
        """Split the communities into connected pieces. Refined parts are connected, so only the last level counts."""
        return np.asarray(components(positive_part(self.aggregate.graph), within=self.labels)[self.group_of_node])


def iterate(aggregate: Aggregate, labels: Array, move: Step, split: Step) -> TopLevel:
    """Move, refine and aggregate, starting from the partition ``labels``, until nothing aggregates."""
    group_of_node = singletons(len(labels))
    while True:
        labels = move(aggregate, labels)
        parts = split(aggregate, labels)
        if parts.max() + 1 == len(parts):
            return TopLevel(aggregate, labels, group_of_node)
        aggregate = aggregate.merge_nodes(parts)
        labels = label_of_groups(parts, labels)
        group_of_node = parts[group_of_node]


def run_quick_leiden(aggregate: Aggregate, labels: Array, resolution: float, random: np.random.Generator) -> Array:
    """Run one quick iteration from the partition ``labels``."""
    move = functools.partial(move_nodes, resolution=resolution, random=random)
    return iterate(aggregate, labels, move, functools.partial(refine, resolution=resolution)).partition()


def run_thorough_leiden(aggregate: Aggregate, labels: Array, random: np.random.Generator) -> Array:
    """Run one iteration at a resolution of 1, for where the last percent of the objective counts.

    Nodes may start new communities, each iteration tries other parts, and all communities end up connected.
    """
    move = functools.partial(move_nodes, resolution=1, random=random, may_leave=True)
    split = functools.partial(refine, resolution=1, random=random)
    return iterate(aggregate, labels, move, split).connected_partition()
