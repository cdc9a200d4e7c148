"""What metric="auto" chooses, and that the plain call is right on data as users have it."""

import io
import pickle

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from sklearn.datasets import load_digits, load_wine, make_blobs
from sklearn.decomposition import PCA
from sklearn.metrics import adjusted_rand_score as ari
from sklearn.preprocessing import minmax_scale, scale

from skcommunity import CDWD, AutoCommunities, Leiden, NeighborhoodGraph
from skcommunity.metrics import modularity_scorer
from skcommunity.plot import plot_communities
from tests.helpers import blobs, planted, seeds
from tests.preprocessing.frames import customers, with_gaps

X, GROUPS = blobs(300)
WINE, CULTIVARS = load_wine(return_X_y=True)
COUNTS = np.random.default_rng(0).poisson(0.03, (60, 200))
FRAME = pd.DataFrame(X, columns=["a", "b"])


def with_holes(table, share=0.03, seed=0):
    return np.where(np.random.default_rng(seed).random(table.shape) < share, np.nan, table)


CHOICES = {
    "text": (FRAME.assign(kind=np.array(list("xyz"))[GROUPS]), "adaptive"),
    "dates": (FRAME.assign(day=pd.to_datetime(GROUPS, unit="D")), "adaptive"),
    "a saved index": (pd.read_csv(io.StringIO(FRAME.to_csv())), "adaptive"),
    "unlike units": (WINE, "adaptive"),
    "unlike units in two columns": (X * [1000, 1], "adaptive"),
    "unlike units in most columns": (blobs(300, 4)[0] * [1e4, 1e4, 1e4, 1], "adaptive"),
    "unlike units with gaps": (with_holes(WINE), "adaptive"),
    "coordinates": (X, "euclidean"),
    "far apart along one column": (
        make_blobs(300, centers=[[0, 0], [500, 0]], random_state=0)[0],
        "euclidean",
    ),
    "a constant column": (np.c_[X, np.ones(300)], "euclidean"),
    "pixels": (load_digits().data[:400], "euclidean"),
    "standardised columns": (scale(WINE), "euclidean"),
    "columns from 0 to 1": (minmax_scale(WINE**4), "euclidean"),
    "principal components": (PCA(5).fit_transform(WINE), "euclidean"),
    "sparse with signs": (sp.csr_array(COUNTS * np.resize([1, -1], 200)), "euclidean"),
    "one unit with gaps": (with_holes(X), "nan_euclidean"),
    "masked values": (np.ma.masked_invalid(with_holes(X)), "nan_euclidean"),
    "sparse counts": (sp.csr_array(COUNTS), "cosine"),
    "dense counts": (COUNTS, "cosine"),
    "counts with gaps": (with_holes(COUNTS, 0.001), "cosine"),
}


@pytest.mark.parametrize("kind", CHOICES)
@pytest.mark.parametrize("cls", [Leiden, NeighborhoodGraph])
def test_the_rule(cls, kind):
    table, metric = CHOICES[kind]
    model = cls().fit(table)
    assert (model.metric, model.metric_) == ("auto", metric)


def test_a_named_metric_a_radius_and_a_graph_leave_no_choice():
    assert Leiden(metric="euclidean").fit(WINE).metric_ == "euclidean"
    assert Leiden(eps=60).fit(WINE).metric_ == "euclidean"
    assert Leiden(affinity="knn", eps=60).fit(WINE).metric_ == "adaptive"
    assert Leiden().fit(planted()[0]).metric_ is None


@pytest.mark.parametrize("kind", ["text", "unlike units", "coordinates", "one unit with gaps", "sparse counts"])
def test_the_choice_acts_as_if_it_had_been_named(kind):
    table, metric = CHOICES[kind]
    model, named = Leiden().fit(table), Leiden(metric=metric).fit(table)
    assert_array_equal(model.labels_, named.labels_)
    assert_array_equal(pickle.loads(pickle.dumps(model)).predict(table[:20]), model.labels_[:20])
    assert modularity_scorer(model, table) == modularity_scorer(named, table)
    assert plot_communities(model, table).collections


