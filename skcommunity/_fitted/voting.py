"""How fitted rows vote on the community of a new one."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from skcommunity._graph.csr import (
    Graph,
    entry_rows,
    keep_entries,
    normalize_rows,
    one_hot,
    reduce_rows,
    strongest,
    with_data,
)
from skcommunity._graph.labels import compact, group_medians, links_inside
from skcommunity._graph.network import Neighbors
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
    if is_new.all():
        return others
    merged = sp.vstack([fitted[known[~is_new]], others], format="csr")
    return merged[np.argsort(np.argsort(is_new, kind="stable"))]


# How far each fitted row lies outside its community: from 0 to 1, with 1/2 for a typical member.

_ROUNDING = 1e-12


def table_outlier_scores(reach: Array, labels: Array, k: int, are_directions: bool) -> Array:
    """Compare each row's ``reach``, the distance to its ``k``-th neighbour, with its community's median.

    Noise and communities of at most ``k`` rows have no standard of their own, so that of the whole table holds. It also
    holds for a looser community of rows that ``are_directions``, as embeddings are. Their distances have one scale, on
    which rows that share no topic lie far apart even if they are each other's nearest.
    """
    usable = reach[(reach > 0) & (reach < np.inf)]
    if not len(usable):
        return np.full(len(reach), 0.5)
    reach = np.maximum(reach, usable.min())
    groups = compact(labels + 1)
    has_standard = (labels >= 0) & (np.bincount(groups)[groups] > k)
    medians = np.minimum(group_medians(groups, reach), np.median(usable) if are_directions else usable.max())
    typical = np.where(has_standard, medians[groups], np.median(usable))
    return np.asarray(1 / (1 + typical / reach))


def graph_outlier_scores(links: Graph, labels: Array) -> Array:
    """A node's weight into its community is held against the median of the members'."""
    links = links._replace(weights=links.weights / links.weights.max(initial=0))
    inside = np.where(labels >= 0, links_inside(links, one_hot(labels + 1)), 0)
    groups = compact(labels + 1)
    typical = np.maximum(group_medians(groups, inside)[groups], _ROUNDING)
    return np.asarray(typical / (typical + inside))


def typicality(outlier_scores: Array) -> Array:
    """Turn outlier scores into a factor: 1 up to the typical member, then falling with the square of the distance."""
    beyond = np.maximum(outlier_scores, 0.5)
    return np.asarray(((1 - beyond) / beyond) ** 2)
