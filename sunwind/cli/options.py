"""The arguments and options that commands share."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

import sunwind
from sunwind.base.errors import InputError
from sunwind.files.command_line import as_typed as as_typed
from sunwind.files.command_line import split_values


class Dialect(StrEnum):
    NGSPICE = "ngspice"
    LTSPICE = "ltspice"
    PSPICE = "pspice"


Input = Annotated[
    str,
    typer.Argument(metavar="INPUT", help="A system file, a SPICE netlist or an example's name."),
]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change a dotted key of the system file, or a netlist's .param, R, L or C. Repeatable.",
    ),
]
NetlistDialect = Annotated[
    Dialect | None,
    typer.Option(help="Whose rules a netlist is read by. By default, what the file shows."),
]
Out = Annotated[
    Path | None,
    typer.Option(
        "--out",
        metavar="DIR",
        help="The folder for the results. By default, the input's name under sunwind-results.",
    ),
]
Gate = Annotated[
    str | None,
    typer.Option(
        metavar="SOURCE", help="A netlist's gate source, then any complements, with commas."
    ),
]
Output = Annotated[
    str | None,
    typer.Option(metavar="SIGNAL", help="A netlist's controlled signal, such as v(out)."),
]
Subject = Any  # a System or a Circuit, whose classes are too heavy to import for --help
NoReport = Annotated[
    bool,
    typer.Option("--no-report", help="Store only the summary and tables, with no page or figures."),
]
Json = Annotated[bool, typer.Option("--json", help="Print only the summary, as JSON.")]


def load(source: str | Path, settings: list[str] | None, dialect: Dialect | None) -> Subject:
    """INPUT, as `--set` and `--dialect` change it."""
    return sunwind.load(source, overrides(settings), dialect=dialect.value if dialect else None)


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
