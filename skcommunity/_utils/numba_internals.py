"""All that is used of numba beyond its public API. Each part only saves time, and is left out where numba lacks it.

docs/architecture.md gives what each saves.
"""

from typing import Any


def _supported(**options: Any) -> dict[str, Any]:
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}


def kernel_options() -> dict[str, Any]:
    """Skip compiling an entry point that nothing calls."""
    return _supported(no_cfunc_wrapper=True)


def helper_options() -> dict[str, Any]:
    """Skip both entry points, and the reference counts that would be updated for each array at each call."""
    return _supported(no_cfunc_wrapper=True, no_cpython_wrapper=True, _nrt=False)


def _no_prefetch(array: Any, position: Any) -> None:
    pass


def _prefetch_intrinsic() -> Any:
    from llvmlite import ir
    from numba import types
    from numba.core.cgutils import get_or_insert_function, voidptr_t
    from numba.extending import intrinsic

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


def build_prefetch() -> Any:
    """The processor's prefetch instruction, for which numba has no function."""
    import numba

    if numba.config.DISABLE_JIT:
        return _no_prefetch
    try:
        return _prefetch_intrinsic()
    except (ImportError, AttributeError):
        return numba.njit(_no_prefetch)
