import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.datasets import make_blobs, make_circles, make_moons
from sklearn.metrics import adjusted_rand_score as ari
from sklearn.metrics import normalized_mutual_info_score as nmi
from sklearn.model_selection import GridSearchCV

from skcommunity import CDWD
from skcommunity.metrics import modularity, modularity_scorer
from skcommunity.model_selection import FullData
from tests.helpers import blobs, graphs, groups_of, may_degenerate, neighbors_of, planted, read_graph, read_table
from tests.reference.cdwd import cdwd

SHAPES = {
    "moons": lambda n, seed: make_moons(n, noise=0.05, random_state=seed),
    "circles": lambda n, seed: make_circles(n, noise=0.04, factor=0.5, random_state=seed),
    "blobs": lambda n, seed: make_blobs(n, centers=[[0, 0], [2, 0], [0, 2]], cluster_std=0.2, random_state=seed),
}


@pytest.mark.slow
@settings(max_examples=200)
@given(
    graphs(directed=True, weighted=True),
    st.sampled_from([1, 2, 3, 50, None]),
    st.sampled_from(["min", None, 0, 1, 3]),
    st.sampled_from(["common_neighbors", "jaccard", "adamic_adar"]),
    st.sampled_from(["attach", "noise"]),
)
def test_agrees_with_the_plain_version(matrix, k, threshold, similarity, unassigned):
    model = CDWD(k, weak_threshold=threshold, similarity=similarity, unassigned=unassigned, affinity="precomputed")
    model.set_params(as_published=True)
    expected = cdwd(neighbors_of(matrix), k, threshold, similarity, unassigned == "attach")
    assert groups_of(model.fit_predict(matrix)) == groups_of(expected)


@given(graphs(), st.sampled_from(["common_neighbors", "jaccard"]))
def test_the_chosen_values_repeat_the_result(matrix, similarity):
    model = CDWD(similarity=similarity).fit(matrix)
    fixed = CDWD(model.k_, weak_threshold=model.weak_threshold_, similarity=similarity)
    np.testing.assert_array_equal(fixed.fit_predict(matrix), model.labels_)


@pytest.mark.parametrize("parameters", [{}, {"k": 1, "weak_threshold": "min"}, {"k": 3, "weak_threshold": "min"}])
def test_each_clique_is_one_community(parameters):
    graph = nx.disjoint_union(nx.complete_graph(4), nx.complete_graph(7))
    assert CDWD(**parameters).fit_predict(graph).tolist() == [1] * 4 + [0] * 7
    assert CDWD(**parameters, unassigned="noise").fit_predict(nx.complete_graph(6)).tolist() == [0] * 6


def test_renumbering_changes_nothing_without_ties():
    for X, model in [(planted()[0].toarray(), CDWD(None, weak_threshold=2)), (blobs()[0], CDWD())]:
        order = np.random.default_rng(0).permutation(len(X))
        shuffled = X[order][:, order] if X.shape[0] == X.shape[1] else X[order]
        assert ari(model.fit_predict(X)[order], model.fit_predict(shuffled)) == 1


@pytest.mark.slow
@may_degenerate
@pytest.mark.parametrize("shape", SHAPES)
def test_recovers_shapes_without_labels(shape):
    cases = [SHAPES[shape](n, seed) for n in (300, 1000, 3000) for seed in range(2)]
    search = GridSearchCV(CDWD(), {"eps": [0.03, 0.06, 0.1, 0.15, 0.25, 0.6]}, scoring=modularity_scorer, cv=FullData())
    assert np.mean([ari(y, CDWD().fit_predict(X)) for X, y in cases]) >= 0.95
    assert np.mean([ari(y, search.fit(X).best_estimator_.labels_) for X, y in cases]) >= 0.95


@pytest.mark.parametrize(
    ("name", "k", "threshold", "expected"),
    [
        ("karate", 1, "min", 1),
        ("karate", 2, "min", 1),
        ("karate", 6, 2, 1),
        ("dolphins", 4, 1, 0.89),
        ("football", 4, 4, 0.91),
        ("polbooks", 3, 2, 0.57),
    ],
)
def test_published_settings_on_labelled_graphs(data, name, k, threshold, expected):
    adjacency, labels = read_graph(data, name)
    model = CDWD(k, weak_threshold=threshold, as_published=True)
    assert nmi(labels, model.fit_predict(adjacency)) == pytest.approx(expected, abs=0.02)


@may_degenerate
@pytest.mark.parametrize(
    ("name", "expected"),
    [("power", 0.86), ("ca-grqc", 0.74), ("netscience", 0.94), ("email", 0.45), ("facebook", 0.73), ("pgp", 0.77)],
)
def test_cdwd_reaches_its_published_modularity(data, name, expected):
    adjacency = (read_graph(data, name)[0] > 0) * 1.0
    models = [CDWD(k, weak_threshold="min", as_published=True) for k in (1, 2, 3)]
    best = max(modularity(adjacency, model.fit_predict(adjacency)) for model in models)
    assert best == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize(
    ("name", "eps", "expected"),
    [
        ("sipu-flame", 0.925, 0.93),
        ("sipu-aggregation", 1.5, 0.95),
        ("sipu-r15", 0.66, 0.98),
        ("sipu-spiral", 2.0, 1.0),
        ("other-iris", 2.0, 0.73),
    ],
)
def test_published_settings_on_tables(data, name, eps, expected):
    X, labels = read_table(data, name)
    best = max(nmi(labels[:, 0], CDWD(k, weak_threshold="min", eps=eps).fit_predict(X)) for k in range(1, 11))
    assert best >= expected - 0.02
