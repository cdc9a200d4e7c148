"""What the generators share."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from skcommunity._utils.typing import Array, Sparse

MAX_EDGES = 10**9


def require(condition: Any, message: str) -> None:
    if not condition:
        raise ValueError(message)


def to_matrix(rows: Array, columns: Array, shape: tuple[int, int], weights: Array | None = None) -> Sparse:
    """Without ``weights``, a repeated pair counts once."""
    pairs = rows.astype(np.int32), columns.astype(np.int32)
    matrix = sp.csr_array((np.ones(len(rows)) if weights is None else weights, pairs), shape=shape)
    if weights is None:
        matrix.data[:] = 1
    return matrix


def to_adjacency(sources: Array, targets: Array, n_nodes: int, directed: bool, weights: Array | None = None) -> Sparse:
    matrix = to_matrix(sources, targets, (n_nodes, n_nodes), weights)
    return matrix if directed else matrix.maximum(matrix.T)
