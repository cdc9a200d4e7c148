"""From what an algorithm found to numbered labels and a membership matrix."""

import numpy as np
import scipy.sparse as sp

from skcommunity._compile import kernel
from skcommunity._leftovers import attach
from skcommunity._runtime import arc_blocks, in_parallel
from skcommunity._typing import Array, Sparse
from skcommunity.graph._sparse import entry_rows, normalize_rows, reduce_rows, with_data
from skcommunity.graph._types import Graph, Network, make_csr, offsets


def one_hot(labels: Array, n_columns: int | None = None) -> Sparse:
    placed = labels >= 0
    shape = len(labels), int(labels.max(initial=-1)) + 1 if n_columns is None else n_columns
    return make_csr(np.ones(np.count_nonzero(placed)), labels[placed], offsets(placed), shape)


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
    least: int,
    strengths: Array,
    slots: Array,
) -> None:
    for node in range(start, stop):
        low, high = starts[node], starts[node + 1]
        if high - low < least:
            continue
        for entry in range(low, high):
            slots[communities[entry]] = entry + 1
        for arc in range(indptr[node], indptr[node + 1]):
            begin, end = starts[indices[arc]], starts[indices[arc] + 1]
            weight = weights[arc] if len(weights) else 1.0
            if end - begin <= 16 * (high - low):
                for entry in range(begin, end):
                    if slots[communities[entry]]:
                        strengths[slots[communities[entry]] - 1] += weight
                continue
            for entry in range(low, high):  # a hub's long list is bisected
                left, right = begin, end - 1
                while left < right:
                    middle = (left + right) >> 1
                    left, right = (middle + 1, right) if communities[middle] < communities[entry] else (left, middle)
                strengths[entry] += weight * (communities[left] == communities[entry])
        for entry in range(low, high):
            slots[communities[entry]] = 0


def links_inside(graph: Graph, cover: Sparse, weights: Array, least: int = 1) -> Array:
    """For each entry of a sorted cover, the weight from its node into its community. No ``weights`` counts links.

    Nodes with under ``least`` memberships are skipped.
    """
    starts, communities, _ = Graph.from_csr(cover)
    totals = np.zeros(cover.nnz)
    arguments = graph.indptr, graph.indices, weights, starts, communities, least, totals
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
    own = strongest(found) if sp.issparse(found) else found
    labels = attach(network, own) if attach_leftovers else own
    if isinstance(found, np.ndarray):
        labels = renumber(network.by_row(labels))
        return labels, one_hot(labels)
    # Communities that are nobody's strongest keep their columns, so new ones are numbered after them.
    labels = np.where(labels > own.max(), labels - own.max() - 1 + found.shape[1], labels)
    n_columns = max(found.shape[1], int(labels.max()) + 1)
    wide = make_csr(found.data, found.indices, found.indptr, (len(labels), n_columns))
    # The margin keeps each label the strongest of its row, whatever order the columns take.
    membership = network.by_row(normalize_rows(wide + 1e-12 * one_hot(labels, n_columns)))
    labels = network.by_row(labels)
    ranks = _ranks(labels, n_columns)
    membership = make_csr(membership.data, ranks[membership.indices], membership.indptr, membership.shape)
    membership = membership[:, np.flatnonzero(np.bincount(membership.indices))]
    membership.sort_indices()
    return ranks[labels], membership
