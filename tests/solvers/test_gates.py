"""Gate sources as a schedule, against the same sources as states and against closed forms."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import sunwind
from sunwind.analysis.transient import RunOptions, run_solver, started_model
from sunwind.solvers.switched.solver import SwitchedSolver

LEG = """V1 in 0 10
S1 in x {upper} sw
S2 x 0 {lower} sw
L1 x out 1m
R1 out 0 5
.model sw SW(Ron=10m Roff=1meg {levels})
.tran 1u 2m uic
.meas tran current rms i(L1)
.meas tran supply avg i(V1)
"""


def both_ways(text):
    circuit = sunwind.parse_netlist("title\n" + text)
    model = started_model(circuit, circuit.duration)
    solvers = [SwitchedSolver(model, schedule_gates=scheduled) for scheduled in (True, False)]
    assert solvers[0].network.gates.size > 1 == solvers[1].network.gates.size
    return [run_solver(solver, RunOptions("test")) for solver in solvers]


@settings(max_examples=20)
@given(
    st.floats(0.1, 1.2),
    st.floats(300, 9e3),
    st.floats(0, 1e-3),
    st.floats(0, 2e3),
    st.floats(0, 0.2),
)
def test_sine_and_triangle(amplitude, frequency, delay, damping, hysteresis):
    scheduled, states = both_ways(
        LEG.format(upper="r c", lower="c r", levels=f"Vt=0 Vh={hysteresis}")
        + f"""Vr r 0 SIN(0.05 {amplitude} {frequency} {delay} {damping} 30)
        Vc c 0 PULSE(-1 1 0 49u 50u 1u 100u)
        Rr r 0 100
        .meas tran mean avg v(r)
        .meas tran error rms v(r,c)
        .meas tran peak max v(r,c)
        .meas tran power avg par('v(r)*i(Vr)')"""
    )
    assert scheduled.measurements == approx(states.measurements, rel=2e-6, abs=1e-8)
    assert scheduled.energy.supplied == approx(states.energy.supplied, rel=2e-6)
    assert scheduled.energy.error < 1e-8


def test_a_floating_drive_behind_a_divider():
    scheduled, states = both_ways(
        LEG.format(upper="g x", lower="h 0", levels="Vt=2.5")
        + """Vg d x PULSE(0 10 0 1u 1u 39u 100u)
        Ra d g 1k
        Rb g x 1k
        Vh h 0 PULSE(5 0 0 1u 1u 39u 100u)
        .meas tran gate avg v(g)
        .meas tran size rms v(g)
        .meas tran top max v(g)
        .meas tran now find v(g) at=100.25u"""
    )
    assert scheduled.measurements == approx(states.measurements, rel=1e-5)
    assert scheduled.measure("v(x)").mean == approx(4.0, rel=3e-3)
    assert not scheduled.findings


@pytest.mark.parametrize(
    ("pulse", "levels", "share"),
    [
        ("0 5", "Vt=0", 0.42),
        ("0 5", "Vt=5", 0.40),
        ("0 5", "Vt=2.5 Vh=2.5", 0.0),
        ("0 5", "Vt=2.5 Vh=2", 0.41),
    ],
)
def test_a_control_that_rests_on_the_threshold(pulse, levels, share):
    """As in ngspice, reaching the threshold is crossing it, unless there is hysteresis."""
    runs = both_ways(
        f"""V1 in 0 1
        Vg g 0 PULSE({pulse} 0 1u 1u 40u 100u)
        S1 in x g 0 sw
        R1 x 0 1
        .model sw SW(Ron=1u {levels})
        .tran 1u 1m uic
        .meas tran share avg v(x)"""
    )
    assert [run.measurements["share"] for run in runs] == approx([share] * 2, abs=1e-5)


def test_a_sine_that_barely_reaches_the_threshold(run_netlist):
    run = run_netlist(
        "V1 a 0 1\nVs s 0 SIN(0 1 50)\nS1 a b s 0 sw\nR1 b 0 1\n"
        ".model sw SW(Ron=1u Vt=0.99999)\n.tran 1m 0.1"
    )
    assert run.measure("v(b)").mean == approx(math.acos(0.99999) / math.pi, rel=1e-3)


def test_a_source_that_feedback_also_reads_stays_a_state(run_netlist):
    run = run_netlist(
        LEG.format(upper="c out", lower="out c", levels="Vt=0 Vh=0.05")
        + "Vc c 0 PULSE(2 3 0 49u 50u 1u 100u)"
    )
    assert not run._replay.solver.network.gate_drive.sources
    assert run.measure("v(out)", start=1e-3).mean == approx(2.5, abs=0.5)
