import pickle

import networkx as nx
import numpy as np
import pytest
from sklearn.datasets import make_moons
from sklearn.metrics import adjusted_rand_score as ari
from sklearn.metrics import normalized_mutual_info_score
from sklearn.model_selection import GridSearchCV, KFold, RandomizedSearchCV, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skcommunity import CDOCD, CDWD, NeighborhoodGraph, metrics
from skcommunity.datasets import make_planted_overlap
from skcommunity.metrics import modularity_scorer, nmi_scorer, q_scorer
from skcommunity.model_selection import FullData
from tests.helpers import blobs, may_degenerate, planted

SCORERS = {name: getattr(metrics, name) for name in metrics.__all__ if name.endswith("_scorer") and name[:4] != "make"}


@pytest.mark.slow
@pytest.mark.parametrize("cv", [FullData(), KFold(4)], ids=repr)
@pytest.mark.parametrize("kind", ["table", "pipeline", "graph", "graph step"])
def test_all_scorers_in_a_dict(kind, cv):
    model, (X, y) = {
        "table": (CDWD(), blobs()),
        "pipeline": (make_pipeline(StandardScaler(), "passthrough", CDWD()), blobs()),
        "graph": (CDWD(affinity="precomputed"), planted()),
        "graph step": (make_pipeline(NeighborhoodGraph(eps=3), CDWD(None, affinity="precomputed")), blobs()),
    }[kind]
    results = cross_validate(model, X, y, scoring=SCORERS, cv=cv, error_score="raise", n_jobs=2)
    for name in SCORERS:
        least = 0.9 if name in ("ari_scorer", "nmi_scorer", "overlapping_nmi_scorer") else 0.5
        assert (results[f"test_{name}"] > least).all(), name


@pytest.mark.slow
@may_degenerate
def test_a_parallel_search_without_labels_and_its_pickle():
    X, y = make_moons(600, noise=0.05, random_state=0)
    pipeline, grid = make_pipeline(StandardScaler(), CDWD()), {"cdwd__eps": [0.01, 0.25, 5]}
    search = RandomizedSearchCV(pipeline, grid, n_iter=3, scoring=modularity_scorer, cv=FullData(), n_jobs=2).fit(X)
    search = pickle.loads(pickle.dumps(search))
    assert search.best_params_ == {"cdwd__eps": 0.25} and nmi_scorer(search, X, y) == 1


def test_the_reference_does_not_depend_on_eps():
    X = blobs()[0]
    models = [CDWD(eps=eps).fit(X) for eps in (1.5, 6)] + [make_pipeline(NeighborhoodGraph(eps=6), CDWD()).fit(X)]
    assert ari(blobs()[1], models[0].labels_) == 1
    assert len({round(modularity_scorer(model, X), 12) for model in models}) == 1


@may_degenerate
def test_degenerate_results_score_low():
    X, y = blobs()
    for model in (CDWD(None, weak_threshold=None, eps=100).fit(X), CDWD(eps=1e-9, unassigned="noise").fit(X)):
        assert modularity_scorer(model, X) == pytest.approx(0) and metrics.ari_scorer(model, X, y) == 0
        assert q_scorer(model, X) == pytest.approx(0) and metrics.overlapping_nmi_scorer(model, X, y) == 0


@may_degenerate
def test_scorers_equal_their_measures():
    adjacency, truth = make_planted_overlap(5, 30, 0.7, 0.01, overlap=4, random_state=0)
    model, labels = CDOCD().fit(adjacency), truth.argmax(axis=1)
    assert q_scorer(model, adjacency) == pytest.approx(metrics.modularity(adjacency, model.labels_))
    assert modularity_scorer(model, adjacency) == pytest.approx(q_scorer(model, adjacency))
    assert metrics.eq_scorer(model, adjacency) == metrics.extended_modularity(adjacency, model.membership_)
    assert nmi_scorer(model, adjacency, labels) == pytest.approx(normalized_mutual_info_score(labels, model.labels_))
    search = GridSearchCV(CDOCD(), {"threshold": [0.9, 0.3]}, scoring=metrics.overlapping_nmi_scorer, cv=FullData())
    assert search.fit(adjacency, truth.toarray()).best_params_ == {"threshold": 0.3}


@pytest.mark.slow
@pytest.mark.parametrize("dense", [False, True])
@pytest.mark.parametrize("scoring", [None, nmi_scorer, modularity_scorer], ids=repr)
def test_k_fold_over_an_undeclared_adjacency_names_the_fix(dense, scoring):
    adjacency, labels = planted()
    with pytest.raises(ValueError, match="affinity='precomputed'"):
        cross_validate(
            CDWD(), adjacency.toarray() if dense else adjacency, labels, scoring=scoring, error_score="raise"
        )


def test_combinations_without_meaning_name_the_fix():
    with pytest.raises(ValueError, match="modularity_scorer"):
        cross_validate(CDWD(), blobs()[0], scoring=nmi_scorer, error_score="raise")
    with pytest.raises(TypeError, match="to_adjacency"):
        cross_validate(CDWD(), nx.karate_club_graph(), cv=FullData(), error_score="raise")
    edges = np.array(nx.karate_club_graph().edges)
    with pytest.raises(ValueError, match="cuts an edge list by edges"):
        cross_validate(CDWD(affinity="edges"), edges, edges[:, 0], scoring=nmi_scorer, error_score="raise")
