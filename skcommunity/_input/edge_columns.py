"""Which columns of an edge list are its source, target and weight."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from skcommunity._graph.labels import group_members, intersect
from skcommunity._input.frames import Column, column_names, columns_of, is_frame, is_pandas, quoted, require_split
from skcommunity._input.graph_objects import weights_in
from skcommunity._input.headers import find_ends, is_saved_index, names_no_weight, plain
from skcommunity._input.names import category_codes
from skcommunity._utils.typing import Array
from skcommunity._utils.warn import warn

_FEWEST_SERIAL = 10  # rows; fewer weights can well be 1, 2, 3 by chance


class EdgeColumns(NamedTuple):
    sources: Array
    targets: Array
    weights: Array | None  # not yet validated


def _columns_of_rows(edges: Any, weight: Any) -> list[Column]:
    """Of a list of tuples, such as the edges of a networkx graph."""
    rows = list(edges)
    if rows and isinstance(rows[0], str):
        return columns_of(np.array(rows, object)[:, None])
    try:
        columns = [np.fromiter(values, object) for values in zip(*rows, strict=True)]
    except (TypeError, ValueError):
        raise ValueError(
            "Each edge must be a tuple of source, target and optionally weight, all of one length."
        ) from None
    if len(columns) > 2 and isinstance(columns[-1][0], Mapping):
        weights = np.fromiter(weights_in(columns[-1].tolist(), weight), object)
        return [
            column._replace(name=name)
            for column, name in zip(columns_of(np.column_stack([*columns[:2], weights])), (0, 1, weight), strict=True)
        ]
    return columns_of(np.column_stack(columns)) if columns else []


def _all_columns(edges: Any, weight: Any) -> list[Column]:
    if sp.issparse(edges):
        raise ValueError("An edge list cannot be sparse. For an adjacency matrix, pass affinity='precomputed'.")
    if is_frame(edges):
        columns = columns_of(edges)
        first_row = [value for column in columns for value in column.values[:1]]
        first_row += list(edges.index[:1]) if is_pandas(edges) else []
        if find_ends(first_row) and not find_ends(column_names(edges)):
            warn("The first row of the edge list looks like its header. Read the file with skiprows=1.")
        data = [column for column in columns if not is_saved_index(column.name)]
        data = [column for column in data if not column.is_missing.all() or plain(column.name) == plain(weight)]
        return data if len(data) >= 2 else columns
    if not isinstance(edges, np.ndarray) or edges.ndim == 1:
        return _columns_of_rows(edges.tolist() if isinstance(edges, np.ndarray) else edges, weight)
    if edges.ndim != 2 or edges.shape[1] > 3:
        raise ValueError(_wrong_shape(edges.shape))
    return columns_of(np.asarray(edges))


def _wrong_shape(shape: tuple[int, ...]) -> str:
    return (
        "An edge list needs at least one row, and the columns source, target and optionally weight, but X has shape "
        f"{shape}. Select or name those columns, or transpose X."
    )


def _named_weights(columns: list[Column], weight: Any) -> Column | None:
    """The column of exactly that name, or else of that name in any case."""
    exact = [column for column in columns if column.name == weight]
    return next(iter(exact or [column for column in columns if plain(column.name) == plain(weight)]), None)


def _are_keys(values: Array, sources: Array, targets: Array) -> bool:
    """Whether they count each pair's edges from 0, as the keys of a networkx multigraph do."""
    if values[0] != 0:
        return False
    pairs = intersect(category_codes(sources)[1], category_codes(targets)[1])
    members = group_members(pairs)
    return bool(np.array_equal(values[members.nodes], np.arange(len(pairs)) - members.starts[pairs[members.nodes]]))


def _is_serial(values: Array) -> bool:
    return bool(len(values) >= _FEWEST_SERIAL and (np.diff(np.sort(values)) == 1).all())


def _unnamed_weights(others: list[Column], sources: Array, targets: Array) -> Array | None:
    """A single further column holds the weights, unless it plainly holds something else."""
    if len(others) == 1 and others[0].kind != "number":
        return None if isinstance(others[0].name, str) and not _spells_numbers(others[0]) else _complete(others[0])
    numeric = [column for column in others if column.kind == "number"]
    if len(others) == 1:
        [column] = others
        values = column.floats()
        if _are_keys(values, sources, targets):
            return np.ones(len(values))
        if not names_no_weight(column.name) and not _is_serial(values):
            return _complete(column)
    if numeric:
        warn(
            f"Columns {quoted([column.name for column in numeric])} of the edge list are not taken for weights. Pass "
            f"weight={numeric[0].name!r} if they are, or weight=None to confirm that there are none."
        )
    return None


def _spells_numbers(column: Column) -> bool:
    return bool(re.fullmatch(r"\s*[-+]?\d*[.,]?\d+\s*", str(column.values[0]))) and not names_no_weight(column.name)


def _complete(column: Column) -> Array:
    if column.is_missing.any():
        raise ValueError(f"Column {column.name!r} of the edge list has missing values (NaN or None). Drop those rows.")
    return column.values


def _warn_of_lost_header(source: Column, target: Column) -> None:
    """A file without a header loses its first edge to one, and mostly those two nodes come again."""
    if not (isinstance(source.name, str) and isinstance(target.name, str)):
        return
    headers = {source.name.strip(), target.name.strip()}
    if (
        all(map(str.isdigit, headers))
        and headers != {"0", "1"}
        or (
            source.kind == "category"
            and all((source.values == header).any() or (target.values == header).any() for header in headers)
        )
    ):
        warn(f"The headers {source.name!r} and {target.name!r} look like an edge. Read the file with header=None.")


def edge_columns(edges: Any, weight: Any) -> EdgeColumns:
    columns = _all_columns(edges, weight)
    require_split(columns)
    ends = find_ends([column.name for column in columns])
    source, target = (columns[end] for end in ends) if ends else (None, None)
    rest = [column for column in columns if column is not source and column is not target]
    weights = None if weight is None else _named_weights(rest, weight)
    if ends or len(rest) > 2:
        rest = [column for column in rest if column is not weights]
    else:
        weights = None
    if source is None or target is None:
        is_clear = len(rest) in (2, 3) or (len(rest) > 3 and weights is not None)
        if not is_clear:
            raise ValueError(_wrong_shape((len(columns[0].values) if columns else 0, len(columns))))
        source, target, *rest = rest
    if not len(source.values):
        raise ValueError(_wrong_shape((0, len(columns))))
    sources = _complete(source)
    targets = _complete(target)
    if not ends:
        _warn_of_lost_header(source, target)

    if weights is not None:
        return EdgeColumns(sources, targets, _complete(weights))
    if weight is None:
        return EdgeColumns(sources, targets, None)
    if weight != "weight":
        headers = [column.name for column in columns]
        raise ValueError(f"weight={weight!r} is not a column of the edge list. Its columns are {quoted(headers)}.")
    return EdgeColumns(sources, targets, _unnamed_weights(rest, sources, targets))
