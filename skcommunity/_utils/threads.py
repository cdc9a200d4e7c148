"""Threads, interruption and progress."""

import functools
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import joblib
import numpy as np
from threadpoolctl import ThreadpoolController

from skcommunity._utils.typing import Array

# How many threads a fit may use, and a BLAS that leaves the cores to them.

_controller = functools.cache(ThreadpoolController)
_blas_lock = threading.Lock()


def _from_n_jobs(n_jobs: int) -> int:
    return int(n_jobs) if n_jobs > 0 else max(1, joblib.cpu_count() + 1 + int(n_jobs))


def count_threads(n_jobs: int | None) -> int:
    """Count the threads: ``n_jobs``, or else all cores within the limits set through joblib and threadpoolctl."""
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
    """Limit the BLAS to one thread. The limit is process-wide, and only the thread that set it can lift it.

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


# Threads, interruption and progress for the fit that is running.
# Threads live for one call only, so nothing is shared between fits or inherited across ``fork``. ThreadPoolExecutor
# would refuse all work once the main thread has ended, and so break a fit on a user's background thread.

Item = TypeVar("Item")
Output = TypeVar("Output")
Block = tuple[int, int]

ARCS_PER_BLOCK = 2**16  # enough work to dwarf a call's overhead, and little enough to share out evenly


@dataclass(frozen=True)
class _Runtime:
    threads: int = 1
    bar: Any = None
    cancelled: threading.Event | None = None


_IDLE = _Runtime()
_current: ContextVar[_Runtime] = ContextVar("skcommunity_runtime", default=_IDLE)


class _Cancelled(Exception):
    """Another thread of this fit failed or was interrupted."""


@contextmanager
def running(n_jobs: int | None, verbose: int = 0) -> Iterator[None]:
    """Set the threads and the progress bar for the work inside."""
    bar = None
    if verbose:
        from tqdm.auto import tqdm

        bar = tqdm(total=1, bar_format="{desc}{percentage:3.0f}%|{bar}| {elapsed}")
    token = _current.set(_Runtime(count_threads(n_jobs), bar))
    try:
        yield
        if bar is not None:
            bar.n = bar.total
    finally:
        _current.reset(token)
        if bar is not None:
            bar.close()


@contextmanager
def one_thread_if(is_small: bool) -> Iterator[None]:
    """Use one thread on small arrays, where most time goes to Python and threads only wait for each other."""
    outer = _current.get()
    token = _current.set(replace(outer, threads=1) if is_small else outer)
    try:
        yield
    finally:
        _current.reset(token)


def check_cancelled() -> None:
    """Stop if the fit was cancelled. Long loops call it, since helper threads do not hear Ctrl-C themselves."""
    cancelled = _current.get().cancelled
    if cancelled is not None and cancelled.is_set():
        raise _Cancelled


def stage(name: str) -> None:
    """Name the step that starts now."""
    bar = _current.get().bar
    if bar is not None:
        bar.n = 0
        bar.set_description(name)


def row_blocks(n_rows: int, size: int) -> list[Block]:
    return [(start, min(start + size, n_rows)) for start in range(0, n_rows, size)]


def arc_blocks(indptr: Array, size: int = ARCS_PER_BLOCK) -> list[Block]:
    """Row ranges with about ``size`` stored entries each."""
    n_rows = len(indptr) - 1
    if indptr[-1] <= size:
        return [(0, n_rows)]
    cuts = np.unique(np.r_[0, np.searchsorted(indptr, np.arange(size, indptr[-1], size)), n_rows]).tolist()
    return list(zip(cuts[:-1], cuts[1:], strict=True))


def _no_scratch() -> tuple[Any, ...]:
    return ()


def parallel_map(
    task: Callable[..., Output],
    items: Sequence[Item],
    scratch: Callable[[], tuple[Any, ...]] = _no_scratch,
    threads: int | None = None,
) -> list[Output]:
    """``[task(item, *scratch()) for item in items]`` on the fit's threads; each calls ``scratch`` once."""
    outer = _current.get()
    threads = min(threads or outer.threads, len(items))
    if len(items) == 1 and outer.bar is None:  # small inputs make thousands of such calls
        check_cancelled()
        return [task(items[0], *scratch())]
    cancelled = outer.cancelled or threading.Event()
    inner = replace(outer, threads=1 if threads > 1 else outer.threads, bar=None, cancelled=cancelled)
    results: list[Any] = [None] * len(items)
    errors: list[BaseException] = []
    queue = iter(range(len(items)))
    lock = threading.Lock()
    if outer.bar is not None:
        outer.bar.n = 0
        outer.bar.total = max(len(items), 1)

    def work() -> None:
        token = _current.set(inner)
        try:
            buffers = scratch()
            while True:
                with lock:
                    position = next(queue, None)
                if position is None:
                    return
                check_cancelled()
                results[position] = task(items[position], *buffers)
                if outer.bar is not None:
                    with lock:
                        outer.bar.update()
        except BaseException as error:
            errors.append(error)
            cancelled.set()
        finally:
            _current.reset(token)

    helpers = [threading.Thread(target=work, daemon=True) for _ in range(threads - 1)]
    try:
        for thread in helpers:
            thread.start()
        work()
        for thread in helpers:
            thread.join()
    except BaseException:
        cancelled.set()
        raise
    if errors:
        raise next((error for error in errors if not isinstance(error, _Cancelled)), errors[0])
    return results


def in_parallel(
    kernel: Callable[..., Output],
    blocks: Sequence[Block],
    *arguments: Any,
    scratch: Callable[[], tuple[Any, ...]] = _no_scratch,
) -> list[Output]:
    """Run ``kernel(start, stop, *arguments, *scratch())`` on each block, in any order."""
    return parallel_map(lambda block, *buffers: kernel(*block, *arguments, *buffers), blocks, scratch)


def in_order(kernel: Callable[..., Output], blocks: Sequence[Block], *arguments: Any) -> list[Output]:
    """Run a sequential kernel block by block, so that Ctrl-C is heard in between."""
    return parallel_map(lambda block: kernel(*block, *arguments), blocks, threads=1)
