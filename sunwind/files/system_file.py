"""Reads a TOML file, with any overrides, into checked parameters."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from sunwind.base.errors import InputError
from sunwind.base.keys import with_key
from sunwind.base.parameters import Location, Origin, Parameters, explain
from sunwind.base.text import read_text
from sunwind.files.toml_text import key_lines, line_of, parse_toml, parse_value

MAX_BYTES = 5_000_000

P = TypeVar("P", bound=Parameters)


def read_parameters(
    model: type[P], path: str | Path, overrides: Mapping[str, Any] | None = None
) -> P:
    """The TOML file at `path` as a `model`, checked in full.

    `overrides` maps dotted keys to values. Text is read as on a command line: "400", "30u",
    "[1,2]", "true", "{steps=[1,2],every=0.1}" or a bare word.
    """
    text = read_text(path, MAX_BYTES)
    written = table = parse_toml(text, str(path))
    typed = set()
    for key, value in (overrides or {}).items():
        value = read_override(key, value)
        if isinstance(value, str | Path):
            typed.add(str(value))
        table = with_key(table, key, value)
    try:
        return model.model_validate(table, context=Origin(Path(path).parent, frozenset(typed)))
    except ValidationError as error:
        lines = key_lines(text)

        def place(location: Location) -> str:
            if _at(table, location) is not _at(written, location):
                return f"{path}, as overridden"
            line = line_of(location, lines)
            return f"{path}, line {line}" if line else str(path)

        raise explain(error, table, place) from None


def read_override(key: str, value: Any) -> Any:
    """Text as it is read on a command line, and anything else as it is."""
    try:
        return parse_value(value) if isinstance(value, str) else value
    except InputError as error:
        raise InputError(f"{key}: {error}") from None


def _at(node: Any, location: Location) -> Any:
    for part in location:
        try:
            node = node[part]
        except (LookupError, TypeError):
            return None
    return node
