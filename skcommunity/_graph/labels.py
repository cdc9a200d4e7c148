"""Partitions and covers of a graph's nodes, and the graphs within and between their communities."""

from typing import NamedTuple

import numpy as np

from skcommunity._graph.common_neighbors import find_arc
from skcommunity._graph.csr import (
    NEAR_NODES,
    Graph,
    entry_rows,
    fetch_arcs,
    fetch_community,
    fetch_neighbor,
    for_kernel,
    keep_entries,
    make_csr,
    normalize_rows,
    offsets,
    one_hot,
    reduce_rows,
    strongest,
    with_data,
)
from skcommunity._utils.compiling import helper, kernel
from skcommunity._utils.threads import ARCS_PER_BLOCK, Block, arc_blocks, in_parallel, parallel_map
from skcommunity._utils.typing import Array, Index, Sparse

# Partitions as vectors of labels.

_DENSE_PAIRS = 8  # possible pairs of labels for each node, up to which listing them all is quicker than sorting


@kernel
def number_used_labels(labels: Array, numbers: Array, result: Array) -> int:
    """Number the labels that are in use, and count them. ``numbers`` has a zero for each possible label."""
    for label in labels:
        numbers[label] = 1
    n_used = 0
    for label in range(len(numbers)):
        is_used = numbers[label]
        numbers[label] = n_used
        n_used += is_used
    for node in range(len(labels)):
        result[node] = numbers[labels[node]]
    return n_used


def compact(labels: Array) -> Array:
    """Number non-negative labels from 0, in the same order and without skipping a number."""
    if labels.min() < 0:
        raise ValueError("Labels must not be negative here.")  # the kernel would write out of bounds
    result = np.empty(len(labels), np.int32)
    number_used_labels(for_kernel(labels, np.int32), np.zeros(labels.max() + 1, np.int32), result)
    return result


def narrow_labels(labels: Array) -> Array:
    """Store non-negative labels in the fewest bytes. Arithmetic and kernels need them as int32 again."""
    return labels.astype(np.min_scalar_type(labels.max()))


def intersect(first: Array, second: Array) -> Array:
    """The partition whose groups are those that both partitions keep together."""
    pairs = first.astype(np.int64) * (int(second.max()) + 1) + second
    if pairs.min() >= 0 and pairs.max() < _DENSE_PAIRS * len(pairs):
        return compact(pairs)
    return np.unique(pairs, return_inverse=True)[1].astype(np.int32)


def label_of_groups(groups: Array, labels: Array) -> Array:
    """The label of each group, where all its members have the same one."""
    result = np.empty(groups.max() + 1, np.int32)
    result[groups] = labels
    return result


def ranks_by_size(labels: Array, n_labels: int, weights: Array | None = None, precedence: Array | None = None) -> Array:
    """Each label's place by falling size and then by first row. The last entry maps -1 to itself."""
    first = np.full(n_labels + 1, np.iinfo(np.int64).max)
    np.minimum.at(first, labels, np.arange(len(labels)) if precedence is None else precedence)
    sizes = np.bincount(labels + 1, weights, n_labels + 1)[1:]
    ranks = np.full(n_labels + 1, -1)
    ranks[np.lexsort((first[:-1], -sizes))] = np.arange(n_labels)
    return ranks


def renumber(labels: Array, weights: Array | None = None, precedence: Array | None = None) -> Array:
    """Number the communities from 0, the largest first. Noise stays -1."""
    return ranks_by_size(labels, int(labels.max()) + 1, weights, precedence)[labels]


class Members(NamedTuple):
    """The nodes of each group, end to end."""

    starts: Array
    nodes: Array


@kernel
def distribute(labels: Array, cursors: Array, nodes: Array) -> None:
    """A counting sort of the nodes by label."""
    for node in range(len(labels)):
        nodes[cursors[labels[node]]] = node
        cursors[labels[node]] += 1


def group_members(labels: Array) -> Members:
    members = Members(offsets(np.bincount(labels)), np.empty(len(labels), np.int32))
    distribute(labels.astype(np.int32, copy=False), members.starts.copy(), members.nodes)
    return members


