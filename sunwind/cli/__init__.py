"""The `sunwind` command. A command imports its libraries when it runs, to keep `--help` quick."""

import atexit
import gc
import os
import sys
from collections.abc import Sequence
from typing import Annotated, Any, NoReturn

import typer

import sunwind
from sunwind.cli.export import export
from sunwind.cli.new import new
from sunwind.cli.shortcut import simulate_arguments
from sunwind.cli.simulate import simulate
from sunwind.cli.size import size
from sunwind.cli.sweep import sweep
from sunwind.cli.terminal import guarded, tolerate_encoding
from sunwind.cli.tune import tune
from sunwind.cli.weather import weather

_GC_THRESHOLD = 200_000  # new objects between collections; Python's default is under 1 % of it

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


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command, by default the process's own, and exit with its status."""
    tolerate_encoding()
    if arguments is None:
        _configure_process()
    if options := simulate_arguments(sys.argv[1:] if arguments is None else arguments):
        _simulate_and_exit(options)
    app(arguments, prog_name="sunwind")


def _configure_process() -> None:
    """Process-wide settings that shorten a command. They must precede the import of NumPy."""
    # The matrices are small. Further BLAS threads would only spin, from the moment NumPy loads.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports create many objects that live until exit, and each collection scans them again.
    gc.set_threshold(_GC_THRESHOLD)
    atexit.register(gc.freeze)


def _simulate_and_exit(options: dict[str, Any]) -> NoReturn:
    """Run `simulate`, and exit as Typer would."""
    try:
        guarded(simulate)(**options)
    except typer.Exit as stop:
        sys.exit(stop.exit_code)
    except BrokenPipeError:
        # Python flushes standard output at exit, which would fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    sys.exit(0)
