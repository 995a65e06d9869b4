"""What the shared arguments of a command mean: its input, its settings and its results folder."""

from pathlib import Path
from typing import Any

import sunwind
from sunwind.base.errors import InputError
from sunwind.files.command_line import split_values

Subject = Any  # a System or a Circuit, whose classes are too heavy to import for --help


def load(source: str | Path, settings: list[str] | None, dialect: str | None) -> Subject:
    """INPUT, as `--set` and `--dialect` change it."""
    return sunwind.load(source, overrides(settings), dialect=str(dialect) if dialect else None)


def overrides(settings: list[str] | None, option: str = "--set") -> dict[str, str]:
    """The `--set` options by key. Values stay as typed, for the input's own reader."""
    values = {}
    for setting in settings or ():
        key, _, value = (part.strip() for part in setting.partition("="))
        if not key or not value:
            raise InputError(f"{option} '{setting}' needs a key and a value: {option} KEY=VALUE.")
        values[key] = value
    return values


def value_lists(given: list[str] | None, option: str) -> dict[str, list[str]]:
    """Options of the form KEY=A,B,C. A key that is given again gains more values."""
    lists: dict[str, list[str]] = {}
    for text in given or ():
        key, _, values = (part.strip() for part in text.partition("="))
        lists.setdefault(key, []).extend(split_values(values))
        if not key or not all(lists[key]):
            raise InputError(f"{option} '{text}' needs a key and its values: {option} KEY=A,B,C.")
    return lists


def results_folder(out: Path | None, source: Path, kind: str) -> Path:
    """The folder that `--out` names, or else the default for this input and kind of result."""
    name = source.stem if kind == "simulation" else f"{source.stem}-{kind}"
    return Path("sunwind-results", name) if out is None else out.expanduser()
