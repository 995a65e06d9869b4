"""A command loads only what it needs, and `--no-report` stores the results without drawing."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
import typer

import sunwind
from sunwind.cli import app
from sunwind.cli.shortcut import simulate_arguments

# Runs a command, and then prints the names of the modules that it loaded.
PROGRAM = """import json, sys
from sunwind.cli import main
try:
    main()
except SystemExit as stop:
    assert not stop.code
print(json.dumps(list(sys.modules)))"""
DRAWING = {"matplotlib", "jinja2", "PIL"}
NOT_FOR_A_NETLIST = {
    "numpy.f2py",
    "pandas",
    "pydantic",
    "pvlib",
    "typer",
    "scipy.integrate",
    "scipy.optimize",
} | {f"sunwind.{name}" for name in ("components", "system", "weather", "sizing", "models")}


def modules_after(*words):
    done = subprocess.run([sys.executable, "-c", PROGRAM, *map(str, words)], capture_output=True)
    assert done.returncode == 0, done.stderr
    return set(json.loads(done.stdout.splitlines()[-1]))


def test_a_netlist_loads_no_system_and_without_a_report_draws_nothing(circuits, tmp_path):
    words = "simulate", circuits / "high_step_up.cir", "--out", tmp_path
    loaded = modules_after(*words)
    assert not loaded & NOT_FOR_A_NETLIST and loaded >= DRAWING
    waveforms = (tmp_path / "waveforms.csv").read_bytes()

    assert not modules_after(*words, "--no-report") & (NOT_FOR_A_NETLIST | DRAWING)
    assert {path.name for path in tmp_path.glob("[!.]*")} == {"summary.json", "waveforms.csv"}
    assert (tmp_path / "waveforms.csv").read_bytes() == waveforms
    assert sunwind.read_results(tmp_path).summary["measurements"]["vout"] > 190


@pytest.mark.parametrize(
    "words",
    [("weather", "miami"), ("size", "farm-pump", "--set", "battery.kwh=8")],
    ids=lambda words: words[0],
)
def test_other_commands_draw_nothing_either(words, tmp_path):
    assert not modules_after(*words, "--no-report", "--out", tmp_path) & DRAWING
    assert {path.suffix for path in tmp_path.glob("[!.]*")} == {".json", ".csv"}
    assert len(sunwind.read_results(tmp_path).tables["hourly"]) == 8760


@pytest.mark.parametrize(
    "line",
    ["a.cir", "--json a.cir --no-report --steady-state", "a --out x --out y --set r=1 --set c=-2"],
)
def test_the_shortcut_reads_a_line_as_typer_does(line):
    command = typer.main.get_command(app).commands["simulate"]
    parsed = command.make_context("simulate", line.split()).params
    kinds = {"out": Path, "settings": list}
    expected = {k: kinds.get(k, lambda x: x)(value) for k, value in parsed.items() if value}
    assert simulate_arguments(["simulate", *line.split()]) == expected


@pytest.mark.parametrize(
    "line",
    [
        "",
        "size a",
        "simulate",
        "simulate a b",
        "simulate a --out",
        "simulate a -h",
        "simulate a --at 1",
    ],
)
def test_the_shortcut_leaves_all_else_to_typer(line):
    assert simulate_arguments(line.split()) is None
