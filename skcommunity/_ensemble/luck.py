"""A quick and strict test against chance, which needs no random copies of the graph."""

import numpy as np
from scipy.special import gammaln

from skcommunity._graph.contraction import contract
from skcommunity._graph.csr import Graph
from skcommunity._graph.labels import compact, intersect, label_of_groups
from skcommunity._graph.modularity import surprise
from skcommunity._graph.sparse import reduce_rows
from skcommunity._utils.typing import Array

ERROR_RATE = 0.02  # how often data without structure is said to have some


def _log_partitions(sizes: Array, groups: Array) -> Array:
    """In how many ways each group can be divided into communities of its sizes. Both arrays are by community."""
    same_size = intersect(groups, sizes)
    orders_within = np.bincount(groups, gammaln(sizes + 1))
    orders_of_equals = np.bincount(label_of_groups(same_size, groups), gammaln(np.bincount(same_size) + 1))
    return np.asarray(gammaln(np.bincount(groups, sizes) + 1) - orders_within - orders_of_equals)


def are_beyond_luck(graph: Graph, labels: Array, groups: Array) -> Array:
    """For each group, whether not even the luckiest division of these sizes would hold so much weight by chance.

    No edge may join two ``groups``, the ``labels`` must divide them, and the weights must be positive.
    """
    labels = compact(labels)
    group_of = label_of_groups(labels, groups)
    between = contract(graph, labels)
    volumes = np.bincount(labels, reduce_rows(np.add, graph.weights, graph.indptr))
    exits = reduce_rows(np.add, between.weights, between.indptr)
    totals = np.bincount(group_of, volumes)
    squares = np.bincount(groups, reduce_rows(np.add, graph.weights**2, graph.indptr))

    with np.errstate(invalid="ignore"):  # a group without edges gives NaN, which passes no comparison
        n_edges = totals**2 / squares / 2  # uneven weights count as fewer edges
        inside = 1 - np.bincount(group_of, exits) / totals
        expected = np.bincount(group_of, volumes**2) / totals**2
        log_chance = -n_edges * surprise(inside, expected)
    log_luck = _log_partitions(np.bincount(labels), group_of) + log_chance
    return np.asarray(log_luck < np.log(ERROR_RATE))


def is_beyond_luck(graph: Graph, labels: Array) -> bool:
    """For a whole graph. It never vouches for one with negative weights."""
    return bool(graph.weights.min() >= 0 and are_beyond_luck(graph, labels, np.zeros(len(labels), np.int32))[0])
