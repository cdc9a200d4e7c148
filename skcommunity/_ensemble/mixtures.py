"""k-means and Gaussian mixtures, each fitted for many numbers of clusters."""

import functools
import itertools
from typing import NamedTuple

import numpy as np
from sklearn import config_context

from skcommunity._graph.csr import for_kernel, offsets
from skcommunity._graph.labels import compact
from skcommunity._utils.compiling import kernel
from skcommunity._utils.threads import check_cancelled
from skcommunity._utils.typing import Array

MIXTURE_COMPONENTS = 12  # principal ones; a covariance of more has too many entries to estimate
_STEPS = 20  # of k-means, and then of expectation-maximisation; later ones move few rows
RIDGE = 1e-4  # added to every variance, as a share of the table's, so that a flat cluster has a finite density
_LEAST_LOG_SHARE = -100  # smaller shares would underflow, which processors handle slowly


class Centers(NamedTuple):
    places: Array

    def predict(self, scores: Array) -> Array:
        closeness = scores @ self.places.T
        closeness -= np.einsum("ij,ij->i", self.places, self.places) / 2
        return np.asarray(closeness.argmax(axis=1))


class Mixture(NamedTuple):
    coefficients: Array  # of each Gaussian's log density, by quadratic term

    def predict(self, scores: Array) -> Array:
        return np.asarray((_quadratic_terms(scores) @ self.coefficients.T).argmax(axis=1))


@kernel
def _add_shares(scores: Array, labels: Array, sizes: Array, means: Array) -> None:
    """Add each row to the mean of its cluster."""
    for row in range(len(scores)):
        label = labels[row]
        for column in range(scores.shape[1]):
            means[label, column] += scores[row, column] / sizes[label]


def cluster_means(scores: Array, labels: Array) -> Array:
    """``labels`` must be compact."""
    sizes = np.bincount(labels)
    means = np.zeros((len(sizes), scores.shape[1]))
    _add_shares(for_kernel(scores, float), for_kernel(labels, np.int32), sizes, means)
    return means


def _lloyd(scores: Array, seeds: Array) -> Centers:
    """Lloyd's algorithm. A centre that loses all its rows is dropped."""
    labels = compact(Centers(seeds).predict(scores))
    for _ in range(_STEPS):
        check_cancelled()
        centers = Centers(cluster_means(scores, labels))
        previous = labels
        labels = compact(centers.predict(scores))
        if np.array_equal(labels, previous):
            break
    return centers


def fit_k_means(scores: Array, counts: list[int], random: np.random.Generator) -> list[Centers]:
    """One for each count. k-means++ adds a centre at a time, so the seeds for the highest count serve all."""
    from sklearn.cluster import kmeans_plusplus  # slow to import, and graphs do not need it

    state = np.random.RandomState(random.bit_generator)
    with config_context(assume_finite=True, skip_parameter_validation=True):
        seeds, _ = kmeans_plusplus(scores, max(counts), random_state=state)
    return [_lloyd(scores, seeds[:count]) for count in counts]


@functools.cache
def _pairs(width: int) -> tuple[Array, Array]:
    return np.triu_indices(width)


def _quadratic_terms(scores: Array) -> Array:
    """For each row: 1, its coordinates, and the product of each pair. A Gaussian's log density is linear in these."""
    padded = np.column_stack([np.ones(len(scores)), scores[:, :MIXTURE_COMPONENTS]])
    first, second = _pairs(padded.shape[1])
    return np.asarray(padded[:, first] * padded[:, second])


def _log_density_coefficients(sums: Array, width: int, starts: Array, is_tied: bool) -> Array:
    """The maximisation step, from each Gaussian's weighted sums of the quadratic terms."""
    first, second = _pairs(width + 1)
    moments = np.empty((len(sums), width + 1, width + 1))
    moments[:, first, second] = sums
    moments[:, second, first] = sums
    sizes = moments[:, 0, 0] + np.finfo(float).eps
    means = moments[:, 0, 1:] / sizes[:, None]
    scatters = moments[:, 1:, 1:] - sizes[:, None, None] * means[:, :, None] * means[:, None, :]

    n_rows = sizes[: starts[1]].sum()
    covariances = np.repeat(np.add.reduceat(scatters, starts[:-1]) / n_rows, np.diff(starts), axis=0)
    if not is_tied:  # the shared covariance counts as a few rows of each Gaussian, so that small ones do not collapse
        covariances = (scatters + width * covariances) / (sizes + width)[:, None, None]
    covariances += RIDGE * np.eye(width)

    precisions = np.linalg.inv(covariances)
    pulls = np.einsum("kij,kj->ki", precisions, means)
    forms = np.zeros_like(moments)
    forms[:, 0, 0] = np.log(sizes) - (np.linalg.slogdet(covariances)[1] + np.einsum("ki,ki->k", pulls, means)) / 2
    forms[:, 0, 1:] = pulls
    forms[:, 1:, 1:] = -precisions * (1 - np.eye(width) / 2)  # a product of two coordinates stands for both orders
    return np.asarray(forms[:, first, second])


def _responsibilities(log_densities: Array, starts: Array) -> Array:
    """The expectation step: each row's share in each Gaussian of each mixture. The argument is overwritten."""
    for start, stop in itertools.pairwise(starts):
        shares = log_densities[start:stop]
        shares -= shares.max(axis=0)
        np.exp(np.maximum(shares, _LEAST_LOG_SHARE), out=shares)
        shares /= shares.sum(axis=0)
    return log_densities


def fit_mixtures(scores: Array, initial: list[Centers], is_tied: bool) -> list[Mixture]:
    """One mixture from each k-means. Under ``is_tied``, the Gaussians of a mixture share their covariance.

    All are fitted together, so that a step is two matrix products.
    """
    terms = _quadratic_terms(scores)
    width = min(scores.shape[1], MIXTURE_COMPONENTS)
    starts = offsets(np.array([len(centers.places) for centers in initial]))
    shares = np.vstack([np.eye(len(centers.places))[:, centers.predict(scores)] for centers in initial])
    for _ in range(_STEPS):
        check_cancelled()
        coefficients = _log_density_coefficients(shares @ terms, width, starts, is_tied)
        shares = _responsibilities(coefficients @ terms.T, starts)
    return list(map(Mixture, np.split(coefficients, starts[1:-1])))
