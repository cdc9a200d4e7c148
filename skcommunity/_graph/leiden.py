"""Leiden's algorithm (Traag, Waltman and van Eck, 2019)."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from skcommunity._graph.csr import Graph, fetch_arcs, fetch_community, fetch_neighbor, reduce_rows
from skcommunity._graph.labels import compact, components, contract, label_of_groups, positive_part, singletons
from skcommunity._utils.compiling import helper, kernel, prefetch
from skcommunity._utils.threads import arc_blocks, check_cancelled, in_order
from skcommunity._utils.typing import Array, Index

# What Leiden's algorithm optimises: a graph, and the weight that chance puts between any two of its nodes.
# That weight is a product of the two nodes' volumes. Direction takes away the product of their surpluses, which gives
# Leicht and Newman's modularity. Negative edges have a term of their own (Gómez, Jensen and Arenas, 2009).


class Volumes(NamedTuple):
    """The volumes of nodes or communities, over the root of the total weight, so that a product of two is a weight."""

    total: Array  # the mean of the weight that leaves and the weight that arrives
    surplus: Array  # half of their difference; empty without direction

    @classmethod
    def undirected(cls, total: Array) -> "Volumes":
        return cls(total, np.empty(0))

    @classmethod
    def none(cls) -> "Volumes":
        return cls.undirected(np.empty(0))

    @classmethod
    def of(cls, links: Graph, weights: Array, is_directed: bool) -> "Volumes":
        root = np.sqrt(weights.sum()) or 1
        leaving = reduce_rows(np.add, weights, links.indptr) / root
        if not is_directed:
            return cls.undirected(leaving)
        arriving = np.bincount(links.indices, weights, links.n_nodes) / root
        return cls((leaving + arriving) / 2, (leaving - arriving) / 2)

    def map(self, function: Callable[[Array], Array]) -> "Volumes":
        """An empty array stays empty."""
        return Volumes(*(function(values) if len(values) else values for values in self))

    def summed(self, labels: Array, n_labels: int = 0) -> "Volumes":
        return self.map(lambda values: np.bincount(labels, values, n_labels))

    def at_resolution(self, resolution: float) -> "Volumes":
        """Volumes for which a resolution of 1 acts as that one."""
        return self.map(lambda values: values * np.sqrt(resolution))

    def expected_inside(self) -> Array | float:
        """The weight that chance puts inside each community. An empty array counts as zeros."""
        if not len(self.total):
            return 0.0
        return np.asarray(self.total**2 - self.surplus**2 if len(self.surplus) else self.total**2)


class Aggregate(NamedTuple):
    """Leiden's aggregate network: an undirected graph whose nodes stand for groups of the original nodes."""

    graph: Graph
    positive: Volumes
    negative: Volumes  # empty if no edge is negative

    @classmethod
    def from_graph(cls, graph: Graph, arcs: Graph | None = None) -> "Aggregate":
        """Set up modularity. If there are directed ``arcs``, then ``graph`` is the mean of them and their reverse."""
        links = graph if arcs is None else arcs

        def volumes(weights: Array) -> Volumes:
            return Volumes.of(links, weights, is_directed=arcs is not None)

        if links.weights.min(initial=0) < 0:
            return cls(graph, volumes(np.maximum(links.weights, 0)), volumes(np.maximum(-links.weights, 0)))
        return cls(graph, volumes(links.weights), Volumes.none())

    @classmethod
    def from_sizes(cls, graph: Graph, sizes: Array) -> "Aggregate":
        """Set up the constant Potts model (CPM), which expects the same weight between all pairs of nodes."""
        return cls(graph, Volumes.undirected(sizes), Volumes.none())

    def merge_nodes(self, labels: Array) -> "Aggregate":
        return Aggregate(contract(self.graph, labels), self.positive.summed(labels), self.negative.summed(labels))

    def at_resolution(self, resolution: float) -> "Aggregate":
        return Aggregate(self.graph, self.positive.at_resolution(resolution), self.negative.at_resolution(resolution))

    def qualities(self, labels: Array) -> Array:
        """Each community's part of the objective at a resolution of 1, less the total weight of its nodes."""
        between, positive, negative = self.merge_nodes(labels)
        exits = reduce_rows(np.add, between.weights, between.indptr)
        return np.asarray(negative.expected_inside() - positive.expected_inside() - exits)


