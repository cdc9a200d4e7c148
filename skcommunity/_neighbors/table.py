"""A table that can be searched for neighbours."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from skcommunity._graph.csr import for_kernel, offsets
from skcommunity._graph.labels import group_members
from skcommunity._graph.network import REFERENCE_NEIGHBORS, Neighbors
from skcommunity._graph.validation import hash_rows, own_copy
from skcommunity._input.containers import is_lazy
from skcommunity._neighbors.approximate import CellSearch
from skcommunity._neighbors.keys import EMPTY, ROW_MASK, Search
from skcommunity._neighbors.space import Space
from skcommunity._utils.compiling import kernel
from skcommunity._utils.threads import ARCS_PER_BLOCK, in_parallel, row_blocks
from skcommunity._utils.typing import Array

# Which of a table's rows become nodes, where some are equal or weighted.

# Copies of a row form a clique, so only a few are kept: enough to make a community where the table has few
# distinct rows, and too few to hide the shapes of a large table of rounded values.
_FEWEST_COPIES = 3
_MOST_COPIES = 50
_NODES_FOR_COPIES = 1000  # between those bounds, a table is filled up to so many nodes


class Thinned(NamedTuple):
    rows: Array  # behind the nodes; a row of weight 3 can stand behind three
    node_of_row: Array  # that of its first copy, or -1 if all copies have weight 0
    is_by_value: bool  # whether the nodes are ordered by their values, and not as the rows are


def thin_repeats(
    hashes: Array, weights: Array | None, keeps_copies: bool, sort_keys: Callable[[Array], Array] | None
) -> Thinned:
    """Choose the rows that become nodes. A table whose typical row counts more than once is a tally, without order.

    Its nodes follow ``sort_keys``, so that repeated rows and the same rows with weights give one result.
    """
    everything = np.arange(len(hashes))
    if weights is None and np.diff(np.sort(hashes)).all():
        return Thinned(everything, everything, is_by_value=False)
    counted = everything if weights is None else np.flatnonzero(weights)
    distinct, kinds = np.unique(hashes[counted], return_inverse=True)
    copies = group_members(kinds)
    node_weights = np.bincount(kinds, None if weights is None else weights[counted])
    most = np.clip(_NODES_FOR_COPIES // len(distinct), _FEWEST_COPIES, _MOST_COPIES) if keeps_copies else 1
    n_kept = np.clip(np.rint(node_weights), 1, most).astype(np.int64)

    firsts = offsets(n_kept)[:-1]
    kind_of_node = np.repeat(np.arange(len(distinct)), n_kept)
    wanted = copies.starts[kind_of_node] + np.arange(len(kind_of_node)) - firsts[kind_of_node]
    rows = counted[copies.nodes[np.minimum(wanted, copies.starts[kind_of_node + 1] - 1)]]
    is_by_value = sort_keys is not None and np.median(node_weights) > 1
    keys = sort_keys(rows[firsts])[kind_of_node] if sort_keys and is_by_value else rows
    order = np.argsort(keys, kind="stable")

    kind_of_row = np.minimum(np.searchsorted(distinct, hashes), len(distinct) - 1)
    node_of_row = np.where(distinct[kind_of_row] == hashes, np.argsort(order)[firsts[kind_of_row]], -1)
    return Thinned(rows[order], node_of_row, bool(is_by_value))


# A table that can be searched for neighbours.

BLANK_HASH = 1  # of every row without any value, whatever stands in for it among the points


@kernel
def _unpack(start: int, stop: int, keys: Array, skip: Array, found: Neighbors) -> None:
    """Split each row's keys into points and distances, leaving out the point ``skip``."""
    for row in range(start, stop):
        source = 0
        for rank in range(found.indices.shape[1]):
            if keys[row, source] != EMPTY and keys[row, source] & ROW_MASK == skip[row]:
                source += 1
            key = keys[row, source]
            found.indices[row, rank] = -1 if key == EMPTY else key & ROW_MASK
            found.distances[row, rank] = np.int64(key & ~ROW_MASK).view(np.float64)
            source += 1


