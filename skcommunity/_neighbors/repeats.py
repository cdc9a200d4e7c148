"""Which of a table's rows become nodes, where some are equal or weighted."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from skcommunity._graph.csr import offsets
from skcommunity._graph.labels import group_members
from skcommunity._utils.typing import Array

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
    """A table whose typical row counts more than once is a tally, which has no order of its own.

    Its nodes follow ``sort_keys``, so that repeated rows and the same rows with weights give one result.
    """
    everything = np.arange(len(hashes))
    if weights is None and np.diff(np.sort(hashes)).all():
        return Thinned(everything, everything, is_by_value=False)
    counted = everything if weights is None else np.flatnonzero(weights)
    distinct, kinds = np.unique(hashes[counted], return_inverse=True)
    copies = group_members(kinds)
    masses = np.bincount(kinds, None if weights is None else weights[counted])
    most = np.clip(_NODES_FOR_COPIES // len(distinct), _FEWEST_COPIES, _MOST_COPIES) if keeps_copies else 1
    n_kept = np.clip(np.rint(masses), 1, most).astype(np.int64)

    firsts = offsets(n_kept)[:-1]
    kind_of_node = np.repeat(np.arange(len(distinct)), n_kept)
    wanted = copies.starts[kind_of_node] + np.arange(len(kind_of_node)) - firsts[kind_of_node]
    rows = counted[copies.nodes[np.minimum(wanted, copies.starts[kind_of_node + 1] - 1)]]
    is_by_value = sort_keys is not None and np.median(masses) > 1
    keys = sort_keys(rows[firsts])[kind_of_node] if sort_keys and is_by_value else rows
    order = np.argsort(keys, kind="stable")

    kind_of_row = np.minimum(np.searchsorted(distinct, hashes), len(distinct) - 1)
    node_of_row = np.where(distinct[kind_of_row] == hashes, np.argsort(order)[firsts[kind_of_row]], -1)
    return Thinned(rows[order], node_of_row, bool(is_by_value))
