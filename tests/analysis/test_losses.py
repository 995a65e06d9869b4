import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import sunwind
from sunwind.report.losses import section

BOOST = {
    "type": "boost",
    "frequency": 50e3,
    "inductance": 2e-3,
    "output_capacitance": 100e-6,
    "inductor_resistance": 0.1,
    "switch_resistance": 0.05,
    "diode_resistance": 0.08,
    "diode_drop": 0.7,
}
SWITCH = {"rise_time": "30 ns", "fall_time": "50 ns", "thermal_resistance": [1.5, 0.5, 18]}
# 100 V and 10 A, chopped at 100 kHz.
CHOPPER = """V1 in 0 100
Vg g 0 PULSE(0 1 {delay} {edge} {edge} 4u 10u)
S1 in a g 0 sw
D1 0 a d
I1 a 0 10
.model sw SW(Vt=0.5 Ron=1m)
.model d D({diode})
.tran 1u 200u
"""


def chopper(run_netlist, delay=0, edge="1n", diode="Ron=1m Vfwd=0"):
    return run_netlist(CHOPPER.format(delay=delay, edge=edge, diode=diode))


def assert_balanced(losses):
    total = losses.table["conduction"].sum() + losses.output_power
    assert total == approx(losses.input_power, rel=1e-3)


def test_high_step_up_netlist(circuits):
    run = sunwind.steady_state(sunwind.load(circuits / "high_step_up.cir"))
    losses = run.losses()
    assert_balanced(losses)
    assert losses.load == ("Rload",)
    assert losses.input_power == approx(96.75, rel=1e-3)
    assert losses.output_power == approx(194.54**2 / 400, rel=1e-3)
    assert {"S1", "D1", "D2", "D3", "Rc1", "Rc2", "Rc3"} <= set(losses.table.index)
    assert losses.table.loc["S1", "peak_voltage"] == approx(15 + 18.29 + 0.7, rel=0.03)
    assert run.losses(load=["rload", "RC1"]).output_power == approx(
        losses.output_power + losses.table.loc["Rc1", "total"]
    )


@pytest.mark.parametrize("steady", [False, True])
def test_lossy_boost_matches_its_closed_form(open_loop, steady):
    data = {
        "switch_data": SWITCH | {"max_temperature": 60},
        "diode_data": {"recovery_charge": "40 nC"},
    }
    system = open_loop(BOOST | data, 24, 0.6, 20, 0.1)
    losses = (sunwind.steady_state if steady else sunwind.simulate)(system).losses(ambient=40)
    assert_balanced(losses)
    ideal = (1 - 0.4 * 0.7 / 24) / (1 + (0.1 + 0.6 * 0.05 + 0.4 * 0.08) / (0.4**2 * 20))
    output = 24 / 0.4 * ideal
    current = output / 20 / 0.4
    switch, diode, inductor = (losses.table.loc[f"source.{n}"] for n in ("S1", "D1", "L1"))
    assert losses.output_power == approx(output**2 / 20, rel=3e-4)
    assert losses.output_power / losses.input_power == approx(ideal, rel=1e-4)
    assert switch.conduction == approx(0.6 * 0.05 * current**2, rel=2e-3)
    assert switch.rms_current == approx(math.sqrt(0.6) * current, rel=1e-3)
    assert diode.conduction == approx(0.4 * current * (0.7 + 0.08 * current), rel=2e-3)
    assert inductor.conduction == approx(0.1 * current**2, rel=1e-3)
    blocked = output + 0.7 + 0.08 * current
    assert switch.switching == approx(blocked * current * 80e-9 / 2 * 50e3, rel=5e-3)
    assert diode.switching == approx(40e-9 * (output - 0.05 * current) * 50e3, rel=5e-3)
    assert switch.temperature == approx(40 + 20 * switch.total)
    assert math.isnan(diode.temperature)
    extra = switch.switching + diode.switching
    assert losses.efficiency == approx(losses.output_power / (losses.input_power + extra))
    (note,) = losses.notes
    assert "source.S1" in note and "60 °C" in note
    shown = section(losses)
    assert f"{100 * losses.efficiency:.2f} %" in shown.text and note in shown.text
    assert [row[0] for row in shown.items[0].rows][:3] == ["source.L1", "source.D1", "source.S1"]


@settings(max_examples=12)
@given(start=st.integers(0, 40), periods=st.integers(1, 5), edge=st.sampled_from(["0", "2n"]))
def test_each_transition_counts_once_in_any_window(run_netlist, start, periods, edge):
    reference = {"reference_voltage": 400, "reference_current": 20}
    sheets = {
        "s1": {"turn_on_energy": "80 µJ", "turn_off_energy": "160 µJ", **reference},
        "d1": {"recovery_energy": "40 µJ", **reference},
    }
    window = {"start": start * 1e-6, "stop": (start + 10 * periods) * 1e-6}
    table = chopper(run_netlist, "1u", edge).losses(sheets, **window).table
    assert table["switching"][["S1", "D1"]].tolist() == approx([3.0, 0.5], rel=1e-3)


