"""Where a source settles behind its converter and controller, over all its weather.

A map costs seconds to compute and belongs to no site, so it is kept on disk.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from sunwind.base.cache import cached_array
from sunwind.components.feeder import Feeder, Settled
from sunwind.components.hourly import Floats
from sunwind.components.pv import Pv
from sunwind.components.wind import Wind
from sunwind.controllers.custom import PythonControl
from sunwind.controllers.perturb_observe import PerturbObserve
from sunwind.models.rotor import available_power

F = TypeVar("F", bound=Feeder)

_IRRADIANCES = np.array([1, 5, 10, 20, 35, 50, 75, 100, 150, *range(200, 1501, 100)], float)
_TEMPERATURES = np.arange(-40.0, 101, 10)
_WINDS = 121  # up to the cut-out, with three quarters of them under the rated wind


@dataclass(frozen=True, eq=False)
class Operation:
    """Each hour's steady state. The first three are shares of the power that was there to take."""

    captured: Floats  # at the controller's operating point
    terminals: Floats
    bus: Floats
    voltage: Floats  # V
    out_of_reach: Floats  # over 0.5 where the duty is at a limit


def pv_operation(pv: Pv, bus_voltage: float, irradiance: Floats, temperature: Floats) -> Operation:
    """`pv` is one unit, with its losses."""
    shading = pv.conditions(0.0)[2]

    def settle(light: float, celsius: float) -> list[float]:
        found = pv.settle(pv.curve(light, celsius, shading), bus_voltage)
        return _row(found, found.power, pv.maximum_power_point(light, celsius, shading).power)

    pv = _predictable(pv)
    table = _map(
        pv,
        (pv.wiring.tolist(), pv.fit, shading, bus_voltage),
        lambda: np.array([[settle(g, t) for t in _TEMPERATURES] for g in _IRRADIANCES]),
    )
    axes = _IRRADIANCES, _TEMPERATURES
    places = [
        np.clip(v, axis[0], axis[-1])
        for v, axis in zip((irradiance, temperature), axes, strict=True)
    ]
    return Operation(*RegularGridInterpolator(axes, table)(np.column_stack(places)).T)


def wind_operation(wind: Wind, bus_voltage: float, speeds: Floats) -> Operation:
    """`wind` is one turbine."""
    wind, rotor = _predictable(wind), wind.rotor
    assert rotor is not None
    grid = np.interp(
        np.linspace(0, 1, _WINDS), [0, 0.75, 1], [0.1, rotor.rated_wind, rotor.cut_out]
    )

    def compute() -> Floats:
        turbine, rows = wind.turbine(), []
        for speed in grid.tolist():
            curve, turning = turbine.curve(speed)
            found = wind.settle(curve, bus_voltage)
            shaft = turbine.shaft_power(
                found.power / max(found.voltage, 1e-9),
                np.interp(found.voltage, curve.voltages, turning),
            )
            there = available_power(rotor.rated_power, rotor.rated_wind, rotor.cut_out, speed)
            rows.append(_row(found, shaft if found.power else 0.0, there))
        return np.array(rows)

    table = _map(wind, (rotor, wind.generator, bus_voltage), compute)
    return Operation(*(np.interp(speeds, grid, column) for column in table.T))


def _row(found: Settled, captured: float, there: float) -> list[float]:
    shares = np.array([captured, found.power, found.bus_power]) / max(there, 1e-12)
    return [*shares, found.voltage, float(found.point is not None and not found.point.reached)]


def _predictable(source: F) -> F:
    """Where a user's own controller settles is not known, so it is taken to find the peak."""
    if isinstance(source.control, PythonControl):
        return source.model_copy(update={"control": PerturbObserve()})
    return source


def _map(source: Feeder, about: tuple[object, ...], compute: Callable[[], Floats]) -> Floats:
    parts = source.converter, source.control
    return cached_array(repr((about, parts)), [compute, *map(type, parts)], compute)
