"""A region with the direction of its edges."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from skcommunity._ensemble.region import GraphRegion
from skcommunity._graph.contraction import subgraph
from skcommunity._graph.csr import Graph
from skcommunity._graph.sparse import with_data


def _has_circulation(arcs: Graph) -> bool:
    """Whether most nodes lie on a cycle.

    Otherwise direction only puts the nodes in order, as in citations or in one triangle of a symmetric matrix. Directed
    modularity would then part early nodes from late ones.
    """
    strong_parts = connected_components(arcs.to_csr(), connection="strong")[1]
    return bool(np.mean(np.bincount(strong_parts)[strong_parts] > 1) > 1 / 2)


def with_direction(region: GraphRegion, all_arcs: Graph) -> GraphRegion | None:
    """Each tempered link is shared between its two directions as the given weights are. None without circulation."""
    arcs = subgraph(all_arcs, region.nodes)
    if not _has_circulation(arcs):
        return None
    forward = abs(arcs.to_csr()) / np.abs(arcs.weights).max()
    mean = (forward + forward.T) / 2
    shares = forward.multiply(with_data(mean, 1 / np.maximum(mean.data, np.finfo(float).tiny)))
    return replace(region, arcs=Graph.from_csr(sp.csr_array(region.graph.to_csr().multiply(shares))))
