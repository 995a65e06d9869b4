"""A check of values against their annotations, for circuits that are built in Python."""

import dataclasses
import functools
import numbers
from collections.abc import Callable, Collection, Mapping
from types import UnionType
from typing import Any, Literal, get_args, get_origin, get_type_hints

import numpy as np

from sunwind.base.errors import InputError
from sunwind.circuit.expression import Expression

_NAMES = {float: "a number", int: "a number", str: "text", bool: "a bool", type(None): "None"}
_hints: Callable[[type], dict[str, Any]] = functools.cache(get_type_hints)


def check_type(owner: str, name: str, value: Any, hint: Any) -> None:
    """Raise InputError, naming the `owner` and its field, unless the value and its parts fit."""
    choices = get_args(hint) if isinstance(hint, UnionType) else (hint,)
    fitting = [choice for choice in choices if _has_shape(value, choice)]
    if not fitting:
        wanted = " or ".join(dict.fromkeys(map(_described, choices)))
        raise InputError(f"{owner}: {name} must be {wanted}, not {repr(value)[:60]}.")
    arguments = get_args(fitting[0])
    if get_origin(fitting[0]) is Mapping:
        for key, item in value.items():
            check_type(owner, f"each key of {name}", key, arguments[0])
            check_type(owner, f"{name}[{key!r}]", item, arguments[1])
    elif arguments and get_origin(fitting[0]) is not Literal:
        for item in value:
            if type(item) is not arguments[0] or dataclasses.is_dataclass(item):
                check_type(owner, f"each item of {name}", item, arguments[0])
    elif dataclasses.is_dataclass(value) and not isinstance(value, Expression):
        named = hasattr(value, "name")
        owner = f"{type(value).__name__} {value.name!r}" if hasattr(value, "name") else owner
        for key, part in _hints(type(value)).items():
            if part is not dataclasses.KW_ONLY:
                check_type(owner, key if named else f"{name}.{key}", getattr(value, key), part)


def _has_shape(value: Any, hint: Any) -> bool:
    origin, arguments = get_origin(hint), get_args(hint)
    if hint in (float, int, bool):
        return isinstance(
            value[()] if isinstance(value, np.ndarray) else value, numbers.Real | np.bool_
        )
    if origin is None or origin is Mapping:
        return isinstance(value, origin or hint)
    if origin is Literal:
        return value in arguments
    if isinstance(value, str | Mapping) or not isinstance(value, Collection):
        return False
    return origin is not tuple or ... in arguments or len(value) == len(arguments)


def _described(hint: Any) -> str:
    origin, arguments = get_origin(hint), get_args(hint)
    if origin is Literal:
        return "one of " + ", ".join(arguments)
    if origin is tuple and ... not in arguments:
        return "a pair of nodes"
    if origin:
        return "a dict" if origin is Mapping else "a list"
    return _NAMES.get(hint) or f"{'an' if hint.__name__[0] in 'AEIOU' else 'a'} {hint.__name__}"
