"""What must not decide AutoCommunities' result: strays, odd weights, repeats, small size and the seed."""

import itertools

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.datasets import load_wine
from sklearn.metrics import adjusted_rand_score as ari
from sklearn.metrics import pairwise_distances
from sklearn.preprocessing import scale

from skcommunity import AutoCommunities
from tests.helpers import blobs, graphs, groups_of, may_find_no_structure, planted, seeds


def fit(X, **parameters):
    return AutoCommunities(**parameters).fit_predict(X)


@given(st.sampled_from(["karate", "lesmis"]), st.lists(st.integers(1, 9), min_size=1, max_size=40))
@settings(max_examples=10)
def test_stray_components_change_nothing_else(name, sizes):
    graph = nx.karate_club_graph() if name == "karate" else nx.les_miserables_graph()
    with_strays = sp.block_diag([nx.to_numpy_array(graph), *(1 - np.eye(size) for size in sizes)])
    assert groups_of(fit(with_strays)[: len(graph)]) == groups_of(fit(graph))


@pytest.mark.slow
@given(seeds, st.integers(1, 40), st.sampled_from([60, 1e4, 1e12]))
@settings(max_examples=10)
def test_far_rows_change_nothing_else(seed, count, distance):
    X = scale(load_wine().data)
    far = np.random.default_rng(seed).normal(distance, 1, (count, X.shape[1]))
    assert ari(fit(X), fit(np.r_[X, far])[: len(X)]) > 0.95


def test_empty_documents_change_nothing_else():
    X = blobs(300, 20)[0]
    assert ari(fit(X, metric="cosine"), fit(np.r_[X, np.zeros((60, 20))], metric="cosine")[:300]) == 1


def test_an_outlier_does_not_use_up_a_cluster():
    X, y = blobs(300)
    assert ari(y, fit(np.r_[X, [[60, 60]]], n_clusters=3)[:300]) == 1


@pytest.mark.parametrize("weight", [30, 1e6, 1e300])
def test_one_heavy_edge_joins_no_cliques(weight):
    graph = nx.ring_of_cliques(6, 8)
    graph[1][2]["weight"] = weight
    assert ari(np.array(graph) // 8, fit(graph)) == 1


@pytest.mark.parametrize(
    "draw", [lambda random, shape: random.zipf(2, shape), lambda random, shape: random.lognormal(0, 2, shape)]
)
def test_weights_of_wide_spread(draw):
    adjacency, y = planted()
    upper = np.triu(adjacency.toarray() * draw(np.random.default_rng(0), adjacency.shape))
    assert ari(y, fit(upper + upper.T)) > 0.95


@pytest.mark.slow
@pytest.mark.parametrize("n_rows", [12, 31, 33, 300])
@pytest.mark.parametrize("zeroed", [0, 0.09, 0.11, 0.5])
@pytest.mark.parametrize("kernel", [lambda distances: 1 / (1 + distances), lambda distances: np.exp(-(distances**2))])
def test_similarities_of_any_size_and_density(n_rows, zeroed, kernel):
    X, y = blobs(n_rows, 6)
    similarities = kernel(pairwise_distances(X))
    similarities[similarities < np.quantile(similarities, zeroed)] = 0
    assert ari(y, fit(similarities, affinity="precomputed")) == 1


def test_correlations_of_a_questionnaire():
    random, traits = np.random.default_rng(3), np.arange(24) // 6
    answers = random.normal(size=(400, 4))[:, traits] + random.normal(size=(400, 24))
    assert ari(traits, fit(np.abs(np.corrcoef(answers.T)))) == 1


@pytest.mark.parametrize(("means", "deviation", "n_columns"), [((25, 60), 4, 1), ((1.6, 4.4), 0.6, 3)])
def test_rounded_values_are_density(means, deviation, n_columns):
    y = np.arange(1200) % 2
    X = np.random.default_rng(0).normal(np.array(means)[y, None], deviation, (1200, n_columns)).round()
    assert ari(y, fit(X)) > 0.95


@may_find_no_structure
def test_rounded_values_alone_are_no_structure():
    assert not fit(np.random.default_rng(1).normal(3, 1, (1500, 3)).round().clip(1, 5)).any()


def test_groups_in_one_hot_columns_are_found():
    random, y = np.random.default_rng(0), np.arange(900) % 3
    answers = np.where(random.random((900, 8)) < 0.85, y[:, None], random.integers(3, size=(900, 8)))
    assert ari(y, fit(np.eye(3)[answers].reshape(900, -1))) > 0.95


@pytest.mark.parametrize("jitter", [0, 1e-9, 1e-4])
def test_repeated_measurements_lie_in_their_clusters(jitter):
    X, y = blobs(120)
    assert ari(y.repeat(15), fit(X.repeat(15, axis=0) + np.random.default_rng(0).normal(0, jitter, (1800, 2)))) == 1


@pytest.mark.parametrize(("n_groups", "size"), [(3, 3), (25, 5), (2, 4), (60, 8)])
def test_small_clear_groups_are_found(n_groups, size):
    y = np.arange(n_groups).repeat(size)
    assert ari(y, fit(80 * np.c_[y // 5, y % 5] + np.random.default_rng(0).normal(size=(len(y), 2)))) == 1
    assert ari(y, fit(np.where(y[:, None] == y, 0.9, 0.1))) == 1


@may_find_no_structure
def test_an_outlier_in_a_tiny_table_is_noise():
    assert fit([[0], [1], [2], [3], [4], [5], [1e4]], unassigned="noise").tolist() == [0] * 6 + [-1]


@given(graphs(weighted=True), st.none() | st.integers(1, 5))
def test_communities_are_connected(matrix, n_clusters):
    labels = fit(matrix, affinity="precomputed", n_clusters=n_clusters and min(n_clusters, len(matrix)))
    assert all(nx.is_connected(nx.Graph(matrix).subgraph(members)) for members in groups_of(labels))


def test_a_least_size_merges_no_more_than_needed():
    assert np.bincount(fit(nx.ring_of_cliques(4, 6), min_cluster_size=12)).tolist() == [12, 12]


def test_seeds_agree():
    found = [fit(nx.les_miserables_graph(), random_state=seed) for seed in range(10, 16)]
    assert min(ari(*pair) for pair in itertools.combinations(found, 2)) > 0.85


def test_many_small_topics_are_structure():
    random, y = np.random.default_rng(0), np.arange(1800) // 30
    X = random.normal(size=(60, 100))[y] + 1.5 * random.normal(size=(1800, 100))
    assert ari(y, fit(X, metric="cosine")) > 0.9
