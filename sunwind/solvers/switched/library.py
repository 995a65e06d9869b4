"""The modes met so far, and the table through which compiled code finds them."""

from collections.abc import Sequence

import numpy as np

from sunwind.base.signal import Signal
from sunwind.circuit.network import Network
from sunwind.circuit.sources import UNITY, Matrix
from sunwind.solvers.switched.layout import MODE
from sunwind.solvers.switched.mode import Mode
from sunwind.solvers.switched.panels import pack

_PLACES = 2**13
_MOST_BYTES = 250e6


class SignalRows:
    """Sums of voltages, currents and a constant, as rows over any mode's coordinates.

    A diagram's fields are left out: compiled code adds those itself.
    """

    def __init__(self, network: Network, signals: Sequence[Signal]) -> None:
        self._constants = np.array([signal.terms.get((), 0.0) for signal in signals])
        self._selectors = np.zeros((len(signals), len(network.selector(None))))
        for row, signal in zip(self._selectors, signals, strict=True):
            for product, gain in signal.terms.items():
                if product:
                    row += gain * network.selector(product[0])

    def over(self, solution: Matrix) -> Matrix:
        rows = self._selectors @ solution
        rows[:, UNITY] += self._constants
        return rows


class Integrands:
    """Signals of degree two at most, whose integrals follow from a mode's moments."""

    def __init__(self, network: Network, signals: Sequence[Signal]) -> None:
        terms = [(i, *term) for i, signal in enumerate(signals) for term in signal.terms.items()]
        self._owners = np.array([owner for owner, _, _ in terms], dtype=int)
        self._left = SignalRows(network, [Signal({p[:1]: gain}) for _, p, gain in terms])
        self._right = SignalRows(network, [Signal({p[1:]: 1.0}) for _, p, _ in terms])
        self.totals = np.zeros(len(signals))

    def add(self, mode: Mode, moments: Matrix) -> None:
        terms = self._left.over(mode.solution) @ moments * self._right.over(mode.solution)
        np.add.at(self.totals, self._owners, terms.sum(axis=1))


class ModeLibrary:
    """Builds each mode when it is first met, and forgets them all should they outgrow memory."""

    def __init__(
        self, network: Network, tick: float, longest_step: float, sensed: Sequence[Signal]
    ) -> None:
        self.network, self._tick, self._longest_step = network, tick, longest_step
        self.table = np.zeros(_PLACES, MODE)
        self.modes: dict[int, Mode] = {}
        self._bytes = 0
        self._signals = {"sensed": SignalRows(network, sensed)}
        self._panels: dict[tuple[int, str], Matrix] = {}
        self.set_signals("shown", ())
        self.set_signals("watched", ())

    @property
    def full(self) -> bool:
        return len(self.modes) > _PLACES // 2 or self._bytes > _MOST_BYTES

    def clear(self) -> None:
        self.table[:] = 0
        self.modes.clear()
        self._panels.clear()
        self._bytes = 0

    def set_signals(self, use: str, signals: Sequence[Signal]) -> None:
        """Change the signals that are "shown" or "watched"."""
        self._signals[use] = SignalRows(self.network, signals)
        if signals:
            places = list(self.modes)
            self.table[use][places] = self.table["ready"][places] = 0

    def prepare(self, place: int, key: int, closed: Sequence[bool]) -> None:
        """Make the mode at this place in the table ready to be run."""
        entry = self.table[place]
        if place not in self.modes:
            mode = Mode(
                self.network.equations(closed), tuple(closed), self._tick, self._longest_step
            )
            self.modes[place] = mode
            self._bytes += mode.bytes
            entry["key"], entry["levels"] = key, mode.levels
            for name in ("calm_after", "entry", "exit", "ladder", "starts"):
                entry[name] = getattr(mode, name).ctypes.data
        mode = self.modes[place]
        for use, signals in self._signals.items():
            if not entry[use]:
                # Sensors read the circuit's own coordinates; the rest, the mode's.
                rows = signals.over(mode.equations.solution if use == "sensed" else mode.solution)
                if use == "watched":
                    rows = np.vstack([rows, rows @ mode.slope])
                self._panels[place, use] = pack(rows)
                entry[use] = self._panels[place, use].ctypes.data
        entry["ready"] = 1

    def forget_moments(self) -> None:
        """Leave all that has been run since the last call out of every integral."""
        for mode in self.modes.values():
            mode.starts[:] = 0.0
        self.table["used"] = 0

    def hand_over_moments(self, takers: Sequence[Integrands]) -> None:
        """Add all that has been run since the last call to these integrals."""
        for place in np.flatnonzero(self.table["used"]):
            mode = self.modes[int(place)]
            moments = mode.take_moments()
            for taker in takers:
                taker.add(mode, moments)
        self.table["used"] = 0
