"""Graphs that name their nodes: graph objects, edge lists, bipartite graphs and layers."""

import itertools
import re
from collections.abc import Iterable, Mapping, Sequence
from numbers import Number
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from narwhals.dependencies import is_pandas_dataframe

from skcommunity._graph.csr import drop_loops, entry_rows, keep_entries, renumber_nodes, with_data
from skcommunity._graph.labels import group_members, intersect
from skcommunity._graph.network import equalize_noise
from skcommunity._graph.validation import check_adjacency, check_weights, require_square
from skcommunity._input.columns import (
    Column,
    explain_unparsed,
    is_missing,
    read_array,
    read_columns,
    warn_of_lookalikes,
)
from skcommunity._input.containers import (
    append_names,
    category_codes,
    column_names,
    is_frame,
    is_from,
    is_graph_object,
    name_array,
    positions_in,
    row_names,
    spell_as_known,
)
from skcommunity._input.frame_checks import (
    FEWEST_ROWS,
    NO_WEIGHT,
    SAVED_INDEX,
    SKIP_TITLE,
    find_ends,
    find_total,
    is_called,
    normalize_header,
    require_split,
    warn_of_headers,
    warn_of_title,
)
from skcommunity._input.tables import Input, read_matrix, read_numbers
from skcommunity._utils.typing import Array, Sparse
from skcommunity._utils.validation import quoted, warn

# networkx and igraph objects.


def read_edge_weights(attributes: Sequence[Mapping[Any, Any]], weight: Any) -> list[Any]:
    """Read the weight from each edge's attributes. An edge without the attribute weighs 1."""
    if weight is None:
        return [1] * len(attributes)
    weights = [edge.get(weight) for edge in attributes]
    if attributes and weights.count(None) == len(weights):
        _warn_of_absent(weight, set().union(*attributes))
    return [1 if value is None else value for value in weights]


def _warn_of_absent(weight: Any, present: Iterable[Any]) -> None:
    if similar := [name for name in present if normalize_header(name) == normalize_header(weight)]:
        warn(f"The edges have no attribute {weight!r}, so all weigh 1. Did you mean weight={similar[0]!r}?")
    elif weight != "weight":
        warn(f"The edges have no attribute {weight!r}, so all weigh 1. They have {sorted(map(str, present))}.")


def _read_networkx(graph: Any, weight: Any) -> tuple[Array, Any, Any]:
    number = {node: position for position, node in enumerate(graph)}
    edges = list(graph.edges(data=True))
    pairs = [(number[source], number[target]) for source, target, _ in edges]
    return name_array(graph), pairs, read_edge_weights([attributes for _, _, attributes in edges], weight)


def igraph_names(graph: Any) -> Array:
    names = name_array(graph.vs["name"] if graph.is_named() else range(graph.vcount()))
    if len(set(names.tolist())) < len(names):
        raise ValueError("The graph's vertices repeat a name. Make vs['name'] unique, or delete it.")
    return names


def _read_igraph(graph: Any, weight: Any) -> tuple[Array, Any, Any]:
    weights = np.ones(graph.ecount(), object)
    if weight in graph.es.attributes():
        given = np.fromiter(graph.es[weight], object)
        weights = np.where(is_missing(given), 1, given)
    elif weight is not None and graph.ecount():
        _warn_of_absent(weight, graph.es.attributes())
    return igraph_names(graph), graph.get_edgelist(), weights


def read_graph_object(graph: Any, weight: Any, reads_signs: bool) -> tuple[Sparse, Array]:
    """The adjacency matrix and the node names. Parallel edges add up."""
    names, pairs, weights = (_read_networkx if is_from(graph, "networkx") else _read_igraph)(graph, weight)
    if not len(names):
        raise ValueError("The graph has no nodes. At least one is required.")
    sources, targets = np.array(pairs, np.int64).reshape(-1, 2).T
    values = read_numbers(read_array(weight, np.fromiter(weights, object)), "Edge weights")
    check_weights(values, reads_signs)  # before parallel edges add up and hide a negative one
    matrix = sp.csr_array((values, (sources, targets)), shape=(len(names), len(names)))
    return matrix if graph.is_directed() else matrix + matrix.T, names


