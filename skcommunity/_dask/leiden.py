"""Leiden's objective, optimised on a graph that stays on a Dask cluster.

Nodes move in rounds, their communities are refined into parts, and the parts become the nodes of a smaller graph. Once
that is small enough, Leiden's algorithm finishes in this process. The single nodes then move again, which corrects what
was joined too early.
"""

import itertools
from typing import Any, NamedTuple

import dask
import numpy as np

from skcommunity._dask.edges import Block, SpreadGraph, contract_blocks, gather_blocks, spread_edges
from skcommunity._graph.labels import compact, singletons, spanning_edges
from skcommunity._graph.leiden import Communities, Queue, move_queued
from skcommunity._graph.objective import Aggregate, NullModel, sum_by_label
from skcommunity._graph.optimizing import HIGHEST_RESOLUTION, UNTIL_SETTLED, optimize
from skcommunity._input.parameters import InputParameters
from skcommunity._utils.threads import stage
from skcommunity._utils.typing import Array

_TURNS = 4  # in a round. The blocks of one turn move at once, and do not see each other's moves
_LARGE_COMMUNITY = 10  # nodes, on average; smaller ones are not worth refining
_LEAST_SHRINKAGE = 0.01  # of the linked nodes, for which another level is built
_ITERATIONS_IN_MEMORY = 2
_GATHERED_SHARE = 0.1  # of max_edges; this process also holds the names, and the scheduler may run in it


class _Patience(NamedTuple):
    most_rounds: int
    restless: float  # the share of the nodes that still move in a round, at which the rounds stop


_ON_THE_WAY = _Patience(4, 0.1)  # coarser levels make up for an early stop
_UNTIL_CALM = _Patience(10, 0.002)


class _Partition(NamedTuple):
    labels: Array
    volumes: Array  # terms × communities

    @classmethod
    def of(cls, labels: Array, null: NullModel) -> "_Partition":
        return cls(labels, sum_by_label(null.volumes, labels, labels.max() + 1))


class _Moves(NamedTuple):
    nodes: Array
    labels: Array


def _move_block(block: Block, null: NullModel, partition: _Partition, within: Array | None, seed: int) -> _Moves:
    """Move the block's nodes. For the kernel, each arc that leaves the block ends in a fixed node of its own."""
    n_own = len(block.nodes)
    before = partition.labels[block.nodes]
    if not n_own:
        return _Moves(block.nodes, before)
    labels = np.concatenate([before, partition.labels[block.targets]])
    targets = np.arange(n_own, len(labels), dtype=np.int32)
    targets[block.inner_arcs] = np.searchsorted(block.nodes, block.targets[block.inner_arcs])
    own_null = null._replace(volumes=null.volumes.take(block.nodes, axis=1))
    rows = block.rows()._replace(indices=targets)
    if within is not None:
        rows.weights[within[block.sources()] != within[block.targets]] = 0
    aggregate = Aggregate.of(rows, own_null)

    communities = Communities.of_sums(labels, partition.volumes.copy())
    move_queued(aggregate, 1, communities, Queue.of_first(n_own, len(labels), np.random.default_rng(seed)))
    has_moved = labels[:n_own] != before
    return _Moves(block.nodes[has_moved], labels[:n_own][has_moved])


def _apply_moves(partition: _Partition, null: NullModel, *by_block: _Moves) -> _Partition:
    nodes, destinations = map(np.concatenate, zip(*by_block, strict=True))
    labels = partition.labels.copy()
    volumes = partition.volumes.copy()
    for by_label, by_node in zip(volumes, null.volumes, strict=True):
        np.subtract.at(by_label, labels[nodes], by_node[nodes])
        np.add.at(by_label, destinations, by_node[nodes])
    labels[nodes] = destinations
    return _Partition(labels, volumes)


def _count_changes(before: _Partition, after: _Partition) -> int:
    return int(np.count_nonzero(before.labels != after.labels))


