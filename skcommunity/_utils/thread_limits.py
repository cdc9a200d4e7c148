"""How many threads a fit may use, and a BLAS that leaves the cores to them."""

import functools
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import joblib
from threadpoolctl import ThreadpoolController

_controller = functools.cache(ThreadpoolController)
_blas_lock = threading.Lock()
_blas_users: list[Any] = []


def _from_n_jobs(n_jobs: int) -> int:
    return int(n_jobs) if n_jobs > 0 else max(1, joblib.cpu_count() + 1 + int(n_jobs))


def count_threads(n_jobs: int | None) -> int:
    """``n_jobs`` if it is given. Otherwise all cores, within the limits set through joblib and threadpoolctl."""
    if n_jobs is not None:
        return _from_n_jobs(n_jobs)
    backend, configured = joblib.parallel.get_active_backend()
    if backend.nesting_level and threading.current_thread() is not threading.main_thread():
        return 1
    # As in scikit-learn, OpenMP's limit counts. threadpool_limits sets it, and so does joblib in its workers.
    limits = [library.num_threads for library in _controller().select(user_api="openmp").lib_controllers]
    if configured is not None and not backend.nesting_level:
        limits.append(_from_n_jobs(configured))
    if backend.nesting_level and not limits:
        return 1
    return int(min([joblib.cpu_count(), *limits]))


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """The limit is process-wide, so of several concurrent fits the first sets it and the last lifts it."""
    with _blas_lock:
        _blas_users.append(_blas_users[0] if _blas_users else _controller().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _blas_lock:
            limit = _blas_users.pop()
            if not _blas_users:
                limit.restore_original_limits()
