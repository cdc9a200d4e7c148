"""Every guess at the kind of an input. docs/input.md states the rules."""

import itertools
from collections.abc import Iterable
from typing import Any

import numpy as np
import scipy.sparse as sp
from narwhals.dependencies import is_pandas_dataframe
from scipy.spatial.distance import pdist
from scipy.stats import rankdata
from sklearn.utils.extmath import row_norms

from skcommunity._graph.csr import canonical_copy, for_kernel
from skcommunity._graph.labels import intersect
from skcommunity._graph.validation import check_csr, hash_rows
from skcommunity._input.columns import Column, read_columns
from skcommunity._input.containers import (
    as_table,
    category_codes,
    column_names,
    has_headers,
    in_memory,
    is_frame,
    is_graph_object,
    is_lazy,
    is_list_of_layers,
    name_array,
    positions_in,
    row_names,
    unpack_records,
)
from skcommunity._input.frame_checks import (
    SAVED_INDEX,
    find_ends,
    find_total,
    find_total_in_columns,
    is_called,
    normalize_header,
    warn_of_headers,
)
from skcommunity._input.graphs import (
    Biadjacency,
    join_layers,
    read_biadjacency,
    read_bipartite_list,
    read_edge_list,
    read_graph_object,
    share_names,
)
from skcommunity._input.metric_choice import needs_encoding
from skcommunity._input.parameters import (
    EDGE_AFFINITIES,
    METRICS_FOR_MISSING,
    TABLE_AFFINITIES,
    InputParameters,
    check_combination,
)
from skcommunity._input.tables import Input, has_missing, is_binary, read_features, resembles_links
from skcommunity._utils.typing import Array, Sparse
from skcommunity._utils.validation import warn

# What the values of a square matrix say that it holds: features, similarities or distances.

_OPTIONS = (
    "Pass metric='precomputed' for distances (small means close), affinity='precomputed' for similarities (large means "
    "close), or affinity='table' for a table of features."
)

_EDGE_LIST = (
    "X looks like an edge list. Pass affinity='edges', or name its ends with endpoints=(source, target). If it is a "
    "table, pass affinity='table'."
)

_AMBIGUOUS = f"X could hold distances or similarities. {_OPTIONS}"
_ROUNDING = 1e-6
_FEWEST_LISTS = 8  # fewer rows could all be in order by chance
_RARE_ZEROS = 0.05  # of the pairs
_SAMPLED_ARCS = 300
_SAMPLED_EDGES = 100_000  # of a Dask frame, whose first partition has to tell what it holds
_FEWEST_VALUES = 8  # among sampled weights; with fewer, they are counts or grades
_LEAST_TREND = 0.25  # a correlation of over four deviations of chance in a full sample


def _is_neighbor_distances(matrix: Sparse) -> bool:
    """Whether the rows have one length and are in order of distance, as in scikit-learn's k-neighbours graphs."""
    n_rows = matrix.shape[0]
    width = int(matrix.indptr[1])
    if n_rows < _FEWEST_LISTS or width < 2 or (np.diff(matrix.indptr) != width).any():
        return False
    steps = np.diff(matrix.data.reshape(n_rows, width), axis=1)
    return bool((steps >= 0).all() and steps.any() and not matrix.has_sorted_indices)


def _could_list_nearest(matrix: Sparse) -> bool:
    """Whether the entries without a mirror could be distances: too long for the other row's list, or in a triangle."""
    entries = sp.coo_array(canonical_copy(matrix))
    is_one_way = np.asarray(entries.tocsr()[entries.col, entries.row]).ravel() == 0
    rows, columns, values = (each[is_one_way] for each in (entries.row, entries.col, entries.data))
    if (rows < columns).all() or (rows > columns).all():
        return True
    is_beyond_row = values >= entries.max(axis=1).toarray().ravel()[columns]
    is_beyond_column = values >= entries.max(axis=0).toarray().ravel()[rows]  # if the lists were transposed
    return bool(max(is_beyond_row.mean(), is_beyond_column.mean()) > 1 / 2)


