"""Modularity of partitions and of covers."""

from typing import Any

import numpy as np

from skcommunity._graph.covers import links_inside
from skcommunity._graph.csr import Graph
from skcommunity._graph.sparse import entry_rows, normalize_rows
from skcommunity._input.adjacency import check_adjacency, require_square
from skcommunity._input.read import read_input
from skcommunity._utils.parameters import check_values, number
from skcommunity._utils.threads import running
from skcommunity._utils.typing import Sparse
from skcommunity.metrics._forms import as_cover


def cover_modularity(links: Sparse, row_cover: Sparse, cover: Sparse, resolution: float = 1) -> float:
    """EQ of links from rows to nodes. Both covers are sorted ones and zeros over the same communities."""
    if not links.nnz:
        return 0.0
    links = links / links.data.max()
    row_shares, shares, total = normalize_rows(row_cover), normalize_rows(cover), links.sum()
    graph = Graph.from_csr(links)
    weights = graph.weights / np.maximum(np.diff(cover.indptr), 1)[graph.indices]
    with running(None):
        inside = (links_inside(graph._replace(weights=weights), cover, row_cover=row_cover) * row_shares.data).sum()
    expected = ((links.sum(axis=1) @ row_shares) * (links.sum(axis=0) @ shares)).sum()
    return float(inside / total - resolution * expected / total**2)


def _read(name: str, graph: Any, communities: Any, resolution: float) -> tuple[Sparse, Sparse]:
    check_values(name, {"resolution": number(0)}, {"resolution": resolution})
    matrix, _, names = read_input(graph, "precomputed", "euclidean")
    require_square(matrix.shape, "An adjacency matrix")
    adjacency = check_adjacency(matrix).matrix
    return adjacency, as_cover(communities, np.arange(matrix.shape[0]) if names is None else names)


def modularity(graph: Any, communities: Any, *, resolution: float = 1.0) -> float:
    """Newman's modularity Q of a partition; Leicht and Newman's if the graph is directed.

    Parameters
    ----------
    graph : adjacency matrix or graph object
        Weights are used. A matrix's diagonal counts once; an undirected graph object's self-loop counts twice.
    communities : labels, membership matrix or list of sets
        Disjoint communities. Noise (-1) adds nothing.
    resolution : float, default=1
        Higher values favour smaller communities.

    Returns
    -------
    q : float
        At most 1, and 0 for a graph without edges.

    Examples
    --------
    >>> from skcommunity.metrics import modularity
    >>> modularity([[0, 1, 0, 0], [1, 0, 0, 0], [0, 0, 0, 1], [0, 0, 1, 0]], [0, 0, 1, 1])
    0.5
    """
    adjacency, cover = _read("modularity", graph, communities, resolution)
    if (np.diff(entry_rows(cover)) == 0).any():
        raise ValueError("The communities overlap. Use extended_modularity, or pass labels_.")
    return cover_modularity(adjacency, cover, cover, resolution)


def extended_modularity(graph: Any, communities: Any, *, resolution: float = 1.0) -> float:
    """Shen's EQ: each term of :func:`modularity`, divided by both nodes' numbers of memberships.

    Parameters
    ----------
    graph : adjacency matrix or graph object
        Weights and direction are used.
    communities : labels, membership matrix or list of sets
        Every positive entry of a matrix is a membership. Nodes without one add nothing.
    resolution : float, default=1
        Higher values favour smaller communities.

    Returns
    -------
    eq : float
        Equal to Q on a partition.
    """
    adjacency, cover = _read("extended_modularity", graph, communities, resolution)
    return cover_modularity(adjacency, cover, cover, resolution)
