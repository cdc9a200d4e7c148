"""The previous communities, changed only where the data speaks against them.

The previous and the newly chosen partition cut each other into cells. A community's largest cell is its core. The
likely candidates then vote on whether another cell leaves its core, and on whether two cores merge.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from skcommunity._fitted.ids import Previous
from skcommunity._graph.contraction import edges_within, positive_part
from skcommunity._graph.labels import compact, intersect, label_of_groups
from skcommunity._graph.leftovers import attach_by_edges
from skcommunity._graph.network import Network
from skcommunity._graph.sparse import one_hot, strongest
from skcommunity._utils.typing import Array

_CLEAR_MAJORITY = 0.85  # of the candidates; where they are divided, the data has no objection
# New rows that merely lie next to a community crowd onto a few of its rows, and so have little say beside its core.
_NEWCOMERS_SAY = 0.5
_LEAST_CORE = 3  # nodes; fewer are no community that is worth keeping against the chosen one


class _Cells(NamedTuple):
    of_node: Array
    sizes: Array
    previous: Array  # the community, or -1
    chosen: Array
    say: Array  # the mean of its nodes
    votes: Array  # candidates × cells: the community that holds most of the cell

    @classmethod
    def of(cls, previous: Array, say: Array, chosen: Array, candidates: list[Array]) -> "_Cells":
        of_node = intersect(previous + 1, chosen)
        members = sp.csr_array(one_hot(of_node).T)
        votes = np.array([strongest(members @ one_hot(labels)) for labels in candidates])
        sizes = np.bincount(of_node)
        by_cell = label_of_groups(of_node, previous), label_of_groups(of_node, chosen)
        return cls(of_node, sizes, *by_cell, np.bincount(of_node, say) / sizes, votes)

    def largest(self, groups: Array, is_eligible: Array) -> Array:
        """For each cell, the eligible cell of its group with the most say in all, or -1."""
        cells = np.flatnonzero(is_eligible)
        cells = cells[np.argsort(-(self.sizes * self.say)[cells], kind="stable")]
        found, first = np.unique(groups[cells], return_index=True)
        largest = np.full(groups.max() + 2, -1)  # the last is for the group -1
        largest[found] = cells[first]
        return largest[groups]

    def together(self, others: Array) -> Array:
        """The share of the candidates that put each cell with its cell in ``others``."""
        return np.asarray((self.votes == self.votes[:, others]).mean(axis=0))

    def fill_most(self, is_counted: Array) -> Array:
        """For each cell, whether the counted cells make up most of its chosen community."""
        counted = np.bincount(self.chosen, self.sizes * is_counted)
        return np.asarray((2 * counted > np.bincount(self.chosen, self.sizes))[self.chosen])


def _cell_labels(cells: _Cells, is_edited: Array) -> Array:
    """Each cell's community, named by a cell. It is -1 for one that leaves its own and founds no other."""
    numbers = np.arange(len(cells.sizes))
    cores = cells.largest(cells.previous, (cells.previous >= 0) & (cells.sizes >= _LEAST_CORE))
    is_core = cores == numbers
    is_by_hand = (cores >= 0) & np.append(is_edited, False)[cells.previous]

    is_clearly_apart = 1 - cells.together(cores) >= _CLEAR_MAJORITY
    was_joined = is_by_hand & (2 * cells.sizes > np.bincount(cells.chosen, cells.sizes)[cells.chosen])
    is_newcomer = cells.say < _NEWCOMERS_SAY * cells.say[cores]
    leaves = (cores < 0) | is_newcomer | (is_clearly_apart & ~was_joined)

    may_merge = is_core & ~is_by_hand
    hosts = cells.largest(cells.chosen, may_merge)
    merges = may_merge & (cells.together(hosts) >= _CLEAR_MAJORITY)
    labels = np.where(leaves, -1, np.where(merges, hosts, numbers)[cores])

    has_core = cells.largest(cells.chosen, is_core) >= 0
    is_born = cells.fill_most(leaves) & ~has_core
    return np.where(is_born, len(numbers) + cells.chosen, labels)


def kept_unless_refuted(network: Network, previous: Previous, chosen: Array, candidates: list[Array]) -> Array:
    """The partitions and the result are by row."""
    by_node = network.by_node
    chosen = by_node(chosen)
    cells = _Cells.of(by_node(previous.columns), by_node(previous.say), chosen, list(map(by_node, candidates)))
    labels = _cell_labels(cells, previous.is_edited)[cells.of_node].astype(np.int32)
    attach_by_edges(edges_within(positive_part(network.graph), chosen), labels, by_degree=False)
    return network.by_row(compact(np.where(labels >= 0, labels, labels.max() + 1 + chosen)))
