"""Compilation by Numba, from a Python function to an object file.

Left to itself, Numba optimises each function and generates its machine code, and then does both
again inside every caller. Here Numba only translates each function to LLVM's IR. The IR of an entry
point and all that it calls is linked into one module, which is optimised and emitted once.
"""

import functools
import gc
import inspect
import logging
from collections.abc import Callable
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core import codegen, compiler, environment, registry, types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys
from numba.core.typed_passes import NopythonRewrites
from numba.extending import intrinsic

from sunwind.blocks.arguments import BY_REFERENCE, ArrayOf, Description, RecordOf, TupleOf
from sunwind.blocks.machine_code import ENTRY, MachineCode
from sunwind.blocks.references import Reference
from sunwind.blocks.wrappers import block_entry, python_entry

_TARGET = registry.cpu_target
# Division by zero gives inf, as in NumPy. No compiled loop allocates, so reference counting,
# which would otherwise dominate calls that pass tuples of arrays, is left out.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "nopython": True}
_ALLOCATIONS_PER_COLLECTION = 100_000
_FRAME_WORDS = 2**16


def start_runtime() -> None:
    """Make the symbols of Numba's own C helpers available to machine code."""
    with global_compiler_lock:
        _TARGET.target_context.refresh()
        rtsys.initialize(_TARGET.target_context)


@functools.cache
def announce() -> None:
    """Say, once, why the run is slow to start."""
    logging.getLogger("sunwind").info(
        "Compiling for this machine. This takes under a minute, and is done once."
    )


def _compilation(function: Callable[..., MachineCode]) -> Callable[..., MachineCode]:
    """Run under Numba's lock, and without two costs of CPython that each add a tenth to the time.

    One is frequent garbage collection. The other is that frames are kept in blocks of 16 kB, which
    deep recursion maps and unmaps again and again. One large frame gets a block with room to spare.
    """

    def run(*arguments: Any) -> MachineCode:
        with global_compiler_lock:
            thresholds = gc.get_threshold()
            gc.set_threshold(_ALLOCATIONS_PER_COLLECTION)
            try:
                return function(*arguments)
            finally:
                gc.set_threshold(*thresholds)

    run.__code__ = run.__code__.replace(co_stacksize=_FRAME_WORDS)
    return run


@_compilation
def compile_for_python(
    function: Callable[..., Any], inline: bool, arguments: TupleOf
) -> MachineCode:
    """Code for a Python entry. It releases the GIL, unless it is a step short enough to inline."""
    translated = _translate(function, inline, tuple(map(_numba_type, arguments.items)))
    program = _Program(translated.library)
    classes = python_entry(translated, program.entry, arguments, release_gil=not inline)
    return program.machine_code(classes)


@_compilation
def compile_block(step: Callable[..., None], fields: RecordOf) -> MachineCode:
    translated = _translate(step, True, (_numba_type(fields),))
    program = _Program(translated.library)
    block_entry(translated, program.entry)
    return program.machine_code([])


@functools.cache
def function_type(function: Callable[..., Any], inline: bool) -> Any:
    """The type by which Numba calls `function` from other compiled code."""
    parameters = inspect.signature(function)

    def definition(typing: Any, *given: Any, **named: Any) -> Any:
        bound = parameters.bind(*given, **named).arguments
        kinds = tuple(
            bound[name] if name in bound else numba.typeof(parameter.default)
            for name, parameter in parameters.parameters.items()
        )
        translated = _translate(function, inline, kinds)

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            context.add_linking_libs([translated.library])
            return context.call_internal(builder, translated.fndesc, signature, arguments)

        return translated.signature, generate

    return _intrinsic_type(definition, function.__name__, list(parameters.parameters.values()))


@functools.cache
def intrinsic_type(generate: Callable[..., Any], result: Any, parameters: tuple[Any, ...]) -> Any:
    """The type by which Numba calls an intrinsic. A parameter of None takes any type."""

    def definition(typing: Any, *given: Any) -> Any:
        kinds = [
            kind if wanted is None else _numba_type(wanted)
            for wanted, kind in zip(parameters, given, strict=True)
        ]
        return _numba_type(result)(*kinds), generate

    positional = inspect.Parameter.POSITIONAL_OR_KEYWORD
    names = [inspect.Parameter(f"x{index}", positional) for index in range(len(parameters))]
    return _intrinsic_type(definition, generate.__name__, names)


