"""A region's lists of neighbours: by position in the region, and without the rows of other parts."""

from dataclasses import dataclass

import numpy as np

from skcommunity._graph.network import Neighbors
from skcommunity._utils.threads import ARCS_PER_BLOCK, Block, parallel_map, row_blocks
from skcommunity._utils.typing import Array


@dataclass(frozen=True)
class RegionLists:
    """They are cut from the table's lists when asked for. A lasting copy would be the largest array of a fit."""

    of_table: Neighbors
    nodes: Array  # of the table
    places: Array  # of the table's nodes in the region; a last entry keeps the -1 in a short list as it is
    shortened: Array  # the places of the few nodes that list a row of another part
    short_lists: Neighbors  # theirs, with the table's numbers
    width: int

    @classmethod
    def of(cls, lists: Neighbors, parts: Array, nodes: Array) -> "RegionLists":
        places = np.full(len(parts) + 1, -1, np.int32)
        places[nodes] = np.arange(len(nodes))

        def is_inside(some: Array) -> Array:
            indices = lists.indices[some]
            return np.asarray((parts[indices] == parts[some, None]) & (indices >= 0))

        def count_inside(block: Block) -> Array:
            return np.asarray(np.count_nonzero(is_inside(nodes[slice(*block)]), axis=1))

        lengths = np.full(len(nodes), lists.width)
        if parts.any():
            lengths = np.concatenate(parallel_map(count_inside, _blocks(len(nodes), lists.width)))
        shortened = np.flatnonzero(lengths < lists.width)
        some = nodes[shortened]
        short_lists = Neighbors(lists.indices[some], lists.distances[some]).kept(is_inside(some))
        return cls(lists, nodes, places, shortened, short_lists, width=max(1, int(np.median(lengths))))

    def first(self, k: int) -> Neighbors:
        """Each node's ``k`` nearest, or as many as a typical node has."""
        ranks = slice(min(k, self.width))
        indices, distances = self.of_table
        if len(self.nodes) == len(indices) and not len(self.shortened):
            return Neighbors(indices[:, ranks], distances[:, ranks])
        lists = Neighbors(np.empty((len(self.nodes), ranks.stop), np.int32), distances[self.nodes, ranks])
        for start, stop in _blocks(len(self.nodes), ranks.stop):
            lists.indices[start:stop] = self.places[indices[self.nodes[start:stop], ranks]]
        lists.indices[self.shortened] = self.places[self.short_lists.indices[:, ranks]]
        lists.distances[self.shortened] = self.short_lists.distances[:, ranks]
        return lists

    def whole(self) -> Neighbors:
        return self.first(self.width)


def _blocks(n_nodes: int, width: int) -> list[Block]:
    return row_blocks(n_nodes, 1 + ARCS_PER_BLOCK // width)
