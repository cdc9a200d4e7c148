"""Rows that lie between two communities.

In many columns, a row halfway between two separate communities is still nearer to nearly all rows of one of them, so
a vote among near rows misses it. Its place on the line between the two centres shows it.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from skcommunity._graph.csr import offsets
from skcommunity._graph.sparse import normalize_rows, one_hot
from skcommunity._neighbors.search.keys import Search
from skcommunity._neighbors.space import Space
from skcommunity._neighbors.table import find_neighbors
from skcommunity._utils.typing import Array, Sparse

_HALFWAY = 0.5
_USUAL_MEMBERS = 0.9  # the share of a community's rows that count as its own alone


def _squared_gaps(centers: Any, first: Array, second: Array) -> Array:
    pairs, places = np.unique(np.column_stack([first, second]), axis=0, return_inverse=True)
    gaps = centers[pairs[:, 0]] - centers[pairs[:, 1]]
    return np.asarray((gaps * gaps).sum(axis=1))[places]


def _progress(centers: Search, points: Any, own: Array) -> tuple[Array, Array]:
    """Each row's nearest other centre, and how far it lies on the way there: from 0 at its own centre to 1.

    A row whose own centre is not one of its two nearest belongs to no round community, and gets 0.
    """
    nearest, squares = find_neighbors(centers, points, 2, np.inf, np.full(len(own), -1))
    is_first = nearest[:, 0] == own
    rivals = np.where(is_first, nearest[:, 1], nearest[:, 0])
    lead = np.where(is_first, 1, -1) * (squares[:, 1] - squares[:, 0])
    gaps = _squared_gaps(centers.points, own, rivals)
    is_round = (is_first | (nearest[:, 1] == own)) & (gaps > 0)
    return rivals, np.where(is_round, _HALFWAY - lead / np.where(is_round, 2 * gaps, 1), 0)


class Blends(NamedTuple):
    centers: Search
    communities: Array  # those that have a centre
    usual: Array  # the progress up to which a community's own rows lie

    @classmethod
    def of(cls, space: Space, points: Any, labels: Array) -> "Blends | None":
        """From some rows of each community. None without coordinates, or with only one community."""
        communities, own = np.unique(labels, return_inverse=True)
        if not space.is_euclidean or len(communities) < 2:
            return None
        means = normalize_rows(sp.csr_array(one_hot(own).T)).astype(points.dtype) @ points
        centers = space.searched_by("exact", len(communities)).search(means)
        _, progress = _progress(centers, points, own)
        sizes = np.bincount(own)
        ranked = progress[np.lexsort((progress, own))]
        return cls(centers, communities, ranked[offsets(sizes)[:-1] + (_USUAL_MEMBERS * sizes).astype(int)])

    def odds(self, points: Any, labels: Array, n_communities: int) -> Sparse:
        """Of each row's rival against its own community. They grow from 0 among its usual rows to 1 halfway."""
        own = np.minimum(np.searchsorted(self.communities, labels), len(self.communities) - 1)
        rivals, progress = _progress(self.centers, points, own)
        usual = np.maximum(self.usual[own], 0)
        rows = np.flatnonzero((self.communities[own] == labels) & (progress > usual) & (usual < _HALFWAY))
        odds = np.minimum((progress - usual)[rows] / (_HALFWAY - usual[rows]), 1)
        return sp.csr_array((odds, (rows, self.communities[rivals[rows]])), shape=(len(labels), n_communities))
