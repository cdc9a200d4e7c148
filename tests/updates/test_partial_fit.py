"""Rows and edges that are added to a fit."""

import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics import adjusted_rand_score as ari

from skcommunity import AutoCommunities
from skcommunity._neighbors import table
from tests.helpers import graphs, seeds
from tests.pickles.cases import FORMS
from tests.pickles.test_stored import HERE, read
from tests.updates.helpers import assert_ids_are_consistent, cliques, events, ids_by_name, rows

pytestmark = pytest.mark.filterwarnings("ignore:No community of the last fit")
decays = st.sampled_from([1, 0.7, 0.05, 0])


def test_rows_are_added_and_a_new_cluster_is_born():
    X, groups = rows([90, 70, 50])
    later, later_groups = rows([10, 20, 80, 0, 60], seed=1)
    model = AutoCommunities().partial_fit(X).partial_fit(later)
    assert_array_equal(model.labels_, np.minimum(np.r_[groups, later_groups], 3))
    assert events(model)[2] == ("continued", 50, 130, []) and events(model)[3] == ("born", 0, 60, [])
    assert_array_equal(model.node_names_, np.arange(380))


def test_a_few_rows_are_placed_as_predict_would_until_they_form_a_group():
    model = AutoCommunities().fit(rows([300, 300])[0])
    few, _ = rows([3, 3], seed=1)
    expected = np.r_[model.labels_, model.predict(few)]
    assert_array_equal(model.partial_fit(few).labels_, expected)
    assert model.split(0).n_communities_ > 2 and len(model.levels_[0].labels) == len(model.probabilities_) == 606
    for row in rows([0, 0, 0, 0, 12], seed=2)[0]:
        model.partial_fit([row])
    assert_array_equal(model.labels_, np.r_[expected, [2] * 12])


def test_what_has_decayed_is_dropped():
    model = AutoCommunities().partial_fit(rows([40, 40, 40])[0])
    for month in range(1, 9):
        model.partial_fit(rows([0, 40, 40], seed=month)[0], decay=0.4)
    assert_array_equal(model.node_names_, np.arange(120 + 2 * 80, 120 + 8 * 80))  # 0.4 to the 6th is under 1%
    assert model.community_ids_.tolist() == [1, 2]


