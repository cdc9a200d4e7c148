"""CDOCD, with the choice of its threshold."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from skcommunity._graph.contraction import subgraph
from skcommunity._graph.covers import weigh_cover
from skcommunity._graph.csr import Graph
from skcommunity._graph.leftovers import attach
from skcommunity._graph.modularity import Modularity
from skcommunity._graph.network import GraphNetwork
from skcommunity._graph.ordering import breadth_first_order
from skcommunity._graph.sparse import strongest
from skcommunity._utils.threads import parallel_map, stage
from skcommunity._utils.typing import Sparse
from skcommunity.algorithms._cdocd._proposals import Edges, ordered_edges
from skcommunity.algorithms._cdocd._sweep import sweep, without_repeats

_THRESHOLDS = (0.7, 0.6, 0.5, 0.4, 0.35, 0.3, 0.25, 0.2, 0.15, 0.1, 0.05)
_BUDGET = 1e9  # arcs that a sweep may always read: about a second
_TRIAL_BUDGET = _BUDGET / 10  # the trials share the budget of one sweep
# The part of a large graph on which thresholds are tried holds some dozens of communities.
_SAMPLE_ARCS = 2**16
_FEWEST_SAMPLE_NODES = 500


class CDOCDResult(NamedTuple):
    cover: Sparse
    threshold: float


def _sample(graph: Graph, edges: Edges) -> Graph:
    """A part of a large graph. It grows along the most similar edges, so that its communities are mostly whole."""
    strong = edges.ends[: max(len(edges.ends) // 2, graph.n_nodes)]
    one_way = sp.csr_array((np.ones(len(strong), np.int8), strong.T), shape=(graph.n_nodes, graph.n_nodes))
    links = Graph.from_csr(one_way + one_way.T)
    order = breadth_first_order(links)
    order = order[links.degrees[order] > 0]
    n_nodes = max(_FEWEST_SAMPLE_NODES, np.searchsorted(np.cumsum(graph.degrees[order]), _SAMPLE_ARCS))
    return subgraph(graph, np.sort(order[:n_nodes]))


def _choose_threshold(graph: Graph, edges: Edges) -> float:
    """By modularity, which alone favours low thresholds, times the surprise of the edges inside, which favours high."""
    if len(graph.indices) > 2 * _SAMPLE_ARCS and len(edges.ends):
        graph = _sample(graph, edges).unweighted()
    edges = ordered_edges(graph, _TRIAL_BUDGET)
    modularity = Modularity(graph, symmetric=True)

    def quality(threshold: float) -> float:
        labels = strongest(weigh_cover(graph, sweep(graph, edges, threshold)))
        terms = modularity.terms(attach(GraphNetwork.of(graph), labels))
        return round(terms.modularity * terms.surprise, 12)

    return _THRESHOLDS[int(np.argmax(parallel_map(quality, _THRESHOLDS)))]


def cdocd(graph: Graph, threshold: float | str) -> CDOCDResult:
    graph = graph.unweighted()
    stage("Counting common neighbours")
    edges = ordered_edges(graph, _BUDGET)
    stage("Choosing the threshold")
    chosen = _choose_threshold(graph, edges) if threshold == "auto" else float(threshold)
    stage("Merging proposals")
    return CDOCDResult(weigh_cover(graph, without_repeats(sweep(graph, edges, chosen))), chosen)
