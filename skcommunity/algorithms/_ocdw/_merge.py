"""Steps 5 and 6: subgraphs merge, and the nodes outside join them."""

import numpy as np
import scipy.sparse as sp

from skcommunity._graph.components import flatten, singletons, union
from skcommunity._graph.csr import Graph
from skcommunity._graph.labels import compact
from skcommunity._graph.sparse import entry_rows, keep_entries, normalize_rows, one_hot, with_data
from skcommunity._utils.compiling import kernel
from skcommunity._utils.threads import arc_blocks, in_order
from skcommunity._utils.typing import Array, Sparse
from skcommunity.algorithms._ocdw._weights import weighted_degrees

# Only so many of a hub's communities are compared, and offered to its neighbours, or hubs would cost n².
_LONGEST_LIST = 256
_MOST_OFFERS = 16
_BELONGING_STEPS = (0.7, 0.6, 0.5, 0.4, 0.3)  # the paper's μ
_ROUNDING = 1e-9


@kernel
def _join_overlapping(start: int, stop: int, members: Graph, memberships: Graph, parent: Array, shared: Array) -> None:
    """Unite each subgraph with those that hold half of its nodes."""
    for subgraph in range(start, stop):
        nodes = members.indices[members.indptr[subgraph] : members.indptr[subgraph + 1]]
        half = (len(nodes) + 1) // 2
        for is_counting in (True, False):  # the second pass clears the counts
            for node in nodes:
                first = memberships.indptr[node]
                for other in memberships.indices[first : min(memberships.indptr[node + 1], first + _LONGEST_LIST)]:
                    shared[other] = shared[other] + 1 if is_counting else 0
                    if shared[other] == half:
                        union(parent, subgraph, np.int64(other))
    if stop == len(parent):
        flatten(parent)


def merge_subgraphs(cover: Sparse) -> Sparse:
    """All pairs that share half of the smaller merge at once, so no order matters; again, until none is left."""
    while True:
        members = Graph.from_csr(cover.T.tocsr())
        parent = singletons(cover.shape[1])
        shared = np.zeros(len(parent), np.int64)
        in_order(_join_overlapping, arc_blocks(members.indptr), members, Graph.from_csr(cover), parent, shared)
        merged = compact(parent)
        if merged.max() + 1 == len(merged):
            return cover
        cover = (cover @ one_hot(merged)).sorted_indices()
        cover.data[:] = 1


def extend(graph: Graph, cover: Sparse) -> Sparse:
    """Nodes outside join every community that holds enough of their weight and of their neighbours' weighted degree."""
    outside = np.flatnonzero(np.diff(cover.indptr) == 0)
    by_weight = graph.to_csr()[outside].astype(float)
    by_degree = with_data(by_weight, weighted_degrees(graph)[by_weight.indices].astype(float))
    shares = with_data(by_weight, (normalize_rows(by_weight).data + normalize_rows(by_degree).data) / 2)
    for least in _BELONGING_STEPS:
        ranks = np.arange(cover.nnz) - cover.indptr[entry_rows(cover)]
        belonging = shares @ keep_entries(cover, ranks < _MOST_OFFERS)
        joining = keep_entries(belonging, belonging.data >= least - _ROUNDING)
        pairs = outside[entry_rows(joining)].astype(np.int32), joining.indices
        cover = cover + sp.csr_array((np.ones(joining.nnz), pairs), shape=cover.shape)
        is_waiting = np.diff(joining.indptr) == 0
        outside = outside[is_waiting]
        shares = shares[is_waiting]
    return cover
