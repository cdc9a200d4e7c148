"""A refit under warm_start keeps the ids."""

import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist
from sklearn.metrics import adjusted_rand_score as ari

from skcommunity import AutoCommunities, Leiden, inspection, metrics
from skcommunity.datasets import make_planted_partition
from tests.helpers import graphs, groups_of, read_real
from tests.updates.helpers import assert_ids_are_consistent, cliques, events, ids_by_name, rows


def test_a_first_fit_numbers_from_zero_and_so_does_a_cold_refit(build):
    model = build(warm_start=True).fit(cliques("abcdef", "ghijk"))
    assert events(model) == {0: ("born", 0, 6, []), 1: ("born", 0, 5, [])}
    model.set_params(warm_start=False).fit(cliques("uvwxyz", "ghijk", "abcd"))
    assert model.community_ids_.tolist() == [0, 1, 2] and set(model.changes_["change"]) == {"born"}


def test_a_graphs_ids_follow_the_names_and_are_never_reused(build):
    model = build(warm_start=True).fit(cliques("abcdefg", "hijklm", "nopqr"))
    model.fit(cliques("123456789", "rqponstu", "abcde"))
    assert events(model) == {
        0: ("continued", 7, 5, []),
        1: ("ended", 6, 0, []),
        2: ("continued", 5, 8, []),
        3: ("born", 0, 9, []),
    }
    assert [sorted(members)[0] for members in model.communities_] == ["a", "n", "1"]
    model.fit(cliques("abcde"))
    assert ids_by_name(model.fit(cliques("abcde", "hijklm")))["h"] == 4


def test_splits_and_merges_name_the_other_community(build):
    model = build(warm_start=True).fit(cliques("abcdefghijk", "lmnopq", "rstuv"))
    model.fit(cliques("abcdef", "ghijk", "lmnopqrstuv"))
    assert events(model) == {
        0: ("continued", 11, 6, [3]),
        1: ("continued", 6, 11, [2]),
        2: ("merged", 5, 0, [1]),
        3: ("split", 0, 5, [0]),
    }


@pytest.mark.slow
def test_a_large_far_cluster_gets_a_new_id_and_changes_no_other(build_coarse):
    X, groups = rows([90, 70, 50, 40])
    model = build_coarse(warm_start=True).fit(X)
    id_of_group = np.array([*model.labels_[np.searchsorted(groups, range(4))], 4])
    later, groups = rows([40, 50, 70, 90, 200], seed=1)
    assert_array_equal(model.fit(later).labels_, id_of_group[groups])
    assert model.changes_["change"].tolist() == ["continued"] * 4 + ["born"]


def test_a_large_group_at_the_edge_of_a_small_one_does_not_take_its_id():
    X, _ = rows([200, 60])
    model = AutoCommunities(warm_start=True).fit(X)
    newcomers = np.random.default_rng(1).normal(size=(900, 2)) / 2 + [19, 0]
    labels = model.fit(np.r_[X, newcomers]).labels_
    assert [np.median(some) for some in np.split(labels, [200, 260])] == [0, 1, 2]


@pytest.mark.slow
def test_everything_that_shows_a_community_uses_its_id(build_coarse):
    model = build_coarse(warm_start=True).fit(rows([90, 70, 50])[0])
    X, _ = rows([0, 40, 60, 0, 80], seed=1)
    ids = model.fit(X).community_ids_
    assert ids.tolist() == [1, 2, 3]
    assert_ids_are_consistent(model)
    for copy in (model, pickle.loads(pickle.dumps(model))):
        assert_array_equal(copy.predict(X + 0.01), model.labels_)
        assert_array_equal(ids[copy.predict_proba(X + 0.01).argmax(axis=1)], model.labels_)
        assert_array_equal(ids[copy.transform(X + 0.01).argmax(axis=1)], model.labels_)
        assert events(copy) == events(model)
    assert [name[-1] for name in model.get_feature_names_out()] == ["1", "2", "3"]
    assert_array_equal(model.summary()["community"], ids)
    assert_array_equal(inspection.stability(model, X, n_refits=1)["community"], ids)
    assert_array_equal(np.unique(inspection.community_graph(model)["source"]), ids)
    described = inspection.describe(model, X, n_features=1)
    assert described["community"].tolist() == [1, 2, 3] and described["size"].tolist() == [40, 60, 80]
    assert [model.labels_[typical[0]] for typical in described["typical_rows"]] == [1, 2, 3]

    cold = build_coarse().fit(X)
    for scorer in (metrics.modularity_scorer, metrics.q_scorer, metrics.eq_scorer, metrics.consensus_scorer):
        assert scorer(model, X) == pytest.approx(scorer(cold, X))


