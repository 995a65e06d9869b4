"""A program's own components, beyond the manual's examples: night, curtailment and mistakes."""

import gc
import math
from typing import ClassVar

import numpy as np
import pytest

import sunwind
from sunwind import InputError, SimulationError, Topic
from sunwind.components.protocol.component import OTHER_TABLES
from sunwind.extend import Block, Component, CurveSource, Number, Ohms, Storage, VaryingNumber

STAGE = {"frequency": "20k", "inductance": "1m", "input_capacitance": "220u"}
TRACKED = {"converter": {"type": "boost", **STAGE}, "control": "perturb-observe"}
BUS = {"voltage": 120, "capacitance": "2m"}


class Absorber(Block):
    """An EMF of 64 V in full sun, behind 2 Ω: 512 W at 32 V."""

    sun: float
    cut_in: float
    voltage: float
    current: float
    resistance: float = 2.0

    def step(self):
        emf = 0.064 * self.sun if self.sun >= self.cut_in else 0.0
        self.current = max(emf - self.voltage, 0.0) / self.resistance


class Forgetful(CurveSource):
    """It lacks `hourly_conditions`."""

    table = "test_forgetful"
    equations = Absorber
    rated: ClassVar = {"sun": 1000.0}

    sun: VaryingNumber = 1000.0
    cut_in: Number = 0.0


class Collector(Forgetful):
    table = "test_collector"

    def hourly_conditions(self, site):
        hour = np.arange(8760) % 24
        daily = np.maximum(np.sin((hour - 6) * math.pi / 12), 0.0)
        return {"sun": 1000 * daily * np.linspace(0.5, 1.0, 8760)}


def cabin(collector=(), **tables):
    given = {
        "site": {"weather": "miami"},
        "bus": BUS,
        "battery": {"kwh": 5, "voltage": 48, "converter": STAGE | {"input_capacitance": "1m"}},
        "load": {"kw": 0.1},
    }
    return sunwind.System(test_collector=TRACKED | dict(collector), **given | tables)


def test_a_day_through_dawn_and_dusk_yields_what_the_year_does():
    system = cabin()
    hourly = sunwind.size(system).hourly
    expected = hourly["test_collector_kw"][hourly["time"].str.startswith("06-21")].mean()
    day = sunwind.simulate(system, "averaged", day="06-21")
    assert day.measure("p_test_collector").mean == pytest.approx(1e3 * expected, rel=0.02)


def test_it_is_curtailed_to_the_load_when_the_battery_is_full():
    system = cabin().replace({"battery.start_soc": 1.0})
    run = sunwind.simulate(system, "averaged", duration=3)
    assert run.measure("p_test_collector", 2.5).mean == pytest.approx(100, rel=0.02)
    assert run.measure("v_test_collector", 2.5).mean == pytest.approx(60.7, rel=0.01)
    assert run.measure("vbus", 2.5).peak_to_peak < 0.1


def test_a_threshold_that_the_map_smears_earns_a_note():
    class Switching(Collector):
        table = "test_switching"

        def hourly_conditions(self, site):
            return {"sun": np.resize([0.0, 1000.0, *np.linspace(899, 901, 500)], 8760)}

    def topics(cut_in):
        system = sunwind.System(test_switching={"cut_in": cut_in}, load={"kw": 0.1})
        return [note.topic for note in sunwind.size(system).notes]

    assert Topic.APPROXIMATION in topics(900)
    assert Topic.APPROXIMATION not in topics(0)


@pytest.mark.parametrize("fidelity", ["switched", "averaged"])
def test_a_current_that_step_leaves_unset_is_zero(fidelity):
    class Unguarded(Absorber):
        def step(self):
            if self.sun > 500 and self.voltage < 64:
                self.current = (64 - self.voltage) / self.resistance

    class Sunset(Collector):
        table = "test_sunset"
        equations = Unguarded
        resistance: Ohms = "4 Ω"

    sunset = TRACKED | {"sun": {"steps": [1000, 0], "at": 0.1}}
    start = {"start": "operating-point", "duration": 0.2}
    run = sunwind.simulate(cabin(test_sunset=sunset, simulation=start), fidelity)
    assert run.measure("p_test_sunset", 0.05, 0.1).mean == pytest.approx(256, rel=2e-3)
    assert run.measure("p_test_sunset", 0.11).mean == 0


