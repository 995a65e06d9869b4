"""The bundled example systems."""

import tomllib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sunwind.base.errors import InputError, suggestion
from sunwind.base.writing import write_new

FOLDER = Path(__file__).parent.parent / "examples"


@dataclass(frozen=True)
class Example:
    """A bundled system file. Users type its `name`; `data` are the files that it refers to."""

    name: str
    title: str
    description: str
    path: Path
    data: tuple[Path, ...]


def example_names() -> list[str]:
    """The names of all examples, in alphabetical order."""
    return sorted(path.stem for path in FOLDER.glob("*.toml"))


def find_example(name: str) -> Example:
    """The example called `name`."""
    if name not in example_names():
        raise InputError(f"There is no example '{name}'. {suggestion(name, example_names())}")
    path = FOLDER / f"{name}.toml"
    table = tomllib.loads(path.read_text(encoding="utf-8"))
    mentioned = set(_strings(table))
    data = tuple(sorted(file for file in FOLDER.iterdir() if file.name in mentioned))
    return Example(name, table["name"], table["description"], path, data)


def copy_example(name: str, folder: Path) -> list[Path]:
    """Copy an example and its data into `folder`. Returns the new files, the system file first."""
    example = find_example(name)
    files = {folder / example.path.name: example.path.read_bytes()}
    for source in example.data:
        target, data = folder / source.name, source.read_bytes()
        # Examples share data files, so an identical copy may be here already.
        if not (target.is_file() and target.read_bytes() == data):
            files[target] = data
    write_new(files)
    return list(files)


def _strings(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _strings(item)
