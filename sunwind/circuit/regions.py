"""Switches and diodes as linear regions.

A device has one guard, a voltage or a current. It stays in a region while the guard lies between
that region's bounds, and passes to the next region up or down when the guard leaves them. A switch
or a straight-line diode has two regions; a junction has one for each line of its fit.
"""

from dataclasses import dataclass, replace

import numpy as np

from sunwind.circuit.elements import Branch, Diode, Switch
from sunwind.circuit.junction_fit import JunctionFit, Tolerance, fit_junction

UNBOUNDED = 1e300
# Below this, a branch's current would be lost in the rounding of its nodes' voltages.
LEAST_RESISTANCE = 1e-6  # Ω
_LEAST_CHARGING_RESISTANCE = 1e-5  # Ω
_SLACK = 1e-7  # V or A
_JUNCTION_SLACK = 0.03  # of the width of a line and its neighbours: less than the error of the fit
_NOISE, _CURRENT_NOISE = 1e-9, 1e-12  # V and A: just above rounding
_CONDUCTING = 1e3  # Ω


@dataclass(frozen=True)
class Region:
    """The branch obeys v = `resistance`·i + `drop` + `elastance`·q, in Ω and V.

    Only a junction with capacitance has the state q: its charge over CJO. The
    junction itself then carries `leakage` + `conductance`·q of the branch's current.

    The guard is `by_voltage`·v + `by_current`·i, where a switch's v is its control voltage.
    It has left its bounds once it is past them by `noise`, but an excursion of less than `slack`
    within a step may be ignored. `slope`·guard + `offset` is a junction's charge or current, which
    picks the region to try next.
    """

    resistance: float
    drop: float = 0.0
    low: float = -UNBOUNDED
    high: float = UNBOUNDED
    by_voltage: float = 1.0
    by_current: float = 0.0
    noise: float = _NOISE
    slack: float = _SLACK
    elastance: float = 0.0
    leakage: float = 0.0
    conductance: float = 0.0
    slope: float = 0.0
    offset: float = 0.0


def regions_of(
    device: Switch | Diode, most_resistance: float, fit: JunctionFit | None
) -> list[Region]:
    """A device's regions, by rising guard, with resistances limited to `most_resistance` (Ω).

    A junction with no `fit` is fitted at the default tolerance.
    """
    if isinstance(device, Diode) and device.junction:
        fit = fit or fit_junction(device.junction, Tolerance())
        return _junction_regions(fit, most_resistance, device.junction.capacitance)
    on = min(max(device.on_resistance, LEAST_RESISTANCE), most_resistance)
    off = min(device.off_resistance, most_resistance)
    if isinstance(device, Switch):
        return [
            Region(off, high=device.threshold + device.hysteresis),
            Region(on, low=device.threshold - device.hysteresis),
        ]
    knee = device.forward_voltage
    return [Region(off, high=knee), replace(_conducting(on, knee * (1 - on / off)), low=knee / off)]


def junction_capacitance(device: Branch) -> float:
    """CJO in F; zero for a device with no charge of its own."""
    return device.junction.capacitance if isinstance(device, Diode) and device.junction else 0.0


def junction_branch(device: Branch) -> str:
    """The name of a device's conduction current, which excludes its capacitive current."""
    return f"{device.name}#junction" if junction_capacitance(device) else device.name


def _junction_regions(fit: JunctionFit, most_resistance: float, capacitance: float) -> list[Region]:
    voltages, widths = fit.voltages, np.diff(fit.voltages)
    conductances = np.maximum(np.diff(fit.currents) / widths, 1 / most_resistance)
    # Sum outward from the origin, or a breakdown current 1e16 times larger would swamp the leakage.
    origin, rises = int(np.searchsorted(voltages, 0.0)), conductances * widths
    currents = np.full(len(voltages), conductances[origin - 1] * voltages[origin])
    currents[origin + 1 :] += np.cumsum(rises[origin:])
    currents[:origin] -= np.cumsum(rises[:origin][::-1])[::-1]
    series = max(fit.resistance, _LEAST_CHARGING_RESISTANCE if capacitance else LEAST_RESISTANCE)
    regions = []
    for index, conductance in enumerate(conductances.tolist()):
        inner = index + (index < origin)  # the corner nearer to the origin
        offset = currents[inner] - conductance * voltages[inner]
        narrowest = widths[max(index - 1, 0) : index + 2].min()
        slack = _JUNCTION_SLACK * min(narrowest, max(abs(voltages[inner]), fit.thermal_slope))
        bounds, resistance = voltages[index : index + 2], series + 1 / conductance
        if capacitance:
            charges = fit.charges / capacitance
            elastance = widths[index] / (charges[index + 1] - charges[index])
            drop = voltages[inner] - elastance * charges[inner]
            region = Region(series, drop, by_current=-series, slack=slack, elastance=elastance)
            region = replace(
                region, leakage=offset + conductance * drop, conductance=conductance * elastance
            )
            region = replace(region, slope=1 / elastance, offset=-drop / elastance)
        elif resistance > _CONDUCTING:
            region = Region(resistance, -offset / conductance, by_current=-series, slack=slack)
            region = replace(region, slope=conductance, offset=offset)
        else:
            bounds = currents[index : index + 2]
            region = _conducting(resistance, -offset / conductance)
            region = replace(
                region,
                slack=min(slack * conductance, _JUNCTION_SLACK * abs(currents[inner]) + _SLACK),
            )
        low = bounds[0] if index else -UNBOUNDED
        regions.append(
            replace(region, low=low, high=bounds[1] if index + 1 < len(widths) else UNBOUNDED)
        )
    return regions


def _conducting(resistance: float, drop: float) -> Region:
    """A conducting region. Its guard is the current, as any left at turn-off flows in Roff."""
    return Region(resistance, drop, by_voltage=0.0, by_current=1.0, noise=_CURRENT_NOISE, slope=1.0)