@pytest.mark.slow
@pytest.mark.parametrize(("n_rows", "search"), [(300, "exact"), (3100, "approximate")])
def test_only_new_rows_are_searched_for_and_the_graph_is_nearly_exact(monkeypatch, n_rows, search):
    X, _ = rows([n_rows // 2] * 2, n_columns=14)
    later, _ = rows([20, 20], seed=1, n_columns=14)
    model = AutoCommunities(neighbor_search=search).fit(X)
    exact = AutoCommunities(neighbor_search="exact").fit(np.r_[X, later]).affinity_matrix_
    loaded = pickle.loads(pickle.dumps(model)).partial_fit(later)

    find, searched = table.find_neighbors, []

    def counting(search, queries, *arguments):
        searched.append(len(queries) if queries.shape[1] == 14 and len(search.points) > n_rows else 0)
        return find(search, queries, *arguments)

    monkeypatch.setattr(table, "find_neighbors", counting)
    model.partial_fit(later)
    assert searched[0] == 40
    assert (model.affinity_matrix_ != exact).nnz < 0.03 * exact.nnz
    assert (model.affinity_matrix_ != loaded.affinity_matrix_).nnz == 0


def test_a_raw_frame_keeps_its_encoding_and_its_index():
    def frame(sizes, seed):
        X, groups = rows(sizes, seed)
        names = [f"{seed}-{row}" for row in range(len(X))]
        return pd.DataFrame({"a": X[:, 0], "b": 1000 * X[:, 1], "kind": np.array(list("xyz"))[groups]}, names)

    model = AutoCommunities(metric="adaptive").fit(frame([80, 60, 40], 0))
    weights = model.column_weights_
    later = frame([10, 30, 90], 1)
    later.iloc[0] = None
    ids = ids_by_name(model.partial_fit(later, decay=0.5))
    assert (ids["0-0"], ids["1-1"], ids["1-129"]) == (0, 0, 2) and model.column_weights_ == weights
    assert model.feature_names_in_.tolist() == ["a", "b", "kind"]


@pytest.mark.slow
@given(
    seeds,
    st.lists(st.tuples(st.integers(1, 60), decays), min_size=2, max_size=4),
    st.sampled_from([{}, {"metric": "cosine"}, {"eps": 2.0}, {"unassigned": "noise"}, {"overlap": True}]),
)
def test_any_series_of_rows_gives_a_sound_model(seed, batches, parameters):
    random = np.random.default_rng(seed)
    model = AutoCommunities(**{"affinity": "auto" if "eps" in parameters else "knn", **parameters})
    recency = np.empty(0)
    for n_rows, decay in batches:
        X = (random.normal(size=(n_rows, 3)) + 7 * np.eye(3)[random.integers(3, size=n_rows)]).round()
        weights = np.r_[1, random.integers(3, size=n_rows - 1)] if random.random() < 0.3 else None
        original = X.copy()
        model = pickle.loads(pickle.dumps(model.partial_fit(X, sample_weight=weights, decay=decay)))
        recency = np.r_[decay * recency, np.ones(n_rows)]
        assert_array_equal(model.node_names_, np.flatnonzero(recency >= 0.01))
        assert_ids_are_consistent(model)
        assert_array_equal(X, original)
        if weights is None:
            assert_array_equal(model.predict(X), model.labels_[-n_rows:])


@pytest.mark.slow
@given(st.lists(st.tuples(graphs(directed=True, weighted=True), decays), min_size=2, max_size=4))
def test_edges_decay_and_add_up(series):
    model = AutoCommunities(affinity="precomputed")
    expected, recency = np.zeros((2, 30, 30))
    for matrix, decay in series:
        matrix = np.pad(matrix, (0, 30 - len(matrix)))
        expected = decay * expected * (decay * recency >= 0.01) + matrix
        recency = np.where(matrix, 1, decay * recency)
        assert_allclose(model.partial_fit(matrix, decay=decay).affinity_matrix_.toarray(), expected)
        assert_ids_are_consistent(model)


def test_nodes_come_and_go_by_name():
    model = AutoCommunities().partial_fit(cliques("abcdef", "ghijk"))
    model.partial_fit([("z", "g"), ("z", "h")])
    assert ids_by_name(model)["z"] == 1 and model.n_communities_ == 2
    edges = nx.to_pandas_edgelist(cliques("ghijk", "uvwx"))
    assert model.partial_fit(edges, decay=0.05).community_ids_.tolist() == [0, 1, 2]
    assert events(model.partial_fit(edges, decay=0.05))[0] == ("ended", 6, 0, [])
    assert sorted(model.node_names_) == sorted("ghijkuvwx")


@pytest.mark.parametrize(
    ("fitted", "X", "options", "message"),
    [
        (rows([30, 30])[0], np.ones((5, 3)), {}, "expecting 2 features"),
        (rows([30, 30])[0], np.full((5, 2), np.inf), {}, "infinity"),
        (rows([30, 30])[0], np.ones((5, 2)), {"decay": 1.5}, "decay"),
        (cliques("abcd", "efgh"), np.ones((5, 5)), {}, "does not name its nodes"),
        (nx.to_numpy_array(cliques("abcd", "efgh")), np.ones((5, 5)), {}, "begin with the 8"),
        (nx.to_numpy_array(cliques("abcd", "efgh")), np.ones((5, 8)), {}, "must be square"),
    ],
)
def test_bad_input_is_refused(fitted, X, options, message):
    with pytest.raises(ValueError, match=message):
        AutoCommunities().fit(fitted).partial_fit(X, **options)


@pytest.mark.parametrize("sizes", [[1, 1], [40, 40]])
def test_an_interrupted_update_leaves_the_model_as_it_was(monkeypatch, sizes):
    later, _ = rows(sizes, seed=1, n_columns=14)
    model = AutoCommunities().fit(rows([100, 80], n_columns=14)[0]).partial_fit(later + 0.1)
    before = pickle.dumps(model)

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(AutoCommunities, "_warn_if_ruined", interrupt)
    with pytest.raises(KeyboardInterrupt):
        model.partial_fit(later, decay=0.9)
    assert pickle.dumps(model) == before


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize("version", [1, 2, 3, 4])
@pytest.mark.parametrize("form", ["pandas", "sparse", "noise", "mahalanobis", "adjacency", "networkx", "edges"])
def test_a_model_of_an_earlier_release_can_be_updated(version, form):
    stored = read(HERE / f"format_{version}.xz")["AutoCommunities", form]["pickle"]
    _, fitted, _, new = FORMS[form]()
    before = pickle.loads(stored).labels_
    added = pickle.loads(stored).partial_fit(fitted if form == "adjacency" else new)
    refitted = pickle.loads(stored).set_params(warm_start=True).fit(fitted)
    for model in (added, refitted):
        assert_ids_are_consistent(model)
        assert set(before) - {-1} <= set(model.community_ids_)


@pytest.mark.slow
def test_a_schools_classes_are_followed_through_the_day(data):
    stored = np.load(data / "real" / "snapshots" / "primary-school.npz")
    classes = stored["y"].ravel()
    model, scores, kept = AutoCommunities(), [], []
    for window in np.unique(stored["edges"][:, 0]):
        _, source, target, count = stored["edges"][stored["edges"][:, 0] == window].T
        half = sp.csr_array((count, (source, target)), shape=(len(classes),) * 2, dtype=float)
        before = getattr(model, "labels_", -1)
        labels = model.partial_fit(half + half.T, decay=0.7).labels_
        present = np.union1d(source, target)
        scores.append(ari(classes[present], labels[present]))
        kept.append(np.mean((labels == before)[present]))
    assert np.mean(scores) >= 0.8 and np.mean(kept[1:]) >= 0.85
