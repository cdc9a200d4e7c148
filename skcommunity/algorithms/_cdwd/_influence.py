"""Steps 2 and 3: the directed influence graph, and its components."""

from typing import NamedTuple

import numpy as np

from skcommunity._graph.components import flatten, singletons, union
from skcommunity._graph.csr import Graph, offsets
from skcommunity._utils.compiling import kernel
from skcommunity._utils.threads import arc_blocks, in_parallel
from skcommunity._utils.typing import Array


class Influence(NamedTuple):
    """Each node's most similar neighbours, best first."""

    starts: Array
    targets: Array
    counts: Array  # of common neighbours; -1 in unused places


class _Ranking(NamedTuple):
    counts: Array  # of common neighbours, by arc
    similarity: Array  # by arc
    degrees: Array  # by node; they break ties


@kernel
def _rank_neighbors(
    start: int,
    stop: int,
    graph: Graph,
    ranking: _Ranking,
    threshold: int,
    influence: Influence,
    best: Array,
    keys: Array,
) -> None:
    """Keep each node's most similar strong arcs, by insertion into the short sorted lists ``best`` and ``keys``."""
    indptr, indices, _ = graph
    counts, similarity, degrees = ranking
    for node in range(start, stop):
        first = influence.starts[node]
        room = influence.starts[node + 1] - first
        filled = 0
        key_to_beat = -1
        for arc in range(np.uint64(indptr[node]), np.uint64(indptr[node + 1])):
            if counts[arc] <= threshold:
                continue
            key = (np.int64(similarity[arc]) << 31) + degrees[np.uint32(indices[arc])]
            if key <= key_to_beat:
                continue
            place = min(filled, room - 1)
            while place and keys[place - 1] < key:
                best[place] = best[place - 1]
                keys[place] = keys[place - 1]
                place -= 1
            best[place] = arc
            keys[place] = key
            filled = min(filled + 1, room)
            if filled == room:
                key_to_beat = keys[room - 1]
        for place in range(room):
            influence.targets[first + place] = indices[best[place]] if place < filled else 0
            influence.counts[first + place] = counts[best[place]] if place < filled else -1


def rank_neighbors(graph: Graph, counts: Array, similarity: Array, threshold: int, k: int) -> Influence:
    """Step 2. Of equally similar neighbours, the one of higher degree comes first, and then the earlier."""
    degrees = graph.degrees
    k = min(k, int(degrees.max()))
    starts = offsets(np.minimum(degrees, k))
    influence = Influence(starts, np.empty(starts[-1], np.int32), np.empty(starts[-1], np.int32))
    ranking = _Ranking(counts, similarity, degrees.astype(np.int32))

    def short_lists() -> tuple[Array, Array]:
        return np.empty(k, np.int64), np.empty(k, np.int64)

    in_parallel(_rank_neighbors, arc_blocks(graph.indptr), graph, ranking, threshold, influence, scratch=short_lists)
    return influence


@kernel
def _follow(influence: Influence, threshold: int, k: int, parent: Array, is_linked: Array) -> None:
    """Unite each node with those of its first ``k`` targets that a strong edge leads to."""
    starts, targets, counts = influence
    for node in range(len(parent)):
        for place in range(starts[node], min(starts[node + 1], starts[node] + k)):
            if counts[place] > threshold:
                is_linked[node] = True
                union(parent, node, np.int64(targets[place]))
    flatten(parent)


def follow(influence: Influence, threshold: int, k: int | None) -> Array:
    """Step 3: the weakly connected components, and -1 for nodes without a strong edge."""
    n_nodes = len(influence.starts) - 1
    labels = singletons(n_nodes)
    is_linked = np.zeros(n_nodes, bool)
    _follow(influence, threshold, min(k or n_nodes, n_nodes), labels, is_linked)
    labels[~is_linked] = -1
    return labels
