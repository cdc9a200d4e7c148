"""Large arrays and matrices in the fewest bytes that restore them exactly. A packed value is a tagged dictionary."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from sklearn.utils import Bunch

from skcommunity._graph.csr import make_csr, offsets
from skcommunity._utils.typing import Array

_TAG = "_packed"
_LEAST_SIZE = 1000  # elements; fewer are not worth it


def _pack_array(array: Array) -> Any:
    if array.size < _LEAST_SIZE or array.dtype.kind not in "iuf":
        return array
    low = array.min()
    high = array.max()
    described = {"dtype": array.dtype.str, "shape": array.shape}
    if low == high:
        return {_TAG: "constant", "value": low.item(), **described}
    if array.dtype.kind == "f":
        return array
    if array.ndim == 1 and np.array_equal(array, np.arange(len(array))):
        return {_TAG: "range", **described}
    narrow = np.min_scalar_type(-max(-int(low), int(high)) - 1)
    if narrow.kind != "i" or narrow.itemsize >= array.itemsize:
        return array
    return {_TAG: "narrowed", "values": array.astype(narrow), **described}


def _is_record(value: Any) -> bool:
    return type(value) in (dict, Bunch) and all(isinstance(name, str) for name in value)


def pack(value: Any) -> Any:
    """Dictionaries and lists are packed entry by entry."""
    if _is_record(value):
        return type(value)(**{name: pack(entry) for name, entry in value.items()})
    if type(value) is list:
        return list(map(pack, value))
    if type(value) is sp.csr_array and value.nnz >= _LEAST_SIZE:
        arrays = {"data": value.data, "indices": value.indices, "counts": np.diff(value.indptr)}
        return {_TAG: "csr", "shape": value.shape, **pack(arrays)}
    return _pack_array(value) if type(value) is np.ndarray else value


def unpack(value: Any) -> Any:
    if type(value) is list:
        return list(map(unpack, value))
    if not _is_record(value):
        return value
    parts = {name: unpack(entry) for name, entry in value.items()}
    match parts.get(_TAG):
        case "constant":
            return np.full(parts["shape"], parts["value"], parts["dtype"])
        case "range":
            return np.arange(parts["shape"][0], dtype=parts["dtype"])
        case "narrowed":
            return parts["values"].astype(parts["dtype"])
        case "csr":
            return make_csr(parts["data"], parts["indices"], offsets(parts["counts"]), parts["shape"])
    return type(value)(**parts)
