import math
import pickle

import pytest

import sunwind

BUCK = """Buck under voltage-mode control, whose orbit doubles its period above 24.5 V in
.param vin=20
Vin in 0 {vin}
Vramp ramp 0 PULSE(3.8 8.2 0 399.999u 1n 0 400u)
Vref ref 0 11.3
E1 con 0 out ref 8.4
S1 in sw ramp con ideal
D1 0 sw diode
L1 sw out 20m
C1 out 0 47u
R1 out 0 22
.model ideal SW(Ron=1u Roff=1g Vt=0)
.model diode D(Ron=1u Roff=1g Vfwd=0)
"""


@pytest.mark.parametrize(
    ("vin", "duty", "load", "vout", "vc1", "vc2", "power", "peak"),
    [
        (15, 0.55, 400, 194.54, 18.29, 89.09, 96.75, 16.24),
        (25, 0.27, 400, 196.69, 8.91, 44.78, 98.79, 22.67),
        (40, 0.10, 400, 225.56, 5.56, 20.76, 131.07, 52.90),
        (15, 0.55, 4000, 346.69, 44.42, 213.72, 30.43, 6.45),
    ],
)
def test_high_step_up_meets_the_reference_table(
    circuits, vin, duty, load, vout, vc1, vc2, power, peak
):
    circuit = sunwind.load(circuits / "high_step_up.cir", {"vin": vin, "duty": duty, "rload": load})
    run = sunwind.steady_state(circuit)
    found = run.measurements
    assert found["vout"] == pytest.approx(vout, rel=5e-4)
    others = -run.measure("v(b)").mean, found["vc2"], -vin * found["iin"], found["ipeak"]
    assert others == pytest.approx((vc1, vc2, power, peak), rel=2e-3)
    assert run.steady_state.stable


@pytest.mark.parametrize(
    "name",
    [
        "circuits/boost_light_load",
        "circuits/six_pulse_rectifier",
        "circuits/spwm_inverter",
        *(f"families/{name}" for name in ("flyback", "forward", "llc", "series_resonant")),
        *(f"families/{name}" for name in ("multiplier", "phase_shifted_bridge", "cuk")),
        "families/closed_loop_buck",
    ],
)
def test_it_is_where_a_long_run_ends(circuits, name):
    circuit = sunwind.load(circuits.parent / f"{name}.cir")
    steady = sunwind.steady_state(circuit)
    period, slowest = steady.steady_state.period, steady.steady_state.largest_multiplier
    periods = 3 * math.ceil(-14 / math.log(max(slowest, 1e-3)) / 3) + 30
    run = sunwind.simulate(circuit, duration=periods * period)
    for signal in steady.featured:
        settled = run.measure(signal, start=(periods - 1) * period)
        assert steady.measure(signal).rms == pytest.approx(settled.rms, rel=2e-4)


def test_period_doubling_sets_in_where_the_literature_has_it():
    """Deane and Hamill's buck converter, 1990: the first bifurcation is at 24.5 V."""
    below, above = (
        sunwind.steady_state(sunwind.parse_netlist(BUCK, {"vin": vin})) for vin in (24.4, 24.6)
    )
    assert below.steady_state.stable
    assert not above.steady_state.stable
    assert "unstable" in above.notes[-1]
    assert above.summary()["steady_state"]["largest_multiplier"] > 1


@pytest.mark.parametrize(
    ("lines", "error", "message"),
    [
        ("V1 a 0 1\nR1 a 0 1", sunwind.InputError, "No source repeats"),
        (
            "V1 a 0 SIN(0 1 1k)\nV2 b 0 SIN(0 1 1414.21356237)\nR1 a b 1",
            sunwind.InputError,
            "no period",
        ),
        ("I1 0 a SIN(1 1 1k)\nC1 a 0 1u", sunwind.SimulationError, "C1.*keeps changing"),
    ],
)
def test_it_says_where_there_is_none(lines, error, message):
    with pytest.raises(error, match=message):
        sunwind.steady_state(sunwind.parse_netlist(f"title\n{lines}"))


def test_a_delayed_sine_keeps_its_phase():
    text = "title\nV1 a 0 SIN(0 1 1k 0.25m)\nR1 a b 1k\nC1 b 0 1u\n.meas tran v find v(b) at=7.4m"
    angle = math.tau * 1e3 * (7.4e-3 - 0.25e-3) - math.atan(math.tau)
    run = sunwind.steady_state(sunwind.parse_netlist(text))
    assert run.measurements["v"] == pytest.approx(math.sin(angle) / math.hypot(1, math.tau), 1e-5)


@pytest.mark.parametrize(("vin", "duty"), [(15, 0.562), (25, 0.281), (40, 0.043)])
def test_a_regulated_system_finds_its_duty(vin, duty):
    run = sunwind.steady_state(sunwind.load("high-step-up", {"source.voltage": vin}))
    assert run.measure("duty").mean == pytest.approx(duty, abs=1.5e-3)
    assert run.measurements["vout_mean"] == pytest.approx(200, rel=2e-3)
    assert pickle.loads(pickle.dumps(run)).summary() == run.summary()


def test_an_array_sits_at_its_peak():
    run = sunwind.steady_state(sunwind.load("pv-mppt", {"pv.irradiance": 1000}))
    assert run.measure("p_pv").mean == pytest.approx(12_789, rel=5e-3)


def test_the_efficiency_map_is_that_of_a_settled_run():
    system = sunwind.load("high-step-up", {"source.voltage": 20})
    table = sunwind.efficiency_map(system, [20, 1], [100]).table
    found = sunwind.simulate(system, duration=0.4).measurements
    assert table.loc[100, 20] == pytest.approx(found["pout_mean"] / found["pin_mean"], rel=1e-3)
    assert math.isnan(table.loc[100, 1])


@pytest.mark.parametrize(("width", "amperes"), [("200u", 0), ("1", 2)])
def test_a_step_written_with_a_long_period_is_held_as_the_run_ends(width, amperes):
    step = f"I1 b 0 PULSE(0 2 600u 1u 1u {width} 2)\nR1 a b 1\nC1 b 0 10u\n.tran 1u 1m\n"
    run = sunwind.steady_state(
        sunwind.parse_netlist(f"*\nV1 a 0 PULSE(0 10 0 1n 1n 4.999u 10u)\n{step}")
    )
    assert run.measure("v(b)").mean == pytest.approx(5 - amperes, rel=1e-6)
    assert any("does not repeat" in note for note in run.notes)
    with pytest.raises(sunwind.InputError, match="No source repeats"):
        sunwind.steady_state(sunwind.parse_netlist(f"*\nV1 a 0 10\n{step}"))


def test_a_current_doublers_lossless_loop_has_a_steady_state(circuits):
    circuit = sunwind.load(circuits.parent / "steady" / "current_doubler.cir")
    steady, run = sunwind.steady_state(circuit), sunwind.simulate(circuit, duration=6e-3)
    assert steady.measurements["vo"] == pytest.approx(run.measure("v(out)", 5.9e-3).mean, rel=2e-4)
    assert any("barely damped" in note for note in steady.notes)
