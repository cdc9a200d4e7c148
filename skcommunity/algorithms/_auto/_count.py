"""The best partition with a given number of communities."""

import numpy as np

from skcommunity._ensemble.agreement import agreement, canonical
from skcommunity._ensemble.candidates import (
    Candidate,
    Kind,
    candidates_of,
    count_runs,
    leiden_candidates_between,
    model_runs,
)
from skcommunity._ensemble.clustering import Clustering
from skcommunity._ensemble.measures import measure
from skcommunity._ensemble.ranking import best_expected, probabilities
from skcommunity._ensemble.region import TableRegion
from skcommunity._graph.labels import compact
from skcommunity._utils.typing import Array


def best_of_count(
    clustering: Clustering, tree_cut: Array, masses: Array, least: float, random: np.random.Generator
) -> Array | None:
    """The labels of the candidate that beats the tree's cut with as many communities, or None if none does.

    Groups with a mass under ``least`` do not count, since the cut will join them to others.
    """
    region = clustering.region
    ensemble = clustering.ensemble
    count = int(tree_cut.max()) + 1
    sampled_masses = masses[region.sample] * masses.sum() / masses[region.sample].sum()

    def count_of(candidate: Candidate) -> int:
        return int(np.count_nonzero(np.bincount(candidate.sampled, sampled_masses) >= least))

    added = [Candidate.of(region, tree_cut)]
    by_leiden = [candidate for candidate in ensemble.candidates if candidate.kind is Kind.LEIDEN]
    too_fine = [candidate.resolution for candidate in by_leiden if count_of(candidate) > count]
    too_coarse = [candidate.resolution for candidate in by_leiden if count_of(candidate) < count]
    if too_fine and too_coarse:
        coarsest, finest = sorted([min(too_fine), max(too_coarse)])
        added += leiden_candidates_between(region, finest, coarsest, random)
    if isinstance(region, TableRegion):
        added += candidates_of(model_runs(region, count_runs(len(region.graph.indices)), random, count))

    candidates = added + ensemble.distinct
    agreements = np.r_[ensemble.agreements_of([candidate.sampled for candidate in added]), ensemble.agreements]
    is_eligible = np.array([True] + [count_of(candidate) == count for candidate in candidates[1:]])
    eligible = np.flatnonzero(is_eligible)
    partitions = np.array([canonical(candidates[place].sampled) for place in eligible])
    among_eligible = agreement(partitions, partitions)

    chances = probabilities(measure(region, ensemble, candidates, agreements), is_eligible, among_eligible)
    best = eligible[best_expected(among_eligible, chances[eligible])]
    return compact(candidates[best].labels()) if best else None
