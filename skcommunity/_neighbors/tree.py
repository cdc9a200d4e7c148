"""Exact search in a k-d tree, for narrow tables. Distances are squared.

SciPy's and scikit-learn's trees break ties by their layout, which would make labels depend on how a table is blocked.
"""

from typing import NamedTuple

import numpy as np

from skcommunity._neighbors.keys import EMPTY, ROW_MASK, keep_smallest, make_key
from skcommunity._utils.compiling import helper, kernel
from skcommunity._utils.threads import Block, in_parallel, parallel_map, row_blocks
from skcommunity._utils.typing import Array

_GUESS_MARGIN = 1.6  # a query seldom reaches further than this times the one before it
_POINTS_PER_BLOCK = 2**14
_KEYS_PER_BLOCK = 2**16


class _Tree(NamedTuple):
    """A full binary tree. Cell 1 is the root, and the children of cell c are 2c and 2c + 1."""

    columns: Array  # the points in the tree's order, transposed
    order: Array
    low: Array  # each cell's box
    high: Array
    depth: int


class _Walk(NamedTuple):
    """Scratch space for one query."""

    cells: Array  # a stack
    gaps: Array  # the distance to each of them
    squares: Array  # to the points of a leaf
    found: Array  # keys


@helper
def _first_point(tree: _Tree, level: int, place: int) -> int:
    """The first point of the cell at this place in its level."""
    return (place * len(tree.order)) >> level


@helper
def _bound_cell(tree: _Tree, cell: int, begin: int, end: int) -> int:
    """Set a cell's box, and give its widest axis."""
    widest = 0
    for axis in range(len(tree.columns)):
        least = np.inf
        most = -np.inf
        for point in range(np.uint64(begin), np.uint64(end)):
            least = min(least, tree.columns[axis, point])
            most = max(most, tree.columns[axis, point])
        tree.low[cell, axis] = least
        tree.high[cell, axis] = most
        if most - least > tree.high[cell, widest] - tree.low[cell, widest]:
            widest = axis
    return widest


@kernel
def _split_cells(start: int, stop: int, level: int, tree: _Tree, keys: Array, spare: Array) -> None:
    """Bound each cell of a level, and split it at the median of its widest column."""
    columns = tree.columns
    for place in range(start, stop):
        cell = (1 << level) + place
        begin = _first_point(tree, level, place)
        end = _first_point(tree, level, place + 1)
        widest = _bound_cell(tree, cell, begin, end)
        if level == tree.depth:
            continue
        for point in range(begin, end):
            keys[point] = make_key(abs(columns[widest, point] - tree.low[cell, widest]), point)
        keep_smallest(keys[begin:end], end - begin, _first_point(tree, level + 1, 2 * place + 1) - begin)
        for axis in range(len(columns)):
            for point in range(begin, end):
                spare[point] = columns[axis, keys[point] & ROW_MASK]
            for point in range(begin, end):
                columns[axis, point] = spare[point]
        for point in range(begin, end):
            keys[point] = tree.order[keys[point] & ROW_MASK]
        for point in range(begin, end):
            tree.order[point] = keys[point]


@helper
def _distance_to_cell(tree: _Tree, query: Array, cell: int) -> float:
    total = 0.0
    for axis in range(len(query)):
        gap = max(max(tree.low[cell, axis] - query[axis], query[axis] - tree.high[cell, axis]), 0.0)
        total += gap * gap
    return total


@helper
def _scan_leaf(tree: _Tree, query: Array, place: int, bound: float, walk: _Walk, count: int) -> int:
    """Add the leaf's points within ``bound`` to the ``count`` keys found, and count them anew."""
    begin = _first_point(tree, tree.depth, place)
    size = np.uint64(_first_point(tree, tree.depth, place + 1) - begin)
    first = np.uint64(begin)
    squares = walk.squares
    for point in range(size):
        squares[point] = 0.0
    for axis in range(len(query)):
        coordinate = query[axis]
        for point in range(size):
            difference = tree.columns[axis, first + point] - coordinate
            squares[point] += difference * difference
    hits = 0
    for point in range(size):
        hits += squares[point] <= bound
    if hits:
        for point in range(size):
            walk.found[np.uint64(count)] = make_key(squares[point], tree.order[first + point])
            count += squares[point] <= bound
    return count


