"""The steps that revise a graph's single communities."""

import itertools

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose
from sklearn.metrics import adjusted_rand_score as ari

from skcommunity import AutoCommunities
from skcommunity._ensemble.agreement import Partitions, canonicalize
from skcommunity._ensemble.candidates import Candidate, Kind
from skcommunity._ensemble.division import attach_loners, vote_on_pairs
from skcommunity._ensemble.ranking import Ensemble
from skcommunity._graph.csr import Graph
from skcommunity._graph.labels import group_members
from tests.helpers import groups_of, read_graph, seeds


def as_graph(graph):
    return Graph.from_csr(nx.to_scipy_sparse_array(graph, sorted(graph), dtype=float))


@given(seeds)
def test_a_match_is_the_best_jaccard_index(seed):
    random = np.random.default_rng(seed)
    own, *others = (canonicalize(random.integers(random.integers(1, 7), size=25)) for _ in range(4))
    groups = [set(np.flatnonzero(own == label)) for label in range(own.max() + 1)]
    expected = [
        [max(len(group & set(other)) / len(group | set(other)) for other in groups_of(labels)) for labels in others]
        for group in groups
    ]
    assert_allclose(Partitions(np.array(others)).match(group_members(own)), expected, rtol=1e-6)


def test_a_lone_hub_joins_the_group_that_it_has_most_links_to():
    graph = nx.disjoint_union(nx.complete_graph(4), nx.complete_graph(4))
    graph.add_edges_from((8, node) for node in (0, 4, 5))
    graph.add_node(9)
    labels = np.repeat(np.arange(4, dtype=np.int32), [4, 4, 1, 1])
    assert attach_loners(as_graph(graph), labels).tolist() == [0, 0, 0, 0, 1, 1, 1, 1, 1, 2]


def test_the_vote_keeps_what_most_candidates_share_and_drops_what_each_adds():
    """Each candidate joins the first two cliques, and one more pair of its own."""
    joinings = [range(6), [0, 0, 1, 1, 2, 3], [0, 0, 1, 2, 2, 3], [0, 0, 1, 2, 3, 3]]
    partitions = [np.repeat(np.array(joining, np.int32), 5) for joining in joinings]
    ensemble = Ensemble([Candidate(labels, labels, Kind.LEIDEN) for labels in partitions])
    graph, probabilities = as_graph(nx.ring_of_cliques(6, 5)), np.array([0, 1, 1, 1]) / 3
    voted = vote_on_pairs(graph, ensemble, probabilities, partitions[1], np.random.default_rng(0))
    assert ari(voted, np.repeat([0, 0, 1, 2, 3, 4], 5)) == 1


@pytest.mark.slow
def test_seeds_agree_on_a_graph_with_many_scales(data):
    graph, _ = read_graph(data, "pgp")
    found = [AutoCommunities(random_state=seed).fit_predict(graph) for seed in range(4)]
    assert min(itertools.starmap(ari, itertools.combinations(found, 2))) >= 0.7
