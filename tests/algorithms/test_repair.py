"""The step that follows the five published algorithms on a graph."""

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from numpy.testing import assert_array_equal
from sklearn.datasets import make_moons
from sklearn.metrics import adjusted_rand_score as ari

from skcommunity import CDATP, CDOCD, CDWD, NOCDLP, OCDW, NeighborhoodGraph
from skcommunity.datasets import make_lfr, make_planted_overlap, make_planted_partition
from skcommunity.metrics import overlapping_nmi
from tests.helpers import graphs, listed

PUBLISHED = [CDWD, CDATP, OCDW, NOCDLP, CDOCD]
for_each = pytest.mark.parametrize("cls", PUBLISHED)


@for_each
@pytest.mark.parametrize(
    ("n_groups", "size", "p_in", "p_out"),
    [(2, 100, 0.3, 0.03), (2, 60, 0.6, 0.2), (2, 1000, 0.012, 0.001), (8, 40, 0.5, 0.08), (50, 12, 0.7, 0.002)],
)
def test_planted_groups_are_recovered(cls, n_groups, size, p_in, p_out):
    adjacency, groups = make_planted_partition(n_groups, size, p_in, p_out, random_state=3)
    model = cls().fit(adjacency)
    assert ari(groups, model.labels_) >= 0.9
    assert model.n_communities_ <= n_groups + 2


@for_each
@pytest.mark.parametrize(("n_cliques", "size"), [(2, 10), (3, 4), (7, 3), (30, 5), (200, 4)])
def test_each_clique_of_a_ring_is_a_community(cls, n_cliques, size):
    model = cls().fit(nx.ring_of_cliques(n_cliques, size))
    assert listed(model.communities_) == np.arange(n_cliques * size).reshape(-1, size).tolist()


@for_each
@pytest.mark.parametrize(
    "graph",
    [nx.gnp_random_graph(400, 0.03, seed=1), nx.barabasi_albert_graph(500, 4, seed=1), nx.complete_graph(40)],
    ids=["random", "hubs", "complete"],
)
def test_no_community_is_invented(cls, graph):
    assert cls().fit(graph).n_communities_ == 1


@for_each
def test_faint_groups_among_hubs_do_not_collapse(cls):
    assert np.bincount(cls().fit_predict(nx.random_internet_as_graph(2000, seed=1))).max() < 1600


@pytest.mark.parametrize("cls", [CDWD, CDATP])
def test_a_sound_result_is_left_alone(cls):
    graph = nx.karate_club_graph()
    model = cls().fit(graph)
    assert model.repaired_ == 0
    assert_array_equal(model.labels_, cls(as_published=True).fit_predict(graph))


def test_the_repair_starts_from_each_algorithms_own_result():
    graph = nx.les_miserables_graph()
    assert len({tuple(cls().fit_predict(graph)) for cls in PUBLISHED}) >= 4


def test_a_cloud_is_not_cut_into_tiles():
    X, y = make_moons(600, noise=0.05, random_state=0)
    model = CDWD(None, weak_threshold=None, affinity="precomputed").fit(NeighborhoodGraph().fit_transform(X))
    assert ari(y, model.labels_) == 1


def test_repaired_is_the_share_of_nodes_that_moved():
    graph = nx.barbell_graph(10, 0)
    published = CDATP(as_published=True).fit(graph)
    assert (published.n_communities_, published.repaired_) == (1, 0)
    assert CDATP().fit(graph).repaired_ == 0.5


@pytest.mark.parametrize("cls", [OCDW, NOCDLP, CDOCD])
def test_overlap_is_kept(cls):
    adjacency, truth = make_planted_overlap(6, 60, 0.5, 0.02, overlap=6, random_state=0)
    assert overlapping_nmi(truth, cls().fit(adjacency).membership_) > 0.85
    adjacency, truth = make_lfr(1000, 0.1, n_overlapping=200, random_state=0)
    repaired, published = (
        overlapping_nmi(truth, cls(as_published=p).fit(adjacency).membership_) for p in (False, True)
    )
    assert repaired > published - 0.05


def test_ocdws_repair_reads_the_weights():
    groups = np.arange(30) // 10
    weights = np.where(groups[:, None] == groups, 20.0, 1.0) - 20 * np.eye(30)
    assert ari(groups, OCDW().fit_predict(sp.csr_array(weights))) == 1


@for_each
@given(matrix=graphs(weighted=True))
def test_the_repair_keeps_its_invariants(cls, matrix):
    model = cls(affinity="precomputed", unassigned="noise").fit(matrix)
    published = cls(affinity="precomputed", unassigned="noise", as_published=True).fit(matrix)
    assert_array_equal(model.labels_ < 0, published.labels_ < 0)
    assert 0 <= model.repaired_ <= 1
    is_placed = model.labels_ >= 0
    assert set(model.labels_[is_placed]) == set(range(model.n_communities_))  # no community is covered by others


@pytest.mark.parametrize("cls", [CDATP, OCDW, NOCDLP, CDOCD])
def test_merge_follows_as_published_unless_it_is_set(cls):
    X, _ = make_moons(400, noise=0.05, random_state=0)
    published = cls(as_published=True).fit(X)
    assert published.n_communities_ > 2 and published.repaired_ == 0
    assert_array_equal(published.labels_, cls(merge=False).fit_predict(X))
    joined = cls(as_published=True, merge=True).fit(X)
    assert joined.n_communities_ == 2 and joined.repaired_ > 0.5
