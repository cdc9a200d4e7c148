"""Kernels: functions that numba compiles when they are first called."""

import errno
import functools
import hashlib
import importlib.resources
import pickle
from collections.abc import Callable, Iterator
from types import FunctionType
from typing import Any, TypeVar, cast

import numpy as np

# Compiled kernels that import numba only when first called.
# Kernels check no bounds, and each new argument type costs a compilation, so callers pass validated, writable,
# C-ordered arrays: int64 offsets, int32 node numbers and float64 values. An index that is cast to an unsigned type
# spares numba's test for negative ones, which counts in the innermost loops.

Function = TypeVar("Function", bound=Callable[..., Any])

_DISK_ERRORS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EACCES, errno.EROFS)  # it is full, or closed to us


class _Deferred:
    """Stands in for a numba function until it is needed."""

    def __init__(self, build: Callable[[], Any]) -> None:
        self._build = build
        self._built: list[Any] = []

    def resolve(self) -> Any:
        if not self._built:
            self._built.append(self._build())  # threads may race; all use the first, and no lock meets a fork
        return self._built[0]

    def for_kernels(self) -> Any:
        """What compiled code calls."""
        return self.resolve()

    def __call__(self, *arguments: Any) -> Any:
        return self.resolve()(*arguments)


def _sources(folder: Any) -> Iterator[bytes]:
    for entry in sorted(folder.iterdir(), key=lambda entry: entry.name):
        if entry.name.endswith(".py"):
            yield entry.read_bytes()
        elif entry.is_dir() and entry.name != "__pycache__":
            yield from _sources(entry)


# It is taken at import, because an upgrade may replace the files before a kernel is first called.
_PACKAGE_DIGEST = hashlib.sha256(b"".join(_sources(importlib.resources.files("skcommunity")))).hexdigest()[:12]


def package_digest() -> str:
    """A fingerprint of the package's source, to which anything that is cached on disk must be tied."""
    return _PACKAGE_DIGEST


def _link_helpers(function: Any) -> Any:
    """A copy of the function that sees numba's own objects in place of the stand-ins."""
    scope = function.__globals__ | _QUICK_BUILTINS
    for name in function.__code__.co_names:
        if isinstance(scope.get(name), _Deferred):
            scope[name] = scope[name].for_kernels()
    linked = FunctionType(function.__code__, scope)
    # numba watches only a kernel's own file, though helpers and constants from others are compiled into it.
    # It names the cached file after the function, so this name ties that file to the whole package.
    linked.__qualname__ = f"{function.__name__}_{_PACKAGE_DIGEST}"
    return linked


def _compile_kernel(function: Any, allocates: bool, cache: bool) -> Any:
    import numba

    if numba.config.DISABLE_JIT:
        return np.errstate(all="ignore")(function)  # hashes overflow on purpose
    from skcommunity._utils.numba_internals import kernel_options, name_files_by_signature

    options = {"nogil": True, "error_model": "numpy", **kernel_options(allocates)}
    try:
        compiled = numba.njit(cache=cache, **options)(_link_helpers(function))
    except RuntimeError:  # neither the package's folder nor the user's cache can be written
        return numba.njit(**options)(_link_helpers(function))
    if cache:
        name_files_by_signature(compiled)
    return compiled


class _Kernel(_Deferred):
    def __init__(self, function: Any, allocates: bool) -> None:
        super().__init__(functools.partial(_compile_kernel, function, allocates, cache=True))
        self._build_without_cache = functools.partial(_compile_kernel, function, allocates, cache=False)
        self._as_helper = cast(_Deferred, helper(function))

    def for_kernels(self) -> Any:
        return self._as_helper.resolve()

    def __call__(self, *arguments: Any) -> Any:
        try:
            return self.resolve()(*arguments)
        except (OSError, EOFError, pickle.UnpicklingError) as error:
            if isinstance(error, OSError) and error.errno not in _DISK_ERRORS:
                raise  # such as the TimeoutError of a user's signal handler
            # A kernel touches no file, so the cache is damaged or the disk is full, and nothing has run yet.
            self._built[:] = [self._build_without_cache()]
            if not isinstance(error, OSError):
                self._build().recompile()  # numba then resets the damaged index, for the next process
            return self.resolve()(*arguments)


def kernel(function: Function) -> Function:
    """Compile a function to run without the GIL, and keep the result on disk.

    It may not make a new array. In it and in helpers, ``min`` and ``max`` take exactly two numbers.
    """
    return cast(Function, _Kernel(function, allocates=False))


def allocating_kernel(function: Function) -> Function:
    """A kernel that may make new arrays. It takes longer to compile."""
    return cast(Function, _Kernel(function, allocates=True))


def _helper(function: Function, may_reorder_sums: bool) -> Function:
    def build() -> Any:
        import numba

        from skcommunity._utils.numba_internals import register_helper

        return function if numba.config.DISABLE_JIT else register_helper(_link_helpers(function), may_reorder_sums)

    return cast(Function, _Deferred(build))


def helper(function: Function) -> Function:
    """Compile a function that only kernels call. It may neither allocate nor return an array."""
    return _helper(function, may_reorder_sums=False)


def reduction(function: Function) -> Function:
    """A helper whose sums may be reordered, so that they use vector instructions."""
    return _helper(function, may_reorder_sums=True)


def _build_prefetch() -> Any:
    import numba

    from skcommunity._utils import numba_internals

    return (lambda array, position: None) if numba.config.DISABLE_JIT else numba_internals.prefetch


# prefetch(array, position) starts loading an element. It never faults, even out of bounds.
prefetch = _Deferred(_build_prefetch)


@helper
def _lesser(first: Any, second: Any) -> Any:
    return second if second < first else first


@helper
def _greater(first: Any, second: Any) -> Any:
    return second if second > first else first


# numba's own take a twentieth of a second to compile, for each type. These take two numbers, and give the same.
_QUICK_BUILTINS = {"min": _lesser, "max": _greater, "int": np.int64}
