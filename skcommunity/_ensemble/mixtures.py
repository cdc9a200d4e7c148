"""Models of a table's coordinates: k-means and Gaussian mixtures."""

import functools
import itertools
from typing import NamedTuple

import numpy as np

from skcommunity._graph.csr import for_kernel, offsets
from skcommunity._utils.compiling import kernel
from skcommunity._utils.threads import check_cancelled
from skcommunity._utils.typing import Array

MOST_STEPS = 20  # of Lloyd's algorithm and of expectation-maximisation; later ones move few rows

# k-means, fitted for many numbers of clusters.

# Among yes-or-no columns, a row often lies equally far from two centres. The earlier one then wins by this much, since
# rounding differs from one machine to the next. The scores have a total variance of about 1.
_TIE = 1e-11


class Centers(NamedTuple):
    places: Array

    def predict(self, scores: Array) -> Array:
        closeness = scores @ self.places.T
        closeness -= np.einsum("ij,ij->i", self.places, self.places) / 2
        return np.asarray(closeness.argmax(axis=1))


@kernel
def _add_rows(scores: Array, partitions: Array, firsts: Array, sums: Array) -> None:
    for place in range(len(partitions)):
        for row in range(len(scores)):
            line = sums[firsts[place] + partitions[place, row]]
            for column in range(scores.shape[1]):
                line[column] += scores[row, column]


def sum_by_cluster(scores: Array, partitions: Array, firsts: Array) -> Array:
    """The sum of the rows in each cluster of each partition. ``firsts`` are the offsets of the partitions' clusters."""
    sums = np.zeros((firsts[-1], scores.shape[1]))
    _add_rows(for_kernel(scores, float), for_kernel(partitions, np.int32), firsts, sums)
    return sums


def cluster_means(scores: Array, labels: Array) -> Array:
    """The mean of each cluster's rows. The ``labels`` must be compact."""
    sizes = np.bincount(labels)
    return np.asarray(sum_by_cluster(scores, labels[None], np.array([0, len(sizes)], np.int64)) / sizes[:, None])


class _Clusters(NamedTuple):
    """The state of k-means for several counts at once. Their centres lie end to end."""

    starts: Array  # each model's first centre
    labels: Array  # models × rows; the centre, or -1 at the start
    sums: Array  # by centre
    sizes: Array
    has_moved: Array  # by centre, in the last step


@kernel
def _reassign(scores: Array, closeness: Array, models: Array, clusters: _Clusters, best: Array, nearest: Array) -> None:
    """Move each row to its closest centre in each of the ``models``. ``closeness`` is centres × rows."""
    starts, labels, sums, sizes, has_moved = clusters
    for model in models:
        for row in range(len(scores)):
            best[row] = -np.inf
        for center in range(starts[model], starts[model + 1]):
            for row in range(len(scores)):  # without a branch, so that it uses vector instructions
                nearest[row] = center if closeness[center, row] > best[row] else nearest[row]
                best[row] = max(best[row], closeness[center, row])
        for row in range(len(scores)):
            if nearest[row] == labels[model, row]:
                continue
            for center, sign in ((nearest[row], 1), (labels[model, row], -1)):
                if center >= 0:
                    has_moved[center] = True
                    sizes[center] += sign
                    for column in range(scores.shape[1]):
                        sums[center, column] += sign * scores[row, column]
            labels[model, row] = nearest[row]


def _run_lloyd(scores: Array, initial: list[Array], n_steps: int) -> list[Centers]:
    """Lloyd's algorithm from each set of centres. One that has lost all its rows gets no more.

    A step is one matrix product, for the centres of all models that have moved.
    """
    centers = np.vstack(initial)
    starts = offsets(np.array(list(map(len, initial))))
    labels = np.full((len(initial), len(scores)), -1)
    clusters = _Clusters(starts, labels, np.zeros_like(centers), np.zeros(len(centers)), np.ones(len(centers), bool))
    columns = np.vstack([scores.T, np.ones(len(scores))])
    closeness = np.empty((len(centers), len(scores)))
    scratch = np.empty(len(scores)), np.zeros(len(scores), np.int64)
    is_used = np.ones(len(centers), bool)
    for _ in range(n_steps):
        check_cancelled()
        moved = np.flatnonzero(clusters.has_moved)
        if not len(moved):
            break
        half_norms = np.einsum("ij,ij->i", centers[moved], centers[moved]) / 2 + _TIE * moved
        closeness[moved] = np.column_stack([centers[moved], -half_norms]) @ columns
        closeness[~is_used] = -np.inf
        models = np.flatnonzero(np.logical_or.reduceat(clusters.has_moved, starts[:-1]))
        clusters.has_moved[:] = False
        _reassign(scores, closeness, models, clusters, *scratch)
        is_used = clusters.sizes > 0
        centers = clusters.sums / np.maximum(clusters.sizes, 1)[:, None]
    return [Centers(centers[start:stop][is_used[start:stop]]) for start, stop in itertools.pairwise(starts)]


def _draw_seeds(scores: Array, count: int, streams: list[np.random.Generator]) -> Array:
    """Greedy k-means++ for each stream. Of a few rows drawn by their squared distance to the seeds, the best wins."""
    n_trials = 2 + int(np.log(count))  # as Arthur and Vassilvitskii tried
    draws = np.empty((count, len(streams), n_trials))
    for start, stream in enumerate(streams):
        draws[0, start] = stream.random()
        draws[1:, start] = stream.random((count - 1, n_trials))
    norms = np.einsum("ij,ij->i", scores, scores)
    ones = np.ones(len(scores))
    # The product of a line of the first with a column of the second is a squared distance.
    lines = np.column_stack([-2 * scores, norms, ones])
    columns = np.vstack([scores.T, ones, norms])

    starts = np.arange(len(streams))
    seeds = np.empty((len(streams), count), np.int64)
    nearest = np.ones((len(streams), len(scores)))
    for seed in range(count):
        ends = np.cumsum(nearest, axis=1)
        drawn = np.array(list(map(np.searchsorted, ends[:, :-1], ends[:, -1:] * draws[seed])))
        distances = (lines[drawn.ravel()] @ columns).reshape(*drawn.shape, -1)
        if seed:
            np.minimum(distances, nearest[:, None], out=distances)
        best = (distances.mean(axis=2) + _TIE * np.arange(n_trials)).argmin(axis=1)
        seeds[:, seed] = drawn[starts, best]
        nearest = np.maximum(distances[starts, best], 0)
    return seeds