def _sparse_trend(matrix: Sparse) -> float:
    """How far a non-negative matrix's larger entries join rows that differ more: 1 as distances do, or -1.

    Distances also keep the triangle inequality. It is tried on roots, so that squared and cosine distances keep it.
    """
    arcs = np.unique(np.linspace(0, matrix.nnz - 1, min(matrix.nnz, _SAMPLED_ARCS)).astype(np.int64))
    values = matrix.data[arcs]
    if len(np.unique(values)) < _FEWEST_VALUES or (values == np.rint(values)).all():
        return 0
    first = abs(canonical_copy(matrix[np.searchsorted(matrix.indptr, arcs, side="right") - 1])).sqrt()
    second = abs(canonical_copy(matrix[matrix.indices[arcs]])).sqrt()
    is_shared = (first > 0).multiply(second > 0)
    n_shared = is_shared.sum(axis=1)
    closed = n_shared > 0
    if np.count_nonzero(closed) < 4 * _FEWEST_VALUES:
        return 0
    with np.errstate(all="ignore"):
        lengths = np.sqrt(np.abs(values[closed]))
        differences = abs(first.power(2) - second.power(2)).multiply(is_shared).max(axis=1).toarray().ravel()[closed]
        slack = abs(first - second).multiply(is_shared).max(axis=1).toarray().ravel()[closed] - lengths
        overlaps = (n_shared / np.maximum(np.diff(first.indptr) + np.diff(second.indptr) - n_shared, 1))[closed]
        trend = float(np.nan_to_num(np.corrcoef([lengths, differences, -overlaps])[0, 1:]).max())
    keeps_inequality = slack.max() <= np.sqrt(_ROUNDING) * lengths.max()
    return trend if trend <= 0 or (keeps_inequality and _could_list_nearest(matrix)) else 0


def _full_trend(matrix: Array) -> float:
    """The trend of a matrix that holds all pairs, from a sample of its rows and columns."""
    rows = np.random.default_rng(0).permutation(len(matrix))[:_SAMPLED_ARCS]
    sample = rankdata(matrix[np.ix_(rows, rows)]).reshape(len(rows), -1)  # ranks, as a distance may be infinite
    np.fill_diagonal(sample, np.median(sample))
    with np.errstate(all="ignore"):
        return float(np.nan_to_num(np.corrcoef(sample[np.triu_indices(len(rows), 1)], pdist(sample))[0, 1]))


def _could_be_distances(matrix: Array) -> bool:
    """Whether a symmetric matrix has a zero diagonal, and other zeros only rarely or between equal rows."""
    if np.abs(matrix.diagonal()).max() > _ROUNDING * matrix.max():
        return False
    n_rows = len(matrix)
    n_zeros = matrix.size - np.count_nonzero(matrix)
    copies = np.unique(hash_rows(for_kernel(matrix)), return_counts=True)[1]
    return bool(n_zeros - n_rows < _RARE_ZEROS * n_rows * (n_rows - 1) or n_zeros == (copies**2).sum())


def _is_symmetric(matrix: Any) -> bool:
    if sp.issparse(matrix):
        return bool(abs(matrix.copy() - matrix.T.copy()).sum() == 0)  # copies, because SciPy sorts in place
    return len(matrix) > 1 and np.allclose(matrix, matrix.T, rtol=1e-5, atol=0)


def _peaks_on_diagonal(matrix: Array) -> bool:
    return bool((matrix.diagonal() >= np.abs(matrix).max(axis=1) * (1 - _ROUNDING)).all())


def _is_dense_adjacency(matrix: Array, has_names: bool, reads_signs: bool) -> bool:
    has_links = resembles_links(matrix)
    has_loops = matrix.diagonal().any()
    is_positive = matrix.min() >= 0
    is_hollow = np.abs(matrix.diagonal()).max() <= _ROUNDING * matrix.max()
    if is_positive and is_hollow and not is_binary(matrix) and _sparse_trend(sp.csr_array(matrix)) > _LEAST_TREND:
        raise ValueError(_AMBIGUOUS)
    if has_links and (not has_loops or is_binary(matrix)):
        return True
    symmetric = _is_symmetric(matrix)
    if symmetric and is_positive:
        if not has_links and _could_be_distances(matrix):
            raise ValueError(_AMBIGUOUS)
        if not matrix.all() or _peaks_on_diagonal(matrix):
            return True
    elif symmetric and reads_signs and (not has_loops or _peaks_on_diagonal(matrix)):
        return True
    if (symmetric or has_links or (is_positive and not has_loops)) and not has_names:
        warn(
            "X could be a graph, but is read as a table of features. Pass affinity='precomputed' if it holds "
            "similarities, or affinity='table' to confirm that it is a table."
        )
    return has_names


