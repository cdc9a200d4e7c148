"""Plain graphs are read without a parameter, and a search on any graph works or names the fix."""

import dask.dataframe as dd
import igraph
import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy.sparse as sp
from numpy.testing import assert_array_equal
from sklearn.metrics import adjusted_rand_score as ari
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.neighbors import kneighbors_graph

from skcommunity import Leiden
from skcommunity.datasets import make_lfr
from skcommunity.metrics import nmi_scorer, q_scorer
from skcommunity.model_selection import FullData
from skcommunity.preprocessing import to_adjacency
from tests.helpers import blobs, may_degenerate, planted

MISERABLES = nx.les_miserables_graph()
EDGES = nx.to_pandas_edgelist(MISERABLES)
FORMS = {
    "networkx": (MISERABLES, {}),
    "igraph": (igraph.Graph.from_networkx(MISERABLES, vertex_attr_hashable="name"), {}),
    "frame": (EDGES, {}),
    "tuples": (list(MISERABLES.edges(data="weight")), {"affinity": "edges"}),
    "named ends": (EDGES.set_axis(["a", "b", "n"], axis=1), {"endpoints": ("a", "b"), "weight": "n"}),
    "named matrix": (nx.to_pandas_adjacency(MISERABLES), {}),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_becomes_the_same_matrix_and_can_be_searched(form):
    X, parameters = FORMS[form]
    matrix, names = to_adjacency(X, **parameters)
    assert_array_equal(matrix.toarray(), nx.to_numpy_array(MISERABLES, list(names)))
    search = GridSearchCV(Leiden(affinity="precomputed"), {"resolution": [0.3, 1, 3]}, scoring=q_scorer, cv=FullData())
    assert search.fit(matrix).best_params_ == {"resolution": 1}


def test_the_matrix_is_a_copy_and_a_table_is_refused():
    adjacency = planted()[0]
    assert not np.shares_memory(to_adjacency(adjacency)[0].data, adjacency.data)
    with pytest.raises(ValueError, match="read as a table"):
        to_adjacency(blobs()[0])


@pytest.mark.parametrize(("graph", "cv"), [(MISERABLES, FullData()), (nx.karate_club_graph(), 3)])
def test_a_search_on_a_networkx_graph_names_the_fix(graph, cv):
    with pytest.raises((TypeError, ValueError), match="to_adjacency"):
        GridSearchCV(Leiden(), {"resolution": [1, 2]}, cv=cv).fit(graph)


@may_degenerate
@pytest.mark.parametrize("convert", [sp.csr_array, sp.csr_array.toarray])
@pytest.mark.parametrize("cv", [None, KFold(2), KFold(3)])
def test_folds_in_order_stop_a_search_until_the_matrix_is_declared(convert, cv):
    graph, truth = make_lfr(301, 0.2, random_state=0)
    search = GridSearchCV(Leiden(), {"resolution": [0.01, 1]}, scoring=nmi_scorer, cv=cv)
    with pytest.raises(ValueError, match="affinity='precomputed'"):
        search.fit(convert(graph), truth)
    search.set_params(estimator__affinity="precomputed").fit(convert(graph), truth)
    assert search.best_params_ == {"resolution": 1}


def test_counts_in_the_shape_of_a_fold_are_still_a_table():
    topics = np.arange(240) // 80
    counts = np.random.default_rng(0).poisson(np.where(topics[:, None] == np.arange(300) // 100, 0.3, 0.01))
    assert ari(topics, Leiden().fit_predict(sp.csr_array(counts))) == 1


@pytest.mark.parametrize(
    "convert",
    [
        pd.DataFrame,
        pl.from_pandas,
        lambda edges: dd.from_pandas(edges, npartitions=2),
        lambda edges: edges.rename(columns=str.title).assign(Type="Undirected", Label="x"),
        lambda edges: edges.rename(columns={"source": "src", "target": "dst"}),
        lambda edges: edges.reset_index().reindex(range(len(edges) + 2)),
    ],
)
def test_a_frame_that_is_headed_as_edges_is_an_edge_list(convert):
    model = Leiden().fit(convert(EDGES))
    assert_array_equal(model.labels_, Leiden(affinity="edges").fit_predict(EDGES))
    assert_array_equal(model.predict(convert(EDGES)), model.labels_)


def test_a_table_with_a_source_and_a_target_stays_a_table():
    X, groups = blobs()
    frame = pd.DataFrame(X, columns=["a", "b"]).assign(source=np.array(["ad", "mail", "web"])[groups], target=groups)
    with pytest.warns(UserWarning, match="looks like an edge list"):
        assert len(Leiden().fit_predict(frame)) == len(X)


@pytest.mark.parametrize(("mu", "mu_weights"), [(0.1, 0.1), (0.1, 0.3), (0.3, 0.3)])
def test_a_directed_weighted_lfr_graph_is_no_matrix_of_distances(mu, mu_weights):
    graph, truth = make_lfr(500, mu, mu_weights=mu_weights, directed=True, random_state=0)
    assert ari(truth, Leiden(resolution=2).fit_predict(graph)) > 0.95


@pytest.mark.parametrize("arrange", [lambda x: x, lambda x: x.T, lambda x: sp.triu(x.maximum(x.T))])
def test_distances_to_nearest_rows_are_still_refused(arrange):
    distances = sp.csr_array(arrange(kneighbors_graph(blobs(300)[0], 12, mode="distance"))).sorted_indices()
    with pytest.raises(ValueError, match="distances or similarities"):
        Leiden().fit(distances)
