"""What every command shows: results on standard output, and all else on standard error."""

import codecs
import functools
import io
import logging
import os
import re
import sys
from collections.abc import Callable, Iterable
from typing import Any, NoReturn

from rich.console import Console
from rich.table import Table

from sunwind.base.errors import InputError, SimulationError
from sunwind.base.progress import stage
from sunwind.cli.status import Status

# Markup is off, so that a user's `[pv]` or `:sun:` is printed as typed.
_out = Console(markup=False, emoji=False, highlight=False)
_err = Console(markup=False, emoji=False, highlight=False, stderr=True)
status = Status(_err)

Advance = Callable[[float], None]
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_SPELLINGS = {"\u00b5": "u", "\u03bc": "u", "\u03a9": "ohm", "°": "deg", "−": "-", "²": "2"}
_told: set[str] = set()


def say(text: str = "", style: str | None = None) -> None:
    """Print a line of results."""
    with status.hidden():
        _out.print(_printable(text), style=style, soft_wrap=True)


def write(text: str) -> None:
    """Print results that are for another program, exactly as they are."""
    with status.hidden():
        print(text, end="", flush=True)


def say_rows(rows: Iterable[tuple[str, ...]]) -> None:
    """Print names and their values in columns, with any remark on each in a third."""
    table = Table(box=None, show_header=False, padding=(0, 0, 0, 2))
    table.add_column(style="cyan", overflow="fold")
    table.add_column(overflow="fold")
    rows = list(rows)
    if any(remark for row in rows for remark in row[2:]):
        table.add_column(style="dim", overflow="fold")
    for row in rows:
        table.add_row(*map(_printable, row[: len(table.columns)]))
    with status.hidden():
        _out.print(table)


def tell(text: str, style: str | None = None) -> None:
    """Print a line that is no part of the results."""
    with status.hidden():
        _err.print(_printable(text), style=style, soft_wrap=True)


def tell_findings(findings: Iterable[str]) -> None:
    """Print, prominently, what would make an engineer distrust a result or act on it."""
    for finding in findings:
        _told.add(finding)
        tell(f"Warning: {finding}", "bold yellow")


def tell_notes(notes: Iterable[str]) -> None:
    """Print those of a result's notes that have not already appeared."""
    for note in notes:
        if note not in _told:
            _told.add(note)
            tell(f"Note: {note}", "yellow")


def guarded(command: Callable[..., None]) -> Callable[..., None]:
    """The command, with its status and log shown, and each failure a message and an exit status."""

    @functools.wraps(command)
    def run(**options: Any) -> None:
        logger, handler = logging.getLogger("sunwind"), _LogLines()
        level = logger.level
        logger.addHandler(handler)
        logger.setLevel(logging.INFO)
        try:
            with stage("Loading"), status.shown():
                command(**options)
        except InputError as error:
            _exit(2, f"Error: {error}")
        except SimulationError as error:
            _exit(1, f"The run failed: {error}")
        except KeyboardInterrupt:
            _exit(130, "Interrupted.")
        except BrokenPipeError:  # The reader has gone, as with `| head`.
            # Python flushes both streams at exit, which would fail again.
            for stream in (sys.stdout, sys.stderr):
                os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
            sys.exit(1)
        except Exception as error:
            if os.environ.get("SUNWIND_DEBUG"):
                raise
            _exit(1, f"Unexpected {error!r}. Set SUNWIND_DEBUG=1 to see where it arose.")
        finally:
            logger.removeHandler(handler)
            logger.setLevel(level)
            _told.clear()

    return run


def tolerate_encoding() -> None:
    """Spell out what the console's encoding lacks, such as "u" for "µ", instead of failing."""
    codecs.register_error("sunwind", _spell)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="sunwind")


class _LogLines(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        _told.add(record.getMessage())
        if record.levelno >= logging.WARNING:
            tell(f"Warning: {record.getMessage()}", "yellow")
        else:
            tell(record.getMessage(), "dim")


def _exit(code: int, message: str) -> NoReturn:
    tell(message, "red")
    sys.exit(code)


def _printable(text: str) -> str:
    return _CONTROL_CHARACTERS.sub("?", text)


def _spell(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    lacking = error.object[error.start : error.end]
    return "".join(_SPELLINGS.get(character, "?") for character in lacking), error.end
