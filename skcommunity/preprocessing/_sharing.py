"""How much a column has to say about groups: what it shares with other columns, or a valley between its own values.

Groups that differ in several columns make those columns depend on each other. A column that depends on none, and has
one peak, only blurs the groups or cuts them into pieces.
"""

import numpy as np
import scipy.sparse as sp
from scipy.special import chdtri

from skcommunity._graph.sparse import one_hot
from skcommunity._utils.typing import Array
from skcommunity.preprocessing._features import Layout

_MOST_BINS = 8  # into which a number is cut to explain another column
_ROWS_PER_BIN = 15
_MOST_PARTNERS = 128  # columns that are asked to explain the others, so that the time stays linear in a wide table
_FALSE_ALARMS = 0.01  # the chance that a column which is unrelated to all others passes one of its two tests
_TINY = 1e-9  # a variance that is a rounding error
_VALLEY_BINS = 24
_VALLEY_ERRORS = 2.5  # standard errors of a bin's count, by which a dip may be chance


def _bins(column: Array, is_category: bool) -> Array:
    """The bin of each value, or -1 for a gap."""
    is_present = ~np.isnan(column)
    present = column[is_present]
    if not is_category:
        n_bins = int(np.clip(len(present) // _ROWS_PER_BIN, 2, _MOST_BINS))
        edges = np.quantile(present, np.arange(1, n_bins) / n_bins)
        # A value that fills several quantiles, as zero often does, gets a bin of its own.
        heavy = edges[1:][np.diff(edges) == 0]
        present = np.searchsorted(edges, present) + np.searchsorted(heavy, present, side="right")
        if not np.ptp(present):
            present = column[is_present] > column[is_present].min()
    bins = np.full(len(column), -1)
    bins[is_present] = np.unique(present, return_inverse=True)[1]
    return bins


class _Targets:
    """Columns whose variance is to be explained."""

    def __init__(self, values: Array, n_categories: Array) -> None:
        self._layout = Layout.create(n_categories)
        means, variances = self._layout.moments(values)
        deviations = np.sqrt(np.where(variances > _TINY, variances, np.inf))
        self._features = np.nan_to_num((self._layout.expand(values) - means) / deviations[self._layout.owners])
        self._gaps = sp.csr_array(np.isnan(values), dtype=float)

    def explained_by(self, bins: Array, level: float) -> Array:
        """The share of each one's variance that lies between the bins, less what chance could put there.

        This is the correlation ratio η² for a number, and Goodman and Kruskal's τ for categories.
        """
        layout = self._layout
        members = one_hot(bins).T.tocsr()
        sums = members @ self._features
        counts = members.sum(axis=1)[:, None] - (members @ self._gaps).toarray()
        n_rows = np.maximum(counts.sum(axis=0), 1)
        between = layout.by_column((sums**2 / np.maximum(counts, 1)[:, layout.owners]).sum(axis=0))
        between -= layout.by_column(sums.sum(axis=0) ** 2) / n_rows

        dimensions = np.maximum(np.bincount(layout.owners) - 1, 1)
        degrees_of_freedom = np.maximum(np.count_nonzero(counts, axis=0) - 1, 1) * dimensions
        by_chance = chdtri(degrees_of_freedom, level) / dimensions
        return np.asarray(np.clip((between - by_chance) / n_rows, 0, 1))


def shared_variance(values: Array, n_categories: Array) -> Array:
    """For each column, the mean of the shares that the two most related columns explain.

    A number also counts by its distance from its median, because groups on both sides of it cancel in a mean.
    """
    n_columns = values.shape[1]
    numbers = np.flatnonzero(n_categories == 0)
    distances = np.abs(values[:, numbers] - np.nanmedian(values[:, numbers], axis=0))
    targets = _Targets(np.hstack([values, distances]), np.r_[n_categories, n_categories[numbers]])
    partners = np.random.default_rng(0).permutation(n_columns)[:_MOST_PARTNERS]
    shares = np.zeros((len(partners), n_columns))
    for place, partner in enumerate(partners):
        bins = _bins(values[:, partner], n_categories[partner] > 0)
        explained = targets.explained_by(bins, _FALSE_ALARMS / len(partners))
        shares[place] = explained[:n_columns]
        shares[place, numbers] = np.maximum(explained[numbers], explained[n_columns:])
        shares[place, partner] = 0
    n_best = 2 if n_columns > 2 else 1
    return np.asarray(np.sort(shares, axis=0)[-n_best:].mean(axis=0))


def rarity_discount(column: Array) -> float:
    """1 unless most rows have one value. Standardising would then make a rare other value a huge step.

    This is the variance of a yes or no that is so rare, as a share of an even one's.
    """
    counts = np.unique(column[~np.isnan(column)], return_counts=True)[1]
    usual = max(counts.max() / counts.sum(), 0.5)
    return float(4 * usual * (1 - usual))


def valley_share(column: Array) -> float:
    """The share of a histogram that would have to be added to fill its valleys. 0 if it has one peak."""
    distinct, counts = np.unique(column[~np.isnan(column)], return_counts=True)
    # Each value is spread to halfway to the next, so that the steps of rounded values are no valleys.
    middles = (distinct[1:] + distinct[:-1]) / 2
    borders = np.r_[2 * distinct[0] - middles[0], middles, 2 * distinct[-1] - middles[-1]]
    n_bins = int(min(_VALLEY_BINS, 1 + np.sqrt(counts.sum())))
    edges = np.linspace(borders[0], borders[-1], n_bins + 1)
    heights = np.diff(np.interp(edges, borders, np.r_[0, np.cumsum(counts)]))
    rims = np.minimum(np.maximum.accumulate(heights), np.maximum.accumulate(heights[::-1])[::-1])
    missing = np.maximum(rims - heights - _VALLEY_ERRORS * np.sqrt(rims + heights), 0).sum()
    return float(missing / (missing + counts.sum()))
