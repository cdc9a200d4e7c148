"""Sparse input made safe for compiled code, SciPy's included."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from skcommunity._graph.csr import make_csr
from skcommunity._utils.typing import Array, Sparse


def _require(condition: Any, fault: str) -> None:
    if not condition:
        raise ValueError(
            f"The sparse matrix is corrupt: {fault}. Build it again, for example with "
            "scipy.sparse.csr_array((data, (row, column)), shape=...)."
        )


def _require_within(indices: Array, size: int) -> None:
    _require(indices.ndim == 1 and indices.dtype.kind in "iu", "its indices are not a vector of integers")
    _require(not indices.size or (indices.min() >= 0 and indices.max() < size), "its indices lie outside its shape")


def _check_structure(matrix: Any) -> None:
    if matrix.format == "coo":
        for coordinates, size in zip(matrix.coords, matrix.shape, strict=True):
            _require(coordinates.shape == matrix.data.shape, "its indices and data differ in length")
            _require_within(coordinates, size)
    elif matrix.format == "lil":
        _require(list(map(len, matrix.rows)) == list(map(len, matrix.data)), "its rows and data differ in length")
    elif matrix.format in ("csr", "csc", "bsr"):
        major, minor = matrix.shape[::-1] if matrix.format == "csc" else matrix.shape
        if matrix.format == "bsr":
            major = major // matrix.blocksize[0]
            minor = minor // matrix.blocksize[1]
        indptr = matrix.indptr
        _require(indptr.shape == (major + 1,) and indptr.dtype.kind in "iu", "indptr does not match its shape")
        _require(indptr[0] == 0 and (indptr[1:] >= indptr[:-1]).all(), "indptr does not rise from 0")
        _require(indptr[-1] <= len(matrix.indices) == len(matrix.data), "indptr, indices and data differ in length")
        _require_within(matrix.indices[: indptr[-1]], minor)


def checked_csr(matrix: Any) -> Sparse:
    """A float64 CSR array that may share the caller's buffers, and may be unsorted."""
    if matrix.ndim != 2:
        raise ValueError(f"Expected a 2D sparse matrix, got shape {matrix.shape}. Reshape your data.")
    if matrix.dtype.kind == "c":
        raise ValueError("Complex data not supported. Pass its real part or its absolute values.")
    if max(matrix.shape) >= 2**31:
        raise ValueError("The matrix has over 2**31 - 1 rows or columns. For sparse ids, use affinity='edges'.")
    _check_structure(matrix)
    if matrix.format != "csr":
        # Repeated entries add up during conversion, where a narrow type would wrap.
        if matrix.format == "coo":
            matrix = sp.coo_array((matrix.data.astype(np.float64, copy=False), matrix.coords), shape=matrix.shape)
        matrix = matrix.tocsr()
        _check_structure(matrix)
    stored = matrix.indptr[-1]
    return make_csr(
        matrix.data[:stored].astype(np.float64, copy=False), matrix.indices[:stored], matrix.indptr, matrix.shape
    )
