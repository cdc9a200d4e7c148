"""The stored format: plain arrays and dictionaries, so that a pickle outlasts the classes of this package."""

from dataclasses import fields
from typing import Any

import numpy as np
import scipy.sparse as sp

from skcommunity._fitted.graph import FittedGraph
from skcommunity._fitted.ids import History, Result
from skcommunity._fitted.packing import pack, unpack
from skcommunity._fitted.table import FittedTable
from skcommunity._fitted.tree import CommunityTree
from skcommunity._graph.network import Neighbors, links_to
from skcommunity._neighbors.space import Space
from skcommunity._neighbors.table import Uncounted
from skcommunity._utils.pickling import FORMAT_VERSION, require_known_format
from skcommunity._utils.typing import Array, Sparse
from skcommunity.preprocessing._metrics import Preparation

DERIVED_ATTRIBUTES = ("changes_", "communities_", "outlier_scores_")  # worked out from the labels on first use
_AS_BEFORE = {"merge": False}  # added parameters whose default would change an older model's refit
_MOST_FOR_LISTS = 0.25  # of the room that the rows take


def _nearest_graph(nearest: Array) -> Sparse:
    """A default k-NN graph, which is therefore not stored."""
    links = links_to(nearest).to_csr()
    return sp.csr_array((links + links.T) > 0, dtype=np.float64).sorted_indices()


def _is_nearest_graph(matrix: Sparse, table: FittedTable) -> bool:
    if table.affinity != "knn" or len(table.nearest) != matrix.shape[0]:
        return False
    rebuilt = _nearest_graph(table.nearest)
    return all(np.array_equal(getattr(matrix, part), getattr(rebuilt, part)) for part in ("indptr", "indices", "data"))


def _stored_lists(table: FittedTable) -> dict[str, Array] | None:
    """A model that was never updated may never be, so it stores its lists only if they add little to its rows."""
    if table.lists is None:
        return None
    row_bytes = (table.points.data if sp.issparse(table.points) else table.points).nbytes
    is_small = table.lists.indices.nbytes + table.lists.distances.nbytes <= _MOST_FOR_LISTS * row_bytes
    return table.lists._asdict() if is_small or table.recency is not None else None


def stored(attributes: dict[str, Any]) -> dict[str, Any]:
    """An estimator's attributes as they are pickled."""
    state = {name: value for name, value in attributes.items() if name not in DERIVED_ATTRIBUTES}
    state["_format_version"] = FORMAT_VERSION
    state.pop("_lazy_table", None)
    data = state.pop("_fitted_data", None)
    if isinstance(data, FittedTable):
        table = {field.name: getattr(data, field.name) for field in fields(data) if field.name != "names"}
        state["_table"] = table | {name: table[name]._asdict() for name in ("preparation", "space", "uncounted")}
        state["_table"]["lists"] = _stored_lists(data)
        if _is_nearest_graph(state["affinity_matrix_"], data):
            state["affinity_matrix_"] = None
    elif data is not None:
        state["_node_weights"] = data.weights
        state["_recency"] = data.recency
    for name in state.keys() & {"_tree", "_history"}:
        state[name] = state[name]._asdict()
    packed: dict[str, Any] = pack(state)
    return packed


def restored(state: dict[str, Any], defaults: dict[str, Any]) -> dict[str, Any]:
    """An estimator's attributes, from those that this or an earlier release pickled.

    A parameter that was added since then gets the value under which the estimator behaves as it did.
    """
    require_known_format(state)
    added = {name: _AS_BEFORE.get(name, value) for name, value in defaults.items()}
    attributes = {**added, **unpack(state)}
    attributes.pop("_format_version", None)
    table = attributes.pop("_table", None)
    if "affinity_matrix_" not in attributes:
        return attributes
    if "_tree" in attributes:
        attributes["_tree"] = CommunityTree(**attributes["_tree"])
    if "_history" in attributes:
        attributes["_history"] = History(**attributes["_history"])
    elif "labels_" in attributes:  # up to format 4, a community's id was its column
        attributes |= Result.first(attributes["labels_"], attributes["membership_"]).attributes()
    names = attributes["node_names_"]
    if table is None:
        weights = attributes.pop("_node_weights", None)
        recency = attributes.pop("_recency", None)
        attributes["_fitted_data"] = FittedGraph(attributes["affinity_matrix_"], names, weights, recency)
        return attributes
    table["space"] = Space(**table["space"])
    # Formats 1 to 3 filled no gaps, and kept Gower's encoding in the space alone.
    unprepared = {"metric": table["space"].metric, "encoding": table["space"].params.get("encoding")}
    table["preparation"] = Preparation(**table.get("preparation", unprepared))
    if "uncounted" in table:
        table["uncounted"] = Uncounted(**table["uncounted"])
    if table.get("lists") is not None:
        table["lists"] = Neighbors(**table["lists"])
    attributes["_fitted_data"] = FittedTable(names, **table)
    if attributes["affinity_matrix_"] is None:
        attributes["affinity_matrix_"] = _nearest_graph(table["nearest"])
    return attributes