def find_neighbors(search: Search, queries: Any, k: int, radius: float, skip: Array) -> Neighbors:
    """The ``k`` nearest points within ``radius``, in the search's own units, without the point ``skip`` of each."""
    if is_lazy(queries) and not is_lazy(search.points):
        from skcommunity._dask.blocks import split_blocks

        keys = np.vstack(
            [search.nearest(for_kernel(block.compute()), k + 1, radius) for block in split_blocks(queries)]
        )
    else:
        keys = search.nearest(queries, k + 1, radius)
    found = Neighbors(np.empty((len(keys), k), np.int32), np.empty((len(keys), k)))
    in_parallel(_unpack, row_blocks(len(keys), 1 + 4 * ARCS_PER_BLOCK // k), keys, skip.astype(np.int64), found)
    return found


def open_search(space: Space, points: Any, cells: dict[str, Any] | None = None) -> Search:
    """Open a search. ``cells`` is the layout of an earlier approximate one among most of these points."""
    if is_lazy(points) and space.uses_cells(points):
        from skcommunity._dask.search import BlockCellSearch

        return BlockCellSearch(points)
    if is_lazy(points):
        from skcommunity._dask.search import BlockSearch

        return BlockSearch(points, space)
    return CellSearch(points, cells) if cells and space.uses_cells(points) else space.search(points)


def take_rows(points: Any, rows: Array) -> Any:
    """Take some ``rows``, which must be sorted if the points are a Dask array."""
    if is_lazy(points):
        from skcommunity._dask.search import take_lazy_rows

        return take_lazy_rows(points, rows)
    return points[rows]


def _mark_blanks(hashes: Array, space: Space, is_blank: Array | None) -> Array:
    if is_blank is not None:
        hashes[is_blank] = BLANK_HASH
    if space.skips_empty_rows:
        hashes[hashes == 0] = BLANK_HASH  # a row's hash is a sum over its entries other than 0
    return hashes


def embed(matrix: Any, space: Space, is_fitting: bool, is_blank: Array | None = None) -> tuple[Space, Array, Any]:
    """The fitted space, the rows' fingerprints, and points that share no memory with the matrix."""
    if is_lazy(matrix):
        from skcommunity._dask.search import embed_blocks

        space, hashes, points = embed_blocks(matrix, space, is_fitting)
        return space, _mark_blanks(hashes, space, is_blank), points
    if space.metric == "cosine" and isinstance(matrix, np.ndarray):
        matrix = for_kernel(matrix)  # its unit rows are a copy
    else:
        matrix = own_copy(matrix, allows_inf=space.holds_distances)
    space = space.fitted_to(matrix) if is_fitting else space
    return space, _mark_blanks(hash_rows(matrix), space, is_blank), space.embed(matrix)


def clear_blank_rows(found: Neighbors, is_blank: Array) -> Neighbors:
    """Clear, in place, the neighbours of the rows that have no value at all."""
    found.indices[is_blank] = -1
    found.distances[is_blank] = np.inf
    return found


def _subset(space: Space, points: Any, rows: Array) -> Any:
    return points[rows][:, rows] if space.holds_distances else take_rows(points, rows)


def _project(points: Any) -> Array:
    """Project points onto a fixed direction that no two distinct rows are likely to share."""
    direction = np.random.default_rng(0).uniform(1, 2, points.shape[1])
    return np.asarray((points if sp.issparse(points) else np.nan_to_num(points, nan=-np.pi)) @ direction)


@dataclass(frozen=True)
class PointSet:
    """Some rows of a table, in memory. See the protocol ``Points``."""

    space: Space
    points: Any

    def neighbors(self, k: int, radius: float | None = None) -> Neighbors:
        n_points = self.points.shape[0]
        radius = self.space.horizon if radius is None else radius
        search = self.space.searched_by("auto" if self.space.approximate else "exact", n_points).search(self.points)
        found = find_neighbors(search, self.points, max(1, min(k, n_points - 1)), radius, np.arange(n_points))
        return Neighbors(found.indices, self.space.to_metric(found.distances))

    def squared_distances(self) -> Array | None:
        return self.space.squared_distances(self.points)

    def coordinates(self) -> Any:
        return self.space.coordinates(self.points)

    def subset(self, rows: Array) -> "PointSet":
        return PointSet(self.space, _subset(self.space, self.points, rows))


def euclidean_points(rows: Array) -> PointSet:
    space = Space.create("euclidean").fitted_to(rows).searched_by("auto", len(rows))
    return PointSet(space, space.embed(own_copy(rows)))


class ZeroWeightRows(NamedTuple):
    """The rows of weight 0 that equal no other row, and their nearest nodes, with distances in the user's metric."""

    rows: Array
    indices: Array
    distances: Array


NO_ZERO_WEIGHT_ROWS = ZeroWeightRows(np.empty(0, int), np.empty((0, 1), np.int32), np.empty((0, 1)))


class Table:
    """The rows that become nodes, and a search among them."""

    def __init__(
        self, space: Space, hashes: Array, points: Any, neighbor_search: str, keeps_copies: bool, weights: Array | None
    ) -> None:
        """Choose the nodes. ``space``, ``hashes`` and ``points`` are as :func:`embed` gives them."""
        is_blank = hashes == BLANK_HASH
        if is_blank.any():
            weights = np.where(is_blank, 0.0, 1 if weights is None else weights)
            if not weights.any():
                raise ValueError("Every row of X that counts is empty. For texts, keep more words in the vectorizer.")
        self.hashes = hashes
        self.weights = weights
        # Equal rows of a few stored distances need not be one point.
        identities = np.arange(len(self.hashes)) if space.holds_distances and sp.issparse(points) else self.hashes
        has_values = not (space.holds_distances or is_lazy(points))
        sort_keys = (lambda rows: _project(points[rows])) if has_values else None
        self.rows, self.node_of_row, self.is_by_value = thin_repeats(identities, weights, keeps_copies, sort_keys)
        self.n_nodes = len(self.rows)
        is_whole = np.array_equal(self.rows, np.arange(len(self.hashes)))
        self.points = points if is_whole else _subset(space, points, self.rows)
        self.space = space.searched_by(neighbor_search, self.n_nodes)
        self.search = self._open_search()
        self.zero_weight_rows = self._place_zero_weight_rows(points)

    def _open_search(self) -> Search:
        return open_search(self.space, self.points)

    def _place_zero_weight_rows(self, points: Any) -> ZeroWeightRows:
        """Give each row of weight 0 its nearest node for the fit, and find the neighbours that vote on it later."""
        rows = np.flatnonzero(self.node_of_row < 0)
        if not len(rows):
            return NO_ZERO_WEIGHT_ROWS
        queries = points[rows][:, self.rows] if self.space.holds_distances else take_rows(points, rows)
        skip = np.full(len(rows), -1)
        voters = find_neighbors(self.search, queries, REFERENCE_NEIGHBORS, self.space.horizon, skip)
        nearest = voters.indices[:, 0].copy()
        beyond = np.flatnonzero(nearest < 0)
        if len(beyond):
            at_any_distance = find_neighbors(self.search, take_rows(queries, beyond), 1, np.inf, skip[beyond])
            nearest[beyond] = at_any_distance.indices[:, 0]
        self.node_of_row[rows] = np.maximum(nearest, 0)
        voters = clear_blank_rows(voters, self.hashes[rows] == BLANK_HASH)
        return ZeroWeightRows(rows, voters.indices, self.space.to_metric(voters.distances))

    def points_of(self, nodes: Array) -> PointSet:
        if not is_lazy(self.points):
            return PointSet(self.space, _subset(self.space, self.points, nodes))
        order = np.argsort(nodes)
        return PointSet(self.space, take_rows(self.points, nodes[order]).compute()[np.argsort(order)])

    def neighbors(self, k: int, radius: float | None = None, nodes: Array | None = None) -> Neighbors:
        """Find the neighbours of all nodes, or of sorted ``nodes``, in the search's own units."""
        queries = self.points if nodes is None else take_rows(self.points, nodes)
        skip = np.arange(self.n_nodes) if nodes is None else nodes
        k = max(1, min(k, self.n_nodes - 1))
        return find_neighbors(self.search, queries, k, self.space.horizon if radius is None else radius, skip)


# A table to which rows were added. Only those are searched for, and the others keep their lists of neighbours.

_LEAST_FILLED = 0.75  # of a list; a row that has lost more of its neighbours is searched for again


class Earlier(NamedTuple):
    """The table before the rows were added. Those of its rows that remain come first in the grown table."""

    node_of_row: Array  # of the rows that remain
    neighbors: Callable[[int], Neighbors]  # of its nodes, given the wanted width, in the search's own units
    cells: dict[str, Any] | None  # of its approximate search


@kernel
def _insert(neighbors: Neighbors, owners: Array, offered: Array, distances: Array) -> None:
    """Put each offered node in its place in its owner's list, whose last entry drops out."""
    last = neighbors.indices.shape[1] - 1
    for offer in range(len(owners)):
        listed = neighbors.indices[owners[offer]]
        known = neighbors.distances[owners[offer]]
        if distances[offer] >= known[last]:
            continue
        rank = last
        while rank > 0 and known[rank - 1] > distances[offer]:
            listed[rank] = listed[rank - 1]
            known[rank] = known[rank - 1]
            rank -= 1
        listed[rank] = offered[offer]
        known[rank] = distances[offer]


class GrownTable(Table):
    """A new row enters the lists of the rows that it lists itself, so the earlier rows' lists are nearly exact."""

    def __init__(
        self, space: Space, hashes: Array, points: Any, neighbor_search: str, weights: Array | None, earlier: Earlier
    ) -> None:
        self._earlier = earlier
        super().__init__(space, hashes, points, neighbor_search, keeps_copies=False, weights=weights)

    def _earlier_nodes(self) -> Array:
        """Each node's number in the earlier table, or -1."""
        node_of_row = self._earlier.node_of_row
        return np.append(node_of_row, -1)[np.minimum(self.rows, len(node_of_row))]

    def _open_search(self) -> Search:
        cells = self._earlier.cells
        if cells is not None:
            cells = cells | {"homes": np.append(cells["homes"], -1)[self._earlier_nodes()]}
        return open_search(self.space, self.points, cells)

    def _carry_neighbors(self, k: int, earlier_nodes: Array) -> Neighbors:
        """Give the earlier nodes' neighbours, without those that were dropped. New nodes have none yet."""
        neighbors = Neighbors(np.full((self.n_nodes, k), -1, np.int32), np.full((self.n_nodes, k), np.inf))
        nodes = np.flatnonzero(earlier_nodes >= 0)
        if not len(nodes):
            return neighbors
        earlier = self._earlier.neighbors(k).first(k)
        renumbered = np.full(len(earlier.indices) + 1, -1, np.int32)  # the last keeps -1 as it is
        renumbered[earlier_nodes[nodes]] = nodes
        neighbors.indices[nodes, : earlier.width] = renumbered[earlier.indices[earlier_nodes[nodes]]]
        neighbors.distances[nodes, : earlier.width] = earlier.distances[earlier_nodes[nodes]]
        return neighbors if len(nodes) == len(earlier.indices) else neighbors.kept(neighbors.indices >= 0)

    def neighbors(self, k: int, radius: float | None = None, nodes: Array | None = None) -> Neighbors:
        if radius is not None or nodes is not None:
            return super().neighbors(k, radius, nodes)
        k = max(1, min(k, self.n_nodes - 1))
        earlier_nodes = self._earlier_nodes()
        neighbors = self._carry_neighbors(k, earlier_nodes)
        is_searched = np.count_nonzero(neighbors.indices >= 0, axis=1) < _LEAST_FILLED * k
        searched = np.flatnonzero(is_searched)
        if not len(searched):
            return neighbors
        found = super().neighbors(k, nodes=searched)
        neighbors.indices[searched], neighbors.distances[searched] = found

        is_offer = (earlier_nodes[searched, None] < 0) & (found.indices >= 0) & ~is_searched[found.indices]
        _insert(neighbors, found.indices[is_offer], searched[np.nonzero(is_offer)[0]], found.distances[is_offer])
        return neighbors
