"""A few more rows of a table join the communities as they are, which spares a new search."""

import numpy as np

from skcommunity._fitted.table import FittedTable

_FEW = 0.05  # of the table's weight; less hardly changes which partition is best


def needs_search(table: FittedTable, n_unsearched: int) -> bool:
    """Whether the last ``n_unsearched`` rows weigh much, or lie so close together that they may be a new community."""
    is_unsearched = np.arange(len(table.names)) >= len(table.names) - n_unsearched
    if np.average(is_unsearched, weights=table.weights) > _FEW:
        return True
    unsearched_masses = np.bincount(table.node_of_row, is_unsearched * (1 if table.weights is None else table.weights))
    nodes = np.flatnonzero(is_unsearched[table.rows])
    nearest = table.nearest[nodes]
    around = unsearched_masses[nodes] + (unsearched_masses[nearest] * (nearest >= 0)).sum(axis=1)
    return bool((2 * around > 1 + nearest.shape[1]).any())