# The order in which Leiden's algorithm visits nodes.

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

    def keep_only(self, is_kept: Array) -> None:
        """Take the other nodes out of a new queue. They still count as waiting, so they are never queued again."""
        kept = self.nodes[is_kept[self.nodes]]
        self.nodes[: len(kept)] = kept
        self.span[1] = len(kept)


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


# Leiden's algorithm (Traag, Waltman and van Eck, 2019).
# Joining two groups gains the weight between them, and loses the resolution times the weight that chance would put
# there.

_NODES_AHEAD = 4  # whose arcs are fetched while the present node's are read
_LEAST_GAIN = 1e-10  # of a node's volume, so that rounding cannot move it back and forth for ever


class _Communities(NamedTuple):
    labels: Array
    positive: Volumes
    negative: Volumes
    next_unused: Array  # one label; there is none left when it reaches the length of the volumes

    @classmethod
    def of(cls, aggregate: Aggregate, labels: Array, n_spare: int = 0) -> "_Communities":
        n_used = int(labels.max()) + 1
        positive = aggregate.positive.summed(labels, n_used + n_spare)
        negative = aggregate.negative.summed(labels, n_used + n_spare)
        return cls(labels.astype(np.int32), positive, negative, np.array([n_used], np.int32))


class _Links(NamedTuple):
    """Scratch space for one node's weight into each adjacent community."""

    weights: Array  # by community; zero between uses
    communities: Array  # those met so far

    @classmethod
    def of(cls, graph: Graph, n_communities: int) -> "_Links":
        return cls(np.zeros(n_communities), np.empty(graph.degrees.max() + 1, np.int32))


@helper
def _product(by_node: Volumes, node: Index, by_label: Volumes, label: Index, factor: float) -> float:
    product = factor * by_node.total[node] * by_label.total[label]
    if len(by_node.surplus):
        product -= factor * by_node.surplus[node] * by_label.surplus[label]
    return float(product)


@helper
def _expected(aggregate: Aggregate, node: Index, communities: _Communities, label: Index, resolution: float) -> float:
    """The weight that chance puts between a node and a community."""
    weight = _product(aggregate.positive, node, communities.positive, label, resolution)
    if len(aggregate.negative.total):
        weight -= _product(aggregate.negative, node, communities.negative, label, 1.0)
    return weight


@helper
def _add(by_node: Volumes, node: Index, by_label: Volumes, label: Index, sign: float) -> None:
    by_label.total[label] += sign * by_node.total[node]
    if len(by_node.surplus):
        by_label.surplus[label] += sign * by_node.surplus[node]


@helper
def _add_volume(aggregate: Aggregate, node: Index, communities: _Communities, label: Index, sign: float) -> None:
    _add(aggregate.positive, node, communities.positive, label, sign)
    if len(aggregate.negative.total):
        _add(aggregate.negative, node, communities.negative, label, sign)


@kernel
def _move(aggregate: Aggregate, resolution: float, communities: _Communities, queue: Queue, links: _Links) -> None:
    """Move queued nodes to their best community, and queue the neighbours that they leave behind."""
    indptr, indices, weights = aggregate.graph
    labels = communities.labels
    work = 0
    while queue.span[1] and work < ARCS_PER_CALL:
        fetch_arcs(aggregate.graph, queue.nodes[min(queue.span[0] + _NODES_AHEAD, len(labels) - 1)])
        node = pop(queue)
        own = labels[node]
        arcs = range(np.uint64(indptr[node]), np.uint64(indptr[node + 1]))
        work += 1 + indptr[node + 1] - indptr[node]

        n_met = 0
        at_home = 0.0
        for arc in arcs:
            fetch_neighbor(indices, arc, labels)
            fetch_community(indices, arc, labels, links.weights)
            label = labels[np.uint32(indices[arc])]
            if label == own:
                at_home += weights[arc]
            else:
                prefetch(communities.positive.total, label)
                links.communities[np.uint64(n_met)] = label
                n_met += int(links.weights[np.uint32(label)] == 0)  # keeps the label if it is new, without a branch
                links.weights[np.uint32(label)] += weights[arc]

        _add_volume(aggregate, node, communities, own, -1.0)
        best = own
        most = at_home - _expected(aggregate, node, communities, own, resolution)
        most += _LEAST_GAIN * (aggregate.positive.total[node] + abs(at_home))
        for place in range(np.uint64(n_met)):
            other = np.uint32(links.communities[place])
            gain = links.weights[other] - _expected(aggregate, node, communities, other, resolution)
            if gain > most and links.weights[other] != 0:  # weights that cancel can list a community twice
                best = links.communities[place]
                most = gain
            links.weights[other] = 0
        if most < 0 and communities.next_unused[0] < len(communities.positive.total):
            best = communities.next_unused[0]
            communities.next_unused[0] += 1
        _add_volume(aggregate, node, communities, best, 1.0)

        if best != own:
            labels[node] = best
            for arc in arcs:
                other = np.uint32(indices[arc])
                if (labels[other] != best or weights[arc] < 0) and not queue.is_waiting[other]:
                    push(queue, other)


