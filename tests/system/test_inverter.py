import math

import numpy as np
import pytest
from pytest import approx

import sunwind

FIDELITIES = ["switched", "averaged"]
LCL = {
    "inductance": 0.41125e-3,
    "capacitance": 60e-6,
    "grid_inductance": 0.2e-3,
    "resistance": 0.01,
}


@pytest.fixture(scope="module")
def inverter():
    return sunwind.load("grid-inverter", {"measure": {}})


def test_distortion_of_sine_triangle_pwm():
    run = sunwind.simulate(sunwind.load("grid-inverter"))
    assert run.measurements["current_thd"] == approx(0.0770, abs=5e-4)
    assert run.measurements["voltage_thd"] == approx(1.076, abs=5e-3)
    assert run.measurements["current_thd_to_50th"] < 0.003
    assert math.sqrt(2) * run.harmonics("i_grid_a").rms[1] == approx(91.5, rel=2e-3)
    assert run.ieee_519.passed
    assert {"vbus", "p_grid", "i_grid_a"} <= set(run.waveforms)


def test_a_square_waves_spectrum_has_no_aliases(run_netlist):
    lines = "V1 a b PULSE(-1 1 0 1n 1n 9.999999m 20m)\n"
    lines += "V2 b 0 SIN(0 0.1 {16384*50+150})\nR1 a 0 1\n.tran 1u 50m"
    harmonics = run_netlist(lines).harmonics("v(a)", 50)
    assert harmonics.cycles == 2
    assert harmonics.rms[1:8] == approx(
        [math.sqrt(8) / math.pi * (h % 2) / h for h in range(1, 8)], abs=1e-4
    )
    assert harmonics.thd() == approx(math.sqrt((1 + 0.005) * math.pi**2 / 8 - 1), rel=1e-4)
    verdict = harmonics.ieee_519()
    assert (verdict.passed, verdict.worst_order, verdict.worst_limit) == (False, 35, 0.003)


@pytest.mark.parametrize("fidelity", FIDELITIES)
@pytest.mark.parametrize(
    "changes",
    [
        {"inverter.modulation": "space-vector", "bus.voltage": 310},
        {"inverter.modulation": "third-harmonic", "bus.voltage": 310, "inverter.kvar": 0},
        {"inverter.filter": LCL},
        {"inverter.filter.capacitance": 60e-6, "grid.inductance": 0.3e-3, "grid.resistance": 0.02},
        {"inverter.filter.capacitance": 60e-6},
        {"grid.inductance": 0.5e-3, "grid.resistance": 0.05, "grid.phase": 40},
    ],
)
def test_filters_grids_and_modulations_hold_their_operating_point(inverter, changes, fidelity):
    system = inverter.replace(
        {"source.power": 20e3, "simulation.start": "operating-point"} | changes
    )
    run = sunwind.simulate(system, fidelity, duration=0.2)
    bus = run.measure("vbus")
    assert (bus.min, bus.max) == approx((system.bus.voltage,) * 2, rel=0.02)
    assert run.measurements["p_grid_mean"] == approx(20e3, rel=0.03)
    reactance = math.tau * 60 * system.grid.inductance
    assert run.measure("q_grid", 0.1).mean == approx(
        -3 * reactance * run.measurements["i_grid_rms"] ** 2, abs=250
    )
    assert run.harmonics("i_grid_a").thd(50) < 0.01
    assert run.energy.error < 1e-6


def test_an_lcl_filter_takes_the_ripple_away(inverter):
    assert sunwind.simulate(inverter.replace({"inverter.filter": LCL})).grid_harmonics.thd() < 0.015


def test_dead_time_adds_the_fifth_harmonic_of_a_square_wave(inverter):
    weak = {
        "inverter.current_loop": {"kp": 2e-4, "ki": 0.02},
        "inverter.bus_loop": {"kp": 0.1, "ki": 1},
    }
    steady = {
        "source.power": 23e3,
        "simulation.start": "operating-point",
        "inverter.filter.inductance": 2e-3,
    }
    run = sunwind.simulate(
        inverter.replace(weak | steady | {"inverter.dead_time": 2e-6}), duration=1
    )
    # Its voltage drives the filter at six times the frequency, as seen from the decoupled frame.
    voltage = 4 / math.pi * 500 * 2e-6 * 5e3 / 5 / math.sqrt(2)
    assert run.grid_harmonics.rms[5] == approx(voltage / (6 * math.tau * 60 * 2e-3), rel=0.1)


@pytest.mark.parametrize("fidelity", FIDELITIES)
def test_reactive_power_and_steps_of_phase_and_frequency(inverter, fidelity):
    events = [
        {"at": 0.1, "set": "inverter.kvar", "to": 8},
        {"at": 0.2, "set": "grid.phase", "to": 20},
        {"at": 0.3, "set": "grid.frequency", "to": 59},
    ]
    run = sunwind.simulate(inverter.replace({"event": events}), fidelity, duration=0.7)
    assert run.measure("q_grid", 0.6).mean == approx(8000, rel=0.01)
    assert run.at("pll_frequency", 0.7) == approx(59, abs=1e-3)
    assert run.harmonics("v_grid_a").thd() < 1e-3


@pytest.mark.parametrize("fidelity", FIDELITIES)
def test_t9_a_sag_saturates_the_loop_and_it_recovers(inverter, fidelity):
    sag = {"steps": [208, 104, 208], "at": [0.2, 0.3], "edge": 2e-3}
    run = sunwind.simulate(inverter.replace({"grid.voltage": sag}), fidelity, duration=0.5)
    limit = 1.1 * 25e3 / (1.5 * 169.83)
    assert run.measure("id", 0.22, 0.3).mean == approx(limit, rel=0.01)
    assert run.measure("id").max < 1.25 * limit
    assert run.measure("vbus").max < 1.26 * 500
    assert run.measure("vbus", 0.3).min > 0.97 * 500
    assert run.measure("vbus", 0.45).mean == approx(500, rel=1e-3)


def test_an_inverter_on_a_stiff_bus_follows_its_set_power(inverter):
    system = inverter.replace({"source": {"voltage": 500}, "inverter.power": "10 kW"})
    assert sunwind.simulate(system).measurements["p_grid_mean"] == approx(10e3, rel=2e-3)


def test_a_bus_too_low_for_the_grid_is_refused(inverter):
    with pytest.raises(sunwind.InputError, match="at least 340 V"):
        sunwind.simulate(inverter.replace({"bus.voltage": 310}))


def test_the_hybrid_agrees_across_fidelities():
    switched, averaged = (sunwind.simulate(sunwind.load("hybrid-12kw"), f) for f in FIDELITIES)
    signals = ["p_pv", "p_wind", "p_grid", "rotor_speed", "vbus"]
    fine, coarse = (run.measure_windows(*signals, windows=30) for run in (switched, averaged))
    for signal in signals:
        assert coarse[signal, "mean"].to_numpy() == approx(
            fine[signal, "mean"].to_numpy(), rel=0.02
        )
    for run in (switched, averaged):
        assert {*signals, "i_grid_a"} <= set(run.waveforms)
        assert run.measurements["vbus_mean"] == approx(500, rel=0.01)
        assert run.measurements["power_factor"] > 0.99
        assert run.energy.error < 1e-3
        assert np.isfinite(run.waveforms.to_numpy()).all()
