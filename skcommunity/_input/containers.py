"""The kinds of object that X may be. None of their libraries is imported unless the user has done so."""

import contextlib
import itertools
import sys
from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from narwhals.dependencies import (
    get_dask,
    get_pandas,
    get_pyarrow,
    is_dask_dataframe,
    is_into_series,
    is_pandas_dataframe,
    is_pandas_series,
    is_polars_dataframe,
    is_polars_lazyframe,
    is_pyarrow_table,
)
from sklearn.utils import _safe_indexing, check_array  # the first is documented, despite its name

from skcommunity._utils.typing import Array
from skcommunity._utils.validation import output_container


def is_from(X: Any, library: str, kind: str = "Graph") -> bool:
    return isinstance(X, getattr(sys.modules.get(library), kind, ()))


def is_graph_object(X: Any) -> bool:
    return is_from(X, "networkx") or is_from(X, "igraph")


def is_frame(X: Any) -> bool:
    return is_pandas_dataframe(X) or is_polars_dataframe(X) or is_pyarrow_table(X)


def is_list_of_layers(X: Any) -> bool:
    """Whether X lists graphs, frames or matrices, and not rows or edges."""
    if not isinstance(X, list | tuple) or not X:
        return False
    return all(is_graph_object(layer) or len(getattr(layer, "shape", ())) == 2 for layer in X)


def is_lazy(X: Any) -> bool:
    dask = get_dask()
    return dask is not None and bool(dask.is_dask_collection(X))


def has_headers(X: Any) -> bool:
    return is_frame(X) or is_dask_dataframe(X)


def column_names(frame: Any) -> list[Any]:
    return list(frame.column_names if is_pyarrow_table(frame) else frame.columns)


def row_names(X: Any) -> Array | None:
    """The index of a pandas frame or series."""
    return np.array(X.index.to_numpy()) if is_pandas_dataframe(X) or is_pandas_series(X) else None


def in_memory(X: Any) -> Any:
    return X.compute() if is_lazy(X) else unpack_records(X)


def with_index_of(X: Any, features: Any, estimator: Any) -> Any:
    """Give features the index of a Dask frame, if ``set_output`` asks for pandas. scikit-learn would number them."""
    if not is_dask_dataframe(X) or output_container(estimator) != "pandas":
        return features
    # The index comes from the very partitions that the features do. Optimised, Dask could cut the frame otherwise.
    indexes = [partition.index for partition in X.to_delayed(optimize_graph=False)]
    values, first, *others = get_dask().compute(features, *indexes, optimize_graph=False)
    return get_pandas().DataFrame(values, first.append(others))


def select_rows(table: Any, rows: Array | slice) -> Any:
    """Take rows of an array, a sparse matrix or any kind of frame."""
    if is_pyarrow_table(table):  # which not every release of scikit-learn can index
        return table[rows] if isinstance(rows, slice) else table.take(rows)
    return _safe_indexing(table, rows)


def _to_common_type(values: Any) -> Any:
    """Convert an Arrow column whose type Arrow itself can neither filter nor take. Any other is returned as it is."""
    pa = get_pyarrow()
    kind = values.type
    if pa.types.is_string_view(kind) or pa.types.is_binary_view(kind):
        return values.cast(pa.large_string() if pa.types.is_string_view(kind) else pa.large_binary())
    if pa.types.is_run_end_encoded(kind):
        return pa.chunked_array([values.to_pylist()], kind.value_type)
    if getattr(kind, "extension_name", None) == "arrow.uuid":
        return pa.chunked_array([[value and str(value) for value in values.to_pylist()]], pa.large_string())
    return values


def _with_common_types(X: Any) -> Any:
    if is_pyarrow_table(X):
        return get_pyarrow().table(list(map(_to_common_type, X.columns)), names=X.column_names) if X.num_columns else X
    if not is_pandas_dataframe(X) or get_pyarrow() is None:
        return X
    pandas = get_pandas()
    converted = X
    for place in [place for place, dtype in enumerate(X.dtypes) if isinstance(dtype, pandas.ArrowDtype)]:
        values = X.iloc[:, place].array.__arrow_array__()
        if (common := _to_common_type(values)) is not values:
            converted = converted.copy(deep=False)
            converted.isetitem(place, pandas.arrays.ArrowExtensionArray(common))
    return converted


def unpack_records(X: Any) -> Any:
    """Turn records, and the other forms of polars and Arrow, into a frame with columns that can be read."""
    if is_polars_lazyframe(X):
        return X.collect()
    if is_from(X, "pyarrow", "RecordBatch"):
        X = get_pyarrow().table(X)
    is_dictionaries = isinstance(X, list | tuple) and len(X) and isinstance(X[0], dict)
    if is_dictionaries or (isinstance(X, np.ndarray) and X.dtype.names):
        import pandas as pd

        return pd.DataFrame(X)
    return _with_common_types(X)


TO_ADJACENCY = (
    "Search over its matrix: matrix, names = skcommunity.preprocessing.to_adjacency(graph), and give the estimator "
    "affinity='precomputed'."
)


