"""Steps 5 and 6: subgraphs merge, and the nodes outside join them."""

import numpy as np
import scipy.sparse as sp

from skcommunity._graph.components import flatten, union
from skcommunity._graph.contraction import compact
from skcommunity._graph.csr import Graph, make_csr
from skcommunity._graph.sparse import entry_rows, keep_entries, normalize_rows, with_data
from skcommunity._utils.compiling import kernel
from skcommunity._utils.threads import arc_blocks, in_order
from skcommunity._utils.typing import Array, Sparse
from skcommunity.algorithms._ocdw._grow import weighted_degrees

# Only so many of a hub's communities are compared, and offered to its neighbours, or hubs would cost n².
_LONGEST_LIST = 256
_MOST_OFFERS = 16


@kernel
def _join_overlapping(
    start: int, stop: int, firsts: Array, members: Array, starts: Array, lists: Array, parent: Array, shared: Array
) -> None:
    for subgraph in range(start, stop):
        span = range(firsts[subgraph], firsts[subgraph + 1])
        for is_counting in (True, False):
            for member in span:
                first = starts[members[member]]
                for entry in range(first, min(starts[members[member] + 1], first + _LONGEST_LIST)):
                    other = lists[entry]
                    shared[other] = shared[other] + 1 if is_counting else 0
                    if shared[other] == (len(span) + 1) // 2:
                        union(parent, subgraph, np.int64(other))
    if stop == len(parent):
        flatten(parent)


def merge_subgraphs(cover: Sparse) -> Sparse:
    """All pairs that share half of the smaller merge at once, so no order matters; again, until none is left."""
    while True:
        by_subgraph, by_node = Graph.from_csr(cover.T.tocsr()), Graph.from_csr(cover)
        parent = np.arange(cover.shape[1], dtype=np.int32)
        blocks = arc_blocks(by_subgraph.indptr)
        in_order(_join_overlapping, blocks, *by_subgraph[:2], *by_node[:2], parent, np.zeros(len(parent), np.int64))
        merged = compact(parent)
        if merged.max() + 1 == len(merged):
            return cover
        cover = make_csr(cover.data, merged[cover.indices], cover.indptr, (cover.shape[0], merged.max() + 1))
        cover.sum_duplicates()
        cover.data[:] = 1


def extend(graph: Graph, weights: Array, cover: Sparse) -> Sparse:
    """Nodes outside join every community that holds enough of their weight and of their neighbours' weighted degree."""
    outside = np.flatnonzero(np.diff(cover.indptr) == 0)
    links = with_data(graph.to_csr(), weights)[outside].astype(float)
    by_degree = with_data(links, weighted_degrees(graph, weights)[links.indices].astype(float))
    shares = with_data(links, (normalize_rows(links).data + normalize_rows(by_degree).data) / 2)
    for least in (0.7, 0.6, 0.5, 0.4, 0.3):
        offered = keep_entries(cover, np.arange(cover.nnz) - cover.indptr[entry_rows(cover)] < _MOST_OFFERS)
        belonging = shares @ offered
        joined = keep_entries(belonging, belonging.data >= least - 1e-9)
        pairs = outside[entry_rows(joined)].astype(np.int32), joined.indices
        cover = cover + sp.csr_array((np.ones(joined.nnz), pairs), shape=cover.shape)
        waiting = np.diff(joined.indptr) == 0
        outside, shares = outside[waiting], shares[waiting]
    return cover