def test_every_estimator_takes_a_raw_frame(build_coarse):
    frame, segments = customers()
    assert ari(segments, build_coarse().fit_predict(with_gaps(frame, 0.02))) > 0.9


def test_unscaled_wine_has_its_three_cultivars():
    assert ari(CULTIVARS, AutoCommunities().fit_predict(WINE)) > 0.75


@given(seeds, st.floats(2, 9))
def test_a_column_in_large_units_hides_no_groups(seed, exponent):
    income = 10**exponent * np.random.default_rng(seed).lognormal(0, 0.5, len(X))
    assert ari(GROUPS, AutoCommunities().fit_predict(np.c_[X, income])) > 0.95


@pytest.mark.parametrize("seed", range(3))
def test_segments_that_differ_only_in_the_small_columns_are_found(seed):
    segments = np.repeat(range(3), [150, 100, 50])
    centers = np.array([[40, 60_000, 0.2], [40, 120_000, 0.2], [80, 120_000, 0.7]])
    table = np.random.default_rng(seed).normal(centers[segments], [3, 5000, 0.04])
    assert ari(segments, AutoCommunities().fit_predict(table)) == 1


@pytest.mark.parametrize("read", [pd.read_csv, pl.read_csv])
def test_a_saved_index_does_not_count(read):
    assert ari(GROUPS, AutoCommunities().fit_predict(read(io.StringIO(FRAME.to_csv())))) == 1


@pytest.mark.parametrize("frame", [FRAME, pd.DataFrame(WINE).add_prefix("x"), customers()[0]], ids=len)
@pytest.mark.parametrize("is_first", [False, True])
def test_a_total_row_leaves_the_other_labels_alone(frame, is_first):
    total = frame.sum(numeric_only=True).to_frame().T
    with_total = pd.concat([total, frame] if is_first else [frame, total], ignore_index=True)[list(frame)]
    with pytest.warns(UserWarning, match="is the total of all others"):
        labels = AutoCommunities().fit_predict(with_total)
    assert_array_equal(labels[1:] if is_first else labels[:-1], AutoCommunities().fit_predict(frame))


def test_new_rows_may_have_gaps_though_the_fitted_ones_had_none():
    table, groups = blobs(400, 3)
    model = CDWD().fit(table[:300])
    table[300:, 2] = np.nan
    assert ari(groups, model.predict(table)) == 1


@pytest.mark.parametrize("kind", ["text", "unlike units", "coordinates", "one unit with gaps"])
def test_a_dask_table_is_read_as_in_memory(kind):
    table, metric = CHOICES[kind]
    lazy = dd.from_pandas(table, 3) if isinstance(table, pd.DataFrame) else da.from_array(table, (100, -1))
    model = CDWD().fit(lazy)
    assert model.metric_ == metric
    assert_array_equal(model.labels_, CDWD().fit_predict(table))
    sampled = CDWD(max_samples=150).fit(lazy)
    assert sampled.metric_ == metric and ari(model.labels_, np.asarray(sampled.labels_)) > 0.8


def test_saying_that_x_is_a_table_changes_nothing_else(build):
    assert_array_equal(build(affinity="table").fit_predict(X), build().fit_predict(X))


def test_a_symmetric_matrix_is_a_table_if_the_user_says_so():
    assert Leiden(affinity="table").fit(planted()[0].toarray()).metric_ is not None


@pytest.mark.parametrize("seed", range(3))
def test_an_epsilon_ball_graph_keeps_a_loose_cluster_whole_beside_a_tight_one(seed):
    table, groups = make_blobs([120, 40], centers=[[0, 0], [20, 0]], cluster_std=[0.3, 3], random_state=seed)
    assert ari(groups, AutoCommunities(affinity="epsilon").fit_predict(table)) > 0.9


def test_eps_is_not_read_under_knn():
    assert_array_equal(AutoCommunities(affinity="knn", eps=1e-3).fit_predict(X), AutoCommunities().fit_predict(X))
