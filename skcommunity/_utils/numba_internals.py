"""All that is used of numba beyond its public API, which is why pyproject.toml bounds its version.

This module imports numba, so it is imported only when a kernel is first called.
"""

import functools
import gc
import hashlib
import inspect
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils, compiler, compiler_machinery, cpu, lowering, registry, typed_passes, untyped_passes
from numba.extending import intrinsic

_NEEDLESS_PASSES = (
    typed_passes.IRLegalization,  # it marks where each variable dies, which only reference counts need to know
    # No kernel has a ``with`` block, an inner function, or a call that numba itself is asked to inline.
    untyped_passes.WithLifting,
    untyped_passes.InlineClosureLikes,
    untyped_passes.InlineInlinables,
)


def _skip(*_: Any) -> None:
    """Stand in for a step of numba's that is not needed."""


def _add_module(add: Any, module: Any) -> None:
    """Add code to a library. The entry from Python is not optimised, since it is long and runs only once in a call."""
    for function in module.functions:
        if function.name.startswith("_ZN7cpython"):
            function.attributes.add("noinline")
            function.attributes.add("optnone")
    add(module)


def _optimize_without_unrolling(library: Any) -> None:
    """Most loops run over a node's few arcs. Unrolled, they are slower to compile, and mispredict more branches."""
    tuning = binding.create_pipeline_tuning_options(speed_level=3)
    tuning.loop_vectorization = True
    tuning.loop_unrolling = False
    builder = binding.create_pass_builder(library.codegen._tm, tuning)
    builder.getModulePassManager().run(library._final_module, builder)


class _Flags(compiler.Flags):
    """Flags that are quick to compare. numba looks up each operator by them, and would list all options every time."""

    def __hash__(self) -> int:
        return 0

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Flags) and self._values == other._values


class _Lower(lowering.Lower):
    """Reads and writes an array's element in a few instructions.

    numba's general indexing takes dozens, which all have to be written out, parsed and optimised away again.
    """

    def _find_element(self, array: Any, index: Any) -> Any:
        """The address, or None if this is not one element of a plain array, or if bounds are to be checked."""
        kind = self.typeof(array.name)
        index_kind = self.typeof(index.name)
        axes = list(index_kind) if isinstance(index_kind, types.BaseTuple) else [index_kind]
        is_plain = isinstance(kind, types.Array) and kind.layout == "C" and kind.aligned and kind.ndim == len(axes)
        if not is_plain or not all(isinstance(axis, types.Integer) for axis in axes) or self.context.enable_boundscheck:
            return None

        builder = self.builder
        fields = functools.partial(self.context.data_model_manager[kind].get, builder, self.loadvar(array.name))
        given = self.loadvar(index.name)
        positions = cgutils.unpack_tuple(builder, given) if isinstance(index_kind, types.BaseTuple) else [given]
        offset = None
        for axis, position, length in zip(axes, positions, cgutils.unpack_tuple(builder, fields("shape")), strict=True):
            position = self.context.cast(builder, position, types.unliteral(axis), types.intp)
            if axis.signed:
                is_from_end = builder.icmp_signed("<", position, position.type(0))
                position = builder.select(is_from_end, builder.add(position, length), position)
            offset = position if offset is None else builder.add(builder.mul(offset, length), position)
        return builder.gep(fields("data"), [offset], inbounds=True)

    def lower_getitem(self, wanted: Any, expression: Any, array: Any, index: Any, signature: Any) -> Any:
        address = self._find_element(array, index)
        if address is None:
            return super().lower_getitem(wanted, expression, array, index, signature)
        dtype = self.typeof(array.name).dtype
        return self.context.cast(self.builder, self.context.unpack_value(self.builder, dtype, address), dtype, wanted)

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> Any:
        address = self._find_element(array, index)
        if address is None:
            return super().lower_setitem(array, index, value, signature)
        dtype = self.typeof(array.name).dtype
        element = self.context.cast(self.builder, self.loadvar(value.name), self.typeof(value.name), dtype)
        return self.context.pack_value(self.builder, dtype, element, address)


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):
    _name = f"lowering_{id(_Lower)}"  # numba refuses a name twice, as when a notebook reloads this module
    lowering_class = _Lower


