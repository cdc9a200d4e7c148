"""Merging communities until they meet ``n_clusters`` and ``min_cluster_size``."""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from skcommunity._graph.components import components
from skcommunity._graph.csr import Graph
from skcommunity._graph.labels import compact
from skcommunity._graph.network import Network
from skcommunity._utils.typing import Array
from skcommunity.algorithms._auto._ladder import to_level
from skcommunity.algorithms._auto._vote import Ballot

# From the sizes of the communities: which of them look for a partner, and how many may merge in this round.
Demand = Callable[[Array], tuple[Array, int]]


def _merge_round(sources: Array, targets: Array, ties: Array, seeking: Array, limit: int) -> Array | None:
    """Seeking communities join their closest, the closest pairs first. None if none has a partner."""
    links = np.flatnonzero(seeking[sources] & (sources != targets))
    if not len(links) or limit < 1:
        return None
    links = links[np.argsort(-ties[links], kind="stable")]
    best = links[np.sort(np.unique(sources[links], return_index=True)[1])][:limit]
    pairs = Graph.from_csr(
        sp.csr_array((np.ones(len(best)), (sources[best], targets[best])), shape=(len(seeking),) * 2)
    )
    return components(pairs)


def _merge(network: Network, labels: Array, demand: Demand) -> Array:
    level, merged = to_level(network.graph).merged(labels), np.arange(labels.max() + 1)
    sizes = np.bincount(network.by_row(labels), minlength=len(merged))
    while True:
        sources, targets = level.graph.sources, level.graph.indices
        ties = level.graph.weights / level.volumes[sources] / level.volumes[targets]
        step = _merge_round(sources, targets, ties, *demand(np.bincount(merged, sizes)))
        if step is None:
            break
        level, merged = level.merged(step), step[merged]
    labels = merged[labels].astype(np.int32)

    # A table's separate parts share no edge, so a sample of rows tells which lie closest.
    while network.points_of is not None:
        seeking, limit = demand(np.bincount(network.by_row(labels)))
        if not seeking.any() or limit < 1:
            break
        sample = np.union1d(np.unique(labels, return_index=True)[1], np.arange(0, len(labels), 1 + len(labels) // 1000))
        distances = (
            network.points_of(sample).neighbors(max(30, 2**21 // len(sample)), np.inf).to_csr(len(sample)).tocoo()
        )
        step = _merge_round(
            labels[sample][distances.row], labels[sample][distances.col], -distances.data, seeking, limit
        )
        if step is None:
            break
        labels = step[labels]
    return labels


def merge_small(network: Network, labels: Array, least: int) -> Array:
    return _merge(network, labels, lambda sizes: (sizes < least, 1 + int(np.sum(sizes < least)) // 4))


def with_n_clusters(network: Network, ballot: Ballot, n_clusters: int, least: int) -> Array:
    """The best candidate with at least that many communities, merged down to it."""
    graph = network.graph
    counted = np.ones(graph.n_nodes, bool)
    if network.neighbors is None and n_clusters < np.count_nonzero(graph.degrees):
        # Crumbs of a graph can join nothing, so they must not use up the count.
        parts = components(graph)
        sizes = np.bincount(parts)
        counted = sizes[parts] >= max(2, min(sizes.max(), graph.n_nodes / (10 * n_clusters)))

    def promise(labels: Array, merit: float) -> float:
        sizes = -np.sort(-np.bincount(network.by_row(labels)[network.by_row(counted)]))
        if len(sizes) < n_clusters or sizes[n_clusters - 1] < least:
            return -1.0
        # Few rows should have to be merged, and the last community should be more than a crumb.
        kept, last = sizes[:n_clusters].sum() / sizes.sum(), sizes[n_clusters - 1] * n_clusters / sizes.sum()
        return float((merit + 1e-3) * kept**8 * min(1, 10 * last))

    promises = list(map(promise, ballot.partitions, ballot.merit))
    if max(promises) < 0:
        labels = compact(
            np.arange(graph.n_nodes) if network.rows is None else network.by_row(np.arange(graph.n_nodes))[network.rows]
        )
    else:
        labels = ballot.partitions[int(np.argmax(promises))]
    if least > 1:
        labels = merge_small(network, labels, least)
    if not counted.all():
        labels = compact(np.where(counted, labels, labels.max() + 1 + parts))
    goal = n_clusters + len(np.unique(labels[~counted]))

    def demand(sizes: Array) -> tuple[Array, int]:
        # The surplus communities are the smallest; the large ones are what the candidate was chosen for.
        surplus = len(sizes) - goal
        seeking = sizes <= np.sort(sizes)[-min(n_clusters, len(sizes))]
        return seeking, min(surplus, 1 + surplus // 8)

    return _merge(network, labels, demand)
