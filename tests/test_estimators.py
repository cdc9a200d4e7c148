"""What holds for every estimator."""

import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components
from sklearn.metrics import pairwise_distances
from sklearn.utils.estimator_checks import parametrize_with_checks

from skcommunity import CDOCD, CDWD, NeighborhoodGraph
from skcommunity.datasets import make_planted_partition
from skcommunity.preprocessing import TableEncoder
from tests.helpers import (
    ESTIMATORS,
    assert_consistent,
    blobs,
    graphs,
    may_degenerate,
    may_find_no_structure,
    planted,
    tables,
)

any_graphs = graphs() | graphs(directed=True, weighted=True)


def checks_for_classifiers(estimator):
    """tests/input tries each sparse format instead."""
    reason = "it takes whatever has predict_proba for a classifier, with a column for each class of y"
    names = ["check_estimator_sparse_array", "check_estimator_sparse_matrix"]
    return dict.fromkeys(names, reason) if hasattr(estimator, "predict_proba") else {}


@pytest.mark.slow
@may_degenerate
@may_find_no_structure
@parametrize_with_checks(
    [cls() for cls in ESTIMATORS] + [NeighborhoodGraph(), NeighborhoodGraph("knn"), TableEncoder()],
    expected_failed_checks=checks_for_classifiers,
)
def test_scikit_learns_estimator_checks_pass(estimator, check):
    check(estimator)


@pytest.mark.slow
@given(any_graphs, st.sampled_from(["attach", "noise"]))
def test_any_graph_gives_a_consistent_result(build, matrix, unassigned):
    original = matrix.copy()
    model = build(affinity="precomputed", unassigned=unassigned).fit(matrix)
    assert_consistent(model, len(matrix))
    parts = connected_components(matrix, directed=False)[1]
    assert all(len(set(parts[members])) == 1 for members in model.communities_)
    np.testing.assert_array_equal(matrix, original)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(model)).predict(matrix), model.labels_)
    is_noise = model.labels_ < 0
    together = np.equal.outer(model.labels_, model.labels_) & ~is_noise
    expected = np.outer(matrix.sum(axis=1), matrix.sum(axis=0)) / (matrix.sum() or 1)
    assert model.score(matrix) == pytest.approx((matrix - expected)[together].sum() / (matrix.sum() or 1))
    assert model.summary()["size"].sum() == model.membership_.nnz


@pytest.mark.slow
@given(tables(), st.sampled_from(["epsilon", "knn", "mutual_knn"]), st.sampled_from(["attach", "noise"]))
def test_any_table_gives_a_consistent_result(build, X, affinity, unassigned):
    copies = np.arange(len(X))[::3].repeat(4)
    X = np.r_[X, X[copies]]
    original = X.copy()
    model = build(affinity=affinity, unassigned=unassigned).fit(X)
    assert_consistent(model, len(X))
    np.testing.assert_array_equal(model.labels_[-len(copies) :], model.labels_[copies])
    np.testing.assert_array_equal(X, original)
    X[:] = 0  # the model keeps no view of it
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(model)).predict(original[::-1]), model.labels_[::-1])
    assert model.score(original[::-1]) == pytest.approx(model.score(original), abs=0.02)
    assert (model.affinity_matrix_ != model.affinity_matrix_.T).nnz == 0


@pytest.mark.slow
@given(any_graphs)
@settings(max_examples=12)
def test_graph_forms_agree(build, matrix):
    expected = build(affinity="precomputed").fit_predict(matrix)
    for form in (
        sp.coo_matrix(matrix),
        nx.DiGraph(matrix),
        sp.csr_array(matrix + np.eye(len(matrix))),
        matrix * 2.0**600,
    ):
        np.testing.assert_array_equal(build(affinity="precomputed").fit_predict(form), expected)


@pytest.mark.slow
@given(tables(), st.sampled_from([1e-150, 0.037, 1000, 1e150]))
def test_scale_and_sparsity_change_nothing(build, X, factor):
    model = build(affinity="knn" if build()._requirements().affinity == "knn" else "epsilon")
    expected = model.fit_predict(X)
    np.testing.assert_array_equal(model.fit_predict(sp.csc_array(X)), expected)
    np.testing.assert_array_equal(model.fit_predict(X * factor), expected)


@pytest.mark.slow
def test_threads_change_nothing(build):
    for X in (make_planted_partition(300, 40, 0.3, 0.0003, random_state=0)[0], blobs(8000)[0]):
        assert (build(n_jobs=1).fit(X).membership_ != build(n_jobs=3).fit(X).membership_).nnz == 0


def test_new_nodes_join_by_their_links(build):
    adjacency, truth = planted()
    model = build().fit(adjacency[:80, :80])
    group_of = np.array([np.bincount(truth[members]).argmax() for members in model.communities_])
    np.testing.assert_array_equal(group_of[model.predict(adjacency[80:, :80])], truth[80:])
    assert model.predict(np.zeros((1, 80))).tolist() == [-1]
    with pytest.raises(ValueError, match="one column for each fitted node"):
        model.predict(adjacency)


