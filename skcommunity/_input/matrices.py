"""Anything with rows and columns, as a matrix of floats."""

import sys
from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse as sp
from sklearn.utils import check_array

from skcommunity._input.frames import frame_values, is_frame
from skcommunity._input.sparse_structure import checked_csr


def is_lazy(X: Any) -> bool:
    dask = sys.modules.get("dask")
    return dask is not None and bool(dask.is_dask_collection(X))


def read_matrix(X: Any) -> Any:
    """A float CSR array with a sound structure, or a finite float array."""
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
    values = frame_values(X) if is_frame(X) else np.asarray(X) if isinstance(X, np.matrix) else X
    with np.errstate(over="ignore", invalid="ignore"):
        return check_array(values, dtype=[np.float64, np.float32], input_name="X")
