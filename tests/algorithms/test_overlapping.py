import networkx as nx
import numpy as np
import pytest
import sklearn
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components
from sklearn.metrics import adjusted_rand_score as ari
from sklearn.metrics import normalized_mutual_info_score as nmi

from skcommunity import CDOCD, NOCDLP, OCDW
from skcommunity._utils.validation import make_generator
from skcommunity.datasets import make_lfr, make_planted_partition
from skcommunity.metrics import extended_modularity, overlapping_nmi
from tests.helpers import bow_tie, graphs, labelled_graphs, listed, may_degenerate, neighbors_of, read_graph, seeds
from tests.reference.cdocd import cdocd
from tests.reference.nocdlp import nocdlp
from tests.reference.ocdw import ocdw

AS_PUBLISHED = {"affinity": "precomputed", "unassigned": "noise", "as_published": True}


def eq(model, folder, name):
    adjacency = read_graph(folder, name)[0]
    return extended_modularity(adjacency > 0, model.fit(adjacency).membership_)


@pytest.mark.slow
@settings(max_examples=150)
@given(graphs() | graphs(weighted=True), st.sampled_from(["changed", "unchanged"]))
def test_ocdw_agrees_with_the_plain_version(matrix, retire):
    model = OCDW(retire, **AS_PUBLISHED).fit(matrix)
    communities, subgraphs = ocdw(matrix, neighbors_of(matrix), retire)
    assert list(map(set, model.dense_subgraphs_)) == subgraphs
    assert listed(model.communities_) == listed(communities)


def test_ocdw_gives_a_leaf_only_its_neighbours_strongest_community():
    graph = bow_tie()
    graph.add_edge(4, 9)
    model = OCDW().fit(graph)
    assert np.diff(model.membership_.indptr)[[4, 9]].tolist() == [2, 1]
    assert model.labels_[9] == model.labels_[4]


@pytest.mark.parametrize("name", ["email", "pgp"])
def test_nocdlps_communities_are_connected(data, name):
    adjacency = read_graph(data, name)[0]
    for members in NOCDLP(random_state=0).fit(adjacency).communities_:
        assert connected_components(adjacency[members][:, members])[0] == 1


@settings(max_examples=150)
@given(graphs(), seeds)
def test_nocdlp_agrees_with_the_plain_version(matrix, seed):
    order = make_generator(seed).permutation(len(matrix))
    model = NOCDLP(random_state=seed, **AS_PUBLISHED).fit(matrix)
    assert listed(model.communities_) == listed(nocdlp(neighbors_of(matrix), order.tolist()))


@pytest.mark.parametrize("seed", range(3))
def test_nocdlp_does_not_flood_a_graph_without_larger_cliques(seed):
    adjacency, groups = make_planted_partition(4, 100, 0.12, 2 / 300, random_state=seed)
    assert sklearn.metrics.homogeneity_score(groups, NOCDLP(random_state=seed).fit_predict(adjacency)) > 0.8


@settings(max_examples=150)
@given(graphs(), st.sampled_from([0, 0.1, 0.3, 0.5, 0.8]))
def test_cdocd_agrees_with_the_plain_version(matrix, threshold):
    expected = cdocd(neighbors_of(matrix), threshold)
    assert listed(CDOCD(threshold, **AS_PUBLISHED).fit(matrix).communities_) == listed(expected)


@pytest.mark.parametrize("model", [OCDW(), OCDW("unchanged"), CDOCD(), CDOCD(0.3)], ids=repr)
@pytest.mark.parametrize("size", [4, 5, 6, 10, 20])
def test_a_node_shared_by_two_cliques_is_in_both(model, size):
    model.fit(bow_tie(size))
    assert listed(model.communities_) == [list(range(size)), list(range(size - 1, 2 * size - 1))]
    np.testing.assert_allclose(model.membership_.toarray()[size - 1], 0.5)


@pytest.mark.parametrize("model", [OCDW(), CDOCD(0.7)], ids=repr)
def test_a_hub_in_many_cliques_repeats_none(model):
    assert listed(model.fit(nx.windmill_graph(400, 4)).communities_) == [
        [0, u, u + 1, u + 2] for u in range(1, 1200, 3)
    ]


def test_published_nocdlp_freezes_the_shared_node_in_one_clique():
    assert sorted(map(len, NOCDLP(as_published=True).fit(bow_tie()).communities_)) == [4, 5]


@pytest.mark.parametrize("size", [5, 10, 20])
def test_the_repair_finds_the_shared_node_that_nocdlp_froze(size):
    assert listed(NOCDLP().fit(bow_tie(size)).communities_) == [list(range(size)), list(range(size - 1, 2 * size - 1))]


def test_ocdw_follows_the_weights():
    graph = bow_tie()
    for heavy, partner in ((range(5), 0), (range(4, 9), 8)):
        nx.set_edge_attributes(graph, {(u, v): 1 + 2 * (u in heavy and v in heavy) for u, v in graph.edges}, "weight")
        labels = OCDW().fit_predict(graph)
        assert labels[4] == labels[partner] != labels[8 - partner]


def test_ocdw_weighs_closer_rows_more():
    weights = OCDW(eps=10).fit([[0], [1], [3], [7]]).affinity_matrix_.toarray()[0]
    assert weights[1] > weights[2] > weights[3] > 0


def test_ocdw_reaches_its_figures(data):
    found = [
        set(members + 1) for members in OCDW(as_published=True).fit(read_graph(data, "karate")[0]).dense_subgraphs_
    ]
    assert {9, 31, 33, 34} in found and {24, 30, 33, 34} in found
    adjacency, labels = read_graph(data, "football")
    assert nmi(labels, OCDW(as_published=True).fit_predict(adjacency)) >= 0.90
    assert eq(OCDW(as_published=True), data, "lesmis") >= 0.45
    assert eq(OCDW("unchanged", as_published=True), data, "email") >= 0.34
    assert eq(OCDW(as_published=True), data, "netscience") >= 0.69


@pytest.mark.parametrize(("name", "least"), [("karate", 0.35), ("dolphins", 0.43), ("netscience", 0.88), ("pgp", 0.5)])
def test_nocdlp_reaches_its_figures(data, name, least):
    assert np.mean([eq(NOCDLP(random_state=seed, as_published=True), data, name) for seed in range(10)]) >= least


@pytest.mark.slow
@may_degenerate
def test_cdocd_default_beats_every_single_threshold(data):
    adjacency, labels = read_graph(data, "football")
    assert nmi(labels, CDOCD(0.3, as_published=True).fit_predict(adjacency)) >= 0.90

    def scores(model):
        results = [(labels, model.fit_predict(adjacency)) for adjacency, labels in labelled_graphs(data)]
        return np.mean([(ari(*pair), nmi(*pair)) for pair in results], axis=0)

    assert (
        scores(CDOCD(as_published=True))
        >= np.max([scores(CDOCD(t, as_published=True)) for t in (0.05, 0.1, 0.15, 0.2, 0.3)], axis=0)
    ).all()


@pytest.mark.parametrize("n_nodes", [1000, 20_000])
def test_cdocd_finds_planted_overlap(n_nodes):
    papers = {"average_degree": 10, "max_degree": 30, "max_community": 50}
    adjacency, truth = make_lfr(n_nodes, 0.15, n_overlapping=n_nodes // 10, random_state=0, **papers)
    assert overlapping_nmi(truth, CDOCD().fit(adjacency).membership_) > 0.85