def _move_in_rounds(
    graph: SpreadGraph, labels: Any, patience: _Patience, random: np.random.Generator, within: Any = None
) -> Any:
    """Move nodes, from the ``labels`` or from single ones. Arcs that leave a group of ``within`` do not count.

    All these labels are held by the workers.
    """
    stage("Moving nodes")
    labels = dask.delayed(singletons)(graph.n_nodes) if labels is None else labels
    (partition,) = dask.persist(dask.delayed(_Partition.of)(labels, graph.null))
    move = dask.delayed(_move_block)
    for _ in range(patience.most_rounds):
        before = partition
        for turn in np.array_split(random.permutation(len(graph.blocks)), _TURNS):
            seed = int(random.integers(2**63))
            moves = [move(graph.blocks[block], graph.null, partition, within, seed) for block in turn]
            partition = dask.delayed(_apply_moves)(partition, graph.null, *moves)
        (partition,) = dask.persist(partition)
        if dask.delayed(_count_changes)(before, partition).compute() <= patience.restless * graph.n_linked:
            break
    return dask.persist(dask.delayed(compact)(partition.labels))[0]


def _count_labels(labels: Any) -> int:
    return int(labels.max().compute()) + 1


def _find_parts(graph: SpreadGraph, random: np.random.Generator) -> tuple[Any, bool]:
    """Gather single nodes into parts, and tell whether those are large.

    A label that has spread far may span two groups, so the nodes of large communities are gathered again inside them.
    """
    labels = _move_in_rounds(graph, None, _ON_THE_WAY, random)
    n_linked_labels = _count_labels(labels) - (graph.n_nodes - graph.n_linked)
    if graph.n_linked < _LARGE_COMMUNITY * n_linked_labels:
        return labels, False
    return _move_in_rounds(graph, None, _ON_THE_WAY, random, within=labels), True


def _join_parts(graph: SpreadGraph, labels: Any, max_edges: int, random: np.random.Generator) -> Any:
    """Contract the graph by the labels and join its nodes, level by level, until no more join."""
    while True:
        stage("Contracting the graph")
        coarse = contract_blocks(graph, labels, _count_labels(labels))
        if coarse.n_arcs / 2 <= _GATHERED_SHARE * max_edges:
            found = optimize(Aggregate.of(gather_blocks(coarse), coarse.null.compute()), _ITERATIONS_IN_MEMORY, random)
            return dask.persist(dask.delayed(np.take)(dask.delayed(found), labels))[0]
        parts, are_large = _find_parts(coarse, random)
        (labels,) = dask.persist(dask.delayed(np.take)(parts, labels))
        if coarse.n_nodes - _count_labels(parts) <= _LEAST_SHRINKAGE * coarse.n_linked:
            return labels
        del coarse  # the workers need its room
        if are_large:  # the edges of a few misplaced nodes would be enough to join two large parts at the next level
            labels = _move_in_rounds(graph, labels, _UNTIL_CALM, random)


def _unite_linked(block: Block, labels: Array, parent: Array) -> Array:
    sources = block.sources()
    is_inside = (sources < block.targets) & (block.weights > 0) & (labels[sources] == labels[block.targets])
    parent = parent.copy()
    spanning_edges(np.flatnonzero(is_inside), sources, block.targets.copy(), parent)
    return parent


def _split_disconnected(graph: SpreadGraph, labels: Any) -> Array:
    """Give each connected piece of a community a label. One array of disjoint sets passes from block to block."""
    parent = dask.delayed(singletons)(graph.n_nodes)
    for block in graph.blocks:
        parent = dask.delayed(_unite_linked)(block, labels, parent)
    return compact(parent.compute())


def _build_null_model(null: NullModel, objective: str, resolution: float, unit: float) -> NullModel:
    if objective == "cpm":
        null = NullModel.of_volumes(np.ones(null.volumes.shape[1]))
        resolution /= unit
    return null.at_resolution(min(resolution, HIGHEST_RESOLUTION))


def run_on_cluster(
    X: Any,
    parameters: InputParameters,
    objective: str,
    resolution: float,
    n_iterations: int,
    random: np.random.Generator,
) -> tuple[Array, Array]:
    """Give the names and the labels of the nodes of a Dask edge list."""
    stage("Reading the input")
    graph, names, unit = spread_edges(X, parameters)
    null = dask.delayed(_build_null_model)(graph.null, objective, float(resolution), unit)
    graph = graph._replace(null=dask.persist(null)[0])

    labels, _ = _find_parts(graph, random)
    for _ in itertools.count() if n_iterations == UNTIL_SETTLED else range(n_iterations):
        joined = _join_parts(graph, labels, parameters.max_edges, random)
        is_settled = _count_labels(joined) == _count_labels(labels)
        labels = _move_in_rounds(graph, joined, _UNTIL_CALM, random)
        if is_settled:
            break
    return names, _split_disconnected(graph, labels)
