import math

import numpy as np
import pytest
from pytest import approx

import sunwind
from sunwind.components.wind.rectifier import rectifier_characteristic
from sunwind.models.rotor import BEST_RATIO, PEAK_CP

FIDELITIES = ["switched", "averaged"]


@pytest.fixture(scope="module")
def turbine():
    return sunwind.load("wind-turbine", {"wind.gusts": [], "wind.turbulence": 0, "wind.speed": 10})


def test_the_rotor_peaks_where_published(turbine):
    rotor = turbine.get("wind.rotor")
    assert approx((0.48, 8.1), rel=1e-4) == (PEAK_CP, BEST_RATIO)
    assert (rotor.radius, rotor.rated_speed) == approx((2.18, 52.1), rel=3e-3)


def test_the_bridge_loses_voltage_to_overlap_as_the_textbook_says():
    voltages = rectifier_characteristic(1.0, 0.0)[:201]
    for current in (0.1, 0.2):  # over the short-circuit current
        textbook = 3 * math.sqrt(3) / math.pi - 3 / math.pi * current
        assert np.interp(math.sqrt(current), np.linspace(0, 1, 201), voltages) == approx(
            textbook, rel=0.025
        )
    assert np.all(np.diff(voltages) < 0)


@pytest.mark.parametrize("wind", [5, 8, 11, 14])
@pytest.mark.parametrize("method", ["optimal-torque", "tip-speed-ratio", "hill-climbing"])
def test_trackers_find_the_peak_of_cp(turbine, method, wind):
    # It starts in another wind, so that the peak must be found.
    system = turbine.replace(
        {"wind.control": method, "wind.speed": {"steps": [9.5, wind], "at": 1, "edge": 5}}
    )
    run = sunwind.simulate(system, "averaged", duration=240)
    assert run.measure("cp", start=200).mean > 0.97 * 0.48
    assert run.energy.error < 1e-4


@pytest.mark.parametrize("control", ["optimal-torque", {"type": "fixed-duty", "duty": 0.17}])
@pytest.mark.parametrize("wind", [5, 14])
def test_both_fidelities_stay_at_the_operating_point(turbine, wind, control):
    system = turbine.replace({"wind.speed": wind, "wind.control": control})
    switched, averaged = (sunwind.simulate(system, f, duration=2) for f in FIDELITIES)
    for signal in ("rotor_speed", "v_wind", "p_wind"):
        assert averaged.at(signal, 2) == approx(averaged.at(signal, 0), rel=2e-3)
        assert switched.measure(signal, 1.5).mean == approx(averaged.at(signal, 2), rel=0.015)
    assert switched.measure("cp", 1.5).mean > (0.97 * 0.48 if control == "optimal-torque" else 0)
    assert switched.energy.error < 1e-3


def test_pitch_limits_power_and_feathers_in_a_storm(turbine):
    winds = {"steps": [12, 20, 28, 12], "every": 30, "edge": 5}
    run = sunwind.simulate(turbine.replace({"wind.speed": winds}), "averaged", duration=150)
    assert run.measure("p_rotor", 50, 60).mean == approx(12_000, rel=0.01)
    assert run.measure("rotor_speed").max < 1.2 * 52.2
    assert run.measure("p_wind", 85, 90).max < 10
    assert run.at("cp", 150) == approx(0.48, rel=0.01)


@pytest.mark.parametrize("fidelity", FIDELITIES)
def test_t10_a_still_rotor_starts_when_the_wind_returns(turbine, fidelity):
    changes = {
        "wind.speed": {"steps": [0, 12], "at": 0.3},
        "simulation.start": "rest",
        "wind.rotor.inertia": 2,
    }
    run = sunwind.simulate(turbine.replace(changes), fidelity, duration=5)
    assert np.isfinite(run.waveforms.to_numpy()).all()
    assert abs(run.at("rotor_speed", 0.3)) < 1e-3
    assert run.measure("cp", 4.5).mean > 0.47


def test_t10_no_wind_at_the_operating_point(turbine):
    run = sunwind.simulate(turbine.replace({"wind.speed": 0}), "averaged", duration=1)
    assert run.measurements == approx({"wind_tracking_efficiency": 0, "p_wind_mean": 0}, abs=1e-3)


def test_turbulence_is_seeded_and_has_its_intensity(turbine):
    wind = turbine.wind[0].replace({"turbulence": 0.1})
    long, short = (
        wind.turbulence_profile(duration).corners(duration)[1] for duration in (20_000, 10)
    )
    assert long.std() == approx(0.1, rel=0.05)
    assert short == approx(long[: len(short)])


def test_a_generator_too_weak_for_its_rotor_is_refused(turbine):
    with pytest.raises(sunwind.InputError, match="N·m at most"):
        sunwind.simulate(turbine.replace({"wind.generator.flux": 0.2}))
