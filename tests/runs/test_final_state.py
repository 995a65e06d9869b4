"""Findings about how a run ends, and about what small changes of its inputs cannot excuse."""

import math
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import sunwind
from sunwind.base.notes import Topic
from sunwind.base.units import parse_quantity
from sunwind.circuit.builder import ModelBuilder
from sunwind.report import simulation
from sunwind.report.page import PAGE, render
from sunwind.runs.findings.inputs import Inputs
from sunwind.tables.profile import Profile

both = pytest.mark.parametrize("fidelity", ["switched", "averaged"])
FIDELITIES = ("switched", "averaged")
ON_BUS = Path(__file__).parents[1] / "data" / "systems" / "battery_on_bus.toml"
PARTS = {"frequency": 2e4, "inductance": 3e-4, "input_capacitance": 470e-6}
BOOST = sunwind.System(
    simulation={"duration": 0.2},
    source={
        "voltage": 24,
        "converter": {
            "type": "boost",
            "frequency": 5e4,
            "inductance": 1e-4,
            "output_capacitance": 220e-6,
            "inductor_resistance": 0.03,
        },
        "control": {"type": "voltage", "reference": 48, "soft_start": 0.01, "ki": 1},
    },
    load={"resistance": 24},
)
CHARGER = sunwind.System(
    simulation={"duration": 0.2},
    pv={
        "module": {"voc": 41, "isc": 11.4, "vmp": 34, "imp": 10.8},
        "series": 2,
        "control": "perturb-observe",
        "converter": PARTS | {"type": "buck", "output_capacitance": 470e-6, "diode_drop": 0.6},
    },
    battery={"kwh": 5, "voltage": 48},
    load={"kw": 0.3},
)
TURBINE = sunwind.System(
    simulation={"duration": 0.4, "start": "operating-point"},
    wind={
        "speed": 9,
        "rotor": {"rated_power": 2e3, "rated_wind": 11, "inertia": 0.3},
        "generator": {"pole_pairs": 8, "flux": 0.12, "ld": 1e-3, "lq": 1e-3, "resistance": 0.1},
        "control": "optimal-torque",
        "converter": {"type": "boost", "frequency": 1e4, "inductance": 1e-3}
        | {"input_capacitance": 1e-3, "output_capacitance": 470e-6},
    },
    bus={"voltage": 200},
    battery={
        "kwh": 5,
        "voltage": 96,
        "converter": {"type": "bidirectional", "frequency": 2e4, "inductance": 4e-4}
        | {"input_capacitance": 1e-3, "output_capacitance": 2.2e-3},
    },
    load={"kw": 0.5},
)
BAD_GAINS = {"battery.bus_loop": {"kp": 0.05, "ki": 3000}}
OPEN = {"source.control": {"type": "fixed-duty", "duty": 0.5}}


def finding(run, opening):
    (text,) = [each for each in run.findings if each.startswith(opening)]
    return text


def figures(text, unit):
    return [parse_quantity(x, unit) for x in re.findall(rf"-?[\d.]+ [kmµ]?{unit}\b", text)]


@settings(max_examples=25)
@given(st.lists(st.floats(1, 100), min_size=2, max_size=6), st.floats(0.01, 3), st.floats(0.01, 3))
def test_the_change_of_an_input_is_its_range_over_its_size(values, start, length):
    plant, times = ModelBuilder(10.0, False, 1e-3, False), np.arange(len(values), dtype=float)
    plant.varying("x", Profile.through(times, np.array(values)))
    dense = np.interp(np.linspace(start, start + length, 20_001), times, values)
    change = Inputs(plant.model).change(start, start + length)
    assert change == approx(np.ptp(dense) / dense.max(), abs=0.01)


@both
@pytest.mark.parametrize(
    "noise",
    [
        {"source.voltage": {"random": [23.9, 24.1], "every": 0.005}},
        {"load.resistance": {"steps": [24, 24.1] * 20, "every": 0.005}},
    ],
)
def test_a_tiny_change_hides_no_oscillation(noise, fidelity):
    run = sunwind.simulate(BOOST.replace(noise | {"source.control.ki": 15}), fidelity)
    text = finding(run, "The run oscillates")
    assert figures(text, "Hz") == approx([0.5 / math.tau / math.sqrt(1e-4 * 220e-6)], rel=0.2)
    assert "The key figures cover only 400 µs of a cycle" in text
    assert sunwind.simulate(BOOST.replace(noise), fidelity).findings == ()


