"""Any stored value as NumPy's arrays and Python's own types, so that no other library's release matters to a pickle.

Any other value becomes a tagged dictionary. So does a large array, in the fewest bytes that restore it exactly.
"""

import datetime as dt
import importlib.util
import zoneinfo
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


# Names and categories that are objects of pandas, or that have another library's time zone.

_SIMPLE_TYPES = {str, int, float, bool, bytes, type(None)}


def _is_from_pandas(value: Any) -> bool:
    return type(value).__module__.partition(".")[0] == "pandas"


def _name_zone(zone: Any) -> str | None:
    """The name of a zone of zoneinfo or pytz. Any other is known by its offset alone."""
    return getattr(zone, "key", None) or getattr(zone, "zone", None)


def _pack_pandas(value: Any) -> Any:
    kind = type(value).__name__
    match kind:
        case "Timestamp":
            parts = {"text": value.isoformat(), "unit": value.unit, "zone": _name_zone(value.tzinfo)}
        case "Timedelta":
            parts = {"value": value.to_timedelta64()}
        case "Period":
            parts = {"ordinal": value.ordinal, "freq": value.freqstr}
        case "Interval":
            parts = {"left": pack(value.left), "right": pack(value.right), "closed": value.closed}
        case "NAType" | "NaTType":
            parts = {}
        case _:
            return value  # a parameter, which stays as the user gave it
    return {_TAG: "scalar", "kind": kind, "text": str(value)} | parts


def _unpack_pandas(kind: str, text: str, **parts: Any) -> Any:
    if importlib.util.find_spec("pandas") is None:  # the model still opens, with these names as text
        return text
    import pandas as pd

    match kind:
        case "Timestamp":
            time = pd.Timestamp(text).as_unit(parts["unit"])
            return time.tz_convert(parts["zone"]) if parts["zone"] else time
        case "NAType":
            return pd.NA
        case "NaTType":
            return pd.NaT
    return getattr(pd, kind)(**parts)


def _pack_zoned(time: dt.datetime) -> Any:
    fixed = time.replace(tzinfo=dt.timezone(time.utcoffset() or dt.timedelta(0)))
    return {_TAG: "zoned", "time": fixed, "zone": zone} if (zone := _name_zone(time.tzinfo)) else fixed


# Containers.


def _is_record(value: Any) -> bool:
    return type(value) in (dict, Bunch) and all(isinstance(name, str) for name in value)


def _pack_objects(array: Array) -> Any:
    if set(map(type, array.flat)) <= _SIMPLE_TYPES:
        return array
    return {_TAG: "objects", "shape": array.shape, "values": list(map(pack, array.flat))}


def pack(value: Any) -> Any:
    """Pack a value. Containers are packed entry by entry."""
    if type(value) in _SIMPLE_TYPES:
        return value
    if _is_record(value):
        entries = {name: pack(entry) for name, entry in value.items()}
        return {_TAG: "bunch", "entries": entries} if type(value) is Bunch else entries
    if type(value) is dict:
        return {_TAG: "items", "items": pack(list(value.items()))}
    if type(value) in (list, tuple):
        return type(value)(map(pack, value))
    if type(value) is sp.csr_array:
        arrays = {"data": value.data, "indices": value.indices, "counts": np.diff(value.indptr)}
        return {_TAG: "csr", "shape": value.shape, **pack(arrays)}
    if type(value) is np.ndarray:
        return _pack_objects(value) if value.dtype == object else _pack_array(value)
    if _is_from_pandas(value):
        return _pack_pandas(value)
    return _pack_zoned(value) if type(value) is dt.datetime and value.tzinfo else value


def unpack(value: Any) -> Any:
    if type(value) in (list, tuple):
        return type(value)(map(unpack, value))
    if not _is_record(value):
        return value
    parts = {name: unpack(entry) for name, entry in value.items()}
    match parts.pop(_TAG, None):
        case "constant":
            return np.full(parts["shape"], parts["value"], parts["dtype"])
        case "range":
            return np.arange(parts["shape"][0], dtype=parts["dtype"])
        case "narrowed":
            return parts["values"].astype(parts["dtype"])
        case "csr":
            return make_csr(parts["data"], parts["indices"], offsets(parts["counts"]), parts["shape"])
        case "objects":
            return np.fromiter(parts["values"], object).reshape(parts["shape"])
        case "bunch":
            return Bunch(**parts["entries"])
        case "items":
            return dict(parts["items"])
        case "scalar":
            return _unpack_pandas(**parts)
        case "zoned":
            return parts["time"].astimezone(zoneinfo.ZoneInfo(parts["zone"]))
    return type(value)(**parts)
