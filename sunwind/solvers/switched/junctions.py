"""Junction diodes as straight lines, fitted where each one works."""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

import numpy as np

from sunwind.base.units import engineering
from sunwind.circuit.elements import Capacitor, Diode, Element, Junction
from sunwind.circuit.model import Model, current_through, voltage_across
from sunwind.solvers.switched.solver import SwitchedSolver

THERMAL_VOLTAGE = 0.025865  # V, at SPICE's 27 °C
_PILOT_PERIODS = 5000
_MOST_PILOTS = 4
_SETTLED = 1.2  # the ratio of found to guessed current that needs no further pilot
_SHAPING = 0.05  # a change of current from one fit to the next that calls for more lines
_BENDS = (1 / 27, 1 / 9, 1 / 3, 1, 3)  # where those touch the curve, over the working current
_FIRST_GUESS = 1.0  # A
_LEAST_CURRENT = 1e-6  # A


def junction_voltage(junction: Junction, current: float) -> float:
    slope = junction.emission * THERMAL_VOLTAGE
    return slope * math.log1p(current / junction.saturation_current) + junction.resistance * current


def tangent(diode: Diode, junction: Junction, current: float) -> Diode:
    """The diode whose forward line touches the junction's curve at `current` (A)."""
    slope = junction.emission * THERMAL_VOLTAGE / (current + junction.saturation_current)
    resistance = junction.resistance + slope
    drop = junction_voltage(junction, current) - resistance * current
    return replace(diode, on_resistance=resistance, forward_voltage=drop, junction=None)


def bent_line(diode: Diode, junction: Junction, current: float) -> list[Element]:
    """Several tangents around `current`: the flattest, in series with clamped resistors."""
    lines = [tangent(diode, junction, current * share) for share in _BENDS]
    nodes = [*(f"{diode.name}#{n}" for n in range(1, len(lines))), diode.minus]
    parts: list[Element] = [
        replace(lines[-1], minus=nodes[0], forward_voltage=lines[0].forward_voltage)
    ]
    for (steep, flat), (plus, minus) in zip(pairwise(lines), pairwise(nodes), strict=True):
        resistance = steep.on_resistance - flat.on_resistance
        knee = flat.forward_voltage - steep.forward_voltage
        parts.append(Diode(plus, plus, minus, 1e-4 * resistance, resistance, knee))
    return parts


def depletion_capacitance(junction: Junction, reverse_voltage: float) -> float:
    """The fixed capacitance (F) that takes the junction's charge up to this voltage."""
    voltages = np.linspace(0.0, max(reverse_voltage, 0.0), 2001)
    shares = (1 + (voltages[1:] + voltages[:-1]) / (2 * junction.potential)) ** -junction.grading
    return junction.capacitance * float(shares.mean())


def with_fitted_junctions(model: Model, start: Callable[[Model], Model]) -> Model:
    """Fit each junction at the charge-weighted current that it carries in a pilot run.

    A tangent at that current gets the conduction loss right to first order. The fit shapes
    the current in turn, as in a peak rectifier, so the pilot is repeated until the two agree.
    `start` gives a model its initial state.
    """
    junctions = {e: e.junction for e in model.elements if isinstance(e, Diode) and e.junction}
    if not junctions:
        return model
    currents = dict.fromkeys(junctions, _FIRST_GUESS)
    shaping: set[Diode] = set()
    for pilot in range(_MOST_PILOTS):
        guesses = currents
        currents, reverse_voltages = _pilot(model, junctions, guesses, start)
        if pilot:
            shaping |= {d for d in junctions if abs(currents[d] / guesses[d] - 1) > _SHAPING}
        if all(1 / _SETTLED < currents[d] / guesses[d] < _SETTLED for d in junctions):
            break
    fits: dict[Element, list[Element]] = {}
    notes = []
    for diode, junction in junctions.items():
        current = currents[diode]
        fit = tangent(diode, junction, current)
        fits[diode] = [fit]
        note = _describe_fit(fit, junction, current)
        if diode in shaping and current > 100 * _LEAST_CURRENT:
            fits[diode] = bent_line(diode, junction, current)
            note = (
                f"{diode.name}: the junction shapes its own current, so it is fitted by "
                f"{len(_BENDS)} lines, from {engineering(current * _BENDS[0], 'A', 2)} to "
                f"{engineering(current * _BENDS[-1], 'A', 2)}."
            )
        if junction.capacitance > 0:
            farads = depletion_capacitance(junction, reverse_voltages[diode])
            fits[diode].append(Capacitor(f"{diode.name}#cj", diode.plus, diode.minus, farads))
            note += f" Its capacitance is fixed at {engineering(farads, 'F', 3)}."
        notes.append(note)
    elements = [part for element in model.elements for part in fits.get(element, [element])]
    return replace(model, elements=elements, notes=[*model.notes, *notes])


def _pilot(
    model: Model,
    junctions: dict[Diode, Junction],
    guesses: dict[Diode, float],
    start: Callable[[Model], Model],
) -> tuple[dict[Diode, float], dict[Diode, float]]:
    """Each diode's charge-weighted current (A) and blocking voltage (V), fitted as guessed."""
    lines = {diode: tangent(diode, junctions[diode], guess) for diode, guess in guesses.items()}
    elements = [lines.get(e, e) if isinstance(e, Diode) else e for e in model.elements]
    pilot = SwitchedSolver(start(replace(model, elements=elements)))
    end = pilot.ticks(min([model.duration, *(_PILOT_PERIODS * p for p in pilot.periods)]))
    flows = [current_through(diode) for diode in lines]
    voltages = [voltage_across(diode) for diode in lines]
    integrands = [
        signal**power for signals in (flows, voltages) for power in (1, 2) for signal in signals
    ]
    early = pilot.advance(end * 3 // 4, integrands, voltages)
    late = pilot.advance(end, integrands, voltages)
    currents, reverse_voltages = {}, {}
    for index, (diode, line) in enumerate(lines.items()):
        # The last quarter is nearest to steady state; a diode idle by then is fitted earlier.
        tally = late if late.highs[index] > line.forward_voltage else early
        charge, heating = tally.integrals[index :: len(lines)][:2]
        flux, stress = late.integrals[index :: len(lines)][2:]
        currents[diode] = max(heating / charge if charge > 0 else 0.0, _LEAST_CURRENT)
        # Not the peak, which may be a spike that the capacitance itself would prevent.
        reverse_voltages[diode] = min(stress / -flux, -late.lows[index]) if flux < 0 else 0.0
    return currents, reverse_voltages


def _describe_fit(fit: Diode, junction: Junction, current: float) -> str:
    error = max(
        fit.forward_voltage + fit.on_resistance * i - junction_voltage(junction, i)
        for i in (current / 10, 2 * current)
    )
    return (
        f"{fit.name}: the junction is fitted at {engineering(current, 'A', 3)} by "
        f"Vfwd = {engineering(fit.forward_voltage, 'V', 3)} and "
        f"Ron = {engineering(fit.on_resistance, 'Ω', 3)}, which is within "
        f"{engineering(error, 'V', 2)} from a tenth of that current to twice it."
    )
