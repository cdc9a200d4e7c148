"""The paper's three steps, for one threshold."""

import numpy as np

from skcommunity._compile import helper, kernel, prefetch
from skcommunity._membership import cover_of
from skcommunity._runtime import check_cancelled
from skcommunity._typing import Array, Sparse
from skcommunity.graph._common_neighbors import count_common_neighbors, find_arc, jaccard
from skcommunity.graph._types import Graph, offsets

_LONGEST_LIST = 256  # a hub is looked up in only so many of its communities, the newest
_WORK_PER_CALL = 2**23
# The columns of a community's record. A removed community has size 0.
_FIRST, _SIZE, _SHARED = range(3)


@helper
def _density(size: int, inside: int, volume: int, n_nodes: int) -> float:
    return 2 * inside / (size * (size - 1)) - (volume - 2 * inside) / max(size * (n_nodes - size), 1)


@helper
def _append(node: int, indptr: Array, indices: Array, group: Array, size: int, marks: Array) -> int:
    """Put a node after the first ``size`` of the marked group. Returns its links to them."""
    links = 0
    if indptr[node + 1] - indptr[node] > 32 * size:
        for member in group[:size]:
            links += find_arc(indptr, indices, member, node) >= 0
    else:
        for arc in range(np.uint64(indptr[node]), np.uint64(indptr[node + 1])):
            links += marks[np.uint32(indices[arc])]
    group[size], marks[node] = node, 1
    return links


@helper
def _meet(node: int, starts: Array, lengths: Array, lists: Array, records: Array, met: Array, n_met: int) -> int:
    """Count the node into each of its communities, and drop the removed ones from its list."""
    first, kept = starts[node], 0
    for entry in range(np.uint64(first), np.uint64(first + lengths[node])):
        community = np.uint32(lists[entry])
        if records[community, _SIZE]:
            lists[np.uint64(first + kept)], met[np.uint64(n_met)] = community, community
            kept += 1
            n_met += records[community, _SHARED] == 0
            records[community, _SHARED] += 1
    lengths[node] = kept
    return n_met


@helper
def _candidate(first: int, second: int, indptr: Array, indices: Array, group: Array) -> int:
    """Put an edge's ends and their common neighbours into ``group``. Returns how many they are."""
    if indptr[first + 1] - indptr[first] > indptr[second + 1] - indptr[second]:
        first, second = second, first
    group[0], group[1], size = first, second, 2
    left, right = np.uint64(indptr[first]), np.uint64(indptr[second])
    left_end, right_end = np.uint64(indptr[first + 1]), np.uint64(indptr[second + 1])
    if right_end - right > np.uint64(16) * (left_end - left):
        for arc in range(left, left_end):
            group[size] = indices[arc]
            size += find_arc(indptr, indices, indices[arc], second) >= 0
        return size
    while left < left_end and right < right_end:
        a, b = indices[left], indices[right]
        group[np.uint64(size)] = a
        size += a == b
        left += np.uint64(a <= b)
        right += np.uint64(a >= b)
    return size


