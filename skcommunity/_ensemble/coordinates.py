"""A table's principal components, from its columns or from its distances."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.linalg import eigh
from sklearn.utils.extmath import randomized_svd

from skcommunity._graph.network import Neighbors
from skcommunity._utils.threads import row_blocks
from skcommunity._utils.typing import Array, Sparse

MOST_COMPONENTS = 50  # further ones hold mostly noise, even in embeddings of texts
_ROUNDING = 1e-5  # a component this much smaller than the first holds only rounding errors
_LENGTHS_AT_ONCE = 2**20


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


def classical_scaling(similarities: Array) -> Array:
    """The principal components of points with these inner products. Negated squared distances serve as well."""
    centered = similarities / (np.abs(similarities).max() or 1)
    centered = centered - centered.mean(axis=0)
    centered -= centered.mean(axis=1)[:, None]
    n_points = len(centered)
    variances, axes = eigh(centered, subset_by_index=[max(n_points - MOST_COMPONENTS, 0), n_points - 1])
    is_kept = variances > _ROUNDING * variances.max()
    return np.asarray(axes[:, is_kept] * np.sqrt(variances[is_kept]))


def path_lengths(neighbors: Neighbors, nodes: Array) -> Array:
    """Distances among some nodes along the listed links, for when the user gave no others."""
    from scipy.sparse.csgraph import dijkstra  # slow to import, and seldom needed

    links = neighbors.to_csr(len(neighbors.indices))
    blocks = row_blocks(len(nodes), 1 + _LENGTHS_AT_ONCE // links.shape[0])
    lengths = np.vstack([dijkstra(links, directed=False, indices=nodes[slice(*block)])[:, nodes] for block in blocks])
    return np.minimum(lengths, lengths[np.isfinite(lengths)].max())
