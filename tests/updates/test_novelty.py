"""Rows that fit no community, or two."""

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist
from sklearn.metrics import roc_auc_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler, normalize

from skcommunity import AutoCommunities
from skcommunity.inspection import drift
from tests.updates.helpers import cliques, rows


@pytest.mark.parametrize("metric", ["euclidean", "precomputed"])
def test_a_rows_score_falls_with_the_mean_distance_to_its_five_nearest(build, metric):
    X, _ = rows([60, 40])
    X = np.r_[X, X[:9], X[:3]]
    new = np.r_[X[:20], 3 * rows([20, 20], seed=1)[0]]
    distances = cdist(new, X)
    model = build(metric=metric).fit(X if metric == "euclidean" else cdist(X, X))
    scores = model.score_samples(new if metric == "euclidean" else distances)
    ratios = (1 / scores - 1) / np.sort(distances)[:, :5].mean(axis=1)
    assert_allclose(ratios, ratios[0], rtol=1e-5)


def test_a_node_is_typical_if_it_has_many_links_into_one_community(build):
    model = build().fit(cliques("abcdef", "ghijkl"))
    new = nx.Graph({"member": list("abcde"), "torn": list("abcgh"), "guest": ["a"], "stranger": []})
    scores = dict(zip(new, model.score_samples(new), strict=True))
    assert_allclose([scores[name] for name in ("member", "torn", "guest", "stranger")], [1 / 2, 3 / 10, 1 / 6, 0])
    assert drift(model, nx.Graph({"member": list("abcde"), "guest": ["g"]}))["size"].tolist() == [6, 1, 1]


def test_drift_gives_the_shares_and_those_that_fit_none():
    X, _ = rows([600, 300, 100])
    model = make_pipeline(StandardScaler(), AutoCommunities()).fit(X)
    same = drift(model, X)
    assert same["community"].tolist() == [0, 1, 2, -1]
    assert_allclose([same["share_then"], same["share_now"]], [[0.6, 0.3, 0.1, 0]] * 2)
    assert_allclose(drift(model, rows([200, 500, 0, 0, 300], seed=1)[0])["share_now"], [0.2, 0.5, 0, 0.3], atol=0.02)
    assert 0 < drift(model, rows([1200, 600, 200], seed=2)[0])["share_now"][-1] < 0.025


def embeddings(mixtures, random):
    topics = normalize(np.random.default_rng(0).normal(size=(mixtures.shape[1], 96)))
    return normalize(normalize(mixtures @ topics) + 0.8 * normalize(random.normal(size=(len(mixtures), 96))))


@pytest.mark.slow
@pytest.mark.parametrize("metric", ["cosine", "euclidean"])
def test_embeddings_between_topics_get_both_and_those_off_topic_stand_out(metric):
    random = np.random.default_rng(1)
    pure = np.eye(5).repeat(100, axis=0)
    model = AutoCommunities(metric=metric).fit(embeddings(pure, random))
    columns = model.labels_[::100]
    shares = model.predict_proba(embeddings(np.tile([1, 0, 1, 0, 0], (100, 1)), random))[:, columns]
    assert np.median(shares[:, [0, 2]].min(axis=1)) > 0.35 and shares[:, [1, 3, 4]].max() < 0.05
    assert np.quantile(model.predict_proba(embeddings(pure, random)).max(axis=1), 0.05) > 0.85

    off_topic = normalize(random.normal(size=(120, 96)) + 0.6 * random.normal(size=96))
    model.fit(np.r_[embeddings(pure, random), off_topic])
    assert roc_auc_score(np.arange(620) >= 500, model.outlier_scores_) > 0.95
