"""Each fault gives its finding, first among the notes; a healthy run gives none."""

import math
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import sunwind
from sunwind.base.notes import Note, Topic
from sunwind.base.units import parse_quantity

both = pytest.mark.parametrize("fidelity", ["switched", "averaged"])
STEADY = {"source.voltage": 15, "measure": {}, "simulation.duration": 0.2}


def simulate(name, changes, fidelity, **options):
    run = sunwind.simulate(sunwind.load(name, changes), fidelity, **options)
    assert run.notes[: len(run.findings)] == run.findings
    assert all(isinstance(note, Note) for note in run.notes)
    return run


def figures(run, opening, unit):
    """Those in this unit, of the one finding that opens so."""
    (text,) = [each for each in run.findings if each.startswith(opening)]
    return [parse_quantity(x, unit) for x in re.findall(rf"-?[\d.]+ [kmµ]?{unit}\b", text)]


@both
@pytest.mark.parametrize("output_step", [None, 1.03e-3, 0.02])
def test_a_limit_cycle(fidelity, output_step):
    gains = {"source.control.ki": 100, "source.control.kd": 0}
    run = simulate(
        "high-step-up", STEADY | gains | {"simulation.output_step": output_step}, fidelity
    )
    (hertz,) = figures(run, "The run oscillates", "Hz")
    voltage = run.sample("vout", step=1e-4, start=0.1)["vout"].to_numpy()
    spectrum = np.abs(np.fft.rfft(voltage - voltage.mean()))
    assert hertz == approx(np.fft.rfftfreq(len(voltage), 1e-4)[spectrum.argmax()], rel=0.25)
    assert "sunwind tune" in " ".join(run.findings)


@both
def test_an_overloaded_inverter(fidelity):
    run = simulate("grid-inverter", {"source.power": 40_000}, fidelity)
    assert run.findings[0].startswith("The bus is far above its reference")
    assert figures(run, "The bus", "V") == [607, 500]
    rated = 25e3 / (math.sqrt(3) * 208) * math.sqrt(2)
    assert figures(run, "The inverter is held", "A") == approx([1.1 * rated], rel=0.01)
    assert figures(run, "Power is burnt", "W") == approx([40e3 - 1.1 * 25e3], rel=0.01)


@both
@pytest.mark.parametrize(
    ("name", "changes", "opening"),
    [
        ("high-step-up", STEADY | {"source.converter.max_duty": 0.5}, "The duty of 'source' is"),
        ("high-step-up", STEADY | {"source.converter.max_duty": 0.5}, "The bus is far below"),
        ("high-step-up", STEADY | {"simulation.duration": 0.04}, "The run has not settled"),
        ("grid-inverter", {"source.power": 26_500}, "The inverter is beyond its rating"),
        ("pv-mppt", {"pv.control.ki": 5, "simulation.duration": 0.4}, "The run oscillates"),
        ("pv-mppt", {"source.voltage": 120, "simulation.duration": 0.5}, "The duty of 'pv' is"),
    ],
)
def test_other_faults(name, changes, opening, fidelity):
    assert len(figures(simulate(name, changes, fidelity), opening, "s")) >= 2


@both
def test_an_empty_or_overloaded_battery(fidelity):
    def run(**battery):
        battery |= {"kwh": 1, "voltage": 48}
        tables = {"battery": battery, "bus": {"capacitance": 1e-3}, "load": {"kw": 0.8}}
        return sunwind.simulate(sunwind.System(**tables), fidelity, duration=0.1)

    assert run().findings == ()
    assert run(start_soc=0.2).findings[0].startswith("Load is shed")
    current, most = figures(run(c_rate=0.5), "The battery is discharged too fast", "A")
    assert (current, most) == approx((800 / 48, 500 / 48), rel=0.03)


