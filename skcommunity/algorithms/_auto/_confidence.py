"""How sure each label is, from what a fitted model keeps."""

import numpy as np

from skcommunity._fitted.outliers import typicality
from skcommunity._fitted.placement import FittedData
from skcommunity._fitted.table import FittedTable
from skcommunity._graph.covers import share_inside
from skcommunity._graph.labels import compact
from skcommunity._utils.typing import Array

_STEPS = 3  # of a walk; one step alone would be sure of all but the last rows before a border


def confidence(data: FittedData, labels: Array) -> Array:
    """For a graph, the share of a node's weight that stays in its community. For a table, the chance that a short walk
    along nearest rows stays there, times how typical the row is. Both are by row, and 0 for noise.
    """
    if not isinstance(data, FittedTable):
        return np.where(labels < 0, 0, share_inside(data.training_links(), labels))
    own = compact(labels[data.rows] + 1)
    is_inside = (own[data.nearest] == own[:, None]) & (data.nearest >= 0)
    # A small community cannot fill its rows' lists. Each row counts as one of its own neighbours.
    room = np.minimum(np.bincount(own)[own], 1 + data.nearest.shape[1])
    staying = np.ones(len(own), np.float32)
    for _ in range(_STEPS):
        staying = (staying + np.einsum("ij,ij->i", staying[data.nearest], is_inside)) / room
    return np.where(labels < 0, 0, staying[data.node_of_row] * typicality(data.outlier_scores(labels)))
