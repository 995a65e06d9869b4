"""Where a program's own control law is taken to settle, against where it does in time."""

import gc
from typing import Literal

import pytest

import sunwind
from sunwind import Topic
from sunwind.extend import Block, Control, MpptAlgorithm, Number, Tracker, clip, move


class Silent(Control):
    type: Literal["test-silent"] = "test-silent"

    def build(self, stage):
        return 0.6


class Held(Silent):
    type: Literal["test-held"] = "test-held"

    def held_duty(self):
        return 0.6


class Integrator(Block):
    voltage: float
    duty: float
    duty_rate: float

    def step(self):
        self.duty_rate = 0.5 * (60 - self.voltage)


class Regulator(Control):
    type: Literal["test-regulator"] = "test-regulator"

    def build(self, stage):
        law = stage.builder.diagram.add(f"{stage.name}.law", Integrator, stage.period)
        law.set(voltage=stage.builder.mean_voltage(stage.bus, stage.period))
        return law["duty"]

    def bus_voltage(self):
        return 60.0


def stage(control):
    converter = sunwind.Boost(frequency="50k", inductance="200u", input_capacitance="100u")
    return sunwind.System(
        source={"voltage": 24, "resistance": 0.2, "converter": converter, "control": control},
        bus={"voltage": 50, "capacitance": "100u"},
        load={"resistance": 20},
    )


def assumes(result):
    return any(note.topic is Topic.ASSUMPTION and "settles" in note for note in result.notes)


@pytest.mark.parametrize(("law", "volts"), [(Held, 60 / (1 + 0.2 / 3.2)), (Regulator, 60)])
def test_a_law_that_says_where_it_settles(law, volts):
    steady, run = sunwind.steady_state(stage(law())), sunwind.simulate(stage(law()), duration=0.5)
    assert steady.measure("vout").mean == pytest.approx(volts, rel=2e-3)
    assert run.measure("vout", 0.49).mean == pytest.approx(volts, rel=2e-3)
    assert not assumes(steady)


def test_one_that_does_not_earns_a_note():
    assert assumes(sunwind.steady_state(stage(Silent())))
    array = sunwind.load("pv-mppt", {"site.weather": "miami", "load": {"kw": 1}})
    array = array.replace({"source": (), "bus.voltage": 400, "pv.irradiance": 1000})
    assert not assumes(sunwind.size(array))
    assert assumes(sunwind.size(array.replace({"pv.control": Silent()})))


def test_the_latest_definition_of_a_law_is_kept():
    def define(parent):
        class Draft(parent):
            type: Literal["test-draft"] = "test-draft"

    for parent in (Control, Tracker):
        define(parent)
        gc.collect()
        assert Control.variants()["test-draft"].__base__ is parent


def test_a_law_that_returns_no_duty_is_refused():
    class Mute(Silent):
        def build(self, stage):
            pass

    with pytest.raises(sunwind.InputError, match=r"Mute\.build must return the duty"):
        sunwind.simulate(stage(Mute()), duration=0.01)


def test_a_tracker_s_key_reaches_its_search():
    class Approach(MpptAlgorithm):
        target: float

        def step(self):
            move(self, clip(self.target - self.voltage, -10.0, 10.0))

    class Seeker(Tracker):
        type: Literal["test-seeker"] = "test-seeker"
        search = Approach
        target: Number

    run = sunwind.simulate(sunwind.load("pv-mppt", {"pv.control": Seeker(target=170)}), "averaged")
    assert run.at("v_pv", 4) == pytest.approx(170, abs=0.1)