@both
def test_ratings_are_of_the_mean_power_and_current_and_the_peak_voltage(open_loop, fidelity):
    def run(**ratings):
        buck = {"type": "buck", "frequency": 5e4, "inductance": 1e-3, "output_capacitance": 1e-5}
        system = open_loop(buck | ratings, 40, 0.25, 5, 0.02)  # 20 W, in pulses of 2 A
        return sunwind.simulate(system, fidelity)

    assert run(rated_power=21, max_input_current=0.6, max_input_voltage=40).findings == ()
    beyond = run(rated_power=18, max_input_current=0.4, max_input_voltage=39)
    for key, unit, expected in (
        ("rated_power", "W", [20, 18]),
        ("max_input_current", "A", [0.5, 0.4]),
        ("max_input_voltage", "V", [40, 39]),
    ):
        found = figures(beyond, f"The converter of 'source' is beyond its {key}", unit)
        assert found == approx(expected, rel=0.01)


def test_a_hot_junction():
    sheet = {"source.converter.switch_data": {"thermal_resistance": 200, "max_temperature": 100}}
    (finding,) = simulate("high-step-up", STEADY | sheet, "switched").findings
    assert finding.topic == Topic.TEMPERATURE and "source.S1" in finding


@pytest.mark.parametrize(("share", "stable"), [(0.8, True), (1.3, False)])
def test_an_averaged_run_says_when_sampling_would_make_it_oscillate(share, stable):
    # A sampled P controller on an inductor is stable up to kp = 2·L/(V·T).
    gains = {"inverter.current_loop": {"kp": share * 2 * 0.41125e-3 / (500 * 1e-4), "ki": 1}}
    averaged, switched = (simulate("grid-inverter", gains, f) for f in ("averaged", "switched"))
    assert any(each.topic == Topic.AVERAGING for each in averaged.findings) != stable
    assert any(each.topic == Topic.OSCILLATION for each in switched.findings) != stable


def filtered_square_wave(run_netlist, tau, more=""):
    return run_netlist(
        f"V1 a b PULSE(0 10 0 1n 1n 5u 10u)\nV2 b 0 {more or 0}\nR1 a out 1\nC1 out 0 {tau}\n"
        ".tran 1u 10m uic\n.meas tran vo avg v(out) from=9m to=10m"
    )


@settings(max_examples=12)
@given(st.floats(-6, -2))
def test_a_netlist_has_settled_after_enough_time_constants(run_netlist, exponent):
    left = math.exp(-0.01 / 10**exponent)
    findings = filtered_square_wave(run_netlist, 10**exponent).findings
    if left < 0.005:
        assert findings == ()
    elif left > 0.1:
        assert findings[0].topic == Topic.NOT_SETTLED and "from 8" in findings[0]


@pytest.mark.parametrize("input_", ["SIN(0 3 2k)", "PWL(0 0 8m 0 10m 5)", "PULSE(0 5 9m 1u 1u 1)"])
def test_what_an_input_forces_is_no_finding(run_netlist, input_):
    assert filtered_square_wave(run_netlist, 2e-5, input_).findings == ()


def test_a_netlist_that_rings_on(run_netlist):
    run = run_netlist(
        "V1 a 0 PULSE(0 10 0 1n 1n 5u 10u)\nL1 a out 100u\nC1 out 0 10u\n"
        ".tran 1u 10m uic\n.meas tran vo avg v(out) from=9m to=10m"
    )
    assert figures(run, "The run oscillates", "Hz") == approx([5033], rel=0.02)


def test_settled_netlists_give_none(circuits):
    for path in circuits.glob("*.cir"):
        assert sunwind.simulate(sunwind.load(path)).findings == (), path


def test_an_efficiency_above_one_is_explained(run_netlist):
    run = run_netlist("V1 a 0 1\nR1 a 0 1\n.tran 1 2\n.meas tran eff param='1.08'")
    assert "'eff' is above 100 %" in run.notes[0]
    gust = {"wind.speed": {"steps": [14, 20], "at": 0.1}, "wind.turbulence": 0}
    run = simulate("wind-turbine", gust, "averaged", duration=1)
    assert run.measurements["wind_tracking_efficiency"] > 1
    assert any("above 100 %" in note and "pitch" in note for note in run.notes)
