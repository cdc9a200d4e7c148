import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.spatial.distance import pdist, squareform
from sklearn.metrics import adjusted_rand_score as ari
from sklearn.mixture import GaussianMixture

from skcommunity._ensemble.mixtures import fit_k_means, fit_mixtures
from skcommunity._ensemble.regions import Projection, classical_scaling, draw_by_weight
from tests.helpers import blobs


@pytest.mark.parametrize("is_tied", [True, False])
def test_mixtures_agree_with_scikit_learns(is_tied):
    random = np.random.default_rng(0)
    y = np.arange(1500) % 2
    X = random.normal(size=(1500, 3)) * np.where(y[:, None], [1, 1, 1], [0.3, 2, 0.5]) + [4, 0, 0] * y[:, None]
    initial = fit_k_means(X, [2, 5], random)
    together = fit_mixtures(X, initial, is_tied)[0].predict(X)
    theirs = GaussianMixture(2, covariance_type="tied" if is_tied else "full", tol=1e-6, random_state=0).fit_predict(X)
    assert ari(together, theirs) > 0.99
    assert ari(together, fit_mixtures(X, initial[:1], is_tied)[0].predict(X)) == 1


@pytest.mark.parametrize("form", [np.array, sp.csr_array])
def test_principal_components_keep_the_distances(form):
    X = blobs(60, 7)[0]
    scores = Projection.fit(form(X)).transform(form(X))
    assert_allclose(pdist(scores) * np.sqrt(X.var(axis=0).sum()), pdist(X))


def test_classical_scaling_recovers_the_distances():
    distances = pdist(blobs(60, 7)[0])
    recovered = pdist(classical_scaling(-(squareform(distances) ** 2)))
    assert_allclose(recovered / recovered.max(), distances / distances.max())


def test_rows_are_drawn_by_their_mass():
    random = np.random.default_rng(0)
    assert np.bincount(draw_by_weight(np.array([1.0, 6, 3]), 20, random)).tolist() == [2, 12, 6]
    assert len(set(draw_by_weight(np.ones(50), 40, random))) == 40


@pytest.mark.parametrize("seed", range(5))
def test_rounding_does_not_decide_between_equally_near_centres(seed):
    random = np.random.default_rng(seed)
    X = (random.random((90, 16)) > 0.5) / 2
    rotation = np.linalg.qr(random.normal(size=(16, 16)))[0]
    plain, rotated = (fit_k_means(table, [2, 5, 9], np.random.default_rng(0)) for table in (X, X @ rotation))
    for first, second in zip(plain, rotated, strict=True):
        np.testing.assert_allclose(first.places @ rotation, second.places, atol=1e-9)
