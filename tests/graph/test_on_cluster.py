"""Leiden on an edge list that stays on Dask workers."""

import pickle

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.csgraph import connected_components
from sklearn.metrics import adjusted_rand_score as ari

from skcommunity import CDWD, AutoCommunities, Leiden
from skcommunity._dask import leiden as on_cluster
from skcommunity._dask.edges import gather_blocks, spread_edges
from skcommunity._graph.objective import Aggregate
from skcommunity._input.parameters import InputParameters
from skcommunity._neighbors.graph import Requirements
from skcommunity._reading import read_fit_input
from skcommunity.datasets import make_planted_partition
from skcommunity.metrics import modularity

ADJACENCY, GROUPS = make_planted_partition(8, 40, 0.3, 0.01, random_state=0)
EDGES = pd.DataFrame(np.argwhere(np.triu(ADJACENCY.toarray())), columns=["source", "target"])


@pytest.fixture(autouse=True)
def in_this_thread():
    with dask.config.set({"scheduler": "synchronous", "dataframe.shuffle.method": "tasks"}):
        yield


def spread(edges):
    return dd.from_pandas(edges, npartitions=3)


@pytest.mark.parametrize("affinity", ["edges", "directed_edges"])
@pytest.mark.parametrize("weights", [None, [0.1, 2, 0, 7], [1, 3, -2]])
def test_the_workers_hold_the_graph_that_memory_would(affinity, weights):
    """The list has repeated edges, opposite ones and self-loops."""
    random = np.random.default_rng(0)
    edges = pd.DataFrame(3 * random.integers(25, size=(300, 2)), columns=["source", "target"])
    edges = edges if weights is None else edges.assign(weight=random.choice(weights, 300))
    data = read_fit_input(edges, InputParameters(affinity), Requirements(reads_signs=True))
    expected = Aggregate.from_graph(data.network.graph, data.network.arcs)
    graph, names, unit = spread_edges(spread(edges), InputParameters(affinity))
    assert_array_equal(names, data.nodes.names)
    assert_allclose(unit * gather_blocks(graph).to_csr().toarray(), expected.graph.to_csr().toarray(), atol=1e-12)
    assert_allclose(np.sqrt(unit) * graph.null.compute().volumes, expected.null.volumes, atol=1e-12)


def test_names_and_weights_work_and_the_model_pickles_without_edges():
    named = ("n" + EDGES.astype(str)).assign(weight=2.5)
    noise = pd.DataFrame({"source": named.source, "target": named.target[::-1].to_numpy(), "weight": 0.01})
    edges = pd.concat([named, noise], ignore_index=True)
    model = pickle.loads(pickle.dumps(Leiden(max_edges=1000).fit(spread(edges))))
    assert ari(GROUPS[[int(name[1:]) for name in model.node_names_]], model.labels_) == 1
    assert len(pickle.dumps(model)) < 60 * len(GROUPS)
    assert len(set(model.predict(pd.DataFrame({"source": ["new"], "target": ["n0"]})))) == 1
    assert "8 communities" in model._repr_html_()
    with pytest.raises(AttributeError, match="stayed on the Dask workers"):
        _ = model.affinity_matrix_
    with pytest.raises(ValueError, match="stayed on the Dask workers"):
        _ = model.outlier_scores_


def test_a_graph_that_never_gets_small_enough_is_finished_on_the_workers():
    labels = Leiden(0.05, "cpm", max_edges=1, affinity="edges").fit_predict(da.from_array(EDGES.to_numpy(), (900, 2)))
    assert ari(GROUPS, labels) > 0.95


def test_communities_are_connected_and_nearly_as_good_as_in_memory():
    edges = pd.DataFrame(np.random.default_rng(0).integers(600, size=(900, 2)), columns=["source", "target"])
    model = Leiden(max_edges=899).fit(spread(edges))
    in_memory = Leiden().fit(edges)
    assert modularity(edges, model.labels_) > 0.95 * modularity(edges, in_memory.labels_)
    for label in model.community_ids_:
        members = np.flatnonzero(model.labels_ == label)
        assert connected_components(in_memory.affinity_matrix_[members][:, members])[0] == 1


def test_what_would_need_the_edges_in_memory_is_refused():
    for model in (AutoCommunities(max_edges=1000), CDWD(max_edges=1000)):
        with pytest.raises(ValueError, match="Leiden"):
            model.fit(spread(EDGES))
    with pytest.raises(ValueError, match="do not work there"):
        Leiden(max_edges=1000, max_cluster_size=10).fit(spread(EDGES))
    with pytest.raises(ValueError, match="NaN"):
        Leiden(max_edges=1000).fit(spread(EDGES.assign(weight=np.r_[np.ones(len(EDGES) - 1), np.inf])))


@pytest.mark.slow
def test_losing_a_worker_changes_nothing(monkeypatch):
    model = Leiden(n_iterations=1, max_edges=len(EDGES) - 1)
    expected = model.fit_predict(spread(EDGES))
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, processes=False, dashboard_address=None)
    with cluster, Client(cluster) as client, dask.config.set({"dataframe.shuffle.method": "p2p"}):
        split = on_cluster._split_disconnected

        def lose_a_worker_and_split(*arguments):
            client.sync(cluster.workers[0].close)
            return split(*arguments)

        monkeypatch.setattr(on_cluster, "_split_disconnected", lose_a_worker_and_split)
        assert_array_equal(model.fit_predict(spread(EDGES)), expected)
        assert len(client.nthreads()) == 1
