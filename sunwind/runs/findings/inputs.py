"""How much a run's inputs change, to tell a forced response from drift or oscillation."""

import math

import numpy as np

from sunwind.circuit.model import Model
from sunwind.circuit.waveforms import PiecewiseLinear, Pulse, Sine
from sunwind.solvers.solver import Floats

_TINY = 1e-300


def _profiles(model: Model) -> list[tuple[Floats, Floats, float]]:
    if not model.diagram.blocks:
        return []
    from sunwind.circuit.builder import ProfileCorners  # It loads pydantic, which a netlist avoids.

    return [
        (block.table[0::2], block.table[1::2], block.values.get("scale", 0.0))
        for block in model.diagram.blocks.values()
        if block.kind is ProfileCorners
    ]


class Inputs:
    """A model's time profiles, and the non-periodic parts of its sources' waveforms."""

    def __init__(self, model: Model) -> None:
        # Times, values, and the least size that a change is compared with.
        self._tables = _profiles(model)
        self._intervals: list[tuple[float, float, float]] = []  # start, stop and relative size
        for element in model.elements:
            match getattr(element, "waveform", None):
                case PiecewiseLinear() as line:
                    self._tables.append((np.add(line.times, line.delay), np.array(line.values), 0))
                case Pulse() as pulse:
                    self._add_pulse(pulse)
                case Sine() as sine:
                    size = 2 * abs(sine.amplitude) / (abs(sine.offset) + abs(sine.amplitude) or 1)
                    stop = math.inf if sine.damping else sine.delay
                    self._intervals.append((sine.delay, stop, size))

    def _add_pulse(self, pulse: Pulse) -> None:
        size = abs(pulse.pulsed - pulse.initial) / max(abs(pulse.pulsed), abs(pulse.initial), _TINY)
        if pulse.period is None:
            fall = pulse.delay + pulse.rise + pulse.width
            edges = [(pulse.delay, pulse.delay + pulse.rise), (fall, fall + pulse.fall)]
        else:
            end = pulse.delay + pulse.period * (pulse.cycles or math.inf)
            edges = [(pulse.delay, pulse.delay), (end, end)]
        self._intervals += [(*edge, size) for edge in edges]

    def changes(self, edges: Floats) -> Floats:
        """The largest relative change of any input in each interval between `edges` (s)."""
        found = np.zeros(len(edges) - 1)
        for start, stop, size in self._intervals:
            found = np.maximum(found, size * ((start < edges[1:]) & (stop >= edges[:-1])))
        for times, values, scale in self._tables:
            # A jump at an edge belongs to the interval that begins there.
            places = np.searchsorted(times, edges)
            before = np.interp(np.nextafter(edges, -math.inf), times, values)
            merged, firsts = np.insert(values, places, before), places + np.arange(len(edges))
            low, high = (
                pick(pick.reduceat(merged, firsts)[:-1], before[1:])
                for pick in (np.minimum, np.maximum)
            )
            sizes = np.maximum(np.maximum(high, -low), scale or _TINY)
            found = np.maximum(found, (high - low) / sizes)
        return found

    def change(self, start: float, stop: float) -> float:
        return float(self.changes(np.array([start, stop]))[0])
