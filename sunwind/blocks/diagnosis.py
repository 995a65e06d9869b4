"""Plain messages for the mistakes that are made in writing a block."""

import dis
import functools
import inspect
import re
from collections.abc import Callable, Collection
from numbers import Number
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numpy as np

from sunwind.base.errors import suggestion

_COLOUR = re.compile(r"\x1b\[[\d;]*m")
_PLACE = re.compile(r'File "(.+)", line (\d+):')
_CALL = re.compile(r"No implementation of function .*?function (\w+)")
_ALLOWED = (
    "It may use arithmetic, `if`, `math`, sunwind's `clip`, and functions that have `@numba.njit`."
)


def compile_failure(kind: Any, fields: Collection[str], error: Exception) -> str:
    """Why the `step` of a block with these `fields` did not compile, from Numba's `error`."""
    title = f"{kind.__name__}.step"
    if isinstance(error, KeyError):  # Numba looked for an attribute among the fields.
        name = str(error.args[0])
        if callable(getattr(kind, name, None)):
            return f"{title} cannot call the method `{name}`. {_ALLOWED}"
        if hasattr(kind, name) or any(name in inspect.get_annotations(c) for c in kind.__mro__):
            return f"{title} uses `{name}`, which must be declared as `{name}: float`."
        return f"{title} uses `{name}`, which is no field. {suggestion(name, fields)}"
    text = _COLOUR.sub("", str(error))
    lines = (line.strip() for line in text.splitlines() if not line.startswith("Failed in"))
    cause = next(filter(None, lines), type(error).__name__).rstrip(":.")
    if called := _CALL.search(cause):
        cause = f"`{called[1]}` cannot be called with these arguments"
    file = Path(kind.step.__code__.co_filename).name  # Numba also names lines of its own.
    own = (line for path, line in _PLACE.findall(text) if Path(path).name == file)
    place = f" at {file}, line {line}" if (line := next(own, None)) else ""
    return f"{title} cannot be compiled{place}: {cause[:200]}. {_ALLOWED}"


def constants_read(function: Callable[..., Any]) -> dict[str, Any]:
    """The numbers outside a function that compiling it freezes, by name, in a form to compare."""
    names, found = function.__code__.co_names, dict[str, Any]()
    outside = {name: function.__globals__.get(name) for name in _globals_read(function.__code__)}
    cells = (cell.cell_contents for cell in function.__closure__ or ())
    outside |= zip(function.__code__.co_freevars, cells, strict=True)
    for name, value in list(outside.items()):
        if isinstance(value, ModuleType):
            outside |= {f"{name}.{each}": vars(value).get(each) for each in names}
    for name, value in outside.items():
        if isinstance(value, np.ndarray):
            found[name] = value.tobytes()
        elif isinstance(value, Number | tuple):
            found[name] = repr(value)  # A NaN equals itself as text.
    return found


@functools.cache
def _globals_read(code: CodeType) -> list[str]:
    return [each.argval for each in dis.get_instructions(code) if each.opname == "LOAD_GLOBAL"]
