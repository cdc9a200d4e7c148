"""Steps 2 and 3: proposals become communities or merge with them, at one threshold."""

import numpy as np

from skcommunity._fitted.memberships import cover_of
from skcommunity._graph.common_neighbors import find_arc
from skcommunity._graph.csr import Graph, offsets
from skcommunity._utils.compiling import helper, kernel, prefetch
from skcommunity._utils.threads import arc_blocks, check_cancelled
from skcommunity._utils.typing import Array, Sparse
from skcommunity.algorithms._cdocd._proposals import Edges, proposals

LONGEST_LIST = 256  # a hub is looked up in only so many of its communities, the newest
_MOST_REFUSALS = 4  # in a dense graph a proposal resembles thousands of communities, and could try them all
_WORK_PER_CALL = 2**23
# The columns of a community's record, which a fourth aligns with the cache. A removed community has size 0.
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


@kernel
def _sweep(
    indptr: Array,
    indices: Array,
    firsts: Array,
    members: Array,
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
    n_nodes, work, last = len(marks), 0, len(members) - 1
    while position < len(firsts) - 1 and work < _WORK_PER_CALL and filled + n_nodes <= len(pool):
        size = inside = volume = n_met = 0
        for entry in range(firsts[position], firsts[position + 1]):
            # Proposals come from all over the graph, so each link of the chain of reads is started early.
            far, near, close = (
                members[min(entry + 18, last)],
                members[min(entry + 12, last)],
                members[min(entry + 6, last)],
            )
            prefetch(starts, far)
            prefetch(lengths, far)
            prefetch(indptr, far)
            prefetch(lists, starts[near])
            prefetch(indices, indptr[near])
            for ahead in range(np.uint64(starts[close]), np.uint64(starts[close] + lengths[close])):
                prefetch(records, 4 * np.int64(lists[ahead]))
            group[size], size = members[entry], size + 1
            n_met = _meet(members[entry], starts, lengths, lists, records, met, n_met)
        position += 1
        is_new = True
        for community in met[:n_met]:
            is_new &= records[community, _SHARED] < size
        if is_new:
            for place in range(size):
                inside += _append(group[place], indptr, indices, group, place, marks)
                volume += indptr[group[place] + 1] - indptr[group[place]]
            is_new = _density(size, inside, volume, n_nodes) >= threshold
        work += 8 * size + n_met + volume

        refusals = 0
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
            if best < 0 or refusals == _MOST_REFUSALS:
                break
            union, union_inside, union_volume = size, inside, volume
            for node in pool[records[best, _FIRST] : records[best, _FIRST] + records[best, _SIZE]]:
                prefetch(indices, indptr[node])
                prefetch(lists, starts[node])
            for node in pool[records[best, _FIRST] : records[best, _FIRST] + records[best, _SIZE]]:
                if not marks[node]:
                    union_inside += _append(node, indptr, indices, group, union, marks)
                    union, union_volume = union + 1, union_volume + indptr[node + 1] - indptr[node]
            work += union_volume - volume + n_met
            if _density(union, union_inside, union_volume, n_nodes) < threshold:
                records[best, _SHARED], refusals = -(2**30), refusals + 1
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


def _living(records: Array, pool: Array) -> Array:
    sizes = records[:, _SIZE]
    return pool[np.repeat(records[:, _FIRST] - offsets(sizes)[:-1], sizes) + np.arange(sizes.sum())]


def sweep(graph: Graph, edges: Edges, threshold: float) -> Sparse:
    n_nodes, n_edges = graph.n_nodes, len(edges.counts)
    starts = offsets(np.minimum(3 * graph.degrees, LONGEST_LIST))
    records, pool = np.zeros((n_edges, 4), np.int32), np.empty(2 * n_nodes + 4 * n_edges, np.int32)
    index = starts, np.zeros(n_nodes, np.int32), np.empty(starts[-1], np.int32), records
    scratch = np.zeros(n_nodes, np.uint8), np.empty(n_nodes + 1, np.int32), np.empty(n_edges + 1, np.int32)
    filled = count = 0
    for start, stop in arc_blocks(offsets(edges.counts), 2**20):
        batch, position = proposals(graph, Edges(edges.ends[start:stop], edges.counts[start:stop])), 0
        while position < stop - start:
            check_cancelled()
            if filled + n_nodes > len(pool):  # reclaim the room of removed communities
                members = _living(records[:count], pool)
                records[:count, _FIRST], filled = offsets(records[:count, _SIZE])[:-1], len(members)
                pool = np.resize(members, max(len(pool), 2 * (filled + n_nodes)))
            arguments = graph.indptr, graph.indices, *batch, float(threshold), *index, *scratch, pool
            position, filled, count = _sweep(*arguments, position, filled, count)
    records = records[:count][records[:count, _SIZE] > 0]
    return cover_of(_living(records, pool), records[:, _SIZE], n_nodes)
