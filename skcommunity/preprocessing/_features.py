"""Numbers and categories' codes as features: one for a number, and an indicator for each category."""

from typing import NamedTuple

import numpy as np

from skcommunity._utils.typing import Array


class Layout(NamedTuple):
    """Where each feature comes from."""

    owners: Array  # its column
    codes: Array  # the category that it indicates, or -1 for a number

    @classmethod
    def create(cls, n_categories: Array) -> "Layout":
        """Of two categories, the second's indicator tells both."""
        widths = np.where(n_categories > 2, n_categories, 1)
        owners = np.repeat(np.arange(len(widths)), widths)
        places = np.arange(len(owners)) - (np.cumsum(widths) - widths)[owners]
        return cls(owners, places + (n_categories - widths)[owners])

    def expand(self, values: Array) -> Array:
        """A gap stays NaN in all features of its column."""
        features = values.take(self.owners, axis=1)
        np.copyto(features, features == self.codes, where=(self.codes >= 0) & (features == features))
        return features

    def by_column(self, of_features: Array) -> Array:
        """Sums along the last axis."""
        starts = np.flatnonzero(np.diff(self.owners, prepend=-1))
        return np.asarray(np.add.reduceat(of_features, starts, axis=-1))

    def moments(self, values: Array) -> tuple[Array, Array]:
        """Each feature's mean, and each column's variance, which for categories is that of all their indicators."""
        features = self.expand(values)
        return np.nanmean(features, axis=0), self.by_column(np.nanvar(features, axis=0))
