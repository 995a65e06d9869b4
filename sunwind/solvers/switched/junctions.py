"""How closely each junction is fitted, from a pilot run with rough fits.

The closest fit has some fifty lines, and a bridge of such diodes has more modes than a run can
afford. A power diode needs few of them: none for currents far below its mean, and none closer than
a small share of the voltage that it blocks. The pilot finds those two figures for each diode, in
each of several windows of the run, and the strictest window sets the tolerance.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sunwind.base.stage import stage
from sunwind.base.units import engineering
from sunwind.circuit.elements import GROUND, Branch, Capacitor, Diode
from sunwind.circuit.junction import JunctionLaw
from sunwind.circuit.junction_fit import Tolerance, fit_junction, rough_fit
from sunwind.circuit.model import Model, current_through, voltage_across
from sunwind.solvers.switched.solver import SwitchedSolver

_WINDOWS = 8
_NEIGHBOURS = 1e-3  # of the RMS current at its terminals: the mean current taken for an idle diode
# Modes multiply with the number of junctions, so more junctions get fewer lines each. Up to each
# number, the gap in voltage as a share of the mean blocked voltage:
_FEW = 2
_VOLTAGE_SHARES = (_FEW, 3e-4), (4, 5e-4), (math.inf, 2e-3)
_WIDEST_GAP = 1.0  # of N·kT/q
_CLOSEST_CHARGE = 0.02
_CHARGE_SHARE = 3e-3  # of the charge that it conducts in a period: the error allowed in its own


def with_fitted_junctions(model: Model, start: Callable[[Model], Model]) -> Model:
    """`start` gives a model its initial state."""
    junctions = {e: e.junction for e in model.elements if isinstance(e, Diode) and e.junction}
    if not junctions:
        return model
    rough = {diode.name: rough_fit(junction) for diode, junction in junctions.items()}
    with stage("Fitting the junctions"):
        pilot = SwitchedSolver(start(replace(model, junction_fits=rough)))
        currents, voltages, blocking = _duties(pilot, list(junctions))
    share = next(share for most, share in _VOLTAGE_SHARES if len(junctions) <= most)
    period = min(pilot.periods, default=pilot.own_period())
    fits, widest = {}, 0.0
    for index, (diode, junction) in enumerate(junctions.items()):
        law, charge = JunctionLaw(junction), _CLOSEST_CHARGE
        if len(junctions) > _FEW and junction.capacitance:
            swept = -float(law.charge(-blocking[index] - junction.potential))
            charge = max(_rounded(_CHARGE_SHARE * currents[index] * period / swept), charge)
        tolerance = Tolerance(
            voltage=min(_rounded(share * voltages[index]), _WIDEST_GAP * law.thermal_slope),
            mean_current=_rounded(currents[index]),
            charge=charge,
            across=_capacitance_across(model, diode),
            blocking=_rounded(max(blocking[index], 0.1), 8),
        )
        fits[diode.name] = fit = fit_junction(junction, tolerance)
        widest = max(widest, tolerance.voltage, 0.1 * fit.thermal_slope)
    note = (
        f"Each junction is fitted by straight lines, within {engineering(widest / 2, 'V', 2)} at "
        "its mean current and above."
    )
    return replace(model, junction_fits=fits, notes=[*model.notes, note])


def _duties(
    pilot: SwitchedSolver, diodes: list[Diode]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each diode's least mean current (A) and mean reverse voltage (V) in any window, and the
    reverse voltage at which it mostly blocks in the last (V)."""
    branches, duration = pilot.network.branches, pilot.model.duration
    ends = [
        [_at_node(branches, node) for node in (d.plus, d.minus) if node != GROUND] for d in diodes
    ]
    near = sorted({index for pair in ends for members in pair for index in members})
    # Counted from the knee, so that the voltage is near zero while the diode conducts.
    knees = np.array([pilot.model.junction_fits[diode.name].voltages[-2] for diode in diodes])
    across = [voltage_across(diode) - knee for diode, knee in zip(diodes, knees, strict=True)]
    integrands = [*map(current_through, diodes), *across, *(v**2 for v in across)]
    integrands += [current_through(branches[index]) ** 2 for index in near]
    # A window of whole cycles of the slowest source sees every diode take its turn.
    slowest = max((period for period in pilot.periods if period <= duration), default=0.0)
    width = slowest * math.ceil(duration / _WINDOWS / slowest) if slowest else duration / _WINDOWS
    count = len(diodes)
    currents, voltages, squares = (
        np.full(count, np.inf),
        np.full(count, np.inf),
        np.zeros(len(branches)),
    )
    for edge in duration - width * np.arange(int(duration / width * (1 + 1e-9)))[::-1]:
        begun = pilot.now
        means = pilot.advance(pilot.ticks(edge), integrands).integrals / (
            (pilot.now - begun) * pilot.tick
        )
        flows, drops, stresses = means[: 3 * count].reshape(3, count)
        squares[near] = np.abs(means[3 * count :])
        passing = [min((squares[members].max() for members in pair), default=0.0) for pair in ends]
        currents = np.minimum(currents, np.maximum(np.abs(flows), _NEIGHBOURS * np.sqrt(passing)))
        voltages = np.minimum(voltages, np.maximum(-drops, 0.0))
    # A spike or a symmetrical swing would inflate the ratio of the two means.
    blocking = np.minimum(stresses / np.maximum(-drops, 1e-9), 3 * np.sqrt(np.abs(stresses)))
    return currents, voltages, blocking - knees


def _at_node(branches: list[Branch], node: str) -> list[int]:
    return [index for index, branch in enumerate(branches) if node in (branch.plus, branch.minus)]


def _capacitance_across(model: Model, diode: Diode) -> float:
    return sum(
        element.capacitance
        for element in model.elements
        if isinstance(element, Capacitor)
        and {element.plus, element.minus} == {diode.plus, diode.minus}
    )


def _rounded(value: float, steps: int = 1) -> float:
    """Down to one of so many `steps` in each octave, so that like diodes get the same fit."""
    return float(2 ** (math.floor(steps * math.log2(value)) / steps)) if value > 1e-30 else 0.0
