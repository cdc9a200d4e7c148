"""Mixed columns, missing values, unknown distances and weighted rows."""

import pickle

import dask.dataframe as dd
import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow
import pytest
from hypothesis import given, settings
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics import adjusted_rand_score as ari
from sklearn.metrics import pairwise_distances

from skcommunity import CDWD, AutoCommunities, NeighborhoodGraph
from tests.helpers import blobs, may_find_no_structure, seeds, tables


def customers(n_rows=150):
    random, segment = np.random.default_rng(0), np.arange(n_rows) % 3
    frame = pd.DataFrame(
        {
            "spend": random.normal(100 * segment, 15),
            "city": np.array(["Oslo", "Lima", "Pune"])[segment],
            "is_member": segment == 1,
            "joined": pd.Timestamp("2020") + pd.to_timedelta(random.normal(400 * segment, 40).round(), "D"),
        }
    )
    frame.loc[::7, "spend"] = np.nan
    frame.loc[1::11, "city"] = None
    frame.loc[2::13, "joined"] = pd.NaT
    return frame, segment


def plain_gower(frame):
    terms = []
    for _, column in frame.items():
        if column.name == "city":
            term = np.array([[first != second for second in column] for first in column], float)
        else:
            values = (column - column.min()).dt.days if column.name == "joined" else column.astype(float)
            term = np.abs(np.subtract.outer(*[values.to_numpy()] * 2)) / (values.max() - values.min())
        terms.append(np.where(np.logical_or.outer(*[column.isna().to_numpy()] * 2), np.nan, term))
    return np.nanmean(terms, axis=0)


def assert_lists_nearest(X, metric, distances):
    listed = NeighborhoodGraph(metric=metric, mode="distance").fit_transform(X).tocoo()
    assert_allclose(listed.data, distances[listed.row, listed.col], rtol=1e-5, atol=1e-7)
    assert_allclose(np.sort(listed.data[listed.row == 0]), np.sort(distances[0, 1:])[: np.sum(listed.row == 0)], 1e-5)


@pytest.mark.parametrize("form", [pd.DataFrame, pl.from_pandas, pyarrow.table, pd.DataFrame.convert_dtypes])
def test_gower_follows_its_definition(form):
    frame = customers()[0]
    assert_lists_nearest(form(frame), "gower", plain_gower(frame))


@given(tables().filter(lambda X: min(X.shape) > 1), seeds)
def test_nan_euclidean_is_scikit_learns(X, seed):
    X[:, 1:][np.random.default_rng(seed).random(X[:, 1:].shape) < 0.2] = np.nan
    assert_lists_nearest(X, "nan_euclidean", pairwise_distances(X, metric="nan_euclidean"))


def test_a_mixed_table_is_clustered_and_new_rows_join(build_coarse):
    frame, segment = customers()
    model = pickle.loads(pickle.dumps(build_coarse(metric="gower", affinity="knn").fit(frame)))
    assert ari(segment, model.labels_) > 0.95
    assert_array_equal(model.predict(frame[3:6].assign(city="Graz")), model.labels_[3:6])
    with pytest.raises(ValueError, match="feature names"):
        model.predict(frame.iloc[:, ::-1])


def test_infinity_is_an_unknown_distance(build_coarse):
    X, y = blobs()
    distances = pairwise_distances(X)
    model = build_coarse(metric="precomputed").fit(np.where(distances > 8, np.inf, distances))
    assert ari(y, model.labels_) == 1
    assert model.predict(np.full((1, 150), np.inf)).tolist() == [-1]


@pytest.mark.slow
@given(tables(), seeds)
@settings(max_examples=8)
def test_weights_are_repeats(build, X, seed):
    weights = np.random.default_rng(seed).integers(5, size=len(X))
    weights[0] = 2
    weighted = build(affinity="knn").fit(X, sample_weight=weights)
    repeated = build(affinity="knn").fit(X.repeat(weights, axis=0))
    assert_array_equal(weighted.labels_, repeated.predict(X))
    assert not weighted.affinity_matrix_.diagonal().any()


@pytest.mark.slow
@may_find_no_structure
@pytest.mark.parametrize("unit", [1e-6, 1, 1000])
def test_survey_weights_leave_clear_clusters_alone(unit):
    X, y = blobs(900)
    weights = unit * np.random.default_rng(0).lognormal(0, 0.7, 900)
    assert ari(y, AutoCommunities().fit_predict(X, sample_weight=weights)) == 1
    assert not AutoCommunities().fit_predict(X[y == 0], sample_weight=weights[y == 0]).any()


def test_weights_follow_names_and_order_the_labels():
    graph = nx.relabel_nodes(nx.barbell_graph(5, 0), str)
    weights = pd.Series([2] * 5 + [1] * 4 + [0], index=list(graph)[::-1])
    assert AutoCommunities().fit_predict(graph, sample_weight=weights).tolist() == [1] * 5 + [0] * 5


@pytest.mark.parametrize(
    ("weights", "message"), [([1, -1, 1], "negative"), ([0, 0, 0], "zero"), ([1, 1], "2 rows"), ([1, np.nan, 1], "NaN")]
)
def test_bad_sample_weights_are_refused(weights, message):
    with pytest.raises(ValueError, match=message):
        CDWD().fit([[0], [1], [2]], sample_weight=weights)


def test_a_repeating_dask_index_gives_row_numbers():
    frame = pd.DataFrame(blobs()[0], columns=["a", "b"])
    parts = dd.concat([dd.from_pandas(frame[:75], 1), dd.from_pandas(frame[75:].reset_index(drop=True), 1)])
    model = CDWD().fit(parts)
    assert model.node_names_.tolist() == list(range(150))
    with pytest.raises(ValueError, match="feature names"):
        model.predict(parts[["b", "a"]])
