"""The high step-up converter's averaged equations.

The coupled inductor is its primary inductance, an ideal transformer of ratio k·n, and a leakage in
the secondary. With the capacitors' voltages held, a period is up to six intervals, whose lengths
depend on when the diodes' currents reach zero. Following the two currents through them gives the
charge of each capacitor and the currents' own change, in either conduction mode.
"""

import math
from typing import Any, NamedTuple

from sunwind.base.compiled import compiled, inlined
from sunwind.base.numerics import clip
from sunwind.converters.converter import AveragedConverter

_ZERO = 1e-9  # A
_MOST_INTERVALS, _MOST_SHORTENINGS = 30, 8


class Loop(NamedTuple):
    """A winding's circuit: V, Ω, and the turns by which the secondary loads the primary."""

    voltage: float
    resistance: float
    turns: float


class Interval(NamedTuple):
    """Currents at its end, and their means. `primary` is that of the switch or of D1."""

    magnetising: float
    secondary: float
    primary: float
    mean_primary: float
    mean_secondary: float


@inlined
def _secondary_loop(cell: Any, secondary: float, primary_voltage: float) -> Loop:
    """Through D3 (positive current), through D2 (negative), or open (no turns)."""
    lifting = cell.output_voltage + cell.diode_drop - cell.vc1 - cell.vc2
    charging = -(cell.vc2 + cell.diode_drop)
    if secondary > 0 or (secondary == 0 and (cell.ratio + 1) * primary_voltage > lifting):
        return Loop(lifting, cell.d3_path, cell.ratio + 1)
    if secondary < 0 or cell.ratio * primary_voltage < charging:
        return Loop(charging, cell.d2_path, cell.ratio)
    return Loop(0.0, 0.0, 0.0)


@inlined
def _interval(cell: Any, first: Loop, second: Loop, time: float, blocking: bool) -> Interval:
    """The currents over `time`. If `blocking`, D1 is at zero current and cannot go below it."""
    im, j, turns = cell.im, cell.j, second.turns
    # The secondary's current relaxes exponentially: its end lies `reach` times as far as its mean.
    decay = time * (second.resistance + turns**2 * first.resistance) / cell.leakage
    gone = -math.expm1(-decay)
    reach = 2 - decay / 3 if decay < 1e-4 else gone / (1 - gone / decay)
    ease = time / (reach * cell.leakage)
    # Each mean is a straight line in the primary's voltage.
    j_base = (j - ease * second.voltage) / (1 + ease * second.resistance)
    j_gain = ease * turns / (1 + ease * second.resistance)
    im_gain = time / (2 * cell.inductance)
    base, gain = im + turns * j_base, im_gain + turns * j_gain
    voltage = (first.voltage - first.resistance * base) / (1 + first.resistance * gain)
    mean_j = j_base + j_gain * voltage
    end_im, end_j = im + 2 * im_gain * voltage, j + reach * (mean_j - j)
    if not blocking or end_im + turns * end_j > 0:
        return Interval(end_im, end_j, end_im + turns * end_j, base + gain * voltage, mean_j)
    # The secondary alone carries the flux, through its whole inductance.
    ease = time / (2 * (cell.leakage + turns**2 * cell.inductance))
    mean_j = (j - ease * second.voltage) / (1 + ease * second.resistance)
    end_j = 2 * mean_j - j
    return Interval(-turns * end_j, end_j, 0.0, 0.0, mean_j)


@inlined
def _account(cell: Any, loops: tuple[Loop, Loop], span: Interval, share: float, on: bool) -> None:
    """Add an interval, `share` of a period long, to the period's means."""
    first, second = loops
    primary, secondary = share * span.mean_primary, share * span.mean_secondary
    cell.loss += first.resistance * primary * span.mean_primary
    cell.loss += second.resistance * secondary * span.mean_secondary + cell.diode_drop * abs(
        secondary
    )
    # What the current's curvature adds to the loss of its mean.
    bulge = span.mean_secondary - (cell.j + span.secondary) / 2
    cell.loss += bulge * cell.leakage * (span.secondary - cell.j) / cell.period
    cell.mean_magnetising += share * (cell.im + span.magnetising) / 2
    cell.vc2_rate -= secondary / cell.c2
    if second.turns > cell.ratio:
        cell.output_current += secondary
        cell.vc1_rate -= secondary / cell.c1
    if on:
        cell.input_current += primary
    else:
        cell.vc1_rate += primary / cell.c1
        cell.loss += cell.diode_drop * primary


@compiled
def _follow(cell: Any, left: float, on: bool) -> None:
    """Carry the currents through `left` s, stopping wherever a diode's current reaches zero."""
    first = Loop(cell.input_voltage, cell.switch_path, 1.0)
    if not on:
        first = Loop(-(cell.vc1 + cell.diode_drop), cell.d1_path, 1.0)
    for _ in range(_MOST_INTERVALS):
        if left <= 1e-12 * cell.period:
            return
        driven = on or cell.im > _ZERO or first.voltage > 0
        second = _secondary_loop(
            cell, cell.j, first.voltage - first.resistance * cell.im if driven else 0.0
        )
        primary = cell.im + second.turns * cell.j
        blocking = not on and primary < _ZERO
        time, span = left, _interval(cell, first, second, left, blocking)
        for _ in range(_MOST_SHORTENINGS):
            share = 1.0
            if cell.j * span.secondary < 0 and abs(span.secondary) > _ZERO:
                share = cell.j / (cell.j - span.secondary)
            if not on and not blocking and span.primary < -_ZERO:
                share = min(share, primary / (primary - span.primary))
            if share == 1:
                break
            time *= share
            span = _interval(cell, first, second, time, blocking)
        _account(cell, (first, second), span, time / cell.period, on)
        stopped = cell.j * span.secondary < 0 or abs(span.secondary) < _ZERO
        cell.im, cell.j = span.magnetising, 0.0 if stopped else span.secondary
        left -= time


class AveragedHighStepUp(AveragedConverter):
    inductance: float
    ratio: float
    leakage: float
    c1: float
    c2: float
    switch_path: float  # Ω, in series with each device
    d1_path: float
    d2_path: float
    d3_path: float
    magnetising: float  # A, at the start of a period
    magnetising_rate: float
    secondary: float  # A, at the start of a period; positive toward the output
    secondary_rate: float
    vc1: float
    vc1_rate: float
    vc2: float
    vc2_rate: float
    mean_magnetising: float
    im: float  # the two currents, as they move through the period
    j: float

    def step(self) -> None:
        self.input_current = self.output_current = self.loss = 0.0
        self.vc1_rate = self.vc2_rate = self.mean_magnetising = 0.0
        self.im, self.j = self.magnetising, self.secondary
        on_time = clip(self.duty, 0.0, 1.0) * self.period
        for on, time in ((True, on_time), (False, self.period - on_time)):
            # In halves, since an interval's currents are taken to have a single bend.
            _follow(self, time / 2, on)
            _follow(self, time / 2, on)
        self.magnetising_rate = (self.im - self.magnetising) / self.period
        self.secondary_rate = (self.j - self.secondary) / self.period
        magnetic = self.inductance * self.magnetising**2 + self.leakage * self.secondary**2
        self.stored = (magnetic + self.c1 * self.vc1**2 + self.c2 * self.vc2**2) / 2
