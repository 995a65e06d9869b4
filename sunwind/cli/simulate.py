"""`sunwind simulate`."""

from dataclasses import replace
from enum import StrEnum
from typing import Annotated

import typer

import sunwind
from sunwind.base.errors import InputError
from sunwind.base.progress import stage
from sunwind.cli import options, terminal
from sunwind.cli.delivery import deliver


class Fidelity(StrEnum):
    SWITCHED = "switched"
    AVERAGED = "averaged"


def simulate(
    source: options.Input,
    fidelity: Annotated[
        Fidelity | None,
        typer.Option(help="Resolve every switching event, or average over each period."),
    ] = None,
    steady_state: Annotated[
        bool, typer.Option("--steady-state", help="Find the periodic steady state directly.")
    ] = False,
    efficiency_map: Annotated[
        bool,
        typer.Option(
            "--efficiency-map", help="The steady state, and efficiency over input and load."
        ),
    ] = False,
    at: Annotated[
        str | None,
        typer.Option(
            metavar='"MM-DD HH:MM"', help="Start from that hour's weather, load and charge."
        ),
    ] = None,
    day: Annotated[
        str | None, typer.Option(metavar="MM-DD", help="Run that whole day of the year, averaged.")
    ] = None,
    dialect: options.NetlistDialect = None,
    settings: options.Settings = None,
    out: options.Out = None,
    as_json: options.Json = False,
    no_report: options.NoReport = False,
) -> None:
    """Run a system or a netlist in the time domain, and write a report."""

    def work(subject: options.Subject, progress: terminal.Advance) -> object:
        if not (steady_state or efficiency_map):
            return sunwind.simulate(
                subject, fidelity.value if fidelity else None, at=at, day=day, progress=progress
            )
        if at or day:
            raise InputError("--steady-state does not go with --at or --day.")
        if fidelity == Fidelity.AVERAGED:
            raise InputError(
                "--steady-state is that of the switched circuit. Leave out --fidelity."
            )
        with stage("Mapping the efficiency"):
            found = sunwind.efficiency_map(subject) if efficiency_map else None
        with stage("Finding the steady state"):
            return replace(sunwind.steady_state(subject), efficiency_map=found)

    deliver("simulation", work, source, settings, out, as_json, not no_report, dialect)
