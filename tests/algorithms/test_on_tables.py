"""The published algorithms find a table's clusters."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_array_equal
from sklearn.datasets import load_breast_cancer, load_digits, make_blobs, make_circles, make_moons
from sklearn.metrics import adjusted_rand_score as ari
from sklearn.preprocessing import scale

from skcommunity import CDATP, CDOCD, CDWD, NOCDLP, OCDW, AutoCommunities
from tests.helpers import blobs, make, may_degenerate, may_find_no_structure, tables

LOCAL = [CDATP, OCDW, NOCDLP, CDOCD]
SHAPES = {
    "moons": make_moons(800, noise=0.06, random_state=1),
    "circles": make_circles(800, noise=0.04, factor=0.5, random_state=1),
    "blobs": blobs(800, 8),
    "one blob": make_blobs(800, 4, centers=1, random_state=1),
}


@may_degenerate
@pytest.mark.slow
@may_find_no_structure
@pytest.mark.parametrize("shape", SHAPES)
def test_toy_shapes_are_recovered(build_coarse, shape):
    X, y = SHAPES[shape]
    assert ari(y, build_coarse().fit_predict(X)) >= 0.95


@pytest.mark.slow
@pytest.mark.parametrize("cls", [CDWD, *LOCAL])
def test_clusters_in_many_columns_are_recovered(cls):
    X, y = load_digits(return_X_y=True)
    assert ari(y, make(cls).fit_predict(X)) > 0.6


@pytest.mark.slow
@pytest.mark.parametrize("cls", LOCAL)
@given(X=tables())
def test_pieces_are_joined_whole(cls, X):
    pieces = make(cls, affinity="epsilon", merge=False).fit(X)
    clusters = make(cls, affinity="epsilon").fit(X)
    is_plain = (np.diff(pieces.membership_.indptr) == 1) & (np.diff(pieces.affinity_matrix_.indptr) > 0)
    pairs = set(zip(pieces.labels_[is_plain], clusters.labels_[is_plain], strict=True))
    assert len(pairs) == len(set(pieces.labels_[is_plain]))


@pytest.mark.parametrize("cls", LOCAL)
def test_graphs_are_left_alone(cls):
    graph = nx.les_miserables_graph()
    assert (make(cls).fit(graph).membership_ != make(cls, merge=False).fit(graph).membership_).nnz == 0


@pytest.mark.slow
@pytest.mark.parametrize("cls", [OCDW, NOCDLP, CDOCD])
def test_overlap_survives_on_the_border(cls):
    X, _ = make_blobs(3000, centers=[[-2.2, 0], [2.2, 0]], random_state=0)
    model = make(cls).fit(X)
    overlapping = X[np.diff(model.membership_.indptr) > 1]
    assert model.n_communities_ == 2 and len(overlapping) and np.median(np.abs(overlapping[:, 0])) < 1


@pytest.mark.slow
@pytest.mark.parametrize("n_columns", [2, 5])
def test_cdwd_keeps_a_large_blob_whole(n_columns):
    X, y = make_blobs([10_000, 50], centers=[[0] * n_columns, [12] * n_columns], random_state=5)
    assert ari(y, CDWD().fit_predict(X)) > 0.95


@pytest.mark.slow
@pytest.mark.parametrize("size", [6, 12, 25])
@pytest.mark.parametrize("build", [CDWD, AutoCommunities])
def test_many_small_groups_stay_apart(build, size):
    y = np.arange(900).repeat(size)
    assert (
        ari(y, build().fit_predict(20 * np.c_[y // 30, y % 30] + np.random.default_rng(0).normal(size=(len(y), 2))))
        > 0.95
    )


@pytest.mark.slow
def test_cdwd_joins_only_while_it_chooses_its_parameters():
    X, y = load_breast_cancer(return_X_y=True)
    X = scale(X)
    joined = CDWD().fit(X)
    assert ari(y, joined.labels_) > ari(y, CDWD(merge=False).fit_predict(X)) + 0.1
    fixed = {"k": joined.k_, "weak_threshold": joined.weak_threshold_}
    assert_array_equal(CDWD(**fixed).fit_predict(X), CDWD(**fixed, merge=False).fit_predict(X))
    assert_array_equal(CDWD(eps=joined.eps_).fit_predict(X), CDWD(eps=joined.eps_, merge=False).fit_predict(X))


def test_cdwd_ignores_a_graphs_weights_in_its_choice_too():
    graph = nx.les_miserables_graph()
    assert_array_equal(CDWD().fit_predict(graph), CDWD(weight=None).fit_predict(graph))


@pytest.mark.parametrize("cls", [OCDW, NOCDLP, CDOCD])
def test_a_leaf_takes_its_neighbours_label(cls):
    graph = nx.les_miserables_graph()
    label = dict(zip(graph, make(cls).fit_predict(graph), strict=True))
    assert label["Labarre"] == label["Valjean"]
