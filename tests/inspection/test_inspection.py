import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import softmax
from sklearn.cluster import KMeans
from sklearn.compose import make_column_transformer
from sklearn.datasets import make_blobs
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.metrics import pairwise_distances
from sklearn.pipeline import make_pipeline

from skcommunity import CDWD, AutoCommunities
from skcommunity.inspection import community_graph, describe, stability
from skcommunity.preprocessing import TableEncoder
from tests.helpers import blobs, graphs, planted
from tests.input.test_tables import customers


def test_numbers_beside_the_rest(build):
    X, _ = blobs()
    X = np.c_[X, np.ones(150), np.random.default_rng(0).normal(size=150)]
    model = build().fit(X)
    table = pd.DataFrame(describe(model, X, feature_names=list("abcd"), n_features=4))
    assert table.groupby("community").feature.first().isin(["a", "b"]).all()
    for row in table.itertuples():
        column, is_own = X[:, "abcd".index(row.feature)], model.labels_ == row.community
        assert (row.value, row.rest) == pytest.approx((column[is_own].mean(), column[~is_own].mean()))
        assert row.effect_size == pytest.approx((row.value - row.rest) / (column.std() or 1))
        assert is_own[row.typical_rows].all() and row.size == is_own.sum()


@pytest.mark.parametrize("form", [pd.DataFrame, pl.from_pandas, lambda frame: frame.iloc[::-1]])
def test_a_raw_frame_from_before_a_pipeline(form):
    frame = customers()[0].rename(index="c{}".format)
    model = AutoCommunities(metric="gower").fit(frame)
    table = pl.DataFrame(describe(model, form(frame), n_features=9)).to_pandas()
    lima = table[table.community == model.labels_[4]].set_index("feature")
    assert lima.value["city = Lima"] == pytest.approx((frame.city == "Lima").sum() / 50)
    assert lima.rest["city = Lima"] == 0 and lima.value["is_member"] == 1
    assert "joined" not in lima.index  # Lima's dates lie in the middle, so their mean is that of the rest
    pune = table[table.community == model.labels_[5]].set_index("feature")
    assert pune.value["joined"] == pytest.approx(2022.2, abs=0.1)


def test_top_terms_of_texts():
    random = np.random.default_rng(0)
    topics = ["goal match team coach league", "bake flour oven sugar dough"]
    texts = [" ".join(random.choice((topics[row % 2] + " the and of").split(), 12)) for row in range(120)]
    pipeline = make_pipeline(TfidfVectorizer(), AutoCommunities(2, metric="cosine")).fit(texts)
    table = pd.DataFrame(describe(pipeline, texts))
    assert set(table.groupby("community").feature.agg(frozenset)) == {frozenset(topic.split()) for topic in topics}


@pytest.mark.parametrize("encoder", ["none", "a step", "nested"])
def test_identifiers_that_the_fit_dropped_explain_nothing(encoder):
    X, kind = make_blobs(300, centers=[[0, 0], [9, 9]], shuffle=False, random_state=0)  # sorted, so ids follow the kind
    codes = [f"C-{number}" for number in range(300)]
    frame = pd.DataFrame({"number": range(300), "code": codes, "a": X[:, 0], "b": X[:, 1], "churned": kind})
    weights = {"churned": 0}
    model = AutoCommunities(metric="adaptive", metric_params={"weights": weights})
    if encoder == "a step":
        model = make_pipeline(TableEncoder(weights=weights), AutoCommunities())
    elif encoder == "nested":
        model = make_pipeline(make_pipeline(TableEncoder(weights=weights)), AutoCommunities())
    assert set(describe(model.fit(frame), frame, n_features=10)["feature"]) == {"a", "b", "churned"}


def test_what_cannot_be_described():
    X = blobs()[0]
    for model, table, options, message in [
        (CDWD().fit(X), X[:9, :1], {}, "9 rows"),
        (CDWD().fit(X), X, {"feature_names": ["a"]}, "1 names"),
        (KMeans(2).fit(X), X, {}, "skcommunity estimator"),
        (CDWD(), X, {}, "not fitted"),
    ]:
        with pytest.raises((ValueError, TypeError), match=message):
            describe(model, table, **options)