def group_medians(labels: Array, values: Array) -> Array:
    """The lower median of each label's values. Labels must be compact."""
    sizes = np.bincount(labels)
    return values[np.lexsort((values, labels))[offsets(sizes)[:-1] + (sizes - 1) // 2]]


# Disjoint sets over a parent array, and connected components. A set's root is its lowest member.


@helper
def find(parent: Array, node: Index) -> int:
    while parent[node] != node:
        parent[node] = parent[parent[node]]
        node = parent[node]
    return int(node)


@helper
def union(parent: Array, first: Index, second: Index) -> None:
    first = find(parent, first)
    second = find(parent, second)
    parent[max(first, second)] = min(first, second)


@helper
def flatten(parent: Array) -> None:
    """Point every member straight at its root."""
    for node in range(len(parent)):
        parent[node] = parent[parent[node]]


def singletons(n_nodes: int) -> Array:
    return np.arange(n_nodes, dtype=np.int32)


@kernel
def _join_linked(graph: Graph, groups: Array, parent: Array) -> None:
    """Unite the ends of every arc that lies within a group."""
    for node in range(len(parent)):
        for arc in range(np.uint64(graph.indptr[node]), np.uint64(graph.indptr[node + 1])):
            other = np.uint32(graph.indices[arc])
            if (groups[other] == groups[node]) & (parent[other] != parent[node]):
                union(parent, node, np.int64(other))
    flatten(parent)


def components(graph: Graph, within: Array | None = None) -> Array:
    """Connected components, numbered by their lowest node. With labels ``within``, the connected pieces of each label.

    SciPy's routine would first transpose the graph; docs/architecture.md has the cost.
    """
    groups = np.zeros(graph.n_nodes, np.int32) if within is None else within.astype(np.int32, copy=False)
    parent = singletons(graph.n_nodes)
    _join_linked(graph, groups, parent)
    return compact(parent)


@kernel
def _span(order: Array, sources: Array, targets: Array, parent: Array) -> int:
    """Move the edges that unite two sets to the front of ``order``, and count them."""
    kept = 0
    for edge in order:
        first = find(parent, np.int64(sources[edge]))
        second = find(parent, np.int64(targets[edge]))
        if first != second:
            union(parent, first, second)
            order[kept] = edge
            kept += 1
    flatten(parent)
    return kept


def spanning_edges(order: Array, sources: Array, targets: Array, parent: Array) -> Array:
    """Kruskal's algorithm: the edges, taken in ``order``, that unite two sets of ``parent``. Both are overwritten."""
    return order[: _span(order, sources, targets, parent)]


# The graph between groups of nodes, and the graph among some nodes.

_MEMBERS_AHEAD = 4  # whose arcs are fetched while the present member's are summed


@kernel
def sum_links(start: int, stop: int, graph: Graph, labels: Array, members: Members, out: Graph, sums: Array) -> int:
    """Write the weight from each group to each other group. Returns how many arcs that makes.

    ``out.indptr`` receives each group's number of arcs.
    """
    indptr, indices, weights = graph
    degrees, targets, totals = out
    last = len(members.nodes) - 1
    is_large = len(labels) > NEAR_NODES
    filled = 0
    for group in range(start, stop):
        first = filled
        listed = np.uint64(filled)
        for member in range(members.starts[group], members.starts[group + 1]):
            if is_large:
                fetch_arcs(graph, members.nodes[min(member + _MEMBERS_AHEAD, last)])
            node = np.uint32(members.nodes[member])
            for arc in range(np.uint64(indptr[node]), np.uint64(indptr[node + 1])):
                if is_large:
                    fetch_neighbor(indices, arc, labels)
                    fetch_community(indices, arc, labels, sums)
                other = np.uint32(labels[np.uint32(indices[arc])])
                targets[listed] = other
                totals[listed] = weights[arc]
                listed += np.uint64(other != group)
        for place in range(np.uint64(first), listed):
            sums[np.uint32(targets[place])] += totals[place]
        for place in range(np.uint64(first), listed):
            other = np.uint32(targets[place])
            total = sums[other]
            sums[other] = 0
            targets[np.uint64(filled)] = other
            totals[np.uint64(filled)] = total
            filled += int(total != 0)  # keeps the target if it is new, without a branch
        degrees[group] = filled - first
    return filled


def contract(graph: Graph, labels: Array) -> Graph:
    """The total weight between groups with compact int32 labels. Rows are not sorted."""
    members = group_members(labels)
    return _sum_groups(graph, members, labels, len(members.starts) - 1)


def sum_rows(matrix: Graph, groups: Array, n_columns: int) -> Graph:
    """The sum of each group's rows of a sparse matrix. Rows are not sorted."""
    members = group_members(groups)
    n_groups = len(members.starts) - 1
    # Each column is a group of its own. They are numbered after those of the rows, so that no entry is a loop.
    summed = _sum_groups(matrix, members, singletons(n_columns) + np.int32(n_groups), n_groups + n_columns)
    return summed._replace(indices=summed.indices - np.int32(n_groups))


def _sum_groups(graph: Graph, members: Members, labels: Array, n_labels: int) -> Graph:
    arcs_before = offsets(graph.degrees[members.nodes])[members.starts]
    degrees = np.empty(len(members.starts) - 1, np.int64)

    def sum_block(block: Block, sums: Array) -> tuple[Array, Array]:
        start, stop = block
        room = arcs_before[stop] - arcs_before[start] + 1
        out = Graph(degrees, np.empty(room, np.int32), np.empty(room))
        filled = sum_links(start, stop, graph, labels, members, out, sums)
        # A view would keep the unfilled part of each buffer in memory.
        return out.indices[:filled].copy(), out.weights[:filled].copy()

    parts = parallel_map(sum_block, arc_blocks(arcs_before, 2 * ARCS_PER_BLOCK), lambda: (np.zeros(n_labels),))
    targets, totals = zip(*parts, strict=True)
    return Graph(offsets(degrees), np.concatenate(targets), np.concatenate(totals))


def subgraph(graph: Graph, nodes: Array) -> Graph:
    """The graph among sorted ``nodes``, numbered by position."""
    if len(nodes) == graph.n_nodes:
        return graph
    return Graph.from_csr(graph.to_csr()[nodes][:, nodes])


@kernel
def _copy_arcs_within(graph: Graph, labels: Array, out: Graph) -> None:
    filled = 0
    for node in range(len(labels)):
        for arc in range(np.uint64(graph.indptr[node]), np.uint64(graph.indptr[node + 1])):
            out.indices[np.uint64(filled)] = graph.indices[arc]
            out.weights[np.uint64(filled)] = graph.weights[arc]
            filled += int(labels[np.uint32(graph.indices[arc])] == labels[node])  # keeps the arc, without a branch
        out.indptr[node + 1] = filled


def edges_within(graph: Graph, labels: Array) -> Graph:
    """The graph without the edges between different labels."""
    weights = graph.weights if len(graph.weights) else np.ones(len(graph.indices))
    out = Graph(np.zeros_like(graph.indptr), np.empty_like(graph.indices), np.empty_like(weights))
    _copy_arcs_within(graph._replace(weights=weights), for_kernel(labels, np.int32), out)
    return Graph(out.indptr, out.indices[: out.indptr[-1]], out.weights[: out.indptr[-1]])


def positive_part(graph: Graph) -> Graph:
    if graph.weights.min(initial=0) >= 0:
        return graph
    return Graph.from_csr(keep_entries(graph.to_csr(), graph.weights > 0))


# Covers: sparse matrices of nodes × communities, in which a node may have several entries.

_BISECTED_BEYOND = 16  # a list that is so many times longer than what is sought in it is bisected, not scanned
_TIE_BREAK = 1e-9  # far under the weight of a link
_SECOND_HAND = 1e-7  # between the two


def build_cover(members: Array, sizes: Array, n_nodes: int) -> Sparse:
    """Build a cover from the communities' members, which lie end to end."""
    return make_csr(np.ones(len(members)), members, offsets(sizes), (len(sizes), n_nodes)).T.tocsr()


def as_labels(found: Array | Sparse) -> Array:
    """The labels themselves, or each node's strongest community in a cover."""
    return found if isinstance(found, np.ndarray) else strongest(found)


def drop_empty_communities(cover: Sparse) -> Sparse:
    cover = cover[:, np.flatnonzero(np.bincount(cover.indices))]
    cover.sort_indices()
    return cover


@kernel
def _weigh_links(
    start: int, stop: int, links: Graph, cover: Graph, row_cover: Graph, least: int, totals: Array, slots: Array
) -> None:
    """Add each link to the entries of ``row_cover`` that its two ends share.

    ``slots`` holds, for each community of the present row, its entry plus one.
    """
    for row in range(start, stop):
        own = range(row_cover.indptr[row], row_cover.indptr[row + 1])
        if len(own) < least:
            continue
        for entry in own:
            slots[row_cover.indices[entry]] = entry + 1
        for arc in range(links.indptr[row], links.indptr[row + 1]):
            other = links.indices[arc]
            theirs = range(cover.indptr[other], cover.indptr[other + 1])
            weight = links.weights[arc] if len(links.weights) else 1.0
            if len(theirs) > _BISECTED_BEYOND * len(own):
                for entry in own:
                    totals[entry] += weight * (find_arc(cover, other, row_cover.indices[entry]) >= 0)
                continue
            for entry in theirs:
                if slots[cover.indices[entry]]:
                    totals[slots[cover.indices[entry]] - 1] += weight
        for entry in own:
            slots[row_cover.indices[entry]] = 0


def links_inside(links: Graph, cover: Sparse, least: int = 1, row_cover: Sparse | None = None) -> Array:
    """For each entry of a sorted cover, the weight from its node into its community.

    Nodes with under ``least`` memberships are skipped. If the links' rows are not their nodes, they have ``row_cover``.
    """
    columns = Graph.from_csr(cover)
    rows = columns if row_cover is None else Graph.from_csr(row_cover)
    totals = np.zeros(len(rows.indices))

    def slots() -> tuple[Array]:
        return (np.zeros(cover.shape[1], np.int64),)

    in_parallel(_weigh_links, arc_blocks(links.indptr), links, columns, rows, least, totals, scratch=slots)
    return totals


def weigh_cover(graph: Graph, cover: Sparse) -> Sparse:
    """Give each node strengths that sum to one, in proportion to its links into each of its communities."""
    cover = drop_empty_communities(cover)
    links = graph._replace(weights=graph.weights / graph.weights.max(initial=0))
    larger_wins = _TIE_BREAK * np.bincount(cover.indices)[cover.indices] / graph.n_nodes
    inside = links_inside(links, cover, least=2)
    # Of equally strong communities, the one that the neighbours have as their own strongest wins, and then the larger.
    is_peak = inside == reduce_rows(np.maximum, inside, cover.indptr)[entry_rows(cover)]
    peaks = keep_entries(cover, is_peak)
    followed = np.zeros(cover.nnz)
    if peaks.nnz > np.count_nonzero(np.diff(peaks.indptr)):
        first_choices = one_hot(strongest(with_data(peaks, larger_wins[is_peak])), cover.shape[1])
        followed[is_peak] = links_inside(links, first_choices, least=2, row_cover=peaks)
    return normalize_rows(with_data(cover, inside + _SECOND_HAND * followed + larger_wins))


@kernel
def _join_linked_members(graph: Graph, cover: Graph, parent: Array) -> None:
    """Unite the entries of two linked nodes in the same community. The end with fewer entries seeks them."""
    for node in range(len(graph.indptr) - 1):
        own = range(cover.indptr[node], cover.indptr[node + 1])
        for arc in range(graph.indptr[node], graph.indptr[node + 1]):
            other = graph.indices[arc]
            if (len(own), node) > (cover.indptr[other + 1] - cover.indptr[other], other):
                continue
            for entry in own:
                theirs = find_arc(cover, other, cover.indices[entry])
                if theirs >= 0:
                    union(parent, entry, theirs)
    flatten(parent)


def split_disconnected(graph: Graph, cover: Sparse) -> Sparse:
    """Each connected piece of a community as a community. A single node that is cut off from the rest drops out."""
    if not cover.nnz:
        return cover
    cover = cover.sorted_indices()
    parent = singletons(cover.nnz)
    _join_linked_members(graph, Graph.from_csr(cover), parent)
    pieces = compact(parent)
    is_cut_off = (np.bincount(pieces)[pieces] == 1) & (np.bincount(cover.indices)[cover.indices] > 1)
    split = make_csr(cover.data, pieces, cover.indptr, (cover.shape[0], int(pieces.max()) + 1))
    return keep_entries(split, ~is_cut_off)


@kernel
def _share_inside(start: int, stop: int, links: Graph, labels: Array, heaviest: float, shares: Array) -> None:
    for node in range(start, stop):
        inside = 0.0
        total = 0.0
        for arc in range(np.uint64(links.indptr[node]), np.uint64(links.indptr[node + 1])):
            weight = links.weights[arc] / heaviest if len(links.weights) else 1.0  # so that no sum overflows
            inside += weight * (labels[np.uint32(links.indices[arc])] == labels[node])
            total += weight
        shares[node] = min(inside / total, 1.0) if total > 0 else 0.0


def share_inside(links: Graph, labels: Array) -> Array:
    """The share of each node's weight that goes to nodes with its label."""
    shares = np.empty(links.n_nodes)
    heaviest = links.weights.max(initial=0)
    in_parallel(_share_inside, arc_blocks(links.indptr), links, for_kernel(labels, np.int32), heaviest, shares)
    return shares