# Which columns of an edge list are its source, target and weight. docs/input.md states the rule.

_HOW_TO_NAME = "Name the columns with endpoints=(source, target) and weight=, which may be None."
_NUMBER = re.compile(r"\s*[-+]?\d*[.,]?\d+\s*")
_UNIX_TIME = 10**9  # in seconds, the year 2001


class EdgeColumns(NamedTuple):
    sources: Array
    targets: Array
    weights: Array | None  # not yet checked for sign and size
    headers: tuple[Any, ...]  # of the ends, and of the weights if a column holds them


def _read_tuples(edges: Any, weight: Any) -> list[Column]:
    """Read tuples, such as the edges of a networkx graph, or a dictionary from pairs to weights."""
    rows = list(edges) if isinstance(edges, Iterable) and not isinstance(edges, str) else [edges]
    if rows and isinstance(rows[0], str) and isinstance(edges, list):
        return [read_array(0, np.array(rows, object))]  # lines that were not split
    if rows and (is_graph_object(rows[0]) or isinstance(rows[0], str) or not isinstance(rows[0], Iterable)):
        raise TypeError(
            f"Cannot read edges from this {type(edges).__name__}. Pass one graph, a data frame, an array, or a list of "
            "(source, target) or (source, target, weight)."
        )
    try:
        columns = [np.fromiter(values, object) for values in zip(*rows, strict=True)]
    except (TypeError, ValueError):
        raise ValueError("Each edge must be a tuple of source, target and optionally weight, of one length.") from None
    if isinstance(edges, dict) and len(columns) == 2 and isinstance(edges[rows[0]], Number | dict):
        columns.append(np.fromiter(edges.values(), object))
    if len(columns) > 2 and isinstance(columns[-1][0], Mapping):
        weights = np.fromiter(read_edge_weights(columns[-1].tolist(), weight), object)
        return list(map(read_array, (0, 1, weight), (*columns[:2], weights)))
    return list(map(read_array, range(len(columns)), columns))


def _read_frame(frame: Any, named: list[Any]) -> list[Column]:
    """Read a frame without its saved index and empty columns, unless they are ``named``."""
    headers = column_names(frame)
    index = [name for name in frame.index.names if name not in (None, *headers)] if is_pandas_dataframe(frame) else []
    if set(index) & set(named[1:]) or (find_ends(index + headers) and not find_ends(headers)):
        frame = frame.reset_index(index)
    columns = read_columns(frame)
    first_row = [value for column in columns for value in column.values[:1]]
    first_row += list(frame.index[:1]) if is_pandas_dataframe(frame) else []
    if warn_of_title(headers):
        headers = []
    elif find_ends(first_row) and not find_ends(headers):
        warn("The first row of the edge list looks like its header. Read the file with skiprows=1.")
    data = [
        column
        for column in columns
        if normalize_header(column.name) in map(normalize_header, named)
        or not (column.is_missing.all() or (headers and is_called(SAVED_INDEX, column.name)))
    ]
    if len(data) == 2 and not find_ends([column.name for column in data]) and not any(named[1:]):
        # Without an empty column of ends, the next column would take its place.
        for column in [each for each in columns if not is_called(SAVED_INDEX, each.name)][:2]:
            if len(column.values) and column.is_missing.all():
                _require_complete(column)
    return data if len(data) >= 2 else columns


def _read_all_columns(edges: Any, weight: Any, endpoints: Any) -> list[Column]:
    """Read the columns of any form of edge list, without its empty rows."""
    if sp.issparse(edges):
        raise ValueError("An edge list cannot be sparse. For an adjacency matrix, pass affinity='precomputed'.")
    if is_frame(edges):
        columns = _read_frame(edges, [weight, *(endpoints or ())])
    elif getattr(edges, "ndim", 1) == 1 or not hasattr(edges, "__array__"):
        columns = _read_tuples(edges.tolist() if isinstance(edges, np.ndarray) else edges, weight)
    elif edges.ndim == 2 and (edges.shape[1] <= 3 or endpoints):
        columns = read_columns(np.asarray(edges))
    else:
        raise ValueError(f"X has shape {edges.shape}, but an edge is a row. {_HOW_TO_NAME} Or transpose X.")
    require_split(columns)
    is_empty = np.all([column.is_missing for column in columns], axis=0)
    if is_empty.all():
        raise ValueError("An edge list needs at least one row, with a source and a target.")
    return [column.take(np.flatnonzero(~is_empty)) for column in columns] if is_empty.any() else columns


