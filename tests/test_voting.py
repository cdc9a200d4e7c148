"""How fitted rows vote on a new one."""

import numpy as np
import scipy.sparse as sp
from numpy.testing import assert_allclose

from skcommunity._fitted.voting import vote, votes_by_distance
from skcommunity._graph.network import Neighbors


def test_votes_fall_with_the_square_of_distance():
    nearest = Neighbors(np.array([[2, 0, 1]], np.int32), np.array([[3.0, 6, 12]]))
    assert_allclose(votes_by_distance(nearest, 4).toarray(), [[1 / 4, 1 / 16, 1, 0]])


def test_a_new_row_also_joins_communities_with_half_the_strongest_vote():
    links = sp.csr_array([[6.0, 4, 2]])
    membership = sp.csr_array(np.eye(3))
    assert_allclose(vote(links, membership, overlapping=True).toarray(), [[0.6, 0.4, 0]])
    assert_allclose(vote(links, membership, overlapping=False).toarray(), [[1, 0, 0]])
