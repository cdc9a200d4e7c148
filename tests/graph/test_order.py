import numpy as np
import pytest
from sklearn.datasets import make_blobs
from sklearn.metrics import adjusted_rand_score as ari

from skcommunity import AutoCommunities
from skcommunity._graph import ordering
from skcommunity._input.containers import positions_in
from skcommunity._input.parameters import InputParameters
from skcommunity._neighbors.graph import Requirements
from skcommunity._reading import read_fit_input
from skcommunity.datasets import make_lfr
from tests.helpers import blobs, planted


@pytest.fixture(autouse=True)
def small_cache(monkeypatch):
    monkeypatch.setattr(ordering, "CACHED_NODES", 16)
    monkeypatch.setattr(ordering, "_ORDERED_NODES", 16)


def assert_same_network(network, local):
    order = positions_in(network.rows, local.rows)
    assert (np.diff(order) < 0).any() and local.graph.to_csr().has_sorted_indices
    assert (network.graph.to_csr()[order][:, order] != local.graph.to_csr()).nnz == 0
    np.testing.assert_array_equal(local.by_row(local.rows), network.by_row(network.rows))
    return order


@pytest.mark.parametrize("X", [planted()[0], make_lfr(300, mu_weights=0.2, random_state=0)[0]])
def test_the_renumbered_graph_is_the_same_graph(X):
    network = read_fit_input(X, InputParameters("auto"), Requirements()).network
    assert_same_network(network, ordering.localize_graph(network))


def test_the_renumbered_table_is_the_same_table():
    network = read_fit_input(blobs()[0].round(), InputParameters("auto"), Requirements()).network
    local = ordering.localize_table(network)
    order = assert_same_network(network, local)
    np.testing.assert_array_equal(order[local.neighbors.indices], network.neighbors.indices[order])


def test_results_come_back_in_the_users_order(build):
    for X, truth in (planted(), blobs()):
        model = build().fit(X)
        majority = np.array([np.bincount(truth[members]).argmax() for members in model.communities_])
        np.testing.assert_array_equal(majority[model.labels_], truth)


def test_hints_still_merge_by_distance():
    X, y = make_blobs(400, centers=[[0, 0], [15, 0], [100, 0], [115, 0]], random_state=0)
    assert ari(y // 2, AutoCommunities(2).fit_predict(X)) == 1
