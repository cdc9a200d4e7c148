"""What scorers keep between the candidates of a search."""

import inspect
import threading
import weakref
from collections.abc import Callable
from typing import Any, TypeVar

import joblib
import scipy.sparse as sp

from skcommunity._input.frames import columns_of, is_frame, row_names
from skcommunity._input.graph_objects import is_graph_object, read_graph_object
from skcommunity._input.matrices import is_lazy
from skcommunity._utils.warn import warn

Result = TypeVar("Result")

_MOST_KEPT = 12  # a search goes through all its folds for each candidate, and seldom has over ten
_results: dict[str, Any] = {}
_spaces_outside_searches: dict[str, str] = {}
_spaces_by_search: "weakref.WeakKeyDictionary[Any, dict[str, str]]" = weakref.WeakKeyDictionary()
_lock = threading.RLock()


def _plain(value: Any) -> Any:
    """In a form whose pickle depends on the content alone."""
    if isinstance(value, tuple):
        return tuple(map(_plain, value))
    if sp.issparse(value):
        matrix = value.tocsr()
        return matrix.shape, matrix.data, matrix.indices, matrix.indptr
    if is_lazy(value):
        return str(value.__dask_keys__())
    if is_frame(value):
        return [(column.name, column.values) for column in columns_of(value)], row_names(value)
    if is_graph_object(value):
        return _plain(read_graph_object(value, "weight", reads_signs=True)), id(value)
    return repr(value) if callable(value) else value


def _fingerprint(value: Any) -> str:
    return str(joblib.hash(_plain(value)))


def _keep(store: dict[str, Any], key: str, value: Any) -> None:
    store[key] = value
    if len(store) > _MOST_KEPT:
        del store[next(iter(store))]


def remembered(key: Any, build: Callable[[], Result]) -> Result:
    """The result of ``build``, which is called once for each of the last few keys."""
    fingerprint = _fingerprint(key)
    with _lock:
        result: Result = _results.pop(fingerprint) if fingerprint in _results else build()
        _keep(_results, fingerprint, result)
    return result


def _running_search() -> Any:
    """scikit-learn tells a scorer nothing of its search, so the callers are asked. None in a worker."""
    frame = inspect.currentframe()
    while frame is not None:
        if frame.f_code.co_name == "fit" and hasattr(frame.f_locals.get("self"), "refit"):
            return frame.f_locals["self"]
        frame = frame.f_back
    return None


def warn_of_unlike_spaces(X: Any, space: str) -> None:
    """Warn if these rows were last scored in another space."""
    search = _running_search()
    fingerprint = _fingerprint(X)
    with _lock:
        spaces = _spaces_outside_searches if search is None else _spaces_by_search.setdefault(search, {})
        is_unlike = spaces.get(fingerprint, space) != space
        _keep(spaces, fingerprint, space)
    if is_unlike:
        warn(
            "These rows were scored before under other transformers or another metric, and scores from different "
            "spaces cannot be compared. To search over those, use make_consensus_scorer(reference=...)."
        )
