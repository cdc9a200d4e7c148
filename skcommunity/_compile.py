"""Compiled kernels that import numba only when first called.

Kernels check no bounds and are compiled once per argument type, so callers pass validated, writable,
C-ordered arrays: int64 offsets, int32 node numbers and float64 values.
"""

from collections.abc import Callable
from types import FunctionType
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])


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


def _linked(function: Any) -> Any:
    """A copy of the function that sees numba's own objects in place of the stand-ins."""
    scope = dict(function.__globals__)
    for name in function.__code__.co_names:
        if isinstance(scope.get(name), _Deferred):
            scope[name] = scope[name].resolve()
    return FunctionType(function.__code__, scope)


def kernel(function: Function) -> Function:
    """Compile a function to run without the GIL, and keep the result on disk."""

    def build() -> Any:
        import numba

        options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
        try:
            return numba.njit(cache=True, **options)(_linked(function))
        except RuntimeError:  # neither the package's folder nor the user's cache can be written
            return numba.njit(**options)(_linked(function))

    return cast(Function, _Deferred(build))


def _helper(function: Function, **options: Any) -> Function:
    def build() -> Any:
        import numba

        # Without reference counts, passing an array costs nothing; the price is that helpers cannot allocate.
        shared = {"error_model": "numpy", "no_cfunc_wrapper": True, "no_cpython_wrapper": True, "_nrt": False}
        return numba.njit(**shared, **options)(_linked(function))

    return cast(Function, _Deferred(build))


def helper(function: Function) -> Function:
    """Compile a function that only kernels call. It may neither allocate nor return an array."""
    return _helper(function, forceinline=True)


def reduction(function: Function) -> Function:
    """A helper whose sums may be reordered, so that they use vector instructions."""
    return _helper(function, fastmath={"reassoc"})


def _build_prefetch() -> Any:
    from llvmlite import ir
    from numba import types
    from numba.core import cgutils
    from numba.extending import intrinsic

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        word = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        instruction = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(instruction, [address, word(0), word(3), word(1)])
        return context.get_dummy_value()

    def signature(_: Any, array: Any, position: Any) -> Any:
        return types.void(array, types.intp), emit

    return intrinsic(signature)


# prefetch(array, position) starts loading an element. It never faults, even out of bounds.
prefetch = _Deferred(_build_prefetch)