def test_a_junctions_capacitance_does_not_pass_for_switched_current(run_netlist):
    run = chopper(run_netlist, diode="Is=1n Cjo=200p")
    sheets = {"S1": SWITCH | {"output_capacitance": "1 nF"}, "D1": {"recovery_charge": "50n"}}
    losses = run.losses(sheets)
    assert_balanced(losses)
    assert losses.load == ("I1",)
    assert losses.table["switching"][["S1", "D1"]].tolist() == approx([4.5, 0.5], rel=0.01)


def test_discontinuous_conduction_has_no_recovery(open_loop):
    boost = BOOST | {"inductance": 20e-6, "diode_data": {"recovery_charge": 1e-7}}
    table = sunwind.steady_state(open_loop(boost, 24, 0.3, 300, 0.1)).losses().table
    assert table.loc["source.D1", "switching"] == 0


@pytest.mark.parametrize("dead_time", [0, 1e-6])
def test_inverter(dead_time):
    changes = {
        "measure": {},
        "inverter.filter.inductance": 1.4e-3,
        "inverter.dead_time": dead_time,
        "inverter.switch_data": {"rise_time": 1e-7, "fall_time": 1e-7},
        "inverter.diode_data": {
            "recovery_energy": 2e-3,
            "reference_voltage": 500,
            "reference_current": 100,
        },
    }
    run = sunwind.simulate(sunwind.load("grid-inverter", changes))
    losses = run.losses(start=0.4 - 1 / 60)
    assert_balanced(losses)
    devices = losses.table.query("kind in ('switch', 'diode')").index
    times = dict.fromkeys(devices, changes["inverter.switch_data"])
    overlap = run.losses(times, start=0.4 - 1 / 60).table["switching"].sum()
    mean_current = 91.5 * 2 / math.pi
    assert overlap == approx(3 * 5000 * mean_current * 500 * 1e-7, rel=0.01)
    # Diodes recover at the ripple's valley, up to half of its 9 A below the mean.
    recovered = (losses.table["switching"].sum() - overlap) / (3 * 5000 * 2e-3 / 100)
    assert mean_current - 4.5 < recovered < mean_current


def test_a_run_that_has_not_settled_says_so(run_netlist):
    losses = run_netlist("C1 a 0 1 ic=1\nR1 a b 1\nR2 b 0 3\n.tran 1m 1 uic").losses()
    assert "stored energy is falling" in losses.notes[0]
    assert losses.efficiency == approx(0.75)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"datasheets": {"S11": {}}}, "Did you mean 'S1'"),
        ({"datasheets": {"S1": {}, "s1": {}}}, "twice"),
        ({"datasheets": {"S1": {"rise": 1e-9}}}, "S1.*rise_time"),
        ({"datasheets": {"S1": {"turn_on_energy": 1e-6}}}, "reference_voltage"),
        ({"datasheets": {"S1": {"fall_time": 1e-9, "turn_off_energy": 1e-6}}}, "not both"),
        ({"datasheets": {"S1": {"max_temperature": 150}}}, "thermal_resistance"),
        ({"load": "I11"}, "Did you mean 'I1'"),
        ({"ambient": math.nan}, "ambient"),
    ],
)
def test_bad_input(run_netlist, options, message):
    with pytest.raises(sunwind.InputError, match=message):
        chopper(run_netlist).losses(**options)


def test_an_averaged_run_has_no_devices(open_loop):
    with pytest.raises(sunwind.InputError, match="switched"):
        sunwind.simulate(open_loop(BOOST, 24, 0.6, 20, 0.01), "averaged").losses()


def test_the_whole_run_s_peaks_stand_beside_those_of_the_last_periods(run_netlist):
    # A step charges C1 through L1 to twice the supply, with a peak current of V/√(L/C).
    run = run_netlist(
        "V1 a 0 10\nL1 a b 1m\nD1 b c d\nC1 c 0 10u\nR1 c 0 10k\n"
        "V2 g 0 PULSE(0 1 0 1n 1n 5u 10u)\nR2 g 0 1meg\n"
        ".model d D(Ron=1m Vfwd=0 Roff=1e5)\n.tran 1u 0.2 uic"
    )
    losses = run.losses()
    diode = losses.table.loc["D1"]
    assert diode.run_peak_current == approx(1, rel=2e-3)
    assert diode.run_peak_voltage == approx(10, rel=5e-3)
    assert diode.peak_current < 0.003 and diode.peak_voltage < 0.1
    shown = section(losses, run.duration)
    assert "0 s to 200 ms" in shown.text and "199.96 ms to 200 ms" in shown.text
    assert {"Peak, whole run", "Peak, last 40 µs"} <= set(shown.items[0].header)
