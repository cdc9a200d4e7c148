"""What the distances to a row's neighbours say of the density around it."""

import numpy as np

from skcommunity._graph.network import Neighbors
from skcommunity._utils.typing import Array

_MOST_DIMENSIONS = 10  # beyond this, twenty neighbours cannot tell dimensions apart
FAR_RANK = 20
_TIED_RANKS = 10  # the neighbours among which a tie shows rounding
_SAMPLED_ROWS = 5000  # enough for a median


def intrinsic_dimension(neighbors: Neighbors) -> float:
    """From how fast distance grows between the 10th and the 20th neighbour; within 1 to 10.

    Nearer neighbours are left out: in texts they are often near-copies, which would suggest few dimensions.
    """
    far = min(FAR_RANK, neighbors.width)
    near = max(far // 2, 1)
    sample = neighbors.distances[:: 1 + len(neighbors.distances) // _SAMPLED_ROWS]
    with np.errstate(divide="ignore", invalid="ignore"):
        growth = np.log(sample[:, far - 1] / sample[:, near - 1]) / np.log(far / near)
    growth = growth[np.isfinite(growth)]
    return float(1 / np.clip(np.median(growth), 1 / _MOST_DIMENSIONS, 1)) if len(growth) else 1.0


def is_rounded(neighbors: Neighbors) -> bool:
    """Whether most rows have two near neighbours at the very same distance."""
    nearest = neighbors.distances[:, :_TIED_RANKS]
    return bool((nearest[:, 1:] == nearest[:, :-1]).any(axis=1).mean() > 0.5)


def kth_distances(neighbors: Neighbors, k: int) -> Array:
    """Each row's distance to its k-th neighbour. A short list gives its last distance, and an empty one 0."""
    last = np.count_nonzero(neighbors.indices[:, :k] >= 0, axis=1) - 1
    return np.where(last >= 0, neighbors.distances[np.arange(len(last)), last], 0.0)


def log_reach(neighbors: Neighbors, k: int) -> Array:
    """The logarithm of each row's distance to its k-th neighbour, kept finite."""
    reach = neighbors.distances[:, min(k, neighbors.width) - 1]
    usable = reach[(reach > 0) & (reach < np.inf)]
    if not len(usable):
        return np.zeros(len(reach))
    return np.log(np.clip(reach, usable.min(), usable.max()) / usable.max())
