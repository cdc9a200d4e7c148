"""k-means, fitted for many numbers of clusters."""

from typing import NamedTuple

import numpy as np

from skcommunity._graph.csr import for_kernel
from skcommunity._utils.compiling import kernel
from skcommunity._utils.threads import check_cancelled
from skcommunity._utils.typing import Array

_STEPS = 20  # of Lloyd's algorithm; later ones move few rows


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
    """``labels`` must be compact."""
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
    for step in range(_STEPS):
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


def _refined(scores: Array, centers: Array) -> Centers:
    check_cancelled()
    sizes = np.zeros(len(centers), np.int64)
    labels = np.full((2, len(scores)), -1, np.int64)
    _lloyd(scores, centers, np.zeros_like(centers), sizes, labels, np.empty(len(scores)))
    return Centers(centers[sizes > 0])


def fit_k_means(scores: Array, counts: list[int], random: np.random.Generator) -> list[Centers]:
    """One for each count. k-means++ adds a centre at a time, so the seeds for the highest count serve all."""
    scores = for_kernel(scores, float)
    seeds = np.empty(max(counts), np.int64)
    n_trials = 2 + int(np.log(len(seeds)))  # as Arthur and Vassilvitskii tried
    norms = np.einsum("ij,ij->i", scores, scores)
    tried = np.empty((n_trials, scores.shape[1]))
    draws = np.vstack([np.full(n_trials, random.random()), random.random((len(seeds) - 1, n_trials))])
    _seed(scores, norms, draws, tried, np.ones(len(scores)), seeds)
    return [_refined(scores, scores[seeds[:count]]) for count in counts]
