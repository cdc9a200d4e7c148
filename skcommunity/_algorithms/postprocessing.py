"""What follows a published algorithm's own steps: a table's pieces are joined, and a graph's communities repaired."""

from typing import Any, ClassVar

import numpy as np
import scipy.sparse as sp

from skcommunity._algorithms.repair import repair
from skcommunity._base import AlgorithmOutput, CommunityEstimator
from skcommunity._ensemble.search import LISTED_NEIGHBORS, QUICK_RUNS, find_consensus
from skcommunity._graph.csr import entry_rows, keep_entries, one_hot, strongest
from skcommunity._graph.labels import as_labels, compact, singletons
from skcommunity._graph.leftovers import attach
from skcommunity._graph.network import Network, TableNetwork
from skcommunity._neighbors.graph import Requirements
from skcommunity._utils.threads import stage
from skcommunity._utils.typing import Array, Sparse
from skcommunity._utils.validation import AUTO, BOOLEAN, Rule, warn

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
    labels = as_labels(found)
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


# What the five estimators share.


def _without_leftovers(repaired: Array | Sparse, is_left_over: Array) -> Array | Sparse:
    if isinstance(repaired, np.ndarray):
        return np.where(is_left_over, -1, repaired)
    return keep_entries(repaired, ~is_left_over[entry_rows(repaired)])


def share_moved(network: Network, before: Array, after: Array) -> float:
    """The share of the rows that changed their label. Two communities are one if each is the other's best match."""
    old, new = (compact(network.by_row(attach(network, labels))) for labels in (before, after))
    common = sp.csr_array(one_hot(old).T @ one_hot(new))
    has_stayed = (strongest(common)[old] == new) & (strongest(sp.csr_array(common.T))[new] == old)
    return float(np.average(~has_stayed, weights=network.row_weights))


class PublishedEstimator(CommunityEstimator):
    """A published algorithm, and our own last step."""

    _rules: ClassVar[dict[str, Rule]] = {**CommunityEstimator._rules, "merge": AUTO | BOOLEAN, "as_published": BOOLEAN}
    _reads_weights: ClassVar[bool] = False

    @property
    def _joins_pieces(self) -> bool:
        return not self.as_published if self.merge == "auto" else bool(self.merge)

    def _requirements(self) -> Requirements:
        return Requirements(n_nearest=LISTED_NEIGHBORS) if self._joins_pieces else Requirements()

    def _join(self, network: Network, found: Array | Sparse) -> Array | Sparse:
        return join_communities(network, found) if self._joins_pieces else found

    def _repair(self, network: Network, found: Array | Sparse, may_join: bool) -> Array | Sparse:
        if self.affinity == "bipartite":
            warn(
                f"{type(self).__name__} relies on common neighbours, which no edge of a bipartite graph has. Use "
                "AutoCommunities, or pass the biadjacency matrix as a table with metric='cosine'."
            )
        if self.as_published:
            return found
        stage("Repairing")
        repaired = repair(network, found, self._reads_weights, may_join)
        return repaired if self.unassigned == "attach" else _without_leftovers(repaired, as_labels(found) < 0)

    def _finish(
        self, network: Network, found: Array | Sparse, attributes: dict[str, Any], follows_edges: bool = True
    ) -> AlgorithmOutput:
        """Take our last step. Unless the result ``follows_edges`` alone, the edges cannot tell that it is in pieces."""
        is_table = isinstance(network, TableNetwork)
        result = self._join(network, found) if is_table else self._repair(network, found, may_join=follows_edges)
        moved = 0.0 if result is found else share_moved(network, as_labels(found), as_labels(result))
        return AlgorithmOutput(result, {**attributes, "repaired_": moved})