@kernel
def _sweep(
    indptr: Array,
    indices: Array,
    edges: Array,
    threshold: float,
    starts: Array,
    lengths: Array,
    lists: Array,
    records: Array,
    marks: Array,
    group: Array,
    met: Array,
    pool: Array,
    position: int,
    filled: int,
    count: int,
) -> tuple[int, int, int]:
    n_nodes, work = len(marks), 0
    while position < len(edges) and work < _WORK_PER_CALL and filled + n_nodes <= len(pool):
        for end in range(2):
            prefetch(indices, indptr[edges[min(position + 4, len(edges) - 1), end]])
        size = _candidate(edges[position, 0], edges[position, 1], indptr, indices, group)
        position += 1
        inside = volume = n_met = 0
        for place in range(size):
            n_met = _meet(group[place], starts, lengths, lists, records, met, n_met)
        is_new = True
        for community in met[:n_met]:
            is_new &= records[community, _SHARED] < size
        if is_new:
            for place in range(size):
                inside += _append(group[place], indptr, indices, group, place, marks)
                volume += indptr[group[place] + 1] - indptr[group[place]]
            is_new = _density(size, inside, volume, n_nodes) >= threshold
        work += 8 * size + n_met + volume

        while is_new:
            # The most similar community that has not refused this candidate; a refusal is a negative count.
            best, most = -1, threshold
            for community in met[:n_met]:
                shared, other_size = records[community, _SHARED], records[community, _SIZE]
                if shared == other_size:
                    records[community, _SIZE] = 0
                elif other_size and shared > 0:
                    similarity = shared / (size + other_size - shared)
                    if similarity > most or (similarity == most and 0 <= community < best):
                        best, most = community, similarity
            if best < 0:
                break
            union, union_inside, union_volume = size, inside, volume
            for node in pool[records[best, _FIRST] : records[best, _FIRST] + records[best, _SIZE]]:
                if not marks[node]:
                    union_inside += _append(node, indptr, indices, group, union, marks)
                    union, union_volume = union + 1, union_volume + indptr[node + 1] - indptr[node]
            work += union_volume - volume + n_met
            if _density(union, union_inside, union_volume, n_nodes) < threshold:
                records[best, _SHARED] = -(2**30)
                for node in group[size:union]:
                    marks[node] = 0
                continue
            records[best, _SIZE] = 0
            for place in range(size, union):
                n_met = _meet(group[place], starts, lengths, lists, records, met, n_met)
            size, inside, volume = union, union_inside, union_volume

        for community in met[:n_met]:
            records[community, _SHARED] = 0
        for node in group[:size]:
            marks[node] = 0
        if is_new:
            records[count, _FIRST], records[count, _SIZE] = filled, size
            for node in group[:size]:
                if lengths[node] == starts[node + 1] - starts[node]:
                    lengths[node] -= 1
                    for entry in range(starts[node], starts[node] + lengths[node]):
                        lists[entry] = lists[entry + 1]
                lists[starts[node] + lengths[node]], pool[filled] = count, node
                lengths[node] += 1
                filled += 1
            count += 1
    return position, filled, count


def ordered_edges(graph: Graph) -> Array:
    """The edges that lie in a triangle, by falling Jaccard similarity."""
    sources, counts = graph.sources, count_common_neighbors(graph)
    arcs = np.flatnonzero((sources < graph.indices) & (counts > 0))
    arcs = arcs[np.argsort(-jaccard(graph, counts)[arcs], kind="stable")]
    return np.column_stack([sources[arcs], graph.indices[arcs]])


def _living(records: Array, pool: Array) -> Array:
    sizes = records[:, _SIZE]
    return pool[np.repeat(records[:, _FIRST] - offsets(sizes)[:-1], sizes) + np.arange(sizes.sum())]


def sweep(graph: Graph, edges: Array, threshold: float) -> Sparse:
    n_nodes = graph.n_nodes
    starts = offsets(np.minimum(3 * graph.degrees, _LONGEST_LIST))
    records, pool = np.zeros((len(edges), 3), np.int32), np.empty(2 * n_nodes + 4 * len(edges), np.int32)
    index = starts, np.zeros(n_nodes, np.int32), np.empty(starts[-1], np.int32), records
    scratch = np.zeros(n_nodes, np.uint8), np.empty(n_nodes + 1, np.int32), np.empty(len(edges) + 1, np.int32)
    position = filled = count = 0
    while position < len(edges):
        check_cancelled()
        if filled + n_nodes > len(pool):  # reclaim the room of removed communities
            members = _living(records[:count], pool)
            records[:count, _FIRST], filled = offsets(records[:count, _SIZE])[:-1], len(members)
            pool = np.resize(members, max(len(pool), 2 * (filled + n_nodes)))
        arguments = graph.indptr, graph.indices, edges, float(threshold), *index, *scratch, pool
        position, filled, count = _sweep(*arguments, position, filled, count)
    records = records[:count][records[:count, _SIZE] > 0]
    return cover_of(_living(records, pool), records[:, _SIZE], n_nodes)
