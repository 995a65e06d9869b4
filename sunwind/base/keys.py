"""Dotted keys, such as "pv.roof.tilt", into nested tables, lists and parameter objects."""

from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import BaseModel

from sunwind.base.errors import InputError, suggestion

MAX_DEPTH = 32


def get_key(root: Any, key: str) -> Any:
    """The value at a dotted key."""
    node, parts = root, _split(key)
    while parts:
        if isinstance(node, list | tuple):
            index, parts = _choose(node, parts, key)
            node = node[index]
            continue
        table = _contents(node)
        if parts[0] not in table:
            raise InputError(f"{key}: there is no '{parts[0]}'. {suggestion(parts[0], table)}")
        node, parts = table[parts[0]], parts[1:]
    return node


def with_key(root: Any, key: str, value: Any) -> Any:
    """A copy of `root` with `value` at a dotted key. Objects along the path become dicts."""
    return _with(root, _split(key), value, key)


def element_label(elements: Sequence[Any], index: int) -> str:
    """The label of a list element in a dotted key: its name, or else its position from 1."""
    name = _contents(elements[index]).get("name")
    return name if isinstance(name, str) and name else str(index + 1)


class _EditableTable(dict[str, Any]):
    """A parameter object as a dict of its explicit values. `defaults` has every key's value."""

    defaults: dict[str, Any]


def _split(key: str) -> list[str]:
    parts = [part.strip() for part in key.split(".")]
    if not all(parts) or len(parts) > MAX_DEPTH:
        raise InputError(f"'{key[:80]}' is not a dotted key. Write it like battery.min_soc.")
    return parts


def _contents(node: Any) -> dict[str, Any]:
    if isinstance(node, BaseModel):
        fields = type(node).model_fields
        declared = {field.alias or name: getattr(node, name) for name, field in fields.items()}
        return declared | (node.model_extra or {})
    if isinstance(node, _EditableTable):
        return node.defaults | node
    return dict(node) if isinstance(node, Mapping) else {}


def _editable(node: Any, key: str) -> _EditableTable:
    table = _EditableTable()
    table.defaults = _contents(node)
    if isinstance(node, BaseModel):
        for name, field in type(node).model_fields.items():
            if name in node.model_fields_set or name == "type":
                table[field.alias or name] = getattr(node, name)
        table.update(node.model_extra or {})
    elif isinstance(node, Mapping):
        table.update(node)
    elif isinstance(node, str):
        table["type"] = node
    elif node is not None:
        raise InputError(f"{key}: this reaches into a single value, which has no keys.")
    return table


def _with(node: Any, parts: list[str], value: Any, key: str) -> Any:
    if not parts:
        return value
    if isinstance(node, list | tuple):
        elements = list(node) or [{}]
        index, rest = _choose(elements, parts, key)
        elements[index] = _with(elements[index], rest, value, key)
        return elements
    table = _editable(node, key)
    # A lone [pv] answers to its name and position, as it would if written [[pv]].
    lone = parts[0] in ("1", table.defaults.get("name")) and parts[0] not in table.defaults
    if lone and len(parts) > 1:
        parts = parts[1:]
    table[parts[0]] = _with(table.defaults.get(parts[0]), parts[1:], value, key)
    return table


def _choose(elements: Sequence[Any], parts: list[str], key: str) -> tuple[int, list[str]]:
    """The index of the element that `parts` picks, and the parts that are left."""
    labels = [element_label(elements, index) for index in range(len(elements))]
    positions = [str(index + 1) for index in range(len(elements))]
    alone = len(elements) == 1
    if alone and parts[0] in _contents(elements[0]):
        return 0, parts
    for names in (labels, positions):
        if names.count(parts[0]) == 1:
            return names.index(parts[0]), parts[1:]
    if alone and not parts[0].isdigit():
        return 0, parts
    raise InputError(
        f"{key}: '{parts[0]}' does not pick one of the {len(elements)} entries. "
        f"Put a name or a position from 1 there. {suggestion(parts[0], labels)}"
    )
