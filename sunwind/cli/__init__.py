"""The `sunwind` command."""

import atexit
import gc
import importlib
import os
import sys
from collections.abc import Sequence
from types import ModuleType
from typing import Any

from sunwind.cli.shortcut import simulate_arguments
from sunwind.cli.terminal import guarded, tolerate_encoding

_GC_THRESHOLD = 200_000  # new objects between collections; Python's default is under 1 % of it


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command, by default the process's own, and exit with its status."""
    tolerate_encoding()
    if arguments is None:
        _configure_process()
    if options := simulate_arguments(sys.argv[1:] if arguments is None else arguments):
        from sunwind.cli.delivery import deliver_simulation

        if arguments is None:
            _defer_numpy_tools()
        guarded(deliver_simulation)(**options)
        sys.exit(0)
    from sunwind.cli.commands import app

    app(arguments, prog_name="sunwind")


def _configure_process() -> None:
    """Process-wide settings that shorten a command. They must precede the import of NumPy."""
    # The matrices are small. Further BLAS threads would only spin, from the moment NumPy loads.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports create many objects that live until exit, and each collection scans them again.
    gc.set_threshold(_GC_THRESHOLD)
    atexit.register(gc.freeze)


def _defer_numpy_tools() -> None:
    """Importing SciPy reads each attribute of NumPy, which loads these two: a tenth of a short run."""
    import numpy as np

    for name in ("f2py", "testing"):
        vars(np).setdefault(name, _Deferred(f"numpy.{name}"))


class _Deferred(ModuleType):
    """A module that is imported when something is first read from it."""

    def __getattr__(self, name: str) -> Any:
        return getattr(importlib.import_module(self.__name__), name)


def __getattr__(name: str) -> Any:
    """`app` is the Typer application, which is imported on first use."""
    if name != "app":
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    from sunwind.cli.commands import app

    return app
