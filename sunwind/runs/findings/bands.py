"""Recorded rows, reduced to each signal's lowest and highest value in short bins of time."""

import math
from collections.abc import Sequence

import numpy as np

from sunwind.base.signal import Signal
from sunwind.base.units import engineering
from sunwind.circuit.criteria import Settling
from sunwind.runs.replay import Replay
from sunwind.solvers.solver import Floats

_REPLAYED_BINS = 2000
_NOISE = 1e-3  # V or A
_LEAST_SCALE = 0.1  # of a signal's peak, for one that ends near zero


class Bands:
    """The minimum and maximum of each signal in consecutive bins of time.

    `rows` hold a time and the `signals`: samples `step` s apart, or an envelope with that step.
    A bin spans at least the longest switching `period` (s), so it includes the whole ripple.
    `edges` (s) are the bins' boundaries, from `start` on. `aliased` means that the rows are samples
    of a switched circuit, whose ripple may alias.
    """

    def __init__(
        self,
        rows: Floats,
        signals: Sequence[Signal],
        step: float,
        period: float,
        aliased: bool = False,
        start: float = 0.0,
    ) -> None:
        self.rows, self.signals, self.period, self.aliased = rows, signals, period, aliased
        self._columns = {signal.identity: place for place, signal in enumerate(signals, start=1)}
        self._extremes: dict[int, tuple[Floats, Floats]] = {}
        self.width = step * max(math.ceil(period / step - 1e-6), 1)
        start, stop = max(start, rows[0, 0]), rows[-1, 0]
        # What is left over at the end joins the last bin.
        edges = start + self.width * np.arange(max(int((stop - start) / self.width + 1e-6), 1))
        firsts = np.searchsorted(rows[:, 0], edges - step / 1000)
        filled = np.diff(firsts, append=len(rows)) > 0
        self._firsts, self.edges = firsts[filled], np.append(edges[filled], stop)

    def values(self, signal: Signal) -> Floats:
        """The signal's value in each row."""
        return self.rows[:, self._columns[signal.identity]]

    def of(self, signal: Signal | float) -> tuple[Floats, Floats]:
        """The lowest and the highest value in each bin."""
        if not isinstance(signal, Signal):
            return (np.full(len(self._firsts), signal),) * 2
        column = self._columns[signal.identity]
        if column not in self._extremes:
            values = np.ascontiguousarray(self.rows[self._firsts[0] :, column])
            firsts = self._firsts - self._firsts[0]
            lows, highs = (each.reduceat(values, firsts) for each in (np.minimum, np.maximum))
            self._extremes[column] = lows, highs
        return self._extremes[column]

    def scale(self, criterion: Settling) -> float:
        """The magnitude, in the signal's unit, to which its drift and swing are relative."""
        if criterion.scale:
            return criterion.scale
        lows, highs = (side[len(side) * 4 // 5 :] for side in self.of(criterion.signal))
        peak = np.abs(self.values(criterion.signal)[:: len(self.rows) // 256 + 1]).max()
        return float(max(-lows.min(), highs.max(), _LEAST_SCALE * peak, _NOISE))

    def replayed(self, replay: Replay, start: float, stop: float) -> "Bands":
        """The same signals from `start` to `stop` (s), computed again in finer bins."""
        step = (stop - start) / _REPLAYED_BINS
        if self.period:
            step = self.period * math.ceil(step / self.period)
        pieces: list[Floats] = []
        replay.rows("envelope", self.signals, (start, stop), step, pieces.append)
        rows = np.vstack(pieces)
        if replay.model.elements:  # A bin's second row lies on the next bin's edge.
            rows[1::2, 0] = np.maximum(rows[1::2, 0] - step / 100, rows[:-1:2, 0])
        return Bands(rows, self.signals, step, self.period)


def during(start: float, stop: float) -> str:
    return f"from {span(start, stop, 's')}"


def span(low: float, high: float, unit: str) -> str:
    return " to ".join(engineering(round(float(x), 15), unit, 4) for x in (low, high))