def _find_column(columns: list[Column], name: Any) -> Column | None:
    """The column of exactly that name, or else of that name in any case."""
    exact = [column for column in columns if column.name == name]
    return next(
        iter(exact or [column for column in columns if normalize_header(column.name) == normalize_header(name)]), None
    )


def _find_named_ends(columns: list[Column], endpoints: Any) -> list[Column]:
    headers = [column.name for column in columns]
    if endpoints is None:
        return [columns[end] for end in find_ends(headers) or ()]
    ends = [end for name in endpoints if (end := _find_column(columns, name)) is not None]
    if headers != [0, 1] and (len(ends) < 2 or ends[0] is ends[1]):  # bare pairs need no names
        raise ValueError(f"endpoints={endpoints!r} are not two columns of the edge list. It has {quoted(headers)}.")
    return ends if len(ends) == 2 else columns


def share_names(first: Column, second: Column) -> bool:
    """Whether over half of the values that either column has are in both, as the two ends of a graph's edges do."""
    names, others = (category_codes(column.values[~column.is_missing])[0] for column in (first, second))
    n_shared = np.count_nonzero(positions_in(names, others) >= 0)
    return bool(n_shared > max(FEWEST_ROWS, (len(names) + len(others) - n_shared) / 2))


def _guess_ends(columns: list[Column], has_weights: bool) -> list[Column]:
    """The ends, where nothing names them."""
    first = columns[0]
    is_unique = len(columns) > 2 and len(category_codes(first.values)[0]) == len(first.values)
    if len(columns) < 2 or (len(columns) > 3 and not has_weights) or (is_unique and share_names(*columns[1:3])):
        raise ValueError(
            f"The edge list has the columns {quoted([column.name for column in columns])}, which leaves open which two "
            f"are the ends. {_HOW_TO_NAME} {SKIP_TITLE}"
        )
    ends = list(map(_require_complete, columns[:2]))
    headers = {end.name.strip() for end in ends if isinstance(end.name, str)}
    is_edge = all(any((end.values == header).any() for end in ends if end.kind == "text") for header in headers)
    if headers and (is_edge or (all(map(str.isdigit, headers)) and headers != {"0", "1"})):
        warn(f"The headers {quoted([end.name for end in ends])} look like an edge. Read the file with header=None.")
    return ends


def _are_keys(values: Array, ends: list[Column]) -> bool:
    """Whether they count each pair's edges from 0, as the keys of a networkx multigraph do."""
    if values[0] != 0:
        return False
    pairs = intersect(*(category_codes(end.values)[1] for end in ends))
    members = group_members(pairs)
    return bool(np.array_equal(values[members.nodes], np.arange(len(pairs)) - members.starts[pairs[members.nodes]]))


def _could_weigh(column: Column) -> bool:
    """Whether a column may hold weights. Ids, times and row numbers do not. Numbers as text do, to get an error."""
    if is_called(NO_WEIGHT, column.name):
        return False
    if column.kind != "number":
        return not isinstance(column.name, str) or bool(_NUMBER.fullmatch(str(column.values[0])))
    values = np.sort(column.floats())
    is_serial = len(values) >= FEWEST_ROWS and (np.diff(values) == 1).all()
    return not (is_serial or values[0] > max(_UNIX_TIME, values[-1] / 2))


def _require_complete(column: Column) -> Column:
    if column.is_missing.any():
        raise ValueError(
            f"Column {column.name!r} of the edge list has missing values (NaN or None), as in an empty cell or a row "
            "of totals. Drop those rows."
        )
    return column


