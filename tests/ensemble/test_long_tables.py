"""What a fit does to save memory on a long table changes no result."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.datasets import make_blobs

from skcommunity import AutoCommunities
from skcommunity._ensemble.regions import RegionNeighbors
from skcommunity._graph.network import Neighbors


@given(st.integers(0, 2**32 - 1), st.integers(1, 3), st.integers(1, 8))
def test_a_regions_lists_hold_the_rows_of_their_own_part(seed, n_parts, k):
    random = np.random.default_rng(seed)
    parts = random.permutation(np.arange(12) % n_parts)
    nodes = np.flatnonzero(parts <= random.integers(n_parts))
    indices = random.integers(12, size=(12, 6), dtype=np.int32)
    table = Neighbors(indices, np.sort(random.random((12, 6)))).kept(random.random((12, 6)) < 0.9)

    lists = RegionNeighbors.of(table, parts, nodes).first(k)

    assert 1 <= lists.width <= k
    for place, node in enumerate(nodes):
        pairs = zip(table.indices[node], table.distances[node], strict=True)
        inside = [(list(nodes).index(row), far) for row, far in pairs if row >= 0 and parts[row] == parts[node]]
        expected = (inside + [(-1, np.inf)] * k)[: lists.width]
        assert list(zip(lists.indices[place], lists.distances[place], strict=True)) == expected


@pytest.mark.slow
@pytest.mark.parametrize("unit", [1, 1e-60, 1e60])
@pytest.mark.parametrize("options", [{}, {"unassigned": "noise"}, {"n_clusters": 7, "max_cluster_size": 150}])
def test_a_table_that_counts_as_long_gets_the_same_result(monkeypatch, unit, options):
    X = make_blobs(600, centers=[[0, 0], [5, 0], [0, 30], [40, 40]], random_state=0)[0]
    X = unit * np.vstack([X, X[:20], [[200, 200]]])
    expected = AutoCommunities(**options).fit(X)

    for module in ("_neighbors.graph", "_ensemble.search", "_ensemble.peaks"):
        monkeypatch.setattr(f"skcommunity.{module}.CACHED_NODES", 100)
    model = AutoCommunities(**options).fit(X)

    np.testing.assert_array_equal(model.labels_, expected.labels_)
    np.testing.assert_allclose(model.probabilities_, expected.probabilities_, atol=1e-5)
    assert model.affinity_matrix_.dtype == np.float64
    assert (model.affinity_matrix_ != expected.affinity_matrix_).nnz == 0
