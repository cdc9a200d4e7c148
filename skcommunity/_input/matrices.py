"""Anything with rows and columns, as a matrix of floats."""

import sys
from collections.abc import Mapping
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import scipy.sparse as sp
from sklearn.utils import check_array

from skcommunity._input.frames import column_names, frame_values, is_frame, require_finite
from skcommunity._input.sparse_structure import checked_csr
from skcommunity._utils.pickling import pickled_at_top_level
from skcommunity._utils.typing import Array


def is_lazy(X: Any) -> bool:
    dask = sys.modules.get("dask")
    return dask is not None and bool(dask.is_dask_collection(X))


def has_headers(X: Any) -> bool:
    return is_frame(X) or (is_lazy(X) and hasattr(X, "columns"))


def in_memory(X: Any) -> Any:
    """A Dask collection or a polars LazyFrame, computed."""
    if nw.dependencies.is_polars_lazyframe(X):
        return X.collect()
    return X.compute() if is_lazy(X) else X


def read_matrix(X: Any, allows_nan: bool = False, allows_inf: bool = False) -> Any:
    """A float CSR array with a sound structure, or a float array that is finite unless more is allowed."""
    if sp.issparse(X):
        matrix = checked_csr(X)
        if not min(matrix.shape):
            check_array(matrix, accept_sparse=True)  # raises scikit-learn's message
        return matrix
    if isinstance(X, list) and X and isinstance(X[0], Mapping):
        raise TypeError(
            "X is a list of mappings, which is what cross-validation makes of a networkx graph. Pass "
            "networkx.to_scipy_sparse_array(graph), with affinity='precomputed'. For records, use DictVectorizer."
        )
    if np.ma.is_masked(X):
        raise ValueError("X has masked values. Fill them with NaN and then SimpleImputer, or drop those rows.")
    if isinstance(X, np.ndarray) and X.dtype.kind in "mM":
        raise ValueError("X holds dates. Turn them into numbers first, for example with FunctionTransformer.")
    if is_frame(X):
        values = frame_values(X)
        require_finite(values, column_names(X), allows_nan, allows_inf)
    else:
        values = np.asarray(X) if isinstance(X, np.matrix) else X
    with np.errstate(over="ignore", invalid="ignore"):
        is_strict = not (allows_nan or allows_inf)
        values = check_array(values, dtype=[np.float64, np.float32], input_name="X", ensure_all_finite=is_strict)
    if not is_strict:
        require_finite(values, list(range(values.shape[1])), allows_nan, allows_inf)
    return values


@pickled_at_top_level
def block_as_floats(block: Any, dtype: Any) -> Array:
    """A task on one block of a Dask table, which a stored model names."""
    return np.asarray(frame_values(block) if hasattr(block, "columns") else block, dtype)
