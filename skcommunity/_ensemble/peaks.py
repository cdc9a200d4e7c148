"""Partitions of a table by the peaks of a density that common neighbours estimate.

Each link has a height: the logarithm of the density around it, in units of twice its sampling noise. Two groups stay
apart if both have a peak that stands a given depth above the highest link between them.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from skcommunity._ensemble.links import count_links
from skcommunity._graph.components import find, flatten, singletons, spanning_edges
from skcommunity._graph.csr import Graph
from skcommunity._graph.labels import compact
from skcommunity._graph.network import Neighbors, links_to
from skcommunity._graph.ordering import CACHED_NODES
from skcommunity._neighbors.density import intrinsic_dimension, log_reach
from skcommunity._utils.compiling import kernel
from skcommunity._utils.threads import (
    ARCS_PER_BLOCK,
    arc_blocks,
    check_cancelled,
    in_parallel,
    parallel_map,
    row_blocks,
)
from skcommunity._utils.typing import Array

SCALES = (6, 9, 13, 20, 30, 45, 68)  # how many neighbours estimate the density; steps of 1.5, as for resolutions
_DEPTHS = (1, 1.5, 2, 2.5, 3, 4, 5)  # from what chance makes everywhere to what it never makes
# The ranks of the neighbours that a row is linked to. The far ones bridge the gaps that chance leaves in one column.
_LINKED_RANKS = np.array([0, 1, 2, 3, 4, 5, 6, 7, 15, 31])
SMALLEST_GROUP = 5  # rows; fewer that lie close together are no evidence of a cluster
_HEIGHT_STEPS = 2**12  # to a unit; heights are rounded so that they sort as integers
# Shared neighbours are counted in several tallies in turn, so that increments need not wait for each other.
_TALLIES = 4
_TALLY_LENGTH = 16


class Links(NamedTuple):
    sources: Array
    targets: Array
    heights: Array


@kernel
def _mutual_scales(start: int, stop: int, nearest: Array, scale_of_rank: Array, mutual: Array) -> None:
    """The first scale at which a row and each of its nearest list one another."""
    width = nearest.shape[1]
    for row in range(start, stop):
        for rank in range(width):
            other = nearest[row, rank]
            from_end = np.int32(0)
            for back in range(width):  # without a break, so that it uses vector instructions
                from_end |= np.int32(width - back) if nearest[other, back] == row else np.int32(0)
            mutual[row, rank] = scale_of_rank[max(rank, width - from_end) if other >= 0 else width]


@kernel
def _count_shared(
    start: int, stop: int, links: Graph, nearest: Array, scales: Array, counts: Array, marks: Array
) -> None:
    """For every link and scale at once, how many rows both ends list.

    ``scales`` says from which scale on each entry of a list counts. It has one row if that is the same for all lists.
    """
    width = nearest.shape[1]
    never = len(counts)
    tallies = np.zeros(_TALLIES * _TALLY_LENGTH, np.int64)
    for row in range(start, stop):
        for rank in range(width):
            marks[nearest[row, rank] + 1] = scales[row if len(scales) > 1 else 0, rank]
        marks[0] = never
        for link in range(links.indptr[row], links.indptr[row + 1]):
            other = np.uint32(links.indices[link])
            line = other if len(scales) > 1 else np.uint32(0)
            for rank in range(width):
                shared_from = max(marks[np.uint32(nearest[other, rank] + 1)], scales[line, rank])
                tallies[np.uint64(_TALLY_LENGTH * (rank & (_TALLIES - 1)) + shared_from)] += 1
            total = 0
            for scale in range(never):
                for first in range(0, len(tallies), _TALLY_LENGTH):
                    total += tallies[first + scale]
                    tallies[first + scale] = 0
                counts[scale, link] = total
        for rank in range(width):
            marks[nearest[row, rank] + 1] = never


@kernel
def _flood(tree: Links, depth: float, least: float, parent: Array, sizes: Array, peaks: Array) -> float:
    """Join along links of falling height, except between two real groups that both stand ``depth`` above.

    Returns the deepest valley that was met between two real groups.
    """
    deepest = 0.0
    for link in range(len(tree.heights)):
        first = find(parent, np.int64(tree.sources[link]))
        second = find(parent, np.int64(tree.targets[link]))
        height = tree.heights[link]
        valley = min(peaks[first], peaks[second]) - height if min(sizes[first], sizes[second]) >= least else 0.0
        deepest = max(deepest, valley)
        if valley <= depth:
            root = min(first, second)
            parent[max(first, second)] = root
            peaks[root] = max(peaks[first], peaks[second], height)
            sizes[root] = sizes[first] + sizes[second]
    flatten(parent)
    return deepest


def _flooded(tree: Links, masses: Array, least: float, depth: float) -> tuple[Array, float]:
    """The partition at a depth, and the deepest valley."""
    check_cancelled()
    parent = singletons(len(masses))
    deepest = _flood(tree, float(depth), float(least), parent, masses.copy(), np.full(len(masses), -np.inf))
    return compact(parent), deepest


def _highest_tree(links: Links, n_nodes: int) -> Links:
    """The spanning forest of the highest links, from the highest down. No other link can join two groups."""
    keys = ((links.heights.max(initial=0) - links.heights) * _HEIGHT_STEPS + 0.5).astype(np.int64)
    keys <<= 32
    keys |= np.arange(len(keys), dtype=np.uint32)
    keys.sort()
    keys &= 0xFFFFFFFF
    kept = spanning_edges(keys, links.sources, links.targets, singletons(n_nodes))
    return Links(links.sources[kept], links.targets[kept], links.heights[kept])


def cut_at_valleys(links: Links, masses: Array, least: float, depths: Sequence[float]) -> list[Array]:
    """A partition for each depth. Groups with a mass under ``least`` are no peaks."""
    tree = _highest_tree(links, len(masses))
    return [_flooded(tree, masses, least, depth)[0] for depth in depths]


def _links(neighbors: Neighbors, width: int) -> Graph:
    """Each link once, from its lower end."""
    ranks = np.unique(np.minimum(_LINKED_RANKS, min(width, neighbors.width) - 1))
    chosen = links_to(neighbors.indices[:, ranks])
    sources = chosen.sources
    ends = np.minimum(sources, chosen.indices), np.maximum(sources, chosen.indices)
    shape = chosen.n_nodes, chosen.n_nodes
    matrix = sp.csr_array((np.ones(len(sources), np.int8), ends), shape=shape)
    return Graph(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32, copy=False), np.empty(0))


def _shared_counts(links: Graph, nearest: Array, scales: list[int]) -> Array:
    """Of all neighbours and of mutual ones × scales × links."""
    n_nodes = len(nearest)
    scale_of_rank = np.searchsorted(scales, np.arange(scales[-1] + 1), side="right").astype(np.uint8)
    mutual = np.empty(nearest.shape, np.uint8)
    in_parallel(
        _mutual_scales, row_blocks(n_nodes, 1 + 2 * ARCS_PER_BLOCK // scales[-1]), nearest, scale_of_rank, mutual
    )

    def marks() -> tuple[Array]:
        return (np.full(n_nodes + 1, len(scales), np.uint8),)

    counts = np.empty((2, len(scales), len(links.indices)), np.uint8)
    for entry_scales, result in zip((scale_of_rank[None, :], mutual), counts, strict=True):
        in_parallel(_count_shared, arc_blocks(links.indptr), links, nearest, entry_scales, result, scratch=marks)
    return counts


def is_rounded(neighbors: Neighbors) -> bool:
    """Whether most rows have two near neighbours at the very same distance."""
    nearest = neighbors.distances[:, : len(_LINKED_RANKS)]
    return bool((nearest[:, 1:] == nearest[:, :-1]).any(axis=1).mean() > 0.5)


def _heights_of_repeats(neighbors: Neighbors, masses: Array, sources: Array, targets: Array) -> Array | float:
    """The root of a count has the same noise as the heights, whatever the count.

    Only rounded rows, whose distances tie, repeat by chance. Among others, the typical mass counts as one.
    """
    if not np.ptp(masses):
        return 0.0
    counts = masses if is_rounded(neighbors) else masses / np.median(masses)
    return np.asarray(np.sqrt(np.minimum(counts[sources], counts[targets])))


def usable_scales(n_rows: int, n_listed: int = SCALES[-1]) -> list[int]:
    """A scale of over a third of the rows would smooth away any cluster."""
    widest = max(1, min(n_listed, n_rows // 3))
    return [k for k in SCALES if k <= widest] or [widest]


def _densities(neighbors: Neighbors, n_links: int, masses: Array, scales: list[int]) -> Callable[[int], Links]:
    """A function from the number of an estimate to the links with its heights. Each scale has two estimates."""
    links = _links(neighbors, n_links)
    sources = links.sources
    targets = links.indices
    counts = _shared_counts(links, np.ascontiguousarray(neighbors.indices[:, : scales[-1]]), scales)
    dimension = intrinsic_dimension(neighbors)
    repeats = _heights_of_repeats(neighbors, masses, sources, targets)

    def estimate(number: int) -> Links:
        is_mutual, scale = divmod(number, len(scales))
        k = scales[scale]
        heights = np.log1p(np.arange(k + 1.0))[counts[is_mutual, scale]]
        if not is_mutual:  # shared rows per volume; mutual neighbours need no volume, as they adapt to density
            log_volumes = dimension * log_reach(neighbors, k)
            heights -= np.maximum(log_volumes[sources], log_volumes[targets])
        heights *= np.sqrt(k) / 2  # the noise of a count's logarithm falls with its root
        heights += repeats
        return Links(sources, targets, heights)

    return estimate


def _least_peak(masses: Array, k: int) -> float:
    """The mass of the smallest group that a density from ``k`` neighbours can show."""
    return float(count_links(len(masses), max(SMALLEST_GROUP, k // 2)) * masses.mean())


def peak_partitions(neighbors: Neighbors, n_links: int, masses: Array, scales: list[int]) -> list[list[Array]]:
    """For each estimate of the density, a partition at each depth. Links reach to the ``n_links``-th neighbour."""
    estimate = _densities(neighbors, n_links, masses, scales)

    def cut(number: int) -> list[Array]:
        return cut_at_valleys(estimate(number), masses, _least_peak(masses, scales[number % len(scales)]), _DEPTHS)

    threads = 1 if len(masses) > CACHED_NODES else None  # each cut holds several arrays over all links
    return parallel_map(cut, range(2 * len(scales)), threads=threads)


def deepest_valley(neighbors: Neighbors, masses: Array) -> float:
    """The depth up to which two peaks stay apart, averaged over the estimates of the density."""
    scales = usable_scales(len(masses), neighbors.width)
    estimate = _densities(neighbors, neighbors.width, masses, scales)
    depths = []
    for number, k in enumerate(2 * scales):
        tree = _highest_tree(estimate(number), len(masses))
        depths.append(_flooded(tree, masses, _least_peak(masses, k), np.inf)[1])
    return float(np.mean(depths))
