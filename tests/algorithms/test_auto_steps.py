"""Each of AutoCommunities' steps against its plain version."""

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics import pairwise_distances

from skcommunity._auto.labels import _find_loose_nodes
from skcommunity._ensemble.peaks import Links, cut_at_valleys
from skcommunity._ensemble.regions import build_rank_graph, find_table_parts, temper_weights
from skcommunity._ensemble.significance import rewire
from skcommunity._fitted.tree import CommunityTree
from skcommunity._graph.csr import Graph
from skcommunity._graph.leiden import move_nodes, refine, run_quick_leiden, visiting_order
from skcommunity._graph.network import Neighbors
from skcommunity._graph.objective import Aggregate
from skcommunity._graph.resolutions import run_leiden_twice
from skcommunity._neighbors.table import euclidean_points
from tests.helpers import graphs, groups_of, listed, seeds, tables
from tests.reference import auto as plain

linked_graphs = graphs(max_nodes=14).filter(np.any)
resolutions = st.sampled_from([0.3, 1, 2])


def without_ties(matrix, seed):
    upper = np.triu(matrix) * np.random.default_rng(seed).uniform(1, 9, matrix.shape)
    return upper + upper.T


def as_graph(matrix):
    return Graph.from_csr(sp.csr_array(matrix))


@given(tables().filter(lambda X: len(X) > 1), st.integers(1, 12))
def test_the_rank_graph_agrees_with_the_plain_version(X, k):
    distances = pairwise_distances(X)
    nearest = np.argsort(distances + np.diag(np.full(len(X), np.inf)), axis=1)[:, : min(k, len(X) - 1)]
    lists = Neighbors(nearest.astype(np.int32), np.take_along_axis(distances, nearest, axis=1))
    assert_allclose(
        build_rank_graph(lists, k, np.ones(len(X))).to_csr().toarray(), plain.rank_graph(distances, k), 1e-6
    )


def test_a_link_between_repeated_rows_counts_as_often_as_the_rarer():
    neighbors = euclidean_points(np.random.default_rng(0).normal(size=(12, 2))).neighbors(4)
    masses = np.arange(1.0, 13)
    once, repeated = (build_rank_graph(neighbors, 4, each).to_csr().toarray() for each in (np.ones(12), masses))
    assert_allclose(repeated, once * np.minimum.outer(masses, masses), 1e-6)


def test_a_dense_spot_is_not_parted_from_its_surroundings_but_a_far_group_is():
    random = np.random.default_rng(0)
    grid = np.argwhere(np.ones((20, 20))) + random.normal(0, 0.05, (400, 2))
    spot = random.normal(9.5, 0.001, (40, 2))
    parts = find_table_parts(euclidean_points(np.r_[grid, spot, spot + 50]).neighbors(32), None)
    assert groups_of(parts) == listed([range(440), range(440, 480)])


def test_a_majority_or_a_triangle_holds_a_node_in_its_community():
    graph = nx.disjoint_union(nx.complete_graph(4), nx.complete_graph(4))
    for node, inside, outside in [(8, [0, 1], [4, 5, 6]), (9, [0], []), (10, [0], [4])]:
        graph.add_edges_from((node, other) for other in inside + outside)
    labels = np.repeat([0, 1, 0], [4, 4, 3])
    assert np.flatnonzero(_find_loose_nodes(as_graph(nx.to_numpy_array(graph)), labels)).tolist() == [10]


@given(graphs().filter(lambda matrix: matrix.sum() > 2), seeds, st.integers(2, 8))
def test_tempered_weights_agree_with_the_plain_version(matrix, seed, k):
    matrix = without_ties(matrix, seed) ** 4
    assert_allclose(temper_weights(as_graph(matrix), k).to_csr().toarray(), plain.tempered(matrix, k))


@given(linked_graphs, seeds, resolutions)
def test_leidens_moves_agree_with_the_plain_version(matrix, seed, resolution):
    matrix = without_ties(matrix, seed)
    start = np.random.default_rng(seed).integers(4, size=len(matrix))
    order = visiting_order(len(matrix), np.random.default_rng(seed))
    moved = move_nodes(Aggregate.from_graph(as_graph(matrix)), start, resolution, np.random.default_rng(seed))
    assert groups_of(moved) == groups_of(plain.move_nodes(matrix, start, resolution, order))


@given(linked_graphs, seeds, resolutions)
def test_refinement_gives_connected_parts_of_each_community(matrix, seed, resolution):
    labels = np.random.default_rng(seed).integers(2, size=len(matrix), dtype=np.int32)
    for part in groups_of(refine(Aggregate.from_graph(as_graph(matrix)), labels, resolution)):
        assert len(set(labels[part])) == 1 and nx.is_connected(nx.Graph(matrix).subgraph(part))


@given(linked_graphs, seeds, resolutions)
def test_an_iteration_never_lowers_modularity(matrix, seed, resolution):
    random = np.random.default_rng(seed)
    start = random.integers(3, size=len(matrix))
    found = run_quick_leiden(Aggregate.from_graph(as_graph(matrix)), start, resolution, random)
    assert plain.modularity(matrix, found, resolution) >= plain.modularity(matrix, start, resolution) - 1e-12


def test_leiden_reaches_the_known_optimum_of_the_karate_club():
    matrix = nx.to_numpy_array(nx.karate_club_graph(), weight=None)
    found = [
        run_leiden_twice(Aggregate.from_graph(as_graph(matrix)), 1, np.random.default_rng(seed)) for seed in range(5)
    ]
    assert max(plain.modularity(matrix, labels) for labels in found) == pytest.approx(0.4198, abs=1e-4)


@given(graphs().filter(np.any), seeds, st.integers(1, 4), st.sampled_from([0, 0.5, 2]))
def test_density_peaks_agree_with_the_plain_version(matrix, seed, least, depth):
    sources, targets = np.int32(np.triu(matrix).nonzero())
    heights = np.random.default_rng(seed).permutation(len(sources)) / 4
    [labels] = cut_at_valleys(Links(sources, targets, heights), np.ones(len(matrix)), least, [depth])
    expected = plain.cut_at_valleys(zip(heights, sources, targets, strict=True), len(matrix), least, depth)
    assert groups_of(labels) == groups_of(expected)


@given(st.integers(2, 30), seeds, st.integers(1, 12))
def test_cuts_of_the_tree(n_leaves, seed, least):
    random = np.random.default_rng(seed)
    edges = random.permutation(list(nx.random_labeled_tree(n_leaves, seed=seed).edges))
    sizes = random.integers(1, 5, n_leaves).astype(float)
    tree = CommunityTree.from_edges(np.arange(n_leaves), sizes, *edges.T)
    labels = tree.with_cuts(tree.next_cuts(tree.ranking, least).edges).labels()
    assert groups_of(labels) == listed(plain.cut_tree(sizes, edges.tolist(), least))


@given(graphs().filter(np.any), seeds)
def test_a_rewired_graph_keeps_degrees_and_weights(matrix, seed):
    matrix = without_ties(matrix, seed)
    copy = rewire(as_graph(matrix), np.random.default_rng(seed)).to_csr().toarray()
    assert_array_equal(copy, copy.T)
    assert_array_equal(np.count_nonzero(copy, axis=1), np.count_nonzero(matrix, axis=1))
    assert_array_equal(np.sort(copy, axis=None), np.sort(matrix, axis=None))
