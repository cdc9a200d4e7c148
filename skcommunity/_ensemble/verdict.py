"""The verdict on a table: whether it has clusters at all.

No random table can stand for all that have none: skewed clouds, counts, curves, sheets and filled gaps each divide in
their own way. So a small neural network, which was fitted on tables with and without clusters, judges a few measures.
"""

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import expit
from sklearn.preprocessing import normalize

from skcommunity._ensemble.agreement import Sizes
from skcommunity._ensemble.candidates import Kind
from skcommunity._ensemble.fitted_weights import VERDICT_BIAS, VERDICT_RANGES, VERDICT_UNITS
from skcommunity._ensemble.mixtures import cluster_means
from skcommunity._ensemble.ranking import Ensemble, Measures, Scatter, choose_winner, smallness
from skcommunity._ensemble.regions import SMALLEST_GROUP, TableRegion
from skcommunity._graph.labels import compact, group_medians, renumber
from skcommunity._graph.network import REFERENCE_NEIGHBORS
from skcommunity._neighbors.graph import log_reach
from skcommunity._utils.typing import Array

_SMALL_GAIN = 0.1  # nats for each row; a larger Gaussian gain counts by its logarithm
_MOST_COMPARED = 100  # the largest clusters, whose separation is measured; it bounds the memory
_TINY = 1e-3  # keeps a logarithm finite


def _measure_recurrence(ensemble: Ensemble, probabilities: Array) -> dict[str, float]:
    """Measure how well the methods find one division again."""
    agreements = ensemble.agreements
    leader = choose_winner(agreements, probabilities)
    divides = ensemble.partitions.any(axis=1)
    balances = 1 - Sizes.of(ensemble.partitions).probabilities_together
    by_mixtures = ensemble.recurrence(agreements, Kind.MIXTURES)
    return {
        "expected_agreement": agreements[leader] @ probabilities,
        "mixture_recurrence": by_mixtures[leader],
        "best_mixture_recurrence": by_mixtures[divides].max(),
        "best_peak_support": ensemble.support(agreements, Kind.PEAKS)[divides].max(),
        "best_k_means_support": (ensemble.support(agreements, Kind.K_MEANS) * balances).max(),
    }


def _measure_density(region: TableRegion, winner: Array) -> dict[str, float]:
    """Measure how much the density varies, and how far it falls on the winner's borders."""
    neighbors = region.neighbors.first(REFERENCE_NEIGHBORS)
    log_volumes = region.dimension * log_reach(neighbors, REFERENCE_NEIGHBORS)
    above_usual = log_volumes - group_medians(winner, log_volumes)[winner]
    n_across = np.count_nonzero((winner[neighbors.indices] != winner[:, None]) & (neighbors.indices >= 0), axis=1)
    return {
        "border_sparsity": np.arcsinh(n_across @ above_usual / max(n_across.sum(), 1)),
        "density_spread": np.log(log_volumes.std() + _TINY),
    }


def _measure_separation(scores: Array, labels: Array) -> float:
    """Measure how far the most distinct cluster lies from its nearest, in their deviations along the line between."""
    labels = renumber(labels)
    is_compared = labels < _MOST_COMPARED
    scores = scores[is_compared]
    labels = labels[is_compared]
    means = cluster_means(scores, labels)
    distances = cdist(means, means)
    np.fill_diagonal(distances, np.inf)
    nearest = distances.argmin(axis=1)
    sizes = np.bincount(labels)
    along = (scores - means[labels]) @ normalize(means[nearest] - means).T  # rows × clusters
    deviations = np.sqrt(cluster_means(along**2, labels))
    spreads = deviations.diagonal() + deviations[nearest, np.arange(len(means))]
    separations = distances.min(axis=1) / (spreads + _TINY * scores.std())
    return float(separations.max(initial=0, where=np.minimum(sizes, sizes[nearest]) >= SMALLEST_GROUP))


def _measure_shape(region: TableRegion, scores: Array, best_fitting: Array) -> dict[str, float]:
    """Measure the cloud of rows by its principal components."""
    variances = scores.var(axis=0)
    first = (scores[:, 0] - scores[:, 0].mean()) / np.sqrt(variances[0])
    skew = np.mean(first**3)
    scatter = Scatter.of(scores, best_fitting[None], Sizes.of([best_fitting]))
    return {
        "gaussian_gain": np.arcsinh(scatter.gaussian_gains[0] / _SMALL_GAIN),
        "skew": np.log1p(abs(skew)),
        "unimodality": np.log(np.mean(first**4) - skew**2),  # 0 for two points, and log 3 for a Gaussian
        "log_columns": np.log(scores.shape[1]),
        "curvature": np.log(variances.sum() ** 2 / (variances**2).sum() / region.dimension),
    }


def measure_structure(
    region: TableRegion, ensemble: Ensemble, measures: Measures, probabilities: Array, winner: Array
) -> dict[str, float]:
    """Measure a region that has coordinates, and whose winner divides it."""
    assert region.principal is not None
    scores = region.principal.sample_scores
    sampled = compact(winner[region.sample])
    shortfalls = np.where(ensemble.partitions.any(axis=1), measures.values["gaussian_shortfall"], np.inf)
    return {
        **_measure_recurrence(ensemble, probabilities),
        **_measure_density(region, compact(winner)),
        "separation": np.log1p(_measure_separation(scores, sampled)),
        "entropy": Sizes.of([sampled]).entropies[0],
        **_measure_shape(region, scores, ensemble.partitions[shortfalls.argmin()]),
        "smallness": smallness(len(region.nodes)),
        "is_rounded": float(region.is_rounded),
    }


def weigh_evidence(measures: dict[str, float]) -> float:
    """Give the evidence of clusters, from 0 to 1. A measure beyond the range of the fitted tables counts as its end."""
    inputs = [np.interp(measures[name], ends, (-1, 1)) for name, ends in VERDICT_RANGES.items()]
    units = np.array(VERDICT_UNITS) / 100
    hidden = np.tanh(units[:, :-1] @ np.r_[inputs, 1])
    return float(expit(hidden @ units[:, -1] + VERDICT_BIAS))
