"""Candidates for tables: the peaks of a density that common neighbours estimate."""

import numpy as np

from skcommunity._graph.components import find, flatten
from skcommunity._graph.csr import Graph, offsets
from skcommunity._graph.labels import compact
from skcommunity._graph.network import Neighbors
from skcommunity._utils.compiling import helper, kernel
from skcommunity._utils.threads import arc_blocks, check_cancelled, in_parallel, parallel_map, row_blocks
from skcommunity._utils.typing import Array

SCALES = (6, 9, 13, 20, 30, 45, 68)
DEPTHS = (1, 1.5, 2, 2.5, 3, 4, 5)


def intrinsic_dimension(neighbors: Neighbors) -> float:
    """From how fast distance grows between the 10th and the 20th neighbour; within 1 to 10.

    Nearer neighbours are left out: in texts they are often near-copies, which would suggest few dimensions.
    """
    far = min(20, neighbors.distances.shape[1])
    near, sample = max(far // 2, 1), neighbors.distances[:: 1 + len(neighbors.distances) // 5000]
    with np.errstate(divide="ignore", invalid="ignore"):
        growth = np.log(sample[:, far - 1] / sample[:, near - 1]) / np.log(far / near)
    growth = growth[np.isfinite(growth)]
    return float(1 / np.clip(np.median(growth), 0.1, 1)) if len(growth) else 1.0


def log_reach(neighbors: Neighbors, k: int) -> Array:
    """The logarithm of each row's distance to its k-th neighbour, kept finite."""
    reach = neighbors.distances[:, min(k, neighbors.distances.shape[1]) - 1]
    usable = reach[(reach > 0) & (reach < np.inf)]
    if not len(usable):
        return np.zeros(len(reach))
    return np.log(np.clip(reach, usable.min(), usable.max()) / usable.max())


@kernel
def _mutual_scales(start: int, stop: int, nearest: Array, scale_of: Array, mutual: Array) -> None:
    """The first scale at which a row and each of its nearest list one another."""
    width = nearest.shape[1]
    for row in range(start, stop):
        for rank in range(width):
            other, found = nearest[row, rank], np.int32(0)
            for back in range(width):
                found |= np.int32(width - back) if nearest[other, back] == row else np.int32(0)
            mutual[row, rank] = scale_of[max(rank, width - found) if other >= 0 else width]


@kernel
def _count_shared(
    start: int, stop: int, firsts: Array, targets: Array, nearest: Array, scales: Array, counts: Array, marks: Array
) -> None:
    """For every edge and scale at once, how many rows both ends list. ``scales`` says when a row joins a list."""
    width, never = nearest.shape[1], len(counts)
    tally = np.zeros(4 * 16, np.int64)  # four tallies in turn, so that increments need not wait for each other
    for row in range(start, stop):
        for rank in range(width):
            marks[nearest[row, rank] + 1] = scales[row if len(scales) > 1 else 0, rank]
        marks[0] = never
        for edge in range(firsts[row], firsts[row + 1]):
            other = np.uint32(targets[edge])
            line = other if len(scales) > 1 else np.uint32(0)
            for rank in range(width):
                tally[
                    np.uint64(16 * (rank & 3) + max(marks[np.uint32(nearest[other, rank] + 1)], scales[line, rank]))
                ] += 1
            total = 0
            for scale in range(never):
                for copy in range(0, 64, 16):
                    total += tally[copy + scale]
                    tally[copy + scale] = 0
                counts[scale, edge] = total
        for rank in range(width):
            marks[nearest[row, rank] + 1] = never


@helper
def _root_pair(parent: Array, first: int, second: int) -> tuple[int, int]:
    first, second = find(parent, np.int64(first)), find(parent, np.int64(second))
    return min(first, second), max(first, second)


@kernel
def _span(order: Array, sources: Array, targets: Array, parent: Array) -> int:
    """Kruskal's algorithm. Moves the tree's edges to the front of ``order``."""
    kept = 0
    for position in range(len(order)):
        edge = order[position] & 0xFFFFFFFF
        low, high = _root_pair(parent, sources[edge], targets[edge])
        if low != high:
            parent[high], order[kept] = low, edge
            kept += 1
    return kept


@kernel
def _flood(
    sources: Array, targets: Array, heights: Array, depth: float, least: int, parent: Array, sizes: Array, peaks: Array
) -> None:
    """Join along edges of falling height, except between two real groups that both stand ``depth`` above."""
    for edge in range(len(heights)):
        low, high = _root_pair(parent, sources[edge], targets[edge])
        if min(sizes[low], sizes[high]) < least or min(peaks[low], peaks[high]) - heights[edge] <= depth:
            parent[high], peaks[low] = low, max(peaks[low], peaks[high], heights[edge])
            sizes[low] += sizes[high]
    flatten(parent)


def _cut_at_valleys(n_nodes: int, sources: Array, targets: Array, heights: Array, least: int) -> list[Array]:
    steps = np.rint((heights.max() - heights) * 2**12).astype(np.int64)
    order = (steps << 32) | np.arange(len(heights))
    order.sort()
    tree = order[: _span(order, sources, targets, np.arange(n_nodes, dtype=np.int32))]
    edges, partitions = (sources[tree], targets[tree], heights[tree]), []
    # The more rows, the deeper the deepest valley that chance makes.
    for depth in np.array(DEPTHS) * max(1, np.sqrt(np.log(n_nodes) / np.log(10_000))):
        check_cancelled()
        parent = np.arange(n_nodes, dtype=np.int32)
        _flood(*edges, depth, least, parent, np.ones(n_nodes, np.int32), np.full(n_nodes, -np.inf))
        partitions.append(compact(parent))
    return partitions


def peak_partitions(graph: Graph, neighbors: Neighbors) -> list[Array]:
    """A partition for each kind of density, scale and depth, in that order."""
    n_nodes, width = neighbors.indices.shape
    ks = [k for k in SCALES if k <= min(width, n_nodes // 3)] or [max(1, min(width, n_nodes // 3))]
    nearest = np.ascontiguousarray(neighbors.indices[:, : ks[-1]])
    sources = graph.sources
    upper = sources < graph.indices
    sources, targets = sources[upper], graph.indices[upper]
    firsts = offsets(np.bincount(sources, minlength=n_nodes))

    scale_of = np.searchsorted(ks, np.arange(ks[-1] + 1), side="right").astype(np.uint8)
    mutual = np.empty(nearest.shape, np.uint8)
    in_parallel(_mutual_scales, row_blocks(n_nodes, 2**12), nearest, scale_of, mutual)
    counts = np.empty((2, len(ks), len(sources)), np.uint8)
    for scales, result in zip((scale_of[None, :], mutual), counts, strict=True):
        arguments = firsts, targets, nearest, scales, result
        in_parallel(
            _count_shared, arc_blocks(firsts), *arguments, scratch=lambda: (np.full(n_nodes + 1, len(ks), np.uint8),)
        )
    dimension = intrinsic_dimension(neighbors)

    def cut(setting: tuple[int, int]) -> list[Array]:
        k = ks[setting[1]]
        heights = np.log1p(np.arange(k + 1.0))[counts[setting]]
        if not setting[0]:  # shared rows per volume; mutual neighbours need no volume, as they adapt to density
            reach = dimension * log_reach(neighbors, k)
            heights -= np.maximum(reach[sources], reach[targets])
        heights *= np.sqrt(k) / 2  # the noise of a count's logarithm falls with its root
        return _cut_at_valleys(n_nodes, sources, targets, heights, min(max(5, k // 2), 1 + n_nodes // 5))

    return [labels for group in parallel_map(cut, list(np.ndindex(counts.shape[:2]))) for labels in group]
