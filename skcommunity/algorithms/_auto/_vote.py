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
_SAME_LEVEL = 0.85  # the adjusted Rand index from which two candidates are one level
_LEAST_RIVAL_MERIT = 0.15  # of the winner's
_MOST_RIVALS = 4


class Vote(NamedTuple):
    """One entry for each distinct candidate."""

    candidates: list[Candidate]
    agreements: Array  # with all of the ensemble's candidates
    terms: list[Terms]
    merits: Array


def hold_vote(ensemble: Ensemble, graph: Graph, is_stray: bool) -> Vote:
    stage("Comparing the candidates")
    candidates = [ensemble.candidates[position] for position in ensemble.distinct]
    agreements = ensemble.mutual_agreement()
    terms = parallel_map(Modularity(graph, symmetric=True).terms, [candidate.labels for candidate in candidates])
    modularities = np.maximum(np.round([term.modularity for term in terms], 12), 0)
    if is_stray:
        modularities[[candidate.labels.max() == 0 for candidate in candidates]] = _STRAY_MODULARITY
    losses = 1 + _UNAVOIDABLE_LOSS - np.array([term.normalized for term in terms])
    merits = ensemble.support(agreements) * modularities ** (_MODULARITY_POWER - ensemble.peak_share)
    merits /= losses ** (_CLEAN_CUT_POWER * ensemble.peak_share)
    return Vote(candidates, agreements, terms, merits)


def rivals(ensemble: Ensemble, vote: Vote, winner: int) -> list[Array]:
    """The best candidates at other levels: those that no similar one beats."""
    is_similar = vote.agreements[:, ensemble.distinct] >= _SAME_LEVEL
    is_best = vote.merits >= np.where(is_similar, vote.merits, 0).max(axis=1)
    is_rival = is_best & ~is_similar[winner] & (vote.merits > _LEAST_RIVAL_MERIT * vote.merits[winner])
    ranked = np.argsort(-vote.merits, kind="stable")
    return [vote.candidates[position].labels for position in ranked[is_rival[ranked]][:_MOST_RIVALS]]
