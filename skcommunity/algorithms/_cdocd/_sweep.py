"""Steps 2 and 3: proposals become communities or merge with them, at one threshold."""

from typing import NamedTuple

import numpy as np

from skcommunity._graph.common_neighbors import find_arc
from skcommunity._graph.covers import cover_of
from skcommunity._graph.csr import Graph, offsets
from skcommunity._graph.hashing import hash_rows
from skcommunity._graph.labels import Members
from skcommunity._utils.compiling import helper, kernel, prefetch
from skcommunity._utils.threads import arc_blocks, check_cancelled
from skcommunity._utils.typing import Array, Index, Sparse
from skcommunity.algorithms._cdocd._proposals import Edges, proposals

_LONGEST_LIST = 256  # a hub is looked up in only so many of its communities, the newest
_MOST_REFUSALS = 4  # in a dense graph a proposal resembles thousands of communities, and could try them all
_BISECTED_BEYOND = 32  # a list that is so many times longer than what is sought in it is bisected, not scanned
_WORK_PER_CALL = 2**23  # after which Ctrl-C is heard
_MEMBERS_PER_BATCH = 2**20  # of the proposals that are listed at once
_READ_AHEAD = 6  # members, for each link in the chain of reads

# The columns of a community's record, which a fourth aligns with the cache. A removed community has size 0.
_FIRST = 0
_SIZE = 1
_SHARED = 2  # how many nodes it shares with the candidate
_RECORD_WIDTH = 4
_REFUSED = -(2**30)  # as a shared count, which then stays negative


class _Communities(NamedTuple):
    records: Array
    pool: Array  # their members, end to end
    used: Array  # how many records there are, and how much of the pool is filled
    # Each node's communities, oldest first.
    list_starts: Array
    list_lengths: Array
    lists: Array


class _Candidate(NamedTuple):
    """Scratch space for the group that is being judged."""

    members: Array
    is_member: Array  # by node; zero between uses
    met: Array  # the communities that share a node with it


class _Extent(NamedTuple):
    size: int
    inside: int  # edges
    volume: int


@helper
def _density(extent: _Extent, n_nodes: int) -> float:
    size, inside, volume = extent
    return 2 * inside / (size * (size - 1)) - (volume - 2 * inside) / max(size * (n_nodes - size), 1)


@helper
def _append(graph: Graph, node: Index, candidate: _Candidate, extent: _Extent) -> _Extent:
    """Put a node after the candidate's first ``extent.size`` members."""
    degree = graph.indptr[node + 1] - graph.indptr[node]
    links = 0
    if degree > _BISECTED_BEYOND * extent.size:
        for member in candidate.members[: extent.size]:
            links += int(find_arc(graph, member, node) >= 0)
    else:
        for arc in range(np.uint64(graph.indptr[node]), np.uint64(graph.indptr[node + 1])):
            links += int(np.int64(candidate.is_member[np.uint32(graph.indices[arc])]))
    candidate.members[extent.size] = node
    candidate.is_member[node] = 1
    return _Extent(extent.size + 1, extent.inside + links, extent.volume + degree)


@helper
def _meet(node: Index, communities: _Communities, met: Array, n_met: int) -> int:
    """Count the node into each of its communities, and drop the removed ones from its list."""
    records = communities.records
    first = communities.list_starts[node]
    kept = 0
    for entry in range(np.uint64(first), np.uint64(first + communities.list_lengths[node])):
        community = np.uint32(communities.lists[entry])
        if records[community, _SIZE]:
            communities.lists[np.uint64(first + kept)] = community
            kept += 1
            met[np.uint64(n_met)] = community
            n_met += int(records[community, _SHARED] == 0)  # keeps the community if it is new, without a branch
            records[community, _SHARED] += 1
    communities.list_lengths[node] = kept
    return n_met


@helper
def _fetch_ahead(graph: Graph, communities: _Communities, nodes: Array, entry: int) -> None:
    """Proposals come from all over the graph, so each link of the chain of reads is started early."""
    far = nodes[min(entry + 3 * _READ_AHEAD, len(nodes) - 1)]
    prefetch(communities.list_starts, far)
    prefetch(communities.list_lengths, far)
    prefetch(graph.indptr, far)
    near = nodes[min(entry + 2 * _READ_AHEAD, len(nodes) - 1)]
    prefetch(communities.lists, communities.list_starts[near])
    prefetch(graph.indices, graph.indptr[near])
    close = nodes[min(entry + _READ_AHEAD, len(nodes) - 1)]
    first = communities.list_starts[close]
    for ahead in range(np.uint64(first), np.uint64(first + communities.list_lengths[close])):
        prefetch(communities.records, _RECORD_WIDTH * np.int64(communities.lists[ahead]))


@helper
def _most_similar(records: Array, met: Array, size: int, threshold: float) -> int:
    """The most similar community that has not refused the candidate, or -1. Removes those that it contains."""
    best = -1
    most = threshold
    for community in met:
        shared = records[community, _SHARED]
        other_size = records[community, _SIZE]
        if shared == other_size:
            records[community, _SIZE] = 0
        elif other_size and shared > 0:
            similarity = shared / (size + other_size - shared)
            if similarity > most or (similarity == most and 0 <= community < best):
                best = community
                most = similarity
    return best


