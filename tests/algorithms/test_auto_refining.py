"""Other cuts of the fitted tree, and what the user knows beside X."""

import copy
import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from sklearn.datasets import load_digits
from sklearn.metrics import adjusted_rand_score as ari
from sklearn.semi_supervised import LabelSpreading

from skcommunity import AutoCommunities
from skcommunity.datasets import make_planted_partition
from tests.algorithms.test_auto import nested
from tests.helpers import blobs, groups_of, may_find_no_structure, seeds, tables

DIGITS, DIGIT = load_digits(return_X_y=True)


@pytest.fixture(scope="module")
def model():
    return AutoCommunities().fit(DIGITS)


def test_recut_needs_no_search_and_leaves_the_model_alone(model, monkeypatch):
    labels = model.labels_.copy()
    model.predict_proba(DIGITS[:3])
    monkeypatch.delattr(AutoCommunities, "_search")
    coarse, fine = model.recut(5), pickle.loads(pickle.dumps(model)).recut(25)
    assert coarse.n_communities_ == 5 and len(set(zip(coarse.labels_, labels, strict=True))) == model.n_communities_
    assert_array_equal(model.labels_, labels)
    assert (
        fine.n_communities_ == len(fine.communities_) == len(set(zip(coarse.labels_, fine.labels_, strict=True))) == 25
    )
    assert_array_equal(pickle.loads(pickle.dumps(coarse)).predict(DIGITS[:50] + 0.01), coarse.labels_[:50])
    assert coarse.predict_proba(DIGITS[:3]).shape == (3, 5)


@pytest.mark.parametrize("n_clusters", [None, 3])
def test_split_leaves_every_other_label(model, n_clusters):
    finer = model.split(1, n_clusters)
    is_other = model.labels_ != 1
    assert_array_equal(finer.labels_[is_other], model.labels_[is_other])
    assert set(finer.labels_[~is_other]) == {1, *range(model.n_communities_, finer.n_communities_)}
    n_parts = len(set(finer.labels_[~is_other]))
    assert n_parts > 1 if n_clusters is None else n_parts == n_clusters
    assert finer.split(0, 2).n_communities_ == finer.n_communities_ + 1


def test_split_finds_the_groups_within():
    adjacency, fine = nested()
    coarse = AutoCommunities(3).fit(adjacency)
    assert ari(fine[coarse.labels_ == 2], coarse.split(2, 4).labels_[coarse.labels_ == 2]) == 1


def test_what_cannot_be_refined(model):
    with pytest.raises(ValueError, match="no community 99"):
        model.split(99)
    with pytest.warns(UserWarning, match="Fit with n_clusters"):
        model.recut(1500)
    older = copy.copy(model)
    older._tree = None
    with pytest.raises(ValueError, match="refit"):
        older.recut(3)


@pytest.mark.slow
@given(tables(), st.integers(1, 40))
def test_no_community_is_over_the_largest_size(X, most):
    assert np.bincount(AutoCommunities(max_cluster_size=most, affinity="knn").fit_predict(X)).max() <= most


def test_a_largest_size_divides_no_more_than_needed():
    adjacency, fine = nested()
    assert ari(fine, AutoCommunities(max_cluster_size=35).fit_predict(adjacency)) == 1
    sizes = np.bincount(AutoCommunities(max_cluster_size=150).fit_predict(blobs(3000)[0]))
    assert sizes.max() <= 150 and len(sizes) < 40
    with pytest.raises(ValueError, match="max_cluster_size=10 is too small"):
        AutoCommunities(2, max_cluster_size=10).fit(adjacency)


@given(tables(), seeds)
def test_known_labels_are_kept(X, seed):
    known = np.random.default_rng(seed).integers(-8, 4, len(X)).clip(-1)
    labels = AutoCommunities(affinity="knn", unassigned="noise").fit_predict(X, known_labels=known)
    assert groups_of(labels[known >= 0]) == groups_of(known[known >= 0])


def test_a_few_labels_help(model):
    is_known = np.random.default_rng(0).random(len(DIGIT)) < 0.05
    known = np.where(is_known, DIGIT, -1)
    spread = LabelSpreading("knn").fit(DIGITS, known).transduction_
    found = AutoCommunities().fit_predict(DIGITS, known_labels=known)
    ours, *others = (ari(DIGIT[~is_known], labels[~is_known]) for labels in (found, model.labels_, spread))
    assert ours > max(others)


def test_known_labels_choose_the_level_and_other_classes_appear():
    adjacency, fine = nested()
    graph = nx.relabel_nodes(nx.Graph(adjacency), "n{}".format)
    for truth in (fine, fine // 4):
        known = {f"n{node}": f"class {truth[node]}" for node in range(0, 240, 10)}
        assert ari(truth, AutoCommunities().fit_predict(graph, known_labels=known)) == 1


@pytest.fixture(scope="module")
def weak():
    adjacency, y = make_planted_partition(5, 200, 0.022, 0.006, random_state=0)
    return adjacency, y, ari(y, AutoCommunities().fit_predict(adjacency))


@pytest.mark.slow
@may_find_no_structure
@pytest.mark.parametrize("form", ["numbers", "words", "frame"])
def test_node_features_help(weak, form):
    adjacency, y, alone = weak
    random = np.random.default_rng(0)
    numbers = random.normal(size=(5, 10))[y] + random.normal(size=(1000, 10))
    attributes = {
        "numbers": numbers,
        "words": sp.csr_array(random.poisson(0.05 + 0.3 * (np.arange(200) % 5 == y[:, None]))),
        "frame": pd.DataFrame(numbers[:, :4]).assign(club=np.where(random.random(1000) < 0.8, y.astype(str), None)),
    }[form]
    model = AutoCommunities().fit(adjacency, attributes=attributes)
    assert ari(y, model.labels_) > alone + 0.4
    assert_array_equal(model.predict(adjacency), model.labels_)


@may_find_no_structure
def test_features_that_are_noise_change_nothing(weak):
    adjacency, y, alone = weak
    with pytest.warns(UserWarning, match="attributes do not follow"):
        found = AutoCommunities().fit_predict(adjacency, attributes=np.random.default_rng(0).normal(size=(1000, 50)))
    assert ari(y, found) == alone
