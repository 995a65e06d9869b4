"""What the switched and averaged solvers have in common."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from sunwind.base.signal import Signal
from sunwind.circuit.model import Model

Floats = NDArray[np.float64]
RecordingKind = Literal["samples", "trace", "envelope"]
# Takes rows of a time (s) and the recorded signals' values.
Sink = Callable[[Floats], None]

_MOST_TICKS = 2.0**51  # so that a float holds any tick, and the half ticks between, exactly


@dataclass(frozen=True)
class Tally:
    """Over a span of a run: the `integrals` of some signals, and the extremes of others."""

    integrals: Floats
    lows: Floats
    highs: Floats


class Solver(ABC):
    """A model in motion. Time is counted in integer ticks of `tick` s, so that nothing drifts."""

    model: Model
    tick: float
    periods: list[float]
    # Called now and then with the time reached, in s.
    on_progress: Callable[[float], None] | None = None

    def ticks(self, seconds: float) -> int:
        return round(seconds / self.tick)

    @property
    @abstractmethod
    def now(self) -> int: ...

    @abstractmethod
    def advance(
        self, until: int, integrands: Sequence[Signal] = (), watched: Sequence[Signal] = ()
    ) -> Tally:
        """Run to a tick. What is scheduled for that very tick is left for the next call."""

    @abstractmethod
    def arrive(self) -> None:
        """Do what is scheduled for now."""

    @abstractmethod
    def can_integrate(self, signal: Signal) -> bool: ...

    @abstractmethod
    def can_record(self, signal: Signal) -> bool:
        """Whether the signal can be recorded, and watched for its extremes."""

    @abstractmethod
    def record(
        self, kind: RecordingKind, signals: Sequence[Signal], step: float, sink: Sink | None
    ) -> None:
        """From now on give `sink` rows, or with None stop.

        "samples" are `step` s apart; a "trace" adds both sides of each event; an "envelope" gives
        the two extremes of each `step`.
        """

    @abstractmethod
    def value(self, signal: Signal) -> float: ...

    @abstractmethod
    def snapshot(self) -> Any:
        """All that `restore` needs in order to come back to this instant."""

    @abstractmethod
    def restore(self, snapshot: Any) -> None: ...

    def findings(self) -> list[str]:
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
    """A power of ten, so that times as people type them fall on ticks.

    Where anything repeats, the duration matters only in runs of days, so a run split in two has
    the same ticks as the whole. `resolution` is a share of the shortest period.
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
