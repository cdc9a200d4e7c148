"""Links between two kinds of node, such as users and items."""

import itertools
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from skcommunity._input.columns import columns_of
from skcommunity._input.containers import as_table, column_names, is_frame, row_names
from skcommunity._input.edge_columns import edge_columns
from skcommunity._input.edge_lists import edge_matrix, number_nodes
from skcommunity._input.guess import resembles_links
from skcommunity._input.headers import SAVED_INDEX, find_ends, is_called
from skcommunity._input.matrices import read_matrix
from skcommunity._input.names import name_array
from skcommunity._input.saved import warn_of_headers, warn_of_total
from skcommunity._utils.typing import Array, Sparse
from skcommunity._utils.warn import warn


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
    headers = column_names(X) if is_frame(X) else []
    if find_ends(headers) or weight in headers:
        return True
    columns = [column for column in columns_of(X) if not is_called(SAVED_INDEX, column.name)]
    if len(columns) < 2 or any(column.kind != "number" for column in columns):
        return is_frame(X) or X.shape[1] in (2, 3)
    ids = np.column_stack([column.floats() for column in columns[:2]])
    ids = ids[~np.all([column.is_missing for column in columns], axis=0)]
    holds_ids = bool((ids == np.rint(ids)).all() and ids.max(initial=0) > 1)
    is_numbered = (index := row_names(X)) is None or np.array_equal(index, np.arange(len(index)))
    if holds_ids and len(columns) > 3 and is_numbered and not resembles_links(ids):
        warn(
            f"X is read as a matrix of {len(columns)} items, but its first two columns could hold ids. If it lists the "
            "links, name those with endpoints=(user, item), and the weights with weight=. To confirm that it is a "
            "matrix, make it sparse."
        )
    return holds_ids and len(columns) <= 3


def _read_list(edges: Any, weight: Any, endpoints: Any, reads_signs: bool) -> Biadjacency:
    sources, targets, weights = edge_columns(edges, weight, endpoints)
    source_names, rows = number_nodes(sources)
    target_names, columns = number_nodes(targets)
    matrix = edge_matrix(rows, columns, weights, (len(source_names), len(target_names)), reads_signs)
    return Biadjacency(matrix, source_names, target_names, is_list=True)


def read_bipartite(X: Any, weight: Any, endpoints: Any, reads_signs: bool) -> Biadjacency:
    """From a list of links or a rectangular matrix, in which a missing value is no link."""
    if isinstance(X, Iterable) and not hasattr(X, "shape") and not isinstance(X, dict | str):
        X = list(X)
        is_rows = len(X) and isinstance(X[0], tuple | list | np.ndarray)
        if is_rows and (len(X[0]) > 3 or set(itertools.chain(*(row[:2] for row in X))) <= {0, 1}):
            X = np.array(X, object)
    is_table = len(getattr(X, "shape", ())) == 2
    if not sp.issparse(X) and (endpoints or not is_table or _is_list(as_table(X), weight)):
        return _read_list(X, weight, endpoints, reads_signs)
    values = read_matrix(X, allows_nan=True)
    matrix = sp.csr_array(values if sp.issparse(values) else np.where(np.isnan(values), 0, values))
    rows = row_names(X)
    columns = name_array(column_names(X)) if is_frame(X) else np.arange(matrix.shape[1])
    if is_frame(X):
        warn_of_headers(column_names(X))
        warn_of_total(values)
    return Biadjacency(matrix, np.arange(matrix.shape[0]) if rows is None else rows, columns, is_list=False)
