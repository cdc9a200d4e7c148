"""The filling of missing values, and the features on which it measures rows."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from skcommunity._graph.validation import hash_to_uniform
from skcommunity._utils.threads import row_blocks
from skcommunity._utils.typing import Array
from skcommunity.preprocessing._columns import MOST_STEPS

# Numbers on a grid of binary fractions, whose sums of products have no rounding error.
# A matrix product adds its terms in an order that depends on the number of rows and threads. On the grid the order does
# not matter, so a row gets the same bits alone as in any batch, and ``predict`` can recognise a fitted row.

_STEP = 2.0**-16  # for values of about 1; a product has 32 bits after the point, which leaves 21 before it
_FARTHEST = 64


def snap_to_grid(values: Array) -> Array:
    rounded = np.clip(values, -_FARTHEST, _FARTHEST)
    rounded /= _STEP
    np.rint(rounded, out=rounded)
    rounded *= _STEP
    return rounded


# Numbers and categories' codes as features: one for a number, and an indicator for each category.


class Layout(NamedTuple):
    """Where each feature comes from."""

    owners: Array  # its column
    codes: Array  # the category that it indicates, or -1 for a number

    @classmethod
    def create(cls, n_categories: Array) -> "Layout":
        """Lay out the features. Of two categories, the second's indicator tells both."""
        widths = np.where(n_categories > 2, n_categories, 1)
        owners = np.repeat(np.arange(len(widths)), widths)
        places = np.arange(len(owners)) - (np.cumsum(widths) - widths)[owners]
        return cls(owners, places + (n_categories - widths)[owners])

    def expand(self, values: Array) -> Array:
        """Expand columns into features. A missing value stays NaN in all features of its column."""
        features = values.take(self.owners, axis=1)
        np.copyto(features, features == self.codes, where=(self.codes >= 0) & (features == features))
        return features

    def by_column(self, of_features: Array) -> Array:
        """Sum each column's features, along the last axis."""
        starts = np.flatnonzero(np.diff(self.owners, prepend=-1))
        return np.asarray(np.add.reduceat(of_features, starts, axis=-1))

    def moments(self, values: Array) -> tuple[Array, Array]:
        """Each feature's mean, and each column's variance, which for categories is that of all their indicators."""
        features = self.expand(values)
        return np.nanmean(features, axis=0), self.by_column(np.nanvar(features, axis=0))


# Missing values are drawn from the most similar of some complete rows, the donors.
# A mean would put a row between the clusters, and skipping a value makes it close to rows of several. Either way it
# bridges them. A donor's value puts it inside one cluster. Copies of the one nearest donor would form clumps that pass
# for clusters, so each value is drawn from several donors, and a continuous one is blurred a little.

# A plain dictionary, as it is stored with a model: the "rows", and what measures the distance to them.
Donors = dict[str, Any]

_MOST_DONORS = 1000  # a cluster of half a percent of the rows then nearly always has some
_NEAREST_DONORS = 10
_BLUR = 2  # the deviation of the noise, in usual spacings between those donors' values
_TINY = 1e-9  # keeps a uniform number below 1
_ROWS_PER_BLOCK = 2048


class _Distances:
    """Squared distances to the donors over the columns that a row has, up to a term that is the same for all donors."""

    def __init__(self, donors: Donors) -> None:
        self._donors = donors
        self._layout = Layout.create(donors["n_categories"])
        features = self._features(donors["rows"])
        self._terms = np.hstack([-2 * features, self._layout.by_column(features**2)]).T

    def _features(self, values: Array) -> Array:
        """The centred and scaled features, with 0 for a missing value."""
        with np.errstate(over="ignore"):
            centered = self._layout.expand(values) - self._donors["means"]
            return snap_to_grid(np.nan_to_num(centered * self._donors["scales"][self._layout.owners]))

    def of(self, values: Array) -> Array:
        return np.asarray(np.hstack([self._features(values), ~np.isnan(values)]) @ self._terms)


