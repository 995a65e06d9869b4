import math

import control as ct
import numpy as np
import pytest

import sunwind
from sunwind.components.wind import Wind
from sunwind.tuning.margins import bode

s = ct.tf("s")


def assert_linear_follows_switched(tuning, within):
    step = tuning.step
    assert np.sqrt(np.mean((step["linear"] - step["switched"]) ** 2)) < within


@pytest.fixture(scope="module")
def tuned():
    return sunwind.tune(sunwind.load("high-step-up"))


def test_the_example_has_the_gains_that_tune_finds(tuned):
    control = sunwind.load("high-step-up").source[0].control
    found = tuned.kp, tuned.ki, tuned.kd
    assert (control.kp, control.ki, control.kd) == pytest.approx(found, rel=2e-3)
    assert len(tuned.corners) == 10
    assert tuned.corners["stable"].all()
    assert_linear_follows_switched(tuned, 0.03)


def test_the_worst_corner_holds_when_switched(tuned):
    changes = dict(part.split(" = ") for part in tuned.worst_corner.split(", "))
    run = sunwind.simulate(sunwind.load("high-step-up", changes), duration=0.6)
    assert run.measure("vout", start=0.5).peak_to_peak < 1


def test_the_gain_margin_is_where_the_switched_loop_breaks_into_oscillation():
    system = sunwind.load("high-step-up", {"source.voltage": 15, "measure": {}})
    checked = sunwind.tune(system, check=True, corners={})
    swings = []
    for share in (0.9, 1.1):
        factor = share * 10 ** (checked.margins.gain_margin_db / 20)
        gains = {f"source.control.{k}": factor * getattr(checked, k) for k in ("kp", "ki", "kd")}
        raised = system.replace(gains | {"simulation.start": "operating-point"})
        swings.append(sunwind.simulate(raised, duration=0.2).measure("duty", 0.19).peak_to_peak)
    assert swings[0] < 1e-3 < 0.02 < swings[1]


@pytest.mark.parametrize(
    ("kp", "ki", "speed", "margin"), [(8.2417e-4, 0.2770, 1052, 72.3), (0.0033, 1.1081, 4026, 85.2)]
)
def test_published_inverter_gains(kp, ki, speed, margin):
    changes = {"inverter.current_loop": {"kp": kp, "ki": ki}, "inverter.switch_resistance": 1e-6}
    system = sunwind.load("grid-inverter", changes)
    found = sunwind.tune(system, loop="current", check=True, delay=0).margins
    assert math.tau * found.crossover_hz == pytest.approx(speed, abs=0.6)
    assert found.phase_margin_deg == pytest.approx(margin, abs=0.06)


@pytest.mark.parametrize(
    ("name", "loop", "crossover", "margin"),
    [
        ("high-step-up", None, 10, 85),
        ("high-step-up", None, 700, 50),
        ("pv-mppt", None, 150, 50),
        ("grid-inverter", "current", 400, 65),
        ("grid-inverter", "bus", 30, 60),
        ("grid-inverter", "pll", 15, 70),
    ],
)
def test_a_feasible_request_is_met(name, loop, crossover, margin):
    request = {"loop": loop, "crossover": crossover, "phase_margin": margin, "corners": {}}
    tuning = sunwind.tune(sunwind.load(name), **request)
    assert tuning.request_met
    assert tuning.margins.crossover_hz == pytest.approx(crossover, rel=0.02)
    assert tuning.margins.phase_margin_deg == pytest.approx(margin, abs=1)
    at = 1j * math.tau * crossover
    gain = tuning.controller(at) * tuning.plant(at) * np.exp(-at * tuning.delay)
    assert gain == pytest.approx(-np.exp(1j * math.radians(margin)), abs=0.02)
    assert_linear_follows_switched(tuning, 0.04)


@pytest.mark.parametrize("slowing", [1, 4])
def test_the_bus_loop_keeps_to_a_fifth_of_the_current_loop(slowing):
    inner = {"kp": 0.0025 / slowing, "ki": 2 / slowing**2}
    system = sunwind.load("grid-inverter", {"inverter.current_loop": inner})
    current = sunwind.tune(system, loop="current", check=True, delay=0).margins.crossover_hz
    bus = sunwind.tune(system, loop="bus").margins.crossover_hz
    assert bus == pytest.approx(current / 5, rel=0.01)


