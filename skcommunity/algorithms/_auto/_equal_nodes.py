"""Nodes of a graph that have the very same links. ``predict`` cannot tell them apart, so no cut may part them."""

import numpy as np

from skcommunity._graph.components import components, singletons
from skcommunity._graph.csr import Graph
from skcommunity._graph.hashing import hash_rows
from skcommunity._graph.labels import label_of_groups
from skcommunity._graph.network import links_to
from skcommunity._graph.sparse import keep_entries, strongest
from skcommunity._utils.typing import Array


def anchors_of_equal_nodes(graph: Graph, labels: Array) -> Array:
    """For each node, the node whose community it shares. That is itself, unless it has equals or anchors some.

    Equal nodes are not linked to each other. So that their community stays connected, they are tied to their
    strongest neighbour in the community of the first of them. The graph's weights must be positive.
    """
    nodes = singletons(graph.n_nodes)
    matrix = graph.to_csr()
    _, firsts, classes, sizes = np.unique(hash_rows(matrix), return_index=True, return_inverse=True, return_counts=True)
    repeated = np.flatnonzero(sizes[classes] > 1)
    if not len(repeated):
        return nodes

    links = matrix[repeated]
    wanted = np.repeat(labels[firsts[classes[repeated]]], np.diff(links.indptr))
    neighbors = strongest(keep_entries(links, labels[links.indices] == wanted))
    tied_to = nodes.copy()
    tied_to[repeated[neighbors >= 0]] = neighbors[neighbors >= 0]
    groups = components(links_to(tied_to[:, None]))
    return np.asarray(label_of_groups(groups, tied_to)[groups])
