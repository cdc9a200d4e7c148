"""Degrees over 128 take branches of their own. CI runs these with bounds checks."""

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from skcommunity import AutoCommunities
from skcommunity._graph.common_neighbors import count_common_neighbors
from skcommunity._graph.csr import Graph
from skcommunity.metrics import modularity
from tests.helpers import seeds


@st.composite
def graphs_with_hubs(draw):
    """Many small cliques, one large one, and hubs that link to most nodes."""
    random = np.random.default_rng(draw(seeds))
    size = draw(st.integers(3, 5))
    groups = np.r_[np.arange(280).repeat(size), np.full(draw(st.sampled_from([0, 140])), -1)]
    matrix = np.equal.outer(groups, groups)
    n_hubs = draw(st.integers(1, 3))
    matrix[:n_hubs] |= random.random((n_hubs, len(groups))) < draw(st.sampled_from([0.4, 1]))
    upper = np.triu(matrix, 1)
    return sp.csr_array(upper + upper.T, dtype=float)


@pytest.mark.slow
@given(graphs_with_hubs())
@settings(max_examples=5)
def test_hubs_get_right_counts_and_scores(build, adjacency):
    graph = Graph.from_csr(adjacency)
    assert graph.degrees.max() > 128
    assert_array_equal(count_common_neighbors(graph), (adjacency @ adjacency)[graph.sources, graph.indices])
    model = build().fit(adjacency)
    assert_allclose(model.membership_.sum(axis=1), 1)
    assert model.score(adjacency) == pytest.approx(modularity(adjacency, model.labels_))


def test_the_tree_of_a_large_star():
    model = AutoCommunities().fit(nx.to_scipy_sparse_array(nx.star_graph(5000)))
    assert model.n_communities_ == 1 and np.bincount(model.recut(3).labels_).tolist() == [4999, 1, 1]
