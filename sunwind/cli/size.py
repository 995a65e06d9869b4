"""`sunwind size`."""

from dataclasses import replace
from typing import Annotated

import typer

import sunwind
from sunwind.cli import inputs, options, terminal
from sunwind.cli.delivery import deliver
from sunwind.files.command_line import as_typed


def size(
    source: options.Input,
    threads: Annotated[
        int | None,
        typer.Option(min=1, max=1024, metavar="N", help="By default, one for each core."),
    ] = None,
    settings: options.Settings = None,
    out: options.Out = None,
    as_json: options.Json = False,
    no_report: options.NoReport = False,
) -> None:
    """Run a year, hour by hour, for one design or a search over many."""

    def work(subject: inputs.Subject, progress: terminal.Advance) -> object:
        named = as_typed(source, settings)
        return replace(sunwind.size(subject, threads=threads, progress=progress), input_name=named)

    deliver("sizing", work, source, settings, out, as_json, not no_report)
