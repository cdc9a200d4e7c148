"""A cap on the size of a graph's communities, the levels above it, and nodes that stay put."""

import itertools

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy.sparse.csgraph import connected_components
from sklearn.metrics import adjusted_rand_score as ari

from skcommunity import AutoCommunities, Leiden
from skcommunity.metrics import modularity
from tests.helpers import blobs, graphs, groups_of, planted, read_graph, seeds

both = pytest.mark.parametrize("cls", [AutoCommunities, Leiden])


def assert_levels_descend_to_the_labels(model):
    levels = model.levels_
    assert [level.chosen for level in levels] == [False] * (len(levels) - 1) + [True]
    assert_array_equal(levels[-1].labels, model.labels_)
    for coarse, fine in itertools.pairwise(levels):
        assert coarse.n_communities < fine.n_communities == len(set(zip(coarse.labels, fine.labels, strict=True)))


@both
@given(graphs(weighted=True) | graphs(directed=True), st.integers(1, 12))
def test_capped_communities_are_small_and_connected(cls, matrix, most):
    model = cls(max_cluster_size=most, affinity="precomputed").fit(matrix)
    for members in model.communities_:
        assert len(members) <= most
        assert connected_components(matrix[np.ix_(members, members)], directed=False)[0] == 1
    if cls is AutoCommunities:
        assert_levels_descend_to_the_labels(model)


@both
def test_a_capped_partition_is_as_good_as_leidenalgs(cls):
    """leidenalg reaches from 0.43 to 0.52, by its seed."""
    graph = nx.les_miserables_graph()
    assert modularity(graph, cls(max_cluster_size=10).fit_predict(graph)) > 0.49


@pytest.mark.slow
def test_the_levels_under_a_cap_take_short_steps(data):
    model = AutoCommunities(max_cluster_size=10).fit(read_graph(data, "email")[0])
    assert_levels_descend_to_the_labels(model)
    largest = np.array([np.bincount(level.labels).max() for level in model.levels_])
    assert largest[-1] == 10 and largest[0] > 300 and (largest[:-1] / largest[1:]).max() < 5


def test_a_table_gets_levels_down_to_its_cap():
    X, groups = blobs(600)
    model = AutoCommunities(max_cluster_size=20).fit(X)
    assert_levels_descend_to_the_labels(model)
    assert len(model.levels_) > 2 and ari(groups, model.levels_[0].labels) == 1
    assert np.bincount(Leiden(max_cluster_size=0.02).fit_predict(X)).max() <= 12


def test_communities_under_the_cap_stay_as_they_are():
    graph = nx.ring_of_cliques(24, 5)
    graph.add_edges_from([(0, 120), *itertools.combinations(range(120, 144), 2)])
    free = AutoCommunities().fit_predict(graph)
    capped = AutoCommunities(max_cluster_size=20).fit_predict(graph)
    assert np.bincount(capped).max() <= 20 < np.bincount(free).max()
    assert groups_of(capped[:120]) == groups_of(free[:120])


def test_leidens_cap_counts_sample_weights_and_outlasts_a_warm_start():
    adjacency = planted()[0]
    weights = 1 + np.arange(100) % 3
    model = Leiden(warm_start=True).fit(adjacency).set_params(max_cluster_size=20)
    assert np.bincount(model.fit_predict(adjacency, sample_weight=weights), weights).max() <= 20


@given(graphs(weighted=True), seeds)
def test_leiden_keeps_known_nodes_together_and_apart(matrix, seed):
    known = np.random.default_rng(seed).choice([-1, -1, -1, 0, 1, 2], len(matrix))
    labels = Leiden(affinity="precomputed", unassigned="noise").fit_predict(matrix, known_labels=known)
    assert groups_of(np.where(known >= 0, labels, -1)) == groups_of(known)


def test_known_nodes_take_their_groups_with_them_and_come_before_the_cap():
    adjacency, groups = planted()
    known = dict.fromkeys([*np.flatnonzero(groups == 0)[:10], *np.flatnonzero(groups == 1)[:10]], "joined")
    assert ari(np.maximum(groups, 1), Leiden(0.5).fit_predict(adjacency, known_labels=known)) == 1
    with pytest.warns(UserWarning, match="has 20 rows, over max_cluster_size=15"):
        Leiden(max_cluster_size=15).fit(adjacency, known_labels=known)


@pytest.mark.parametrize(
    ("branches", "size", "densities"),
    [((3, 3, 3), 20, (0.005, 0.05, 0.25, 0.9)), ((3, 3, 3, 3), 12, (0.0001, 0.001, 0.01, 0.1, 0.8))],
)
def test_every_plain_level_is_listed_the_finest_too(branches, size, densities):
    n_nodes = np.prod(branches) * size
    truths = [np.arange(n_nodes) * count // n_nodes for count in np.cumprod(branches)]
    n_shared = sum(np.equal.outer(truth, truth) for truth in truths)
    upper = np.triu(np.random.default_rng(0).random((n_nodes, n_nodes)) < np.array(densities)[n_shared], 1)
    levels = AutoCommunities().fit(upper + upper.T).levels_
    assert all(max(ari(truth, level.labels) for level in levels) > 0.95 for truth in truths)
