"""Links between two kinds of node, such as users and items."""

import itertools
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from skcommunity._input.edge_columns import edge_columns
from skcommunity._input.edge_lists import edge_matrix, number_nodes
from skcommunity._input.frames import column_names, columns_of, is_frame, row_names
from skcommunity._input.headers import find_ends, is_saved_index, warn_of_odd_headers
from skcommunity._input.matrices import read_matrix
from skcommunity._input.names import name_array
from skcommunity._utils.typing import Array, Sparse


class Biadjacency(NamedTuple):
    matrix: Sparse  # row nodes × column nodes
    row_names: Array
    column_names: Array
    is_list: bool  # whether X listed the links

    def names(self) -> Array:
        """Each is paired with its side, since an id can stand on both."""
        rows = zip(itertools.repeat("row"), self.row_names.tolist())
        columns = zip(itertools.repeat("column"), self.column_names.tolist())
        return name_array(itertools.chain(rows, columns))

    def adjacency(self) -> Sparse:
        return sp.block_array([[None, self.matrix], [self.matrix.T, None]], format="csr")


def _is_list(X: Any, weight: Any) -> bool:
    """A list has ids in its first two columns. A matrix that narrow has fractions, gaps, or only zeros and ones."""
    if sp.issparse(X):
        return False
    if is_frame(X):
        headers = column_names(X)
        if find_ends(headers) or weight in headers or sum(not is_saved_index(header) for header in headers) == 1:
            return True
    if X.shape[1] > 3 + is_frame(X):
        return False
    columns = [column for column in columns_of(X if is_frame(X) else np.asarray(X)) if not is_saved_index(column.name)]
    if any(column.kind != "number" for column in columns):
        return True
    if len(columns) not in (2, 3):
        return False
    ids = np.r_[columns[0].floats(), columns[1].floats()]
    return bool((ids == np.rint(ids)).all() and ids.max(initial=0) > 1)


def _read_list(edges: Any, weight: Any, reads_signs: bool) -> Biadjacency:
    sources, targets, weights = edge_columns(edges, weight)
    source_names, rows = number_nodes(sources)
    target_names, columns = number_nodes(targets)
    matrix = edge_matrix(rows, columns, weights, (len(source_names), len(target_names)), reads_signs)
    return Biadjacency(matrix, source_names, target_names, is_list=True)


def read_bipartite(X: Any, weight: Any, reads_signs: bool) -> Biadjacency:
    """From a list of links or a rectangular matrix, in which a missing value is no link."""
    if not hasattr(X, "shape"):
        X = list(X)
        if not X or len(X[0]) <= 3 and not set(itertools.chain(*(row[:2] for row in X))) <= {0, 1}:
            return _read_list(X, weight, reads_signs)
        X = np.array(X)
    if len(X.shape) != 2 or _is_list(X, weight):
        return _read_list(X, weight, reads_signs)
    values = read_matrix(X, allows_nan=True)
    matrix = sp.csr_array(values if sp.issparse(values) else np.where(np.isnan(values), 0, values))
    rows = row_names(X)
    columns = name_array(column_names(X)) if is_frame(X) else np.arange(matrix.shape[1])
    if is_frame(X):
        warn_of_odd_headers(column_names(X))
    return Biadjacency(matrix, np.arange(matrix.shape[0]) if rows is None else rows, columns, is_list=False)
