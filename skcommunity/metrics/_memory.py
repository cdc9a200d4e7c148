"""A cache of the last few results that scorers worked out from X. It saves time, and never changes a score."""

import threading
from collections.abc import Callable
from typing import Any, TypeVar

import joblib
import scipy.sparse as sp

from skcommunity._input.columns import columns_of
from skcommunity._input.containers import is_frame, is_lazy, row_names

Result = TypeVar("Result")

_MOST_KEPT = 12  # a search goes through all its folds for each model, and seldom has over ten
_results: dict[str, tuple[Any, list[Any]]] = {}  # from the least recently used
_lock = threading.RLock()


def _plain(value: Any, functions: list[Any]) -> Any:
    """In a form whose pickle depends on the content alone. A function is known by its address, and is listed."""
    if isinstance(value, tuple):
        return tuple(_plain(part, functions) for part in value)
    if sp.issparse(value):
        matrix = value.tocsr()
        return matrix.shape, matrix.data, matrix.indices, matrix.indptr
    if is_lazy(value):
        return str(value.__dask_keys__())
    if is_frame(value):
        return [tuple(column) for column in columns_of(value)], row_names(value)
    if callable(value):
        functions.append(value)
        return id(value)
    return value


def remembered(key: Any, build: Callable[[], Result]) -> Result:
    """The result of ``build``, which is called once for each of the last few keys."""
    functions: list[Any] = []  # they are kept with the result, so that no other function can get their addresses
    fingerprint = str(joblib.hash(_plain(key, functions)))
    with _lock:
        result: Result = _results.pop(fingerprint)[0] if fingerprint in _results else build()
        _results[fingerprint] = result, functions
        if len(_results) > _MOST_KEPT:
            del _results[next(iter(_results))]
    return result