@pytest.mark.slow
def test_stability_tells_a_real_cluster_from_a_forced_cut():
    X, y = make_blobs([400, 100], centers=[[0, 0], [20, 0]], random_state=0)
    frame = pd.DataFrame(X, columns=["a", "b"])
    pipeline = make_pipeline(make_column_transformer(("passthrough", ["a", "b"])), AutoCommunities(6)).fit(frame)
    values = stability(pipeline, frame, n_refits=4)["stability"]
    real = pipeline[-1].labels_[y == 1][0]
    assert values[real] > 0.95 and np.delete(values, real).mean() < 0.8


@pytest.mark.slow
def test_stability_of_graphs_and_distances(build_coarse):
    assert (stability(build_coarse().fit(nx.caveman_graph(4, 12)), n_refits=2)["stability"] > 0.9).all()
    distances = pairwise_distances(blobs()[0])
    assert (
        stability(build_coarse(metric="precomputed").fit(distances), distances, n_refits=2)["stability"] > 0.9
    ).all()


@given(graphs(weighted=True) | graphs(directed=True, weighted=True))
def test_the_community_graph_sums_the_edges(matrix):
    model = CDWD(affinity="precomputed").fit(matrix)
    is_directed = (matrix != matrix.T).any()
    edges = pd.DataFrame(community_graph(model))
    for source, target, weight in edges.itertuples(index=False):
        block = matrix[np.ix_(model.labels_ == source, model.labels_ == target)]
        assert weight == block.sum() / (2 if source == target and not is_directed else 1)
    assert edges.weight.sum() == matrix.sum() / (1 if is_directed else 2)


def test_soft_memberships_pass_smoothly_and_are_calibrated():
    centers = np.array([[0, 0], [3.5, 0], [40, 0]])
    X, y = make_blobs(6000, centers=centers, random_state=0)
    model = AutoCommunities(3).fit(X)
    columns = model.predict(centers)
    line = np.c_[np.linspace(0, 3.5, 36), np.zeros(36)]
    shares = model.predict_proba(line)[:, columns]
    assert np.abs(np.diff(shares[:, 0])).max() < 0.2 and not shares[:, 2].any()
    truth = softmax(-(pairwise_distances(X + 0.01, centers) ** 2) / 2, axis=1)
    assert np.abs(model.predict_proba(X + 0.01)[:, columns] - truth).mean() < 0.03


@pytest.mark.slow
@pytest.mark.parametrize("unassigned", ["attach", "noise"])
@pytest.mark.parametrize(
    ("X", "metric"),
    [(blobs()[0], "euclidean"), (pairwise_distances(blobs()[0]), "precomputed"), (planted()[0], "euclidean")],
    ids=["table", "distances", "graph"],
)
def test_the_largest_share_is_the_prediction(build, X, metric, unassigned):
    model = build(metric=metric, unassigned=unassigned).fit(X)
    for rows in (X, X[:20] * 1.01):
        shares, labels = model.predict_proba(rows), model.predict(rows)
        assert_allclose(shares.sum(axis=1), labels >= 0)
        assert_array_equal(shares.argmax(axis=1)[labels >= 0], labels[labels >= 0])


@pytest.mark.slow
@pytest.mark.parametrize("n_columns", [2, 40])
def test_a_far_row_is_the_most_outlying_and_the_least_sure(build, n_columns):
    X = np.r_[blobs(300, n_columns)[0], 1000 * np.eye(1, n_columns)]
    model = build().fit(X)
    assert model.outlier_scores_.argmax() == 300 and np.median(model.outlier_scores_) == pytest.approx(0.5, abs=0.02)
    assert not hasattr(model, "probabilities_") or model.probabilities_.argmin() == 300


def test_raw_texts_are_described_by_their_telling_words():
    themes = ["Goal", "oven", "loan"]
    X, groups = blobs()
    texts = [f"The {themes[group]} of the day, number{row}" for row, group in enumerate(groups)]
    texts[0] = None
    model = AutoCommunities().fit(X)
    expected = [themes[groups[model.labels_ == label][0]].lower() for label in range(3)]
    for form in (texts, np.array(texts), pd.Series(texts)):
        assert describe(model, form, n_features=1)["feature"].tolist() == expected
    frame = pd.DataFrame({"review": texts, "town": ["New York", "San Jose"] * 75})
    assert describe(model, frame, n_features=1)["feature"].tolist() == [f"review: {word}" for word in expected]
