"""The approximate searches find nearly all true neighbours, at their true distances."""

import pickle

import dask.array as da
import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_array_equal
from sklearn.datasets import make_blobs
from sklearn.feature_extraction.text import TfidfTransformer

from skcommunity import CDWD, NeighborhoodGraph
from skcommunity._neighbors.space import Space

N_ROWS = 7000


def wide():
    return make_blobs(N_ROWS, 30, centers=40, center_box=(-3, 3), random_state=0)[0].astype(np.float32)


def with_a_huge_value():
    X = wide()
    X[0, 0] = 1e30
    return X


def far_apart():
    return wide() + 1e6 * (np.arange(N_ROWS) % 2)[:, None]


def documents():
    random = np.random.default_rng(0)
    words = np.minimum(random.zipf(1.3, (N_ROWS, 60)), 500)
    words[:, 30:] += 500 * random.integers(1, 20, (N_ROWS, 1))
    rows = np.arange(N_ROWS).repeat(60)
    return TfidfTransformer().fit_transform(sp.csr_array((np.ones(words.size), (rows, words.ravel()))))


def with_gaps():
    return np.where(np.random.default_rng(0).random((N_ROWS, 30)) < 0.03, np.nan, wide())


def lists(X, metric, search, **options):
    return NeighborhoodGraph("knn", metric=metric, neighbor_search=search, **options).fit(X)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make_table", "metric"),
    [
        (wide, "euclidean"),
        (wide, "cosine"),
        (with_a_huge_value, "euclidean"),
        (far_apart, "euclidean"),
        (documents, "cosine"),
        (documents, "euclidean"),
        (with_gaps, "gower"),
        (with_gaps, "nan_euclidean"),
    ],
)
def test_the_approximate_search_finds_most_neighbours(make_table, metric):
    X = make_table()
    exact = lists(X, metric, "exact").affinity_matrix_
    found = lists(X, metric, "approximate").affinity_matrix_
    assert found.multiply(exact).nnz > 0.95 * exact.nnz
    assert (lists(X, metric, "approximate", n_jobs=1).affinity_matrix_ != found).nnz == 0


def test_distances_are_true_and_within_eps():
    X = wide()
    model = NeighborhoodGraph(eps=6, neighbor_search="approximate").fit(X)
    sources, targets = model.affinity_matrix_.nonzero()
    assert 5.99 < np.linalg.norm(X[sources] - X[targets], axis=1).max() < 6.00001


@pytest.mark.slow
@pytest.mark.parametrize("make_table", [wide, documents])
def test_predict_reuses_the_index_and_a_loaded_model_agrees(make_table, monkeypatch):
    X = make_table()
    model = CDWD(metric="cosine", neighbor_search="approximate").fit(X[100:])
    expected = pickle.loads(pickle.dumps(model)).predict(X[:100])
    monkeypatch.delattr(Space, "search")
    assert_array_equal(model.predict(X[:100]), expected)
    assert_array_equal(model.predict(X[7:8]), expected[7:8])


def test_a_dask_table_gets_the_same_search():
    X = wide()
    expected = lists(X, "cosine", "approximate")
    model = lists(da.from_array(X, chunks=(1500, 20)), "cosine", "approximate")
    # Single-precision products can order two neighbours differently where their distances all but tie.
    assert (model.affinity_matrix_ != expected.affinity_matrix_).nnz <= 8
    assert (model.transform(X[:20] + 0.1) != expected.transform(X[:20] + 0.1)).nnz == 0
