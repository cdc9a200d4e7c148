"""A table's principal components, in which k-means and the Gaussian mixtures are fitted."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from sklearn.utils.extmath import randomized_svd

from skcommunity._utils.typing import Array, Sparse

MOST_COMPONENTS = 50  # further ones hold mostly noise, even in embeddings of texts
_ROUNDING = 1e-5  # a component this much smaller than the first holds only rounding errors


class Projection(NamedTuple):
    """From a table's columns to its principal components, with a total variance of 1."""

    axes: Array  # columns × components
    center: Array  # by component

    @classmethod
    def fit(cls, rows: Array | Sparse) -> "Projection":
        """Sparse rows are not centred first, which would fill them. Their first axis then follows their mean."""
        centered = rows if sp.issparse(rows) else rows - rows.mean(axis=0)
        n_components = min(MOST_COMPONENTS, *rows.shape)
        _, lengths, axes = randomized_svd(centered, n_components, n_iter=3, random_state=0)
        axes = axes[lengths >= _ROUNDING * lengths[0]].T.astype(float)
        scores = rows @ axes
        spread = np.sqrt(scores.var(axis=0).sum()) or 1.0
        return cls(axes / spread, scores.mean(axis=0) / spread)

    def transform(self, rows: Array | Sparse) -> Array:
        return np.asarray(rows @ self.axes - self.center)
