"""A graph with node features as a table: the directions in which the features follow the edges, for each node and for
its surroundings.
"""

from typing import Any

import numpy as np
import scipy.sparse as sp
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.preprocessing import normalize, scale
from sklearn.utils.extmath import randomized_svd

from skcommunity._graph.csr import Graph, for_kernel
from skcommunity._graph.hashing import hash_rows
from skcommunity._graph.sparse import normalize_rows
from skcommunity._input.guess import resembles_links
from skcommunity._input.matrices import read_matrix
from skcommunity._input.names import Nodes
from skcommunity._input.side_data import rows_of_nodes, side_columns
from skcommunity._neighbors.space import own_copy
from skcommunity._utils.typing import Array, Sparse
from skcommunity.preprocessing._gower import as_features, column_means, encode, fit_encoding

_COMPONENTS = 64  # of the features, among which the directions are sought
_COLUMNS = 24  # of the table; more would add mostly noise
_SHUFFLES = 4
_CHANCE_MARGIN = 1.5  # by which the best direction must beat the best that shuffled features give
_FEWEST_FOR_ANGLES = 4  # directions; among fewer, a row's length matters too


def _standardized(values: Array) -> Array:
    values = values / np.maximum(np.abs(values).max(axis=0), np.finfo(float).tiny)
    return np.asarray(scale(values))


def read_node_features(attributes: Any, nodes: Nodes) -> Array | Sparse:
    """Numbers by node. Counts, as of words, are weighted by TF-IDF; columns of mixed kinds are put on one scale."""
    is_numeric = isinstance(attributes, np.ndarray) and attributes.ndim == 2 and attributes.dtype.kind in "biuf"
    if sp.issparse(attributes) or (is_numeric and np.isfinite(attributes).all()):
        matrix = own_copy(read_matrix(attributes))
        rows_of_nodes(None, matrix.shape[0], nodes, "attributes")
        if not resembles_links(matrix):
            return matrix if matrix.shape[1] > _COMPONENTS else _standardized(sp.csr_array(matrix).toarray())
        return sp.csr_array(TfidfTransformer().fit_transform(sp.csr_array(matrix)))
    columns, rows = side_columns(attributes, nodes, "attributes")
    encoding = fit_encoding(columns, np.ones(len(columns)))
    points = np.where(rows[:, None] >= 0, encode(columns, encoding)[rows], np.nan)
    means = column_means(points)
    is_number = np.array(["categories" not in rule for rule in encoding])
    if is_number.any():
        points[:, is_number] = _standardized(np.where(np.isnan(points), means, points)[:, is_number])
    return as_features(points, encoding, means)


def _principal_components(features: Array | Sparse, count: int) -> Array:
    """Centred, and without those that hold only rounding noise."""
    if not sp.issparse(features):
        features = features - features.mean(axis=0)
    left, sizes, _ = randomized_svd(features, min(count, *features.shape), random_state=0)
    scores = left * sizes
    left, sizes, _ = np.linalg.svd(scores - scores.mean(axis=0), full_matrices=False)
    return np.asarray((left * sizes)[:, sizes > 1e-5 * np.abs(scores).max()], dtype=float)


def _along_edges(walk: Sparse, values: Array) -> tuple[Array, Array]:
    """The covariances between a node and its neighbours' mean, rising, and their directions."""
    covariance = values.T @ (walk @ values)
    return np.linalg.eigh((covariance + covariance.T) / 2)


def feature_table(links: Graph, features: Array | Sparse) -> Array | None:
    """None if the features follow the edges no more than chance makes them."""
    values = _principal_components(features, _COMPONENTS)
    if not values.size or not len(links.indices):
        return None
    edges = links.unweighted().to_csr()
    walk = normalize_rows(edges)
    whitened = values / np.linalg.norm(values, axis=0)
    random = np.random.default_rng(0)
    by_chance = max(np.abs(_along_edges(walk, random.permutation(whitened))[0]).max() for _ in range(_SHUFFLES))
    correlations = _along_edges(walk, whitened)[0]
    if correlations.max() <= _CHANCE_MARGIN * by_chance:
        return None
    n_directions = int(np.count_nonzero(correlations > by_chance / 2))  # the weaker ones get little weight

    strengths, directions = _along_edges(walk, values)
    own = values @ (directions * np.sqrt(np.maximum(strengths, 0)))[:, -n_directions:]
    smooth = normalize_rows(sp.csr_array(edges + sp.eye_array(links.n_nodes)))

    def rescaled(block: Array) -> Array:
        return normalize(block) if n_directions >= _FEWEST_FOR_ANGLES else block / block.std()

    own = rescaled(own)
    around = np.sqrt(min(correlations.max(), 1)) * rescaled(smooth @ (smooth @ own))  # as far as neighbours are alike
    if len(np.unique(hash_rows(for_kernel(features) if isinstance(features, np.ndarray) else features))) < len(own) / 2:
        own = rescaled(smooth @ own)  # a few categories would be clusters of their own, right or wrong
    table = _principal_components(np.hstack([own, around]), _COLUMNS)
    return normalize(table) if n_directions >= _FEWEST_FOR_ANGLES else table
