"""AutoCommunities on matrices of words, which it also compares in latent spaces."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_array_equal
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.metrics import adjusted_rand_score as ari

from skcommunity import AutoCommunities
from skcommunity.inspection import describe

N_FITTED = 600


def short_texts(n_texts, lift=12, seed=0):
    """The counts of 15 words a text. Each of three topics uses a third of the rarer words ``lift`` times as often."""
    topics = np.arange(n_texts) % 3
    ranks = np.arange(1500)
    frequencies = np.where((ranks > 20) & (ranks % 3 == topics[:, None]), lift, 1) / (10 + ranks)
    counts = np.random.default_rng(seed).multinomial(15, frequencies / frequencies.sum(axis=1, keepdims=True))
    return sp.csr_array(counts), topics


COUNTS, TOPICS = short_texts(800)
WORDS = sp.csr_array(TfidfTransformer().fit_transform(COUNTS))


@pytest.fixture(scope="module")
def model():
    return AutoCommunities().fit(WORDS[:N_FITTED])


def test_short_texts_are_compared_in_a_latent_space(model):
    assert model.metric_ == "cosine" and model.n_components_ is not None
    assert model.n_communities_ == 3 and ari(TOPICS[:N_FITTED], model.labels_) > 0.9
    assert model.n_features_in_ == WORDS.shape[1]


@pytest.mark.parametrize("form", [COUNTS, COUNTS.toarray(), WORDS.tocsc()], ids=["counts", "dense", "csc"])
def test_every_form_of_the_words_gives_the_topics(form):
    assert ari(TOPICS, AutoCommunities().fit_predict(form)) > 0.9


def test_predict_follows_into_that_space(model):
    for copy in (model, pickle.loads(pickle.dumps(model))):
        assert_array_equal(copy.predict(WORDS[7:90].toarray()), model.labels_[7:90])
        assert ari(TOPICS[N_FITTED:], copy.predict(WORDS[N_FITTED:])) > 0.9


def test_updates_and_max_samples_follow_into_that_space(model):
    updated = pickle.loads(pickle.dumps(model)).partial_fit(WORDS[N_FITTED:])
    sampled = AutoCommunities(max_samples=N_FITTED).fit(WORDS)
    for each in (updated, sampled):
        assert each.n_components_ is not None and ari(TOPICS, each.labels_) > 0.9


def test_empty_texts_belong_to_no_topic(model):
    with_empty = sp.vstack([WORDS[:N_FITTED], sp.csr_array((150, WORDS.shape[1]))], format="csr")
    refitted = AutoCommunities().fit(with_empty)
    assert_array_equal(refitted.labels_, np.r_[model.labels_, np.full(150, -1)])
    assert_array_equal(model.predict(with_empty), refitted.labels_)
    assert set(describe(refitted, with_empty)["community"]) <= {-1, 0, 1, 2}


def test_a_matrix_of_empty_texts_is_refused():
    with pytest.raises(ValueError, match="Every row of X that counts is empty"):
        AutoCommunities(metric="cosine").fit(sp.csr_array((30, 200)))


@pytest.mark.parametrize("seed", range(2))
def test_no_space_invents_topics(seed):
    with pytest.warns(UserWarning, match="No structure"):
        assert AutoCommunities().fit(short_texts(400, lift=1, seed=seed)[0]).n_communities_ == 1
