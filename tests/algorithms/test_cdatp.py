import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pytest
import sklearn
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.metrics import normalized_mutual_info_score as nmi
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from skcommunity import CDATP
from skcommunity.datasets import make_planted_partition
from skcommunity.metrics import nmi_scorer
from skcommunity.model_selection import FullData
from tests.helpers import blobs, graphs, groups_of, read_graph
from tests.reference.cdatp import cdatp


def noisy(n_nodes=1000):
    """A graph that its edges cannot solve, and an attribute that is right for most nodes."""
    adjacency, labels = make_planted_partition(4, n_nodes // 4, 18 / n_nodes, 7.3 / n_nodes, random_state=0)
    random = np.random.default_rng(0)
    return adjacency, labels, np.where(random.random(n_nodes) < 0.9, labels, random.integers(4, size=n_nodes))


@pytest.mark.slow
@settings(max_examples=200)
@given(graphs() | graphs(directed=True, weighted=True), st.sampled_from([0, 0.1, 0.5]))
def test_agrees_with_the_plain_version(matrix, back):
    model = CDATP(back, as_published=True, affinity="precomputed").fit(matrix)
    labels, core = cdatp(matrix, back)
    np.testing.assert_allclose(model.core_index_, core, atol=1e-9)
    assert groups_of(model.labels_) == groups_of(labels)
    assert model.labels_[model.centers_].tolist() == list(range(model.n_communities_))


def test_cdatp_reaches_its_published_figures(data):
    names = (data / "graphs" / "dolphins.names").read_text().split()
    core = dict(zip(names, CDATP().fit(read_graph(data, "dolphins")[0]).core_index_.round(4), strict=True))
    assert (core["SN9"], core["Upbang"]) == (1.3568, 1.3087)
    adjacency, labels = read_graph(data, "karate")
    model = CDATP().fit(adjacency)
    assert nmi(labels, model.labels_) == pytest.approx(1) and set(model.centers_) == {0, 33}
    adjacency, labels = read_graph(data, "polblogs")
    linked = np.flatnonzero((adjacency + adjacency.T).sum(axis=1))
    assert nmi(labels[linked], CDATP(as_published=True).fit_predict(adjacency[linked][:, linked])) >= 0.68


def test_an_oscillation_settles():
    assert CDATP().fit(nx.complete_bipartite_graph(5, 5)).n_communities_ == 1


def test_a_hub_does_not_underflow():
    hub = nx.DiGraph([(0, leaf) for leaf in range(1, 50_000)])
    model = CDATP().fit(hub)
    assert model.core_index_.sum() == pytest.approx(50_000) and model.n_communities_ == 1


@pytest.mark.parametrize("n_nodes", [1000, 100_000])
def test_only_an_informative_attribute_is_chosen_and_it_helps(n_nodes):
    adjacency, labels, hint = noisy(n_nodes)
    coin = np.random.default_rng(1).integers(2, size=n_nodes)
    frame = pd.DataFrame({"id": np.arange(n_nodes), "coin": coin, "hint": hint, "same": 1})
    model = CDATP().fit(adjacency, attributes=frame)
    assert model.selected_attributes_ == ["hint"]
    assert nmi(labels, model.labels_) > nmi(labels, CDATP().fit_predict(adjacency)) + 0.5


@pytest.mark.parametrize(
    "form",
    [
        lambda x: x.tolist(),
        lambda x: x[:, None].astype(float),
        lambda x: np.array(["a", "b", "nan", "None"])[x],
        lambda x: np.array(["a", "b", "nan", "None"], object)[x],
        lambda x: pd.Series(x).astype("category"),
        lambda x: pl.DataFrame({"x": x.astype(str)}),
    ],
)
def test_attribute_forms_agree(form):
    adjacency, _, hint = noisy()
    expected = CDATP().fit_predict(adjacency, attributes=hint)
    np.testing.assert_array_equal(CDATP().fit_predict(adjacency, attributes=form(hint)), expected)


@pytest.mark.parametrize("missing", [None, np.nan, pd.NA])
def test_missing_values_agree_with_nothing(missing):
    adjacency, labels, _ = noisy()
    values = np.arange(len(labels)).astype(object)
    values[labels == 0] = missing
    for form in (values, pd.DataFrame({"x": values}), pd.Series(values, dtype="Int64")):
        assert CDATP().fit(adjacency, attributes=form).selected_attributes_ == []


def test_a_continuous_attribute_is_binned():
    adjacency, labels, _ = noisy()
    measured = labels + np.random.default_rng(0).normal(0, 0.1, len(labels))
    assert nmi(labels, CDATP().fit_predict(adjacency, attributes=measured)) > 0.8


def test_a_named_index_is_matched_to_the_nodes():
    adjacency, _, hint = noisy()
    graph = nx.relabel_nodes(nx.from_scipy_sparse_array(adjacency), lambda node: f"n{node}")
    shuffled = pd.Series(hint, index=list(graph)).sample(frac=1, random_state=0)
    expected = CDATP().fit_predict(adjacency, attributes=hint)
    np.testing.assert_array_equal(CDATP().fit_predict(graph, attributes=shuffled), expected)


@pytest.mark.parametrize("routing", [False, True])
@pytest.mark.parametrize("cv", [FullData(), 4])
def test_attributes_pass_through_a_pipeline_and_a_search(routing, cv):
    adjacency, labels, hint = noisy()
    pipeline = make_pipeline(CDATP(affinity="precomputed"))
    with sklearn.config_context(enable_metadata_routing=routing):
        search = GridSearchCV(pipeline, {"cdatp__back": [0, 0.1]}, scoring=nmi_scorer, cv=cv, error_score="raise")
        search.fit(adjacency, labels, **{"attributes" if routing else "cdatp__attributes": hint})
    assert search.best_estimator_[-1].selected_attributes_ == [0] and search.best_score_ > 0.1


def test_a_wrong_length_is_refused():
    with pytest.raises(ValueError, match="attributes has 3 rows, but X has 34 nodes"):
        CDATP().fit(nx.karate_club_graph(), attributes=[1, 2, 3])


def test_the_papers_attribute_run(data):
    blogs, leanings = read_graph(data, "polblogs")
    linked = np.flatnonzero((blogs + blogs.T).sum(axis=1))
    sources = np.array([line.split(",")[0] for line in (data / "graphs" / "polblogs.source").read_text().splitlines()])
    blogs, leanings = blogs[linked][:, linked], leanings[linked]
    model = CDATP(max_entropy=1.6, as_published=True).fit(blogs, attributes=np.c_[sources[linked], linked.astype(str)])
    assert model.selected_attributes_ == [0]
    assert nmi(leanings, model.labels_) > nmi(leanings, CDATP(as_published=True).fit_predict(blogs)) + 0.01


def test_weights_come_third():
    X = blobs()[0]
    weights = np.arange(len(X)) % 2
    assert (
        CDATP().fit(X, None, weights).affinity_matrix_ != CDATP().fit(X, sample_weight=weights).affinity_matrix_
    ).nnz == 0
    assert (CDATP().fit(X, None, weights).affinity_matrix_ != CDATP().fit(X).affinity_matrix_).nnz > 0


def test_as_published_chooses_attributes_by_the_papers_rule():
    adjacency, labels, _ = noisy()
    coin = np.random.default_rng(1).integers(2, size=len(labels))
    assert CDATP(as_published=True).fit(adjacency, attributes=coin).selected_attributes_ == [0]
