"""How far each fitted row lies outside its community: from 0 to 1, with 1/2 for a typical member."""

import numpy as np

from skcommunity._graph.covers import links_inside
from skcommunity._graph.csr import Graph
from skcommunity._graph.labels import compact, group_medians
from skcommunity._graph.sparse import one_hot
from skcommunity._utils.typing import Array

_ROUNDING = 1e-12


def table_outlier_scores(reach: Array, labels: Array, k: int, are_directions: bool) -> Array:
    """``reach`` is each row's distance to its ``k``-th neighbour. It is held against the median of its community.

    Noise and communities of at most ``k`` rows have no standard of their own, so that of the whole table holds.
    It also holds for a looser community of rows that ``are_directions``, as embeddings are. Their distances have one
    scale, on which rows that share no topic lie far apart even if they are each other's nearest.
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
    """1 up to the typical member, and then falling with the square of the distance."""
    beyond = np.maximum(outlier_scores, 0.5)
    return np.asarray(((1 - beyond) / beyond) ** 2)