def read_edge_columns(edges: Any, weight: Any, endpoints: Any) -> EdgeColumns:
    columns = _read_all_columns(edges, weight, endpoints)
    ends = _find_named_ends(columns, endpoints)
    others = [column for column in columns if not any(column is end for end in ends)]
    weights = _find_column(others, weight) if weight is not None and (ends or len(others) > 2) else None
    if weights is None and weight not in (None, "weight"):
        headers = quoted([column.name for column in columns])
        raise ValueError(f"weight={weight!r} is not a column of the edge list. Its columns are {headers}.")
    others = [column for column in others if column is not weights]
    is_doubtful = not ends and len(others) > 2 and is_frame(edges)
    if not ends:
        ends, others = _guess_ends(others, weights is not None), others[2:]
        if isinstance(weight, str) and _find_column(ends, weight):
            raise ValueError(
                f"The edge list has the weights {weight!r}, but only one column of ends. Add the source or the target."
            )
    sources, targets = (_require_complete(end).values for end in ends)
    end_headers = tuple(end.name for end in ends)

    if weights is None and weight is not None and others:
        only = others[0] if len(others) == 1 else None
        if only and only.kind == "number" and _are_keys(only.floats(), ends):
            return EdgeColumns(sources, targets, np.ones(len(sources)), end_headers)
        if only and _could_weigh(only):
            weights = _require_complete(only)
            is_doubtful = is_frame(edges) or (weights.values == 0).any()  # in a bare triple, its place names the weight
        elif any(column.kind == "number" for column in others) or (only and explain_unparsed(only)):
            is_doubtful = True
    if is_doubtful:
        warn(
            f"Of the edge list's columns {quoted([column.name for column in columns])}, the ends are taken to be "
            f"{quoted([end.name for end in ends])}, and {'none' if weights is None else repr(weights.name)} the "
            f"weights. Confirm or change that, as in endpoints={(ends[0].name, ends[1].name)!r} and "
            f"weight={(weights or others[0]).name!r}, or weight=None."
        )
    if weights is None:
        return EdgeColumns(sources, targets, None, end_headers)
    values = read_numbers(_require_complete(weights), "Edge weights")
    return EdgeColumns(sources, targets, values, (*end_headers, weights.name))


# An edge list as an adjacency matrix and node names.


def _whole_numbers(ends: Array) -> Array:
    largest_exact = 2 ** (np.finfo(ends.dtype).nmant + 1)
    if (ends != np.rint(ends)).any() or np.abs(ends).max() >= largest_exact:
        raise ValueError(
            "The edge list's node names are fractions, or too large for floats to tell apart. Pass a data frame "
            "whose first two columns hold integers or strings."
        )
    return ends.astype(np.int64)


def _stripped(name: Any) -> Any:
    return name.strip() if isinstance(name, str) else name


def _words(names: Array) -> list[Any]:
    """The names that are no whole numbers."""
    return list(names[~np.fromiter(map(str.isdigit, map(str, names)), bool)])


def _warn_of_odd_names(names: Array) -> None:
    warn_of_lookalikes(names, "The node names")
    words = _words(names) if names.dtype == object else []
    if 0 < len(words) < len(names) / FEWEST_ROWS:
        warn(f"The nodes are numbered, but for {quoted(words)}. If those are headers or totals, drop their rows.")


def number_nodes(ends: Array) -> tuple[Array, Array]:
    """The distinct names, sorted where they can be, and each end's position among them."""
    if ends.dtype.kind == "f":
        ends = _whole_numbers(ends)
    written, positions = category_codes(ends)
    if written.dtype.kind not in "OU" and ends.dtype != object:
        return written, positions
    stripped = name_array(map(_stripped, written))
    distinct = dict.fromkeys(stripped.tolist())
    try:
        names = name_array(sorted(distinct))
    except TypeError:
        names = name_array(distinct)
        if len(set(map(str, names))) < len(names):
            check = f", and check the values {quoted(words)}" if (words := _words(names)) else ""
            raise ValueError(
                f"A node is named both as a number and as text, like 1 and '1'. Give both ends one type{check}."
            ) from None
    _warn_of_odd_names(names)
    return names.astype(ends.dtype) if ends.dtype.kind == "U" else names, positions_in(names, stripped)[positions]


def build_edge_matrix(
    sources: Array, targets: Array, weights: Array | None, shape: tuple[int, int], reads_signs: bool
) -> Sparse:
    """Build the matrix of some edges. Repeated weights add up, and an unweighted edge counts once."""
    values = np.ones(len(sources)) if weights is None else weights
    check_weights(values, reads_signs)  # before repeated edges add up and hide a negative one
    matrix = sp.csr_array((values, (sources, targets)), shape=shape)
    if weights is None:
        matrix.data[:] = 1
    return matrix