def _complete_donors(donors: Donors) -> Array:
    """Fill each of a donor's own missing values from the nearest donor that has that column."""
    rows = donors["rows"]
    is_missing = np.isnan(rows)
    if not is_missing.any():
        return np.asarray(rows)
    distances = _Distances(donors).of(rows)
    # Where only the other donor lacks a value, it stands at the mean, and so lies closer than it should.
    layout = Layout.create(donors["n_categories"])
    variances = layout.by_column(np.nansum((layout.expand(rows) - donors["means"]) ** 2, axis=0)) / len(rows)
    distances += snap_to_grid(~is_missing * variances * donors["scales"] ** 2) @ is_missing.T
    completed = rows.copy()
    for column in np.flatnonzero(is_missing.any(axis=0) & ~is_missing.all(axis=0)):
        takers = np.flatnonzero(is_missing[:, column])
        givers = np.flatnonzero(~is_missing[:, column])
        completed[takers, column] = rows[givers[distances[np.ix_(takers, givers)].argmin(axis=1)], column]
    return np.asarray(completed)


def drop_blank_rows(values: Array) -> Array:
    is_blank = np.isnan(values).all(axis=1)
    if is_blank.all():
        raise ValueError("X is empty: all its values are missing (NaN).")
    return np.asarray(values[~is_blank])


def choose_donors(values: Array, n_categories: Array, means: Array, scales: Array) -> Donors:
    """Choose the donors. The features' ``means`` and the columns' ``scales`` must bring the features near 1."""
    chosen = np.random.default_rng(0).permutation(len(values))[:_MOST_DONORS]
    is_lacking = np.isnan(values[chosen]).all(axis=0)  # a column that is nearly empty must still have a donor
    chosen = np.union1d(chosen, np.isnan(values[:, is_lacking]).argmin(axis=0))
    donors = {"rows": values[chosen], "n_categories": n_categories, "means": means, "scales": scales}
    completed = _complete_donors(donors)
    n_distinct = 1 + np.count_nonzero(np.diff(np.sort(completed, axis=0), axis=0), axis=0)
    is_continuous = (n_categories == 0) & (n_distinct > 1 + MOST_STEPS)
    return donors | {"rows": completed, "n_nearest": min(_NEAREST_DONORS, len(chosen)), "blurs": _BLUR * is_continuous}


def _find_nearest(distances: Array, count: int) -> Array:
    """The columns of each row's smallest distances. Among equal ones, the first count."""
    nearest = np.empty((len(distances), count), int)
    for rank in range(count):
        nearest[:, rank] = distances.argmin(axis=1)
        np.put_along_axis(distances, nearest[:, [rank]], np.inf, axis=1)
    return nearest


def _draw_values(offered: Array, blurs: Array) -> Array:
    """Draw a value for each missing cell. ``offered`` has a row for each, with its donors' values from the nearest.

    The order of those values seeds the draw. So a cell gets the same value in any batch, in any unit, and wherever its
    row and its column stand.
    """
    n_cells, n_donors = offered.shape
    order = np.argsort(offered, axis=1, kind="stable")
    seeds = 2 * order @ n_donors ** np.arange(n_donors)
    drawn = offered[np.arange(n_cells), np.ceil(hash_to_uniform(seeds) * n_donors).astype(int) - 1]
    half_spacing = np.median(np.diff(np.sort(offered, axis=1) / 2, axis=1), axis=1)  # a whole one could overflow
    noise = ndtri(hash_to_uniform(seeds + 1) * (1 - _TINY))
    return np.asarray(drawn + 2 * blurs * noise * half_spacing)


def fill_missing(values: Array, donors: Donors) -> None:
    """Fill the missing values in place, from each row's nearest donors."""
    incomplete = np.flatnonzero(np.isnan(values).any(axis=1))
    if not len(incomplete):
        return
    distances = _Distances(donors)
    for start, stop in row_blocks(len(incomplete), _ROWS_PER_BLOCK):
        block = values[incomplete[start:stop]]
        nearest = _find_nearest(distances.of(block), donors["n_nearest"])
        rows, columns = np.nonzero(np.isnan(block))
        offered = donors["rows"][nearest[rows], columns[:, None]]
        drawn = offered[:, 0] if donors["n_nearest"] == 1 else _draw_values(offered, donors["blurs"][columns])
        values[incomplete[start + rows], columns] = drawn
