"""A list of graphs is one multiplex network."""

import pickle

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from sklearn.metrics import adjusted_rand_score as ari

from skcommunity import CDWD, AutoCommunities, Leiden
from skcommunity.metrics import modularity
from tests.helpers import blobs, groups_of, seeds

GROUPS = np.repeat(range(4), 50)
both = pytest.mark.parametrize("cls", [AutoCommunities, Leiden])


def friends_and_calls(unit=100):
    calls = nx.gnp_random_graph(200, 0.05, seed=9)
    nx.set_edge_attributes(calls, unit, "weight")
    return [nx.planted_partition_graph(4, 50, 0.25, 0.02, seed=0), calls]


@both
def test_the_unit_of_a_layer_does_not_matter(cls):
    labels = cls().fit_predict(friends_and_calls())
    assert ari(GROUPS, labels) > 0.9
    assert_array_equal(cls().fit_predict(friends_and_calls(1e-200)), labels)


@both
def test_layers_show_together_what_neither_shows_alone(cls):
    layers = [nx.planted_partition_graph(4, 50, 0.08, 0.025, seed=seed) for seed in range(6)]
    assert ari(GROUPS, Leiden().fit_predict(layers[0])) < 0.3
    assert ari(GROUPS, cls().fit_predict(layers)) > 0.85


@given(seeds, st.booleans())
def test_no_move_of_a_node_improves_the_sum_of_the_layers_modularities(seed, directed):
    random = np.random.default_rng(seed)
    layers = [unit * (random.random((9, 9)) < density) * (1 - np.eye(9)) for unit, density in ((1, 0.2), (50, 0.5))]
    layers = [layer + np.eye(9, k=1) for layer in layers]
    layers = layers if directed else [layer + layer.T for layer in layers]

    def quality(labels):
        scaled = [layer / np.linalg.norm(layer) for layer in layers]
        excess = sum(x - np.outer(x.sum(axis=1), x.sum(axis=0)) / x.sum() for x in scaled)
        return excess[np.equal.outer(labels, labels)].sum() / np.sum(scaled)

    labels = Leiden(n_iterations=-1, affinity="precomputed").fit_predict(layers)
    assert modularity(layers, labels) == pytest.approx(quality(labels))
    for node, label in np.ndindex(9, labels.max() + 2):
        assert quality(np.where(np.arange(9) == node, label, labels)) <= quality(labels) + 1e-9


@both
def test_layers_are_matched_by_name_and_may_lack_nodes(cls):
    first = nx.relabel_nodes(nx.barbell_graph(5, 0), dict(enumerate("abcdefghij")))
    second = nx.to_pandas_edgelist(nx.Graph([*nx.complete_graph("jihgk").edges, *nx.complete_graph("lcba").edges]))
    model = pickle.loads(pickle.dumps(cls().fit([first, second])))
    assert sorted("".join(sorted(members)) for members in model.communities_) == ["abcdel", "fghijk"]
    assert_array_equal(model.predict([first, second]), model.labels_)


@both
def test_an_empty_layer_changes_nothing(cls):
    graph = friends_and_calls()[0]
    assert groups_of(cls().fit_predict([graph, nx.empty_graph(200)])) == groups_of(cls().fit_predict(graph))


@both
@pytest.mark.parametrize("density", [0.01, 0.6])
def test_a_sparse_or_a_dense_layer_of_noise_does_no_harm(cls, density):
    assert ari(GROUPS, cls().fit_predict([friends_and_calls()[0], nx.gnp_random_graph(200, density, seed=1)])) > 0.9


def test_what_is_no_multiplex_network_is_refused():
    layers = friends_and_calls()
    with pytest.raises(TypeError, match="AutoCommunities and Leiden"):
        CDWD().fit(layers)
    with pytest.raises(TypeError, match="not all of them are graphs"):
        Leiden().fit([blobs()[0], blobs()[0]])
    with pytest.raises(ValueError, match="same nodes"):
        Leiden().fit([1 - np.eye(4), 1 - np.eye(5)])
    with pytest.raises(ValueError, match="warm_start=True"):
        pickle.loads(pickle.dumps(AutoCommunities().fit(layers))).partial_fit(layers[0])
    with pytest.warns(UserWarning, match="no node in common"):
        Leiden().fit([nx.complete_graph("abc"), nx.complete_graph("ABC")])
