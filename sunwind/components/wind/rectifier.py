"""The diode bridge's characteristic, measured once on its own switched circuit.

The textbook's overlap formula assumes a smooth DC current and a round rotor. A capacitor on the
bridge and a salient rotor each move the voltage by about 1 %, and light load by 5 %.
"""

import functools
import math

import numpy as np

from sunwind.base.errors import InputError
from sunwind.base.signal import Signal
from sunwind.circuit.builder import ModelBuilder
from sunwind.circuit.expression import Current
from sunwind.models.pmsg import Generator
from sunwind.solvers.solver import Floats
from sunwind.tables.profile import Profile

_FREQUENCY, _EMF = 50.0, 1000.0  # Hz and V; the result is per unit, so any would do
_VOLTAGES = (1.72, 1.70, 1.675, 1.65, 1.62, 1.58, 1.52, 1.45, 1.35, 1.2, 1.0, 0.7, 0.4)
_SETTLING, _MEASURED = 11 / 6, 1 / 6  # cycles
_SAMPLES_PER_CYCLE = 900
_POINTS = 201
_UNUSUAL = "wind.generator: ld, lq and resistance are too far out of proportion. Check their units."


@functools.lru_cache(maxsize=64)
def rectifier_characteristic(saliency: float, resistance: float) -> Floats:
    """The table of `AveragedRectifier`, for a machine with this Lq/Ld and, at rated speed, R/Xd."""
    from scipy.interpolate import PchipInterpolator

    from sunwind.solvers.switched.solver import SwitchedSolver

    omega, cycle = math.tau * _FREQUENCY, 1 / _FREQUENCY
    dwell = (_SETTLING + _MEASURED) * cycle
    ideal = {"diode_drop": 0.0, "diode_resistance": 1e-4, "resistance": 10 * resistance}
    machine = Generator(
        pole_pairs=1, flux=_EMF / omega, ld=10 / omega, lq=10 * saliency / omega, **ideal
    )
    builder = ModelBuilder(dwell * len(_VOLTAGES), True, cycle / _SAMPLES_PER_CYCLE, from_rest=True)
    steps = Profile(steps=tuple(_EMF * voltage for voltage in _VOLTAGES), every=dwell)
    link, _ = builder.stiff_link("dc", "sink", steps)
    block, current = machine.add_circuit(builder, "pmsg", link, builder.period, 0.0)
    block.set(speed=omega)
    builder.model.periods.append(cycle / 100)
    solver = SwitchedSolver(builder.model)
    squares = sum(Signal.of(Current(f"pmsg.L{phase}")) ** 2 for phase in "abc")
    places, voltages, heating = [0.0], [math.sqrt(3)], []
    for level in range(1, len(_VOLTAGES) + 1):
        solver.advance(solver.ticks(level * dwell - _MEASURED * cycle))
        tally = solver.advance(solver.ticks(level * dwell), [current, current * 0 + squares])
        mean, square = tally.integrals / (_MEASURED * cycle)
        if mean <= 0:
            raise InputError(_UNUSUAL)
        places.append(math.sqrt(mean * machine.ld / machine.flux))
        heating.append(square / mean**2)
        voltages.append(_VOLTAGES[level - 1] + machine.resistance * square / mean / _EMF)
    heating.insert(0, heating[0])
    # Near a short circuit the current stops rising, or even falls; the table ends there.
    rising = int(np.argmax(places)) + 1
    if np.any(np.diff(places[:rising]) <= 0):
        raise InputError(_UNUSUAL)
    grid = np.linspace(0, 1, _POINTS)
    within = np.minimum(grid, places[rising - 1])
    voltage, heat = PchipInterpolator(places[:rising], np.c_[voltages, heating][:rising])(within).T
    return np.concatenate([voltage - 20 * (grid - within), heat])
