import json
import logging
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

import sunwind
from sunwind.cli import main
from sunwind.files import examples


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("rc.cir").write_text("RC\n.param r=1k\nV1 a 0 1\nR1 a 0 {r}\n.tran 1u 1m\n.end\n")

    def run(*arguments, outcome=None):
        def simulate(subject, fidelity, at, day, progress):
            progress(0.5)
            logging.getLogger("sunwind").info("Compiling [once]")
            if isinstance(outcome, BaseException):
                raise outcome
            return outcome

        monkeypatch.setitem(vars(sunwind), "simulate", simulate)
        with pytest.raises(SystemExit) as stop:
            main(arguments)
        return stop.value.code, *capsys.readouterr()

    return run


def python(*arguments, **environment):
    return subprocess.run(
        [sys.executable, *arguments], capture_output=True, text=True, env=os.environ | environment
    )


def test_simulate_prints_key_figures_and_the_report(command, small_run):
    status, out, err = command(
        "simulate", "rc.cir", outcome=replace(small_run, name="[/bold] :sun:")
    )
    page = Path("sunwind-results/rc/report.html")
    assert status == 0 and page.exists()
    assert "[/bold] :sun:" in out and "100 mV" in out and str(page) in out
    assert "Compiling [once]" in err and "junction is fitted" in err


def test_findings_come_before_the_figures_and_other_notes_after(command, small_run, monkeypatch):
    run = replace(small_run, findings=("It rings.",), notes=("It rings.", "A remark."))
    monkeypatch.setattr(sys, "stderr", sys.stdout)
    _, out, _ = command("simulate", "rc.cir", outcome=run)
    assert out.index("Warning: It rings.") < out.index("100 mV") < out.index("Note: A remark.")
    assert out.count("It rings.") == 1


def test_json_is_alone_on_standard_output(command, small_run):
    status, out, _ = command("simulate", "rc.cir", "--json", "--out", ".", outcome=small_run)
    assert status == 0
    assert json.loads(out) == json.loads(Path("summary.json").read_text())


@pytest.mark.parametrize(
    ("error", "expected"),
    [
        (sunwind.InputError("[pv]"), 2),
        (sunwind.SimulationError("[pv]"), 1),
        (MemoryError("[pv]"), 1),
        (KeyboardInterrupt(), 130),
    ],
)
def test_a_failure_has_a_status_and_leaves_nothing(command, error, expected):
    status, out, err = command("simulate", "rc.cir", outcome=error)
    assert (status, out) == (expected, "")
    assert (str(error) or "Interrupted") in err
    assert os.listdir() == ["rc.cir"]


def test_the_folder_is_checked_before_the_run(command):
    Path("report.html").write_text("mine")
    status, _, err = command("simulate", "rc.cir", "--out", ".")
    assert status == 2 and "report.html" in err and "Compiling" not in err


def test_a_setting_needs_a_value(command):
    status, _, err = command("simulate", "rc.cir", "--set", "r")
    assert status == 2 and "KEY=VALUE" in err


def test_export_applies_settings_and_never_overwrites(command):
    status, netlist, _ = command("export", "rc.cir", "--set", "r=123")
    assert status == 0 and "123" in netlist
    assert command("export", "rc.cir", "--set", "r=123", "--out", "new.cir")[:2] == (0, "")
    assert command("export", "rc.cir", "--out", "new.cir")[0] == 2
    assert Path("new.cir").read_text() == netlist


def test_new_lists_and_copies(command, tmp_path_factory, monkeypatch):
    monkeypatch.setattr(examples, "FOLDER", tmp_path_factory.mktemp("bundled"))
    (examples.FOLDER / "farm.toml").write_text('name = "Farm"\ndescription = "A [pv] farm"')
    assert "A [pv] farm" in command("new")[1]
    assert command("new", "farm")[:2] == (0, "Wrote farm.toml\n")
    assert command("new", "farm")[0] == 2


def test_an_ascii_console_gets_spellings():
    done = python("-m", "sunwind", "new", "30µH", PYTHONIOENCODING="ascii")
    assert done.returncode == 2 and "'30uH'" in done.stderr


def test_help_loads_no_heavy_library():
    done = python("-X", "importtime", "-m", "sunwind", "--help", PYTHONIOENCODING="ascii")
    loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert done.returncode == 0 and "simulate" in done.stdout and "sunwind" in loaded
    assert not loaded & {"numpy", "scipy", "pandas", "pydantic", "matplotlib", "numba", "jinja2"}


def test_version(command):
    assert command("--version")[:2] == (0, f"sunwind {sunwind.__version__}\n")


def test_every_public_name_resolves():
    assert [getattr(sunwind, name).__name__ for name in sunwind.__all__] == sunwind.__all__
    assert not hasattr(sunwind, "nothing")


def test_steady_state_with_an_efficiency_map(command):
    status, out, _ = command("simulate", "high-step-up", "--efficiency-map", "--out", "map")
    assert status == 0 and "A stable steady state" in out
    assert sunwind.read_results("map").tables["efficiency"]["efficiency"].between(0.9, 1).all()


def test_tune_prints_lines_that_can_be_pasted(command):
    status, out, _ = command("tune", "grid-inverter", "--crossover", "400 Hz", "--out", "tuned")
    summary = sunwind.read_results("tuned").summary
    assert status == 0 and summary["crossover_hz"] == pytest.approx(400, rel=0.02)
    assert {"kp", "ki", "phase_margin_deg", "gain_margin_db"} <= set(summary)
    command("new", "grid-inverter")
    with open("grid-inverter.toml", "a") as file:
        file.write(out[out.index("[inverter.") : out.index("Report:")])
    assert sunwind.load("grid-inverter.toml").inverter.current_loop.kp == summary["kp"]


@pytest.mark.parametrize("name", ["simulate", "tune", "sweep", "export"])
def test_the_dialect_reaches_the_reader(command, name):
    status, _, err = command(name, "high-step-up", "--dialect", "ltspice")
    assert status == 2 and "only a netlist has a dialect" in err
