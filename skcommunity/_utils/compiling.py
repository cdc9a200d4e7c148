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

# All that is used of numba beyond its public API, which is why pyproject.toml bounds its version.
# docs/architecture.md gives what each part saves.

_KERNEL_OPTIONS = {"no_cfunc_wrapper": True}  # skips compiling an entry point that nothing calls
# Helpers skip both entry points, and the reference counts that would be updated for each array at each call.
_HELPER_OPTIONS = {"no_cfunc_wrapper": True, "no_cpython_wrapper": True, "_nrt": False}


def _build_prefetch() -> Any:
    """Wrap the processor's prefetch instruction, for which numba has no function."""
    from llvmlite import ir
    from numba import config, types
    from numba.core.cgutils import get_or_insert_function, voidptr_t
    from numba.extending import intrinsic

    if config.DISABLE_JIT:
        return lambda array, position: None
    word = ir.IntType(32)
    for_reading = word(0)
    into_every_cache = word(3)
    as_data = word(1)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [voidptr_t, word, word, word])
        instruction = get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(instruction, [address, for_reading, into_every_cache, as_data])
        return context.get_dummy_value()

    def signature(_: Any, array: Any, position: Any) -> Any:
        return types.void(array, types.intp), emit

    return intrinsic(signature)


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


def _link_helpers(function: Any) -> Any:
    """A copy of the function that sees numba's own objects in place of the stand-ins."""
    scope = dict(function.__globals__)
    for name in function.__code__.co_names:
        if isinstance(scope.get(name), _Deferred):
            scope[name] = scope[name].resolve()
    linked = FunctionType(function.__code__, scope)
    # numba watches only a kernel's own file, though helpers and constants from others are compiled into it.
    # It names the cached file after the function, so this name ties that file to the whole package.
    linked.__qualname__ = f"{function.__name__}_{_PACKAGE_DIGEST}"
    return linked


def _compile_kernel(function: Any, cache: bool) -> Any:
    import numba

    if numba.config.DISABLE_JIT:
        return np.errstate(all="ignore")(function)  # hashes overflow on purpose
    options = {"nogil": True, "error_model": "numpy", **_KERNEL_OPTIONS}
    try:
        return numba.njit(cache=cache, **options)(_link_helpers(function))
    except RuntimeError:  # neither the package's folder nor the user's cache can be written
        return numba.njit(**options)(_link_helpers(function))


class _Kernel(_Deferred):
    def __init__(self, function: Any) -> None:
        super().__init__(functools.partial(_compile_kernel, function, cache=True))
        self._function = function

    def __call__(self, *arguments: Any) -> Any:
        try:
            return self.resolve()(*arguments)
        except (OSError, EOFError, pickle.UnpicklingError) as error:
            if isinstance(error, OSError) and error.errno not in _DISK_ERRORS:
                raise  # such as the TimeoutError of a user's signal handler
            # A kernel touches no file, so the cache is damaged or the disk is full, and nothing has run yet.
            self._built[:] = [_compile_kernel(self._function, cache=False)]
            if not isinstance(error, OSError):
                self._build().recompile()  # numba then resets the damaged index, for the next process
            return self.resolve()(*arguments)


def kernel(function: Function) -> Function:
    """Compile a function to run without the GIL, and keep the result on disk."""
    return cast(Function, _Kernel(function))


def _helper(function: Function, **options: Any) -> Function:
    def build() -> Any:
        import numba

        if numba.config.DISABLE_JIT:
            return function
        return numba.njit(error_model="numpy", **_HELPER_OPTIONS, **options)(_link_helpers(function))

    return cast(Function, _Deferred(build))


def helper(function: Function) -> Function:
    """Compile a function that only kernels call. It may neither allocate nor return an array."""
    return _helper(function, forceinline=True)


def reduction(function: Function) -> Function:
    """A helper whose sums may be reordered, so that they use vector instructions."""
    return _helper(function, fastmath={"reassoc"})


# prefetch(array, position) starts loading an element. It never faults, even out of bounds.
prefetch = _Deferred(_build_prefetch)
