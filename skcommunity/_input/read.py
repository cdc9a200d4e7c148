"""What the user passed, as a validated table or adjacency matrix."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from skcommunity._graph.validation import checked_csr
from skcommunity._input.containers import (
    Nodes,
    column_names,
    has_headers,
    in_memory,
    is_frame,
    is_graph_object,
    is_lazy,
    is_pandas,
    name_array,
    row_names,
    unpacked,
)
from skcommunity._input.detect import is_adjacency, warn_if_reversed
from skcommunity._input.frame_checks import find_ends, warn_of_headers, warn_of_total
from skcommunity._input.graphs import looks_like_edges, read_bipartite, read_edge_list, read_graph_object
from skcommunity._input.tables import mixed_table, read_matrix
from skcommunity._utils.typing import Array
from skcommunity._utils.validation import warn

TABLE_AFFINITIES = ("epsilon", "knn", "mutual_knn")
EDGE_AFFINITIES = ("edges", "directed_edges")
CARRIED_NAMES = "_skcommunity_names"  # the attribute by which NeighborhoodGraph's output passes on its rows' names
MIXED_METRICS = ("adaptive", "gower")
METRICS_FOR_GAPS = (*MIXED_METRICS, "nan_euclidean")
_EDGE_LIST = (
    "X looks like an edge list. Pass affinity='edges', or name its ends with endpoints=(source, target). If it is a "
    "table, pass affinity='knn' or 'epsilon'."
)


class Reading(NamedTuple):
    """The parameters that say what X is."""

    affinity: str
    metric: Any = "euclidean"
    weight: Any = "weight"
    endpoints: Any = None
    reads_signs: bool = False  # whether edges may be negative


class Input(NamedTuple):
    matrix: Any  # an array, a CSR array, a Dask array or a mixed table; it may share the user's memory
    is_graph: bool
    names: Array | None = None
    has_columns: bool = True  # whether X has one for each feature or node

    def nodes(self) -> Nodes:
        return Nodes.of(self.names, self.matrix.shape[0], self.is_graph)


def names_of_rows(X: Any) -> Array | None:
    return getattr(X, CARRIED_NAMES, None) if sp.issparse(X) else row_names(X)


def read_named_graph(X: Any, reading: Reading) -> Input | None:
    """A graph object, an edge list or a bipartite graph, if X is one."""
    affinity, _, weight, endpoints, reads_signs = reading
    if is_graph_object(X):
        matrix, names = read_graph_object(X, weight, reads_signs)
    elif affinity in EDGE_AFFINITIES or (affinity == "auto" and endpoints):
        matrix, names = read_edge_list(in_memory(X), affinity == "directed_edges", weight, endpoints, reads_signs)
    elif affinity == "bipartite":
        sides = read_bipartite(in_memory(X), weight, endpoints, reads_signs)
        matrix = sides.adjacency()
        names = sides.names()
    else:
        return None
    return Input(checked_csr(matrix), True, names, has_columns=False)


def read_features(X: Any, metric: Any) -> Input:
    """Rows of features or of distances."""
    if metric in MIXED_METRICS:
        table = mixed_table(X, allows_sparse=metric == "gower")
        return Input(table, False, row_names(table))
    if is_lazy(X) and metric not in ("nan_euclidean", "precomputed"):
        from skcommunity._dask.blocks import lazy_table

        table, names = lazy_table(X)
        return Input(table, False, names)
    X = in_memory(X)
    matrix = read_matrix(X, allows_nan=metric == "nan_euclidean", allows_inf=metric == "precomputed")
    return Input(matrix, False, names_of_rows(X))


def _check_combination(X: Any, reading: Reading) -> None:
    holds_distances = reading.metric == "precomputed"
    if holds_distances and reading.affinity not in ("auto", *TABLE_AFFINITIES):
        raise ValueError(
            f"affinity={reading.affinity!r} says that X holds similarities, and metric='precomputed' that it holds "
            "distances. Pass only one of them."
        )
    if is_graph_object(X) and (holds_distances or reading.affinity in TABLE_AFFINITIES):
        raise ValueError("X is a graph, but the parameters describe a table. Leave affinity and metric as they were.")
    if reading.endpoints and (holds_distances or reading.affinity in ("precomputed", *TABLE_AFFINITIES)):
        raise ValueError("endpoints names the columns of an edge list, but affinity or metric says that X is none.")


def _matching_columns(frame: Any) -> Array | None:
    """If the columns name the nodes of the index, the column of each row.

    There may be further columns: cross-validation takes some rows of a named matrix, with all its columns.
    """
    if not is_pandas(frame) or not 0 < frame.shape[0] <= frame.shape[1]:
        return None
    positions = list(range(frame.shape[1]))
    if list(frame.columns) == positions and (len(frame) < len(positions) or list(frame.index) == positions):
        return None  # pandas' default numbering names nothing
    # read_csv leaves a header of integers as text, but not an index of them.
    for index, columns in ((frame.index, frame.columns), (frame.index.map(str), frame.columns.map(str))):
        is_fold = len(index) < len(columns) and index.is_unique and frame.index.dtype.kind not in "iuf"
        if set(index) == set(columns) or (is_fold and set(index) < set(columns)):
            if not (index.is_unique and columns.is_unique):
                raise ValueError("The frame's index and columns repeat a name. Give each node one row and one column.")
            return np.asarray(columns.get_indexer(index))
    return None


def _adjacency_names(frame: Any, index: Array | None) -> Array | None:
    """Of a frame whose index and columns do not name the same nodes."""
    headers = column_names(frame)
    if not isinstance(headers[0], str):
        return index
    if index is None or np.array_equal(index, np.arange(len(index))):
        return name_array(headers)
    warn(
        "X is read as an adjacency matrix, but its index and columns differ, so they are matched by "
        "position. If it is a table of features, pass affinity='epsilon'."
    )
    return index


def _read_rows(X: Any, reading: Reading) -> Input:
    """A table or an adjacency matrix."""
    affinity, metric, _, _, reads_signs = reading
    may_be_graph = affinity == "precomputed" or (
        affinity == "auto" and metric not in ("precomputed", *METRICS_FOR_GAPS)
    )
    given = read_features(X, None if may_be_graph else metric)
    if is_lazy(given.matrix):
        if affinity != "precomputed" and not (may_be_graph and given.matrix.shape[0] == given.matrix.shape[1]):
            return given
        X = X.compute()  # a graph has to fit in memory anyway
        given = read_features(X, None)
    if not may_be_graph and metric != "precomputed":
        return given

    columns = _matching_columns(X)
    matrix = given.matrix if columns is None else given.matrix[:, columns]
    if "precomputed" in (affinity, metric):
        warn_if_reversed(matrix, holds_distances=metric == "precomputed")
    if affinity == "precomputed" or (
        may_be_graph and is_adjacency(matrix, columns is not None, reads_signs, metric != "euclidean")
    ):
        return Input(matrix, True, _adjacency_names(X, given.names) if is_frame(X) and columns is None else given.names)
    return given._replace(matrix=matrix)


def read_input(X: Any, reading: Reading) -> Input:
    _check_combination(X, reading)
    if named := read_named_graph(X, reading):
        return named
    X = in_memory(X) if reading.metric == "precomputed" else unpacked(X)
    headers = column_names(X) if has_headers(X) else []
    is_auto = reading.affinity == "auto"
    if is_auto and len(headers) <= 3 and {"source", "target"} <= set(headers):
        raise ValueError(_EDGE_LIST)
    if is_auto and find_ends(headers):
        warn(_EDGE_LIST)  # a table too can have the columns "from" and "to"
    warn_of_headers(headers, drops_index=reading.metric == "adaptive")
    given = _read_rows(X, reading)
    is_table = not (given.is_graph or sp.issparse(given.matrix) or is_lazy(given.matrix))
    if is_table and is_auto and not find_ends(headers) and looks_like_edges(given.matrix):
        warn(_EDGE_LIST)
    if is_frame(X) and isinstance(given.matrix, np.ndarray):
        warn_of_total(given.matrix)
    return given
