"""The stored format: plain arrays and dictionaries, so that a pickle outlasts the classes of this package."""

from dataclasses import fields
from typing import Any

import numpy as np
import scipy.sparse as sp

from skcommunity._fitted.graph import FittedGraph
from skcommunity._fitted.ids import History
from skcommunity._fitted.table import FittedTable
from skcommunity._fitted.tree import CommunityTree
from skcommunity._graph.network import Neighbors, links_to
from skcommunity._neighbors.space import Space
from skcommunity._neighbors.table import ZeroWeightRows
from skcommunity._persistence.legacy import upgrade
from skcommunity._persistence.packing import pack, unpack
from skcommunity._persistence.pickling import add_version, split_version
from skcommunity._utils.typing import Array, Sparse
from skcommunity.preprocessing._metrics import Preparation

DERIVED_ATTRIBUTES = ("changes_", "communities_", "outlier_scores_")  # worked out from the labels on first use
_RECORDS: dict[str, type] = {"_tree": CommunityTree, "_history": History}  # stored as dictionaries
_MOST_FOR_NEIGHBORS = 0.25  # of the room that the rows take


def _nearest_graph(nearest: Array) -> Sparse:
    """A default k-NN graph, which is therefore not stored."""
    links = links_to(nearest).to_csr()
    return sp.csr_array((links + links.T) > 0, dtype=np.float64).sorted_indices()


def _is_nearest_graph(matrix: Sparse, table: FittedTable) -> bool:
    if table.affinity != "knn" or len(table.nearest) != matrix.shape[0]:
        return False
    rebuilt = _nearest_graph(table.nearest)
    return all(np.array_equal(getattr(matrix, part), getattr(rebuilt, part)) for part in ("indptr", "indices", "data"))


def _store_neighbors(table: FittedTable) -> dict[str, Array] | None:
    """Store the neighbours if the model was ever updated, or if they add little to its rows."""
    if table.neighbors is None:
        return None
    row_bytes = (table.points.data if sp.issparse(table.points) else table.points).nbytes
    is_small = table.neighbors.indices.nbytes + table.neighbors.distances.nbytes <= _MOST_FOR_NEIGHBORS * row_bytes
    return table.neighbors._asdict() if is_small or table.recency is not None else None


def _store_table(table: FittedTable) -> dict[str, Any]:
    stored = {field.name: getattr(table, field.name) for field in fields(table) if field.name != "names"}
    stored["preparation"] = table.preparation._asdict()
    stored["space"] = table.space._asdict()
    stored["zero_weight_rows"] = table.zero_weight_rows._asdict()
    stored["neighbors"] = _store_neighbors(table)
    return stored


def _restore_table(stored: dict[str, Any], names: Array) -> FittedTable:
    records: dict[str, Any] = {
        "preparation": Preparation(**stored["preparation"]),
        "space": Space(**stored["space"]),
        "zero_weight_rows": ZeroWeightRows(**stored["zero_weight_rows"]),
        "neighbors": stored["neighbors"] and Neighbors(**stored["neighbors"]),
    }
    return FittedTable(names, **(stored | records))


def store_state(attributes: dict[str, Any]) -> dict[str, Any]:
    """Turn an estimator's attributes into the state that is pickled."""
    state = {name: value for name, value in attributes.items() if name not in DERIVED_ATTRIBUTES}
    state.pop("_lazy_table", None)
    data = state.pop("_fitted_data", None)
    if isinstance(data, FittedTable):
        state["_table"] = _store_table(data)
        if _is_nearest_graph(state["affinity_matrix_"], data):
            state["affinity_matrix_"] = None
    elif data is not None:
        state["_node_weights"] = data.weights
        state["_recency"] = data.recency
        state["_has_layers"] = data.has_layers
    for name in _RECORDS:
        if state.get(name) is not None:
            state[name] = state[name]._asdict()
    return add_version(pack(state))


def restore_state(stored: dict[str, Any], defaults: dict[str, Any]) -> dict[str, Any]:
    """Turn a pickled state back into an estimator's attributes. ``defaults`` are those of its parameters."""
    version, packed = split_version(stored)
    state: dict[str, Any] = unpack(packed)
    upgrade(state, version, defaults)
    for name, record in _RECORDS.items():
        if state.get(name) is not None:
            state[name] = record(**state[name])
    if "_table" in state:
        table = _restore_table(state.pop("_table"), state["node_names_"])
        state["_fitted_data"] = table
        if state["affinity_matrix_"] is None:
            state["affinity_matrix_"] = _nearest_graph(table.nearest)
    elif "node_names_" in state:
        others = state.pop("_node_weights"), state.pop("_recency"), state.pop("_has_layers")
        state["_fitted_data"] = FittedGraph(state.get("affinity_matrix_"), state["node_names_"], *others)
    return state
