"""`sunwind export`."""

from pathlib import Path
from typing import Annotated

import typer

import sunwind
from sunwind.base.writing import write_new
from sunwind.cli import inputs, options, terminal


def export(
    source: options.Input,
    dialect: options.NetlistDialect = None,
    settings: options.Settings = None,
    out: Annotated[
        Path | None,
        typer.Option("--out", metavar="FILE", help="A new file, in place of standard output."),
    ] = None,
) -> None:
    """Write a system's circuit, in open loop, as a SPICE netlist."""
    subject = inputs.load(source, settings, dialect)
    if not isinstance(subject, sunwind.Circuit):
        from sunwind.analysis.export import open_loop_circuit

        subject = open_loop_circuit(subject)
    netlist = sunwind.to_netlist(subject)
    terminal.tell_notes(subject.notes)
    if out is None:
        terminal.write(netlist)
    else:
        write_new({out.expanduser(): netlist.encode("utf-8", "replace")})
        terminal.tell(f"Wrote {out}")
