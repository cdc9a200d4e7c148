"""New rows and nodes, placed in fitted communities."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from skcommunity._fitted.memberships import one_hot, strongest
from skcommunity._graph.csr import Neighbors
from skcommunity._graph.hashing import find_known, hash_rows
from skcommunity._graph.sparse import entry_rows, keep_entries, normalize_rows, reduce_rows, with_data
from skcommunity._input.names import positions_in
from skcommunity._utils.typing import Array, Sparse


class NewNodes(NamedTuple):
    links: Sparse  # new nodes × fitted nodes
    known: Array  # the fitted node that each one is, or -1


def nodes_by_links(fitted: Sparse, links: Sparse) -> NewNodes:
    """A row that repeats a fitted node's links is taken for that node."""
    known = find_known(hash_rows(fitted), hash_rows(links))
    is_training = np.array_equal(known, np.arange(fitted.shape[0]))
    return NewNodes(links, known if is_training else np.where(np.diff(links.indptr), known, -1))


def nodes_by_name(fitted_names: Array, names: Array, adjacency: Sparse) -> NewNodes:
    known = positions_in(fitted_names, names)
    shared = np.flatnonzero(known >= 0)
    to_fitted = sp.csr_array((np.ones(len(shared)), (shared, known[shared])), shape=(len(names), len(fitted_names)))
    either_way = sp.diags_array((known < 0).astype(float)) @ adjacency.T  # a new node may only be pointed to
    return NewNodes(sp.csr_array(adjacency.maximum(either_way) @ to_fitted), known)


def votes_by_distance(nearest: Neighbors, n_nodes: int) -> Sparse:
    """Weights that fall with the square of distance, so that a small community holds its ground beside a large one."""
    distances = nearest.to_csr(n_nodes)
    closest = nearest.distances[entry_rows(distances), 0]
    ratios = np.divide(closest, distances.data, out=np.ones(distances.nnz), where=distances.data > closest)
    return with_data(distances, ratios**2)


def vote(links: Sparse, membership: Sparse) -> Sparse:
    """Each row's strongest community among its linked nodes; where fitted ones overlap, also those half as strong."""
    votes = sp.csr_array(with_data(links, _share_of_peak(links)) @ membership)
    votes.eliminate_zeros()
    if np.diff(membership.indptr).max() <= 1:
        return one_hot(strongest(votes), membership.shape[1])
    return normalize_rows(keep_entries(votes, _share_of_peak(votes) >= 0.5))


def _share_of_peak(matrix: Sparse) -> Array:
    return np.asarray(matrix.data / reduce_rows(np.maximum, matrix.data, matrix.indptr)[entry_rows(matrix)])


def merge_known(known: Array, membership: Sparse, votes: Sparse) -> Sparse:
    """Fitted memberships for the known rows, and ``votes``, in order, for the others."""
    is_new = known < 0
    merged = sp.vstack([membership[known[~is_new]], votes], format="csr")
    return merged[np.argsort(np.argsort(is_new, kind="stable"))]