def _intrinsic_type(definition: Any, name: str, parameters: list[inspect.Parameter]) -> Any:
    context = inspect.Parameter("_typing_context", inspect.Parameter.POSITIONAL_ONLY)
    definition.__signature__ = inspect.Signature([context, *parameters])
    definition.__name__ = definition.__qualname__ = name
    _TARGET.typing_context.refresh()
    registered = intrinsic(definition)
    _TARGET.typing_context.refresh()
    return _TARGET.typing_context.resolve_value_type(registered)


def _numba_type(description: Description) -> Any:
    match description:
        case TupleOf(kind, items):
            whole = types.BaseTuple.from_types(list(map(_numba_type, items)), kind)
            return Reference(whole) if kind in BY_REFERENCE else whole
        case ArrayOf(dtype, ndim, contiguous, writeable):
            layout = "C" if contiguous else "A"
            return types.Array(numba.from_dtype(dtype), ndim, layout, readonly=not writeable)
        case RecordOf(dtype):
            return numba.from_dtype(dtype)
    return getattr(types, description)


class _Unoptimised(codegen.JITCodeLibrary):
    """IR that is linked into callers, but neither optimised nor turned into machine code itself."""

    inline = False

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if self.inline and not function.is_declaration:
                function.attributes.add("alwaysinline")
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        pass

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Program(codegen.JITCodeLibrary):
    """An entry point with all that it calls, optimised as a whole for an object file."""

    def __init__(self, callee: _Unoptimised) -> None:
        super().__init__(callee.codegen, ENTRY)
        self.add_linking_library(callee)
        self.entry = self.create_ir_module(ENTRY)

    def _optimize_functions(self, module: Any) -> None:
        pass

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if not function.is_declaration and function.name != ENTRY:
                function.linkage = "internal"
        tuning = llvm.create_pipeline_tuning_options(speed_level=3)
        tuning.loop_vectorization, tuning.slp_vectorization = True, False
        tuning.loop_unrolling = False  # The loops are short: it would only slow the compilation.
        passes = llvm.create_pass_builder(self.codegen._tm, tuning)  # noqa: SLF001
        passes.getModulePassManager().run(self._final_module, passes)

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True

    def machine_code(self, result_classes: list[type]) -> MachineCode:
        self.add_ir_module(self.entry)
        self.finalize()
        module = self._final_module
        values = [*module.functions, *module.global_variables]
        symbols = [v.name for v in values if v.is_declaration and not v.name.startswith("llvm.")]
        live_objects = None
        # `print` and object mode take the GIL, and find Python's objects through an environment.
        if self.has_dynamic_globals or "numba_gil_ensure" in symbols:
            known = environment.Environment._memo  # noqa: SLF001
            live_objects = {v.name: id(known[v.name]) for v in values if v.name in known}
        object_file = self.codegen._tm.emit_object(module)  # noqa: SLF001
        return MachineCode(object_file, symbols, result_classes, live_objects)


class _Pipeline(compiler.CompilerBase):
    """Numba's passes, without the slow one that only fuses expressions on whole arrays."""

    def define_pipelines(self) -> list[Any]:
        pipeline = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [each for each in pipeline.passes if each[0] is not NopythonRewrites]
        pipeline.finalize()
        return [pipeline]


@functools.cache
def _translate(function: Callable[..., Any], inline: bool, arguments: tuple[Any, ...]) -> Any:
    flags = compiler.Flags()
    _TARGET.options.parse_as_flags(flags, _OPTIONS)
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    typing, target = _TARGET.typing_context, _TARGET.target_context
    library = _Unoptimised(target.codegen(), function.__qualname__)
    library.inline = inline
    result = _Pipeline(typing, target, library, arguments, None, flags, {}).compile_extra(function)
    # Numba's own IR is most of the memory that compiling takes, and is no longer needed.
    return result._replace(type_annotation=None, call_helper=None, metadata=None)
