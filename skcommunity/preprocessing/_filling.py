"""Gaps filled from the most similar of some complete rows, the donors.

A mean would put a row between the clusters, and skipping the gap makes it close to rows of several. Either way it
bridges them. A donor's values put it inside one cluster.
"""

from typing import Any

import numpy as np

from skcommunity._utils.threads import row_blocks
from skcommunity._utils.typing import Array
from skcommunity.preprocessing._exact import on_grid
from skcommunity.preprocessing._features import Layout

# A plain dictionary, as it is stored with a model: the "rows", and what measures the distance to them.
Donors = dict[str, Any]

_MOST_DONORS = 1000  # a cluster of half a percent of the rows then nearly always has some
_ROWS_PER_BLOCK = 2048


class _Distances:
    """Squared distances to the donors over the columns that a row has, up to a term that is the same for all donors."""

    def __init__(self, donors: Donors) -> None:
        self._donors = donors
        self._layout = Layout.create(donors["n_categories"])
        features = self._features(donors["rows"])
        self._terms = np.hstack([-2 * features, self._layout.by_column(features**2)]).T

    def _features(self, values: Array) -> Array:
        """With 0 at gaps."""
        with np.errstate(over="ignore"):
            centered = self._layout.expand(values) - self._donors["means"]
            return on_grid(np.nan_to_num(centered * self._donors["scales"][self._layout.owners]))

    def of(self, values: Array) -> Array:
        return np.asarray(np.hstack([self._features(values), ~np.isnan(values)]) @ self._terms)


def _completed(donors: Donors) -> Array:
    """Each of a donor's own gaps is filled from the nearest donor that has that column."""
    rows = donors["rows"]
    is_gap = np.isnan(rows)
    if not is_gap.any():
        return np.asarray(rows)
    distances = _Distances(donors).of(rows)
    # Where only the other donor has a gap, it stands at the mean, and so lies closer than it should.
    layout = Layout.create(donors["n_categories"])
    variances = layout.by_column(np.nansum((layout.expand(rows) - donors["means"]) ** 2, axis=0)) / len(rows)
    distances += on_grid(~is_gap * variances * donors["scales"] ** 2) @ is_gap.T
    completed = rows.copy()
    for column in np.flatnonzero(is_gap.any(axis=0) & ~is_gap.all(axis=0)):
        takers = np.flatnonzero(is_gap[:, column])
        givers = np.flatnonzero(~is_gap[:, column])
        completed[takers, column] = rows[givers[distances[np.ix_(takers, givers)].argmin(axis=1)], column]
    return np.asarray(completed)


def without_blank_rows(values: Array) -> Array:
    is_blank = np.isnan(values).all(axis=1)
    if is_blank.all():
        raise ValueError("X is empty: all its values are missing (NaN).")
    return np.asarray(values[~is_blank])


def choose_donors(values: Array, n_categories: Array, means: Array, scales: Array) -> Donors:
    """``means`` are of the features, and ``scales`` of the columns. Together they must bring the features near 1."""
    chosen = np.random.default_rng(0).permutation(len(values))[:_MOST_DONORS]
    is_lacking = np.isnan(values[chosen]).all(axis=0)  # a column that is nearly empty must still have a donor
    chosen = np.union1d(chosen, np.isnan(values[:, is_lacking]).argmin(axis=0))
    donors = {"rows": values[chosen], "n_categories": n_categories, "means": means, "scales": scales}
    return donors | {"rows": _completed(donors)}


def fill_gaps(values: Array, donors: Donors) -> None:
    """In place."""
    incomplete = np.flatnonzero(np.isnan(values).any(axis=1))
    if not len(incomplete):
        return
    distances = _Distances(donors)
    for start, stop in row_blocks(len(incomplete), _ROWS_PER_BLOCK):
        rows = incomplete[start:stop]
        block = values[rows]
        values[rows] = np.where(np.isnan(block), donors["rows"][distances.of(block).argmin(axis=1)], block)