def _shorten(pipeline: Any) -> None:
    pipeline.passes = [
        (_Lowering if step is typed_passes.NativeLowering else step, description)
        for step, description in pipeline.passes
        if step not in _NEEDLESS_PASSES
    ]
    pipeline.finalize()


class _KernelCompiler(compiler.Compiler):
    """Optimises a kernel once, with its helpers linked in. numba would first optimise each function by itself."""

    def compile_extra(self, function: Any) -> Any:
        """Compiling makes millions of objects that live until it ends, so the garbage collector waits until then."""
        self.state.flags = _Flags(self.state.flags)
        was_enabled = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if was_enabled:
                gc.enable()

    def define_pipelines(self) -> Any:
        self.state.flags.no_rewrites = True  # they are for expressions over whole arrays, which no kernel has
        library = self.state.targetctx.codegen().create_library(self.state.func_id.func_qualname)
        library.enable_object_caching()
        library._optimize_functions = _skip
        self.state.library = library
        pipelines = super().define_pipelines()
        if not self.state.flags.nrt:  # numba's own passes are there to remove reference counts
            library._optimize_final_module = functools.partial(_optimize_without_unrolling, library)
            library.add_ir_module = functools.partial(_add_module, library.add_ir_module)
            for pipeline in pipelines:
                _shorten(pipeline)
        return pipelines


class _HelperCompiler(_KernelCompiler):
    """Only translates a helper. It is optimised and turned into machine code as a part of each kernel that calls it."""

    def define_pipelines(self) -> Any:
        pipelines = super().define_pipelines()
        library = self.state.library
        library._optimize_final_module = _skip
        library._finalize_final_module = functools.partial(setattr, library, "_finalized", True)
        return pipelines


def kernel_options(allocates: bool) -> dict[str, Any]:
    """Leave out an entry point that nothing calls, and the reference counts that only new arrays need."""
    return {"pipeline_class": _KernelCompiler, "no_cfunc_wrapper": True, "_nrt": allocates}


def name_files_by_signature(kernel: Any) -> None:
    """Give each signature of a cached kernel a file that no other one can get.

    numba takes the next free number. Two processes that compile for different types at once would take the same one,
    and the index could then lead to the wrong code for good.
    """
    files = kernel._cache._cache_file

    def save(key: Any, compiled: Any) -> None:
        name = files._data_name(int(hashlib.sha256(repr(key).encode()).hexdigest()[:12], 16))
        files._save_data(name, compiled)
        files._save_index(files._load_index() | {key: name})

    files.save = save


def register_helper(function: Any, may_reorder_sums: bool) -> Any:
    """Let kernels call a function, which is compiled for each set of argument types that it meets."""
    target = registry.cpu_target

    @functools.cache
    def translate(arguments: tuple[Any, ...]) -> Any:
        flags = compiler.Flags()
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
        flags.nrt = False
        flags.error_model = "numpy"
        flags.forceinline = not may_reorder_sums
        flags.fastmath = cpu.FastMathOptions({"reassoc"} if may_reorder_sums else False)
        contexts = target.typing_context, target.target_context
        return compiler.compile_extra(*contexts, function, arguments, None, flags, {}, pipeline_class=_HelperCompiler)

    def resolve(_: Any, *arguments: Any) -> Any:
        translated = translate(tuple(map(types.unliteral, arguments)))

        def emit_call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            context.add_linking_libs([translated.library])
            return context.call_internal(builder, translated.fndesc, signature, values)

        return translated.signature, emit_call

    # numba passes its context first, and reads the number of the other arguments from the signature.
    context = inspect.Parameter("_", inspect.Parameter.POSITIONAL_ONLY)
    vars(resolve)["__signature__"] = inspect.Signature([context, *inspect.signature(function).parameters.values()])
    return intrinsic(resolve)


def _emit_prefetch(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    word = ir.IntType(32)
    for_reading = word(0)
    into_every_cache = word(3)
    as_data = word(1)
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
    kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
    instruction = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(instruction, [address, for_reading, into_every_cache, as_data])
    return context.get_dummy_value()


@intrinsic
def prefetch(_: Any, array: Any, position: Any) -> Any:
    """The processor's prefetch instruction, for which numba has no function."""
    return types.void(array, types.intp), _emit_prefetch