def move_nodes(
    aggregate: Aggregate,
    labels: Array,
    resolution: float,
    random: np.random.Generator,
    may_leave: bool = False,
    is_movable: Array | None = None,
) -> Array:
    """Move nodes to their best adjacent community, until a move has given none of its neighbours a better one.

    If they ``may_leave``, nodes that are better off alone start new communities. ``is_movable`` marks the only
    nodes that may move.
    """
    n_nodes = len(labels)
    communities = _Communities.of(aggregate, labels, n_spare=n_nodes if may_leave else 0)
    queue = Queue.of_all(n_nodes, random)
    if is_movable is not None:
        queue.keep_only(is_movable)
    links = _Links.of(aggregate.graph, len(communities.positive.total))
    while queue.span[1]:
        check_cancelled()
        _move(aggregate, float(resolution), communities, queue, links)
    return compact(communities.labels)


@kernel
def _refine(
    start: int,
    stop: int,
    order: Array,
    aggregate: Aggregate,
    resolution: float,
    labels: Array,
    parts: _Communities,
    is_alone: Array,
    links: _Links,
) -> None:
    """Join each node that is still alone to the best adjacent part of its own community."""
    indptr, indices, weights = aggregate.graph
    for place in range(start, stop):
        node = order[place]
        if not is_alone[node]:
            continue
        own = labels[node]
        n_met = 0
        for arc in range(np.uint64(indptr[node]), np.uint64(indptr[node + 1])):
            fetch_neighbor(indices, arc, labels)
            other = np.uint32(indices[arc])
            part = np.uint32(parts.labels[other])
            is_inside = labels[other] == own  # used as a number, since a branch on it would often be mispredicted
            links.communities[np.uint64(n_met)] = part
            n_met += int(is_inside & (links.weights[part] == 0))
            links.weights[part] += weights[arc] * is_inside

        best = node
        most = 0.0
        for met in range(np.uint64(n_met)):
            part = np.uint32(links.communities[met])
            gain = links.weights[part] - _expected(aggregate, node, parts, part, resolution)
            if gain > most and links.weights[part] > 0:
                best = links.communities[met]
                most = gain
            links.weights[part] = 0
        if best != node:
            parts.labels[node] = best
            is_alone[best] = False
            _add_volume(aggregate, node, parts, best, 1.0)


def refine(aggregate: Aggregate, labels: Array, resolution: float, random: np.random.Generator | None = None) -> Array:
    """Split each community into connected parts, which can then move on their own. Greedy, where the paper draws.

    The nodes are visited in order, unless ``random`` is given.
    """
    n_nodes = len(labels)
    order = singletons(n_nodes) if random is None else visiting_order(n_nodes, random)
    parts = _Communities.of(aggregate, singletons(n_nodes))
    blocks = arc_blocks(aggregate.graph.indptr, ARCS_PER_CALL)
    is_alone = np.ones(n_nodes, bool)
    in_order(
        _refine,
        blocks,
        order,
        aggregate,
        float(resolution),
        labels,
        parts,
        is_alone,
        _Links.of(aggregate.graph, n_nodes),
    )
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


def run_leiden_twice(aggregate: Aggregate, resolution: float, random: np.random.Generator) -> Array:
    """Run two iterations from single nodes. The second removes most of the first one's noise."""
    labels = singletons(aggregate.graph.n_nodes)
    for _ in range(2):
        labels = run_quick_leiden(aggregate, labels, resolution, random)
    return labels