@both
def test_a_tiny_change_hides_no_drift_but_a_large_one_explains_it(fidelity):
    def run(ohms, volts):
        ramp = {"load.resistance": ohms, "source.voltage": {"ramp": [24, volts], "over": 0.2}}
        return sunwind.simulate(BOOST.replace(OPEN | ramp), fidelity)

    assert finding(run(2000, 24.01), "The run has not settled")
    assert run(24, 36).findings == ()
    gusty = TURBINE.replace({"simulation.start": "rest", "wind.turbulence": 0.05})
    assert "rotor speed" in finding(sunwind.simulate(gusty, fidelity), "The run has not settled")


@both
def test_a_late_step(fidelity):
    def run(changes):
        return sunwind.simulate(BOOST.replace(changes), fidelity)

    late = run({"load.resistance": {"steps": [6, 2000], "at": 0.197}})
    found = figures(finding(late, "The bus ends above"), "V")
    assert found == approx([late.measurements["vout_mean"], 48], rel=1e-3)
    step = {"source.voltage": {"steps": [24, 30], "at": 0.1995}}
    assert finding(run(OPEN | step), "The run ends in a transient")
    within = CHARGER.replace({"load.kw": {"steps": [0.3, 0.6], "at": 0.17}})
    assert "50 %" in finding(sunwind.simulate(within, fidelity), "The run ends in a transient")


@pytest.mark.parametrize(
    "changes",
    [
        {"source.converter.output_capacitance": 1e-5, "load.resistance": 12},
        {"source.converter.esr": 0.3, "load.resistance": 8},
        {"source.converter.type": "buck", "source.voltage": 96, "source.converter.esr": 0.4},
    ],
)
def test_ripple_that_offsets_a_sampled_loop_is_explained_and_foreseen(changes):
    switched, averaged = (sunwind.simulate(BOOST.replace(changes), f) for f in FIDELITIES)
    offset = switched.measurements["vout_mean"] - 48
    assert figures(finding(switched, "Ripple offsets"), "V")[0] == approx(48 + offset, rel=1e-3)
    text = finding(averaged, "The bus has more ripple")
    assert figures(text, "V")[0] == approx(abs(offset), rel=0.15)
    assert ("above" if offset > 0 else "below") in text


@both
def test_a_rating_is_checked_through_a_rectifiers_ripple(fidelity):
    system = TURBINE.replace({"wind.converter.rated_power": 1000, "simulation.duration": 0.2})
    run = sunwind.simulate(system, fidelity)
    found = figures(finding(run, "The converter of 'wind' is beyond"), "W")
    assert found == approx([run.measurements["p_wind_mean"], 1000], rel=0.02)


def test_a_bad_bus_loop_is_named_first_even_while_its_swing_is_small():
    switched, averaged = (sunwind.simulate(TURBINE.replace(BAD_GAINS), f) for f in FIDELITIES)
    assert averaged.measurements["vbus_ripple"] < 0.02 * 200
    assert "grows" in finding(averaged, "The run oscillates")
    for run in (switched, averaged):
        advice = finding(run, "The run oscillates").partition("Lower the gains of ")[2]
        assert advice.startswith("battery.bus_loop")
    burnt = figures(finding(switched, "Power is burnt"), "W")
    assert burnt == approx([switched.measurements["p_dump_mean"]], rel=0.2)


@both
def test_a_cut_out_is_no_fault_of_the_loop(fidelity):
    run = sunwind.simulate(TURBINE.replace({"wind.speed": 27}), fidelity)
    assert run.measurements["wind_tracking_efficiency"] == 0
    assert finding(run, "The turbine 'wind' is cut out")
    assert "lost control" not in " ".join(run.notes)


@both
def test_a_tracker_that_takes_little_unless_it_is_curtailed(fidelity):
    system = CHARGER.replace({"simulation.start": "operating-point"})
    (text,) = sunwind.simulate(system.replace({"pv.series": 1}), fidelity).findings
    assert "cannot reach" in text and figures(text, "W") == approx([0, 34 * 10.8], abs=1)
    full = sunwind.simulate(system.replace({"battery.start_soc": 1, "load.kw": 0.05}), fidelity)
    assert full.measurements["p_pv_mean"] < 200 and full.findings == ()


def test_a_buck_starts_against_a_battery_without_a_spike():
    run = sunwind.simulate(CHARGER)
    assert run.findings == ()
    assert run.losses().table["run_peak_voltage"].max() < 1.05 * 2 * 41


def test_a_bucks_body_diode_returns_the_outputs_charge_in_both_fidelities():
    changes = {"source.converter.type": "buck", "source.control.duty": 0.5, "load.resistance": 5}
    changes |= {"source.voltage": {"steps": [48, 12], "at": 0.02}}
    system = BOOST.replace(OPEN).replace(changes)
    # From 24 V, L and C ring for half a cycle about the input and the diode's drop.
    peak = (24 - 12.35) * math.sqrt(220e-6 / 1e-4)
    runs = [sunwind.simulate(system, fidelity, duration=0.04) for fidelity in FIDELITIES]
    switched, averaged = (run.measure("il", 0.02).min for run in runs)
    assert switched == approx(averaged, rel=0.05) and 0.6 * peak < -switched < peak
    assert all(run.findings == () and run.energy.error < 1e-4 for run in runs)


