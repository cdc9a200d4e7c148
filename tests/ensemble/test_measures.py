"""Each measure against its definition, worked out by another library or by hand."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from numpy.testing import assert_allclose
from scipy.stats import entropy, multivariate_normal
from sklearn.metrics import adjusted_rand_score as ari

from skcommunity._ensemble.agreement import Sizes
from skcommunity._ensemble.candidates import Candidate, Kind
from skcommunity._ensemble.fitted_weights import WEIGHTS
from skcommunity._ensemble.ranking import Ensemble, Measures, Scatter, choose_winner, compute_probabilities
from skcommunity._ensemble.search import cluster_regions
from skcommunity._input.parameters import InputParameters
from skcommunity.metrics._scored_model import View, read_network
from tests.helpers import blobs, groups_of, seeds


def clustering_of(X, affinity="knn", metric="euclidean"):
    network = read_network(View(X, InputParameters(affinity, metric)), None)
    return cluster_regions(network, np.zeros(network.graph.n_nodes, np.int32), None, seed=0)[0]


@given(seeds)
@settings(max_examples=10)
def test_support_and_recurrence_follow_the_candidates(seed):
    random = np.random.default_rng(seed)
    truth = np.arange(40) % 3
    partitions = [np.where(random.random(40) < noise, random.integers(4, size=40), truth) for noise in [0, 0, 0.2] * 3]
    kinds = [Kind.LEIDEN] * 6 + [Kind.PEAKS] * 3
    runs = [0, 1, 0, 0, 2, 2, 0, 0, 0]
    ensemble = Ensemble([Candidate(labels, None, *rest) for labels, *rest in zip(partitions, kinds, runs, strict=True)])
    assert len(ensemble.distinct) <= 4

    other = np.where(random.random(40) < 0.3, 0, truth)
    scores = np.array([max(ari(other, labels), 0) for labels in partitions])
    agreements = ensemble.agreements_of([other])
    assert_allclose(ensemble.support(agreements, Kind.LEIDEN), np.mean(scores[:6] ** 4))
    assert_allclose(ensemble.support(agreements, Kind.PEAKS), np.mean(scores[6:] ** 4))
    closest = scores[[0, 2, 3]].max(), scores[1], scores[[4, 5]].max()
    assert_allclose(ensemble.recurrence(agreements, Kind.LEIDEN), np.mean(closest))


def test_entropy_and_unevenness_follow_the_sizes():
    even, lopsided = np.arange(120) % 4, np.r_[np.zeros(90, int), np.arange(30) // 3 + 1]
    sizes = Sizes.of([even, lopsided])
    assert sizes.entropies == pytest.approx([np.log(4), entropy(np.bincount(lopsided))])
    assert sizes.unevenness[0] == pytest.approx(0) and sizes.unevenness[1] > 0.5


def test_gaussian_gain_is_a_difference_of_log_likelihoods():
    X, y = blobs(300, 3)
    residuals = X - np.array([X[y == label].mean(axis=0) for label in range(3)])[y]
    mixed = multivariate_normal(cov=np.cov(residuals.T, bias=True)).logpdf(residuals) + np.log(1 / 3)
    single = multivariate_normal(X.mean(axis=0), np.cov(X.T, bias=True)).logpdf(X)
    n_more_parameters = 2 * (3 + 1)
    (log_variance,), (gain,) = Scatter.of(X, y[None], Sizes.of([y]))
    assert gain == pytest.approx((mixed - single).mean() - n_more_parameters * np.log(300) / 600, abs=1e-3)
    assert log_variance == pytest.approx(np.log(residuals.var(axis=0).sum()), abs=1e-3)


def test_a_graphs_measures_follow_networkx():
    graph = nx.Graph(nx.karate_club_graph().edges)
    clustering = clustering_of(nx.to_numpy_array(graph), "precomputed")
    partitions = [
        [[list(graph)[node] for node in group] for group in groups_of(labels)]
        for labels in clustering.ensemble.partitions
    ]
    inside = np.array([nx.community.partition_quality(graph, groups)[0] for groups in partitions])
    modularities = np.array([nx.community.modularity(graph, groups) for groups in partitions])
    values = clustering.measures.values
    assert_allclose(values["coverage × sparsity"], inside * 34 / 78)
    assert_allclose(values["modularity"], modularities / modularities.max(), atol=1e-12)
    assert_allclose(values["modularity × log_nodes"], values["modularity"] * np.log(34))
    assert_allclose(values["modularity × density"], values["modularity"] * 2 * 78 / 34**2)

    support = clustering.ensemble.support(clustering.ensemble.agreements, Kind.LEIDEN)
    assert_allclose(values["leiden_support × balance"], support * (1 - inside + modularities), atol=1e-12)


@pytest.mark.parametrize(
    ("form", "X", "affinity", "metric"),
    [
        ("coordinates", blobs()[0], "knn", "euclidean"),
        ("distances", blobs()[0], "knn", "manhattan"),
        ("graph", nx.to_numpy_array(nx.karate_club_graph()), "precomputed", "euclidean"),
    ],
)
def test_each_measure_has_one_weight(form, X, affinity, metric):
    clustering = clustering_of(X, affinity, metric)
    assert clustering.measures.form == form and clustering.measures.values.keys() == WEIGHTS[form].keys()
    assert all(np.isfinite(values).all() for values in clustering.measures.values.values())
    kinds = {candidate.kind for candidate in clustering.ensemble.candidates}
    assert (Kind.K_MEANS in kinds) == (Kind.MIXTURES in kinds) == (form == "coordinates")


def test_probabilities_follow_the_weights_among_the_eligible():
    measures = Measures("distances", {"unevenness": np.array([0, 0.1, 0])}, {}, np.zeros(3))
    first, second, third = compute_probabilities(measures, np.array([True, True, False]), np.eye(2))
    assert first + second == pytest.approx(1) and third == 0
    assert np.log(second / first) == pytest.approx(0.1 * WEIGHTS["distances"]["unevenness"])


def test_near_copies_share_their_probability():
    """Three copies, a merely similar candidate and an unrelated one, all with the same measures."""
    agreements = np.eye(5)
    agreements[:4, :4] = 0.9
    agreements[:3, :3] = 0.9999
    np.fill_diagonal(agreements, 1)
    measures = Measures("distances", {"unevenness": np.zeros(5)}, {}, np.zeros(5))
    chances = compute_probabilities(measures, np.ones(5, bool), agreements)
    assert chances == pytest.approx([1 / 9, 1 / 9, 1 / 9, 1 / 3, 1 / 3], abs=0.005)


def test_two_similar_candidates_beat_a_likelier_lone_one():
    agreements = np.array([[1, 0.1, 0.1, 0.9], [0.1, 1, 0.9, 0.9], [0.1, 0.9, 1, 0.9], [0.9, 0.9, 0.9, 1]])
    assert choose_winner(agreements, np.array([0.4, 0.35, 0.25, 0])) == 1
