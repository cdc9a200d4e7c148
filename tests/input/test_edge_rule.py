"""Which columns of an edge list are used, and what a matrix is taken to hold."""

import warnings
from collections import Counter

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy.sparse as sp
from numpy.testing import assert_array_equal
from sklearn.metrics import pairwise_distances
from sklearn.metrics.pairwise import cosine_similarity, rbf_kernel
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import kneighbors_graph

from skcommunity import CDWD, AutoCommunities
from skcommunity.inspection import describe, stability
from skcommunity.metrics import modularity, modularity_scorer
from skcommunity.model_selection import FullData
from tests.helpers import blobs, planted

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "ignore:The result", "ignore:No structure")

RING = nx.ring_of_cliques(6, 8)
ENDS = ("from_user", "to_user")
PAIRS = pd.DataFrame(list(RING.edges), columns=ENDS)
RANDOM = np.random.default_rng(0)
COUNTS = RANDOM.integers(2, 9, len(PAIRS))
TIMES = 1_700_000_000 + RANDOM.integers(10**7, size=len(PAIRS))
LOG = PAIRS.assign(calls=COUNTS, created_at=TIMES).rename(index=lambda row: row + 1000).reset_index(names="id")


def total_weight(X, **parameters):
    model = CDWD(**{"affinity": "edges", **parameters}).fit(X)
    assert model.node_names_.tolist() == list(range(48))
    return model.affinity_matrix_.sum() / 2


def test_named_columns_settle_everything(build):
    model = build(endpoints=ENDS, weight="calls").fit(LOG)
    assert model.affinity_matrix_.sum() == 2 * COUNTS.sum()
    assert_array_equal(model.predict(LOG.iloc[:, ::-1]), model.labels_)


@pytest.mark.parametrize(
    ("X", "parameters"),
    [
        (LOG.to_numpy(), {"endpoints": (1, 2), "weight": 3}),
        (pl.from_pandas(LOG), {"endpoints": ["From_User", "To_User"], "weight": "Calls"}),
        (LOG.set_index(list(ENDS)), {"endpoints": ENDS, "weight": "calls"}),
        (LOG.to_dict("records"), {"endpoints": ENDS, "weight": "calls"}),
        (PAIRS.assign(weight=COUNTS), {}),
        (np.c_[PAIRS, COUNTS], {}),
        (Counter(dict(zip(RING.edges, COUNTS, strict=True))), {}),
    ],
)
def test_weights_in_any_form(X, parameters):
    assert total_weight(X, **parameters) == COUNTS.sum()


def test_endpoints_give_the_direction():
    model = CDWD(affinity="directed_edges", endpoints=("b", "a")).fit(pd.DataFrame({"a": [0], "b": [1]}))
    assert model.affinity_matrix_.toarray().tolist() == [[0, 0], [1, 0]]


def test_endpoints_reach_scorers_measures_and_refits():
    model = CDWD(endpoints=ENDS, weight=None).fit(LOG)
    expected = nx.community.modularity(RING, model.communities_)
    assert modularity(LOG, model.labels_, endpoints=ENDS, weight=None) == pytest.approx(expected)
    assert modularity_scorer(model, LOG) == pytest.approx(expected)
    assert GridSearchCV(model, {"merge": [False]}, cv=FullData()).fit(LOG).best_score_ == pytest.approx(expected)
    assert stability(model, n_refits=2)["stability"].min() > 0.5
    assert model.predict([(0, 99)]).tolist() == [model.labels_[0]] * 2


