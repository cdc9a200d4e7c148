"""Scorers behave as scikit-learn's do, and what they say depends on their arguments alone."""

import pickle

import networkx as nx
import numpy as np
import pytest
from sklearn.cluster import KMeans
from sklearn.datasets import make_blobs
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skcommunity import CDWD, AutoCommunities, NeighborhoodGraph, inspection
from skcommunity.metrics import consensus_scorer, eq_scorer, make_consensus_scorer, modularity_scorer, q_scorer
from tests.helpers import blobs, planted

LABEL_FREE = pytest.mark.parametrize("scorer", [consensus_scorer, modularity_scorer, q_scorer, eq_scorer], ids=repr)


@LABEL_FREE
@pytest.mark.parametrize("X", [planted()[0], blobs()[0]], ids=["graph", "table"])
def test_a_frozen_estimator_gets_the_score_of_the_estimator(scorer, X):
    model = AutoCommunities().fit(X)
    frozen = FrozenEstimator(model)
    assert scorer(frozen, X) == scorer(make_pipeline("passthrough", frozen), X) == scorer(model, X)
    assert inspection.community_graph(frozen).keys() == inspection.community_graph(model).keys()


@LABEL_FREE
def test_a_scorer_reads_only_the_weight_that_the_estimator_read(scorer):
    graph = nx.karate_club_graph()
    plain = nx.to_scipy_sparse_array(graph, weight=None)
    nx.set_edge_attributes(graph, "heavy", "weight")
    assert scorer(AutoCommunities(weight=None).fit(graph), graph) == scorer(AutoCommunities().fit(plain), plain) > 0


@LABEL_FREE
def test_weights_count_on_a_graph(scorer):
    adjacency, groups = planted()
    model = AutoCommunities().fit(adjacency, known_labels=np.minimum(groups, 2))  # it joins the last two groups
    on_the_right_groups = scorer(model, adjacency, sample_weight=1.0 * (groups < 2))
    assert on_the_right_groups > scorer(model, adjacency, sample_weight=1.0 * (groups >= 2))


@LABEL_FREE
@pytest.mark.filterwarnings("error")
def test_what_was_scored_before_changes_nothing(scorer):
    X = blobs()[0] * [1, 50]
    models = [KMeans(3, n_init=1, random_state=0).fit(X), make_pipeline(StandardScaler(), CDWD()).fit(X)]
    scores = [scorer(model, X) for model in models]
    assert [scorer(model, X) for model in models[::-1]] == scores[::-1]


def test_a_new_metric_is_not_taken_for_one_that_is_gone():
    X, y = make_blobs(60, centers=[[0, 0], [20, 0]], random_state=0)
    model = KMeans(2, n_init=1, random_state=0).fit(X)
    for column in (0, 1, 0, 1):
        model.metric = None  # frees the last function, whose address the next could get
        model.metric = lambda first, second, column=column: abs(first[column] - second[column])
        assert (modularity_scorer(model, X) > 0.5) == (column == 0)


def requested(scorer):
    return scorer.get_metadata_routing().score.requests["sample_weight"]


def test_set_score_request_changes_a_scorer_that_was_made():
    scorer = make_consensus_scorer()
    assert scorer.set_score_request(sample_weight=False) is scorer
    assert requested(scorer) is False and requested(pickle.loads(pickle.dumps(scorer))) is False
    assert requested(make_consensus_scorer()) is True


def test_set_score_request_copies_a_shared_scorer():
    changed = q_scorer.set_score_request(sample_weight="mass")
    assert requested(changed) == requested(pickle.loads(pickle.dumps(changed))) == "mass"
    assert requested(q_scorer) is True


@pytest.mark.parametrize("scorer", [q_scorer, eq_scorer], ids=repr)
@pytest.mark.parametrize("make", [CDWD, lambda eps: make_pipeline(NeighborhoodGraph(eps=eps), CDWD())])
def test_q_warns_where_it_would_reward_leaving_rows_unlinked(scorer, make, recwarn):
    X = make_blobs(180, n_features=13, random_state=0)[0]
    scorer(make(eps=6).fit(X), X)
    assert not recwarn
    with pytest.warns(UserWarning, match="without a link"):
        scorer(make(eps=3).fit(X), X)
