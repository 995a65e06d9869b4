import math
import shutil
import subprocess

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import sunwind
from sunwind.analysis.export import open_loop_circuit

CELL = {"frequency": 50e3, "inductance": 100e-6, "output_capacitance": 100e-6}
IDEAL = {"switch_resistance": 0, "diode_resistance": 0}
# Input V, duty, load Ω, output V: the periodic steady state of tests/data/circuits/high_step_up.cir
TABLE = [
    (15, 0.55, 400, 194.54),
    (25, 0.27, 400, 196.69),
    (40, 0.10, 400, 225.56),
    (15, 0.55, 4000, 346.69),
]


def textbook_gain(kind, duty, k):
    """k = 2L/(R·T). The greater of the gains in the two conduction modes holds."""
    return max(
        {
            "boost": (1 / (1 - duty), (1 + math.sqrt(1 + 4 * duty**2 / k)) / 2),
            "buck": (duty, 2 / (1 + math.sqrt(1 + 4 * k / duty**2))),
            "buck-boost": (duty / (1 - duty), duty / math.sqrt(k)),
        }[kind]
    )


@pytest.mark.parametrize("fidelity", ["switched", "averaged"])
@pytest.mark.parametrize("resistance", [5, 300])
@pytest.mark.parametrize("kind", ["boost", "buck", "buck-boost"])
def test_gain_in_both_conduction_modes(open_loop, kind, resistance, fidelity):
    run = sunwind.simulate(
        open_loop({"type": kind} | CELL | IDEAL, 24, 0.4, resistance, 0.2), fidelity
    )
    gain = textbook_gain(kind, 0.4, 2 * 100e-6 * 50e3 / resistance)
    assert run.measurements["vout_mean"] == approx(24 * gain, rel=2e-3)
    assert 24**2 / run.measurements["pin_mean"] == approx(resistance / gain**2, rel=4e-3)
    # Averaging loses track of about one period's magnetic energy in discontinuous conduction.
    assert run.energy.error < (1e-4 if fidelity == "switched" else 1e-3)


@pytest.mark.parametrize("fidelity", ["switched", "averaged"])
def test_lossy_boost_matches_its_closed_form(open_loop, fidelity):
    parts = {"inductor_resistance": 0.1, "switch_resistance": 0.05, "diode_resistance": 0.08}
    boost = {"type": "boost", **CELL, "inductance": 2e-3, "diode_drop": 0.7, **parts}
    run = sunwind.simulate(open_loop(boost, 24, 0.6, 20, 0.1), fidelity)
    gain = (1 - 0.4 * 0.7 / 24) / 0.4 / (1 + (0.1 + 0.6 * 0.05 + 0.4 * 0.08) / (0.4**2 * 20))
    assert run.measurements["vout_mean"] == approx(24 * gain, rel=1e-4)


@pytest.fixture(scope="module")
def high_step_up():
    return sunwind.load("high-step-up").get("source.converter")


@pytest.mark.parametrize(("voltage", "duty", "resistance", "output"), TABLE)
def test_high_step_up_table(open_loop, high_step_up, voltage, duty, resistance, output):
    system = open_loop(high_step_up, voltage, duty, resistance, resistance / 1000)
    assert sunwind.simulate(system).measurements["vout_mean"] == approx(output, rel=5e-4)
    assert sunwind.simulate(system, "averaged").measurements["vout_mean"] == approx(
        output, rel=2e-3
    )


@pytest.mark.parametrize(("voltage", "duty"), [(15, 0.562), (25, 0.281), (40, 0.043)])
def test_duty_for_200_volts(high_step_up, voltage, duty):
    point = high_step_up.operating_point(voltage, 200, 100)
    assert point.reached
    assert point.duty == approx(duty, abs=1.5e-3)


def test_an_unreachable_operating_point_says_so(high_step_up):
    assert not high_step_up.operating_point(3, 200, 100).reached


@settings(max_examples=12)
@given(st.floats(10, 45), st.floats(0.02, 0.8), st.floats(1.7, 3.6), st.floats(-4, -1.3))
def test_averaged_follows_switched(open_loop, high_step_up, voltage, duty, log_load, log_leakage):
    converter = high_step_up.replace({"coupling": 1 - 10**log_leakage})
    system = open_loop(converter, voltage, duty, 10**log_load, 0.1)
    switched, averaged = (
        sunwind.simulate(system, f).measurements for f in ("switched", "averaged")
    )
    assert averaged["vout_mean"] == approx(switched["vout_mean"], rel=0.01)


@pytest.mark.parametrize("fidelity", ["switched", "averaged"])
@pytest.mark.parametrize("kind", ["boost", "buck", "buck-boost"])
def test_a_run_from_the_operating_point_stays_there(open_loop, kind, fidelity):
    system = open_loop({"type": kind} | CELL, 24, 0.4, 300, 0.02)
    run = sunwind.simulate(system.replace({"simulation.start": "operating-point"}), fidelity)
    assert run.measure("vout").peak_to_peak < 0.005 * run.measurements["vout_mean"]


def test_exported_netlist_reads_back_and_runs_in_ngspice(open_loop, high_step_up, tmp_path):
    system = open_loop(high_step_up, 15, 0.55, 400, 0.01)
    text = sunwind.to_netlist(open_loop_circuit(system))
    ours = sunwind.simulate(system).measurements
    assert sunwind.simulate(sunwind.parse_netlist(text)).measurements == approx(ours, rel=1e-5)
    if not shutil.which("ngspice"):
        pytest.skip("ngspice is not installed")
    (tmp_path / "out.cir").write_text(text)
    printed = subprocess.run(
        ["ngspice", "-b", "out.cir"], cwd=tmp_path, capture_output=True, text=True
    )
    theirs = next(line for line in printed.stdout.splitlines() if line.startswith("vout_mean"))
    assert float(theirs.split()[2]) == approx(ours["vout_mean"], rel=0.01)


def test_a_closed_loop_is_exported_at_its_operating_duty():
    circuit = open_loop_circuit(sunwind.load("high-step-up"))
    assert "held at 0.562" in circuit.notes[0]


@pytest.mark.parametrize(("voltage", "power"), [(95 / 3, 40), (10, 3), (12, 1), (34, 80)])
def test_operating_points_are_found_deep_in_discontinuous_conduction(voltage, power):
    converter = sunwind.load("high-step-up").source[0].converter
    point = converter.operating_point(voltage, 200, power)
    assert point.reached
    assert point.output_power == pytest.approx(power, rel=1e-4)
    assert power < point.input_power < 1.2 * power
