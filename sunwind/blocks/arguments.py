"""Descriptions of the values that pass between Python and compiled code.

A function is compiled once for each description of its arguments. A description is one of the
`SCALARS`, or an `ArrayOf`, `RecordOf` or `TupleOf`. Making one does not need Numba.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

# Each scalar, and the Python types that are passed as it. bool comes before int, its parent.
SCALARS: dict[str, tuple[type, ...]] = {
    "float64": (float, np.floating),
    "boolean": (bool, np.bool_),
    "int64": (int, np.integer),
    "complex128": (complex, np.complexfloating),
    "none": (type(None),),
}
BY_REFERENCE: set[type] = set()


class ArrayOf(NamedTuple):
    dtype: np.dtype[Any]
    ndim: int
    contiguous: bool  # in C's order
    writeable: bool


class RecordOf(NamedTuple):
    """One element of a structured array, passed by reference."""

    dtype: np.dtype[Any]


class TupleOf(NamedTuple):
    kind: type  # tuple, or a NamedTuple
    items: tuple[Any, ...]


Description = str | ArrayOf | RecordOf | TupleOf


def describe(value: Any) -> Description:
    """Raises TypeError for a value that compiled code cannot take."""
    if isinstance(value, np.ndarray):
        return ArrayOf(value.dtype, value.ndim, value.flags.c_contiguous, value.flags.writeable)
    if isinstance(value, tuple):
        return TupleOf(type(value), tuple(map(describe, value)))
    if isinstance(value, np.void):
        return RecordOf(value.dtype)
    for name, kinds in SCALARS.items():
        if isinstance(value, kinds):
            return name
    raise TypeError(
        f"Compiled code takes numbers, NumPy arrays and tuples of them, not {type(value).__name__}."
    )


def exact_types(value: Any) -> Iterator[Any]:
    """The type of a value and of each of its parts, depth first. A dtype follows its array's type."""
    yield type(value)
    if isinstance(value, np.ndarray | np.void):
        yield value.dtype
    elif isinstance(value, tuple):
        for item in value:
            yield from exact_types(item)


def as_text(description: Description) -> str:
    """A description in a form that is the same in every process."""
    if isinstance(description, TupleOf):
        kind, items = description
        names = kind.__module__, kind.__qualname__, getattr(kind, "_fields", ())
        return f"{names}({', '.join(map(as_text, items))})"
    if isinstance(description, str):
        return description
    dtype = description.dtype
    # NumPy takes a hundred times longer to print a structured dtype itself.
    fields = [
        (name, kind.str if kind.kind != "V" else str(kind), offset)
        for name, (kind, offset, *_) in (dtype.fields or {}).items()
    ]
    return str((dtype.str, dtype.isalignedstruct, fields, description[1:]))
