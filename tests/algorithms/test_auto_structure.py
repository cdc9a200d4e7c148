"""Structure that AutoCommunities must find, and what it must not take for structure."""

import warnings

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from sklearn.datasets import make_blobs, make_moons
from sklearn.metrics import adjusted_rand_score as ari
from sklearn.neighbors import kneighbors_graph
from sklearn.preprocessing import normalize

from skcommunity import AutoCommunities
from skcommunity.datasets import make_planted_partition
from tests.helpers import blobs, read_real


def fit(X, **parameters):
    return AutoCommunities(**parameters).fit_predict(X)


def one_trait(random):
    return random.normal(size=(500, 1)) + random.normal(size=(500, 5))


WITHOUT_STRUCTURE = {
    "three shares": lambda random: random.dirichlet([1, 1, 1], 400),
    "eight shares": lambda random: random.dirichlet(np.full(8, 2), 400),
    "a column of whole numbers": lambda random: np.c_[random.normal(size=(800, 2)), random.poisson(9, 800)],
    "a rating beside a share": lambda random: np.c_[random.random(800), random.integers(1, 6, 800)],
    "correlated ratings": lambda random: (3 + one_trait(random)).round().clip(1, 5),
    "skewed and correlated": lambda random: np.exp(one_trait(random) / 2),
    "correlations of noise": lambda random: np.corrcoef(random.normal(size=(150, 60))),
    "their magnitudes": lambda random: np.abs(np.corrcoef(random.normal(size=(120, 200)))),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", WITHOUT_STRUCTURE)
def test_data_without_structure_stays_whole(kind):
    with pytest.warns(UserWarning, match="No structure"):
        assert not fit(WITHOUT_STRUCTURE[kind](np.random.default_rng(1))).any()


def test_a_column_of_whole_numbers_does_not_cut_clusters_into_layers():
    X, y = blobs(3000)
    assert ari(y, fit(np.c_[X[:, 0] + 0.3 * X[:, 1], np.random.default_rng(0).integers(4, size=3000)])) > 0.99


@pytest.mark.parametrize("seed", range(2))
def test_two_touching_gaussians_are_told_apart(seed):
    y = np.arange(200) % 2
    assert ari(y, fit(np.random.default_rng(seed).normal(size=(200, 6)) + 1.5 * y[:, None])) > 0.75


def test_two_varieties_on_a_curved_sheet_are_not_cut_into_tiles(data):
    X, y = read_real(data, "clubench", "rice_dataset_cammeo_and_osmancik")
    assert ari(y, fit(X)) > 0.6


@pytest.mark.slow
def test_a_skewed_cloud_is_not_cut_into_tiles(data):
    X, y = read_real(data, "clubench", "htru2")
    assert ari(y, fit(X)) > 0.5


def test_a_random_component_changes_nothing_in_another():
    adjacency, y = make_planted_partition(3, 80, 0.15, 0.008, random_state=0)
    other = nx.to_scipy_sparse_array(nx.gnm_random_graph(240, 1500, seed=0))
    assert ari(y, fit(sp.block_diag([adjacency, other]))[:240]) > 0.95


@pytest.mark.parametrize(
    ("n_groups", "size", "inside", "between"), [(2, 15, 0.85, 0.35), (3, 20, 0.85, 0.45), (2, 100, 0.8, 0.6)]
)
def test_groups_in_a_dense_graph(n_groups, size, inside, between):
    adjacency, y = make_planted_partition(n_groups, size, inside, between, random_state=0)
    assert ari(y, fit(adjacency)) > 0.9


@pytest.mark.parametrize(("n_nodes", "n_unlinked"), [(18, 3), (18, 5), (50, 8)])
def test_a_nearly_complete_graph_is_one_community(n_nodes, n_unlinked):
    """It is far from random, and single nodes are what every run finds again."""
    adjacency = 1 - np.eye(n_nodes)
    adjacency[:n_unlinked, :n_unlinked] = 0
    assert not fit(adjacency, affinity="precomputed").any()


def test_the_components_of_a_neighbour_graph_stay_whole():
    X, y = blobs(900)
    assert ari(y, fit(kneighbors_graph(X, 15), affinity="precomputed")) == 1


@pytest.mark.parametrize(("n_groups", "size", "n_columns"), [(40, 5, 40), (12, 4, 100)])
def test_tiny_far_groups_in_many_columns(n_groups, size, n_columns):
    random, y = np.random.default_rng(1), np.arange(n_groups).repeat(size)
    assert ari(y, fit(3 * random.normal(size=(n_groups, n_columns))[y] + random.normal(size=(len(y), n_columns)))) == 1


@pytest.mark.slow
def test_a_rare_far_group_keeps_its_own_cluster():
    random, y = np.random.default_rng(1), np.repeat(range(4), [1200, 700, 400, 12])
    X = 1.7 * random.normal(size=(4, 30))[y] + random.normal(size=(len(y), 30))
    assert ari(y, fit(X)) == ari(y, fit(X, n_clusters=4)) == 1


def test_few_large_groups_are_found_under_the_least_effort(monkeypatch):
    """A graph of any size gets at least this much work."""
    monkeypatch.setattr("skcommunity._ensemble.candidates._ARCS_IN_ALL_RUNS", 1)
    monkeypatch.setattr("skcommunity._ensemble.candidates._ARCS_IN_A_FULL_RUN", 1)
    adjacency, y = make_planted_partition(4, 2000, 11.5 / 2000, 6.5 / 6000, random_state=0)
    model = AutoCommunities().fit(adjacency)
    assert ari(y, model.labels_) > 0.9
    assert [level.stability > 0.8 for level in model.levels_ if level.chosen] == [True]


def test_a_large_part_without_structure_is_one_cluster_among_others():
    X, y = make_blobs([1500, 300, 200], centers=[[0, 0], [30, 0], [0, 30]], random_state=0)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert ari(y, fit(X)) == 1


def test_a_curved_part_beside_a_smaller_one_stays_whole():
    X, y = make_moons((1200, 250), noise=0.04, random_state=0)
    assert ari(y, fit(X)) == 1


@pytest.mark.slow
@pytest.mark.parametrize("small", [50, 20])
def test_a_coarser_cut_joins_the_most_alike(small):
    """Two pairs of similar topics, and a small topic that is unlike all."""
    random, y = np.random.default_rng(0), np.repeat(range(5), [200] * 4 + [small])
    themes, topics, noise = (normalize(random.normal(size=(count, 96))) for count in (3, 5, len(y)))
    X = themes[y // 2] + 0.5 * topics[y] + 0.9 * noise
    assert ari(y // 2, AutoCommunities(metric="cosine").fit(X).recut(3).labels_) == 1
    assert ari(y // 2, fit(X, n_clusters=3, metric="cosine")) == 1


def test_a_candidate_of_the_count_can_beat_the_trees_cut():
    random, y = np.random.default_rng(0), np.arange(1500) % 3
    X = random.normal(size=(1500, 10)) + 2.2 * np.eye(10)[y]
    assert ari(y, fit(X, n_clusters=3)) > 0.6


def test_a_recut_to_the_same_count_changes_nothing():
    graph = nx.ring_of_cliques(5, 7)
    graph.add_nodes_from("abc")
    model = AutoCommunities().fit(graph)
    np.testing.assert_array_equal(model.recut(model.n_communities_).labels_, model.labels_)


@pytest.mark.parametrize(
    "limits",
    [
        {"min_cluster_size": 40, "max_cluster_size": 55},
        {"n_clusters": 5, "min_cluster_size": 95},
        {"n_clusters": 4, "max_cluster_size": 160},
    ],
    ids=str,
)
def test_feasible_sizes_are_met_by_compact_pieces(limits):
    X, _ = blobs(600)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        labels = fit(X, **limits)
    sizes = np.bincount(labels)
    assert limits.get("min_cluster_size", 1) <= sizes.min() and sizes.max() <= limits.get("max_cluster_size", 600)
    assert len(sizes) == limits.get("n_clusters", len(sizes))
    assert np.mean(kneighbors_graph(X, 1) @ labels == labels) > 0.93
