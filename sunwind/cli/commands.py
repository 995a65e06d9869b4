"""The Typer application. A command imports its libraries when it runs, to keep `--help` quick."""

from typing import Annotated

import typer

import sunwind
from sunwind.cli.export import export
from sunwind.cli.new import new
from sunwind.cli.simulate import simulate
from sunwind.cli.size import size
from sunwind.cli.sweep import sweep
from sunwind.cli.terminal import guarded
from sunwind.cli.tune import tune
from sunwind.cli.weather import weather

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog="Start with: sunwind new",
)
for _command in (simulate, tune, size, sweep, weather, new, export):
    app.command()(guarded(_command))


def _show_version(asked: bool) -> None:
    if asked:
        print(f"sunwind {sunwind.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Power electronics and sizing of solar-wind-battery systems."""
