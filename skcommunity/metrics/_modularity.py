"""Modularity of partitions and of covers."""

from typing import Any

import numpy as np

from skcommunity._graph.csr import Graph, entry_rows, keep_entries, normalize_rows
from skcommunity._graph.labels import links_inside
from skcommunity._graph.validation import check_adjacency, require_square
from skcommunity._input.containers import in_memory, is_list_of_layers
from skcommunity._input.detect import has_end_headers, read_input
from skcommunity._input.parameters import InputParameters
from skcommunity._utils.threads import running
from skcommunity._utils.typing import Sparse
from skcommunity._utils.validation import ENDPOINTS, check_values, number
from skcommunity.metrics._covers import read_cover


def cover_modularity(links: Sparse, row_cover: Sparse, cover: Sparse, resolution: float = 1) -> float:
    """The extended modularity of links from rows to nodes. Both covers are sorted, with the same communities."""
    if not links.nnz:
        return 0.0
    links = links / np.abs(links.data).max()
    if links.data.min() < 0:
        positive, negative = (keep_entries(side, side.data > 0) for side in (links, -links))
        gain, loss = (
            side.sum() * cover_modularity(side, row_cover, cover, resolution) for side in (positive, negative)
        )
        return float((gain - loss) / abs(links).sum())
    row_shares = normalize_rows(row_cover)
    shares = normalize_rows(cover)
    total = links.sum()
    graph = Graph.from_csr(links)
    weights = graph.weights / np.maximum(np.diff(cover.indptr), 1)[graph.indices]
    with running(None):
        inside = (links_inside(graph._replace(weights=weights), cover, row_cover=row_cover) * row_shares.data).sum()
    expected = ((links.sum(axis=1) @ row_shares) * (links.sum(axis=0) @ shares)).sum()
    return float(inside / total - resolution * expected / total**2)


def _read(
    name: str, graph: Any, communities: Any, resolution: float, weight: Any, endpoints: Any
) -> tuple[list[Sparse], Sparse]:
    """Read the graph, or each of its layers, and the communities as a cover."""
    check_values(
        name, {"resolution": number(0), "endpoints": ENDPOINTS}, {"resolution": resolution, "endpoints": endpoints}
    )
    graph = in_memory(graph)
    first = graph[0] if is_list_of_layers(graph) else graph
    affinity = "edges" if endpoints or has_end_headers(first) else "precomputed"
    given, _ = read_input(graph, InputParameters(affinity, weight=weight, endpoints=endpoints), reads_signs=True)
    require_square(given.matrix.shape, "An adjacency matrix")
    layers = [check_adjacency(layer, reads_signs=True).matrix for layer in given.layers or [given.matrix]]
    return layers, read_cover(communities, given.nodes())


def _mean_over_layers(layers: list[Sparse], cover: Sparse, resolution: float) -> float:
    """Each layer counts by its scaled weight, as it does for Leiden."""
    values = [cover_modularity(layer, cover, cover, resolution) for layer in layers]
    has_several = sum(layer.nnz > 0 for layer in layers) > 1
    return float(np.average(values, weights=[abs(layer).sum() for layer in layers]) if has_several else sum(values))


def modularity(
    graph: Any,
    communities: Any,
    *,
    resolution: float = 1.0,
    weight: str | None = "weight",
    endpoints: tuple[Any, Any] | None = None,
) -> float:
    """Measure the modularity Q: the share of the edges' weight inside communities, less what chance would put there.

    This is Newman's definition, or Leicht and Newman's if the graph is directed.

    Parameters
    ----------
    graph : adjacency matrix, graph object or edge list
        Negative edges count against a community, as in the signed modularity of Gómez, Jensen and Arenas. A
        matrix's diagonal counts once; an undirected graph object's self-loop counts twice. A list of layers gets
        the mean of their modularities, weighted as ``Leiden`` weighs them.
    communities : labels, membership matrix or list of sets
        Disjoint communities. Noise (-1) adds nothing. A series is matched to the nodes by name.
    resolution : float, default=1
        Higher values favour smaller communities.
    weight : str or None, default="weight"
        The edge attribute or column that holds the weights.
    endpoints : pair of column names, optional
        The source and target columns, if ``graph`` is an undirected edge list.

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
    layers, cover = _read("modularity", graph, communities, resolution, weight, endpoints)
    if (np.diff(entry_rows(cover)) == 0).any():
        raise ValueError("The communities overlap. Use extended_modularity, or pass labels_.")
    return _mean_over_layers(layers, cover, resolution)


def extended_modularity(
    graph: Any,
    communities: Any,
    *,
    resolution: float = 1.0,
    weight: str | None = "weight",
    endpoints: tuple[Any, Any] | None = None,
) -> float:
    """Measure the modularity of communities that may overlap, by Shen's definition, which is called EQ.

    Each pair of nodes counts as in :func:`modularity`, divided by both nodes' numbers of memberships.

    Parameters
    ----------
    graph : adjacency matrix, graph object or edge list
        Weights and direction are used.
    communities : labels, membership matrix or list of sets
        Every positive entry of a matrix is a membership. Nodes without one add nothing.
    resolution : float, default=1
        Higher values favour smaller communities.
    weight : str or None, default="weight"
        The edge attribute or column that holds the weights.
    endpoints : pair of column names, optional
        The source and target columns, if ``graph`` is an undirected edge list.

    Returns
    -------
    eq : float
        Without overlap, it equals the modularity.

    Examples
    --------
    >>> import networkx as nx
    >>> from skcommunity.metrics import extended_modularity
    >>> bow_tie = nx.Graph([(0, 1), (0, 2), (1, 2), (2, 3), (2, 4), (3, 4)])
    >>> round(extended_modularity(bow_tie, [{0, 1, 2}, {2, 3, 4}]), 2)
    0.17
    """
    layers, cover = _read("extended_modularity", graph, communities, resolution, weight, endpoints)
    return _mean_over_layers(layers, cover, resolution)
