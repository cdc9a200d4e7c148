import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from sklearn.metrics import adjusted_rand_score as ari

from skcommunity import AutoCommunities
from skcommunity.datasets import make_lfr
from tests.helpers import one_way_groups, planted, read_graph


def test_groups_that_only_direction_shows_are_found():
    arcs, groups = one_way_groups()
    assert ari(groups, AutoCommunities().fit_predict(arcs)) > 0.85


def test_directed_benchmark_graphs_are_solved():
    arcs, groups = make_lfr(1000, 0.4, directed=True, random_state=0)
    assert ari(groups, AutoCommunities().fit_predict(arcs)) > 0.95


def test_the_political_blogs_keep_their_two_camps(data):
    arcs, camps = read_graph(data, "polblogs")
    is_linked = (arcs + arcs.T).sum(axis=1) > 0
    assert (arcs != arcs.T).nnz
    assert ari(camps[is_linked], AutoCommunities().fit_predict(arcs)[is_linked]) > 0.75


def test_one_triangle_of_a_symmetric_matrix_is_that_graph():
    adjacency = planted()[0]
    expected = AutoCommunities().fit_predict(adjacency)
    np.testing.assert_array_equal(AutoCommunities().fit_predict(sp.triu(adjacency, format="csr")), expected)


@pytest.mark.parametrize("is_acyclic", [False, True])
def test_random_arcs_have_no_structure(is_acyclic):
    arcs = nx.to_scipy_sparse_array(nx.gnm_random_graph(300, 3000, seed=0, directed=True))
    with pytest.warns(UserWarning, match="No structure"):
        assert AutoCommunities().fit(sp.triu(arcs, format="csr") if is_acyclic else arcs).n_communities_ == 1
