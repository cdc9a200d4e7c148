"""The vote among a region's candidates."""

from typing import NamedTuple

import numpy as np

from skcommunity._ensemble.candidates import Candidate, Ensemble
from skcommunity._graph.csr import Graph
from skcommunity._graph.modularity import Modularity, Terms
from skcommunity._utils.threads import parallel_map, stage
from skcommunity._utils.typing import Array

# A split that leaves nearly everything together recurs easily, so support is weighed by modularity to this power.
# The power falls by the peaks' share of the votes: where density can be seen, modularity cuts long shapes too finely.
_MODULARITY_POWER = 2
# Where density can be seen, a cut through empty space also beats one that crosses a few links.
_CLEAN_CUT_POWER = 0.3
_UNAVOIDABLE_LOSS = 0.002  # so that cuts that cross next to nothing are equally clean
_STRAY_MODULARITY = 0.5  # a lone part beside larger ones is a community already, as good as a clean cut in two
_SPANNING_DISCOUNT = 0.75  # all of it would leave nothing to judge a tree by
_LEADER_POWER = 4  # in the run-off, a candidate with 84% of the best merit has half a vote
_SAME_LEVEL = 0.75  # the adjusted Rand index from which two candidates are one level
_LEAST_RIVAL_MERIT = 0.15  # of the winner's
_SAME_RESULT = 0.9
_NEAR_TIE = 0.85  # of the best merit: about what another seed can change
_MOST_RIVALS = 4
_SAMPLED_ARCS = 2**18


class Vote(NamedTuple):
    """One entry for each distinct candidate."""

    candidates: list[Candidate]
    agreements: Array  # with all of the ensemble's candidates
    terms: list[Terms]
    merits: Array
    final_merits: Array  # after the run-off


def _terms(graph: Graph, partitions: list[Array]) -> list[Terms]:
    """On a large graph, from the links of a sample of its nodes."""
    if len(graph.indices) <= 2 * _SAMPLED_ARCS:
        return parallel_map(Modularity(graph, symmetric=True).terms, partitions)
    count = graph.n_nodes * _SAMPLED_ARCS // len(graph.indices)
    nodes = np.sort(np.random.default_rng(0).choice(graph.n_nodes, max(count, 1), replace=False))
    modularity = Modularity(Graph.from_csr(graph.to_csr()[nodes]), graph.n_nodes)
    return parallel_map(lambda labels: modularity.terms(labels, labels[nodes]), partitions)


def _earned_modularity(terms: Terms, labels: Array, graph: Graph) -> float:
    """Modularity, less part of what any connected groups get: the edges of their spanning trees lie inside them.

    In a sparse graph that is much, and it would let the stars around hubs pass for communities.
    """
    n_edges = max(len(graph.indices) / 2, graph.n_nodes)
    free = _SPANNING_DISCOUNT * (graph.n_nodes - labels.max() - 1) / n_edges
    most_free = _SPANNING_DISCOUNT * (graph.n_nodes - 1) / n_edges
    return max(round((terms.inside - free) / (1 - most_free) - terms.expected, 12), 0)


def _run_off(ensemble: Ensemble, agreements: Array, merits: Array) -> Array:
    """A second round, in which the leaders vote. Of several that nearly tie, the one in their middle wins."""
    votes = ensemble.distinct_votes * (merits / (merits.max() or 1)) ** _LEADER_POWER
    return np.asarray(merits * (agreements[:, ensemble.distinct] @ votes))


def hold_vote(ensemble: Ensemble, graph: Graph, is_stray: bool) -> Vote:
    stage("Comparing the candidates")
    candidates = [ensemble.candidates[position] for position in ensemble.distinct]
    partitions = [candidate.labels for candidate in candidates]
    agreements = ensemble.mutual_agreement()
    terms = _terms(graph, partitions)
    modularities = np.array([_earned_modularity(*pair, graph) for pair in zip(terms, partitions, strict=True)])
    if is_stray:
        modularities[[labels.max() == 0 for labels in partitions]] = _STRAY_MODULARITY
    losses = 1 + _UNAVOIDABLE_LOSS - np.array([term.normalized for term in terms])
    merits = ensemble.support(agreements) * modularities ** (_MODULARITY_POWER - ensemble.peak_share)
    merits /= losses ** (_CLEAN_CUT_POWER * ensemble.peak_share)
    return Vote(candidates, agreements, terms, merits, _run_off(ensemble, agreements, merits))


def is_near_tie(ensemble: Ensemble, vote: Vote) -> bool:
    """Whether a clearly different candidate nearly won."""
    is_different = vote.agreements[vote.final_merits.argmax(), ensemble.distinct] < _SAME_RESULT
    return bool(vote.final_merits[is_different].max(initial=0) > _NEAR_TIE * vote.final_merits.max())


def rivals(ensemble: Ensemble, vote: Vote, winner: int) -> list[Array]:
    """The best candidates at other levels: those that no similar one beats."""
    is_similar = vote.agreements[:, ensemble.distinct] >= _SAME_LEVEL
    is_best = vote.merits >= np.where(is_similar, vote.merits, 0).max(axis=1)
    is_rival = is_best & ~is_similar[winner] & (vote.merits > _LEAST_RIVAL_MERIT * vote.merits[winner])
    ranked = np.argsort(-vote.merits, kind="stable")
    return [vote.candidates[position].labels for position in ranked[is_rival[ranked]][:_MOST_RIVALS]]
