"""What follows a published algorithm's own steps: a table's pieces are joined, and a ruined result gets a warning."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from skcommunity._ensemble.search import LISTED_NEIGHBORS, QUICK_RUNS, find_consensus
from skcommunity._ensemble.significance import is_significant
from skcommunity._graph.csr import Graph, entry_rows, one_hot, strongest
from skcommunity._graph.labels import compact, singletons, subgraph
from skcommunity._graph.leftovers import attach
from skcommunity._graph.leiden import Aggregate, run_leiden_twice
from skcommunity._graph.network import Network, TableNetwork
from skcommunity._neighbors.graph import Requirements
from skcommunity._utils.typing import Array, Sparse
from skcommunity._utils.validation import warn

# Joining the pieces into which a local algorithm cuts a table's clusters. No piece is ever divided.


def majority_clusters(pieces: Array, clusters: Array) -> Array:
    """For each piece, the cluster that holds most of its nodes."""
    return strongest(one_hot(pieces).T.tocsr() @ one_hot(clusters))


def join_pieces(network: Network, pieces: Array) -> Array:
    """The cluster of each piece, among those of the ranking's winner."""
    if not pieces.any():
        return singletons(1)
    return compact(majority_clusters(pieces, find_consensus(network, QUICK_RUNS).labels))


def join_communities(network: Network, found: Array | Sparse) -> Array | Sparse:
    """Join the pieces in an algorithm's labels or cover. A node that lay in two clusters' pieces lies in both."""
    labels = found if isinstance(found, np.ndarray) else strongest(found)
    if labels.max() < 0:
        return found
    pieces = compact(attach(network, labels))
    clusters = join_pieces(network, pieces)[pieces]
    if isinstance(found, np.ndarray):
        return np.where(labels < 0, -1, clusters)
    # A community that is nobody's strongest goes where most of its members' strength does.
    is_placed = labels >= 0
    cluster_of_community = strongest(sp.csr_array(found.T @ one_hot(clusters)))
    cluster_of_community[labels[is_placed]] = clusters[is_placed]
    return sp.csr_array(found @ one_hot(cluster_of_community)).sorted_indices()


# A warning for when a published algorithm has run a graph's communities together.

_NEARLY_ALL = 0.8  # of the nodes that have an edge


def warn_of_no_triangles(estimator_name: str) -> None:
    warn(
        f"{estimator_name} relies on common neighbours, which no edge of a bipartite graph has. Use "
        "AutoCommunities, or pass the biadjacency matrix as a table with metric='cosine'."
    )


def warn_of_collapse(estimator_name: str, graph: Graph, found: Array | Sparse) -> None:
    """Warn if one community holds nearly all nodes, though it has significant communities of its own."""
    cover = one_hot(found) if isinstance(found, np.ndarray) else found
    sizes = np.bincount(cover.indices, minlength=1)
    n_linked = np.count_nonzero(graph.degrees)
    if not n_linked or sizes.max() < _NEARLY_ALL * n_linked:
        return
    inside = subgraph(graph, entry_rows(cover)[cover.indices == sizes.argmax()])
    if not len(inside.indices):
        return
    inside = inside._replace(weights=inside.weights / inside.weights.max())
    labels = run_leiden_twice(Aggregate.from_graph(inside), 1, np.random.default_rng(0))
    if is_significant(inside, labels):
        warn(
            f"The result collapsed: {estimator_name} put {sizes.max():,} of {graph.n_nodes:,} nodes into one "
            "community, although those nodes fall into clear groups. Try AutoCommunities, with overlap=True if you "
            "need overlap, or Leiden."
        )


# What CDATP, OCDW, NOCDLP and CDOCD share. All four look only at a node's surroundings.


def local_requirements(merge: bool | str) -> Requirements:
    """Ask for the neighbours that the joining of a table's pieces reads."""
    return Requirements(n_nearest=LISTED_NEIGHBORS) if merge else Requirements()


def postprocess(estimator: Any, network: Network, found: Array | Sparse) -> Array | Sparse:
    """Join a table's pieces under ``merge``. A graph's communities stay, with a warning if they are ruined."""
    name = type(estimator).__name__
    is_table = isinstance(network, TableNetwork)
    if estimator.affinity == "bipartite":
        warn_of_no_triangles(name)
    elif not is_table:
        warn_of_collapse(name, network.graph, found)
    return join_communities(network, found) if estimator.merge and is_table else found
