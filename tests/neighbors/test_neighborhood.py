import re

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist
from sklearn.datasets import make_blobs
from sklearn.metrics import adjusted_rand_score as ari
from sklearn.metrics import pairwise_distances
from sklearn.neighbors import kneighbors_graph
from sklearn.pipeline import make_pipeline

from skcommunity import CDWD, AutoCommunities, NeighborhoodGraph
from skcommunity._neighbors.exact import ProductSearch, SparseSearch
from skcommunity._neighbors.keys import EMPTY, ROW_MASK, pack, smallest
from skcommunity._neighbors.tree import TreeSearch
from tests.helpers import blobs, groups_of, seeds, tables


@pytest.mark.parametrize("search", [TreeSearch, ProductSearch, lambda X: SparseSearch(sp.csr_array(X))])
@given(seeds, st.integers(1, 1500), st.integers(1, 14), st.integers(1, 40), st.sampled_from([np.inf, 0, 9]))
def test_searches_match_brute_force_and_break_ties_by_row(search, seed, n_rows, n_columns, k, radius):
    X = np.random.default_rng(seed).integers(6, size=(n_rows, n_columns)).astype(float)
    distances = cdist(X[:200], X, "sqeuclidean")
    expected = smallest(np.where(distances <= radius, pack(distances, np.arange(n_rows)), EMPTY), k)
    np.testing.assert_array_equal(search(X).nearest(X[:200], k, radius), expected)


def largest_gap(first, second):
    return np.abs(first - second).max()


@pytest.mark.parametrize("metric", ["euclidean", "cosine", "manhattan", "chebyshev", "canberra", largest_gap])
@given(tables(), st.floats(0.02, 1))
def test_ball_graphs_hold_exactly_the_pairs_within_eps(metric, X, quantile):
    distances = pairwise_distances(X, metric=metric)
    eps = 1.0001 * np.quantile(distances, quantile) + 1e-6
    expected = (distances <= eps) & ~np.eye(len(X), dtype=bool)
    np.testing.assert_array_equal(NeighborhoodGraph(eps=eps, metric=metric).fit_transform(X).toarray(), expected)


@pytest.mark.parametrize("eps", [1, 0.1, 3e-7])
def test_pairs_exactly_eps_apart_are_linked(eps):
    grid = np.indices((6, 6)).reshape(2, -1).T * eps
    assert NeighborhoodGraph(eps=eps).fit_transform(grid).nnz == 120
    assert NeighborhoodGraph(eps=eps * (1 - 1e-9)).fit_transform(grid).nnz == 0


@given(tables().filter(lambda X: len(X) > 8), st.integers(1, 8))
def test_knn_graphs_match_scikit_learn(X, k):
    chosen = kneighbors_graph(X, k).toarray()
    for affinity, combine in (("knn", np.maximum), ("mutual_knn", np.minimum)):
        found = NeighborhoodGraph(affinity, n_neighbors=k).fit_transform(X)
        np.testing.assert_array_equal(found.toarray(), combine(chosen, chosen.T))


def test_the_chosen_eps_gives_the_same_graph():
    chosen = NeighborhoodGraph().fit(blobs(1000)[0])
    assert (NeighborhoodGraph(eps=chosen.eps_).fit_transform(blobs(1000)[0]) != chosen.affinity_matrix_).nnz == 0


@pytest.mark.parametrize("eps", [0.5, 5])
def test_new_rows_link_to_the_fitted_rows_within_eps(eps):
    X, _ = blobs(300)
    links = NeighborhoodGraph(eps=eps).fit(X[:200]).transform(X[200:])
    np.testing.assert_array_equal(links.toarray(), cdist(X[200:], X[:200]) <= eps)


def test_a_pipeline_through_the_graph():
    X, y = blobs(300)
    pipeline = make_pipeline(NeighborhoodGraph("knn"), AutoCommunities(3, affinity="precomputed")).fit(X[:200])
    assert ari(y, pipeline.predict(X)) == 1