def _is_adjacency(matrix: Any, has_names: bool, reads_signs: bool, has_metric: bool) -> bool:
    if matrix.shape[0] != matrix.shape[1]:
        return False
    if not sp.issparse(matrix):
        return _is_dense_adjacency(matrix, has_names, reads_signs)
    if has_metric and not _is_symmetric(matrix):  # as many texts as words, by chance
        return False
    has_links = resembles_links(matrix)
    if _is_neighbor_distances(matrix) or (has_links and _sparse_trend(matrix) > _LEAST_TREND):
        raise ValueError(_AMBIGUOUS)
    return has_links or _is_symmetric(matrix)


def _seems_similarities(matrix: Any) -> bool:
    if not sp.issparse(matrix):
        # Without structure there is little trend, and the diagonal has to tell.
        return _full_trend(matrix) < (0 if _peaks_on_diagonal(matrix) else -_LEAST_TREND)
    is_unweighted = matrix.nnz and (matrix.data == 1).all()
    return bool(is_unweighted or matrix.diagonal().min() > np.sqrt(_ROUNDING) or _sparse_trend(matrix) < -_LEAST_TREND)


def _seems_distances(matrix: Any) -> bool:
    if not sp.issparse(matrix) and not resembles_links(matrix):
        return _full_trend(matrix) > _LEAST_TREND
    matrix = sp.csr_array(matrix)
    return _is_neighbor_distances(matrix) or _sparse_trend(matrix) > _LEAST_TREND


def _warn_if_reversed(matrix: Any, holds_distances: bool) -> None:
    if not matrix.shape[0] == matrix.shape[1] > _FEWEST_LISTS:
        return
    if holds_distances and _seems_similarities(matrix):
        warn(f"X is read as distances, but its values behave like similarities. {_OPTIONS}")
    elif not holds_distances and _seems_distances(matrix):
        warn(f"X is read as similarities, but its values behave like distances. {_OPTIONS}")


# Folds of an adjacency matrix, and lists of edges that nothing declares.


def _could_be_rows_of_adjacency(matrix: Any) -> bool:
    """Whether these may be the rows that cross-validation takes of an adjacency matrix, without their columns.

    Row i of a graph without loops has a 0 in column i, and that of a similarity matrix has its largest value there.
    """
    if matrix.shape[0] >= matrix.shape[1] or is_lazy(matrix):
        return False
    if resembles_links(matrix):
        return not np.allclose(row_norms(matrix[:_FEWEST_LISTS]), 1)  # as the rows of TF-IDF have
    return not sp.issparse(matrix) and _hides_a_symmetric_block(matrix)


def _hides_a_symmetric_block(matrix: Array) -> bool:
    for own_columns in (matrix.argmax(axis=1), matrix.argmin(axis=1)):
        if len(np.unique(own_columns)) == len(matrix) > 2 and _is_symmetric(matrix[:, own_columns]):
            return True
    return False


def refuse_fold(matrix: Any) -> None:
    """Refuse what the default folds leave of an undirected graph: all its rows but one run, with all the columns.

    One half of those rows lies on one side of the run. It meets its own columns in a corner, which is then symmetric.
    """
    half = matrix.shape[0] // 2
    if 2 * matrix.shape[0] + 1 < matrix.shape[1] or not half:  # no splitter fits on under half of the rows
        return
    for corner in (matrix[:half, :half], matrix[-half:, -half:]):
        n_links = (corner != 0).sum() - np.count_nonzero(corner.diagonal())
        if n_links > _FEWEST_LISTS and _is_symmetric(corner):
            raise ValueError(
                "X looks like some rows of an adjacency matrix, as cross-validation takes them. Pass "
                "affinity='precomputed', so that it takes their columns too. If X is a table, pass affinity='table'."
            )


def _looks_like_edges(table: Any) -> bool:
    """Whether two of the first three columns hold the same names and seldom repeat a pair.

    Two measurements on one scale are equal in some rows, but an edge seldom joins a node to itself.
    """
    for ends in itertools.pairwise(read_columns(table, count=3)):
        if not all(map(_could_name_nodes, ends)):
            continue
        is_measured = ends[0].kind == "number" and (ends[0].values == ends[1].values).any()
        if not is_measured and share_names(*ends):
            return _seldom_repeat(*ends)
    return False


