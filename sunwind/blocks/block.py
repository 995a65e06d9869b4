"""Blocks: the pieces of physics and control that every time-domain solver can run."""

import ctypes
import inspect
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from sunwind.base.cache import in_package
from sunwind.base.errors import InputError
from sunwind.blocks.compiled import CFunction, c_function
from sunwind.blocks.diagnosis import compile_failure, constants_read
from sunwind.blocks.machine_code import raise_pending


class Block:
    """A set of named numbers, and a `step` that computes some of them from the others.

    A subclass annotates its fields as floats, zero unless they have a default, and writes `step`
    in the Python that Numba compiles. Any field can be a constant or be wired to a signal.

    A field `x` with a partner `x_rate` is a state: `step` sets only the rate. The averaged solver
    hands states to SciPy; the switched solver advances them by rate × elapsed at each sample.
    Such a block keeps no other memory, since SciPy calls it at trial points. A `discrete` block
    does keep memory, and runs only at its sample instants in either solver.
    """

    discrete: ClassVar[bool] = False

    time: float
    tick: float  # s; `time` and `wake` are rounded to this
    elapsed: float  # s since the previous sample
    wake: float  # a discrete block without a period sets the time of its next call here
    fault: float  # set it, and the run stops
    table_address: float  # of the constant array given to it, which `floats_at` opens
    table_size: float

    def step(self) -> None:
        raise NotImplementedError


def fields_of(kind: type[Block]) -> tuple[str, ...]:
    declared = (
        name
        for parent in reversed(kind.__mro__)
        for name, annotation in inspect.get_annotations(parent).items()
        if annotation is float or annotation == "float"
    )
    return tuple(dict.fromkeys(declared))


def defaults_of(kind: type[Block]) -> dict[str, float]:
    """The fields that the class gives a starting value."""
    return {name: float(getattr(kind, name)) for name in fields_of(kind) if hasattr(kind, name)}


_steps: dict[type[Block], CFunction] = {}
_constants: dict[type[Block], dict[str, Any]] = {}  # of a program's own blocks, as compiled


def compiled_step(kind: type[Block]) -> CFunction:
    """`step` as a C function of a pointer to the block's fields."""
    if kind not in _steps:
        _steps[kind] = _compile(kind)
        if not in_package(kind.step):
            _constants[kind] = constants_read(kind.step)
    elif frozen := _constants.get(kind):
        now = constants_read(kind.step)
        if changed := [name for name in frozen if now.get(name, frozen[name]) != frozen[name]]:
            raise InputError(
                f"{kind.__name__}.step reads `{changed[0]}`, which has changed since it was "
                "compiled. Make that a field of the block, or define the class again."
            )
    return _steps[kind]


def _compile(kind: type[Block]) -> CFunction:
    if kind.step is Block.step:
        raise InputError(f"{kind.__name__} must define `step`.")
    names = fields_of(kind)
    try:
        return c_function(kind.step, np.dtype([(name, "f8") for name in names], align=True))
    except Exception as error:  # Numba raises many kinds, built-in ones among them.
        if in_package(kind.step):
            raise
        raise InputError(compile_failure(kind, names, error)) from None


class Bench:
    """One block on its own, stepped from Python. Its fields are read and written as items."""

    def __init__(self, kind: type[Block], table: ArrayLike = (), /, **values: float) -> None:
        self._index = {name: index for index, name in enumerate(fields_of(kind))}
        self._memory = np.zeros(len(self._index))
        self._address = self._memory.ctypes.data
        self._table = np.ascontiguousarray(table, dtype=float)
        self._step = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(compiled_step(kind).address)
        self.set(table_address=self._table.ctypes.data, table_size=self._table.size)
        self.set(**defaults_of(kind) | values)

    def set(self, **values: float) -> None:
        for name, value in values.items():
            self._memory[self._index[name]] = value

    def step(self, **values: float) -> "Bench":
        self.set(**values)
        self._step(self._address)
        raise_pending()
        return self

    def __getitem__(self, name: str) -> float:
        return float(self._memory[self._index[name]])
