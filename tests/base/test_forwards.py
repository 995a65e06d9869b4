"""Programs that follow the first release's recipes, in its own names, still run."""

import importlib
from typing import Literal

import pytest

import sunwind
from sunwind.base.forwards import FORWARDS


@pytest.mark.parametrize("old", FORWARDS)
def test_each_forward_arrives(old):
    module, _, name = old.partition(":")
    found = importlib.import_module(f"sunwind.{module}")
    if "." in name:
        kind, member = name.split(".")
        assert hasattr(getattr(found, kind), member)
        return
    home, _, new = FORWARDS[old].partition(":")
    home = importlib.import_module(f"sunwind.{home}")
    names = {name: new} if name else {n: n for n in vars(home) if not n.startswith("_")}
    # A submodule that has a forward is a module of its own once imported, and has its own case.
    names = {was: now for was, now in names.items() if f"{module}.{was}" not in FORWARDS}
    assert all(getattr(found, was) is getattr(home, now) for was, now in names.items())


def test_an_unknown_name_is_still_an_error():
    with pytest.raises(ImportError):
        from sunwind.system.pv import Nothing  # noqa: F401
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("sunwind.system.nothing")


def test_the_recipe_for_a_controller():
    from sunwind.base.parameters import Volts
    from sunwind.base.signal import Signal, as_signal
    from sunwind.controllers.control import Curve, Harvest, Stage
    from sunwind.controllers.tracker import InputVoltageControl

    class Constant(InputVoltageControl):
        type: Literal["released-constant"] = "released-constant"
        voltage: Volts

        def wanted_voltage(self, stage: Stage, harvest: Harvest) -> Signal:
            assert stage.harvest is harvest
            assert stage.plant.duration == 1
            return as_signal(self.voltage)

        def settles_at(self, curve: Curve) -> float:
            return self.voltage

    class Lower(Constant):
        type: Literal["released-lower"] = "released-lower"

        def wanted_voltage(self, stage, harvest):
            return super().wanted_voltage(stage, harvest) - 10

    for kind, voltage in ((Constant, 170), (Lower, 160)):
        system = sunwind.load("pv-mppt", {"pv.control": kind(voltage=170)})
        run = sunwind.simulate(system, "averaged", duration=1)
        assert run.at("v_pv", 0.9) == pytest.approx(voltage, abs=0.1)


def test_the_recipe_for_a_tracker():
    from sunwind.base.numerics import clip

    from sunwind.controllers.tracker import Search, Tracker, move

    class Toward(Search):
        def step(self):
            move(self, clip(165 - self.reference, -self.step_size, self.step_size))

    class Walker(Tracker):
        type: Literal["released-walker"] = "released-walker"
        search = Toward

    run = sunwind.simulate(sunwind.load("pv-mppt", {"pv.control": Walker()}), "averaged")
    assert run.at("v_pv", 4) == pytest.approx(165, abs=0.1)
