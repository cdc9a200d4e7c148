"""How many threads a fit may use, and a BLAS that leaves the cores to them."""

import functools
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import joblib
from threadpoolctl import ThreadpoolController

_controller = functools.cache(ThreadpoolController)
_blas_lock = threading.Lock()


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
    """The limit is process-wide, and only the thread that set it can lift it.

    So of several concurrent fits, the first sets it until it ends, and the others leave it alone.
    """
    if not _blas_lock.acquire(blocking=False):
        yield
        return
    try:
        with _controller().limit(limits=1, user_api="blas"):
            yield
    finally:
        _blas_lock.release()
