"""The interface of a time-domain solver, and the choice of its tick."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from sunwind.base.notes import Note
from sunwind.base.signal import Signal
from sunwind.circuit.model import Model

Floats = NDArray[np.float64]
RecordingKind = Literal["samples", "trace", "envelope"]
# Takes rows of a time (s) and the recorded signals' values.
Sink = Callable[[Floats], None]

_MOST_TICKS = 2.0**51  # so that a float holds any tick, and the half ticks between, exactly


@dataclass(frozen=True)
class Tally:
    """The integrals of some signals, and the minima and maxima of others, over a span of a run."""

    integrals: Floats
    lows: Floats
    highs: Floats


class Solver(ABC):
    """Steps a `Model` through time. Time is counted in integer ticks, so that it cannot drift.

    A new solver must:

    - take the model in its constructor, and be ready at tick 0 with nothing scheduled yet done;
    - set `model`, `tick` (in s, from `choose_tick`) and `periods` (in s, of all that repeats);
    - implement every abstract member below;
    - call `on_progress`, if it is set, often enough for a status line;
    - raise `InputError` for a model that it cannot take, and `SimulationError` if a run fails.

    It may override `findings`, and must extend `energies` if it has accounts that give only a
    power. Analyses use nothing else, except those that are written for one solver.
    """

    model: Model
    tick: float
    periods: list[float]
    on_progress: Callable[[float], None] | None = None  # takes the time reached, in s

    def ticks(self, seconds: float) -> int:
        return round(seconds / self.tick)

    @property
    @abstractmethod
    def now(self) -> int:
        """The present time, in ticks."""

    @abstractmethod
    def advance(
        self, until: int, integrands: Sequence[Signal] = (), watched: Sequence[Signal] = ()
    ) -> Tally:
        """Run to tick `until`. Events scheduled for that very tick are left for the next call.

        Returns the time integrals of `integrands` and the extremes of `watched`, over this span only.
        """

    @abstractmethod
    def arrive(self) -> None:
        """Fire the events scheduled for the present tick, and record its sample if one is due."""

    @abstractmethod
    def can_integrate(self, signal: Signal) -> bool:
        """Whether `advance` takes the signal as an integrand."""

    @abstractmethod
    def can_record(self, signal: Signal) -> bool:
        """Whether `record` takes the signal, and `advance` can watch it."""

    @abstractmethod
    def record(
        self, kind: RecordingKind, signals: Sequence[Signal], step: float, sink: Sink | None
    ) -> None:
        """From now on, give `sink` rows of the signals' values. A `sink` of None stops recording.

        "samples" are `step` s apart; a "trace" adds both sides of each event; an "envelope" gives
        the two extremes of each `step`.
        """

    @abstractmethod
    def value(self, signal: Signal) -> float:
        """The signal's value at the present time."""

    @abstractmethod
    def snapshot(self) -> Any:
        """A copy of all that `restore` needs in order to come back to this instant."""

    @abstractmethod
    def restore(self, snapshot: Any) -> None:
        """Stop recording and go back to a snapshot, which may be restored any number of times."""

    def findings(self) -> list[Note]:
        """Reasons to distrust the run so far. It is called once, at the end, before any replay."""
        return []

    def energies(self) -> dict[tuple[str, str], float]:
        """Each account's running total in J, by name and role. Only differences have meaning."""
        return {
            (account.name, account.role): self.value(account.energy)
            for account in self.model.accounts
            if account.energy is not None
        }


def choose_tick(periods: Sequence[float], duration: float, resolution: float = 1e-7) -> float:
    """The tick (s): a power of ten, so that times written in decimal fall exactly on ticks.

    With any periodic source, the duration matters only in runs of days, so a run split in two has
    the same ticks as the whole. `resolution` is a fraction of the shortest period.
    """
    finest = (
        min(min(periods) * resolution, 1e-3 * resolution)
        if periods
        else min(duration * 1e-9, 1e-12)
    )
    exponent = max(
        math.floor(math.log10(finest) + 1e-9), math.ceil(math.log10(duration / _MOST_TICKS))
    )
    return float(f"1e{exponent}")
