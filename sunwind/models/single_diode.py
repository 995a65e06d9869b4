"""The single-diode model of a PV module, in De Soto's form, and strings of such modules.

I = IL − I0·(exp((V + I·Rs)/a) − 1) − (V + I·Rs)/Rsh

De Soto, Klein and Beckman, "Improvement and validation of a model for photovoltaic array
performance", Solar Energy 80 (2006).
"""

import math
from typing import Any, NamedTuple

from sunwind.blocks.compiled import compiled

RATED_IRRADIANCE = 1000.0  # W/m²
RATED_TEMPERATURE = 25.0  # °C
_KELVIN = 273.15
_BOLTZMANN = 8.617333262e-5  # eV/K
_BAND_GAP, _BAND_GAP_SLOPE = 1.121, -0.0002677  # of silicon: eV, and its relative change per K
_BYPASS_RESISTANCE = 0.01  # Ω


class DiodeParameters(NamedTuple):
    """The five parameters of a module."""

    light_current: float  # IL, A
    saturation_current: float  # I0, A
    series_resistance: float  # Rs, Ω
    shunt_conductance: float  # 1/Rsh, S
    thermal_voltage: float  # a = n·Ns·k·T/q, V


@compiled
def at_conditions(
    rated: DiodeParameters, current_slope: float, irradiance: float, celsius: float
) -> DiodeParameters:
    """The parameters translated to an irradiance (W/m²) and a cell temperature (°C).

    `current_slope` is the rise of the light current with temperature, in A/K.
    """
    suns = max(irradiance, 0.0) / RATED_IRRADIANCE
    kelvin, rated_kelvin = celsius + _KELVIN, RATED_TEMPERATURE + _KELVIN
    band_gap = _BAND_GAP * (1 + _BAND_GAP_SLOPE * (kelvin - rated_kelvin))
    activation = (_BAND_GAP / rated_kelvin - band_gap / kelvin) / _BOLTZMANN
    return DiodeParameters(
        suns * (rated.light_current + current_slope * (kelvin - rated_kelvin)),
        rated.saturation_current * (kelvin / rated_kelvin) ** 3 * math.exp(activation),
        rated.series_resistance,
        suns * rated.shunt_conductance,
        rated.thermal_voltage * kelvin / rated_kelvin,
    )


@compiled
def _junction_voltage(cell: DiodeParameters, conductance: float, current: float) -> float:
    """The voltage at which the diode and a parallel conductance together carry `current`."""
    # The function is convex, so Newton's method converges monotonically from above.
    voltage = cell.thermal_voltage * math.log1p(max(current, 0.0) / cell.saturation_current)
    for _ in range(100):
        diode = cell.saturation_current * math.exp(voltage / cell.thermal_voltage)
        excess = diode - cell.saturation_current + conductance * voltage - current
        change = excess / (diode / cell.thermal_voltage + conductance)
        voltage -= change
        if abs(change) < 1e-9:
            break
    return voltage


@compiled
def module_current(cell: DiodeParameters, voltage: float) -> float:
    """A module's current (A) at this voltage (V), without its bypass diode."""
    series = 1 / cell.series_resistance
    inflow = cell.light_current + voltage * series
    return (_junction_voltage(cell, cell.shunt_conductance + series, inflow) - voltage) * series


@compiled
def module_voltage(cell: DiodeParameters, current: float, bypass_drop: float) -> float:
    """A module's voltage (V) at this current (A), with its bypass diode."""
    bypassed = current - cell.light_current - bypass_drop * cell.shunt_conductance
    floor = -bypass_drop - _BYPASS_RESISTANCE * max(bypassed, 0.0)
    if bypassed > 0:
        return floor
    junction = _junction_voltage(cell, cell.shunt_conductance, cell.light_current - current)
    return max(junction - current * cell.series_resistance, floor)


@compiled
def _shaded(cell: DiodeParameters, light: float) -> DiodeParameters:
    return DiodeParameters(
        light * cell.light_current,
        cell.saturation_current,
        cell.series_resistance,
        light * cell.shunt_conductance,
        cell.thermal_voltage,
    )


@compiled
def string_voltage(
    cell: DiodeParameters, groups: Any, shading: float, drop: float, current: float
) -> float:
    """A string's voltage (V) at this current (A). `drop` is the bypass diodes' forward voltage.

    `groups` holds pairs: a number of modules, and their fraction of the irradiance in full shading.
    """
    voltage = 0.0
    for index in range(0, len(groups), 2):
        light = 1 - shading * (1 - groups[index + 1])
        voltage += groups[index] * module_voltage(_shaded(cell, light), current, drop)
    return voltage


@compiled
def string_current(
    cell: DiodeParameters, groups: Any, shading: float, drop: float, voltage: float
) -> float:
    modules = brightest = 0.0
    for index in range(0, len(groups), 2):
        modules += groups[index]
        brightest = max(brightest, 1 - shading * (1 - groups[index + 1]))
    high = module_current(_shaded(cell, brightest), voltage / modules)
    if voltage <= -modules * drop:
        return high + (-voltage / modules - drop) / _BYPASS_RESISTANCE
    if len(groups) == 2:
        return high
    # Bisect between the currents of a fully lit string and a dark one.
    low = module_current(_shaded(cell, 0.0), voltage / modules)
    for _ in range(44):
        middle = (low + high) / 2
        if string_voltage(cell, groups, shading, drop, middle) > voltage:
            low = middle
        else:
            high = middle
    return (low + high) / 2


@compiled
def array_current(cell: DiodeParameters, wiring: Any, shading: float, voltage: float) -> float:
    """The current of strings in parallel.

    `wiring` holds the bypass diodes' drop and the blocking diodes' (negative if there are none),
    then for each kind of string: how many there are, the length of its `groups`, and those.
    """
    bypass_drop, blocking_drop = wiring[0], wiring[1]
    total, index = 0.0, 2
    while index < len(wiring):
        end = index + 2 + int(wiring[index + 1])
        behind = voltage + max(blocking_drop, 0.0)
        current = string_current(cell, wiring[index + 2 : end], shading, bypass_drop, behind)
        total += wiring[index] * (current if blocking_drop < 0 else max(current, 0.0))
        index = end
    return total


@compiled
def peak_power(
    cell: DiodeParameters, wiring: Any, shading: float, highest: float
) -> tuple[float, float]:
    """The voltage, below `highest`, and the power of the array's global maximum."""
    uniform = len(wiring) == 6
    points = 8 if uniform else 200
    best, peak, reach = 0.0, 0.0, highest / points
    for index in range(1, points):
        power = index * reach * array_current(cell, wiring, shading, index * reach)
        if power > peak:
            best, peak = index * reach, power
    while reach > 1e-8 * highest:
        reach /= 2
        for voltage in (best - reach, best + reach):
            power = voltage * array_current(cell, wiring, shading, voltage)
            if power > peak:
                best, peak = voltage, power
    return best, peak
