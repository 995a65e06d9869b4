"""Any value for any key is either run or refused with a reason."""

import contextlib
import random

import pytest
from pydantic import BaseModel

import sunwind

VALUES = [0, -1, 1e-3, 0.5, 2, 1e3, 1e300, "x", [], [1, 2], {}, True, None, {"from": 0, "to": 1}]
FEWER_DESIGNS = {"pv.kw": 6, "battery.kwh": [0, 10], "load.pump.kw": 2, "load.pump.tank_m3": 100}


def keys_of(table, prefix=""):
    for name, field in type(table).model_fields.items():
        value, key = getattr(table, name), prefix + (field.alias or name)
        yield key
        if isinstance(value, BaseModel):
            yield from keys_of(value, f"{key}.")
        for number, each in enumerate(value if isinstance(value, tuple) else (), start=1):
            if isinstance(each, BaseModel):
                yield from keys_of(each, f"{key}.{number}.")


@pytest.mark.parametrize("name", ["farm-pump", "desalination", "hybrid-12kw"])
def test_odd_values_give_no_traceback(name):
    system = sunwind.load(name, FEWER_DESIGNS if name == "farm-pump" else {})
    keys, generator, ran = list(keys_of(system)), random.Random(0), 0
    for _ in range(60):
        with contextlib.suppress(sunwind.InputError, sunwind.SimulationError):
            changed = system.replace({generator.choice(keys): generator.choice(VALUES)})
            if name == "farm-pump":
                sunwind.size(changed)
            else:
                sunwind.simulate(changed, "averaged", duration=1e-3)
            ran += 1
    assert 5 < ran < 55


def test_a_sample_period_beyond_the_clocks_range_comes_once():
    system = sunwind.load("pv-mppt", {"pv.control.period": 1e9})
    assert sunwind.simulate(system, "averaged", duration=0.01).duration == 0.01