def test_the_pll_stays_below_the_grids_frequency():
    tuning = sunwind.tune(sunwind.load("grid-inverter"), loop="pll")
    assert tuning.margins.crossover_hz == pytest.approx(30, rel=0.01)


def test_a_turbines_loop_keeps_to_the_limit_of_its_harvest(monkeypatch):
    harvests, connect = [], Wind.connect
    monkeypatch.setattr(Wind, "connect", lambda *a: harvests.append(a[-1]) or connect(*a))
    tuning = sunwind.tune(sunwind.load("hybrid-12kw"), loop="wind")
    speed = math.tau * tuning.margins.crossover_hz
    assert speed == pytest.approx(harvests[0].max_bandwidth, rel=0.01)


def test_an_open_crossover_gives_moderate_overshoot():
    tuning = sunwind.tune(sunwind.load("hybrid-12kw"), loop="pv")
    assert tuning.overshoot_percent <= 25
    assert tuning.step["switched"].max() < 1.3
    assert tuning.corners["stable"].all()


def test_an_impossible_request_says_what_can_be_had():
    system = sunwind.load("grid-inverter")
    tuning = sunwind.tune(system, loop="current", crossover="2 kHz", phase_margin=70)
    assert not tuning.request_met
    # An integrator behind 50 µs of delay has 90° − 36° at 2 kHz.
    assert "nearest margin is 54°" in tuning.notes[0]
    assert tuning.margins.phase_margin_deg == pytest.approx(70, abs=1)


def test_a_netlist_is_tuned_over_its_parameters(circuits):
    circuit = sunwind.load(circuits / "high_step_up.cir")
    tuning = sunwind.tune(circuit, gate="Vg", output="v(out,b)", corners={"rload": [400, 800]})
    assert list(tuning.corners["corner"][1:]) == ["rload = 400", "rload = 800"]
    assert tuning.corners["stable"].all()
    assert_linear_follows_switched(tuning, 0.03)


def test_t12_a_right_half_plane_zero_keeps_the_phase_falling():
    plant = 96 * (1 - s / 1e4) / (1 + s / 1e4 + s**2 / 2e3**2)
    speeds = np.geomspace(10, 1e6, 200)
    phase = bode(plant, speeds)[1]
    assert phase[0] == pytest.approx(0, abs=1)
    assert phase[-1] == pytest.approx(-270, abs=1)
    assert (np.diff(phase) < 0).all()
    # Asked only above the resonance, it is still on the branch that starts from zero.
    assert bode(plant, speeds[150:])[1] == pytest.approx(phase[150:])
    assert bode((1 + s) / s**3, np.array([1e-3, 1]))[1] == pytest.approx([-270, -225], abs=0.1)


def test_t12_delay_is_exact():
    found = sunwind.margins(100 / s, delay=5e-3)
    assert found.phase_margin_deg == pytest.approx(90 - math.degrees(0.5), abs=0.01)
    assert found.gain_margin_db == pytest.approx(20 * math.log10(math.pi), abs=0.01)
    assert bode(100 / s, np.array([1, 1e4]), 5e-3)[1][1] == pytest.approx(-90 - math.degrees(50))
    assert not sunwind.margins(100 / s, delay=16e-3).stable


def test_t12_the_worst_of_several_crossovers_is_reported():
    loop = 30 / s * (1 + s / 300) / (1 + s / 2e4 + s**2 / 1e6)
    _, phases, _, _, crossovers, _ = ct.stability_margins(loop, returnall=True)
    assert len(crossovers) == 3
    found = sunwind.margins(loop)
    assert found.phase_margin_deg == pytest.approx(np.abs(phases).min(), abs=0.1)
    assert math.tau * found.crossover_hz == pytest.approx(crossovers[-1], rel=1e-3)


@pytest.mark.parametrize(("speed", "curtailed"), [(5, False), (8, True)])
def test_a_loop_that_is_not_in_charge_is_not_passed_in_silence(speed, curtailed):
    system = sunwind.load("desalination", {"wind.speed": speed})
    tuning = sunwind.tune(system, loop="wind", check=True, corners={})
    assert any("does not follow" in note for note in tuning.notes) == curtailed
