"""A long table in memory, reduced to representatives. tests/neighbors/test_dask.py has the same on workers."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from sklearn.metrics import adjusted_rand_score as ari

from skcommunity import AutoCommunities
from skcommunity._sampling import Draw
from tests.helpers import assert_consistent, blobs, may_find_no_structure, planted, tables, with_far_group


@pytest.mark.slow
def test_every_row_is_placed_and_a_small_far_group_is_kept(build_coarse):
    X, groups = with_far_group(20_000, n_far=20)
    model = build_coarse(max_samples=500).fit(X)
    assert len(np.unique(model._fitted_data.rows)) == 500
    assert ari(groups, model.labels_) == 1 and model.summary()["size"][-1] == 20
    assert_array_equal(pickle.loads(pickle.dumps(model)).predict(X[::7]), model.labels_[::7])


@pytest.mark.slow
@given(tables(), st.integers(10, 60), st.sampled_from(["euclidean", "cosine", "manhattan", "gower"]), st.booleans())
@settings(max_examples=15)
def test_any_table_gives_a_sound_result(X, max_samples, metric, is_weighted):
    X = np.r_[X, X[::3]]
    weights = np.r_[1, np.arange(len(X) - 1) % 4] if is_weighted else None
    model = AutoCommunities(affinity="knn", metric=metric, max_samples=max_samples).fit(X, sample_weight=weights)
    assert len(model._fitted_data.rows) <= max_samples and len(model.outlier_scores_) == len(X)
    assert_array_equal(model.predict(X), model.labels_)


def test_a_short_table_and_a_graph_are_left_as_they_are(build):
    for X, most in ((blobs()[0], 150), (planted()[0], 20)):
        model = build(max_samples=most).fit(X)
        assert_consistent(model, X.shape[0])
        assert_array_equal(model.labels_, build().fit_predict(X))


@pytest.mark.parametrize(
    ("convert", "metric"),
    [(sp.csr_array, "euclidean"), (pd.DataFrame, "adaptive"), (pl.DataFrame, "gower"), (np.ndarray.tolist, "l1")],
)
def test_any_container_will_do(convert, metric):
    X, groups = blobs(3000)
    assert ari(groups, AutoCommunities(metric=metric, max_samples=300).fit_predict(convert(X))) == 1


@pytest.mark.slow
@may_find_no_structure
@pytest.mark.parametrize(("distribution", "n_columns"), [("normal", 2), ("lognormal", 2), ("lognormal", 5)])
def test_the_fringes_of_one_cloud_do_not_become_clusters(distribution, n_columns):
    X = getattr(np.random.default_rng(0), distribution)(size=(100_000, n_columns))
    assert AutoCommunities(max_samples=2000).fit(X).n_communities_ == 1


def test_sizes_count_all_rows():
    X, _ = with_far_group(9000, n_far=30)
    assert AutoCommunities(max_samples=600, min_cluster_size=25).fit(X).n_communities_ == 4
    assert AutoCommunities(max_samples=600, min_cluster_size=35).fit(X).n_communities_ == 3
    assert np.bincount(AutoCommunities(max_samples=600, max_cluster_size=2000).fit_predict(X)).max() <= 2100


def test_rows_are_drawn_in_proportion_to_their_weight():
    weights = np.tile([0, 1, 3], 20_000)
    drawn = Draw.of(weights, first_row=0, count=2001)
    assert np.bincount(weights[drawn.rows]) == pytest.approx([0, 500, 0, 1500], abs=60)
    assert 2000 * drawn.threshold(2000) == pytest.approx(weights.sum(), rel=0.07)
    halves = [Draw.of(weights[:999], 0, 2001), Draw.of(weights[999:], 999, 2001)]
    assert_array_equal(Draw.merged(halves, 2001).rows, drawn.rows)


def test_the_errors_say_what_to_do():
    X, _ = blobs(3000)
    with pytest.raises(ValueError, match="max_samples"):
        AutoCommunities(max_edges=1000).fit(X)
    with pytest.raises(ValueError, match="warm_start=True"):
        AutoCommunities(max_samples=100).fit(X).partial_fit(X)
