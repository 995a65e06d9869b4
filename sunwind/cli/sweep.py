"""`sunwind sweep`."""

from enum import StrEnum
from typing import Annotated, Any

import typer

import sunwind
from sunwind.base.errors import InputError, SimulationError
from sunwind.cli import inputs, options, terminal
from sunwind.cli.delivery import deliver
from sunwind.cli.simulate import Fidelity


class Analysis(StrEnum):
    SIMULATE = "simulate"
    STEADY_STATE = "steady-state"
    TUNE = "tune"
    SIZE = "size"


def _repeatable(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=f"{text} Repeatable.")


def sweep(
    source: options.Input,
    vary: Annotated[
        list[str] | None,
        _repeatable("KEY=A,B,C", "Values, a range FROM:TO:STEP, or files such as *.epw."),
    ] = None,
    tolerance: Annotated[
        list[str] | None, _repeatable("KEY=5%", "Draw it at random: uniformly, or 5%:normal.")
    ] = None,
    samples: Annotated[
        int | None, typer.Option(metavar="N", help="How many to draw. By default 200.")
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Picks the random samples.")] = 0,
    sensitivity: Annotated[
        list[str] | None, _repeatable("KEY=20%", "Move it down and up alone, or to LOW,HIGH.")
    ] = None,
    limit: Annotated[
        list[str] | None, _repeatable('"RESULT<=X"', "What a case must keep to, in quotes.")
    ] = None,
    show: Annotated[
        list[str] | None, _repeatable("RESULT", "A result to draw and rank by.")
    ] = None,
    analysis: Annotated[
        Analysis | None, typer.Option(help="By default, the one that suits the input and keys.")
    ] = None,
    fidelity: Annotated[Fidelity | None, typer.Option(help="As for simulate.")] = None,
    gate: options.Gate = None,
    output: options.Output = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Processes. By default, one for each core.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
    ] = None,
    dialect: options.NetlistDialect = None,
    settings: options.Settings = None,
    out: options.Out = None,
    as_json: options.Json = False,
    no_report: options.NoReport = False,
) -> None:
    """Run any analysis over parameters, tolerances or sites. Run it again to resume."""
    from sunwind.files.load import locate

    if samples is not None and not tolerance:
        raise InputError("--samples needs something to draw. Add --tolerance KEY=5%.")
    request: dict[str, Any] = {
        "vary": inputs.value_lists(vary, "--vary"),
        "tolerance": inputs.overrides(tolerance, "--tolerance"),
        "sensitivity": inputs.overrides(sensitivity, "--sensitivity"),
        **({} if samples is None else {"samples": samples}),
    }
    found = []

    def work(_: inputs.Subject, progress: terminal.Advance) -> object:
        found.append(
            sunwind.sweep(
                source,
                **request,
                seed=seed,
                limits=limit or (),
                show=show or (),
                analysis=analysis.value if analysis else None,
                fidelity=fidelity.value if fidelity else None,
                gate=gate,
                output=output,
                overrides=inputs.overrides(settings),
                dialect=dialect.value if dialect else None,
                workers=workers,
                scheduler=scheduler,
                folder=inputs.results_folder(out, locate(source), "sweep"),
                progress=progress,
            )
        )
        return found[0]

    deliver("sweep", work, source, settings, out, as_json, not no_report, dialect)
    if found[0].failed == len(found[0].cases):
        raise SimulationError(f"every case failed. The first: {found[0].cases['error'][0]}")
