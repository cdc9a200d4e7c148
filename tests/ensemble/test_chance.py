"""The null, the statistics, and the test that joins them."""

import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose
from scipy.stats import skew, ttest_ind
from sklearn.datasets import make_circles

from skcommunity._ensemble.null_models import UnimodalNull, one_peak_quantiles, rounding_steps, scale_steps
from skcommunity._ensemble.significance import (
    SIGNIFICANCE_LEVEL,
    _compare_with_null,
    _students_evidence,
    assess_coordinates,
    best_split,
    few_centers,
    neighbor_modularity,
    valley_depth,
)
from tests.helpers import seeds


def cloud_like(table):
    random = np.random.default_rng(0)
    return UnimodalNull(table, random).draw(random)


@given(seeds)
def test_quantiles_have_one_peak_and_the_same_range(seed):
    random = np.random.default_rng(seed)
    values = random.normal(size=200) + 8 * random.integers(3, size=200)
    quantiles = one_peak_quantiles(values)
    distances = np.diff(quantiles)
    peak = distances.argmin()
    assert (np.diff(distances[: peak + 1]) <= 1e-12).all() and (np.diff(distances[peak:]) >= -1e-12).all()
    assert_allclose(quantiles[[0, -1]], [values.min(), values.max()])


def test_steps_of_rounded_columns():
    random = np.random.default_rng(0)
    whole = random.integers(40, size=300)
    table = np.column_stack([whole, np.float32((whole - 7.3) / 9), whole > 9, random.normal(size=300), np.ones(300)])
    assert_allclose(rounding_steps(table), [1, 1 / 9, 1, 0, 0], rtol=1e-6)
    assert_allclose(scale_steps(table), [1, 1 / 9, 0, 0, 0], rtol=1e-6)


def test_a_cloud_keeps_correlations_skew_and_rounding():
    random = np.random.default_rng(0)
    traits = random.normal(size=(2000, 1)) + random.normal(size=(2000, 3))
    table = np.column_stack([traits[:, 0], np.exp(traits[:, 1] / 3), traits[:, 2].round()])
    cloud = cloud_like(table)
    assert_allclose(np.corrcoef(cloud.T), np.corrcoef(table.T), atol=0.02)
    assert_allclose(skew(cloud), skew(table), atol=0.3)
    assert_allclose(cloud.std(axis=0), table.std(axis=0), rtol=0.07)
    assert_allclose(cloud[:, 2], cloud[:, 2].round())


def test_a_cloud_keeps_shares_that_sum_to_one():
    assert cloud_like(np.random.default_rng(0).dirichlet([1, 2, 3, 1], 1000)).sum(axis=1).std() < 0.02


def test_a_cloud_fills_the_gap_between_two_clusters():
    table = np.random.default_rng(0).normal(size=(1000, 2)) + 12 * (np.arange(1000) % 2)[:, None]
    assert np.mean(np.abs(table[:, 0] - 6) < 2) == 0 and np.mean(np.abs(cloud_like(table)[:, 0] - 6) < 2) > 0.1


def _shifted(shape, shifts):
    return np.random.default_rng(0).normal(size=shape) + shifts[:, None]


@pytest.mark.parametrize(
    ("statistic", "table"),
    [
        (best_split, _shifted((300, 8), 1.3 * (np.arange(300) % 2))),
        (few_centers, _shifted((400, 1), 5.0 * (np.arange(400) % 4))),
        (neighbor_modularity, make_circles(600, noise=0.05, factor=0.5, random_state=0)[0]),
        (valley_depth, _shifted((600, 8), 2.5 * (np.arange(600) < 25))),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_each_statistic_sees_its_kind_of_structure(statistic, table):
    random = np.random.default_rng(0)
    cloud = UnimodalNull(table, random)
    assert _compare_with_null(table, cloud.draw, [statistic], SIGNIFICANCE_LEVEL, random) == 1


def test_evidence_is_full_from_where_students_test_rejects():
    by_chance = [0.3, -1.0, 0.8, 0.1, -0.4]
    p_value = ttest_ind([2.5], by_chance, alternative="greater").pvalue
    assert _students_evidence(2.5, by_chance, 1.01 * p_value) == 1 > _students_evidence(2.5, by_chance, 0.99 * p_value)


def test_the_error_rate_is_as_stated():
    """For statistics that are exactly Gaussian, and share the rate."""
    random = np.random.default_rng(0)

    def draw(stream):
        return stream.normal(size=3)

    statistics = [lambda values, _, place=place: values[place] for place in range(3)]
    rejected = [_compare_with_null(draw(random), draw, statistics, 0.1, random) == 1 for _ in range(800)]
    assert np.mean(rejected) == pytest.approx(0.1, abs=0.03)


@pytest.mark.slow
def test_clouds_are_seldom_taken_for_structure():
    random = np.random.default_rng(0)
    draws = (random.normal, random.uniform, random.exponential, random.lognormal)
    tables = [draw(size=(120, n_columns)) for draw in draws for n_columns in (1, 2, 3, 6, 12)]
    assert sum(assess_coordinates(table, random) == 1 for table in tables) <= 1
