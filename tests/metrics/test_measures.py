import itertools

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
import sklearn
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import adjusted_rand_score, f1_score

from skcommunity import metrics
from tests.helpers import bow_tie, graphs, groups_of, seeds

COMPARISONS = [
    metrics.overlapping_nmi,
    metrics.omega_index,
    metrics.cover_accuracy,
    metrics.cover_separation,
    metrics.cover_f_measure,
    metrics.pairwise_f_score,
    metrics.overlapping_node_f_score,
]


def random_cover(random, n_nodes, shares):
    """Every node is covered, and no community is empty or holds all."""
    cover = random.random((n_nodes, len(shares))) < shares
    cover[np.arange(n_nodes), np.arange(n_nodes) % len(shares)] = True
    cover[: len(shares)] = np.eye(len(shares))
    return cover


def as_sets(cover):
    return [set(np.flatnonzero(column).tolist()) for column in cover.T]


@given((graphs(weighted=True) | graphs(directed=True, weighted=True)).filter(np.any), seeds, st.floats(0, 3))
def test_modularity_matches_networkx(matrix, seed, resolution):
    labels = np.random.default_rng(seed).integers(4, size=len(matrix))
    graph = nx.Graph(matrix) if (matrix == matrix.T).all() else nx.DiGraph(matrix)
    graph.add_edge(0, 0, weight=2)
    expected = nx.community.modularity(graph, groups_of(labels), resolution=resolution)
    for communities in (labels, labels.astype(str), list(map(set, groups_of(labels))), np.eye(4)[labels]):
        assert metrics.modularity(graph, communities, resolution=resolution) == pytest.approx(expected)
        assert metrics.extended_modularity(graph, communities, resolution=resolution) == pytest.approx(expected)


@given(graphs(directed=True, weighted=True).filter(np.any), seeds)
def test_eq_follows_its_definition(matrix, seed):
    cover = np.random.default_rng(seed).random((len(matrix), 4)) < 0.4
    shares = cover / np.maximum(cover.sum(axis=1, keepdims=True), 1)
    terms = matrix - np.outer(matrix.sum(axis=1), matrix.sum(axis=0)) / matrix.sum()
    assert metrics.extended_modularity(matrix, cover) == pytest.approx(
        (terms * (shares @ shares.T)).sum() / matrix.sum()
    )


def test_eq_of_two_triangles_with_a_shared_node():
    # Each holds 2 + 4/2 of the 12 arcs, and half of the volume.
    assert metrics.extended_modularity(bow_tie(3), [{0, 1, 2}, {2, 3, 4}]) == pytest.approx(2 * (4 / 12 - 1 / 4))


@given(seeds, st.integers(8, 40))
def test_measures_match_cdlib(seed, n_nodes):
    cdlib = pytest.importorskip("cdlib")
    from cdlib import evaluation

    random = np.random.default_rng(seed)
    true, found = random_cover(random, n_nodes, [0.1, 0.3, 0.7]), random_cover(random, n_nodes, [0, 0.1, 0.2, 0.5])
    pair = [cdlib.NodeClustering(list(map(list, as_sets(cover))), None, overlap=True) for cover in (true, found)]
    lfk = evaluation.overlapping_normalized_mutual_information_LFK(*pair).score
    mcdaid = evaluation.overlapping_normalized_mutual_information_MGH(*pair).score
    assert metrics.overlapping_nmi(true, found, method="lfk") == pytest.approx(lfk)
    assert metrics.overlapping_nmi(true, found) == pytest.approx(mcdaid)
    assert metrics.omega_index(true, found) == pytest.approx(evaluation.omega(*pair).score)


@pytest.mark.parametrize(("n_nodes", "shares"), [(30, [0.2, 0.5, 0.1]), (1200, [0.8, 0.5] + [0.05] * 30)])
def test_pair_measures_follow_their_definitions(n_nodes, shares):
    random = np.random.default_rng(0)
    true, found = (1.0 * (random.random((n_nodes, len(shares))) < shares) for _ in range(2))
    found[::2] = true[::2]
    first, second = ((cover @ cover.T)[np.triu_indices(n_nodes, 1)] for cover in (true, found))
    chance = sum(np.mean(first == count) * np.mean(second == count) for count in range(len(shares) + 1))
    assert metrics.omega_index(true, found) == pytest.approx((np.mean(first == second) - chance) / (1 - chance))
    assert metrics.pairwise_f_score(true, found) == pytest.approx(f1_score(first > 0, second > 0))


