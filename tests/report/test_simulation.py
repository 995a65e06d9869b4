import pickle
import re
from dataclasses import replace

import pandas as pd
import pytest

import sunwind
from sunwind.report.page import Code, Report, Section, render
from sunwind.report.simulation import FILES
from sunwind.solvers.switched.solver import SwitchedSolver


def test_a_saved_run_is_complete_self_contained_and_escaped(tmp_path, small_run):
    run = replace(
        small_run,
        name='<b>&"$x^$',
        waveforms=small_run.waveforms.rename(columns={"v(a)": "=<b>$x^$"}),
        featured=("=<b>$x^$",),
    )
    page = sunwind.save(run, tmp_path).read_text(encoding="utf-8")

    assert {path.name for path in tmp_path.glob("[!.]*")} <= set(FILES)
    assert "<b>" not in page
    assert "<h1>&lt;b&gt;&amp;&#34;$x^$</h1>" in page
    assert page.index("100 mV") < page.index("<img")
    assert set(re.findall(r'(?:src|href)="(.{5})', page)) == {"data:", "#note"}
    stored = sunwind.read_results(tmp_path)
    assert stored.summary["measurements"]["missing"] is None
    pd.testing.assert_frame_equal(stored.tables["waveforms"], run.waveforms, check_exact=True)


def test_code_stays_text():
    files = render(Report("Test", "A", "B", {}, sections=[Section("Use", [Code("a < b")])]))
    assert b"<code>a &lt; b</code>" in files["report.html"]


def test_only_results_are_saved(tmp_path):
    with pytest.raises(TypeError, match="not a str"):
        sunwind.save("boost", tmp_path)


def test_a_solver_s_findings_lead_the_notes_and_the_page(run_netlist, monkeypatch, tmp_path):
    monkeypatch.setattr(SwitchedSolver, "findings", lambda solver: ["S1 has no path."])
    run = run_netlist("V1 a 0 1\nR1 a 0 1\n.tran 1 2\n.meas tran late avg v(a) from=3 to=4")
    assert run.findings == run.notes[:1] == ("S1 has no path.",)
    assert len(run.summary()["notes"]) == 2
    page = sunwind.save(run, tmp_path).read_text(encoding="utf-8")
    assert page.count("S1 has no path.") == 1
    assert page.index("S1 has no path.") < page.index('class="headline"')


def test_the_stored_waveforms_mark_their_envelope(tmp_path, small_run):
    sunwind.save(small_run, tmp_path)
    stored = pd.read_csv(tmp_path / "waveforms.csv")
    assert list(stored.columns) == [*small_run.waveforms.columns, "envelope"]
    assert 0 < stored["envelope"].sum() < len(stored)
    true = stored["time"].iloc[::97].map(lambda time: small_run.at("v(a)", min(time, 5e-3)))
    wrong = (stored["v(a)"].iloc[::97] - true).abs() > 0.09
    assert stored["envelope"].iloc[::97][wrong].all()


def test_figures_state_their_windows_and_the_verdict_its_standard(tmp_path):
    run = sunwind.simulate(sunwind.load("grid-inverter"))
    assert run.windows["vbus_mean"] == run.windows["power_factor"] == pytest.approx((0.3, 0.4))
    page = sunwind.save(run, tmp_path).read_text(encoding="utf-8")
    shown = set(run.measurements) - {"p_dump_mean"}  # The chopper is idle.
    assert page.count('<dd class="window">300 ms to 400 ms</dd>') == len(shown)
    assert "IEEE 519-2014" in page and "Power at the bus" in page
    assert sunwind.read_results(tmp_path).summary["ieee_519"]["standard"] == "IEEE 519-2014"


def test_without_a_report_nothing_is_simulated_again(tmp_path, small_run, monkeypatch):
    monkeypatch.setattr(SwitchedSolver, "advance", None)
    assert sunwind.save(small_run, tmp_path, report=False) == tmp_path / "summary.json"


def test_waveforms_survive_pickling_and_replacing_before_their_first_use(run_netlist):
    run = run_netlist("V1 a 0 1\nR1 a 0 1\n.tran 1 2")
    copied = pickle.loads(pickle.dumps(run))
    assert run.waveforms is run.waveforms and not copied.can_replay
    pd.testing.assert_frame_equal(copied.waveforms, replace(run, name="Other").waveforms)
    run.waveforms["double"] = 2 * run.waveforms["v(a)"]
    assert run.arrays["double"][-1] == 2
