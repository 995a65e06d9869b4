import numpy as np
import pytest
from pytest import approx

import sunwind

FIDELITIES = ["switched", "averaged"]


@pytest.fixture(scope="module")
def array():
    return sunwind.load("pv-mppt", {"pv.irradiance": 1000})


def efficiency(run, start, stop=None):
    return run.measure("p_pv", start, stop).mean / run.measure("p_pv_available", start, stop).mean


@pytest.mark.parametrize("fidelity", FIDELITIES)
@pytest.mark.parametrize(
    ("control", "least"),
    [
        ("perturb-observe", 0.995),
        ({"type": "perturb-observe", "acts_on": "duty"}, 0.995),
        ("incremental-conductance", 0.995),
        ("fuzzy", 0.995),
        ("global-scan", 0.995),
        ("fraction-voc", 0.97),
        ("fraction-isc", 0.97),
    ],
)
def test_trackers_in_steady_sun(array, control, least, fidelity):
    for irradiance, temperature in ((1000, 25), (400, 55)):
        changes = {
            "pv.control": control,
            "pv.irradiance": irradiance,
            "pv.cell_temperature": temperature,
        }
        run = sunwind.simulate(array.replace(changes), fidelity, duration=1.6)
        assert least < efficiency(run, 1.2) <= 1 + 1e-9
        assert run.measurements["pv_tracking_efficiency"] == approx(efficiency(run, 0), rel=1e-3)
        assert run.energy.error < 1e-4


@pytest.mark.parametrize("fidelity", FIDELITIES)
def test_the_scan_finds_the_peak_that_climbing_misses(fidelity):
    system = sunwind.load("partial-shading")
    assert efficiency(sunwind.simulate(system, fidelity), 2.5) > 0.995
    assert (
        efficiency(
            sunwind.simulate(system.replace({"pv.control": "perturb-observe"}), fidelity), 2.5
        )
        < 0.75
    )


@pytest.mark.parametrize("fidelity", FIDELITIES)
@pytest.mark.parametrize("control", ["perturb-observe", "incremental-conductance", "fuzzy"])
def test_t10_tracking_starts_when_the_sun_returns(array, control, fidelity):
    night = {"steps": [0, 1e-17, 1, 800], "every": 0.2}
    run = sunwind.simulate(
        array.replace({"pv.irradiance": night, "pv.control": control}), fidelity, duration=2.5
    )
    assert np.isfinite(run.waveforms.to_numpy()).all()
    assert efficiency(run, 2.2) > 0.995


def test_t11_drift_under_rising_sun_is_measured_and_ends(array):
    changes = {
        "pv.irradiance": {"ramp": [200, 1000], "start": 0.2, "over": 1},
        "simulation.start": "operating-point",
    }
    run = sunwind.simulate(array.replace(changes), "averaged", duration=3)
    assert efficiency(run, 0.9, 1.2) < 0.99
    assert run.measurements["pv_tracking_efficiency"] < 0.99
    assert efficiency(run, 2.6) > 0.995


def test_sensor_errors_are_seeded_and_cost_power(array):
    def run(**sensors):
        return sunwind.simulate(array.replace({"pv.control.sensors": sensors}), duration=2)

    clean, first, again, other = run(), *(run(current_noise=0.5, seed=seed) for seed in (1, 1, 2))
    assert first.measurements == again.measurements != other.measurements
    assert efficiency(first, 1) < efficiency(clean, 1)
    biased = array.replace(
        {"pv.control": {"type": "fraction-voc", "sensors": {"voltage_gain_error": "2 %"}}}
    )
    assert sunwind.simulate(biased, duration=0.3).at("v_pv", 0.3) == approx(
        0.8 * 217.8 / 1.02, rel=1e-3
    )


@pytest.mark.parametrize("fidelity", FIDELITIES)
def test_sources_and_converters_recombine(array, fidelity):
    module, common = array.get("pv.module"), {"frequency": 20e3, "input_capacitance": 470e-6}
    step_up = (
        sunwind.load("high-step-up").get("source.converter").replace({"input_capacitance": 1e-3})
    )
    arrays = [
        {"name": "roof", "series": 10, "converter": {"type": "buck", "inductance": 2e-3, **common}},
        {
            "name": "shed",
            "series": 6,
            "converter": {"type": "buck-boost", "inductance": 2e-3, **common},
        },
        {"name": "lamp post", "series": 1, "converter": step_up},
    ]
    system = sunwind.System(
        pv=[each | {"module": module, "control": "perturb-observe"} for each in arrays],
        source={"voltage": 220, "resistance": 0.5},
        bus={"capacitance": 1e-3},
        simulation={"duration": 0.3, "start": "operating-point"},
    )
    run = sunwind.simulate(system, fidelity)
    for each in arrays:
        assert run.measurements[f"{each['name']}_tracking_efficiency"] > 0.99
    assert run.energy.error < 1e-3
