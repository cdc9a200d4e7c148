"""The CDOCD estimator, and the choice of its threshold."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from skcommunity._base import CommunityEstimator
from skcommunity._fitted.memberships import strongest, weigh_cover
from skcommunity._graph.csr import Graph, Network
from skcommunity._graph.hashing import hash_rows
from skcommunity._graph.leftovers import attach
from skcommunity._graph.modularity import Judge
from skcommunity._graph.ordering import breadth_first_order
from skcommunity._utils.docstrings import with_shared_docs
from skcommunity._utils.parameters import AUTO, number
from skcommunity._utils.threads import parallel_map, stage
from skcommunity._utils.typing import Array, Sparse
from skcommunity.algorithms._cdocd._proposals import Edges, ordered_edges
from skcommunity.algorithms._cdocd._sweep import LONGEST_LIST, sweep

_THRESHOLDS = (0.7, 0.6, 0.5, 0.4, 0.35, 0.3, 0.25, 0.2, 0.15, 0.1, 0.05)
_SAMPLE_ARCS = 2**16


def _sample(graph: Graph, edges: Array) -> Graph:
    """A part of a large graph. It grows along the most similar edges, so that its communities are mostly whole."""
    strong = edges[: max(len(edges) // 2, graph.n_nodes)]
    links = sp.csr_array((np.ones(len(strong), np.int8), strong.T), shape=(graph.n_nodes,) * 2)
    links = Graph.from_csr(links + links.T)
    order = breadth_first_order(links.indptr, links.indices)
    order = order[links.degrees[order] > 0]
    nodes = np.sort(order[: max(500, np.searchsorted(np.cumsum(graph.degrees[order]), _SAMPLE_ARCS))])
    return Graph.from_csr(graph.to_csr()[nodes][:, nodes])


def _distinct(cover: Sparse) -> Sparse:
    """A hub is looked up in only some of its communities, so one of the others can be found twice."""
    if np.diff(cover.indptr).max() <= LONGEST_LIST:
        return cover
    return cover[:, np.sort(np.unique(hash_rows(cover.T.tocsr()), return_index=True)[1])]


def choose_threshold(graph: Graph, edges: Edges) -> float:
    """By modularity, which alone favours low thresholds, times the surprise of the edges inside, which favours high."""
    if len(graph.indices) > 2 * _SAMPLE_ARCS and len(edges.ends):
        graph = _sample(graph, edges.ends)
    edges = ordered_edges(graph, least_work=1e8)  # the trials share the budget of one sweep
    judge = Judge(graph, graph.n_nodes, weighted=False, symmetric=True)

    def quality(threshold: float) -> float:
        terms = judge.terms(attach(Network(graph), strongest(weigh_cover(graph, sweep(graph, edges, threshold)))))
        return round(terms.modularity * terms.surprise, 12)

    return _THRESHOLDS[int(np.argmax(parallel_map(quality, _THRESHOLDS)))]


@with_shared_docs
class CDOCD(CommunityEstimator):
    """Overlapping communities by community density.

    Each edge proposes its two ends and their common neighbours. Proposals that are dense enough merge with
    similar communities. Direction and weights are ignored.

    Parameters
    ----------
    threshold : float in [0, 1) or "auto", default="auto"
        The least density of a community, and the Jaccard similarity above which two merge. Higher values give
        more and smaller communities. "auto" tries eleven values, on a part of the graph if it is large.
    %(parameters)s

    Attributes
    ----------
    threshold_ : float
        The value used for ``threshold``.
    %(attributes)s

    Notes
    -----
    An edge costs the degrees of its proposal's nodes. Near a threshold of 0, a merge can cost the whole graph.

    References
    ----------
    Zhao Yangyang, Liu Shihu and Hu Zhitao, Advances in Applied Mathematics, 2023, doi 10.12677/AAM.2023.126303.

    Examples
    --------
    >>> import networkx as nx
    >>> from skcommunity import CDOCD
    >>> bow_tie = nx.compose(nx.complete_graph(range(5)), nx.complete_graph(range(4, 9)))
    >>> CDOCD().fit(bow_tie).membership_.toarray()[4].round(2)
    array([0.5, 0.5])
    """

    threshold: float | str

    _rules = {**CommunityEstimator._rules, "threshold": AUTO | number(0, 1)}
    _finer = {"threshold": "higher"}

    def __init__(
        self,
        threshold: float | str = "auto",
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
        graph = network.graph
        stage("Counting common neighbours")
        edges = ordered_edges(graph)
        stage("Choosing the threshold")
        self.threshold_ = choose_threshold(graph, edges) if self.threshold == "auto" else float(self.threshold)
        stage("Merging proposals")
        return weigh_cover(graph, _distinct(sweep(graph, edges, self.threshold_)))