def test_the_printed_powers_add_up_when_a_chopper_conducts():
    def shown(watts):
        run = sunwind.simulate(sunwind.load("grid-inverter", {"source.power": watts}), "averaged")
        return {each.label: run.measurements[each.label] for each in simulation.key_figures(run)}

    found = shown(40e3)
    assert found["pin_mean"] + found["p_inverter_bus_mean"] == approx(
        found["p_dump_mean"], rel=1e-3
    )
    assert "p_dump_mean" not in shown(20e3)


def test_the_report_says_what_its_stresses_cover():
    run = sunwind.simulate(sunwind.load(ON_BUS, {"pv.kw": 1.1}), duration=0.3)
    page = render(simulation.build(run))[PAGE].decode()
    for text in ("Peak, last 80 ms", "totals over units in parallel", "lost inside the battery"):
        assert text in page
    assert "<code>envelope</code>" in page and "`" not in page


@pytest.mark.parametrize(("farads", "creeps"), [("1m", True), ("1u", False)])
def test_a_slow_drift_counts_by_what_is_still_to_come(run_netlist, farads, creeps):
    # A square wave's mean of 100 V charges C1 from 80 V: with τ = 0.1 s, by 2 V in the run.
    run = run_netlist(
        f"V1 a 0 PULSE(0 200 0 1n 1n 5u 10u)\nR1 a b 100\nC1 b 0 {farads} IC=80\n"
        ".tran 1u 10m uic\n.meas tran v avg v(b) from=9m to=10m"
    )
    assert [each.topic for each in run.findings] == [Topic.NOT_SETTLED] * creeps


@both
def test_a_brief_overvoltage_counts_but_a_slow_start_or_a_lowered_reference_does_not(fidelity):
    def findings(changes):
        return sunwind.simulate(BOOST.replace(changes), fidelity).findings

    dump = {"load.resistance": {"steps": [24, 1e5, 24], "at": [0.1, 0.115]}}
    (text,) = findings(dump | {"simulation.duration": 0.5})
    assert text.startswith("The bus is far above") and figures(text, "V")[0] > 1.3 * 48
    assert findings({"simulation.duration": 0.08}) == ()
    lowered = {"source.control.reference": {"steps": [48, 34], "at": 0.1}}
    assert findings(lowered | {"simulation.duration": 0.5}) == ()


@pytest.mark.parametrize(("kind", "series"), [("boost", 1), ("buck", 2), ("buck-boost", 1)])
def test_an_arrays_ripple_is_foreseen_and_counted_in_its_tracking(kind, series):
    stage = {"pv.converter.type": kind, "pv.series": series, "pv.converter.inductance": 6e-5}
    stage |= {"pv.converter.input_capacitance": 1e-5, "simulation.start": "operating-point"}
    system = CHARGER.replace(stage | {"simulation.duration": 0.02})
    switched, averaged = (sunwind.simulate(system, fidelity) for fidelity in FIDELITIES)
    foreseen = figures(finding(averaged, "Averaging leaves out"), "V")[0]
    # The array's own slope takes some of the ripple, and the LC resonance adds to it.
    assert 0.5 * foreseen < switched.measure("v_pv", 0.019).peak_to_peak < 1.3 * foreseen
    share = switched.measure("p_pv").mean / switched.measure("p_pv_available").mean
    assert switched.measurements["pv_tracking_efficiency"] == approx(share, rel=5e-3)
    assert share < 0.99


def test_ripple_in_a_filter_or_a_batterys_inductor_is_foreseen():
    grid = sunwind.load("grid-inverter", {"inverter.filter.inductance": 1e-4})
    switched, averaged = (sunwind.simulate(grid, fidelity) for fidelity in FIDELITIES)
    rms = [run.measurements["i_grid_rms"] for run in (switched, averaged)]
    foreseen = figures(finding(averaged, "Averaging leaves out"), "A")
    assert foreseen == approx([math.sqrt(rms[0] ** 2 - rms[1] ** 2)], rel=0.1)
    small = TURBINE.replace({"battery.converter.inductance": 2e-5, "simulation.duration": 0.02})
    foreseen = figures(finding(sunwind.simulate(small, "averaged"), "Averaging leaves out"), "A")
    assert foreseen == approx([96 * (1 - 96 / 200) / (2e-5 * 2e4)], rel=0.05)
