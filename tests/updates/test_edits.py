"""Communities that the user joins, and the tree over them."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.cluster.hierarchy import fcluster, is_monotonic, is_valid_linkage
from sklearn.datasets import make_blobs

from skcommunity import AutoCommunities, Leiden
from skcommunity.inspection import linkage
from tests.helpers import groups_of
from tests.updates.helpers import assert_ids_are_consistent, cliques, events, rows


@pytest.fixture
def model():
    return AutoCommunities().fit(rows([90, 80, 70, 60])[0])


def test_join_gives_a_copy_under_the_lowest_id(model):
    before = model.labels_.copy()
    joined = model.join([2, 1])
    assert_array_equal(model.labels_, before)
    assert_array_equal(joined.labels_, np.where(before == 2, 1, before))
    assert_array_equal(joined.predict([[0, 14], [14, 14]]), [1, 3])
    assert events(joined)[1] == ("continued", 80, 150, [2]) and events(joined)[2] == ("merged", 70, 0, [1])
    assert_ids_are_consistent(joined)

    parted = joined.split(1, 2)
    assert_array_equal(parted.labels_, np.where(before == 2, 4, before))
    assert_array_equal(joined.recut(4).labels_, parted.labels_)
    with pytest.raises(ValueError, match="no community 2. The ids are 0, 1, 3"):
        joined.split(2)


@pytest.mark.parametrize("communities", [1, [1], [1, 1], [0, 9], [-1, 0], [0.5, 1], "01", [True, False], None])
def test_join_needs_two_ids(model, communities):
    with pytest.raises(ValueError, match="two or more|There is no community"):
        model.join(communities)


def test_edits_outlast_updates_and_refits(model):
    edited = model.join([1, 2]).split(0, 2)
    before = edited.labels_
    later, _ = rows([60, 60, 60, 60, 50], seed=1)
    assert np.mean(edited.partial_fit(later).labels_[:300] == before) > 0.97
    assert edited.community_ids_.tolist() == [0, 1, 3, 4, 5]
    assert edited.set_params(warm_start=True).fit(later).community_ids_.tolist() == [0, 1, 3, 4, 5]


def test_near_communities_join_first(build_coarse):
    X, groups = make_blobs([70, 60, 50, 40], centers=[[0, 0], [99, 0], [0, 14], [99, 25]], random_state=0)
    model = build_coarse().fit(X)
    Z = linkage(model)
    assert is_valid_linkage(Z) and is_monotonic(Z) and Z[-1, 3] == 4
    assert groups_of(fcluster(Z, 2, "maxclust")[model.labels_]) == groups_of(groups % 2)


def test_the_tree_is_the_one_that_recut_cuts(model):
    model = model.recut(7)
    for count in range(2, 7):
        by_linkage = fcluster(linkage(model), count, "maxclust")[model.labels_]
        assert groups_of(by_linkage) == groups_of(model.recut(count).labels_)


@pytest.mark.parametrize("build", [AutoCommunities, Leiden])
def test_parts_that_nothing_links_join_at_the_top(build):
    graph = cliques("abcdefg", "hijklm", "nopqr", "stuv")
    graph.add_edge("h", "n")
    Z = linkage(build().fit(graph))
    assert is_valid_linkage(Z) and Z[0, :2].tolist() == [1, 2] and Z[:, 2].tolist() == [1, 2, 2]
    with pytest.raises(ValueError, match="two communities or more"):
        linkage(build().fit(cliques("abcd")))
