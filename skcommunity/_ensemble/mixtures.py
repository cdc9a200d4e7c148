"""Gaussian mixtures, fitted for many numbers of clusters."""

import functools
import itertools
from typing import NamedTuple

import numpy as np

from skcommunity._ensemble.k_means import Centers
from skcommunity._graph.csr import offsets
from skcommunity._utils.compiling import kernel
from skcommunity._utils.threads import check_cancelled
from skcommunity._utils.typing import Array

MIXTURE_COMPONENTS = 12  # principal ones; a covariance of more has too many entries to estimate
_STEPS = 20  # of expectation-maximisation; later ones move few rows
RIDGE = 1e-4  # added to every variance, as a share of the table's, so that a flat cluster has a finite density
_LEAST_LOG_SHARE = -50  # smaller shares would underflow, which processors handle slowly


class Mixture(NamedTuple):
    coefficients: Array  # of each Gaussian's log density, by quadratic term

    def predict(self, scores: Array) -> Array:
        return self.predict_from(quadratic_terms(scores))

    def predict_from(self, terms: Array) -> Array:
        return np.asarray((terms @ self.coefficients.T).argmax(axis=1))


@functools.cache
def _pairs(width: int) -> tuple[Array, Array]:
    return np.triu_indices(width)


def quadratic_terms(scores: Array) -> Array:
    """For each row: 1, its coordinates, and the product of each pair. A Gaussian's log density is linear in these."""
    padded = np.column_stack([np.ones(len(scores)), scores[:, :MIXTURE_COMPONENTS]])
    first, second = _pairs(padded.shape[1])
    return np.asarray(padded[:, first] * padded[:, second])


@kernel
def _invert(matrices: Array, log_determinants: Array) -> None:
    """In place, by Gauss and Jordan. They must be positive definite. On such small ones LAPACK is mostly overhead."""
    width = matrices.shape[1]
    for number in range(len(matrices)):
        matrix = matrices[number]
        for step in range(width):
            pivot = matrix[step, step]
            log_determinants[number] += np.log(pivot)
            matrix[step, step] = 1
            for column in range(width):
                matrix[step, column] /= pivot
            for row in range(width):
                if row != step:
                    factor = matrix[row, step]
                    matrix[row, step] = 0
                    for column in range(width):
                        matrix[row, column] -= factor * matrix[step, column]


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

    precisions = covariances
    log_determinants = np.zeros(len(sums))
    _invert(precisions, log_determinants)
    pulls = np.einsum("kij,kj->ki", precisions, means)
    forms = np.zeros_like(moments)
    forms[:, 0, 0] = np.log(sizes) - (log_determinants + np.einsum("ki,ki->k", pulls, means)) / 2
    forms[:, 0, 1:] = pulls
    forms[:, 1:, 1:] = -precisions * (1 - np.eye(width) / 2)  # a product of two coordinates stands for both orders
    return np.asarray(forms[:, first, second])


def _responsibilities(log_densities: Array, starts: Array) -> Array:
    """The expectation step: each row's share in each Gaussian of each mixture. The argument is overwritten."""
    mixtures = [slice(start, stop) for start, stop in itertools.pairwise(starts)]
    for gaussians in mixtures:
        log_densities[gaussians] -= log_densities[gaussians].max(axis=0)
    shares = np.maximum(log_densities, _LEAST_LOG_SHARE, dtype=np.float32)  # several times quicker, and exact enough
    np.exp(shares, out=shares)
    for gaussians in mixtures:
        np.divide(shares[gaussians], shares[gaussians].sum(axis=0), out=log_densities[gaussians])
    return log_densities


def fit_mixtures(scores: Array, initial: list[Centers], is_tied: bool) -> list[Mixture]:
    """One mixture from each k-means. Under ``is_tied``, the Gaussians of a mixture share their covariance.

    All are fitted together, so that a step is two matrix products.
    """
    terms = quadratic_terms(scores)
    width = min(scores.shape[1], MIXTURE_COMPONENTS)
    starts = offsets(np.array([len(centers.places) for centers in initial]))
    shares = np.vstack([np.eye(len(centers.places))[:, centers.predict(scores)] for centers in initial])

    # With one covariance, only a mixture's total of the products counts, and no step changes that. Its first Gaussian
    # holds it, and the steps need only the leading, linear terms.
    n_used = 1 + width if is_tied else terms.shape[1]
    used = np.ascontiguousarray(terms[:, :n_used])
    sums = np.zeros((len(shares), terms.shape[1]))
    sums[starts[:-1]] = terms.sum(axis=0)
    for step in range(_STEPS):
        check_cancelled()
        sums[:, :n_used] = shares @ used
        coefficients = _log_density_coefficients(sums, width, starts, is_tied)
        if step < _STEPS - 1:
            shares = _responsibilities(coefficients[:, :n_used] @ used.T, starts)
    return list(map(Mixture, np.split(coefficients, starts[1:-1])))
