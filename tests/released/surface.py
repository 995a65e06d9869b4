"""Describes the public surface of whichever sunwind is imported, as plain data.

Only released names are used, and classes are found by name, so that the package's layout may change.
"""

import dataclasses
import enum
import functools
import importlib
import inspect
import pkgutil
import typing

import pydantic
import typer.main

import sunwind


@functools.cache
def modules():
    found = pkgutil.walk_packages(sunwind.__path__, "sunwind.")
    return [importlib.import_module(each.name) for each in found if "__main__" not in each.name]


def public(name):
    """A name in the API: of the package, of `sunwind.elements`, or the class of a result."""
    for module in (sunwind, importlib.import_module("sunwind.elements")):
        if name in module.__all__:
            return getattr(module, name)
    return next(vars(each)[name] for each in modules() if isinstance(vars(each).get(name), type))


def arguments(function):
    """Each argument as "name kind default", where a required one has no default."""
    return [
        f"{each.name} {each.kind.name} {'' if each.default is each.empty else repr(each.default)}".strip()
        for each in inspect.signature(function).parameters.values()
        if each.name != "self"
    ]


def commands():
    """For each command, its options by spelling and its arguments by position."""
    root = typer.main.get_command(importlib.import_module("sunwind.cli").app)
    found = {}
    for name, command in {"": root, **root.commands}.items():
        found[name] = {}
        for position, each in enumerate(command.params):
            spellings = each.opts if each.param_type_name == "option" else [f"argument {position}"]
            hint = typing.get_type_hints(inspect.unwrap(command.callback)).get(each.name)
            enums = [part for part in _parts(hint) if isinstance(part, enum.EnumType)]
            for spelling in spellings:
                found[name][spelling] = {
                    "required": each.required,
                    "default": each.default,
                    "flag": getattr(each, "is_flag", False),
                    "repeatable": each.multiple,
                    "choices": [c.value for kind in enums for c in kind],
                }
    return found


def tables():
    """Every table of the system file by class name, with each key's default, choices and tables."""
    modules()  # Defines every kind of converter and controller.
    found, waiting = {}, [sunwind.System]
    while waiting:
        kind = waiting.pop()
        if _label(kind) in found:
            continue
        keys = found[_label(kind)] = {}
        for name, field in kind.model_fields.items():
            parts = list(_parts(field.annotation))
            inner = [each for part in parts if _is_table(part) for each in _kinds(part)]
            waiting += inner
            key = {
                "required": field.is_required(),
                "choices": [part for part in parts if isinstance(part, str)],
                "tables": sorted(set(map(_label, inner))),
            }
            key = {name: value for name, value in key.items() if value}
            if isinstance(field.default, bool | int | float | str):
                key["default"] = field.default
            keys[field.alias or name] = key
    return found


def values(node, path=""):
    """The numbers and words that a system file gave, by dotted key, in the units of the API."""
    if isinstance(node, pydantic.BaseModel):
        items = [(name, getattr(node, name)) for name in sorted(node.model_fields_set)]
    elif isinstance(node, dict):
        items = node.items()
    elif isinstance(node, tuple | list):
        items = enumerate(node)
    else:
        return {path[1:]: node} if isinstance(node, bool | int | float | str) else {}
    return {k: v for name, item in items for k, v in values(item, f"{path}.{name}").items()}


def has_attribute(kind, name):
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    return hasattr(kind, name) or name in {field.name for field in fields}


def key_paths(summary, prefix=""):
    """The keys of a summary, with dots for nesting. A list stands for each of its items."""
    if isinstance(summary, list):
        return {path for item in summary for path in key_paths(item, prefix)}
    if not isinstance(summary, dict):
        return set()
    inner = (key_paths(value, f"{prefix}{key}.") for key, value in summary.items())
    return {prefix + key for key in summary}.union(*inner)


def _label(kind):
    return f"{kind.__module__}.{kind.__qualname__}"


def _parts(annotation):
    yield annotation
    for argument in typing.get_args(annotation):
        yield from _parts(argument)


def _is_table(part):
    return (
        inspect.isclass(part)
        and not typing.get_origin(part)
        and issubclass(part, pydantic.BaseModel)
    )


def _kinds(kind):
    """The table itself or, if `type` picks among kinds, each of those."""
    if "type" not in kind.model_fields:
        return [kind]
    own = [kind] if isinstance(kind.model_fields["type"].default, str) else []
    ours = [each for each in kind.__subclasses__() if each.__module__.startswith("sunwind.")]
    return own + [each for subclass in ours for each in _kinds(subclass)]