@pytest.mark.slow
@given(st.lists(graphs(weighted=True), min_size=2, max_size=3), st.sampled_from(["attach", "noise"]))
@settings(max_examples=8)
@pytest.mark.filterwarnings("ignore:No community of the last fit")
def test_any_series_of_graphs_gives_sound_ids(build, series, unassigned):
    model = build(affinity="precomputed", unassigned=unassigned, warm_start=True)
    retired = set()
    for matrix in series:
        before = set(getattr(model, "community_ids_", []))
        assert_ids_are_consistent(model.fit(matrix))
        retired |= before - set(model.community_ids_)
        assert not retired & set(model.community_ids_)
        parts = connected_components(matrix, directed=False)[1]
        assert all(len(set(parts[members])) == 1 for members in model.communities_)


@pytest.mark.parametrize("cls", [AutoCommunities, Leiden])
def test_where_the_data_has_no_preference_the_last_result_stays(cls):
    ring = nx.ring_of_cliques(40, 4) if cls is Leiden else nx.watts_strogatz_graph(240, 10, 0)
    model = cls(warm_start=True).fit(ring)
    before = model.labels_
    assert groups_of(cls(random_state=1).fit_predict(ring)) != groups_of(before)
    assert np.mean(model.set_params(random_state=1).fit_predict(ring) == before) > 0.95


@pytest.mark.parametrize("cls", [AutoCommunities, Leiden])
def test_where_it_speaks_against_that_the_result_follows_it(cls):
    adjacency, groups = make_planted_partition(8, 25, 0.6, 0.01, random_state=0)
    coarse, _ = make_planted_partition(2, 100, 0.3, 0.01, random_state=0)
    model = cls(warm_start=True).fit(coarse)
    assert ari(groups, model.fit_predict(adjacency)) == 1
    before = model.labels_
    swapped = np.r_[199, 1:199, 0]
    assert_array_equal(model.fit_predict(adjacency[swapped][:, swapped]), before[swapped])


def test_new_sizes_come_before_the_last_result():
    X, _ = rows([60, 60, 60, 60])
    model = AutoCommunities(warm_start=True).fit(X)
    assert model.set_params(n_clusters=2).fit(X).n_communities_ == 2
    assert model.set_params(n_clusters=6).fit(X).n_communities_ == 6


def test_distances_are_matched_by_name():
    X, _ = rows([60, 40])
    distances = pd.DataFrame(cdist(X, X), *[[f"r{row}" for row in range(100)]] * 2)
    model = AutoCommunities(metric="precomputed", warm_start=True).fit(distances)
    before = ids_by_name(model)
    assert ids_by_name(model.fit(distances.iloc[:39:-1, :39:-1])).items() <= before.items()


def test_other_input_is_refused_and_the_model_stays():
    X, _ = rows([60, 40])
    model = AutoCommunities(warm_start=True).fit(X)
    with pytest.raises(ValueError, match="columns of the last fit.*warm_start=False"):
        model.fit(np.c_[X, X])
    with pytest.raises(ValueError, match="last fit was on a table"):
        model.fit(cliques("abcd"))
    assert model.n_features_in_ == 2
    with pytest.warns(UserWarning, match="No community of the last fit continues"):
        model.fit(X + 1000)


def test_unnamed_nodes_in_another_order_are_warned_of():
    adjacency, _ = make_planted_partition(4, 50, 0.4, 0.01, random_state=0)
    order = np.random.default_rng(0).permutation(200)
    with pytest.warns(UserWarning, match="matched by position"):
        Leiden(warm_start=True).fit(adjacency).fit(adjacency[order][:, order])


@pytest.mark.slow
@pytest.mark.parametrize(("suite", "name"), [("rows", "coil20"), ("rows", "libras"), ("texts", "tweets")])
def test_real_rows_keep_their_ids_when_a_tenth_is_replaced(data, suite, name):
    X, _ = read_real(data, suite, name)
    X = X[np.random.default_rng(0).permutation(X.shape[0])]
    step = X.shape[0] // 11
    model = AutoCommunities(metric="cosine" if suite == "texts" else "euclidean", warm_start=True)
    before = model.fit_predict(X[:-step])
    assert np.mean(model.fit_predict(X[step:])[:-step] == before[step:]) > 0.9
