"""A table to which rows were added. Only those are searched for, and the others keep their lists of neighbours."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from skcommunity._graph.network import Neighbors
from skcommunity._neighbors.search.keys import Search
from skcommunity._neighbors.space import Space
from skcommunity._neighbors.table import Table, open_search
from skcommunity._utils.compiling import kernel
from skcommunity._utils.typing import Array

_LEAST_FILLED = 0.75  # of a list; a row that has lost more of its neighbours is searched for again


class Earlier(NamedTuple):
    """The table before the rows were added. Those of its rows that remain come first in the grown table."""

    node_of_row: Array  # of the rows that remain
    lists: Callable[[int], Neighbors]  # of its nodes, given the wanted width, in the search's own units
    cells: dict[str, Any] | None  # of its approximate search


@kernel
def _insert(lists: Neighbors, owners: Array, offered: Array, distances: Array) -> None:
    """Put each offered node in its place in its owner's list, whose last entry drops out."""
    last = lists.indices.shape[1] - 1
    for offer in range(len(owners)):
        listed = lists.indices[owners[offer]]
        known = lists.distances[owners[offer]]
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

    def _carried_lists(self, k: int, earlier_nodes: Array) -> Neighbors:
        """Without the nodes that were dropped. Those of new nodes are empty."""
        lists = Neighbors(np.full((self.n_nodes, k), -1, np.int32), np.full((self.n_nodes, k), np.inf))
        nodes = np.flatnonzero(earlier_nodes >= 0)
        if not len(nodes):
            return lists
        earlier = self._earlier.lists(k).first(k)
        renumbered = np.full(len(earlier.indices) + 1, -1, np.int32)  # the last keeps -1 as it is
        renumbered[earlier_nodes[nodes]] = nodes
        lists.indices[nodes, : earlier.width] = renumbered[earlier.indices[earlier_nodes[nodes]]]
        lists.distances[nodes, : earlier.width] = earlier.distances[earlier_nodes[nodes]]
        return lists if len(nodes) == len(earlier.indices) else lists.kept(lists.indices >= 0)

    def neighbors(self, k: int, radius: float | None = None, nodes: Array | None = None) -> Neighbors:
        if radius is not None or nodes is not None:
            return super().neighbors(k, radius, nodes)
        k = max(1, min(k, self.n_nodes - 1))
        earlier_nodes = self._earlier_nodes()
        lists = self._carried_lists(k, earlier_nodes)
        is_searched = np.count_nonzero(lists.indices >= 0, axis=1) < _LEAST_FILLED * k
        searched = np.flatnonzero(is_searched)
        if not len(searched):
            return lists
        found = super().neighbors(k, nodes=searched)
        lists.indices[searched], lists.distances[searched] = found

        is_offer = (earlier_nodes[searched, None] < 0) & (found.indices >= 0) & ~is_searched[found.indices]
        _insert(lists, found.indices[is_offer], searched[np.nonzero(is_offer)[0]], found.distances[is_offer])
        return lists
