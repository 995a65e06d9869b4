import numpy as np
import pytest
from pytest import approx

import sunwind

FIDELITIES = ["switched", "averaged"]


@pytest.fixture(scope="module")
def buck():
    converter = {
        "type": "buck",
        "frequency": 20e3,
        "inductance": 200e-6,
        "output_capacitance": 200e-6,
    }
    control = {"type": "voltage", "reference": 12, "ki": 8, "kp": 0.002, "soft_start": 0.02}
    return sunwind.System(
        simulation={"duration": 0.3},
        source={"voltage": 24, "converter": converter, "control": control},
        load={"resistance": 2},
    )


@pytest.mark.parametrize("fidelity", FIDELITIES)
def test_high_step_up_example_stays_within_five_percent(fidelity):
    run = sunwind.simulate(sunwind.load("high-step-up"), fidelity)
    output = run.measure("vout", start=0.1)
    assert 190 < output.min < output.max < 210
    assert (output.min, output.max) == approx(
        (run.measurements["vout_min"], run.measurements["vout_max"])
    )
    assert {"time", "vin", "vout", "duty"} <= set(run.waveforms)
    assert (run.at("vin", 0.5), run.at("vin", 0.5005), run.at("vin", 0.501)) == approx(
        (15, 27.5, 40)
    )


def test_random_input_stays_within_five_percent():
    profile = {"random": [15, 40], "every": 0.02, "edge": 1e-3, "seed": 3}
    run = sunwind.simulate(sunwind.load("high-step-up", {"source.voltage": profile}), duration=0.5)
    assert 190 < run.measurements["vout_min"] < run.measurements["vout_max"] < 210


@pytest.mark.parametrize("fidelity", FIDELITIES)
def test_t2_events_and_samples_come_once_and_on_time(buck, fidelity):
    class Witness:
        period = 1e-3

        def __init__(self):
            self.seen = []

        def update(self, time, vout, iout):
            self.seen.append((time, vout / iout if iout else 0))
            return 0.4 + len(self.seen) * 1e-4

    witness = Witness()
    steps = {0.07: 3, 0.13: 4, 0.29: 5}
    events = [{"at": at, "set": "load.resistance", "to": ohms} for at, ohms in steps.items()]
    changes = {"source.control": witness, "event": events, "simulation.output_step": 1e-3}
    run = sunwind.simulate(buck.replace(changes), fidelity)
    samples = np.arange(301)
    assert [time for time, _ in witness.seen] == approx(samples * 1e-3, abs=1e-12)
    assert run.waveforms["time"].tolist() == (samples / 1000).tolist()
    assert run.waveforms["duty"].to_numpy() == approx(0.4 + (samples + 1) * 1e-4)
    for at, ohms in steps.items():
        assert run.at("vout / iout", at - 1e-9) == approx(ohms - 1)
        assert run.at("vout / iout", at) == approx(ohms)
    assert len(witness.seen) == 301  # Those questions were answered without calling it again.


@pytest.mark.parametrize("fidelity", FIDELITIES)
def test_t6_energy_balances_through_a_step(buck, fidelity):
    event = {"at": 0.1, "set": "source.control.reference", "to": "18 V"}
    run = sunwind.simulate(buck.replace({"event": event}), fidelity)
    assert run.measurements["vout_mean"] == approx(18, rel=1e-3)
    assert run.energy.error < 1e-4
    assert run.energy.delivered == approx(run.measure("vout^2 / 2").integral, rel=1e-5)
    assert run.energy.stored == approx(200e-6 * (18**2 + run.at("il", 0.3) ** 2) / 2, rel=5e-3)


@pytest.mark.parametrize("fidelity", FIDELITIES)
def test_the_integrator_does_not_wind_up(buck, fidelity):
    sag = {"steps": [24, 8, 24], "at": [0.1, 0.2], "edge": 0.01}
    run = sunwind.simulate(buck.replace({"source.voltage": sag}), fidelity)
    assert run.measure("duty", 0.12, 0.2).min == approx(0.9)
    assert run.measure("vout", 0.2).max < 12.6


def test_feedforward_and_soft_start_do_their_jobs(buck):
    stepped = buck.replace({"source.voltage": {"steps": [24, 36], "at": 0.1, "edge": 2e-3}})
    fed, unfed = (
        sunwind.simulate(stepped.replace({"source.control.feedforward": f})) for f in (True, False)
    )
    assert fed.measure("vout", 0.1).max < 12.2 < 15 < unfed.measure("vout", 0.1).max
    assert fed.at("vout", 0.01) == approx(6, rel=0.02)


@pytest.mark.parametrize("fidelity", FIDELITIES)
def test_a_ramped_load_and_a_set_power(buck, fidelity):
    loads = [{"resistance": {"ramp": [2, 4], "over": 0.1}}, {"name": "fan", "kw": 0.012}]
    run = sunwind.simulate(
        buck.replace(
            {"load": loads, "source.resistance": 0.1, "source.converter.input_capacitance": 1e-3}
        ),
        fidelity,
    )
    assert run.measure("i_load1", 0.25).mean == approx(3, rel=2e-3)
    assert run.measure("p_fan", 0.25).mean == approx(12, rel=2e-3)
    assert run.energy.error < 1e-4


@pytest.mark.parametrize("fidelity", FIDELITIES)
def test_a_python_controllers_mistakes_reach_its_author(buck, fidelity):
    class Raises:
        def update(self, time):
            return 0.5 if time < 1e-3 else {}["oops"]

    class Forgets:
        def update(self):
            pass

    class Misspells:
        def update(self, v_out):
            return 0.5

    for controller, error, text in [
        (Raises, KeyError, "oops"),
        (Forgets, sunwind.SimulationError, "Forgets.update gave None"),
        (Misspells, sunwind.InputError, "Did you mean 'vout'"),
    ]:
        with pytest.raises(error, match=text):
            sunwind.simulate(buck.replace({"source.control": controller}), fidelity)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"event": {"at": 0.1, "set": "source.converter.inductance", "to": 1}}, "cannot change"),
        ({"event": {"at": 0.1, "set": "load.resistence", "to": 1}}, "resistance"),
        ({"load.resistance": "1M"}, "meg"),
        ({"source.control": None}, "control"),
        ({"measure.x": {"signal": "vuot"}}, "measure.x.*Did you mean 'vout'"),
    ],
)
def test_bad_systems_are_refused(buck, changes, cause):
    with pytest.raises(sunwind.InputError, match=f"(?i){cause}"):
        sunwind.simulate(buck.replace(changes))