@given(seeds, st.integers(1, 50))
def test_omega_is_the_adjusted_rand_index_on_partitions(seed, n_nodes):
    true, found = np.random.default_rng(seed).integers(3, size=(2, n_nodes))
    assert metrics.omega_index(true, found) == pytest.approx(adjusted_rand_score(true, found))


def test_a_case_worked_by_hand():
    true, found = [{0, 1, 2, 3}, {3, 4, 5}], [{0, 1, 2}, {2, 3, 4, 5}, {0}]
    # Intersections, found by true: [[3, 0], [2, 3], [1, 0]]; row sums 3, 5, 1; column sums 6, 3.
    assert metrics.cover_accuracy(true, found) == pytest.approx(np.sqrt(7 / 9 * 6 / 7))
    assert metrics.cover_separation(true, found) == pytest.approx((9 / 18 + 4 / 30 + 9 / 15 + 1 / 6) / np.sqrt(6))
    assert metrics.cover_f_measure(true, found) == 1  # {0} matches at exactly a quarter
    assert metrics.cover_f_measure(true, [{0, 1, 2}, {0, 5}]) == 0.5
    assert metrics.pairwise_f_score(true, found) == pytest.approx(2 * 7 / (9 + 9))
    assert metrics.overlapping_node_f_score(true, found) == 0
    assert metrics.overlapping_node_f_score(true, [{0, 1, 2, 3}, {2, 3, 4, 5}]) == pytest.approx(2 / 3)


@pytest.mark.parametrize("measure", COMPARISONS)
def test_forms_agree(measure):
    def forms(labels):
        matrix = np.eye(3)[labels] * (labels >= 0)[:, None]
        return labels, pd.Series(labels), matrix, sp.csc_matrix(matrix / 3), matrix.tolist(), groups_of(labels)

    true, found = np.array([0, 0, 0, 1, 1, 2, 2, 2]), np.array([0, 0, 1, 1, 1, 2, 2, -1])
    for pair in itertools.product(forms(true), forms(found)):
        assert measure(*pair) == pytest.approx(measure(true, found))
    assert measure(true, true) == pytest.approx(1)
    assert 0 <= measure(true, np.full(8, -1)) <= 1


@pytest.mark.slow
def test_a_giant_community_among_100000_nodes():
    nodes = np.arange(100_000)
    small = sp.csr_array((np.ones(200_000), (nodes.repeat(2), np.c_[nodes // 50, 2000 + nodes % 2000].ravel())))
    cover = sp.hstack([small, np.ones((100_000, 1))])
    found = {measure: measure(small, cover) for measure in COMPARISONS}
    assert found[metrics.pairwise_f_score] == pytest.approx(2 * 98 / (98 + 99_999))
    assert found[metrics.cover_f_measure] == pytest.approx(2 * 4000 / 8001)
    assert found[metrics.overlapping_nmi] == pytest.approx(1) and abs(found[metrics.omega_index]) < 0.01


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: metrics.modularity(bow_tie(3), [{0, 1, 2}, {2, 3, 4}]), "extended_modularity"),
        (lambda: metrics.modularity(bow_tie(3), [0, 1]), "describe 2 nodes"),
        (lambda: metrics.modularity(bow_tie(3), [{9}]), "names 9"),
        (lambda: metrics.modularity(np.ones((2, 3)), [0, 1]), "square"),
        (lambda: metrics.omega_index([0, 1], [0, np.nan]), "NaN"),
        (lambda: metrics.omega_index([0, 1, 2], np.array([[0], [1], [2]])), "ravel"),
        (lambda: metrics.overlapping_nmi([0], [0], method="max"), "'method'"),
    ],
)
def test_measures_refuse_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_the_papers_nmi_of_covers():
    true, found = np.random.default_rng(0).integers(4, size=(2, 60))
    expected = sklearn.metrics.normalized_mutual_info_score(true, found)
    assert metrics.overlapping_nmi(true, found, method="confusion") == pytest.approx(expected)
    # The table of intersections is [[3, 1], [1, 3]], which these labels have too.
    expected = sklearn.metrics.normalized_mutual_info_score([0] * 4 + [1] * 4, [0, 0, 0, 1, 0, 1, 1, 1])
    cover = [{0, 1, 2}, {2, 3, 4}]
    assert metrics.overlapping_nmi(cover, cover, method="confusion") == pytest.approx(expected)
