"""How sure each node's label is, and which nodes are background."""

import numpy as np

from skcommunity._graph.common_neighbors import count_common_neighbors
from skcommunity._graph.covers import links_inside
from skcommunity._graph.csr import Graph
from skcommunity._graph.labels import group_members
from skcommunity._graph.network import REFERENCE_NEIGHBORS, Network
from skcommunity._graph.sparse import one_hot, reduce_rows
from skcommunity._utils.compiling import kernel
from skcommunity._utils.threads import parallel_map
from skcommunity._utils.typing import Array
from skcommunity.algorithms._auto._peaks import intrinsic_dimension, log_reach
from skcommunity.algorithms._auto._vote import SHARPNESS, Ballot

_BACKGROUND_DENSITY = 1 / 12  # of the density of a community's core
_MOST_WITNESSES = 16


@kernel
def _with_majority(starts: Array, members: Array, other: Array, counts: Array, result: Array) -> None:
    for group in range(len(starts) - 1):
        most = 0
        for member in range(starts[group], starts[group + 1]):
            counts[other[members[member]]] += 1
            most = max(most, counts[other[members[member]]])
        for member in range(starts[group], starts[group + 1]):
            result[members[member]] = counts[other[members[member]]] / most
        for member in range(starts[group], starts[group + 1]):
            counts[other[members[member]]] = 0


def share_inside(graph: Graph, labels: Array) -> Array:
    weights = graph.weights / graph.weights.max(initial=0)
    totals = reduce_rows(np.add, weights, graph.indptr)
    inside = links_inside(graph._replace(weights=weights), one_hot(labels))
    return np.minimum(np.divide(inside, totals, out=np.zeros(len(totals)), where=totals > 0), 1)


def confidence(network: Network, labels: Array, ballot: Ballot, chosen: int | None) -> Array:
    """The share of a node's links inside its community, times how far similar candidates keep it with the others."""
    if network.neighbors is None:
        share = share_inside(network.graph, labels)
    else:  # a border runs through the gaps of the graph, so a wider view shows it better
        nearest = network.neighbors.indices
        sizes = np.bincount(labels)[labels]
        seen = (nearest >= 0) & (np.arange(nearest.shape[1]) < np.maximum(sizes // 2, 1)[:, None])
        share = np.count_nonzero(seen & (labels[nearest] == labels[:, None]), axis=1) / np.maximum(seen.sum(axis=1), 1)
    if chosen is None:
        return share
    weights = ballot.votes * ballot.agreement[chosen] ** SHARPNESS
    witnesses = np.argsort(-weights, kind="stable")[:_MOST_WITNESSES]
    groups = group_members(labels)

    def testimony(witness: int) -> Array:
        result = np.empty(len(labels))
        _with_majority(*groups, ballot.partitions[witness], np.zeros(len(labels), np.int32), result)
        return result * weights[witness]

    return np.minimum(share * sum(parallel_map(testimony, witnesses.tolist())) / weights[witnesses].sum(), 1)


def background(network: Network, labels: Array) -> Array:
    """Rows far sparser than their community, or nodes that neither a majority nor a triangle holds."""
    graph, sources = network.graph, network.graph.sources
    inside = labels[sources] == labels[graph.indices]
    if network.neighbors is None:
        closed = reduce_rows(np.logical_or, inside & (count_common_neighbors(graph) > 0), graph.indptr)
        return ~closed & (share_inside(graph, labels) <= 0.5)

    reach = log_reach(network.neighbors, REFERENCE_NEIGHBORS)
    sizes = np.bincount(labels)
    ranked, starts = reach[np.lexsort((reach, labels))], np.cumsum(sizes) - sizes
    core, typical = ranked[starts + sizes // 4], ranked[starts + sizes // 2]
    # Background can form a community of its own. Having no peak above its border, it is held to its neighbours' core.
    own, across = labels[sources[~inside]], graph.indices[~inside]
    border = np.bincount(own, reach[across], len(sizes)) / np.maximum(np.bincount(own, minlength=len(sizes)), 1)
    is_flat = typical >= border
    standard = core.copy()
    np.minimum.at(standard, own[is_flat[own]], core[labels[across]][is_flat[own]])
    # In many dimensions, distances within one cluster still vary widely.
    limit = max(-np.log(_BACKGROUND_DENSITY) / max(intrinsic_dimension(network.neighbors), 2), np.log(1.8))
    return np.asarray(reach > standard[labels] + limit)
