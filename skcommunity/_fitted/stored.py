"""The stored format: plain arrays and dictionaries, so that a pickle outlasts the classes of this package."""

import importlib
from dataclasses import fields
from typing import Any

from skcommunity._fitted.graph import FittedGraph
from skcommunity._fitted.table import FittedTable
from skcommunity._fitted.tree import CommunityTree
from skcommunity._neighbors.space import Space

# Raise this, and migrate in ``restored``, whenever the stored attributes change.
FORMAT_VERSION = 2
_AS_BEFORE = {"merge": False}  # added parameters whose default would change an older model's refit


def stored(attributes: dict[str, Any]) -> dict[str, Any]:
    """An estimator's attributes as they are pickled."""
    state = {**attributes, "_format_version": FORMAT_VERSION}
    data = state.pop("_fitted_data", None)
    if isinstance(data, FittedTable):
        table = {field.name: getattr(data, field.name) for field in fields(data) if field.name != "names"}
        state["_table"] = {**table, "space": data.space._asdict()}
    elif data is not None:
        state["_table"] = None
    if "_tree" in state:
        state["_tree"] = state["_tree"]._asdict()
    return state


def restored(state: dict[str, Any], defaults: dict[str, Any]) -> dict[str, Any]:
    """An estimator's attributes, from those that this or an earlier release pickled.

    A parameter that was added since then gets the value under which the estimator behaves as it did.
    """
    attributes = {**defaults, **{name: value for name, value in _AS_BEFORE.items() if name in defaults}, **state}
    if attributes.pop("_format_version", FORMAT_VERSION) > FORMAT_VERSION:
        raise ValueError("This estimator was saved by a newer skcommunity. Upgrade skcommunity to load it.")
    table = attributes.pop("_table", None)
    if "affinity_matrix_" not in attributes:
        return attributes
    if "_tree" in attributes:
        attributes["_tree"] = CommunityTree(**attributes["_tree"])
    names = attributes["node_names_"]
    if table is None:
        attributes["_fitted_data"] = FittedGraph(attributes["affinity_matrix_"], names)
    else:
        attributes["_fitted_data"] = FittedTable(names, **{**table, "space": Space(**table["space"])})
    return attributes


class _Package:
    def __reduce__(self) -> tuple[Any, ...]:
        return importlib.import_module, ("skcommunity",)


class PublicClass:
    """Stands for an estimator's class, and is pickled by its public name so that modules can move."""

    def __init__(self, cls: type) -> None:
        self._cls = cls

    def __call__(self) -> Any:
        return self._cls()

    def __reduce__(self) -> tuple[Any, ...]:
        return getattr, (_Package(), self._cls.__name__)