@helper
def _walk(tree: _Tree, query: Array, k: int, bound: float, walk: _Walk) -> int:
    """Visit the cells within ``bound``, the nearer child first. Returns how many keys were found."""
    count = 0
    top = 1
    walk.cells[0] = 1
    walk.gaps[0] = 0.0
    first_leaf = 1 << tree.depth
    while top:
        top -= 1
        cell = walk.cells[top]
        if walk.gaps[top] > bound:
            continue
        if cell < first_leaf:
            left = _distance_to_cell(tree, query, 2 * cell)
            right = _distance_to_cell(tree, query, 2 * cell + 1)
            walk.cells[top] = 2 * cell + (left <= right)
            walk.gaps[top] = max(left, right)
            walk.cells[top + 1] = 2 * cell + (left > right)
            walk.gaps[top + 1] = min(left, right)
            top += 2
            continue
        count = _scan_leaf(tree, query, cell - first_leaf, bound, walk, count)
        if count >= 2 * k:
            bound = min(bound, keep_smallest(walk.found, count, k))
            count = k
    return count


@kernel
def _query(tree: _Tree, queries: Array, radius: float, walk: _Walk, keys: Array) -> None:
    """Search for queries that come in spatial order, so that the last one's reach is a good first guess.

    Too short a guess finds fewer than k points, and the search is repeated without it.
    """
    k = keys.shape[1]
    reach = np.inf
    for row in range(len(queries)):
        guess = min(radius, _GUESS_MARGIN * reach)
        while True:
            count = _walk(tree, queries[row], k, guess, walk)
            reach = keep_smallest(walk.found, count, k) if count >= k else np.inf
            if reach <= guess or guess == radius:
                break
            guess = radius
        for rank in range(k):
            keys[row, rank] = walk.found[rank] if rank < count else EMPTY


def _build(points: Array) -> _Tree:
    n_points, n_columns = points.shape
    leaf_size = 32 if n_columns <= 4 else 128  # in more dimensions, boxes rule out less
    depth = ((n_points - 1) // leaf_size).bit_length()
    low, high = np.empty((2, 2 << depth, n_columns))
    tree = _Tree(np.array(points.T, order="C"), np.arange(n_points), low, high, depth)
    keys = np.empty(n_points, np.int64)
    spare = np.empty(n_points)
    for level in range(depth + 1):
        cells_per_block = 1 + (_POINTS_PER_BLOCK << level) // n_points
        in_parallel(_split_cells, row_blocks(1 << level, cells_per_block), level, tree, keys, spare)
    return tree


class TreeSearch:
    def __init__(self, points: Array) -> None:
        self.points = points
        self._tree = _build(points)

    def nearest(self, queries: Array, k: int, radius: float) -> Array:
        tree = self._tree
        order = tree.order if queries is self.points else _build(queries).order
        keys = np.empty((len(queries), k), np.int64)
        leaf_size = (len(tree.order) >> tree.depth) + 1

        def search(block: Block) -> None:
            rows = order[slice(*block)]
            walk = _Walk(
                cells=np.empty(tree.depth + 2, np.int64),
                gaps=np.empty(tree.depth + 2),
                squares=np.empty(leaf_size),
                found=np.empty(2 * k + leaf_size + 1, np.int64),
            )
            found = np.empty((len(rows), k), np.int64)
            _query(tree, queries[rows], float(radius), walk, found)
            found.sort(axis=1)
            keys[rows] = found

        parallel_map(search, row_blocks(len(queries), 1 + _KEYS_PER_BLOCK // max(k, 32)))
        return keys
