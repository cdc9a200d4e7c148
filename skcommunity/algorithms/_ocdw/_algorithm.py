"""OCDW's steps in order."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from skcommunity._graph.common_neighbors import count_common_neighbors
from skcommunity._graph.covers import cover_of, weigh_cover
from skcommunity._graph.csr import Graph
from skcommunity._graph.sparse import entry_rows, keep_entries, normalize_rows, strongest
from skcommunity._utils.threads import stage
from skcommunity._utils.typing import Sparse
from skcommunity.algorithms._ocdw._grow import dense_subgraphs
from skcommunity.algorithms._ocdw._merge import extend, merge_subgraphs
from skcommunity.algorithms._ocdw._weights import TOPOLOGY_SHARE, edge_weights

_ALPHA_STEP = 0.03  # by which the paper lowers α while no subgraph is found


class OCDWResult(NamedTuple):
    cover: Sparse
    dense_subgraphs: Sparse  # the cover before merging and extending


def _with_leaves_in_one(graph: Graph, cover: Sparse) -> Sparse:
    """One edge is no evidence of overlap, so a leaf keeps only its strongest community, which is its neighbour's."""
    nodes = entry_rows(cover)
    is_kept = (graph.degrees[nodes] > 1) | (cover.indices == strongest(cover)[nodes])
    return normalize_rows(keep_entries(cover, is_kept))


def ocdw(graph: Graph, retire_changed: bool) -> OCDWResult:
    n_nodes = graph.n_nodes
    if len(graph.indices):
        stage("Growing dense subgraphs")
        counts = count_common_neighbors(graph)
        density = len(graph.indices) / (n_nodes * (n_nodes - 1))
        for alpha in np.arange(min(density, TOPOLOGY_SHARE), -1e-12, -_ALPHA_STEP):  # a higher α makes β negative
            weighted = graph._replace(weights=edge_weights(graph, counts, alpha))
            subgraphs = cover_of(*dense_subgraphs(weighted, retire_changed), n_nodes)
            if subgraphs.nnz:
                stage("Merging and extending")
                cover = weigh_cover(graph, extend(weighted, merge_subgraphs(subgraphs)))
                return OCDWResult(_with_leaves_in_one(graph, cover), subgraphs)
    nothing = sp.csr_array((n_nodes, 0))
    return OCDWResult(nothing, nothing)
