"""From the candidates' measures to their probabilities, and to the one that is expected to be closest to the truth."""

import numpy as np
from scipy.special import softmax

from skcommunity._ensemble.agreement import agreement, canonical
from skcommunity._ensemble.ensemble import COPY_POWER
from skcommunity._ensemble.fitted_weights import WEIGHTS
from skcommunity._ensemble.measures import Measures
from skcommunity._utils.typing import Array

# The log odds that a candidate gains by being the last fit's partition, over one that has nothing in common with it.
_LOYALTY = 6


def log_copies(agreements: Array) -> Array:
    """The logarithm of how many candidates are nearly the same as each, itself included."""
    return np.asarray(np.log((agreements**COPY_POWER).sum(axis=1)))


def probabilities(measures: Measures, is_eligible: Array, agreements: Array) -> Array:
    """Each eligible candidate's chance of being the true partition. ``agreements`` are those among the eligible.

    Near copies share their chance. Otherwise a cut through a dense place, which every run puts a few rows further on,
    would count many times, and a cut along a gap only once.
    """
    weights = WEIGHTS[measures.form]
    log_odds = measures.log_priors + sum(weights[name] * values for name, values in measures.values.items())
    chances = np.zeros(len(is_eligible))
    chances[is_eligible] = softmax(np.asarray(log_odds)[is_eligible] - log_copies(agreements))
    return chances


def given_previous(chances: Array, partitions: Array, previous: Array) -> Array:
    """The chances, if the true partition is likely to resemble the previous one, in which -1 is unknown."""
    is_known = previous >= 0
    if not is_known.any():
        return chances
    candidates = np.array([canonical(labels[is_known]) for labels in partitions])
    odds = chances * np.exp(_LOYALTY * agreement(canonical(previous[is_known])[None], candidates)[0])
    return np.asarray(odds / odds.sum())


def best_expected(agreements: Array, chances: Array) -> int:
    """The candidate with the highest expected ARI. Of several that are about as likely, that is the most central."""
    return int(np.where(chances > 0, (agreements @ chances).round(12), -1).argmax())
