"""What a user asked for lasts through edits, updates, weights and sampling."""

import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from sklearn.datasets import make_blobs
from sklearn.metrics import adjusted_rand_score as ari

from skcommunity import AutoCommunities, Leiden
from tests.helpers import blobs, may_find_no_structure


def more_blobs(n_rows, seed=1):
    return make_blobs(n_rows, centers=[[12, 0], [0, 12], [-9, -9]], random_state=seed)[0]


def test_a_recut_drops_edits_whatever_the_count():
    X, y = blobs(600)
    assert ari(y, AutoCommunities().fit(X).split(0, 2).join([1, 2]).recut(3).labels_) == 1


def test_a_recut_sets_no_parameter():
    model = AutoCommunities().fit(blobs(600)[0]).recut(2).recut(3)
    assert model.n_clusters is None
    assert model.partial_fit(make_blobs(300, centers=[[40, 40]], random_state=0)[0]).n_communities_ == 4


@pytest.mark.filterwarnings("ignore:A community has")
@pytest.mark.parametrize("limits", [{"n_clusters": 3}, {"max_cluster_size": 0.5}], ids=str)
def test_a_join_outlasts_an_update_under_limits(limits):
    model = AutoCommunities(**limits).fit(blobs(600)[0]).join([0, 1])
    is_joined = model.labels_ == 0
    assert not model.partial_fit(more_blobs(300)).labels_[:600][is_joined].any()


def test_a_split_outlasts_an_update_under_a_count():
    model = AutoCommunities(3).fit(blobs(600)[0]).split(0, 2)
    before = model.labels_
    assert ari(before, model.partial_fit(more_blobs(150)).labels_[:600]) > 0.95


def test_sizes_count_rows_under_decay():
    model = AutoCommunities(min_cluster_size=50).fit(blobs(600)[0])
    for seed in range(6):
        model.partial_fit(more_blobs(20, seed + 1), decay=0.7)
    assert model.n_communities_ == model.recut(2).recut(3).n_communities_ == 3


def test_sizes_count_rows_under_max_samples():
    X = blobs(10_000)[0]
    model = AutoCommunities(max_samples=1000, max_cluster_size=100).fit(X)
    assert np.bincount(model.labels_).max() <= 100
    assert_array_equal(pickle.loads(pickle.dumps(model)).predict(X), model.labels_)


@pytest.mark.parametrize("weight", [0.1, 5])
def test_equal_weights_change_nothing(build, weight):
    X = blobs()[0]
    assert_array_equal(build().fit_predict(X, sample_weight=np.full(len(X), weight)), build().fit_predict(X))


def test_an_update_weighs_its_rows_in_the_unit_of_the_first_fit():
    model = AutoCommunities().fit(blobs()[0], sample_weight=5)
    model.partial_fit(more_blobs(30), sample_weight=5).partial_fit(more_blobs(30, 2), sample_weight=10)
    assert model._fitted_data.weights.tolist() == [1] * 180 + [2] * 30


@may_find_no_structure
@pytest.mark.parametrize("metric", ["auto", "adaptive", "gower"])
@pytest.mark.parametrize("has_categories", [False, True])
def test_a_stream_may_begin_with_one_row(metric, has_categories):
    X, y = blobs(1200)
    frame = pd.DataFrame({"a": X[:, 0], "b": 1e4 * X[:, 1]})
    frame = frame.assign(plan=pd.Categorical.from_codes(y, list("xyz"))) if has_categories else frame
    model = AutoCommunities(metric=metric).partial_fit(frame[:1]).partial_fit(frame[1:10])
    model = pickle.loads(pickle.dumps(model)).partial_fit(frame[10:1100]).partial_fit(frame[1100:])
    assert ari(y, model.labels_) > 0.99 and model._early_rows is None
    assert model.metric_ != "euclidean" and list(model.column_weights_) == list(frame)


def test_a_batch_of_empty_rows_is_refused():
    with pytest.raises(ValueError, match="empty"):
        AutoCommunities(metric="adaptive").fit(blobs()[0]).partial_fit(np.full((3, 2), np.nan), decay=0)


@pytest.mark.parametrize(("first", "later"), [(int, str), (str, int)])
def test_ids_that_change_their_type_are_the_same_nodes(first, later):
    edges = pd.DataFrame(list(nx.ring_of_cliques(4, 6).edges), columns=["source", "target"])
    model = AutoCommunities(affinity="edges").fit(edges.astype(first))
    labels = dict(zip(map(int, model.node_names_), model.labels_, strict=True))
    assert model.predict(edges.astype(later)).tolist() == [labels[int(node)] for node in np.unique(edges.astype(later))]
    assert len(model.partial_fit(edges.astype(later)).labels_) == 24
    warm = Leiden(affinity="edges", warm_start=True).fit(edges.astype(first)).fit(edges.astype(later))
    assert set(warm.changes_["change"]) == {"continued"}


def test_a_fitted_user_without_links_is_predicted_as_labelled():
    ratings = np.kron(np.eye(2), np.ones((5, 4)))
    ratings[0] = 0
    model = AutoCommunities(affinity="bipartite").fit(ratings)
    assert_array_equal(model.predict(ratings), model.labels_[:10])


def test_a_join_of_few_rows_outlasts_many_new_ones():
    model = AutoCommunities().fit(blobs(45)[0]).join([0, 1])
    is_joined = model.labels_ == 0
    assert not model.partial_fit(more_blobs(300)).labels_[:45][is_joined].any()
    assert model.n_communities_ == 2
