import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from skcommunity.datasets import make_lfr, make_planted_overlap, make_planted_partition


def inside(adjacency, truth):
    arcs = adjacency.tocoo()
    return truth[arcs.row] == truth[arcs.col] if truth.ndim == 1 else (truth[arcs.row] * truth[arcs.col]).sum(1) > 0


@pytest.mark.parametrize("mu", [0, 0.1, 0.5, 0.8])
@pytest.mark.parametrize("options", [{}, {"directed": True}, {"n_overlapping": 1000, "n_memberships": 4}], ids=str)
def test_lfr_has_what_was_asked_for(mu, options):
    adjacency, truth = make_lfr(4000, mu, random_state=0, **options)
    degrees, sizes = adjacency.sum(axis=0), np.bincount(truth) if truth.ndim == 1 else truth.sum(axis=0)
    assert degrees.mean() == pytest.approx(15, rel=0.04) and 45 <= degrees.max() <= 50
    assert np.mean(degrees >= 25) == pytest.approx(0.16, abs=0.03)  # the tail of a power law with exponent 2
    assert sizes.min() >= 20 and sizes.max() <= 100 and np.median(sizes) < 55
    assert 1 - inside(adjacency, truth).mean() == pytest.approx(mu, abs=0.01)
    assert not adjacency.diagonal().any() and (adjacency.data == 1).all()
    assert ((adjacency != adjacency.T).nnz > 0) == ("directed" in options)
    if truth.ndim == 2:
        assert np.bincount(truth.sum(axis=1).astype(int)).tolist() == [0, 3000, 0, 0, 1000]


def test_lfr_strengths_follow_the_degrees():
    adjacency, labels = make_lfr(3000, 0.4, mu_weights=0.15, random_state=0)
    assert adjacency.data[~inside(adjacency, labels)].sum() / adjacency.sum() == pytest.approx(0.15, abs=0.01)
    assert np.median(adjacency.sum(axis=1) / np.diff(adjacency.indptr) ** 1.5) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("directed", [False, True])
def test_a_planted_partition_has_its_densities(directed):
    adjacency, labels = make_planted_partition(20, 100, 0.3, 0.01, directed=directed, random_state=0)
    same = inside(adjacency, labels)
    assert np.bincount(labels).tolist() == [100] * 20 and (np.diff(labels) < 0).any()
    assert same.sum() / (2000 * 99) == pytest.approx(0.3, rel=0.03)
    assert (~same).sum() / (2000 * 1900) == pytest.approx(0.01, rel=0.03)


@pytest.mark.parametrize("overlap", [0, 3, 5])
def test_planted_overlap_links_exactly_the_right_pairs(overlap):
    for p_in in (0, 1):
        adjacency, truth = make_planted_overlap(4, 10, p_in, 1 - p_in, overlap=overlap, random_state=0)
        share = (truth @ truth.T).toarray() > 0
        np.testing.assert_array_equal(adjacency.toarray(), (share == p_in) & ~np.eye(len(share), dtype=bool))
        assert truth.sum(axis=0).tolist() == [10] * 4 and (truth.sum(axis=1) == 2).sum() == 4 * overlap


@pytest.mark.parametrize("generate", [make_lfr, make_planted_partition, make_planted_overlap])
def test_the_seed_decides_the_graph(generate):
    first, again, other = (generate(random_state=seed)[0] for seed in (1, 1, 2))
    assert sp.issparse(first) and (first != again).nnz == 0 and (first != other).nnz > 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"mu": 1.5}, "'mu'"),
        ({"max_degree": 5}, "average_degree <= max_degree"),
        ({"average_degree": 1}, "at least"),
        ({"mu": 0, "max_community": 30}, "too small"),
        ({"min_community": 300, "max_community": 310}, "add up"),
        ({"n_overlapping": 2000}, "cannot exceed"),
        ({"n_overlapping": 1, "n_memberships": 500}, "fewer communities"),
        ({"min_community": 1000, "max_community": 1000}, "One community"),
        ({"n_nodes": 10**12}, "Lower n_nodes"),
    ],
)
def test_impossible_lfr_parameters_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        make_lfr(**options, random_state=0)


@pytest.mark.slow
@settings(max_examples=150)
@given(st.integers(12, 150), st.floats(0, 1), st.integers(2, 11), st.integers(2, 12), st.integers(0, 12), st.booleans())
def test_any_small_parameters_end_in_a_simple_graph_or_advice(n_nodes, mu, degree, least, overlapping, directed):
    sizes = {"min_community": least, "max_community": min(n_nodes, 3 * least), "n_overlapping": overlapping}
    try:
        adjacency, _ = make_lfr(
            n_nodes, mu, average_degree=degree, max_degree=11, directed=directed, random_state=0, **sizes
        )
    except ValueError as error:
        assert any(advice in str(error) for advice in ("Lower", "Raise", "Widen"))
    else:
        assert not adjacency.diagonal().any() and adjacency.sum(axis=0).max() <= 11
