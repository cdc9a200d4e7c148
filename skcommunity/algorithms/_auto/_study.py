"""One region studied: its candidates, their vote, and the test against chance."""

from typing import NamedTuple

import numpy as np

from skcommunity._ensemble.candidates import Candidate, Ensemble, graph_ensemble, table_ensemble
from skcommunity._ensemble.chance import graph_evidence, table_evidence, valley_evidence
from skcommunity._ensemble.paths import LARGE_GRAPH
from skcommunity._ensemble.regions import neighbors_within
from skcommunity._ensemble.vote import hold_vote, is_near_tie, rivals
from skcommunity._ensemble.weights import rank_graph, tempered, widest_links
from skcommunity._graph.contraction import subgraph
from skcommunity._graph.csr import Graph
from skcommunity._graph.leiden import Level, move_nodes
from skcommunity._graph.network import Network
from skcommunity._neighbors.density import intrinsic_dimension
from skcommunity._utils.threads import stage
from skcommunity._utils.typing import Array

# On a tiny graph runs cost little, so a near tie is counted again with many more.
_RUNS_IN_A_RECOUNT = 128
_ARCS_IN_A_RECOUNT = 2**16
_SEARCHED_EVIDENCE = 3  # the best of many candidates reaches 1 by chance too often


class Study(NamedTuple):
    """All labels are of the region's nodes, by position."""

    nodes: Array
    graph: Graph  # on which the candidates were judged
    ensemble: Ensemble
    winner: Array  # the best candidate, even if chance explains it
    rivals: list[Array]
    evidence: float  # from 0 to 1, which rules chance out

    @property
    def is_real(self) -> bool:
        return self.evidence == 1


def study_graph(
    network: Network, parts: Array, nodes: Array, main_arcs: int, n_neighbors: int | None, seed: int
) -> Study:
    """``main_arcs`` is 0 for the main region, and that region's size for the others."""
    random = np.random.default_rng(seed)
    graph = tempered(subgraph(network.graph, nodes), n_neighbors)
    ensemble = graph_ensemble(graph, random, main_arcs)
    vote = hold_vote(ensemble, graph, is_stray=main_arcs > 0)
    n_runs = min(_ARCS_IN_A_RECOUNT // max(len(graph.indices), main_arcs), _RUNS_IN_A_RECOUNT)
    if n_runs > 2 * ensemble.n_runs and is_near_tie(ensemble, vote):
        ensemble = graph_ensemble(graph, random, main_arcs, n_runs)
        vote = hold_vote(ensemble, graph, is_stray=main_arcs > 0)
    best = int(vote.final_merits.argmax())
    labels = vote.candidates[best].labels
    evidence = float(vote.merits[best] > 0)
    if not np.ptp(parts[nodes]) and labels.max() > 0 and evidence:
        stage("Comparing with chance")
        evidence = graph_evidence(graph, labels, vote.terms[best], random)
    winner = _polished(graph, vote.candidates[best], random)
    return Study(nodes, graph, ensemble, winner, rivals(ensemble, vote, best), float(np.clip(evidence, 0, 1)))


def study_table(
    network: Network, parts: Array, nodes: Array, main_arcs: int, n_neighbors: int | None, seed: int
) -> Study:
    assert network.neighbors is not None and network.points_of is not None
    points_of = network.points_of
    random = np.random.default_rng(seed)
    neighbors = neighbors_within(network.neighbors, parts, nodes)
    masses = network.masses[nodes]
    width = n_neighbors or widest_links(len(nodes))
    graph = rank_graph(neighbors, width, masses)
    ensemble = table_ensemble(neighbors, width, graph, masses, random, main_arcs)
    vote = hold_vote(ensemble, graph, is_stray=main_arcs > 0)
    best = int(vote.final_merits.argmax())

    valleys = np.where(
        vote.merits > 0, valley_evidence(ensemble.depths, vote.agreements, intrinsic_dimension(neighbors)), 0
    )
    evidence = 1.0 if np.ptp(parts[nodes]) else valleys[best]
    if evidence < 1 and vote.merits[best] > 0:
        stage("Comparing with chance")
        evidence = max(evidence, table_evidence(lambda some: points_of(nodes[some]), neighbors, random))
    if evidence < 1 and valleys.max() >= _SEARCHED_EVIDENCE:  # a small cluster beside a large one has little merit
        best = int(np.where(valleys >= _SEARCHED_EVIDENCE, vote.merits, 0).argmax())
        evidence = 1.0
    winner = _polished(graph, vote.candidates[best], random)
    return Study(nodes, graph, ensemble, winner, rivals(ensemble, vote, best), float(np.clip(evidence, 0, 1)))


def _polished(graph: Graph, candidate: Candidate, random: np.random.Generator) -> Array:
    """On a large graph, groups moved as one. Their nodes now get a turn of their own."""
    if len(graph.indices) <= LARGE_GRAPH or not candidate.resolution:
        return candidate.labels
    return move_nodes(Level.from_graph(graph), candidate.labels, candidate.resolution, random)
