"""The plants of the inverter's current, bus and PLL loops, for tuning."""

import math
from collections.abc import Mapping
from typing import Any

from sunwind.components.protocol.loops import Linearisation, LoopModel, StepInput
from sunwind.controllers.pi import Gains, PiGains
from sunwind.tables.profile import Profile, value_at

LOOP_KEYS = {"current": "current_loop", "bus": "bus_loop", "pll": "pll"}


def loop_model(
    name: str,
    loop: str,
    point: Linearisation,
    gains: Mapping[str, PiGains],
    sample_period: float,
    rated_current: float,
    set_power: float | Profile | None,
) -> LoopModel:
    """`gains` are each loop's, by key. The period is in s, the peak current in A, the power in W."""
    s, voltage, key = point.s, point.bus_voltage, LOOP_KEYS[loop]
    parts, sensor, bus_loop = (
        point.blocks[f"{name}.{b}"].values for b in ("filter", "sensor", "bus_loop")
    )
    current, block = bus_loop.get("integral", 0.0), f"{name}.{key}"
    # The bus loop would undo a step in the others, so an ideal source takes its place.
    alone = {"power": set_power or 1.5 * sensor["state_d"] * current / 2}
    plant, inner, highest = voltage / _impedance(s, parts), None, math.inf
    if loop == "current":
        level, unit = rated_current, "A"
        step = StepInput(block, ("id_ref",), "id", on_ideal_bus=alone)
    elif loop == "bus":
        inner = (gains["current_loop"].kp + gains["current_loop"].ki / s) * plant
        emf = abs(complex(sensor["state_d"], sensor["state_q"]))
        # More current must first be stored in the inductors, which the bus pays for too.
        power = 1.5 * (emf + s * (parts["inductance"] + parts["outer_inductance"]) * current)
        capacitance = point.blocks["bus.link"].values["capacitance"]
        plant, level, unit = inner.feedback() * power / (capacitance * voltage * s), voltage, "V"
        step = StepInput(block, ("error",), "vbus", -1)
    else:
        assert point.grid is not None
        plant, level, unit = 1 / s, 10.0, "rad"
        # Well under the ripple, at twice the grid's frequency, that an unbalanced grid gives it.
        highest = value_at(point.grid.frequency, 0.0) / 2
        step = StepInput(block, ("bias",), f"{block}.angle", on_ideal_bus=alone)
    return LoopModel(
        title="inverter's PLL" if loop == "pll" else f"inverter's {loop} loop",
        plant=plant,
        delay=sample_period / 2,
        sample_period=sample_period,
        level=level,
        unit=unit,
        step=step,
        gains_key=key,
        present=Gains(kp=gains[key].kp, ki=gains[key].ki),
        allows_derivative=False,
        highest_crossover=highest,
        inner_loop=inner,
    )


def _impedance(s: Any, parts: Mapping[str, float]) -> Any:
    """Of the filter and the grid, as the bridge sees them."""
    outer = s * parts["outer_inductance"] + parts["outer_resistance"]
    if parts["capacitance"]:
        shunt = 1 + s * parts["capacitance"] * parts["damping"]
        outer = outer * shunt / (shunt + s * parts["capacitance"] * outer)
    return s * parts["inductance"] + parts["resistance"] + outer
