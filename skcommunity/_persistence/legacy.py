"""Everything that is known of earlier stored formats: one step from each to the next, and the modules that they name.

A step changes the unpacked state of a fitted estimator in place. The state holds only arrays and built-in types.
"""

import sys
from types import ModuleType
from typing import Any

import numpy as np
import scipy.sparse as sp

State = dict[str, Any]

# Parameters whose default would change the refit of a model that was stored before they existed.
_BEHAVIOUR_BEFORE = {"merge": False}
# Releases up to this format saved an older model again under their own number, without adding all that it lacked.
_LAST_INCOMPLETE_FORMAT = 5


def register_old_modules(block_as_floats: Any, embed_block: Any) -> None:
    """Let pickle find the two tasks that a model of a Dask table names, by the paths that formats 1 and 2 have."""
    old_modules = {
        "skcommunity.graph.search._dask": {"_as_floats": block_as_floats, "_embed": embed_block},
        "skcommunity._input.lazy": {"block_as_floats": block_as_floats},
        "skcommunity._neighbors.search.blocks": {"embed_block": embed_block},
    }
    for path, functions in old_modules.items():
        module = ModuleType(path)
        for name, function in functions.items():
            setattr(module, name, function)
        sys.modules[path] = module


def _from_1_to_2(state: State) -> None:
    """Format 2 added sample weights, a table's intrinsic dimension, and the tree of AutoCommunities."""
    if table := state.get("_table"):
        table.setdefault("dimension", 2.0)
        table.setdefault("weights", None)
    else:
        state.pop("_table", None)
        state.setdefault("_node_weights", None)
    if "levels_" in state:
        state.setdefault("_tree", None)


def _from_2_to_3(state: State) -> None:
    """Format 3 added the neighbours of rows of weight 0, and whether AutoCommunities was given known labels."""
    if table := state.get("_table"):
        no_rows = {"rows": np.empty(0, int), "indices": np.empty((0, 1), np.int32), "distances": np.empty((0, 1))}
        table.setdefault("uncounted", no_rows)
    if "levels_" in state:
        state.setdefault("_has_known_labels", False)


def _from_3_to_4(state: State) -> None:
    """Format 4 added the preparation of raw columns, their weights, and whether the rows had names."""
    state.setdefault("_has_names", "feature_names_in_" in state)
    if table := state.get("_table"):
        gower_encoding = table["space"]["params"].get("encoding")
        table.setdefault("preparation", {"metric": table["space"]["metric"], "encoding": gower_encoding})
        for rule in [*(gower_encoding or ()), *(table["preparation"]["encoding"] or ())]:
            rule.setdefault("weight", 1.0)


def _from_4_to_5(state: State) -> None:
    """Format 5 added what updates and ``max_samples`` need. Before it, a community's id was its column."""
    if table := state.get("_table"):
        for name in ("lists", "cells", "recency"):
            table.setdefault(name, None)
        table.setdefault("is_reduced", False)
    else:
        state.setdefault("_recency", None)
    if "levels_" in state:
        state.setdefault("_n_unsearched", 0)
    if "membership_" in state and "_history" not in state:
        n_communities = state["membership_"].shape[1]
        state["community_ids_"] = np.arange(n_communities)
        state["_sample_labels"] = None
        state["_history"] = {
            "n_ids": n_communities,
            "previous_ids": np.empty(0, np.intp),
            "previous_sizes": np.empty(0, np.intp),
            "flows": sp.csr_array((0, n_communities)),
            "edited": np.empty(0, np.intp),
            "keeps_ids": False,
        }


def _upgrade_recipe(recipe: State, version: int) -> None:
    """Before format 6, a missing value was filled from the one nearest donor. ``recipe`` may hold "donors"."""
    if version < 6 and recipe.get("donors"):
        recipe["donors"]["n_nearest"] = 1


def upgrade_encoder(state: State, version: int) -> None:
    """Bring a TableEncoder's state to the present format. Format 7 added the profile of its columns."""
    if "_recipe" in state:
        _upgrade_recipe(state["_recipe"], version)
        state.setdefault("_profile", [])


def _from_5_to_6(state: State) -> None:
    """Format 6 added ``metric_``, ``evidence_`` and latent spaces, renamed two entries, and leaves out empty texts."""
    state["metric_"] = None
    if "levels_" in state:
        state["evidence_"] = np.nan
    if table := state.get("_table"):
        table["neighbors"] = table.pop("lists")
        table["zero_weight_rows"] = table.pop("uncounted")
        table["space"]["skips_empty_rows"] = False
        preparation = table["preparation"]
        state["metric_"] = preparation["metric"]
        _upgrade_recipe(preparation, 5)
        _upgrade_recipe(preparation.get("recipe") or {}, 5)


def _from_6_to_7(state: State) -> None:
    """Format 7 added ``repaired_`` and the unit of the weights. An older model goes without its profile and raw rows.

    No graph was repaired before, and how much the joining of a table's pieces moved is lost.
    """
    state["_weight_unit"] = 1.0
    state["_early_rows"] = None
    if "as_published" in state:
        state["repaired_"] = np.nan if state["merge"] and "_table" in state else 0.0


def _from_7_to_8(state: State) -> None:
    """Format 8 added layers, and the model of a graph that has no ``affinity_matrix_``."""
    if "_table" not in state:
        state["_has_layers"] = False


_STEPS = (_from_1_to_2, _from_2_to_3, _from_3_to_4, _from_4_to_5, _from_5_to_6, _from_6_to_7, _from_7_to_8)


def upgrade(state: State, version: int, defaults: State) -> None:
    """Bring an estimator's state to the present format. ``defaults`` are those of its class's parameters."""
    for name, default in defaults.items():
        state.setdefault(name, _BEHAVIOUR_BEFORE.get(name, default))
    if "node_names_" not in state:  # it was never fitted
        return
    first_format = 1 if version <= _LAST_INCOMPLETE_FORMAT else version
    for step in _STEPS[first_format - 1 :]:
        step(state)
