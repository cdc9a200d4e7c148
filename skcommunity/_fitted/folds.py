"""Whether a fitted table might be a fold of an adjacency matrix, which ``predict`` and ``score`` then check."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from skcommunity._input.containers import is_lazy
from skcommunity._input.guess import is_symmetric, resembles_links
from skcommunity._utils.typing import Array


def could_be_rows_of_adjacency(matrix: Any) -> bool:
    """Cross-validation takes some rows of an adjacency matrix, unless it is told to take their columns too.

    Row i of a graph without loops has a 0 in column i, and that of a similarity matrix has its largest value there.
    """
    if matrix.shape[0] >= matrix.shape[1] or is_lazy(matrix):
        return False
    return resembles_links(matrix) or (not sp.issparse(matrix) and _hides_a_symmetric_block(matrix))


def _hides_a_symmetric_block(matrix: Array) -> bool:
    for own_columns in (matrix.argmax(axis=1), matrix.argmin(axis=1)):
        if len(np.unique(own_columns)) == len(matrix) > 2 and is_symmetric(matrix[:, own_columns]):
            return True
    return False
