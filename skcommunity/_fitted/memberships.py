"""From what an algorithm found to numbered labels and a membership matrix."""

import numpy as np

from skcommunity._graph.common_neighbors import find_arc
from skcommunity._graph.csr import Graph, Network, make_csr, offsets
from skcommunity._graph.leftovers import attach
from skcommunity._graph.sparse import entry_rows, normalize_rows, reduce_rows, with_data
from skcommunity._utils.compiling import kernel
from skcommunity._utils.threads import arc_blocks, in_parallel
from skcommunity._utils.typing import Array, Sparse


def one_hot(labels: Array, n_columns: int | None = None) -> Sparse:
    placed = labels >= 0
    shape = len(labels), int(labels.max(initial=-1)) + 1 if n_columns is None else n_columns
    return make_csr(np.ones(np.count_nonzero(placed)), labels[placed], offsets(placed), shape)


def cover_of(members: Array, sizes: Array, n_nodes: int) -> Sparse:
    """Nodes × communities, from the communities' members end to end."""
    return make_csr(np.ones(len(members)), members, offsets(sizes), (len(sizes), n_nodes)).T.tocsr()


def strongest(membership: Sparse) -> Array:
    """Each row's first column of greatest strength, or -1."""
    peaks = reduce_rows(np.maximum, membership.data, membership.indptr)
    columns = np.where(membership.data == peaks[entry_rows(membership)], membership.indices, membership.shape[1])
    return np.where(np.diff(membership.indptr), reduce_rows(np.minimum, columns, membership.indptr), -1).astype(np.intp)


def _ranks(labels: Array, n_labels: int) -> Array:
    """Each label's place by falling size and then by first row. The last entry maps -1 to itself."""
    first = np.full(n_labels + 1, len(labels))
    np.minimum.at(first, labels, np.arange(len(labels)))
    sizes = np.bincount(labels + 1, minlength=n_labels + 1)[1:]
    used = np.flatnonzero(sizes)
    order = np.r_[used[np.lexsort((first[used], -sizes[used]))], np.flatnonzero(sizes == 0)]
    ranks = np.full(n_labels + 1, -1)
    ranks[order] = np.arange(n_labels)
    return ranks


def renumber(labels: Array) -> Array:
    """Labels from 0, largest community first. Noise stays -1."""
    return _ranks(labels, int(labels.max()) + 1)[labels]


@kernel
def _weigh_links(
    start: int,
    stop: int,
    indptr: Array,
    indices: Array,
    weights: Array,
    starts: Array,
    communities: Array,
    row_starts: Array,
    row_communities: Array,
    least: int,
    strengths: Array,
    slots: Array,
) -> None:
    for node in range(start, stop):
        low, high = row_starts[node], row_starts[node + 1]
        if high - low < least:
            continue
        for entry in range(low, high):
            slots[row_communities[entry]] = entry + 1
        for arc in range(indptr[node], indptr[node + 1]):
            begin, end = starts[indices[arc]], starts[indices[arc] + 1]
            weight = weights[arc] if len(weights) else 1.0
            if end - begin <= 16 * (high - low):
                for entry in range(begin, end):
                    if slots[communities[entry]]:
                        strengths[slots[communities[entry]] - 1] += weight
                continue
            for entry in range(low, high):  # a hub's long list is bisected
                strengths[entry] += weight * (find_arc(starts, communities, indices[arc], row_communities[entry]) >= 0)
        for entry in range(low, high):
            slots[row_communities[entry]] = 0


def links_inside(graph: Graph, cover: Sparse, weights: Array, least: int = 1, row_cover: Sparse | None = None) -> Array:
    """For each entry of a sorted cover, the weight from its node into its community. No ``weights`` counts links.

    Nodes with under ``least`` memberships are skipped. If the graph's rows are not its nodes, they have ``row_cover``.
    """
    columns = Graph.from_csr(cover)[:2]
    rows = columns if row_cover is None else Graph.from_csr(row_cover)[:2]
    totals = np.zeros(len(rows[1]))
    arguments = graph.indptr, graph.indices, weights, *columns, *rows, least, totals
    in_parallel(
        _weigh_links, arc_blocks(graph.indptr), *arguments, scratch=lambda: (np.zeros(cover.shape[1], np.int64),)
    )
    return totals


def weigh_cover(graph: Graph, cover: Sparse, weighted: bool = False) -> Sparse:
    """Strengths that sum to one for each node, in proportion to its links into each of its communities."""
    cover = cover[:, np.flatnonzero(np.bincount(cover.indices))]
    cover.sort_indices()
    weights = graph.weights / graph.weights.max(initial=0) if weighted else np.empty(0)
    tie_break = 1e-9 * np.bincount(cover.indices)[cover.indices] / graph.n_nodes  # the larger community wins
    return normalize_rows(with_data(cover, links_inside(graph, cover, weights, least=2) + tie_break))


def finish(network: Network, found: Array | Sparse, attach_leftovers: bool) -> tuple[Array, Sparse]:
    """The labels and memberships of the user's rows, from the nodes' labels or memberships."""
    own = found if isinstance(found, np.ndarray) else strongest(found)
    labels = attach(network, own) if attach_leftovers else own
    if isinstance(found, np.ndarray):
        labels = renumber(network.by_row(labels))
        return labels, one_hot(labels)
    # Communities that are nobody's strongest keep their columns, so new ones are numbered after them.
    labels = np.where(labels > own.max(), labels - own.max() - 1 + found.shape[1], labels)
    n_columns = max(found.shape[1], int(labels.max()) + 1)
    wide = make_csr(found.data, found.indices, found.indptr, (len(labels), n_columns))
    # The margin keeps each label the strongest of its row, whatever order the columns take.
    membership: Sparse = network.by_row(normalize_rows(wide + 1e-12 * one_hot(labels, n_columns)))
    labels = network.by_row(labels)
    ranks = _ranks(labels, n_columns)
    membership = make_csr(membership.data, ranks[membership.indices], membership.indptr, membership.shape)
    membership = membership[:, np.flatnonzero(np.bincount(membership.indices))]
    membership.sort_indices()
    return ranks[labels], membership