def require_rows(X: Any) -> None:
    """Refuse an object without rows. NumPy would take it apart item by item, which can be wrong or take hours."""
    if hasattr(X, "__array__") or hasattr(X, "__array_interface__") or sp.issparse(X):
        return
    if isinstance(X, str) or not isinstance(X, Sequence):
        raise TypeError(
            f"Cannot read rows from an object of type {type(X).__name__}. Pass an array, a sparse matrix or a data "
            "frame: of an AnnData, its .X or an entry of .obsm or .obsp; of a dict of columns, pandas.DataFrame(X); "
            "of a file, its contents. For a collection of edges, pass affinity='edges'."
        )
    if len(X) and (is_graph_object(X[0]) or is_frame(X[0]) or sp.issparse(X[0])):
        raise TypeError("X is a list of graphs, frames or matrices. Layers must all be graphs; tables must be joined.")
    if len(X) and hasattr(X[0], "keys") and not hasattr(X[0], "__array__") and not isinstance(X[0], Sequence):
        raise TypeError(f"X is a list of mappings, which is what a search makes of a networkx graph. {TO_ADJACENCY}")


def as_table(X: Any) -> Any:
    """A frame, or a dense 2D array of any type. A series is a table of one column."""
    X = in_memory(X)
    if is_frame(X):
        return X
    if is_into_series(X):
        return _with_common_types(X.to_frame() if hasattr(X, "to_frame") else get_pyarrow().table({"x0": X}))
    require_rows(X)
    table = np.asarray(X) if hasattr(X, "__array__") else np.array(X, dtype=object)
    if table.ndim != 2 or table.dtype.kind == "c":
        check_array(table)  # raises scikit-learn's message
    return np.where(X.mask, np.array(None), table) if np.ma.is_masked(X) else table


# The names of nodes and categories, and their positions.


class Nodes(NamedTuple):
    """The rows or nodes of X, to which other values are matched."""

    names: Array
    is_named: bool  # or merely numbered, as in an array
    is_graph: bool

    @classmethod
    def of(cls, names: Array | None, count: int, is_graph: bool) -> "Nodes":
        """Describe ``count`` nodes, which are numbered if they have no ``names``."""
        return cls(np.arange(count) if names is None else names, names is not None, is_graph)


def name_array(names: Iterable[Any]) -> Array:
    """Put names in an array, whole. NumPy would unpack tuples, and turn mixed types into text."""
    array = np.fromiter(names, dtype=object)
    is_integer = len(array) and set(map(type, array)) <= {int, np.int64}
    if is_integer and max(-min(array), max(array)) < 2**63:
        return array.astype(np.int64)
    return array


def name_list(names: Array) -> list[Any]:
    """List names as Python's objects. NumPy alone would give a date of some units as a bare integer."""
    if names.dtype.kind not in "mM":
        return list(names.tolist())
    coarse = names.astype(f"{names.dtype.kind}8[us]")
    return list(coarse.tolist() if np.array_equal(coarse, names, equal_nan=True) else names)


def append_names(names: Array, more: Array) -> Array:
    if names.dtype == more.dtype or not len(more):
        return np.concatenate([names, more.astype(names.dtype)])
    return name_array(name_list(names) + name_list(more))


def positions_in(known: Array, names: Array) -> Array:
    """Where each name stands in ``known``, or -1."""
    lookup = dict(zip(name_list(known), range(len(known)), strict=True))
    return np.fromiter(map(lookup.get, name_list(names), itertools.repeat(-1)), np.int64, len(names))


def _as_in_a_file(value: Any) -> Any:
    """What a value and its text have in common: the number that both spell, or else the text in lower case."""
    if isinstance(value, Real | np.bool_):
        return value
    text = str(value).strip().casefold()
    for parse in ({"true": True, "false": False}.__getitem__, int, float):
        with contextlib.suppress(KeyError, ValueError):
            return parse(text)
    return text


def _mark_texts(names: Array) -> Array:
    return np.fromiter(map(str.__instancecheck__, names), bool)


def match_across_types(known: Array, names: Array) -> Array:
    """Like :func:`positions_in`. But a file turns text into numbers and anything into text, so those match too."""
    positions = positions_in(known, names)
    unmatched = np.flatnonzero(positions < 0)
    if not len(unmatched) or not {known.dtype.kind, names.dtype.kind} & set("OUT"):
        return positions
    is_text = _mark_texts(names[unmatched])
    is_known_text = _mark_texts(known)
    for are_texts in (True, False):
        sought = unmatched[is_text == are_texts]
        offered = np.flatnonzero(is_known_text != are_texts)
        if len(sought) and len(offered):
            forms = [name_array(map(_as_in_a_file, name_list(each))) for each in (known[offered], names[sought])]
            positions[sought] = np.append(offered, -1)[positions_in(*forms)]
    return positions


def spell_as_known(known: Array, names: Array) -> Array:
    """Give the nodes' names the type that they had among the ``known`` ones, such as 7 for "7"."""
    positions = match_across_types(known, names)
    is_retyped = (positions >= 0) & (positions_in(known, names) < 0)
    is_retyped &= np.bincount(positions + 1)[positions + 1] == 1  # two nodes stay two
    if not is_retyped.any():
        return names
    respelled = names.astype(object)
    respelled[is_retyped] = name_array(name_list(known[positions[is_retyped]]))
    return name_array(respelled)


def category_codes(values: Array) -> tuple[Array, Array]:
    """The distinct values, and the position of each value among them."""
    if values.dtype != object:
        return np.unique(values, return_inverse=True)
    distinct = name_array(dict.fromkeys(values))
    return distinct, positions_in(distinct, values)