def _seldom_repeat(sources: Column, targets: Column) -> bool:
    """Whether most rows have a pair of values of their own."""
    pairs = intersect(category_codes(sources.values)[1], category_codes(targets.values)[1])
    return bool(pairs.max() + 1 > len(pairs) / 2)


def _could_name_nodes(column: Column) -> bool:
    is_whole = column.kind == "number" and (column.floats() == np.rint(column.floats())).all()
    return not column.is_missing.any() and bool(is_whole or column.kind in ("text", "category"))


def _is_bipartite_list(X: Any, weight: Any) -> bool:
    """A list has ids in its first two columns. A matrix that narrow has fractions, blanks, or only 0 and 1."""
    headers = column_names(X) if is_frame(X) else []
    if find_ends(headers) or weight in headers:
        return True
    columns = [column for column in read_columns(X) if not is_called(SAVED_INDEX, column.name)]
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


def read_bipartite(X: Any, weight: Any, endpoints: Any, reads_signs: bool) -> Biadjacency:
    """Read a bipartite graph from a list of links or from a rectangular matrix, whichever X is."""
    if isinstance(X, Iterable) and not hasattr(X, "shape") and not isinstance(X, dict | str):
        X = list(X)
        is_rows = len(X) and isinstance(X[0], tuple | list | np.ndarray)
        if is_rows and (len(X[0]) > 3 or set(itertools.chain(*(row[:2] for row in X))) <= {0, 1}):
            X = np.array(X, object)
    is_table = len(getattr(X, "shape", ())) == 2
    if not sp.issparse(X) and (endpoints or not is_table or _is_bipartite_list(as_table(X), weight)):
        return read_bipartite_list(X, weight, endpoints, reads_signs)
    return read_biadjacency(X)


def _lists_edges(X: Any, fitted: InputParameters, names: Array) -> bool:
    """Tell an edge list from links to the fitted nodes, which have a column for each of their ``names``."""
    if sp.issparse(X) or is_graph_object(X):
        return False
    if has_end_headers(X):
        return True
    if fitted.affinity in EDGE_AFFINITIES or fitted.endpoints:
        if is_frame(X):
            return set(map(str, column_names(X))) != set(map(str, names)) or len(names) <= 3
        return not (len(names) > 3 and getattr(X, "shape", ())[1:] == (len(names),))
    if not hasattr(X, "shape"):
        first = next(iter(X), ()) if isinstance(X, Iterable) else ()
        return isinstance(first, tuple | list) and len(first) in (2, 3) and len(first) != len(names)
    return len(X.shape) == 2 and X.shape[1] in (2, 3) and X.shape[1] != len(names)


def has_end_headers(X: Any) -> bool:
    """Whether X is a frame whose headers name a source and a target."""
    return is_frame(X) and find_ends(column_names(X)) is not None


def _is_headed_edge_list(X: Any, weight: Any) -> bool:
    """Whether a frame's headers name two columns of nodes, and its other columns do not make it a table.

    A table too can have a source of traffic and a target to predict, but those share no values.
    """
    if not has_headers(X) or (places := find_ends(column_names(X))) is None:
        return False
    columns = read_columns(X.head(_SAMPLED_EDGES, npartitions=1) if is_lazy(X) else X)
    is_filled = ~np.all([column.is_missing for column in columns], axis=0)
    source, target = (columns[place].take(np.flatnonzero(is_filled)) for place in places)
    if not (_could_name_nodes(source) and _could_name_nodes(target)):
        return False
    others = [
        column
        for place, column in enumerate(columns)
        if place not in places and not is_called(SAVED_INDEX, column.name) and not column.is_missing.all()
    ]
    if all(normalize_header(column.name) == normalize_header(weight) for column in others):
        return True
    if not normalize_header(source.name).startswith("source"):  # journeys and messages have a "from" and a "to" too
        return False
    shares_a_name = positions_in(source.values, target.values).max(initial=-1) >= 0
    return bool(shares_a_name and _seldom_repeat(source, target)) if len(others) == 1 else share_names(source, target)


def detect_edge_list(X: Any, parameters: InputParameters) -> InputParameters:
    """Under ``affinity="auto"``, name the affinity if X is an edge list by its headers or by ``endpoints``."""
    has_table_parameters = parameters.metric not in ("auto", "euclidean") or parameters.eps != "auto"
    if parameters.affinity != "auto" or is_graph_object(X):
        return parameters
    is_edge_list = parameters.endpoints or (not has_table_parameters and _is_headed_edge_list(X, parameters.weight))
    return parameters._replace(affinity="edges") if is_edge_list else parameters