def fit_k_means(
    scores: Array, counts: list[int], random: np.random.Generator, n_steps: int = MOST_STEPS
) -> list[Centers]:
    """Fit k-means for each count. k-means++ adds a centre at a time, so the highest count's seeds serve all."""
    scores = for_kernel(scores, float)
    seeds = _draw_seeds(scores, max(counts), [random])[0]
    return _run_lloyd(scores, [scores[seeds[:count]] for count in counts], n_steps)


def restart_k_means(scores: Array, count: int, streams: list[np.random.Generator]) -> list[Centers]:
    """Fit k-means for one count, from the seeds of each stream."""
    scores = for_kernel(scores, float)
    return _run_lloyd(scores, list(scores[_draw_seeds(scores, count, streams)]), MOST_STEPS)


# Gaussian mixtures, fitted for many numbers of clusters.

MIXTURE_COMPONENTS = 12  # principal ones; a covariance of more has too many entries to estimate
RIDGE = 1e-4  # added to every variance, as a share of the table's, so that a flat cluster has a finite density
_LEAST_LOG_SHARE = -50  # smaller shares would underflow, which processors handle slowly


class Mixture(NamedTuple):
    coefficients: Array  # of each Gaussian's log density, by quadratic term

    def predict(self, scores: Array) -> Array:
        return self.predict_from(quadratic_terms(scores))

    def predict_from(self, terms: Array) -> Array:
        return np.asarray((terms @ self.coefficients.T).argmax(axis=1))


def quadratic_terms(scores: Array) -> Array:
    """For each row: 1, its coordinates, and the product of each pair. A Gaussian's log density is linear in these."""
    padded = np.vstack([np.ones(len(scores)), scores[:, :MIXTURE_COMPONENTS].T])  # whole lines are quicker to take
    layout = _lay_out(len(padded) - 1)
    terms = padded[layout.first]
    terms *= padded[layout.second]
    return np.asarray(terms.T)


@kernel
def _invert(matrices: Array, log_determinants: Array) -> None:
    """Invert positive definite matrices in place (Gauss-Jordan). On such small ones LAPACK is mostly overhead."""
    width = np.uint64(matrices.shape[1])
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


class _Layout(NamedTuple):
    """Where the quadratic terms stand in the symmetric matrix of the products of 1 and the coordinates."""

    first: Array
    second: Array
    term_of_entry: Array  # for the whole matrix
    ridge: Array  # by term
    halves: Array  # by term: a square stands in the matrix once, and any other product twice


@functools.cache
def _lay_out(width: int) -> _Layout:
    first, second = np.triu_indices(1 + width)
    term_of_entry = np.empty((1 + width, 1 + width), np.intp)
    term_of_entry[first, second] = term_of_entry[second, first] = np.arange(len(first))
    is_square = first == second
    return _Layout(first, second, term_of_entry, RIDGE * (is_square & (first > 0)), np.where(is_square, 1 / 2, 1))


def _log_density_coefficients(sums: Array, width: int, starts: Array, is_tied: bool) -> Array:
    """The maximisation step, from each Gaussian's weighted sums of the quadratic terms.

    Its log density is a quadratic form in the inverse of its expected terms, whose determinant is the covariance's.
    """
    layout = _lay_out(width)
    sizes = sums[:, :1] + np.finfo(float).eps
    means = sums[:, : 1 + width] / sizes
    means[:, 0] = 1
    terms_of_means = means[:, layout.first] * means[:, layout.second]
    scatters = sums - sizes * terms_of_means

    n_rows = sizes[: starts[1]].sum()
    covariances = np.repeat(np.add.reduceat(scatters, starts[:-1]) / n_rows, starts[1:] - starts[:-1], axis=0)
    if not is_tied:  # the shared covariance counts as a few rows of each Gaussian, so that small ones do not collapse
        covariances = (scatters + width * covariances) / (sizes + width)
    covariances[:, : 1 + width] = 0  # these terms are not of two coordinates

    matrices = (covariances + layout.ridge + terms_of_means).take(layout.term_of_entry, axis=1)
    log_determinants = np.zeros(len(sums))
    _invert(matrices, log_determinants)
    coefficients = -layout.halves * matrices[:, layout.first, layout.second]
    coefficients[:, 0] += np.log(sizes[:, 0]) - log_determinants / 2
    return np.asarray(coefficients)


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


def fit_mixtures(scores: Array, initial: list[Centers], is_tied: bool, n_steps: int = MOST_STEPS) -> list[Mixture]:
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
    used = terms[:, :n_used]
    sums = np.zeros((len(shares), terms.shape[1]))
    sums[starts[:-1]] = terms.sum(axis=0)
    for step in range(n_steps):
        check_cancelled()
        sums[:, :n_used] = shares @ used
        coefficients = _log_density_coefficients(sums, width, starts, is_tied)
        if step < n_steps - 1:
            shares = _responsibilities(coefficients[:, :n_used] @ used.T, starts)
    return list(map(Mixture, np.split(coefficients, starts[1:-1])))
