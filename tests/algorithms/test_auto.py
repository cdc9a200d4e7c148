import itertools

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from sklearn.datasets import load_digits, load_wine, make_blobs, make_moons
from sklearn.metrics import adjusted_rand_score as ari
from sklearn.metrics import normalized_mutual_info_score as nmi
from sklearn.preprocessing import scale

from skcommunity import AutoCommunities
from skcommunity.datasets import make_lfr, make_planted_partition
from tests.helpers import blobs, may_find_no_structure, planted, tables


def nested():
    """Three groups of four groups."""
    random, fine = np.random.default_rng(0), np.arange(360) // 30
    chance = np.where(fine[:, None] == fine, 0.7, np.where(fine[:, None] // 4 == fine // 4, 0.1, 0.005))
    upper = np.triu(random.random(chance.shape) < chance, 1)
    return upper + upper.T, fine


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_digits_and_wines_are_recovered(seed):
    digits, wine = load_digits(), load_wine()
    assert ari(digits.target, AutoCommunities(random_state=seed).fit_predict(digits.data)) >= 0.8
    assert ari(wine.target, AutoCommunities(random_state=seed).fit_predict(scale(wine.data))) >= 0.8


@pytest.mark.slow
@pytest.mark.parametrize("n_rows", [200, 2000, 100_000])
def test_two_moons_are_two_clusters(n_rows):
    X, y = make_moons(n_rows, noise=0.06, random_state=0)
    assert ari(y, AutoCommunities().fit_predict(X)) > 0.999


@pytest.mark.slow
def test_small_groups_in_a_large_graph():
    adjacency, labels = make_planted_partition(600, 50, 10.5 / 49, 4.5 / 30_000, random_state=0)
    assert ari(labels, AutoCommunities().fit_predict(adjacency)) > 0.99


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"mu": 0.6}, {"mu": 0.4, "directed": True}, {"mu": 0.75, "mu_weights": 0.2}])
def test_an_lfr_graph_is_recovered(options):
    adjacency, labels = make_lfr(3000, average_degree=20, random_state=0, **options)
    assert nmi(labels, AutoCommunities().fit_predict(adjacency)) > 0.97


@pytest.mark.slow
@pytest.mark.parametrize("shape", [(300, 2), (2000, 2), (500, 3), (1000, 10), (300, 100)])
@pytest.mark.parametrize("draw", ["normal", "uniform"])
def test_a_table_without_structure_is_one_community(shape, draw):
    X = getattr(np.random.default_rng(0), draw)(size=shape)
    with pytest.warns(UserWarning, match="No structure"):
        model = AutoCommunities().fit(X)
    assert model.n_communities_ == 1 and model.levels_[0].chosen and model.levels_[-1].n_communities > 1


@pytest.mark.slow
@may_find_no_structure
@pytest.mark.parametrize(("n_nodes", "degree"), [(60, 8), (300, 10), (2000, 12), (500, 100)])
def test_a_random_graph_is_one_community(n_nodes, degree):
    assert AutoCommunities().fit(nx.gnm_random_graph(n_nodes, n_nodes * degree // 2, seed=0)).n_communities_ == 1


def test_levels_show_nested_groups():
    adjacency, fine = nested()
    model = AutoCommunities().fit(adjacency)
    assert [level.n_communities for level in model.levels_] == [3, 12]
    assert ari(fine // 4, model.levels_[0].labels) == ari(fine, model.levels_[1].labels) == 1
    assert all(0 < level.stability <= 1 for level in model.levels_)
    np.testing.assert_array_equal([level.labels for level in model.levels_ if level.chosen], [model.labels_])


def test_hints_choose_a_level():
    adjacency, fine = nested()
    assert ari(fine, AutoCommunities(12).fit_predict(adjacency)) == 1
    assert ari(fine // 4, AutoCommunities(3).fit_predict(adjacency)) == 1
    assert ari(fine // 4, AutoCommunities(min_cluster_size=100).fit_predict(adjacency)) == 1


@pytest.mark.slow
@given(tables(), st.integers(1, 8))
def test_a_table_gets_as_many_communities_as_asked(X, n_clusters):
    n_clusters = min(n_clusters, len(X))
    assert AutoCommunities(n_clusters, affinity="knn").fit(X).n_communities_ == n_clusters


@pytest.mark.slow
@given(tables(), st.integers(1, 40))
def test_no_community_is_under_the_least_size(X, least):
    least = min(least, len(X))
    assert np.bincount(AutoCommunities(min_cluster_size=least, affinity="knn").fit_predict(X)).min() >= least


def test_separate_clusters_merge_by_distance():
    X, y = make_blobs(400, centers=[[0, 0], [15, 0], [100, 0], [115, 0]], random_state=0)
    assert ari(y // 2, AutoCommunities(2).fit_predict(X)) == 1


def test_isolated_nodes_do_not_use_up_n_clusters():
    adjacency, labels = planted()
    with pytest.warns(UserWarning, match="Found 7 communities for n_clusters=4"):
        found = AutoCommunities(4).fit_predict(sp.block_diag([adjacency, sp.csr_array((3, 3))]))
    assert ari(labels, found[:100]) == 1


def test_small_components_do_not_hide_weak_structure():
    adjacency, labels = make_lfr(600, 0.55, random_state=0)
    with_strays = sp.block_diag([adjacency, *[np.ones((3, 3))] * 4])
    assert ari(labels, AutoCommunities().fit_predict(with_strays)[:600]) > 0.8


def test_impossible_hints_are_refused():
    with pytest.raises(ValueError, match="too few for n_clusters=200"):
        AutoCommunities(200).fit(blobs()[0])


def test_confidence_is_lower_where_labels_are_wrong():
    X, y = make_blobs(2000, centers=[[0, 0], [4.5, 0]], random_state=0)
    model = AutoCommunities().fit(X)
    wrong = model.labels_ != np.where(y == 0, *(np.bincount(model.labels_[y == c]).argmax() for c in (0, 1)))
    assert model.probabilities_.min() >= 0 and model.probabilities_.max() <= 1
    assert model.probabilities_[wrong].mean() < model.probabilities_[~wrong].mean() - 0.15


@pytest.mark.parametrize("n_columns", [2, 8])
def test_background_is_noise(n_columns):
    X, y = blobs(900, n_columns)
    background = np.random.default_rng(0).uniform(-25, 25, (200, n_columns))
    model = AutoCommunities(unassigned="noise").fit(np.r_[X, background])
    assert np.mean(model.labels_[900:] < 0) > 0.85 and np.mean(model.labels_[:900] < 0) < 0.1
    assert model.n_communities_ == 3 and not model.probabilities_[model.labels_ < 0].any()


def test_levels_are_nested():
    levels = AutoCommunities().fit(load_digits().data).levels_
    assert len(levels) > 1
    for coarse, fine in itertools.pairwise(levels):
        assert len(set(zip(coarse.labels, fine.labels, strict=True))) == fine.n_communities


@may_find_no_structure
def test_shuffled_columns_are_far_less_stable():
    X = scale(load_wine().data)
    real, shuffled = (AutoCommunities().fit(table) for table in (X, np.random.default_rng(0).permuted(X, axis=0)))
    assert max(level.stability for level in shuffled.levels_) < 0.3
    assert [level.stability > 0.8 for level in real.levels_ if level.chosen] == [True]