@helper
def _unite(graph: Graph, communities: _Communities, community: int, candidate: _Candidate, extent: _Extent) -> _Extent:
    first = communities.records[community, _FIRST]
    members = communities.pool[first : first + communities.records[community, _SIZE]]
    for node in members:
        prefetch(graph.indices, graph.indptr[node])
        prefetch(communities.lists, communities.list_starts[node])
    for node in members:
        if not candidate.is_member[node]:
            extent = _append(graph, node, candidate, extent)
    return extent


@helper
def _add_community(communities: _Communities, members: Array) -> None:
    records, pool, used, starts, lengths, lists = communities
    community = used[0]
    records[community, _FIRST] = used[1]
    records[community, _SIZE] = len(members)
    used[0] += 1
    for node in members:
        if lengths[node] == starts[node + 1] - starts[node]:  # a full list loses its oldest
            lengths[node] -= 1
            for entry in range(starts[node], starts[node] + lengths[node]):
                lists[entry] = lists[entry + 1]
        lists[starts[node] + lengths[node]] = community
        lengths[node] += 1
        pool[used[1]] = node
        used[1] += 1


@kernel
def _sweep(
    graph: Graph, proposed: Members, position: int, threshold: float, communities: _Communities, candidate: _Candidate
) -> int:
    """Judge proposals from ``position`` on, while the pool has room. Returns the next position."""
    n_nodes = len(candidate.is_member)
    records = communities.records
    met = candidate.met
    work = 0
    while position < len(proposed.starts) - 1 and work < _WORK_PER_CALL:
        if communities.used[1] + n_nodes > len(communities.pool):
            break
        entries = range(proposed.starts[position], proposed.starts[position + 1])
        position += 1
        n_met = 0
        for entry in entries:
            _fetch_ahead(graph, communities, proposed.nodes, entry)
            n_met = _meet(proposed.nodes[entry], communities, met, n_met)

        is_new = True
        for community in met[:n_met]:
            is_new &= records[community, _SHARED] < len(entries)
        extent = _Extent(0, 0, 0)
        if is_new:
            for entry in entries:
                extent = _append(graph, proposed.nodes[entry], candidate, extent)
            is_new = _density(extent, n_nodes) >= threshold
        work += len(entries) + n_met + extent.volume

        refusals = 0
        while is_new:
            best = _most_similar(records, met[:n_met], extent.size, threshold)
            if best < 0 or refusals == _MOST_REFUSALS:
                break
            united = _unite(graph, communities, best, candidate, extent)
            added = candidate.members[extent.size : united.size]
            work += united.volume - extent.volume + n_met
            if _density(united, n_nodes) < threshold:
                records[best, _SHARED] = _REFUSED
                refusals += 1
                for node in added:
                    candidate.is_member[node] = 0
            else:
                records[best, _SIZE] = 0
                for node in added:
                    n_met = _meet(node, communities, met, n_met)
                extent = united

        for community in met[:n_met]:
            records[community, _SHARED] = 0
        for node in candidate.members[: extent.size]:
            candidate.is_member[node] = 0
        if is_new:
            _add_community(communities, candidate.members[: extent.size])
    return position


def _members(records: Array, pool: Array) -> Array:
    sizes = records[:, _SIZE]
    return pool[np.repeat(records[:, _FIRST] - offsets(sizes)[:-1], sizes) + np.arange(sizes.sum())]


def _with_room(communities: _Communities, n_nodes: int) -> _Communities:
    """A pool with room for any one community. That of removed communities is reclaimed first."""
    n_records, filled = communities.used
    if filled + n_nodes <= len(communities.pool):
        return communities
    records = communities.records[:n_records]
    members = _members(records, communities.pool)
    records[:, _FIRST] = offsets(records[:, _SIZE])[:-1]
    communities.used[1] = len(members)
    return communities._replace(pool=np.resize(members, max(len(communities.pool), 2 * (len(members) + n_nodes))))


def without_repeats(cover: Sparse) -> Sparse:
    """A hub is looked up in only some of its communities, so one of the others can be found twice."""
    if np.diff(cover.indptr).max() <= _LONGEST_LIST:
        return cover
    return cover[:, np.sort(np.unique(hash_rows(cover.T.tocsr()), return_index=True)[1])]


def sweep(graph: Graph, edges: Edges, threshold: float) -> Sparse:
    n_nodes = graph.n_nodes
    n_edges = len(edges.counts)
    list_starts = offsets(np.minimum(3 * graph.degrees, _LONGEST_LIST))
    communities = _Communities(
        records=np.zeros((n_edges, _RECORD_WIDTH), np.int32),
        pool=np.empty(2 * n_nodes + 4 * n_edges, np.int32),
        used=np.zeros(2, np.int64),
        list_starts=list_starts,
        list_lengths=np.zeros(n_nodes, np.int32),
        lists=np.empty(list_starts[-1], np.int32),
    )
    candidate = _Candidate(
        np.empty(n_nodes + 1, np.int32), np.zeros(n_nodes, np.uint8), np.empty(n_edges + 1, np.int32)
    )
    for start, stop in arc_blocks(offsets(edges.counts), _MEMBERS_PER_BATCH):
        proposed = proposals(graph, Edges(edges.ends[start:stop], edges.counts[start:stop]))
        position = 0
        while position < stop - start:
            check_cancelled()
            communities = _with_room(communities, n_nodes)
            position = _sweep(graph, proposed, position, float(threshold), communities, candidate)
    records = communities.records[: communities.used[0]]
    records = records[records[:, _SIZE] > 0]
    return cover_of(_members(records, communities.pool), records[:, _SIZE], n_nodes)
