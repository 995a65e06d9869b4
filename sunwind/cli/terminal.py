"""What every command shows: results on standard output, and all else on standard error."""

import codecs
import functools
import io
import logging
import os
import re
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

import typer
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeRemainingColumn
from rich.table import Table

from sunwind.base.errors import InputError, SimulationError

# Markup is off, so that a user's `[pv]` or `:sun:` is printed as typed.
_out = Console(markup=False, emoji=False, highlight=False)
_err = Console(markup=False, emoji=False, highlight=False, stderr=True)

Advance = Callable[[float], None]
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_SPELLINGS = {"\u00b5": "u", "\u03bc": "u", "\u03a9": "ohm", "°": "deg", "−": "-", "²": "2"}
_QUIET_SECONDS = 0.5  # a shorter run shows no progress bar
_logged: set[str] = set()


def say(text: str = "", style: str | None = None) -> None:
    """Print a line of results."""
    _out.print(_printable(text), style=style, soft_wrap=True)


def say_rows(rows: Iterable[tuple[str, str]]) -> None:
    """Print names and their values in two columns."""
    table = Table(box=None, show_header=False, padding=(0, 0, 0, 2))
    table.add_column(style="cyan", overflow="fold")
    table.add_column(overflow="fold")
    for row in rows:
        table.add_row(*map(_printable, row))
    _out.print(table)


def tell(text: str, style: str | None = None) -> None:
    """Print a line that is no part of the results."""
    _err.print(_printable(text), style=style, soft_wrap=True)


def tell_notes(notes: Iterable[str]) -> None:
    """Print those of a result's notes that have not already appeared as warnings."""
    for note in notes:
        if note not in _logged:
            tell(f"Note: {note}", "yellow")


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """A function to call with the fraction done. On a terminal, a long run draws a bar."""
    columns = (label, BarColumn(), TaskProgressColumn(), TimeRemainingColumn())
    bar = Progress(*columns, console=_err, transient=True, redirect_stdout=False)
    task = bar.add_task(label, total=1.0)
    show_from = time.monotonic() + _QUIET_SECONDS

    def advance(fraction: float) -> None:
        bar.update(task, completed=fraction)
        if _err.is_terminal and time.monotonic() > show_from:
            bar.start()

    try:
        yield advance
    finally:
        if bar.live.is_started:
            bar.stop()


def guarded(command: Callable[..., None]) -> Callable[..., None]:
    """The command, with the library's log shown and each failure a message and an exit status."""

    @functools.wraps(command)
    def run(**options: Any) -> None:
        logger, handler = logging.getLogger("sunwind"), _LogLines()
        level = logger.level
        logger.addHandler(handler)
        logger.setLevel(logging.INFO)
        try:
            command(**options)
        except InputError as error:
            _exit(2, f"Error: {error}")
        except SimulationError as error:
            _exit(1, f"The run failed: {error}")
        except KeyboardInterrupt:
            _exit(130, "Interrupted.")
        except (typer.Exit, BrokenPipeError):
            raise  # Typer ends these quietly.
        except Exception as error:
            if os.environ.get("SUNWIND_DEBUG"):
                raise
            _exit(1, f"Unexpected {error!r}. Set SUNWIND_DEBUG=1 to see where it arose.")
        finally:
            logger.removeHandler(handler)
            logger.setLevel(level)
            _logged.clear()

    return run


def tolerate_encoding() -> None:
    """Spell out what the console's encoding lacks, such as "u" for "µ", instead of failing."""
    codecs.register_error("sunwind", _spell)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="sunwind")


class _LogLines(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        _logged.add(record.getMessage())
        if record.levelno >= logging.WARNING:
            tell(f"Warning: {record.getMessage()}", "yellow")
        else:
            tell(record.getMessage(), "dim")


def _exit(status: int, message: str) -> NoReturn:
    tell(message, "red")
    raise typer.Exit(status)


def _printable(text: str) -> str:
    return _CONTROL_CHARACTERS.sub("?", text)


def _spell(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    lacking = error.object[error.start : error.end]
    return "".join(_SPELLINGS.get(character, "?") for character in lacking), error.end
