"""From what a fit holds, and more rows or edges, to the data of the next fit."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from skcommunity._fitted.format import FittedFormat
from skcommunity._fitted.graph import FittedGraph
from skcommunity._fitted.table import FittedTable, NewRows
from skcommunity._graph.sparse import keep_entries, one_hot, with_data
from skcommunity._graph.validation import check_adjacency, require_square
from skcommunity._input.containers import in_memory
from skcommunity._input.names import Nodes, name_array, name_list, positions_in
from skcommunity._input.read import Input, read_input
from skcommunity._input.side_data import read_sample_weight
from skcommunity._neighbors.growing import Earlier, GrownTable
from skcommunity._neighbors.neighborhood import Requirements
from skcommunity._reading import Data, InputParameters, graph_data, linked_table
from skcommunity._utils.typing import Array, Sparse

_FORGOTTEN = 0.01  # of its first weight; what has decayed to less is dropped


def _appended(names: Array, more: Array) -> Array:
    if names.dtype == more.dtype or not len(more):
        return np.concatenate([names, more.astype(names.dtype)])
    return name_array(name_list(names) + name_list(more))


def _or_ones(weights: Array | None, count: int) -> Array:
    return np.ones(count) if weights is None else weights


def _unless_ones(weights: Array) -> Array | None:
    return None if (weights == 1).all() else weights


def remaining_rows(held: FittedTable, decay: float) -> Array:
    return np.flatnonzero(decay * _or_ones(held.recency, len(held.names)) >= _FORGOTTEN)


def _names_of_new_rows(held: Array, given: Nodes) -> Array:
    """Rows that are merely numbered go on counting."""
    if not np.array_equal(given.names, np.arange(len(given.names))):
        return given.names
    return given.names + (held.max() + 1 if held.dtype.kind in "iu" else len(held))


def _stacked(held: Any, new: Any) -> Any:
    if sp.issparse(held):
        return sp.vstack([held, new], format="csr")
    limit = np.finfo(held.dtype).max ** 0.25  # so that a row too far out for the held precision stays measurable
    return np.concatenate([held, new if new.dtype == held.dtype else np.clip(new, -limit, limit)], dtype=held.dtype)


def grown_table(
    new: NewRows, sample_weight: Any, decay: float, parameters: InputParameters, requirements: Requirements
) -> Data:
    """The new rows are measured as the held ones were. The result's columns are not described."""
    held = new.table
    rows = remaining_rows(held, decay)
    given = new.nodes()
    n_new = len(given.names)
    new_weights = _or_ones(read_sample_weight(sample_weight, given), n_new)
    weights = np.r_[decay * _or_ones(held.weights, len(held.names))[rows], new_weights]
    recency = np.r_[decay * _or_ones(held.recency, len(held.names))[rows], np.ones(n_new)]

    nodes = held.node_of_row[rows]
    points = in_memory(held.points)
    if not np.array_equal(nodes, np.arange(len(held.rows))):
        points = points[nodes]
    points = _stacked(points, in_memory(new.points))
    hashes = np.r_[held.hashes[rows], new.hashes]
    earlier = Earlier(nodes, held.neighbor_lists, held.cells)
    table = GrownTable(held.space, hashes, points, parameters.neighbor_search, _unless_ones(weights), earlier)

    names = _appended(held.names[rows], _names_of_new_rows(held.names, given))
    return linked_table(table, held.preparation, given._replace(names=names), parameters, requirements, recency)


def _read_more_edges(held: FittedGraph, X: Any, fitted: FittedFormat) -> tuple[Sparse, Nodes]:
    X = in_memory(X)
    given = read_input(X, held.reading_of(X, fitted)._replace(reads_signs=True))
    require_square(given.matrix.shape, "An adjacency matrix")
    nodes = given.nodes()
    n_held = len(held.names)
    if not nodes.is_named and not np.array_equal(held.names, np.arange(n_held)):
        if len(nodes.names) != n_held:
            raise ValueError(
                f"X does not name its nodes, so it must have the {n_held} in node_names_. To add nodes, pass a graph "
                "object or an edge list."
            )
        nodes = nodes._replace(names=held.names)
    elif not nodes.is_named and len(nodes.names) < n_held:
        raise ValueError(
            f"X does not name its nodes, so it must begin with the {n_held} fitted ones, but it has "
            f"{len(nodes.names)}. Give absent nodes empty rows, or pass a graph object or an edge list."
        )
    return check_adjacency(given.matrix, reads_signs=True).matrix, nodes


def _seen(adjacency: Sparse) -> Sparse:
    """1 for each edge, and on the diagonal for each node."""
    return with_data(adjacency, np.ones(adjacency.nnz)).maximum(sp.eye_array(adjacency.shape[0], format="csr"))


def _moved(matrix: Sparse, places: Array, n_nodes: int) -> Sparse:
    to_places = one_hot(places, n_nodes)
    return sp.csr_array(to_places.T @ matrix @ to_places)


def grown_graph(
    held: FittedGraph,
    X: Any,
    sample_weight: Any,
    decay: float,
    fitted: FittedFormat,
    parameters: InputParameters,
    requirements: Requirements,
) -> Data:
    """The weights of edges add up. A node's own weight is the last that was given for it."""
    added, given = _read_more_edges(held, X, fitted)
    names = _appended(held.names, given.names[positions_in(held.names, given.names) < 0])
    held_places = np.arange(len(held.names))
    added_places = positions_in(names, given.names)
    n_nodes = len(names)

    recency = _moved(decay * (_seen(held.adjacency) if held.recency is None else held.recency), held_places, n_nodes)
    recency = keep_entries(recency, recency.data >= _FORGOTTEN)
    decayed = _moved(decay * held.adjacency, held_places, n_nodes).multiply(recency > 0)
    adjacency = sp.csr_array(decayed + _moved(added, added_places, n_nodes))
    recency = recency.maximum(_moved(_seen(added), added_places, n_nodes))

    weights = np.ones(n_nodes)
    weights[held_places] = _or_ones(held.weights, len(held_places))
    if sample_weight is not None:
        weights[added_places] = _or_ones(read_sample_weight(sample_weight, given), len(added_places))

    kept = np.flatnonzero(recency.diagonal())
    graph = Input(adjacency[kept][:, kept], is_graph=True, names=names[kept])
    return graph_data(graph, None, _unless_ones(weights[kept]), parameters, requirements, recency[kept][:, kept])
