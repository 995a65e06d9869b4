"""`sunwind simulate`."""

from enum import StrEnum
from typing import Annotated

import typer

import sunwind
from sunwind.cli import options, terminal


class Fidelity(StrEnum):
    SWITCHED = "switched"
    AVERAGED = "averaged"


def simulate(
    source: options.Input,
    fidelity: Annotated[
        Fidelity | None,
        typer.Option(help="Resolve every switching event, or average over each period."),
    ] = None,
    settings: options.Settings = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Run a system or a netlist in the time domain, and write a report."""
    from sunwind.files.load import locate
    from sunwind.files.results import check_folder, summary_json

    path = locate(source)
    subject = sunwind.load(path, options.overrides(settings))

    # Matplotlib comes with this, and need not delay a message about bad input.
    from sunwind.report.simulation import FILES, headline, key_figures

    folder = options.results_folder(out, path)
    check_folder(folder, FILES, [path])
    with terminal.progress_bar("Simulating") as progress:
        run = sunwind.simulate(subject, fidelity.value if fidelity else None, progress=progress)
    report = sunwind.save(run, folder, inputs=[path])

    terminal.tell_notes(run.notes)
    if as_json:
        print(summary_json(run.summary()), end="")
        return
    terminal.say(run.name, "bold")
    terminal.say(headline(run))
    terminal.say_rows((item.label, item.value) for item in key_figures(run))
    terminal.say(f"Report: {report}")
