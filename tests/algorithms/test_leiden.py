import itertools

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components
from sklearn.metrics import adjusted_rand_score as ari
from sklearn.model_selection import GridSearchCV

from skcommunity import Leiden
from skcommunity.metrics import modularity, q_scorer
from skcommunity.model_selection import FullData
from tests.helpers import blobs, graphs, groups_of, may_degenerate, one_way_groups, planted, read_graph, seeds

any_graphs = (graphs(weighted=True, max_nodes=16) | graphs(directed=True, weighted=True, max_nodes=16)).filter(np.any)
objectives = st.sampled_from(["modularity", "cpm"])


def quality(matrix, labels, objective, resolution):
    expected = np.outer(matrix.sum(axis=1), matrix.sum(axis=0)) / matrix.sum() if objective == "modularity" else 1
    return (matrix - resolution * expected)[np.equal.outer(labels, labels)].sum()


@given(any_graphs, objectives, st.sampled_from([0.3, 1, 2.5]))
def test_no_move_of_a_node_improves_a_settled_result(matrix, objective, resolution):
    labels = Leiden(resolution, objective, -1, affinity="precomputed").fit_predict(matrix)
    found = quality(matrix, labels, objective, resolution)
    for node, label in itertools.product(range(len(matrix)), range(labels.max() + 2)):
        moved = labels.copy()
        moved[node] = label
        assert quality(matrix, moved, objective, resolution) <= found + 1e-7


@given(any_graphs, objectives, seeds)
def test_communities_are_connected_by_positive_edges(matrix, objective, seed):
    signs = np.random.default_rng(seed).choice([1, 1, -1], matrix.shape)
    signed = matrix * (np.triu(signs) + np.triu(signs, 1).T)
    for members in Leiden(0.5, objective, 1, affinity="precomputed").fit(signed).communities_:
        assert connected_components(signed[np.ix_(members, members)] > 0, directed=False)[0] == 1


@pytest.mark.parametrize(
    ("name", "optimum"), [("karate", 0.4198), ("dolphins", 0.5285), ("football", 0.6046), ("polbooks", 0.5272)]
)
def test_leiden_comes_close_to_the_optimum(data, name, optimum):
    """Each is the highest modularity known for its graph."""
    adjacency = read_graph(data, name)[0] > 0
    assert modularity(adjacency, Leiden().fit_predict(adjacency)) == pytest.approx(optimum, rel=0.005)


def test_cpm_has_no_resolution_limit():
    ring = nx.ring_of_cliques(60, 4)
    assert Leiden().fit(ring).n_communities_ < 40
    assert groups_of(Leiden(0.5, "cpm").fit_predict(ring)) == groups_of(np.arange(240) // 4)


def test_the_resolution_of_cpm_is_in_the_unit_of_the_weights():
    adjacency = planted()[0]
    np.testing.assert_array_equal(
        Leiden(200, "cpm").fit_predict(1000 * adjacency), Leiden(0.2, "cpm").fit_predict(adjacency)
    )
    with pytest.warns(UserWarning, match="leaves every node alone.*Try 0.1"):
        Leiden(objective="cpm").fit(adjacency)


def test_signs_part_what_magnitudes_do_not():
    sides = np.arange(20) % 2
    signed = np.where(np.equal.outer(sides, sides), 1.0, -1.0) - np.eye(20)
    assert groups_of(Leiden(affinity="precomputed").fit_predict(signed)) == groups_of(sides)


def test_direction_finds_groups_that_only_it_shows():
    arcs, groups = one_way_groups()
    assert ari(groups, Leiden().fit_predict(arcs)) > 0.85 > ari(groups, Leiden().fit_predict(arcs + arcs.T))


@may_degenerate
def test_a_search_finds_a_resolution_for_a_graph_and_a_table():
    for X, groups in (planted(), blobs()):
        search = GridSearchCV(Leiden(), {"resolution": [0.3, 30]}, cv=FullData(), scoring=q_scorer).fit(X)
        assert ari(groups, search.best_estimator_.labels_) == 1


@pytest.mark.parametrize("n_iterations", [0, -2, 1.5])
def test_other_counts_of_iterations_are_refused(n_iterations):
    with pytest.raises(ValueError, match="-1 or a positive integer"):
        Leiden(n_iterations=n_iterations).fit(planted()[0])