@pytest.mark.parametrize(("n_rows", "max_edges"), [(300, 500), (5000, 20_000), (50_000, 10**6)])
@pytest.mark.parametrize("dense_spot", [False, True])
def test_too_many_edges_are_refused_with_an_eps_that_fits(n_rows, max_edges, dense_spot):
    X = blobs(n_rows)[0]
    X[: n_rows // 3] *= 1e-3 if dense_spot else 1
    with pytest.raises(ValueError, match="max_edges") as refusal:
        NeighborhoodGraph(eps=3, max_edges=max_edges).fit(X)
    eps = float(re.search(r"Try eps=([^,]+),", str(refusal.value))[1])
    assert max_edges / 50 < NeighborhoodGraph(eps=eps, max_edges=max_edges).fit_transform(X).nnz / 2 <= max_edges


def test_haversine_wraps_around_the_date_line():
    places = np.radians([[10, 179.9], [10, -179.9], [10, 170], [-80, 0]])
    distances = pairwise_distances(places, metric="haversine")
    found = NeighborhoodGraph(metric="haversine", eps=0.01, mode="distance").fit_transform(places)
    np.testing.assert_allclose(found.toarray(), distances, rtol=1e-5)
    assert NeighborhoodGraph(metric="haversine", eps=0.01).fit_transform(places).nnz == 2


@pytest.mark.slow
def test_empty_rows_under_cosine_get_no_community(build):
    random, topics = np.random.default_rng(0), np.arange(150) % 3
    X = random.random((150, 600)) * (random.random((150, 600)) < 0.2) * (np.arange(600) % 3 == topics[:, None])
    X[[4, 9]] = 0
    labels = build(metric="cosine").fit_predict(sp.csr_array(X))
    assert groups_of(labels) == groups_of(build(metric="cosine").fit_predict(X))
    assert np.flatnonzero(labels == -1).tolist() == [4, 9]


@pytest.mark.parametrize(
    ("metric", "params"), [("minkowski", {"p": 3}), ("seuclidean", None), ("mahalanobis", None), ("sqeuclidean", None)]
)
def test_metrics_with_parameters_find_the_blobs(metric, params):
    X, y = blobs()
    assert ari(y, CDWD(metric=metric, metric_params=params).fit_predict(X)) == 1


def test_boolean_metrics_find_the_groups():
    groups = np.arange(120) % 3
    X = np.random.default_rng(0).random((120, 60)) < np.where(np.arange(60) % 3 == groups[:, None], 0.8, 0.05)
    for metric in ("jaccard", "hamming", "euclidean"):
        assert ari(groups, AutoCommunities(metric=metric).fit_predict(X)) == 1


def test_repeated_rows_stay_cheap(build):
    X = blobs(50)[0][np.arange(20_000) % 50]
    model = build().fit(X)
    assert model.affinity_matrix_.nnz < 5 * len(X) and (model.labels_.reshape(-1, 50) == model.labels_[:50]).all()


@pytest.mark.slow
def test_approximate_search_agrees_with_exact():
    X, y = make_blobs(6000, 32, centers=12, random_state=0)
    model = CDWD(neighbor_search="approximate", metric="cosine").fit(X[:5500])
    exact = CDWD(metric="cosine").fit(X[:5500])
    assert ari(exact.labels_, model.labels_) > 0.99 and ari(y[5500:], model.predict(X[5500:])) > 0.99
    assert (exact.affinity_matrix_ * model.affinity_matrix_).nnz > 0.9 * exact.affinity_matrix_.nnz


@pytest.mark.parametrize("offset", [0, 1e4])
@pytest.mark.parametrize("spread", [1, 1e-5])
def test_the_first_bound_of_the_product_search_loses_no_neighbour(offset, spread):
    """Tight clusters far from the median are where single-precision products say least."""
    random = np.random.default_rng(0)
    points = spread * random.normal(size=(900, 20)) + offset * (np.arange(900) % 3)[:, None]
    found = ProductSearch(points).nearest(points, 10, np.inf) & ROW_MASK
    np.testing.assert_array_equal(np.sort(found), np.sort(np.argsort(cdist(points, points))[:, :10]))
