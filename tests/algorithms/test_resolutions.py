"""Leiden's iterations in one kernel, against the same iterations step by step."""

from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.metrics import adjusted_rand_score

from skcommunity._graph import resolutions
from skcommunity._graph.csr import NEAR_NODES, Graph, one_hot, side_by_side
from skcommunity._graph.labels import compact, sum_rows
from skcommunity._graph.objective import Aggregate
from skcommunity.datasets import make_lfr
from tests.helpers import graphs, groups_of, seeds
from tests.reference import auto as plain

linked_graphs = graphs(max_nodes=14).filter(np.any)
last_steps = st.sampled_from([resolutions._FIRST_MOVES, resolutions._FIRST_REFINEMENT, resolutions._LAST_LEVEL])
LADDER = [3, 1, 0.3]
UNSHUFFLED = SimpleNamespace(integers=lambda low, high, size: np.zeros(size, np.int64))


def as_graph(matrix):
    return Graph.from_csr(sp.csr_array(matrix))


def draw_starts(n_nodes, random):
    return random.integers(n_nodes, size=(len(LADDER), n_nodes), dtype=np.int32)


@given(linked_graphs, seeds, last_steps, st.booleans(), st.booleans())
def test_one_kernel_gives_what_the_steps_give(matrix, seed, last_step, is_signed, is_directed):
    random = np.random.default_rng(seed)
    arcs = matrix * random.uniform(-3 if is_signed else 1, 9, matrix.shape)
    aggregate = Aggregate.from_graph(as_graph((arcs + arcs.T) / 2), as_graph(arcs) if is_directed else None)
    starts = draw_starts(len(matrix), random)
    found = resolutions._improve(aggregate, starts.copy(), LADDER, last_step, UNSHUFFLED)
    for labels, start, resolution in zip(found, starts, LADDER, strict=True):
        expected = resolutions._iterate_by_steps(aggregate, start, resolution, last_step, None)
        assert groups_of(labels) == groups_of(expected)
        assert labels.max() == expected.max()


@given(linked_graphs, seeds)
def test_a_shuffled_iteration_never_lowers_modularity(matrix, seed):
    random = np.random.default_rng(seed)
    starts = draw_starts(len(matrix), random)
    aggregate = Aggregate.from_graph(as_graph(matrix))
    found = resolutions._improve(aggregate, starts.copy(), LADDER, resolutions._LAST_LEVEL, random)
    for labels, start, resolution in zip(found, starts, LADDER, strict=True):
        assert plain.modularity(matrix, labels, resolution) >= plain.modularity(matrix, start, resolution) - 1e-12


@pytest.mark.parametrize("start_every", [1, 3])
def test_a_sweep_over_many_groups_passes_through_the_planted_communities(start_every):
    adjacency, planted = make_lfr(10_000, random_state=0)
    ladder = list(np.geomspace(1000, 0.1, 24))
    aggregate = Aggregate.from_graph(as_graph(adjacency))
    partitions = list(resolutions.sweep_resolutions(aggregate, ladder, np.random.default_rng(0), start_every))
    assert len(partitions) == len(ladder)
    assert partitions[0].max() > planted.max() > partitions[-1].max()
    assert max(adjusted_rand_score(planted, labels) for labels in partitions) > 0.95


@given(st.integers(1, 12), st.integers(1, 4), seeds)
def test_summed_rows_count_each_groups_nodes_in_each_community(n_nodes, n_partitions, seed):
    random = np.random.default_rng(seed)
    partitions = random.integers(5, size=(n_partitions, n_nodes))
    groups = compact(random.integers(4, size=n_nodes))
    by_node = side_by_side(partitions, np.ones(1))
    indptr, columns, sums = sum_rows(Graph.from_csr(by_node), groups, by_node.shape[1])
    expected = (one_hot(groups).T @ sp.hstack(list(map(one_hot, partitions)))).toarray()
    assert_allclose(sp.csr_array((sums, columns, indptr), shape=expected.shape).toarray(), expected)


def test_a_long_graph_is_not_read_ahead_into_unfilled_scratch_space(monkeypatch):
    make_level = resolutions._Level.of

    def make_poisoned_level(aggregate):
        level = make_level(aggregate)
        level.graph.indices[:] = np.iinfo(np.int32).max
        return level

    monkeypatch.setattr(resolutions._Level, "of", make_poisoned_level)
    n_triangles = NEAR_NODES + 1  # so that the second level is read ahead too
    triangles = sp.kron(sp.eye_array(n_triangles), 1 - np.eye(3), format="csr")
    chain = sp.eye_array(3 * n_triangles, k=3) / 100
    aggregate = Aggregate.from_graph(as_graph(triangles + chain + chain.T))
    labels = resolutions.run_leiden_twice(aggregate, 1, np.random.default_rng(0))
    assert not np.ptp(labels.reshape(-1, 3), axis=1).any() and 1 < labels.max() < n_triangles / 2
