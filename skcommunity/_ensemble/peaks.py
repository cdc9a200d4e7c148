"""Partitions of a table by the peaks of a density that common neighbours estimate.

Each link has a height: the logarithm of the density around it, in units of twice its sampling noise. Two groups stay
apart if both have a peak that stands a given depth above the highest link between them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from skcommunity._ensemble.regions import SMALLEST_GROUP, count_links
from skcommunity._graph.csr import Graph
from skcommunity._graph.labels import compact, find, flatten, narrow_labels, singletons, spanning_edges
from skcommunity._graph.network import Neighbors, links_to
from skcommunity._graph.ordering import CACHED_NODES
from skcommunity._neighbors.graph import intrinsic_dimension, is_rounded, log_reach
from skcommunity._utils.compiling import kernel, prefetch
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
_HEIGHT_STEPS = 2**12  # to a unit; heights are rounded so that they sort as integers
# Shared neighbours are counted in several tallies in turn, so that increments need not wait for each other.
_TALLIES = 4
_TALLY_LENGTH = 16
_LINKS_AHEAD = 4  # whose lists are fetched while the present one is read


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
            prefetch(nearest, nearest[min(row + 1, stop - 1), rank] * width)
            other = nearest[row, rank]
            from_end = np.int32(0)
            for back in range(width):  # without a break, so that it uses vector instructions
                from_end |= np.int32(width - back) if nearest[other, back] == row else np.int32(0)
            mutual[row, rank] = scale_of_rank[max(rank, width - from_end) if other >= 0 else width]


@kernel
def _count_shared(
    start: int, stop: int, links: Graph, nearest: Array, scales: Array, counts: Array, marks: Array, tallies: Array
) -> None:
    """Count, for every link and scale at once, the rows that both ends have as neighbours.

    ``scales`` says from which scale on each entry of a list counts. It has one row if that is the same for all lists.
    """
    width = nearest.shape[1]
    never = len(counts)
    for row in range(start, stop):
        for rank in range(width):
            marks[nearest[row, rank] + 1] = scales[row if len(scales) > 1 else 0, rank]
        marks[0] = never
        for link in range(links.indptr[row], links.indptr[row + 1]):
            ahead = links.indices[min(link + _LINKS_AHEAD, len(links.indices) - 1)] * width
            prefetch(nearest, ahead)
            prefetch(nearest, ahead + width - 1)
            prefetch(scales, ahead if len(scales) > 1 else 0)
            other = np.uint32(links.indices[link])
            line = other if len(scales) > 1 else np.uint32(0)
            for rank in range(width):
                shared_from = max(marks[np.uint32(nearest[other, rank] + 1)], scales[line, rank])
                tallies[np.uint64(_TALLY_LENGTH * (rank & (_TALLIES - 1)) + shared_from)] += 1
            total = 0
            for scale in range(never):
                for first in range(0, _TALLIES * _TALLY_LENGTH, _TALLY_LENGTH):
                    total += tallies[first + scale]
                    tallies[first + scale] = 0
                counts[scale, link] = total
        for rank in range(width):
            marks[nearest[row, rank] + 1] = never


@kernel
def _flood(tree: Links, depth: float, least: float, parent: Array, sizes: Array, peaks: Array) -> None:
    """Join along links of falling height, except between two real groups that both stand ``depth`` above."""
    for link in range(len(tree.heights)):
        first = find(parent, np.int64(tree.sources[link]))
        second = find(parent, np.int64(tree.targets[link]))
        height = tree.heights[link]
        valley = min(peaks[first], peaks[second]) - height if min(sizes[first], sizes[second]) >= least else 0.0
        if valley <= depth:
            root = min(first, second)
            parent[max(first, second)] = root
            peaks[root] = max(max(peaks[first], peaks[second]), height)
            sizes[root] = sizes[first] + sizes[second]
    flatten(parent)


def _cut_at_depth(tree: Links, node_weights: Array, least: float, depth: float) -> Array:
    check_cancelled()
    parent = singletons(len(node_weights))
    _flood(tree, float(depth), float(least), parent, node_weights.copy(), np.full(len(node_weights), -np.inf))
    return compact(parent)


def _link_blocks(n_links: int) -> list[slice]:
    """Split the links into blocks, since arithmetic on all at once would hold several arrays of their length."""
    return [slice(*block) for block in row_blocks(n_links, ARCS_PER_BLOCK)]


def _highest_tree(links: Links, n_nodes: int) -> Links:
    """The spanning forest of the highest links, from the highest down. No other link can join two groups."""
    highest = links.heights.max(initial=0)
    keys = np.arange(len(links.heights), dtype=np.int64)
    for block in _link_blocks(len(keys)):
        keys[block] |= ((highest - links.heights[block]) * _HEIGHT_STEPS + 0.5).astype(np.int64) << 32
    keys.sort()
    keys &= 0xFFFFFFFF
    kept = spanning_edges(keys, links.sources, links.targets, singletons(n_nodes))
    return Links(links.sources[kept], links.targets[kept], links.heights[kept])


def cut_at_valleys(links: Links, node_weights: Array, least: float, depths: Sequence[float]) -> list[Array]:
    """A partition for each depth. Groups with a weight under ``least`` are no peaks."""
    tree = _highest_tree(links, len(node_weights))
    return [narrow_labels(_cut_at_depth(tree, node_weights, least, depth)) for depth in depths]


def _choose_links(nearest: Array, width: int) -> Graph:
    """Each link once, from its lower end."""
    ranks = np.unique(np.minimum(_LINKED_RANKS, min(width, nearest.shape[1]) - 1))
    chosen = links_to(nearest[:, ranks])
    lower = np.minimum(chosen.sources, chosen.indices)
    higher = np.maximum(chosen.sources, chosen.indices, out=chosen.indices)
    matrix = sp.csr_array((np.ones(len(lower), np.int8), (lower, higher)), shape=(chosen.n_nodes, chosen.n_nodes))
    return Graph(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32), np.empty(0))


def _shared_counts(links: Graph, nearest: Array, scales: list[int]) -> Array:
    """Count shared neighbours. The axes are: all neighbours or mutual ones, the scales, and the links."""
    n_nodes = len(nearest)
    scale_of_rank = np.searchsorted(scales, np.arange(scales[-1] + 1), side="right").astype(np.uint8)
    mutual = np.empty(nearest.shape, np.uint8)
    in_parallel(
        _mutual_scales, row_blocks(n_nodes, 1 + 2 * ARCS_PER_BLOCK // scales[-1]), nearest, scale_of_rank, mutual
    )

    def scratch() -> tuple[Array, Array]:
        return np.full(n_nodes + 1, len(scales), np.uint8), np.zeros(_TALLIES * _TALLY_LENGTH, np.int64)

    counts = np.empty((2, len(scales), len(links.indices)), np.uint8)
    for entry_scales, result in zip((scale_of_rank[None, :], mutual), counts, strict=True):
        in_parallel(_count_shared, arc_blocks(links.indptr), links, nearest, entry_scales, result, scratch=scratch)
    return counts


def _counts_of_repeats(neighbors: Neighbors, node_weights: Array) -> Array | None:
    """How often each row counts. Only rounded rows repeat by chance; among others, the median weight counts as 1."""
    if not np.ptp(node_weights):
        return None
    return node_weights if is_rounded(neighbors) else node_weights / np.median(node_weights)


def usable_scales(n_rows: int, n_listed: int = SCALES[-1]) -> list[int]:
    """List the scales to use. One of over a third of the rows would smooth away any cluster."""
    widest = max(1, min(n_listed, n_rows // 3))
    return [k for k in SCALES if k <= widest] or [widest]


@dataclass(frozen=True)
class Densities:
    """Estimates of the density around each link. Each scale has two: from all neighbours, and from mutual ones."""

    node_weights: Array
    scales: list[int]
    sources: Array
    targets: Array
    shared: Array  # how many rows both ends list, as _shared_counts gives it
    log_volumes: list[Array]  # of the ball around each row, at each scale
    repeats: Array | None  # how many times each row counts, if not all count the same

    @classmethod
    def of(cls, neighbors: Neighbors, n_links: int, node_weights: Array, scales: list[int]) -> "Densities":
        """Estimate the densities on links that reach to the ``n_links``-th neighbour."""
        dimension = intrinsic_dimension(neighbors)
        log_volumes = [dimension * log_reach(neighbors, k) for k in scales]
        repeats = _counts_of_repeats(neighbors, node_weights)
        nearest = neighbors.indices
        del neighbors  # frees the distances, if they are a copy
        links = _choose_links(nearest, n_links)
        shared = _shared_counts(links, np.ascontiguousarray(nearest[:, : scales[-1]]), scales)
        return cls(node_weights, scales, links.sources, links.indices, shared, log_volumes, repeats)

    @property
    def n_estimates(self) -> int:
        return 2 * len(self.scales)

    def least_peak(self, estimate: int) -> float:
        """The weight of the smallest group that an estimate can show."""
        k = self.scales[estimate % len(self.scales)]
        return float(count_links(len(self.node_weights), max(SMALLEST_GROUP, k // 2)) * self.node_weights.mean())

    def links(self, estimate: int) -> Links:
        is_mutual, scale = divmod(estimate, len(self.scales))
        k = self.scales[scale]
        log_counts = np.log1p(np.arange(k + 1.0))
        log_volumes = self.log_volumes[scale]
        all_heights = np.empty(len(self.sources))
        for block in _link_blocks(len(all_heights)):
            sources = self.sources[block]
            targets = self.targets[block]
            heights = log_counts[self.shared[is_mutual, scale, block]]
            if not is_mutual:  # shared rows per volume; mutual neighbours need no volume, as they adapt to density
                heights -= np.maximum(log_volumes[sources], log_volumes[targets])
            heights *= np.sqrt(k) / 2  # the noise of a count's logarithm falls with its root
            if self.repeats is not None:  # the root of a count has the same noise as the heights
                heights += np.sqrt(np.minimum(self.repeats[sources], self.repeats[targets]))
            all_heights[block] = heights
        return Links(self.sources, self.targets, all_heights)


def partition_by_peaks(densities: Densities) -> list[list[Array]]:
    """For each estimate of the density, a partition at each depth."""
    node_weights = densities.node_weights

    def cut(estimate: int) -> list[Array]:
        return cut_at_valleys(densities.links(estimate), node_weights, densities.least_peak(estimate), _DEPTHS)

    threads = 1 if len(node_weights) > CACHED_NODES else None  # each cut holds several arrays over all links
    return parallel_map(cut, range(densities.n_estimates), threads=threads)
