import io
import sys
import time

import pytest
from rich.console import Console

from sunwind.base.progress import stage
from sunwind.cli import status, terminal


class Screen(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    for name in ("_TICK", "_QUIET_TERMINAL", "_QUIET_LOG"):
        monkeypatch.setattr(status, name, getattr(status, name) / 50)


def wait_for(text, stream):
    deadline = time.monotonic() + 60
    while text not in stream.getvalue():
        assert time.monotonic() < deadline, stream.getvalue()
        time.sleep(0.005)


def test_a_log_gets_plain_lines_for_each_stage_of_any_command(capsys, monkeypatch):
    monkeypatch.setattr(sys, "stderr", log := io.StringIO())

    def command():
        wait_for("] Loading\n", log)
        with stage("Simulating"):
            terminal.status.advance(0.25)
            wait_for("] Simulating: 25 %\n", log)
            with stage("Compiling"):
                wait_for("] Compiling\n", log)
        terminal.write("{}")

    terminal.guarded(command)()
    assert capsys.readouterr().out == "{}" and "\x1b" not in log.getvalue()


def test_a_terminal_gets_one_line_that_is_erased():
    screen = Screen()
    line = status.Status(Console(file=screen, force_terminal=True, _environ={"TERM": "xterm"}))
    with line.shown():
        with stage("Tuning"):
            wait_for("Tuning", screen)
        with line.hidden():
            assert screen.getvalue().endswith("\x1b[2K")
        with stage("Drawing"):
            wait_for("Drawing", screen)
    assert screen.getvalue().endswith("\x1b[2K")
    assert screen.getvalue().count("\n") == screen.getvalue().count("\x1b[1A")  # cursor up
