"""How fitted rows vote on the community of a new one."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from skcommunity._graph.network import Neighbors
from skcommunity._graph.sparse import (
    entry_rows,
    keep_entries,
    normalize_rows,
    one_hot,
    reduce_rows,
    strongest,
    with_data,
)
from skcommunity._utils.typing import Array, Sparse

_LEAST_SHARE = 0.5  # of the strongest community's votes, for a new row to join another one too


class NoiseRule(NamedTuple):
    """Under ``unassigned="noise"``, a new row is noise if its nearest fitted row is noise, or is too far away."""

    labels: Array  # of the fitted rows
    eps: float | None


def votes_by_distance(nearest: Neighbors, n_nodes: int) -> Sparse:
    """Weights that fall with the square of distance, so that a small community holds its ground beside a large one."""
    distances = nearest.to_csr(n_nodes)
    closest = nearest.distances[entry_rows(distances), 0]
    ratios = np.divide(closest, distances.data, out=np.ones(distances.nnz), where=distances.data > closest)
    return with_data(distances, ratios**2)


def _share_of_peak(matrix: Sparse) -> Array:
    return np.asarray(matrix.data / reduce_rows(np.maximum, matrix.data, matrix.indptr)[entry_rows(matrix)])


def vote(links: Sparse, membership: Sparse, overlapping: bool) -> Sparse:
    """Each row's strongest community among its linked nodes; if ``overlapping``, also those nearly as strong."""
    votes = sp.csr_array(with_data(links, _share_of_peak(links)) @ membership)
    votes.eliminate_zeros()
    if not overlapping:
        return one_hot(strongest(votes), membership.shape[1])
    return normalize_rows(keep_entries(votes, _share_of_peak(votes) >= _LEAST_SHARE))


def merge_known(known: Array, fitted: Sparse, others: Sparse) -> Sparse:
    """The rows of ``fitted`` for the known rows, and those of ``others``, in order, for the rest."""
    is_new = known < 0
    merged = sp.vstack([fitted[known[~is_new]], others], format="csr")
    return merged[np.argsort(np.argsort(is_new, kind="stable"))]
