"""What the user passed, as a validated table or adjacency matrix."""

from typing import Any, NamedTuple

import numpy as np

from skcommunity._input.frames import is_frame, matching_columns, row_names
from skcommunity._input.guess import is_adjacency
from skcommunity._input.matrices import is_lazy, read_matrix
from skcommunity._input.names import is_graph_object, name_array, read_edge_list, read_graph_object
from skcommunity._input.sparse_structure import checked_csr
from skcommunity._utils.typing import Array
from skcommunity._utils.warn import warn

TABLE_AFFINITIES = ("epsilon", "knn", "mutual_knn")
EDGE_AFFINITIES = ("edges", "directed_edges")


class Input(NamedTuple):
    matrix: Any  # an array, a CSR array or a Dask array; it may share the user's memory
    is_graph: bool
    names: Array | None = None


def read_named_graph(X: Any, affinity: str) -> Input | None:
    """A graph object or an edge list, if X is one."""
    if is_graph_object(X):
        matrix, names = read_graph_object(X)
    elif affinity in EDGE_AFFINITIES:
        matrix, names = read_edge_list(X.compute() if is_lazy(X) else X, directed=affinity == "directed_edges")
    else:
        return None
    return Input(checked_csr(matrix), True, names)


def read_input(X: Any, affinity: str, metric: Any) -> Input:
    holds_distances = isinstance(metric, str) and metric == "precomputed"
    if holds_distances and affinity not in ("auto", *TABLE_AFFINITIES):
        raise ValueError(
            f"affinity={affinity!r} says that X holds similarities, and metric='precomputed' that it holds "
            "distances. Pass only one of them."
        )
    if is_graph_object(X) and (holds_distances or affinity in TABLE_AFFINITIES):
        raise ValueError("X is a graph, but the parameters describe a table. Leave affinity and metric as they were.")
    if named := read_named_graph(X, affinity):
        return named
    if is_lazy(X):
        if holds_distances or affinity == "precomputed":
            raise ValueError("A Dask collection must be a table of features. Pass a graph as a SciPy sparse matrix.")
        from skcommunity._input.lazy import lazy_table

        table, names = lazy_table(X)
        return Input(table, False, names)

    if affinity == "auto" and is_frame(X) and X.shape[1] <= 3 and {"source", "target"} <= set(X.columns):
        raise ValueError("X looks like an edge list. Pass affinity='edges', or affinity='epsilon' if it is a table.")
    matrix, names, columns = read_matrix(X), None, None
    if is_frame(X):
        names = row_names(X)
        if holds_distances or affinity not in TABLE_AFFINITIES:
            columns = matching_columns(X)
            matrix = matrix if columns is None else matrix[:, columns]
    if affinity == "auto" and not holds_distances:
        is_graph = is_adjacency(matrix, has_names=columns is not None)
    else:
        is_graph = affinity == "precomputed"
    if is_graph and is_frame(X) and columns is None and isinstance(X.columns[0], str):
        if names is None or np.array_equal(names, np.arange(len(names))):
            names = name_array(X.columns)
        else:
            warn(
                "X is read as an adjacency matrix, but its index and columns differ, so they are matched by "
                "position. If it is a table of features, pass affinity='epsilon'."
            )
    return Input(matrix, is_graph, names)