@pytest.mark.parametrize(
    ("X", "total"),
    [
        (PAIRS.assign(calls=COUNTS), COUNTS.sum()),
        (PAIRS.assign(calls=COUNTS).set_axis(["source", "target", "calls"], axis=1), COUNTS.sum()),
        (PAIRS.assign(created_at=TIMES), len(PAIRS)),
        (PAIRS.assign(note="x"), len(PAIRS)),
        (PAIRS.assign(day="12.03.20"), len(PAIRS)),
        (np.c_[PAIRS, TIMES], len(PAIRS)),
        (np.c_[PAIRS, np.arange(len(PAIRS)) % 2], len(PAIRS) // 2),
    ],
)
def test_an_unnamed_column_is_never_used_in_silence(X, total):
    with pytest.warns(UserWarning, match="endpoints=.*weight="):
        assert total_weight(X) == total


@pytest.mark.parametrize(
    ("X", "parameters", "message"),
    [
        (LOG, {}, "'id', 'from_user', 'to_user', 'calls', 'created_at'.*endpoints="),
        (LOG.iloc[:, :3], {}, "endpoints="),
        (LOG.iloc[:, :3].astype(str), {"weight": None}, "endpoints="),
        (LOG.iloc[:, :4], {"weight": "calls"}, "endpoints="),
        (LOG, {"endpoints": ("from_user", "user")}, "not two columns.*'to_user'"),
        (LOG, {"endpoints": ("id", "id")}, "not two columns"),
        (LOG, {"endpoints": "id"}, "names of two columns"),
        (LOG, {"endpoints": ENDS, "affinity": "knn"}, "names the columns of an edge list"),
    ],
)
def test_unsettled_ends_are_refused(X, parameters, message):
    with pytest.raises(ValueError, match=message):
        total_weight(X, **parameters)


def test_a_matrix_of_links_can_follow_an_edge_list():
    model = CDWD(affinity="edges").fit(PAIRS)
    for links in (np.eye(48)[[0, 47]], pd.DataFrame(np.eye(48)[[0, 47]])):
        assert_array_equal(model.predict(links), model.labels_[[0, 47]])


def test_ratings_with_further_columns():
    with pytest.warns(UserWarning, match="endpoints="):
        AutoCommunities(affinity="bipartite").fit(LOG.drop(columns="id"))
    model = AutoCommunities(affinity="bipartite", endpoints=ENDS, weight="calls").fit(LOG)
    assert len(model.labels_) == PAIRS.nunique().sum()


def test_describe_takes_a_bipartite_matrix():
    counts = pd.DataFrame(np.kron(np.eye(2), np.ones((5, 3))), list("abcdefghij"), list("uvwxyz"))
    model = AutoCommunities(affinity="bipartite").fit(counts)
    described = describe(model, counts[::-1], n_features=6)
    is_first = (described["community"] == model.labels_[0]) & (described["effect_size"] > 0)
    assert set(described["feature"][is_first]) == set("uvw")


@pytest.mark.parametrize(
    ("X", "metric"), [(PAIRS, "l2"), (PAIRS.to_numpy(), "l2"), (LOG, "l2"), (PAIRS.map("u{}".format), "gower")]
)
def test_an_edge_list_is_not_taken_for_a_table_in_silence(X, metric):
    with pytest.warns(UserWarning, match="looks like an edge list"):
        CDWD(metric=metric).fit(X)
    assert CDWD(metric=metric, affinity="knn").fit(X).eps_ is not None


@pytest.mark.slow
def test_tables_of_whole_numbers_are_seldom_taken_for_edge_lists():
    random = np.random.default_rng(0)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for n_rows in (30, 100, 300):
            for n_values in (5, 20, 60, 200, 1000):
                CDWD().fit(random.integers(n_values, size=(n_rows, 3)))
    assert sum("edge list" in str(warning.message) for warning in caught) <= 1


POINTS = blobs()[0]
NOISE = RANDOM.normal(size=(100, 30))
DISTANCES = [
    pairwise_distances(POINTS),
    np.rint(pairwise_distances(POINTS)),
    pairwise_distances(NOISE),
    pairwise_distances(POINTS) + 1e6 * np.eye(150),
    kneighbors_graph(POINTS, 15, mode="distance"),
]
SIMILARITIES = [
    rbf_kernel(POINTS, gamma=0.05),
    rbf_kernel(POINTS, gamma=0.05) - np.eye(150),
    abs(cosine_similarity(NOISE)),
    sp.csr_array(rbf_kernel(POINTS, gamma=0.05).round(2)),
    planted()[0],
    planted()[0].toarray(),
]


@pytest.mark.parametrize("X", DISTANCES)
def test_distances_given_as_similarities(X):
    CDWD(metric="precomputed").fit(X)
    with pytest.warns(UserWarning, match="behave like distances.*metric='precomputed'"):
        CDWD(affinity="precomputed").fit(X)


@pytest.mark.parametrize("X", SIMILARITIES)
def test_similarities_given_as_distances(X):
    CDWD(affinity="precomputed").fit(X)
    with pytest.warns(UserWarning, match="behave like similarities.*affinity='precomputed'"):
        CDWD(metric="precomputed").fit(X)
