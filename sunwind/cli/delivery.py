"""The course that every computing command takes: load, check the folder, work, save and tell."""

from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any

import sunwind
from sunwind.base.progress import stage
from sunwind.cli import options, terminal

_STAGES = {
    "simulation": "Simulating",
    "tuning": "Tuning",
    "sizing": "Sizing",
    "sweep": "Running the cases",
}


def deliver(
    kind: str,
    work: Callable[[Any, terminal.Advance], Any],
    source: str,
    settings: list[str] | None,
    out: Path | None,
    as_json: bool,
    dialect: options.Dialect | None = None,
) -> None:
    """`kind` names the module of sunwind.report that lays out what `work` gives."""
    from sunwind.files.load import locate
    from sunwind.files.results import check_folder

    path = locate(source)
    subject = options.load(path, settings, dialect)
    # Matplotlib comes with this, and need not delay a message about bad input.
    layout = import_module(f"sunwind.report.{kind}")
    folder = options.results_folder(out, path, kind)
    check_folder(folder, layout.FILES, [path])
    with stage(_STAGES[kind]):
        result = work(subject, terminal.status.advance)
    present(kind, result, folder, [path], as_json)


def present(kind: str, result: Any, folder: Path, inputs: list[Path], as_json: bool) -> None:
    """Save a result, then print its findings, its figures and its other notes, in that order."""
    from sunwind.files.results import summary_json

    layout = import_module(f"sunwind.report.{kind}")
    with stage("Writing the report"):
        report = sunwind.save(result, folder, inputs=inputs)
    if hasattr(result, "findings"):
        terminal.tell_findings(result.findings)
    else:  # Any of its notes may call for action.
        terminal.tell_notes(result.notes)
    if as_json:
        terminal.tell_notes(result.notes)
        terminal.write(summary_json(result.summary()))
        return
    terminal.say(result.name, "bold")
    terminal.say(layout.headline(result))
    terminal.say_rows((item.label, item.value, item.window) for item in layout.key_figures(result))
    if lines := layout.lines(result) if hasattr(layout, "lines") else getattr(result, "lines", ""):
        terminal.say(f"\n{lines}\n")
    terminal.tell_notes(result.notes)
    terminal.say(f"Report: {report}")
