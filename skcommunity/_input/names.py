"""Graphs whose nodes have names: networkx and igraph objects, and edge lists."""

import sys
from collections.abc import Iterable
from typing import Any

import numpy as np
import scipy.sparse as sp

from skcommunity._input.adjacency import check_weights
from skcommunity._input.frames import columns_of, is_frame, is_missing
from skcommunity._utils.typing import Array, Sparse


def _is_from(X: Any, library: str) -> bool:
    # An object cannot come from a library that was never imported.
    return isinstance(X, getattr(sys.modules.get(library), "Graph", ()))


def is_graph_object(X: Any) -> bool:
    return _is_from(X, "networkx") or _is_from(X, "igraph")


def name_array(names: Iterable[Any]) -> Array:
    """Names kept whole: NumPy would unpack tuples, and turn mixed types into text."""
    array = np.fromiter(names, dtype=object)
    if set(map(type, array)) <= {int, np.int64} and all(abs(end) < 2**63 for end in (min(array), max(array))):
        return array.astype(np.int64)
    return array


def positions_in(known: Array, names: Array) -> Array:
    """Where each name stands in ``known``, or -1."""
    lookup = dict(zip(known.tolist(), range(len(known)), strict=True))
    return np.fromiter(map(lookup.get, names.tolist(), [-1] * len(names)), np.int64, len(names))


def _as_weights(values: Any) -> Array:
    try:
        if np.asarray(values).dtype.kind in "mMc":
            raise TypeError("dates and complex numbers are not weights")
        weights = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"Edge weights must be numbers: {error}. Convert or remove them.") from error
    check_weights(weights)  # before repeated edges add up and hide a negative one
    return weights


def _matrix(ends: Array, weights: Array, n_nodes: int) -> Sparse:
    return sp.csr_array((weights, (ends[:, 0], ends[:, 1])), shape=(n_nodes, n_nodes))


def read_graph_object(graph: Any) -> tuple[Sparse, Array]:
    """The adjacency matrix and the node names. Parallel edges add up."""
    if not (len(graph) if _is_from(graph, "networkx") else graph.vcount()):
        raise ValueError("The graph has no nodes. At least one is required.")
    if _is_from(graph, "networkx"):
        names = name_array(graph)
        number = {node: position for position, node in enumerate(graph)}
        edges = list(graph.edges(data="weight", default=1))
        pairs, weights = [(number[u], number[v]) for u, v, _ in edges], [weight for _, _, weight in edges]
    else:
        names = name_array(graph.vs["name"] if graph.is_named() else range(graph.vcount()))
        pairs, weights = graph.get_edgelist(), graph.es["weight"] if graph.is_weighted() else [1] * graph.ecount()
        if len(set(names.tolist())) < len(names):
            raise ValueError("The graph's vertices repeat a name. Make vs['name'] unique, or delete it.")
    matrix = _matrix(np.array(pairs, np.int64).reshape(-1, 2), _as_weights(weights), len(names))
    return matrix if graph.is_directed() else matrix + matrix.T, names


def _edge_columns(edges: Any) -> list[Array]:
    if sp.issparse(edges):
        raise ValueError("An edge list cannot be sparse. For an adjacency matrix, pass affinity='precomputed'.")
    if not is_frame(edges) and not isinstance(edges, np.ndarray):
        edges = np.array(list(edges), dtype=object)
    if len(edges.shape) != 2 or edges.shape[1] not in (2, 3) or not edges.shape[0]:
        raise ValueError(
            "An edge list needs at least one row, and the columns source, target and optionally weight, but X has "
            f"shape {edges.shape}. Select those columns, or transpose X."
        )
    if not is_frame(edges):
        return list(np.asarray(edges).T)
    columns = columns_of(edges)
    titles = [str(column.name).lower() for column in columns]
    if {"source", "target"} <= set(titles) or "weight" in titles[: len(titles) - 1] and len(titles) == 3:
        rank = {"source": 0, "target": 1, "weight": 3}
        columns.sort(key=lambda column: rank.get(str(column.name).lower(), 2))
    incomplete = [column.name for column in columns if is_missing(column).any()]
    if incomplete:
        raise ValueError(f"Columns {incomplete} of the edge list have missing values (NaN). Drop those rows.")
    return [np.asarray(column.to_numpy()) for column in columns]


def _number_nodes(sources: Array, targets: Array) -> tuple[Array, Array]:
    """The distinct names, sorted where they can be, and each edge's two positions among them."""
    if sources.dtype.kind != targets.dtype.kind:  # int64 beside uint64 would become float
        sources, targets = sources.astype(object), targets.astype(object)
    ends = np.column_stack([sources, targets]).ravel()
    if (ends != ends).any() or (ends.dtype == object and np.equal(ends, np.array(None)).any()):
        raise ValueError("The edge list has missing node names (NaN or None). Drop those rows.")
    if ends.dtype.kind == "f":
        if (ends != np.rint(ends)).any() or np.abs(ends).max() >= 2 ** (np.finfo(ends.dtype).nmant + 1):
            raise ValueError(
                "The edge list's node names are fractions, or too large for floats to tell apart. Pass a data frame "
                "whose first two columns hold integers or strings."
            )
        ends = ends.astype(np.int64)
    if ends.dtype != object:
        names, positions = np.unique(ends, return_inverse=True)
        return names, positions.reshape(-1, 2)
    distinct = dict.fromkeys(ends)
    try:
        names = name_array(sorted(distinct))
    except TypeError:
        names = name_array(distinct)
        if len(set(map(str, names))) < len(names):
            raise ValueError(
                "The edge list names a node both as a number and as text, like 1 and '1'. Give both columns one type."
            ) from None
    return names, positions_in(names, ends).reshape(-1, 2)


def read_edge_list(edges: Any, directed: bool) -> tuple[Sparse, Array]:
    """The adjacency matrix and the node names.

    Repeated weights add up, and an unweighted edge counts once. An undirected edge that is listed in both
    directions has the larger of their weights.
    """
    sources, targets, *rest = _edge_columns(edges)
    names, ends = _number_nodes(sources, targets)
    matrix = _matrix(ends, _as_weights(rest[0]) if rest else np.ones(len(ends)), len(names))
    if not rest:
        matrix.data[:] = 1
    return matrix if directed else matrix.maximum(matrix.T), names
