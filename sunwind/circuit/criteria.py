"""What a model asks to have checked after a run. `analysis/findings.py` does the checking."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from sunwind.base.signal import Signal

# Computes a figure, given the value of any signal at one instant.
Estimate = Callable[[Callable[[Signal], float]], float]


@dataclass(frozen=True)
class Limit:
    """A `signal`, times any `factor`, should not stay beyond `bound` by more than `margin` of it.

    `judged` sets what counts as a violation: for "level", every value over an interval; for "mean",
    the mean over an interval, whatever the ripple; for "peak", any one instant. The limit applies
    while `only_if` is positive and `unless` is not. With `after_start_up`, a violation that is
    present from the start counts only if it never ends.
    """

    title: str  # the finding's opening words
    quantity: str  # the signal, in words
    signal: Signal
    side: Literal["above", "below"]
    bound: Signal | float
    unit: str
    remedy: str
    margin: float = 0.0
    factor: Signal | None = None
    judged: Literal["level", "mean", "peak"] = "level"
    only_if: Signal | None = None
    unless: Signal | None = None
    after_start_up: bool = False
    shows_bound: bool = True


@dataclass(frozen=True)
class Settling:
    """A signal that should settle, apart from its switching ripple.

    It has not settled if it moves by `drift` at the end of the run, and oscillates if it keeps
    moving back and forth by `swing`. Both are fractions of `scale`, by default its final value.
    """

    quantity: str
    signal: Signal
    unit: str
    drift: float | None = None
    swing: float | None = None
    scale: float | None = None
    remedy: str = ""  # for an oscillation
    lowest_frequency: float = 0.0  # Hz; slower oscillation is attributed to MPPT
    is_bus: bool = False
    extrapolated: bool = False  # whether future drift counts; a battery would always fail


@dataclass(frozen=True)
class Regulation:
    """A bus whose mean, where the key figures are taken, should be near its `reference` (V).

    `sag` and `rise` are the allowed deviations, as fractions of it. `remedy` is for an oscillation,
    and names the loop that regulates the bus. If that loop samples the bus once a period, `sampled`
    estimates, from an averaged run, how far ripple puts that sample above the mean (V).
    """

    signal: Signal
    reference: Signal | float
    sag: float
    rise: float
    remedy: str = ""
    only_if: Signal | None = None
    sampled: Estimate | None = None


@dataclass(frozen=True)
class NeglectedRipple:
    """A switching ripple, which an averaged run may leave out while it is within `allowed`."""

    quantity: str
    estimate: Estimate
    allowed: float
    unit: str
    remedy: str


@dataclass(frozen=True)
class Modulation:
    """A duty that an averaged model applies continuously, but that is really set once a `period` (s).

    `injection` is a slot that is added to the `duty`, to measure the loop gain.
    """

    name: str
    duty: Signal
    injection: str
    period: float
    trailing_edge: bool  # if not, the duty acts in the middle of the period
