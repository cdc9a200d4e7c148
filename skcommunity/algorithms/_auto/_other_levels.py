"""The candidates beside the winner that are worth a look."""

import numpy as np

from skcommunity._ensemble.candidates import Candidate
from skcommunity._ensemble.clustering import Clustering

_SAME_LEVEL = 0.75  # the adjusted Rand index from which two candidates are one level
_LEAST_ODDS = 1e-3  # against the likeliest candidate
MOST_OTHER_LEVELS = 4


def other_levels(clustering: Clustering) -> list[Candidate]:
    """Those that differ from the winner and that no similar one beats, the likeliest first."""
    ensemble = clustering.ensemble
    chances = clustering.probabilities
    is_best = chances >= np.where(ensemble.agreements >= _SAME_LEVEL, chances, 0).max(axis=1)
    is_different = ensemble.agreements_of([clustering.winner[clustering.region.sample]])[0] < _SAME_LEVEL
    is_listed = is_best & is_different & (chances > _LEAST_ODDS * chances.max())
    ranked = np.argsort(-chances, kind="stable")
    return [ensemble.distinct[place] for place in ranked[is_listed[ranked]][:MOST_OTHER_LEVELS]]
