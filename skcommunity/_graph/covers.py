"""Covers: sparse matrices of nodes × communities, in which a node may have several entries."""

import numpy as np

from skcommunity._graph.common_neighbors import find_arc
from skcommunity._graph.components import flatten, singletons, union
from skcommunity._graph.csr import Graph, make_csr, offsets
from skcommunity._graph.labels import compact
from skcommunity._graph.sparse import (
    entry_rows,
    keep_entries,
    normalize_rows,
    one_hot,
    reduce_rows,
    strongest,
    with_data,
)
from skcommunity._utils.compiling import kernel
from skcommunity._utils.threads import arc_blocks, in_parallel
from skcommunity._utils.typing import Array, Sparse

_BISECTED_BEYOND = 16  # a list that is so many times longer than what is sought in it is bisected, not scanned
_TIE_BREAK = 1e-9  # far under the weight of a link
_SECOND_HAND = 1e-7  # between the two


def cover_of(members: Array, sizes: Array, n_nodes: int) -> Sparse:
    """From the communities' members end to end."""
    return make_csr(np.ones(len(members)), members, offsets(sizes), (len(sizes), n_nodes)).T.tocsr()


def without_empty_communities(cover: Sparse) -> Sparse:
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
    """Strengths that sum to one for each node, in proportion to its links into each of its communities."""
    cover = without_empty_communities(cover)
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


def connected_cover(graph: Graph, cover: Sparse) -> Sparse:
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


def share_inside(links: Graph, labels: Array) -> Array:
    """The share of each node's weight that goes to nodes with its label."""
    links = links._replace(weights=links.weights / links.weights.max(initial=0))
    totals = reduce_rows(np.add, links.weights, links.indptr) if len(links.weights) else links.degrees
    inside = links_inside(links, one_hot(labels + 1))
    return np.minimum(np.divide(inside, totals, out=np.zeros(len(totals)), where=totals > 0), 1)
