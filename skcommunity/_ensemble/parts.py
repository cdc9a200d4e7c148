"""What lies far apart is kept apart: an input's separate parts, and the regions in which they are clustered.

A region holds parts of similar size. So a tiny part never meets a much larger one, and changes nothing in it.
"""

from typing import NamedTuple

import numpy as np

from skcommunity._ensemble.links import WIDEST
from skcommunity._graph.components import components
from skcommunity._graph.labels import compact
from skcommunity._graph.network import Neighbors, links_to, reference_size
from skcommunity._neighbors.density import intrinsic_dimension, kth_distances
from skcommunity._utils.typing import Array

_GAP = 3  # in a plane, a distance this many times the usual one is a gap; chance leaves one only among very few rows
_SIMILAR_SIZE = 3  # parts within this factor of a region's largest belong to it
_FEW_COMPONENTS = 8  # more of a similar size are clustered in one pass, which bounds the time
_LEAST_TIGHT_SHARE = 0.25  # of the rows; chance puts under a tenth into tight groups, even in one column


class TightGroups(NamedTuple):
    """Groups of three rows or more, whose members have all the others before a gap in their lists."""

    labels: Array  # any other row has a label of its own
    radii: Array  # each row's last distance before its gap; infinite if it is in no group
    tightness: float  # the median ratio of the distances after and before the gap


def _least_jump(neighbors: Neighbors) -> float:
    """From one distance in a row's list to a later one, that shows a gap.

    In many dimensions distances vary little, so a smaller jump spans as much empty volume as ``_GAP`` in a plane.
    """
    return float(_GAP ** min(1, 2 / intrinsic_dimension(neighbors)))


def tight_groups(neighbors: Neighbors) -> TightGroups | None:
    """None unless such groups make up much of the table."""
    if neighbors.width < 3:
        return None
    before = neighbors.distances[:, 1:-1]
    after = neighbors.distances[:, 2:]
    rows = np.flatnonzero(((after / _least_jump(neighbors) > before) & (after < np.inf)).any(axis=1))
    n_nodes = len(before)
    if len(rows) < _LEAST_TIGHT_SHARE * n_nodes:
        return None
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        jumps = np.where((after[rows] > 0) & (after[rows] < np.inf), after[rows] / before[rows], 0)
    n_others = np.zeros(n_nodes, np.int32)
    n_others[rows] = 2 + jumps.argmax(axis=1)
    inner = np.where(np.arange(neighbors.width) < n_others[:, None], neighbors.indices, -1)
    labels = components(links_to(inner), within=n_others)
    is_tight = (np.bincount(labels)[labels] == n_others + 1) & (n_others > 0)
    if is_tight.mean() < _LEAST_TIGHT_SHARE:
        return None
    labels = compact(np.where(is_tight, labels, n_nodes + np.arange(n_nodes)))
    radii = np.where(is_tight, neighbors.distances[np.arange(n_nodes), n_others - 1], np.inf)
    return TightGroups(labels, radii, float(np.median(jumps.max(axis=1)[is_tight[rows]])))


def table_parts(neighbors: Neighbors, tight: TightGroups | None) -> Array:
    """Rows are in one part if a chain of listed neighbours joins them without crossing a gap."""
    n_nodes = len(neighbors.indices)
    reach = kth_distances(neighbors, reference_size(n_nodes))
    if tight is not None:
        reach = np.minimum(reach, tight.radii)
    reach = np.maximum(reach, np.median(reach))  # a dense spot is not cut off from what surrounds it
    jump = _least_jump(neighbors)
    indices = neighbors.indices[:, :WIDEST]
    is_near = neighbors.distances[:, :WIDEST] <= np.minimum(jump * reach[:, None], _GAP * reach[indices])
    return components(links_to(np.where(is_near, indices, -1)))


def regions(parts: Array) -> list[Array]:
    """The nodes of each region, from that of the largest parts down."""
    sizes = np.bincount(parts)[parts]
    found = []
    largest = sizes.max()
    while largest:
        is_smaller = sizes * _SIMILAR_SIZE < largest
        found.append(np.flatnonzero((sizes <= largest) & ~is_smaller))
        largest = sizes[is_smaller].max(initial=0)
    return found


def graph_regions(parts: Array) -> list[Array]:
    """As ``regions``, but a few components are each a region of their own, since no edge makes one bear on another."""
    found = []
    for nodes in regions(parts):
        labels, sizes = np.unique(parts[nodes], return_counts=True)
        if len(labels) > _FEW_COMPONENTS:
            found.append(nodes)
        else:
            found += [nodes[parts[nodes] == label] for label in labels[np.argsort(-sizes, kind="stable")]]
    return found
