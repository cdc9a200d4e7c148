"""A fitted estimator does not contradict itself: not after a failed refit, a new cut, or another batch."""

import pickle
import warnings

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from sklearn.datasets import load_digits, make_blobs

from skcommunity import CDWD, AutoCommunities, NeighborhoodGraph
from tests.helpers import blobs, graphs, may_degenerate, may_find_no_structure, seeds


@pytest.mark.parametrize(
    "bad", [np.full((9, 4), np.nan), nx.Graph([(0, 1, {"weight": np.inf})])], ids=["table", "graph"]
)
def test_a_failed_refit_leaves_the_last_fit(build, bad):
    X = blobs()[0]
    model = build().fit(X)
    before = pickle.dumps(model)
    with pytest.raises(ValueError, match="NaN"):
        model.fit(bad)
    with pytest.raises(ValueError, match="sample_weight"):
        model.fit(np.ones((9, 4)), sample_weight=[1])
    assert pickle.dumps(model) == before
    assert_array_equal(model.predict(X + 1e-6), model.labels_)


def test_a_refit_that_fails_in_its_last_step_leaves_the_last_fit():
    X = blobs()[0]
    model = CDWD().fit(X)
    labels = model.labels_
    with warnings.catch_warnings(), pytest.raises(UserWarning, match="shattered"):
        warnings.simplefilter("error")
        model.set_params(eps=0.01).fit(X[:99])
    assert model.labels_ is labels and model.affinity_matrix_.shape == (150, 150)


def test_a_failed_refit_leaves_the_last_neighborhood_graph():
    X = blobs()[0]
    step = NeighborhoodGraph().fit(X)
    with pytest.raises(ValueError, match="max_edges"):
        step.set_params(max_edges=1).fit(np.eye(50))
    assert step.transform(X).shape == (150, 150)


@may_find_no_structure
def test_predict_does_not_depend_on_the_batch(build):
    adjacency = nx.to_scipy_sparse_array(nx.gnp_random_graph(120, 0.02, seed=1, directed=True))
    model = build().fit(adjacency)
    for rows in (slice(0, 119), slice(30, 90)):
        assert_array_equal(model.predict(adjacency[rows]), model.labels_[rows])


@pytest.mark.parametrize("n_clusters", [None, 7, 9])
def test_predict_ignores_the_order_of_nodes_with_the_same_links(n_clusters):
    graph = nx.ring_of_cliques(6, 8)
    graph.add_edges_from((node, end) for node in range(48, 60) for end in (3, 12))
    adjacency = nx.to_scipy_sparse_array(graph, nodelist=range(60))
    fitted = AutoCommunities(n_clusters).fit(adjacency)
    assert fitted.n_communities_ == (n_clusters or fitted.n_communities_)
    rows = np.random.default_rng(0).permutation(60)
    for model in (fitted, fitted.recut(12)):
        assert_array_equal(model.predict(adjacency[rows]), model.labels_[rows])
        assert_array_equal([model.predict(adjacency[[row]])[0] for row in rows], model.labels_[rows])


@given(graphs(), seeds)
def test_linked_nodes_of_any_graph_get_their_labels_in_any_order(matrix, seed):
    random = np.random.default_rng(seed)
    nodes = np.r_[np.arange(len(matrix)), random.integers(len(matrix), size=5)]
    matrix = matrix[np.ix_(nodes, nodes)]
    model = AutoCommunities(affinity="precomputed").fit(matrix)
    rows = random.permutation(np.flatnonzero(matrix.any(axis=1)))
    if len(rows):
        assert_array_equal(model.predict(matrix[rows]), model.labels_[rows])


@pytest.mark.slow
@given(seeds, st.sampled_from(["attach", "noise"]))
def test_rows_of_weight_zero_follow_predict_after_every_cut(seed, unassigned):
    X, _ = make_blobs(200, centers=[[0, 0], [8, 0], [0, 8]], random_state=seed)
    fitted = AutoCommunities(unassigned=unassigned).fit(X, sample_weight=np.arange(200) % 3)
    fitted = pickle.loads(pickle.dumps(fitted))
    for model in (fitted, fitted.recut(8), fitted.split(0, 4), fitted.recut(2).split(1)):
        assert_array_equal(model.predict(X), model.labels_)
        assert np.bincount(model.labels_[model.labels_ >= 0]).all()


def test_recut_keeps_known_labels_or_says_that_it_does_not():
    X, y = blobs()
    model = AutoCommunities().fit(X, known_labels=np.where(np.arange(150) % 5, -1, y == 0))
    assert model.n_communities_ == 2
    assert_array_equal(model.recut(2).labels_, model.labels_)
    with pytest.warns(UserWarning, match="known_labels"):
        model.recut(3)


@pytest.mark.parametrize("copy", [-1, -2])
def test_a_known_row_and_its_copies_are_no_noise(copy):
    X, y = blobs()
    X = np.r_[X, [[4, 3]] * 2]
    known = np.r_[np.where(np.arange(150) % 5, -1, y), -1, -1]
    model = AutoCommunities(unassigned="noise")
    assert model.fit_predict(X, known_labels=known)[-1] == -1
    known[copy] = y[0]
    assert model.fit_predict(X, known_labels=known)[-2:].tolist() == [model.labels_[0]] * 2


@may_degenerate
@pytest.mark.slow
@may_find_no_structure
@pytest.mark.parametrize("n_rows", [25, 600])
def test_the_reported_number_of_neighbours_gives_the_same_result(build, n_rows):
    X = load_digits().data[:n_rows]
    model = build().fit(X)
    assert_array_equal(build(n_neighbors=model.n_neighbors_).fit_predict(X), model.labels_)
