"""Decorators that compile functions to machine code, which is cached on disk.

Nothing happens until a function is first called with some types of argument. Its code for those
types is then loaded from the cache (`machine_code.py`) or, failing that, made by Numba
(`compiler.py`). So a run whose code is all in the cache never imports Numba.

A compiled function is written in the Python that Numba compiles. It takes numbers, arrays, records
and tuples of them, and gives Python numbers and tuples of them. It may call other compiled
functions and those of `numba.njit`, but it may not allocate or call itself.
"""

import functools
import inspect
import operator
import threading
from collections.abc import Callable
from types import ModuleType
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
from numpy.typing import DTypeLike

from sunwind.base.progress import stage
from sunwind.blocks import machine_code
from sunwind.blocks.arguments import (
    BY_REFERENCE,
    ArrayOf,
    Description,
    RecordOf,
    as_text,
    describe,
    exact_types,
)

Function = TypeVar("Function", bound=Callable[..., Any])
Class = TypeVar("Class", bound=type)

_lock = threading.RLock()


def compiled(function: Function) -> Function:
    """Compile on first use. Other threads run while Python waits for the function."""
    return cast(Function, _Compiled(function, inline=False))


def inlined(function: Function) -> Function:
    """As `compiled`, for a step of a hot loop or of a block, which is merged into its caller."""
    return cast(Function, _Compiled(function, inline=True))


internal = shared_step = inlined


def by_reference(kind: Class) -> Class:
    """Mark a NamedTuple of many arrays, which then compiles far faster.

    Compiled code gets it from Python, and can only read its fields by name and pass it on.
    """
    BY_REFERENCE.add(kind)
    return kind


def entry_point(function: Any, *arguments: Any) -> Callable[..., Any]:
    """A compiled function, for arguments typed like these, without the check of each call's types.

    Every later call must pass the same types, by position.
    """
    return cast(_Compiled, function).entry(arguments, fallback=None)


class CFunction(NamedTuple):
    address: int


def c_function(step: Callable[..., None], fields: np.dtype[Any]) -> CFunction:
    """A block's `step` as a C function of a pointer to its `fields`, for compiled code to call."""
    record = RecordOf(fields)
    return CFunction(_load(step, record, lambda: _compiler().compile_block(step, record))[0])


def intrinsic(
    result: Description, *parameters: Description | None
) -> Callable[[Callable[..., Any]], Any]:
    """Make a function that compiled code can call from one that writes its LLVM IR.

    That takes Numba's (context, builder, signature, arguments). A parameter of None takes any type.
    """
    return lambda generate: _Intrinsic(generate, result, parameters)


def array_reader(dtype: DTypeLike) -> Any:
    """Makes read(address, count), which gives compiled code the array at a memory address."""
    dtype = np.dtype(dtype)

    @intrinsic(ArrayOf(dtype, 1, contiguous=True, writeable=True), "int64", "int64")
    def read(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(signature.return_type)(context, builder)
        data = builder.inttoptr(arguments[0], array.data.type)
        width = arguments[1].type(dtype.itemsize)
        context.populate_array(
            array, data=data, shape=[arguments[1]], strides=[width], itemsize=width, meminfo=None
        )
        return array._getvalue()  # noqa: SLF001

    return read


class _Compiled:
    """A function, and its machine code for each description of arguments so far.

    Calls go to a chain of built-in functions. Each takes one combination of exact types and passes
    on any other, and `_extend` at the end of the chain adds a link.
    """

    # A method here would double the time of a short call.
    __call__ = property(operator.attrgetter("_chain"))

    def __init__(self, function: Callable[..., Any], inline: bool) -> None:
        functools.update_wrapper(self, function)
        self.py_func, self._inline = function, inline
        self._chain: Callable[..., Any] = self._extend
        self._links: dict[Any, Callable[..., Any]] = {}
        self._loaded: dict[Description, tuple[int, tuple[type, ...]]] = {}

    @property
    def _numba_type_(self) -> Any:
        """Numba asks for this when it meets the function in code that it is compiling."""
        return _compiler().function_type(self.py_func, self._inline)

    def __reduce__(self) -> str:
        return self.py_func.__qualname__

    def entry(self, arguments: tuple[Any, ...], fallback: Any) -> Callable[..., Any]:
        function, description = self.py_func, describe(arguments)
        with _lock:
            if description not in self._loaded:
                self._loaded[description] = _load(
                    function,
                    description,
                    lambda: _compiler().compile_for_python(function, self._inline, description),
                )
        address, result_classes = self._loaded[description]
        expected = tuple(exact_types(arguments)) if fallback else ()
        context = fallback, expected, result_classes
        return machine_code.builtin(function.__name__, address, context)

    def _extend(self, *given: Any, **named: Any) -> Any:
        if named or len(given) != self.py_func.__code__.co_argcount:
            bound = inspect.signature(self.py_func).bind(*given, **named)
            bound.apply_defaults()
            given = tuple(bound.arguments.values())
        key = describe(given), *exact_types(given)
        if key not in self._links:
            self._links[key] = self._chain = self.entry(given, fallback=self._chain)
        return self._links[key](*given)


class _Intrinsic:
    def __init__(self, generate: Callable[..., Any], *signature: Any) -> None:
        self.__doc__, self._definition = generate.__doc__, (generate, *signature)

    @property
    def _numba_type_(self) -> Any:
        return _compiler().intrinsic_type(*self._definition)


def _load(
    function: Callable[..., Any],
    arguments: Description,
    make: Callable[[], machine_code.MachineCode],
) -> tuple[int, tuple[type, ...]]:
    """The address of a function's entry point, and the classes of its results."""
    with _lock:
        path = machine_code.cache_path(function, as_text(arguments))
        if not (code := path and machine_code.read_code(path)):
            with stage("Compiling"):
                if path:
                    _compiler().announce()
                code = make()
            if path:
                machine_code.write_code(path, code)
        if machine_code.missing_symbols(code):
            _compiler().start_runtime()
        return machine_code.load(code), tuple(code.result_classes)


def _compiler() -> ModuleType:
    from sunwind.blocks import compiler  # This imports Numba, which is slow.

    return compiler


floats_at = array_reader(float)
