"""Node attributes as categories, and the choice of those that follow the edges."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from skcommunity._graph.csr import Graph
from skcommunity._graph.modularity import Judge
from skcommunity._input.frames import columns_of, is_frame, is_missing, row_names
from skcommunity._input.names import name_array, positions_in
from skcommunity._utils.typing import Array

_BINS = 4
_LEAST_SURPRISE = 10.0  # nats; chance gives as much once in over 20,000 columns
_LEAST_EXCESS = 0.01


class Grouping(NamedTuple):
    groups: Array  # -1 where a chosen attribute is missing
    names: list[Any]


def _categories(values: Array, missing: Array) -> Array:
    codes, present = np.full(len(values), -1, np.int32), values[~missing]
    if not len(present):
        return codes
    if present.dtype == object and all(issubclass(kind, float) for kind in set(map(type, present))):
        present = present.astype(float)
    if present.dtype == object:
        codes[~missing] = positions_in(name_array(dict.fromkeys(present)), present)
        return codes
    distinct, inverse = np.unique(present, return_inverse=True)
    # Whole numbers are categories even as floats, which is what a missing value makes of integers.
    is_continuous = present.dtype.kind in "mM" or (present.dtype.kind == "f" and (distinct != np.rint(distinct)).any())
    if is_continuous and len(distinct) > max(_BINS, np.sqrt(len(present)) / 2):
        inverse = np.searchsorted(np.quantile(inverse, np.arange(1, _BINS) / _BINS), inverse)
    codes[~missing] = inverse
    return codes


def read_attributes(attributes: Any, names: Array) -> list[tuple[Any, Array]]:
    """Each column's name, and its category for each row: -1 where it is missing."""
    if sp.issparse(attributes) or isinstance(attributes, dict | str):
        raise TypeError("attributes must be an array or a data frame with one row for each node.")
    attributes = attributes.to_frame() if hasattr(attributes, "to_frame") else attributes
    if is_frame(attributes):
        columns = [
            (series.name, np.asarray(series.to_numpy()), is_missing(series)) for series in columns_of(attributes)
        ]
    else:
        table = attributes if isinstance(attributes, np.ndarray) else np.array(attributes, dtype=object)
        if table.ndim not in (1, 2):
            raise ValueError(f"attributes must have one or two dimensions, not {table.ndim}. Reshape them.")
        attributes = np.asarray(table[:, None] if table.ndim == 1 else table)
        columns = [(position, values, _is_missing(values)) for position, values in enumerate(attributes.T)]
    if len(attributes) != len(names):
        raise ValueError(
            f"attributes has {len(attributes)} rows, but X has {len(names)} nodes. Give one row for each node, in the "
            "order of node_names_."
        )
    order = _row_order(row_names(attributes), names)
    return [(name, _categories(values, missing)[order]) for name, values, missing in columns]


def _row_order(index: Array | None, names: Array) -> Array:
    """By name where both sides have the same ones. Mere row numbers, on either side, name nothing."""
    positions = np.arange(len(names))
    if index is None or np.array_equal(index, positions) or np.array_equal(names, positions):
        return positions
    order = positions_in(index, names)
    return order if np.array_equal(np.sort(order), positions) else positions


def _is_missing(values: Array) -> Array:
    if values.dtype != object:
        return np.asarray(values != values)
    # pandas' NA cannot be compared, so all missing values are known by their text and type.
    is_text = np.vectorize(lambda value: isinstance(value, str), [bool])(values)
    return np.asarray(np.isin(values.astype(str), ["None", "nan", "<NA>", "NaT"]) & ~is_text)


def _combine(first: Array, second: Array) -> Array:
    pairs = np.unique(first.astype(np.int64) * (int(second.max()) + 2) + second, return_inverse=True)[1]
    return np.where((first < 0) | (second < 0), -1, pairs).astype(np.int32)


def choose_attributes(graph: Graph, columns: list[tuple[Any, Array]]) -> Grouping | None:
    """Step 1. From the most telling attribute down, keep those that make agreement along edges more surprising."""
    judge, n_edges = Judge(graph, graph.n_nodes, weighted=False, symmetric=True), len(graph.indices) / 2

    def surprise(groups: Array) -> float:
        terms = judge.terms(groups)
        return n_edges * terms.surprise if terms.normalized > _LEAST_EXCESS else 0.0

    names: list[Any] = []
    groups, best = np.zeros(graph.n_nodes, np.int32), 0.0
    alone = [surprise(codes) for _, codes in columns]
    for position in np.argsort(np.negative(alone), kind="stable"):
        name, codes = columns[position]
        combined = _combine(groups, codes)
        if alone[position] > _LEAST_SURPRISE and (gained := surprise(combined)) > best + _LEAST_SURPRISE:
            groups, names, best = combined, [*names, name], gained
    if not names:
        return None
    return Grouping(groups, names)