def test_new_nodes_join_by_name(build):
    graph = nx.relabel_nodes(nx.disjoint_union(nx.complete_graph(6), nx.complete_graph(6)), str)
    model = build().fit(graph)
    first, last = model.labels_[[0, -1]]
    assert first != last
    assert model.predict(nx.DiGraph([("0", "new"), ("other", "11"), ("x", "y")])).tolist() == [
        first,
        first,
        last,
        last,
        -1,
        -1,
    ]
    links = pd.DataFrame(np.eye(12)[[0]], columns=list(graph))
    assert model.predict(links.iloc[:, ::-1]).tolist() == [first]


@pytest.mark.slow
def test_new_rows_join_their_neighbours(build):
    X, _ = blobs()
    model, by_distance = build().fit(X), build(metric="precomputed").fit(pairwise_distances(X))
    np.testing.assert_array_equal(model.predict(X + 1e-6), model.labels_)
    np.testing.assert_array_equal(by_distance.predict(pairwise_distances(X + 1e-6, X)), by_distance.labels_)
    assert model.predict([[1e300, 0]])[0] >= 0
    assert build(unassigned="noise").fit(X).predict([[1e3, 1e3]]).tolist() == [-1]


def test_transform_gives_memberships_as_named_features(build):
    frame = pd.DataFrame(blobs()[0], columns=["a", "b"], index=np.arange(150) + 7)
    model = build().set_output(transform="pandas")
    features = model.fit_transform(frame)
    assert features.index.equals(frame.index) and features.columns[0] == f"{type(model).__name__.lower()}0"
    pd.testing.assert_frame_equal(model.transform(frame), features)
    np.testing.assert_array_equal(features, model.membership_.toarray())


def test_many_communities_give_sparse_features_unless_a_frame_is_asked_for():
    graph = nx.to_scipy_sparse_array(nx.ring_of_cliques(150, 4))
    assert sp.issparse(CDWD().fit_transform(graph))
    assert CDWD().set_output(transform="polars").fit_transform(graph).shape == (600, 150)


def test_summary_describes_each_community():
    graph = nx.relabel_nodes(nx.barbell_graph(4, 0), dict(enumerate("abcdefgh")))
    graph.remove_edge("a", "b")
    graph.add_edge("g", "h", weight=3)
    summary = pd.DataFrame(CDWD().fit(graph).summary(n_central=2))
    assert summary["size"].tolist() == [4, 4] and summary["density"].tolist() == pytest.approx([5 / 6, 1])
    assert summary["conductance"].tolist() == pytest.approx([nx.conductance(graph, "abcd", weight="weight")] * 2)
    assert summary["central_members"].tolist() == [["c", "d"], ["g", "h"]]


@pytest.mark.parametrize(
    ("model", "X", "message"),
    [
        (CDWD(eps=100, k=3, weak_threshold=0), blobs()[0], "collapsed.*a lower eps than 100"),
        (CDWD(eps=0.01), blobs()[0], "shattered.*a higher eps than 0.01"),
        (CDWD(None, weak_threshold=None, as_published=True), planted()[0], "collapsed"),
        (CDWD(50, weak_threshold=0, as_published=True), planted()[0], "collapsed.*a lower k"),
        (CDOCD(0.999, unassigned="noise"), planted()[0], "shattered.*a lower threshold"),
    ],
)
def test_a_ruined_result_warns(model, X, message):
    with pytest.warns(UserWarning, match=message):
        model.fit(X)


@pytest.mark.filterwarnings("error")
def test_defaults_are_silent_and_verbose_shows_stages(build, capsys):
    for X in (blobs()[0], planted()[0], nx.caveman_graph(2, 15), nx.empty_graph(30)):
        build().fit(X)
    assert capsys.readouterr() == ("", "")
    build(verbose=1).fit(blobs()[0])
    shown = capsys.readouterr().err
    assert "Finding neighbours" in shown and "100%" in shown


@pytest.mark.filterwarnings("error")
def test_two_cliques_with_a_bridge_are_parted(build):
    assert build().fit(nx.barbell_graph(15, 0)).n_communities_ == 2


@pytest.mark.parametrize("value", ["nonsense", -3.5, [1], np.nan, Ellipsis], ids=repr)
def test_every_parameter_is_checked(build, value):
    take_any_text = {"weight", "memory"}
    for name in build().get_params().keys() - (take_any_text if isinstance(value, str) else set()):
        with pytest.raises(ValueError, match=f"'{name}' parameter"):
            build(**{name: value}).fit(blobs()[0])


def test_a_refit_leaves_nothing_stale(build):
    model = build().fit(pd.DataFrame(blobs()[0], columns=["a", "b"]))
    assert sum(map(len, model.communities_)) >= 150
    assert_consistent(model.fit(nx.path_graph(3)), 3)
    assert not hasattr(model, "feature_names_in_") and model.eps_ is None
