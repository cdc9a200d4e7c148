"""From the candidates' measures to their probabilities, and to the one that is expected to be closest to the truth."""

import numpy as np
from scipy.special import softmax

from skcommunity._ensemble.fitted_weights import WEIGHTS
from skcommunity._ensemble.measures import Measures
from skcommunity._utils.typing import Array


def probabilities(measures: Measures, is_eligible: Array) -> Array:
    """Each eligible candidate's chance of being the true partition."""
    weights = WEIGHTS[measures.form]
    log_odds = sum(weights[name] * values for name, values in measures.values.items())
    return np.asarray(softmax(np.where(is_eligible, log_odds, -np.inf)))


def best_expected(agreements: Array, chances: Array) -> int:
    """The candidate with the highest expected ARI. Of several that are about as likely, that is the most central."""
    return int(np.where(chances > 0, (agreements @ chances).round(12), -1).argmax())