def undirect(forward: Sparse, backward: Sparse) -> Sparse:
    """An edge that is listed in both directions has the larger of their weights, of each sign."""
    if min(forward.data.min(initial=0), backward.data.min(initial=0)) >= 0:
        return forward.maximum(backward)
    return forward.maximum(backward).maximum(0) + forward.minimum(backward).minimum(0)


def read_edge_list(edges: Any, directed: bool, weight: Any, endpoints: Any, reads_signs: bool) -> tuple[Sparse, Array]:
    sources, targets, weights, _ = read_edge_columns(edges, weight, endpoints)
    if sources.dtype.kind != targets.dtype.kind:  # int64 beside uint64 would become float
        sources = sources.astype(object)
        targets = targets.astype(object)
    names, ends = number_nodes(np.column_stack([sources, targets]).ravel())
    matrix = build_edge_matrix(ends[::2], ends[1::2], weights, (len(names), len(names)), reads_signs)
    return matrix if directed else undirect(matrix, matrix.T), names


# Links between two kinds of node, such as users and items.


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


def read_bipartite_list(edges: Any, weight: Any, endpoints: Any, reads_signs: bool) -> Biadjacency:
    sources, targets, weights, _ = read_edge_columns(edges, weight, endpoints)
    source_names, rows = number_nodes(sources)
    target_names, columns = number_nodes(targets)
    matrix = build_edge_matrix(rows, columns, weights, (len(source_names), len(target_names)), reads_signs)
    return Biadjacency(matrix, source_names, target_names, is_list=True)


def read_biadjacency(X: Any) -> Biadjacency:
    """Read a rectangular matrix, in which a missing value is no link."""
    values = read_matrix(X, allows_nan=True)
    matrix = sp.csr_array(values if sp.issparse(values) else np.where(np.isnan(values), 0, values))
    rows = row_names(X)
    columns = name_array(column_names(X)) if is_frame(X) else np.arange(matrix.shape[1])
    if is_frame(X):
        warn_of_headers(column_names(X))
        if (total := find_total(values)) is not None:
            matrix = keep_entries(matrix, entry_rows(matrix) != total)
    return Biadjacency(matrix, np.arange(matrix.shape[0]) if rows is None else rows, columns, is_list=False)


# The layers of a multiplex network.


def _unite_names(layers: list[Input]) -> tuple[Array, list[Array]]:
    """All names in the order in which they first appear, and the places of each layer's nodes among them."""
    names = layers[0].nodes().names
    places = [np.arange(len(names))]
    for layer in layers[1:]:
        own = spell_as_known(names, layer.nodes().names)
        names = append_names(names, own[positions_in(names, own) < 0])
        places.append(positions_in(names, own))
    if len(layers) > 1 and len(names) == sum(map(len, places)):
        warn("The layers have no node in common, so they are separate graphs. Check that they name the nodes alike.")
    return names, places


def join_layers(layers: list[Input], reads_signs: bool) -> Input:
    """Put graphs over the same nodes, scaled to be equally noisy. The edges of the sum weigh about 1."""
    for layer in layers:
        require_square(layer.matrix.shape, "A layer's adjacency matrix")
    if any(layer.names is None for layer in layers) and len({layer.matrix.shape for layer in layers}) > 1:
        raise ValueError("Layers without names must have the same nodes. Give absent nodes empty rows, or name them.")
    names, places = _unite_names(layers)
    matrices = [drop_loops(check_adjacency(layer.matrix, reads_signs).matrix) for layer in layers]
    usual_length = np.sqrt(np.mean([matrix.nnz for matrix in matrices])) / len(matrices)
    scaled = [with_data(matrix, usual_length * equalize_noise(matrix.data)) for matrix in matrices]
    aligned = [renumber_nodes(matrix, own, len(names)) for matrix, own in zip(scaled, places, strict=True)]
    is_named = any(layer.names is not None for layer in layers)
    return Input(sum(aligned), True, names if is_named else None, has_columns=False, layers=tuple(aligned))
