"""`sunwind tune`."""

from typing import Annotated

import typer

import sunwind
from sunwind.cli import inputs, options, terminal
from sunwind.cli.delivery import deliver


def tune(
    source: options.Input,
    crossover: Annotated[
        str | None, typer.Option(metavar="HZ", help="By default, one that suits every corner.")
    ] = None,
    phase_margin: Annotated[
        str | None, typer.Option(metavar="DEGREES", help="By default 60.")
    ] = None,
    loop: Annotated[
        str | None, typer.Option(metavar="NAME", help="A source's name, or current, bus or pll.")
    ] = None,
    controller: Annotated[str | None, typer.Option(metavar="KIND", help="pi, pid or auto.")] = None,
    corner: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=A,B,C", help="Values at which to check the gains. Repeatable."),
    ] = None,
    delay: Annotated[
        str | None, typer.Option(metavar="SECONDS", help="In place of the sampling's own.")
    ] = None,
    check: Annotated[
        bool, typer.Option("--check", help="Report on the file's gains, and find no others.")
    ] = False,
    gate: options.Gate = None,
    output: options.Output = None,
    dialect: options.NetlistDialect = None,
    settings: options.Settings = None,
    out: options.Out = None,
    as_json: options.Json = False,
    no_report: options.NoReport = False,
) -> None:
    """Draw a loop's Bode plot and step response, and find its gains."""
    request = {
        "crossover": crossover,
        "phase_margin": phase_margin,
        "loop": loop,
        "controller": controller,
    }
    corners = inputs.value_lists(corner, "--corner") or None

    def work(subject: inputs.Subject, _: terminal.Advance) -> object:
        return sunwind.tune(
            subject,
            gate=gate,
            output=output,
            corners=corners,
            delay=delay,
            check=check or None,
            **request,
        )

    deliver("tuning", work, source, settings, out, as_json, not no_report, dialect)
