"""A column of numbers without its units, its long tails and its skew."""

from typing import Any

import numpy as np
from scipy.special import boxcox1p, pdtr

from skcommunity._utils.typing import Array

_MAD_TO_DEVIATION = 1.4826  # for a Gaussian
_LINEAR_DEVIATIONS = 1.5  # from the median; farther values grow only as their logarithm
_FITTED_QUANTILES = 500  # they stand for the column when its skew is measured
_POWERS = np.linspace(-2, 4, 61)  # of Yeo and Johnson's transform, where 1 changes nothing
_UNSKEWING = 0.75  # of the way to a Gaussian; a small group beside a large one is skew too, and must stay apart
# Ratings and small counts keep their even steps. A fit knows such steps for rounding, and takes uneven ones for gaps.
_MOST_STEPS = 32
_NO_CHANCE = 0.001
_EXACT_INTEGERS = 2**53


def _deviations(values: Array, scale: dict[str, Any]) -> Array:
    """Halves are taken because a difference could overflow."""
    with np.errstate(over="ignore"):
        return np.nan_to_num((values / 2 - scale["median"] / 2) / scale["half_spread"], nan=np.nan)


def _tamed(deviations: Array) -> Array:
    return np.asarray(_LINEAR_DEVIATIONS * np.arcsinh(deviations / _LINEAR_DEVIATIONS))


def _yeo_johnson(values: Array, power: float | Array) -> Array:
    return np.asarray(np.sign(values) * boxcox1p(np.abs(values), np.where(values < 0, 2 - power, power)))


def _unskewed(values: Array, scale: dict[str, Any]) -> Array:
    deviations = _deviations(values, scale)
    return deviations if scale["power"] is None else _yeo_johnson(_tamed(deviations), scale["power"])


def _has_few_steps(values: Array) -> bool:
    distinct = np.unique(values / 2)
    return bool(np.ptp(distinct) / (_MOST_STEPS + 0.5) <= np.diff(distinct).min())


def _fit_power(tamed: Array) -> float:
    """From 1 towards the one under which the values are likeliest to be Gaussian.

    scikit-learn's PowerTransformer finds that one by a search, which is far slower and moves with rounding errors.
    """
    quantiles = np.quantile(tamed, (np.arange(_FITTED_QUANTILES) + 0.5) / _FITTED_QUANTILES)
    if not np.ptp(quantiles):
        return 1.0
    log_slopes = (_POWERS - 1) * np.mean(np.sign(quantiles) * np.log1p(np.abs(quantiles)))
    log_likelihoods = log_slopes - np.log(_yeo_johnson(quantiles, _POWERS[:, None]).std(axis=1))
    return float(1 + _UNSKEWING * (_POWERS[log_likelihoods.argmax()] - 1))


def fit_scale(values: Array) -> dict[str, Any]:
    """For values without gaps that are not all equal."""
    median = np.quantile(values, 0.5, method="lower")
    half_distances = np.abs(values / 2 - median / 2)
    # If most values are equal, as zeros often are, the others tell the spread.
    typical = np.quantile(half_distances, 0.5, method="lower")
    typical = typical or np.quantile(half_distances[half_distances > 0], 0.5, method="lower")
    scale = {"median": median, "half_spread": _MAD_TO_DEVIATION * typical}
    scale["power"] = None if _has_few_steps(values) else _fit_power(_tamed(_deviations(values, scale)))
    unskewed = _unskewed(values, scale)
    return scale | {"mean": unskewed.mean(), "deviation": unskewed.std()}


def rescaled(values: Array, scale: dict[str, Any]) -> Array:
    """The fitted values get mean 0 and variance 1."""
    with np.errstate(over="ignore"):
        return np.asarray((_unskewed(values, scale) - scale["mean"]) / scale["deviation"])


def is_whole(values: Array) -> bool:
    return bool(np.abs(values).max() < _EXACT_INTEGERS and (values == np.rint(values)).all())


def avoids_repeats(values: Array) -> bool:
    """Whether whole numbers repeat far less than measurements on their range would, as serial numbers do.

    Values that are drawn evenly from the range repeat least, so they give the bound.
    """
    distinct = np.unique(values).astype(np.int64)
    n_possible = np.ptp(distinct) // np.gcd.reduce(np.diff(distinct)) + 1
    expected = len(values) + n_possible * np.expm1(-len(values) / n_possible)
    n_repeats = len(values) - len(distinct)
    return bool(n_repeats < expected / 2 and pdtr(n_repeats, expected) < _NO_CHANCE)
