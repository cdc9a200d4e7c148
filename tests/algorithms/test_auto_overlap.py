import pickle

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import xlogy
from sklearn.datasets import make_blobs
from sklearn.metrics import adjusted_rand_score as ari

from skcommunity import AutoCommunities
from skcommunity._graph.csr import Graph
from skcommunity._graph.map_equation import _move_nodes, code_length
from skcommunity._graph.objective import Aggregate
from skcommunity.datasets import make_lfr, make_planted_overlap, make_planted_partition
from skcommunity.metrics import overlapping_nmi
from tests.helpers import assert_consistent, bow_tie, graphs, listed, read_real, seeds, tables


def fit(X, **parameters):
    return AutoCommunities(overlap=True, **parameters).fit(X)


def has_several(model):
    return np.diff(model.membership_.indptr) > 1


def step_length(matrix, labels):
    """The map equation as its authors state it, in nats."""

    def weighted_entropy(rates):
        return xlogy(rates.sum(), rates.sum()) - xlogy(rates, rates).sum()

    flow = matrix / matrix.sum()
    modules = [labels == label for label in np.unique(labels)]
    exits = np.array([flow[inside][:, ~inside].sum() for inside in modules])
    within = [np.r_[leaving, flow[inside].sum(axis=1)] for inside, leaving in zip(modules, exits, strict=True)]
    return weighted_entropy(exits) + sum(map(weighted_entropy, within))


@given(graphs(weighted=True).filter(np.any), seeds)
def test_moves_shorten_the_map_equation_by_what_code_length_says(matrix, seed):
    random = np.random.default_rng(seed)
    aggregate = Aggregate.from_graph(Graph.from_csr(sp.csr_array(matrix)))
    start = np.unique(random.integers(9, size=len(matrix)), return_inverse=True)[1].astype(np.int32)
    moved = _move_nodes(aggregate, start, random, by_component=False)
    saved = step_length(matrix, start) - step_length(matrix, moved)
    assert saved > 0 or np.array_equal(start, moved)
    assert (code_length(aggregate, start) - code_length(aggregate, moved)) / matrix.sum() == pytest.approx(saved)


@pytest.mark.slow
@given(graphs() | graphs(directed=True, weighted=True), st.sampled_from(["attach", "noise"]))
def test_only_nodes_with_three_links_overlap(matrix, unassigned):
    model = fit(matrix, affinity="precomputed", unassigned=unassigned)
    assert_consistent(model, len(matrix))
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(model)).predict(matrix), model.labels_)
    assert (np.count_nonzero(matrix + matrix.T, axis=1)[has_several(model)] >= 3).all()


@pytest.mark.slow
@given(tables(), st.sampled_from(["attach", "noise"]), st.sampled_from([None, 2]))
def test_a_table_keeps_its_labels(X, unassigned, n_clusters):
    X = np.r_[X, X[:3]]
    model = fit(X, unassigned=unassigned, n_clusters=n_clusters)
    assert_consistent(model, len(X))
    np.testing.assert_array_equal(model.labels_, AutoCommunities(n_clusters, unassigned=unassigned).fit_predict(X))


@pytest.mark.parametrize("size", [4, 6, 20])
def test_a_node_shared_by_two_cliques_is_in_both(size):
    model = fit(bow_tie(size))
    assert listed(model.communities_) == [list(range(size)), list(range(size - 1, 2 * size - 1))]
    np.testing.assert_allclose(model.membership_.toarray()[size - 1], 0.5)


def test_a_bridge_is_no_overlap():
    assert not has_several(fit(nx.ring_of_cliques(30, 3))).any()


@pytest.mark.slow
@pytest.mark.parametrize(("mixing", "share"), [(0.1, 0.1), (0.3, 0.3)])
def test_planted_overlap_is_found(mixing, share):
    adjacency, truth = make_lfr(5000, mixing, n_overlapping=int(5000 * share), random_state=1)
    assert overlapping_nmi(truth, fit(adjacency).membership_) > 0.95


def test_the_overlap_of_large_groups_is_found():
    adjacency, truth = make_planted_overlap(random_state=0)
    assert overlapping_nmi(truth, fit(adjacency).membership_) > 0.99


@pytest.mark.slow
@pytest.mark.parametrize("mixing", [0.1, 0.3, 0.5])
def test_no_overlap_is_invented(mixing):
    assert has_several(fit(make_lfr(2000, mixing, random_state=0)[0])).mean() < 0.02


@pytest.mark.parametrize("sizes_and_chances", [(4, 500, 0.012, 0.001), (4, 50, 0.35, 0.1)], ids=["sparse", "mixed"])
def test_communities_that_the_map_equation_misses_are_kept(sizes_and_chances):
    adjacency, groups = make_planted_partition(*sizes_and_chances, random_state=0)
    assert ari(groups, fit(adjacency).labels_) > 0.8


def test_a_random_graph_stays_whole():
    with pytest.warns(UserWarning, match="No structure"):
        assert fit(nx.random_regular_graph(4, 500, seed=0)).n_communities_ == 1


def test_rows_on_a_border_are_in_both_clusters():
    X, _ = make_blobs(2000, centers=[[-2, 0], [2, 0]], random_state=0)
    model = fit(X, n_clusters=2)
    assert has_several(model).sum() >= 5 and np.abs(X[has_several(model), 0]).max() < 1
    np.testing.assert_allclose(model.transform(X), model.membership_.toarray())


def test_other_cuts_overlap_too():
    model = fit(make_planted_overlap(4, 40, 0.6, 0.01, overlap=4, random_state=0)[0])
    for other in (model.recut(2), model.split(0)):
        assert has_several(other).any()
        np.testing.assert_array_equal(other.membership_.toarray().argmax(axis=1), other.labels_)


def test_a_known_label_stays_the_strongest():
    model = AutoCommunities(overlap=True).fit(bow_tie(10), known_labels={0: "a", 9: "b", 18: "b"})
    assert model.labels_[9] == model.labels_[18] != model.labels_[0]
    assert has_several(model)[9]


def test_protein_complexes_are_small_groups(data):
    adjacency, _ = read_real(data, "groups", "krogan-core")
    complexes = np.load(data / "real" / "groups" / "krogan-core.npz")["y"]
    is_known = complexes.any(axis=1)
    found = fit(adjacency).membership_[is_known].toarray() > 0
    assert overlapping_nmi(complexes[is_known], found[:, found.sum(axis=0) >= 3]) > 0.54


@pytest.mark.parametrize(("first", "second", "n_shared"), [(10, 10, 3), (6, 6, 2), (5, 5, 1), (20, 8, 4), (30, 10, 3)])
def test_the_nodes_that_two_cliques_share_are_in_both(first, second, n_shared):
    start = first - n_shared
    graph = nx.compose(nx.complete_graph(first), nx.complete_graph(range(start, start + second)))
    found = sorted(members.tolist() for members in AutoCommunities(overlap=True).fit(graph).communities_)
    assert found == [list(range(first)), list(range(start, start + second))]
