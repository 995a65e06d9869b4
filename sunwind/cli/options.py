"""The arguments and options that commands share."""

from pathlib import Path
from typing import Annotated

import typer

from sunwind.base.errors import InputError

Input = Annotated[
    str,
    typer.Argument(metavar="INPUT", help="A system file, a SPICE netlist or an example's name."),
]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change a dotted key of the system file, or a netlist's .param. Repeatable.",
    ),
]
Out = Annotated[
    Path | None,
    typer.Option(
        "--out",
        metavar="DIR",
        help="The folder for the results. By default, the input's name under sunwind-results.",
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print only the summary, as JSON.")]


def overrides(settings: list[str] | None) -> dict[str, str]:
    """The `--set` options by key. Values stay as typed, for the input's own reader."""
    values = {}
    for setting in settings or ():
        key, _, value = (part.strip() for part in setting.partition("="))
        if not key or not value:
            raise InputError(f"--set '{setting}' needs a key and a value: --set KEY=VALUE.")
        values[key] = value
    return values


def results_folder(out: Path | None, source: Path) -> Path:
    """The folder that `--out` names, or else the default for the input file `source`."""
    return Path("sunwind-results", source.stem) if out is None else out.expanduser()
