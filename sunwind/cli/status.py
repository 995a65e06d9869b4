"""The status line, which names the current stage whenever a command has been quiet for a while.

A background thread prints it, so it needs no help from the code that is busy. Imports, LLVM and
compiled loops all release the GIL often enough.
"""

import contextlib
import sys
import threading
import time
from collections.abc import Iterator

from rich.console import Console
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from sunwind.base.progress import current_stage

_TICK = 0.1  # s
_QUIET_TERMINAL = 0.5  # s of silence before the line appears
_QUIET_LOG = 1.0  # s between lines in a pipe or file: under 2 s even on a loaded machine


class Status:
    """On a terminal, one line that is redrawn and then erased. Elsewhere, plain lines."""

    def __init__(self, console: Console) -> None:
        self._console = console
        self._lock = threading.RLock()
        self._live: Live | None = None
        self._started = self._printed = 0.0
        # The stage that reports progress, and its first and latest (time, fraction done).
        self._progress: tuple[str, tuple[float, float], tuple[float, float]] | None = None

    @contextlib.contextmanager
    def shown(self) -> Iterator[None]:
        """Keep the status while the body runs."""
        self._started = self._printed = time.monotonic()
        self._progress, done = None, threading.Event()
        thread = threading.Thread(target=self._follow, args=(done,), daemon=True)
        thread.start()
        try:
            yield
        finally:
            done.set()
            with self.hidden():
                pass
            thread.join()

    @contextlib.contextmanager
    def hidden(self) -> Iterator[None]:
        """Erase the line, so that the body can print."""
        with self._lock:
            if self._live:
                self._live.stop()
                self._live = None
            yield
            self._printed = time.monotonic()

    def advance(self, fraction: float) -> None:
        """Report the fraction of the current stage that is done."""
        name, now = current_stage(), (time.monotonic(), fraction)
        first = self._progress[1] if self._progress and self._progress[0] == name else now
        self._progress = name, first, now

    def _follow(self, done: threading.Event) -> None:
        # A closed stream ends the status, and not the command.
        with contextlib.suppress(OSError, ValueError):
            redraws = self._console.is_interactive and self._console.file.isatty()
            while not done.wait(_TICK):
                with self._lock:
                    quiet = time.monotonic() - self._printed
                    if redraws and quiet > _QUIET_TERMINAL and not done.is_set():
                        self._redraw()
                    elif not redraws and quiet > _QUIET_LOG and sys.stderr:
                        print(self._line()[0], file=sys.stderr, flush=True)
                        self._printed = time.monotonic()

    def _redraw(self) -> None:
        text, fraction = self._line()
        row = Table.grid(padding=(0, 1))
        row.add_row(
            ProgressBar(1.0, fraction or 0.0, width=20, pulse=fraction is None),
            Text(text, no_wrap=True, overflow="ellipsis"),
        )
        if not self._live:
            self._live = Live(
                console=self._console,
                auto_refresh=False,
                transient=True,
                redirect_stdout=False,
                redirect_stderr=False,
            )
            self._live.start()
        self._live.update(row, refresh=True)

    def _line(self) -> tuple[str, float | None]:
        """The text, and the fraction done if the stage reports one."""
        name, progress = current_stage(), self._progress
        text = f"[{time.monotonic() - self._started:.0f} s] {name}"
        if not progress or progress[0] != name:
            return text, None
        _, (start, initial), (latest, fraction) = progress
        text += f": {int(100 * fraction)} %"
        if initial < fraction < 1 and latest - start > 1:
            left = (1 - fraction) * (latest - start) / (fraction - initial)
            text += (
                f", about {left:.0f} s left" if left < 120 else f", about {left / 60:.0f} min left"
            )
        return text, fraction