def exceeds_max_edges(X: Any, max_edges: int) -> bool:
    """Whether X is a Dask list of more edges than one process should hold."""
    if not is_lazy(X):
        return False
    is_uncounted_array = not has_headers(X) and np.isnan(X.shape[0])
    return len(X.copy().compute_chunk_sizes() if is_uncounted_array else X) > max_edges


def compute_graph(X: Any, max_edges: int) -> Any:
    """Bring a graph into memory, unless it has too many edges."""
    if exceeds_max_edges(X, max_edges):
        raise ValueError(
            f"X has over max_edges={max_edges:,} edges, and would have to be brought into this process. Only "
            "Leiden.fit works on the Dask workers, on a plain edge list. Use that and its labels_, or raise max_edges."
        )
    return in_memory(X)


def detect_after_graph(X: Any, fitted: InputParameters, names: Array) -> InputParameters:
    """Choose how to read X for a model that was fitted on a graph with these node names. X is never a table."""
    if is_list_of_layers(X):
        return fitted
    if fitted.affinity == "bipartite" and not is_graph_object(X):
        affinity = "bipartite"
    elif _lists_edges(X, fitted, names):
        affinity = fitted.affinity if fitted.affinity in EDGE_AFFINITIES else "edges"
    else:
        return InputParameters("precomputed", weight=fitted.weight)
    return InputParameters(affinity, weight=fitted.weight, endpoints=fitted.endpoints)


def is_reduced_on_cluster(X: Any, parameters: InputParameters) -> bool:
    """Whether X is a Dask table under ``max_samples``. A graph, which a square array may be, is not reduced."""
    if parameters.max_samples is None or not is_lazy(X) or parameters.metric == "precomputed":
        return False
    affinity = detect_edge_list(X, parameters).affinity
    is_square = not has_headers(X) and X.ndim == 2 and X.shape[0] == X.shape[1]
    return affinity in TABLE_AFFINITIES or (affinity == "auto" and not is_square)


# The steps of reading X in a fit. ``read_input`` shows their order.


def read_named_graph(X: Any, parameters: InputParameters, reads_signs: bool) -> Input | None:
    """A graph object, an edge list or a bipartite graph, if X is one."""
    affinity = parameters.affinity
    weight = parameters.weight
    endpoints = parameters.endpoints
    if is_graph_object(X):
        matrix, names = read_graph_object(X, weight, reads_signs)
    elif affinity in EDGE_AFFINITIES:
        edges = compute_graph(X, parameters.max_edges)
        matrix, names = read_edge_list(edges, affinity == "directed_edges", weight, endpoints, reads_signs)
    elif affinity == "bipartite":
        sides = read_bipartite(compute_graph(X, parameters.max_edges), weight, endpoints, reads_signs)
        matrix = sides.adjacency()
        names = sides.names()
    else:
        return None
    return Input(check_csr(matrix), True, names, has_columns=False)


def _match_columns(frame: Any) -> Array | None:
    """Find the column of each row, if the columns name the nodes of the index.

    There may be further columns: cross-validation takes some rows of a named matrix, with all its columns.
    """
    if not is_pandas_dataframe(frame) or not 0 < frame.shape[0] <= frame.shape[1]:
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


def _name_adjacency(frame: Any, index: Array | None) -> Array | None:
    """Name the nodes of a frame whose index and columns do not name the same ones."""
    headers = column_names(frame)
    if not isinstance(headers[0], str):
        return index
    if index is None or np.array_equal(index, np.arange(len(index))):
        return name_array(headers)
    warn(
        "X is read as an adjacency matrix, but its index and columns differ, so they are matched by "
        "position. If it is a table of features, pass affinity='table'."
    )
    return index


