"""Models of a table's coordinates: k-means and Gaussian mixtures."""

import functools
import itertools
from typing import NamedTuple

import numpy as np

from skcommunity._graph.csr import for_kernel, offsets
from skcommunity._utils.compiling import kernel
from skcommunity._utils.threads import check_cancelled
from skcommunity._utils.typing import Array

# k-means, fitted for many numbers of clusters.

_LLOYD_STEPS = 20  # of Lloyd's algorithm; later ones move few rows


class Centers(NamedTuple):
    places: Array

    def predict(self, scores: Array) -> Array:
        closeness = scores @ self.places.T
        closeness -= np.einsum("ij,ij->i", self.places, self.places) / 2
        return np.asarray(closeness.argmax(axis=1))


@kernel
def _add_rows(scores: Array, labels: Array, sums: Array) -> None:
    for row in range(len(scores)):
        line = sums[labels[row]]
        for column in range(scores.shape[1]):
            line[column] += scores[row, column]


def cluster_means(scores: Array, labels: Array) -> Array:
    """The mean of each cluster's rows. The ``labels`` must be compact."""
    sizes = np.bincount(labels)
    sums = np.zeros((len(sizes), scores.shape[1]))
    _add_rows(for_kernel(scores, float), for_kernel(labels, np.int32), sums)
    return np.asarray(sums / sizes[:, None])


@kernel
def _lloyd(scores: Array, centers: Array, sums: Array, sizes: Array, labels: Array, best: Array) -> None:
    """Lloyd's algorithm, which moves the ``centers``. One that has lost all its rows gets no more.

    ``sums`` and ``sizes`` are by centre, and start at zero. ``labels`` has two lines, the old and the new, and starts
    at -1.
    """
    old = labels[0]
    new = labels[1]
    for step in range(_LLOYD_STEPS):
        products = np.dot(centers, scores.T)
        best[:] = -np.inf
        for center in range(len(centers)):
            if step and not sizes[center]:
                continue
            half_norm = np.dot(centers[center], centers[center]) / 2
            for row in range(len(scores)):  # without a branch, so that it uses vector instructions
                closeness = products[center, row] - half_norm
                new[row] = center if closeness > best[row] else new[row]
                best[row] = max(closeness, best[row])

        n_moved = 0
        for row in range(len(scores)):
            if new[row] != old[row]:
                for center, sign in ((new[row], 1), (old[row], -1)):
                    if center >= 0:
                        sizes[center] += sign
                        for column in range(scores.shape[1]):
                            sums[center, column] += sign * scores[row, column]
                old[row] = new[row]
                n_moved += 1
        if not n_moved:
            return
        for center in range(len(centers)):
            for column in range(scores.shape[1]):
                centers[center, column] = sums[center, column] / max(sizes[center], 1)


@kernel
def _seed(scores: Array, norms: Array, draws: Array, tried: Array, nearest: Array, seeds: Array) -> None:
    """Greedy k-means++: of a few rows drawn by their squared distance to the seeds, the best becomes the next one.

    ``draws`` has a line of uniform numbers for each seed. ``nearest`` starts as all ones.
    """
    for seed in range(len(seeds)):
        total = 0.0
        for distance in nearest:
            total += distance
        drawn = np.empty(len(tried), np.int64)
        for trial in range(len(tried)):
            row = 0
            remaining = total * draws[seed, trial] - nearest[0]
            while remaining > 0 and row < len(scores) - 1:
                row += 1
                remaining -= nearest[row]
            drawn[trial] = row
            for column in range(scores.shape[1]):
                tried[trial, column] = scores[row, column]

        distances = np.dot(tried, scores.T)
        best = 0
        least = np.inf
        for trial in range(len(tried)):
            total = 0.0
            for row in range(len(scores)):
                distance = max(norms[row] + norms[drawn[trial]] - 2 * distances[trial, row], 0.0)
                distances[trial, row] = min(distance, nearest[row]) if seed else distance
                total += distances[trial, row]
            if total < least:
                best = trial
                least = total
        seeds[seed] = drawn[best]
        for row in range(len(scores)):
            nearest[row] = distances[best, row]


def _refine_centers(scores: Array, centers: Array) -> Centers:
    check_cancelled()
    sizes = np.zeros(len(centers), np.int64)
    labels = np.full((2, len(scores)), -1, np.int64)
    _lloyd(scores, centers, np.zeros_like(centers), sizes, labels, np.empty(len(scores)))
    return Centers(centers[sizes > 0])


def fit_k_means(scores: Array, counts: list[int], random: np.random.Generator) -> list[Centers]:
    """Fit k-means for each count. k-means++ adds a centre at a time, so the highest count's seeds serve all."""
    scores = for_kernel(scores, float)
    seeds = np.empty(max(counts), np.int64)
    n_trials = 2 + int(np.log(len(seeds)))  # as Arthur and Vassilvitskii tried
    norms = np.einsum("ij,ij->i", scores, scores)
    tried = np.empty((n_trials, scores.shape[1]))
    draws = np.vstack([np.full(n_trials, random.random()), random.random((len(seeds) - 1, n_trials))])
    _seed(scores, norms, draws, tried, np.ones(len(scores)), seeds)
    return [_refine_centers(scores, scores[seeds[:count]]) for count in counts]


# Gaussian mixtures, fitted for many numbers of clusters.

MIXTURE_COMPONENTS = 12  # principal ones; a covariance of more has too many entries to estimate
_EM_STEPS = 20  # of expectation-maximisation; later ones move few rows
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
    """Invert positive definite matrices in place (Gauss-Jordan). On such small ones LAPACK is mostly overhead."""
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
    """Fit one mixture from each k-means. Under ``is_tied``, the Gaussians of a mixture share their covariance.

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
    for step in range(_EM_STEPS):
        check_cancelled()
        sums[:, :n_used] = shares @ used
        coefficients = _log_density_coefficients(sums, width, starts, is_tied)
        if step < _EM_STEPS - 1:
            shares = _responsibilities(coefficients[:, :n_used] @ used.T, starts)
    return list(map(Mixture, np.split(coefficients, starts[1:-1])))
