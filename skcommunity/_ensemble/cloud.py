"""Tables like a given one that have no clusters: clouds with one peak, and its correlations, skew and rounding."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression

from skcommunity._utils.typing import Array

_ROUNDS = 4  # of imposing the columns' shapes and then their correlations, after which both nearly hold
_TINY = 1e-10  # a variance this much smaller than the largest is a rounding error


def rounding_steps(table: Array) -> Array:
    """The least difference between two values of each column. It is negligible unless the column is rounded."""
    differences = np.diff(np.sort(table, axis=0), axis=0)
    is_real = differences > np.sqrt(_TINY) * np.ptp(table, axis=0)
    steps = np.min(differences, axis=0, where=is_real, initial=np.inf)
    return np.where(np.isfinite(steps), steps, 0)


def one_peak_quantiles(values: Array) -> Array:
    """The sorted values, moved as little as gives them one peak (Grenander's estimate of a density).

    Under one peak, the distances between sorted values only fall up to the peak, and only rise after it.
    """
    quantiles = np.sort(values)
    window = int(np.sqrt(len(values)))
    peak = (quantiles[window:] - quantiles[:-window]).argmin() + window // 2
    distances = np.diff(quantiles)
    falling = isotonic_regression(distances[:peak], increasing=False).x
    rising = isotonic_regression(distances[peak:]).x
    return np.asarray(quantiles[0] + np.r_[0, np.cumsum(np.r_[falling, rising])])


def _standardized(table: Array) -> Array:
    centered = table - table.mean(axis=0)
    spreads = centered.std(axis=0)
    return np.asarray(centered / np.where(spreads > 0, spreads, 1))


def _correlations_to_power(table: Array, exponent: float) -> Array:
    """A matrix power of the correlations. Directions without variance stay without."""
    scores = _standardized(table)
    variances, axes = np.linalg.eigh(scores.T @ scores / len(table))
    is_kept = variances > _TINY * variances.max()
    return np.asarray((axes[:, is_kept] * variances[is_kept] ** exponent) @ axes[:, is_kept].T)


class Cloud(NamedTuple):
    """What the clouds share with the table. Its constant columns are left out."""

    quantiles: Array  # rows × columns
    mixing: Array  # gives uncorrelated columns the table's correlations
    steps: Array  # to which each column is rounded
    origin: Array  # a row that is rounded

    @classmethod
    def like(cls, table: Array, random: np.random.Generator) -> "Cloud":
        table = table[:, np.ptp(table, axis=0) > 0]
        steps = rounding_steps(table)
        unrounded = table + steps * random.uniform(-0.5, 0.5, table.shape)
        quantiles = np.column_stack([one_peak_quantiles(column) for column in unrounded.T])
        return cls(quantiles, _correlations_to_power(table, 0.5), steps, table[0])

    def draw(self, random: np.random.Generator) -> Array:
        """Start from a Gaussian, and give it the columns' shapes and their correlations in turn.

        The correlations come last and hold exactly, so shares that sum to one do so in the cloud too.
        """
        n_rows, n_columns = self.quantiles.shape
        places = np.sort(random.uniform(0, n_rows - 1, (n_columns, n_rows)))
        shapes = [np.interp(place, np.arange(n_rows), column) for place, column in zip(places, self.quantiles.T, strict=True)]
        values = self._rounded(np.column_stack(shapes))

        scores = random.normal(size=values.shape) @ self.mixing
        rows = np.empty_like(values)
        for _ in range(_ROUNDS):
            np.put_along_axis(rows, scores.argsort(axis=0), values, axis=0)
            scores = _standardized(rows) @ _correlations_to_power(rows, -0.5) @ self.mixing
        return self._rounded(values.mean(axis=0) + values.std(axis=0) * scores)

    def _rounded(self, rows: Array) -> Array:
        return np.asarray(self.origin + self.steps * np.round((rows - self.origin) / self.steps))
