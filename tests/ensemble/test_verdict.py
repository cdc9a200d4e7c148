"""Whether data has structure at all, and the evidence that says so."""

import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import ttest_ind
from sklearn.datasets import make_s_curve

from skcommunity import AutoCommunities
from skcommunity._ensemble.regions import rounding_steps, scale_steps
from skcommunity._ensemble.significance import students_p_value
from tests.helpers import blobs, may_find_no_structure, planted

pytestmark = may_find_no_structure


def test_steps_of_rounded_columns():
    random = np.random.default_rng(0)
    whole = random.integers(40, size=300)
    table = np.column_stack([whole, np.float32((whole - 7.3) / 9), whole > 9, random.normal(size=300), np.ones(300)])
    assert_allclose(rounding_steps(table), [1, 1 / 9, 1, 0, 0], rtol=1e-6)
    assert_allclose(scale_steps(table), [1, 1 / 9, 0, 0, 0], rtol=1e-6)


def test_the_p_value_is_that_of_students_test():
    by_chance = [0.3, -1.0, 0.8, 0.1, -0.4]
    assert students_p_value(2.5, by_chance) == pytest.approx(ttest_ind([2.5], by_chance, alternative="greater").pvalue)


def _arc(random, n_rows):
    along = random.normal(size=n_rows)
    return random.normal(np.c_[along, 0.7 * along**2], 0.3)


def _with_gaps(random, n_rows):
    frame = pd.DataFrame(random.normal(random.normal(size=(n_rows, 1)), size=(n_rows, 6)))
    return frame.where(random.random(frame.shape) > 0.15)


WITHOUT_CLUSTERS = {
    "normal": lambda random, n: random.normal(size=(n, 4)),
    "uniform": lambda random, n: random.random((n, 2)),
    "skewed": lambda random, n: random.lognormal(size=(n, 6)),
    "yes or no": lambda random, n: 1.0 * (random.normal(random.normal(size=(n, 1)), size=(n, 16)) > 0.3),
    "arc": _arc,
    "sheet": lambda random, n: make_s_curve(600 + n, noise=0.05, random_state=random.integers(99))[0],
    "gaps": _with_gaps,
    "directions": lambda random, n: random.exponential(size=(n, 9)),
}


@pytest.mark.parametrize("kind", WITHOUT_CLUSTERS)
def test_tables_without_clusters_are_mostly_left_whole(kind):
    model = AutoCommunities(metric="cosine" if kind == "directions" else "auto")
    tables = [WITHOUT_CLUSTERS[kind](np.random.default_rng(n), n) for n in (90, 200, 450, 700, 1100)]
    assert sum(model.fit(X).n_communities_ == 1 for X in tables) >= 4


def test_the_evidence_grows_with_the_distance_between_two_groups():
    noise, y = np.random.default_rng(0).normal(size=(400, 3)), np.arange(400) % 2
    models = [AutoCommunities().fit(noise + np.outer(y, [distance, 0, 0])) for distance in (0, 2, 4, 30)]
    evidence = [model.evidence_ for model in models]
    assert 0 <= evidence[0] < 0.2 and evidence[1] < evidence[2] and 0.8 < evidence[2] <= evidence[3] == 1
    assert all((model.evidence_ > 0.5) == (model.n_communities_ > 1) for model in models)


def test_a_graph_has_evidence_too():
    assert AutoCommunities().fit(planted()[0]).evidence_ == 1
    assert AutoCommunities().fit(nx.gnm_random_graph(200, 1500, seed=0)).evidence_ < 0.5


def test_a_forced_count_does_not_raise_the_evidence():
    X = np.random.default_rng(0).normal(size=(300, 3))
    assert AutoCommunities(3).fit(X).evidence_ == AutoCommunities().fit(X).evidence_ < 0.5


def test_the_evidence_outlasts_updates_edits_and_pickling():
    X, _ = blobs(600)
    model = AutoCommunities().partial_fit(X[:595]).partial_fit(X[595:])
    assert model.evidence_ == pickle.loads(pickle.dumps(model.recut(2))).evidence_ == 1
