"""networkx and igraph objects."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from skcommunity._graph.validation import check_weights
from skcommunity._input.columns import array_column, is_missing
from skcommunity._input.containers import is_from
from skcommunity._input.headers import plain
from skcommunity._input.names import name_array
from skcommunity._input.side_data import as_numbers
from skcommunity._utils.typing import Array, Sparse
from skcommunity._utils.warn import warn


def weights_in(attributes: Sequence[Mapping[Any, Any]], weight: Any) -> list[Any]:
    """From each edge's attributes. An edge without the attribute weighs 1."""
    if weight is None:
        return [1] * len(attributes)
    weights = [edge.get(weight) for edge in attributes]
    if attributes and weights.count(None) == len(weights):
        _warn_of_absent(weight, set().union(*attributes))
    return [1 if value is None else value for value in weights]


def _warn_of_absent(weight: Any, present: Iterable[Any]) -> None:
    if similar := [name for name in present if plain(name) == plain(weight)]:
        warn(f"The edges have no attribute {weight!r}, so all weigh 1. Did you mean weight={similar[0]!r}?")
    elif weight != "weight":
        warn(f"The edges have no attribute {weight!r}, so all weigh 1. They have {sorted(map(str, present))}.")


def _read_networkx(graph: Any, weight: Any) -> tuple[Array, Any, Any]:
    number = {node: position for position, node in enumerate(graph)}
    edges = list(graph.edges(data=True))
    pairs = [(number[source], number[target]) for source, target, _ in edges]
    return name_array(graph), pairs, weights_in([attributes for _, _, attributes in edges], weight)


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
    values = as_numbers(array_column(weight, np.fromiter(weights, object)), "Edge weights")
    check_weights(values, reads_signs)  # before parallel edges add up and hide a negative one
    matrix = sp.csr_array((values, (sources, targets)), shape=(len(names), len(names)))
    return matrix if graph.is_directed() else matrix + matrix.T, names
