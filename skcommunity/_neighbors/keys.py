"""Search results as sortable keys.

A key holds a distance, rounded to 21 binary digits, above a 31-bit row number. Sorting keys breaks ties by row
and hides rounding noise, so exact searches agree however the table is scaled, blocked or spread over workers.
"""

from typing import Any, NamedTuple, Protocol

import numpy as np

from skcommunity._utils.compiling import helper
from skcommunity._utils.typing import Array, Index

ROW_MASK = 2**31 - 1
HALF_STEP = 2**30
EMPTY = 0x7FF0000000000000 | ROW_MASK  # no row, infinitely far
_FARTHEST = 1e308  # an infinite distance is an unknown one
SPAN = 64  # distances that one vector test can rule out together


class Search(Protocol):
    points: Any

    def nearest(self, queries: Any, k: int, radius: float) -> Array:
        """Sorted keys, queries × k, of the nearest points within ``radius``, padded with EMPTY."""


def pack(distances: Array, rows: Array) -> Array:
    bits = (np.maximum(distances, 0, dtype=np.float64) + 0.0).view(np.int64)
    return np.where(np.isfinite(distances), ((bits + HALF_STEP) & ~ROW_MASK) | rows, EMPTY)


def smallest(keys: Array, k: int) -> Array:
    """The ``k`` smallest keys of each row, sorted and padded."""
    if keys.shape[1] > 2 * k:
        keys = np.partition(keys, k - 1, axis=1)[:, :k]
    result = np.full((len(keys), k), EMPTY)
    result[:, : keys.shape[1]] = np.sort(keys, axis=1)[:, :k]
    return result


@helper
def make_key(distance: float, row: Index) -> int:
    return int(((np.float64(distance).view(np.int64) + HALF_STEP) & ~ROW_MASK) | row)


@helper
def _median_to_end(keys: Array, low: int, high: int) -> None:
    """Put the median of the first, middle and last key last."""
    middle = (low + high) >> 1
    if keys[middle] < keys[low]:
        keys[middle], keys[low] = keys[low], keys[middle]
    if keys[high] < keys[low]:
        keys[high], keys[low] = keys[low], keys[high]
    if keys[middle] < keys[high]:
        keys[middle], keys[high] = keys[high], keys[middle]


@helper
def keep_smallest(keys: Array, count: int, k: int) -> float:
    """Move the ``k`` smallest of the first ``count`` keys to the front. Returns a bound on their distances."""
    low = 0
    high = count - 1
    while low < high:  # quickselect
        _median_to_end(keys, low, high)
        pivot = keys[high]
        split = np.uint64(low)
        for position in range(np.uint64(low), np.uint64(high)):  # branch-free: the comparison is a coin flip
            key = keys[position]
            keys[position] = keys[split]
            keys[split] = key
            split += np.uint64(key < pivot)
        keys[high] = keys[split]
        keys[split] = pivot
        rank = int(np.int64(split))
        if rank >= k - 1:
            high = rank - 1
        if rank <= k - 1:
            low = rank + 1
    return float(np.int64(min(keys[k - 1] | ROW_MASK, EMPTY - ROW_MASK)).view(np.float64))


class Best(NamedTuple):
    """The nearest points that each query has met so far."""

    keys: Array  # queries × 2k, unsorted; a full row is cut back to its best k
    counts: Array
    bounds: Array  # no farther point can be among the k nearest

    @classmethod
    def empty(cls, n_queries: int, k: int, radius: float) -> "Best":
        bounds = np.full(n_queries, min(float(radius), _FARTHEST))
        return cls(np.full((n_queries, 2 * k), EMPTY), np.zeros(n_queries, np.int64), bounds)

    def sorted_keys(self) -> Array:
        return smallest(self.keys, self.keys.shape[1] // 2)


@helper
def offer(best: Best, query: Index, distance: float, point: Index) -> None:
    """Keep a point if it may be among the query's nearest."""
    if distance <= best.bounds[query]:
        best.keys[query, best.counts[query]] = make_key(distance, point)
        best.counts[query] += 1
        room = best.keys.shape[1]
        if best.counts[query] == room:
            best.bounds[query] = min(best.bounds[query], keep_smallest(best.keys[query], room, room // 2))
            best.counts[query] = room // 2
