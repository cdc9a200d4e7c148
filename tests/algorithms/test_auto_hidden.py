"""Plain groups that a larger or a cleaner cut could hide."""

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from sklearn.metrics import adjusted_rand_score as ari
from sklearn.metrics.cluster import contingency_matrix
from sklearn.neighbors import kneighbors_graph
from sklearn.preprocessing import normalize

from skcommunity import AutoCommunities
from skcommunity.datasets import make_planted_partition

several_seeds = pytest.mark.parametrize("seed", range(3))


def fit(X, **parameters):
    return AutoCommunities(**parameters).fit_predict(X)


def groups_of_sizes(sizes):
    return np.arange(len(sizes)).repeat(sizes)


def least_f1(y, labels):
    """How well the worst of the true groups is matched. ARI hardly sees a small one."""
    shared = contingency_matrix(y, labels)
    return (2 * shared / np.add.outer(shared.sum(axis=1), shared.sum(axis=0))).max(axis=1).min()


def cell_types(sizes, n_columns, seed, distance=9):
    y = groups_of_sizes(sizes)
    centers = np.eye(n_columns) * distance / np.sqrt(2)
    return np.random.default_rng(seed).normal(centers[y]), y


def undirected(weights):
    return sp.csr_array(np.triu(weights, 1) + np.triu(weights, 1).T, dtype=float)


@several_seeds
@pytest.mark.parametrize(("sizes", "n_columns"), [([2500, 25], 30), ([800, 20], 15), ([900, 600, 15], 20)], ids=str)
def test_a_rare_type_stands_alone(sizes, n_columns, seed):
    X, y = cell_types(sizes, n_columns, seed)
    assert least_f1(y, fit(X)) > 0.9


@several_seeds
@pytest.mark.parametrize("sizes", [[900, 900, 20, 25], [1500, 400, 30], [2500, 30]], ids=str)
def test_a_rare_type_stands_alone_in_a_graph_of_neighbours(sizes, seed):
    X, y = cell_types(sizes, 30, seed)
    assert least_f1(y, fit(kneighbors_graph(X, 15), affinity="precomputed")) > 0.9


@several_seeds
@pytest.mark.parametrize("sizes", [[400, 150, 9, 7], [2000, 12, 6, 5]], ids=str)
def test_small_far_towns_stay_apart(sizes, seed):
    y = groups_of_sizes(sizes)
    towns = 150 * np.array([[0, 0], [1, 0], [0, 1], [0, 2]])
    assert ari(y, fit(np.random.default_rng(seed).normal(towns[y]))) == 1


@several_seeds
@pytest.mark.parametrize("n_rare", [20, 50])
def test_rare_faces_are_not_put_under_common_ones(n_rare, seed):
    random = np.random.default_rng(seed)
    y = groups_of_sizes([150, 110, 70, *random.integers(1, 6, 2 * n_rare)])
    X = normalize(random.normal(random.normal(size=(y.max() + 1, 200))[y], 0.6))
    assert ari(y, fit(X, metric="cosine")) > 0.95