def test_a_turbine_s_control_is_refused_in_the_year_as_in_a_run():
    system = cabin({"control": "optimal-torque"}, simulation={"start": "operating-point"})
    message = r"^test_collector\.control: 'optimal-torque' is for wind turbines"
    with pytest.raises(InputError, match=message):
        sunwind.size(system)
    with pytest.raises(InputError, match=message):
        sunwind.simulate(system, duration=0.1)


def test_a_source_may_not_hide_the_total():
    with pytest.raises(InputError, match="would hide the total `p_bus`"):
        sunwind.simulate(cabin({"name": "bus"}), duration=0.1)


def test_a_key_that_cannot_follow_a_day_is_blamed():
    class Fixed(Collector):
        table = "test_fixed"
        sun: Number = 1000.0

    with pytest.raises(InputError, match=r"Fixed: .* must be a `VaryingNumber`"):
        sunwind.simulate(cabin(test_fixed=TRACKED), "averaged", day="06-21")


def test_the_latest_definition_of_a_class_is_kept():
    def define(parent):
        class Panel(parent):
            table = "test_panel"

    for parent in (Component, Collector):
        define(parent)
        gc.collect()
        assert Component.tables()["test_panel"].__base__ is parent


def test_a_dark_source_has_no_operating_point():
    with pytest.raises(InputError, match="test_collector: it gives no power at the start"):
        sunwind.steady_state(cabin({"sun": 0}))


def test_weather_with_no_hourly_values_is_refused():
    class Listing(Forgetful):
        table = "test_listing"

        def hourly_conditions(self, site):
            return np.ones(8760)

    with pytest.raises(InputError, match="must define `hourly_conditions`, to give `sun`"):
        sunwind.size(sunwind.System(test_forgetful={}, load={"kw": 0.1}))
    with pytest.raises(InputError, match="must return a dictionary"):
        sunwind.size(sunwind.System(test_listing={}, load={"kw": 0.1}))


def test_other_tables_lists_each_key_that_holds_no_component():
    assert set(OTHER_TABLES) == sunwind.System.model_fields.keys() - Component.tables().keys()


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"table": "battery"}, "the table 'battery' is built in"),
        ({"table": "site"}, "the table 'site' is built in"),
        ({"table": "test_wrong", "direction": "source"}, "`direction` must be"),
        ({"table": "test_wrong", "__annotations__": {"build": float}}, "`build` cannot be a key"),
    ],
)
def test_a_class_that_would_be_ignored_is_refused(members, message):
    before = Component.tables()
    with pytest.raises(InputError, match=f"Wrong: {message}"):
        type("Wrong", (Component,), {"__module__": __name__, **members})
    assert Component.tables() == before


def test_a_system_of_a_class_that_was_defined_again():
    def define():
        class Cell(Component):
            table = "test_cell"

        return Cell

    old, new = define(), define()
    assert sunwind.System(test_cell=new()).get("test_cell") == (new(),)
    with pytest.raises(InputError, match="Cell has been defined again"):
        sunwind.System(test_cell=old())


@pytest.mark.parametrize(
    "keys",
    [{"c_rate": 0}, {"min_soc": 20}, {"hourly_retention": 1.1}, {"charge_efficiency": 95}],
)
def test_a_store_beyond_physics_is_refused(keys):
    with pytest.raises(InputError, match=f"Storage.{next(iter(keys))} must be"):
        Storage(**{"c_rate": 1} | keys)


def test_a_misspelt_role_does_not_drop_out_of_the_balance():
    class Lamp(Component):
        table = "test_lamp"
        direction = "takes"

        def build(self, assembly, name):
            assembly.builder.inject(assembly.bus, name, -1.0, "deliverd")

    with pytest.raises(InputError, match=r"'deliverd' is no role.*delivered"):
        sunwind.simulate(sunwind.System(source={"voltage": 48}, test_lamp={}), duration=0.01)


@pytest.mark.parametrize("fidelity", ["switched", "averaged"])
def test_an_undefined_value_is_traced_to_the_block_that_made_it(fidelity):
    class Draining(Block):
        level: float = 0.05
        level_rate: float
        current: float

        def step(self):
            self.level_rate = -1.0
            self.current = math.sqrt(self.level)

    class Tank(Component):
        table = "test_tank"

        def build(self, assembly, name):
            law = assembly.builder.diagram.add(name, Draining, assembly.builder.period)
            assembly.builder.inject(assembly.bus, name, law["current"], "supplied")

    system = cabin(test_tank={})
    with pytest.raises(SimulationError, match=r"'test_tank' is no longer finite.*Draining\.step"):
        sunwind.simulate(system, fidelity, duration=0.1)