def _read_rows(X: Any, parameters: InputParameters, reads_signs: bool) -> Input:
    """Read a table or an adjacency matrix."""
    affinity = parameters.affinity
    metric = parameters.metric
    may_be_graph = affinity == "precomputed" or (
        affinity == "auto" and metric not in ("precomputed", *METRICS_FOR_MISSING)
    )
    reading = InputParameters(affinity) if affinity == "precomputed" else parameters
    given = read_features(X, reading)
    is_square = given.matrix.shape[0] == given.matrix.shape[1]
    if is_lazy(X) and (affinity == "precomputed" or (may_be_graph and is_square)):
        X = X.compute()  # a graph has to fit in memory anyway
        given = read_features(X, reading)
    if is_lazy(given.matrix) or (not may_be_graph and metric != "precomputed"):
        return given
    columns = _match_columns(X)
    matrix = given.matrix if columns is None else given.matrix[:, columns]
    if "precomputed" in (affinity, metric):
        _warn_if_reversed(matrix, holds_distances=metric == "precomputed")
    is_graph = affinity == "precomputed"
    if may_be_graph and not is_graph:
        known = np.nan_to_num(matrix) if has_missing(matrix) else matrix
        is_graph = _is_adjacency(known, columns is not None, reads_signs, metric not in ("auto", "euclidean"))
    if is_graph:
        return Input(matrix, True, _name_adjacency(X, given.names) if is_frame(X) and columns is None else given.names)
    return given._replace(matrix=matrix)


def _refuse_graph_with_names(table: Any) -> None:
    """Refuse a graph whose nodes' names would be encoded as the categories of a table."""
    first, *others = read_columns(table)
    if len(others) == table.shape[0] and set(map(str, first.values)) == {str(column.name) for column in others}:
        raise ValueError(
            "X looks like an adjacency matrix whose first column names the rows. Read the file with index_col=0. If "
            "it is a table, pass affinity='table'."
        )
    if 1 <= len(others) <= 2 and {first.kind, others[0].kind} <= {"text", "category"}:
        shares_a_name = positions_in(first.values, others[0].values).max() >= 0
        if has_end_headers(table) or (shares_a_name and _seldom_repeat(first, others[0])):
            raise ValueError(_EDGE_LIST)


def _read_layers(X: Any, parameters: InputParameters, reads_signs: bool) -> Input:
    layers = [read_input(layer, parameters, reads_signs)[0] for layer in X]
    if not all(layer.is_graph for layer in layers):
        raise TypeError(
            "X is a list of frames or matrices, and not all of them are graphs. Join tables into one. For the layers "
            "of a network, say what they are with affinity='precomputed' or affinity='edges'."
        )
    return join_layers(layers, reads_signs)


def read_input(X: Any, parameters: InputParameters, reads_signs: bool = False) -> tuple[Input, InputParameters]:
    """Validate X, and decide whether it is a table or a graph. Under ``reads_signs``, edges may be negative.

    In the parameters that it returns, the metric "auto" has become "adaptive" if the kinds of the columns call for it.
    """
    check_combination(X, parameters)
    if is_list_of_layers(X):
        return _read_layers(X, parameters, reads_signs), parameters
    X = unpack_records(X)
    parameters = detect_edge_list(X, parameters)
    if named := read_named_graph(X, parameters, reads_signs):
        return named, parameters
    X = in_memory(X) if parameters.metric == "precomputed" else X
    headers = column_names(X) if has_headers(X) else []
    is_auto = parameters.affinity == "auto"
    if is_auto and len(headers) <= 3 and {"source", "target"} <= set(headers):
        raise ValueError(_EDGE_LIST)
    if parameters.metric == "auto" and parameters.affinity != "precomputed" and needs_encoding(X, parameters):
        parameters = parameters.with_chosen_metric("adaptive")
        X = read_features(X, parameters).matrix
        if is_auto:
            _refuse_graph_with_names(X)
    if is_auto and find_ends(headers):
        warn(_EDGE_LIST)  # a table too can have the columns "from" and "to"
    warn_of_headers(headers, drops_index=parameters.metric == "adaptive")
    given = _read_rows(X, parameters, reads_signs)
    if given.is_graph or is_lazy(given.matrix):
        return given, parameters
    if is_auto and not sp.issparse(given.matrix) and not find_ends(headers) and _looks_like_edges(given.matrix):
        warn(_EDGE_LIST)
    if headers and parameters.metric != "precomputed":
        is_mixed = is_frame(given.matrix)
        total = find_total_in_columns(read_columns(given.matrix)) if is_mixed else find_total(given.matrix)
        given = given._replace(total_row=total)
    if is_auto and parameters.metric not in METRICS_FOR_MISSING:
        given = given._replace(could_be_fold=_could_be_rows_of_adjacency(given.matrix))
    return given, parameters
