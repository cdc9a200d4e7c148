"""The OCDW estimator."""

import functools
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from skcommunity._base import CommunityEstimator
from skcommunity._fitted.memberships import cover_of, weigh_cover
from skcommunity._graph.common_neighbors import count_common_neighbors
from skcommunity._graph.csr import Graph, Network
from skcommunity._utils.docstrings import with_shared_docs
from skcommunity._utils.parameters import one_of
from skcommunity._utils.threads import stage
from skcommunity._utils.typing import Array, Sparse
from skcommunity.algorithms._ocdw._grow import Subgraphs, dense_subgraphs, edge_weights
from skcommunity.algorithms._ocdw._merge import extend, merge_subgraphs


def ocdw(graph: Graph, retire_changed: bool) -> tuple[Sparse, Subgraphs]:
    subgraphs = Subgraphs(np.empty(0, np.int32), np.empty(0, np.int32))
    if len(graph.indices):
        stage("Growing dense subgraphs")
        counts = count_common_neighbors(graph)
        density = len(graph.indices) / (graph.n_nodes * (graph.n_nodes - 1))
        for alpha in np.arange(min(density, 0.7), -1e-12, -0.03):  # above 0.7, the other term would count against
            weights = edge_weights(graph, counts, alpha)
            subgraphs = dense_subgraphs(graph, weights, retire_changed)
            if len(subgraphs.sizes):
                stage("Merging and extending")
                return extend(graph, weights, merge_subgraphs(cover_of(*subgraphs, graph.n_nodes))), subgraphs
    return cover_of(*subgraphs, graph.n_nodes), subgraphs


@with_shared_docs
class OCDW(CommunityEstimator):
    """Overlapping communities by seed expansion on weighted graphs.

    Dense subgraphs grow from the nodes of highest weighted degree, merge where they overlap, and then take in
    the nodes around them. Weights are used, and directed edges count in both directions. In a table's graph,
    closer rows get heavier edges.

    Parameters
    ----------
    retire : {"changed", "unchanged"}, default="changed"
        Which nodes of a new subgraph stop being seeds: those whose weighted degree fell by over 30%%, as in the
        paper's prose, or the others, as in its listing.
    %(parameters)s

    Attributes
    ----------
    dense_subgraphs_ : list of ndarray
        The members of each dense subgraph before merging, by name, in the order found.
    %(attributes)s

    Notes
    -----
    A seed costs its subgraph's size times the number of nodes around it.

    References
    ----------
    Journal of Software 28(11), 2017.

    Examples
    --------
    >>> import networkx as nx
    >>> from skcommunity import OCDW
    >>> bow_tie = nx.compose(nx.complete_graph(range(5)), nx.complete_graph(range(4, 9)))
    >>> OCDW().fit(bow_tie).communities_
    [array([0, 1, 2, 3, 4]), array([4, 5, 6, 7, 8])]
    """

    retire: str

    _rules = {**CommunityEstimator._rules, "retire": one_of("changed", "unchanged")}
    _weighs_rows = True

    def __init__(
        self,
        retire: str = "changed",
        *,
        affinity: str = "auto",
        unassigned: str = "attach",
        eps: float | str = "auto",
        n_neighbors: int | None = None,
        metric: Any = "euclidean",
        metric_params: dict[str, Any] | None = None,
        neighbor_search: str = "exact",
        max_edges: int = 50_000_000,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self._store_parameters(locals())

    def _repays_ordering(self) -> bool:
        return True

    def _find(self, network: Network, **side_data: Any) -> Sparse:
        cover, subgraphs = ocdw(network.graph, self.retire == "changed")
        self._subgraphs = network.by_row(cover_of(*subgraphs, network.graph.n_nodes))
        return weigh_cover(network.graph, cover, weighted=True)

    @functools.cached_property
    def dense_subgraphs_(self) -> list[Array]:
        """The members of each dense subgraph, by name."""
        check_is_fitted(self)
        return self._members(self._subgraphs)