@pytest.mark.parametrize("size", [40, 120])
def test_a_middle_group_and_four_that_touch_its_corners(size):
    y = groups_of_sizes([2 * size, size, size, size * 2 // 3, size * 2 // 3])
    centers = np.array([[0, 0], [1, 1], [1, -1], [-1, -1], [-1, 1]]) * [1, 1.5]
    reaches = np.where(y[:, None] == 0, 0.5, [0.5, 0.95])
    tables = [centers[y] + reaches * np.random.default_rng(seed).uniform(-1, 1, (len(y), 2)) for seed in range(4)]
    assert min(ari(y, fit(X)) for X in tables) > 0.8


@pytest.mark.parametrize("n_copies", [40, 900])
def test_a_few_repeated_rows_are_clusters(n_copies):
    y = groups_of_sizes([n_copies] * 3)
    assert ari(y, fit(np.array([[0.0, 1, 0], [12, 1, 4], [0, 11, -4]])[y])) == 1


def story(sizes, seed):
    """How often characters meet. The last cast has little to do with the others."""
    y = groups_of_sizes(sizes)
    fame = 1 / (1 + np.arange(len(y)) - np.searchsorted(y, y))
    is_remote = y == y.max()
    rates = np.select([y[:, None] == y, is_remote[:, None] | is_remote], [160, 4], 45)
    meetings = np.random.default_rng(seed).poisson(rates * np.outer(fame, fame))
    graph = undirected(meetings * (meetings > 2))
    is_met = graph.sum(axis=1) > 0
    return graph[is_met][:, is_met], y[is_met]


@several_seeds
@pytest.mark.parametrize("sizes", [[40, 40, 30, 30, 25, 20], [50, 35, 30, 20]], ids=str)
def test_a_remote_cast_does_not_hide_the_close_ones(sizes, seed):
    graph, y = story(sizes, seed)
    assert ari(y, fit(graph, affinity="precomputed")) > 0.8


@several_seeds
@pytest.mark.parametrize("size", [50, 90])
def test_a_light_periphery_does_not_hide_the_busy_regions(size, seed):
    random, y = np.random.default_rng(seed), groups_of_sizes([size] * 5)
    is_remote = y == 4
    pull = np.select([y[:, None] == y, is_remote[:, None] | is_remote], [5, 0.02], 1)
    traffic = random.lognormal(0, 1.2, len(y))
    is_served = random.random(pull.shape) < 0.03 * pull * np.outer(traffic, traffic)
    traffic[is_remote] /= 50
    graph = undirected(is_served * pull * np.outer(traffic, traffic) * random.lognormal(0, 0.5, pull.shape))
    assert ari(y, fit(graph, affinity="precomputed")) > 0.75


@several_seeds
@pytest.mark.parametrize("sizes", [[25] * 4, [40] * 6], ids=str)
def test_the_largest_trader_stays_in_its_bloc(sizes, seed):
    random, y = np.random.default_rng(seed), groups_of_sizes(sizes)
    output = random.lognormal(size=len(y))
    flows = np.outer(output, output) * (1 + 4 * (y[:, None] == y)) * random.lognormal(0, 0.5, (len(y), len(y)))
    labels = fit(flows, affinity="precomputed")
    assert np.bincount(labels).min() > 1 and ari(y, labels) > 0.9


def correlations(sizes, n_samples, seed, n_unrelated=0):
    random, y = np.random.default_rng(seed), groups_of_sizes(sizes)
    values = random.normal(size=(len(y) + n_unrelated, n_samples))
    values[: len(y)] += random.normal(size=(len(sizes), n_samples))[y]
    return np.corrcoef(values), y


@several_seeds
@pytest.mark.parametrize("sizes", [[45, 30, 20, 12, 8, 5], [80, 60, 10, 6]], ids=str)
def test_unrelated_modules_stay_apart(sizes, seed):
    matrix, y = correlations(sizes, 800, seed)
    assert least_f1(y, fit(matrix)) == 1


@several_seeds
@pytest.mark.parametrize("n_unrelated", [60, 250])
def test_unrelated_variables_are_noise(n_unrelated, seed):
    matrix, y = correlations([30, 25, 20], 120, seed, n_unrelated)
    labels = fit(matrix, unassigned="noise")
    assert ari(y, labels[: len(y)]) > 0.95 and np.mean(labels[len(y) :] == -1) > 0.7


@several_seeds
@pytest.mark.parametrize("n_groups", [4, 8])
@pytest.mark.parametrize("is_text", [False, True])
def test_a_coarse_attribute_does_not_erase_communities(n_groups, is_text, seed):
    graph, y = make_planted_partition(n_groups, 100, 0.09, 0.05 / n_groups, random_state=seed)
    side, random = y % 2, np.random.default_rng(seed)
    attributes = np.array(["east", "west"])[side] if is_text else random.normal(6 * np.eye(6)[side])
    assert ari(y, AutoCommunities().fit_predict(graph, attributes=attributes)) > ari(y, fit(graph)) - 0.05


@several_seeds
@pytest.mark.parametrize("n_followers", [500, 3000])
def test_the_followers_of_one_node_change_nothing_else(n_followers, seed):
    graph = nx.planted_partition_graph(3, 90, 0.14, 0.008, seed=seed)
    graph.add_edges_from((0, 270 + follower) for follower in range(n_followers))
    assert ari(np.arange(270) // 90, fit(graph)[:270]) > 0.9


@pytest.mark.parametrize("n_copies", [3, 30, 300])
@pytest.mark.parametrize("size", [6, 12])
def test_each_copy_of_a_component_is_divided(n_copies, size):
    copies = sp.block_diag([nx.to_scipy_sparse_array(nx.barbell_graph(size, 0))] * n_copies)
    assert ari(np.arange(copies.shape[0]) // size, fit(copies)) == 1


@several_seeds
def test_the_order_of_the_edges_does_not_choose_the_scale(seed):
    graph, _ = story([45, 40, 35, 30, 25, 20, 15], seed)
    edges = list(nx.from_scipy_sparse_array(graph).edges(data="weight"))
    found = []
    for shuffle in range(4):
        shuffled = nx.Graph()
        shuffled.add_weighted_edges_from(edges[i] for i in np.random.default_rng(shuffle).permutation(len(edges)))
        found.append(fit(shuffled)[np.argsort(list(shuffled))])
    assert min(ari(found[0], labels) for labels in found) > 0.85
