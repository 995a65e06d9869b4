"""The high step-up converter's averaged equations.

The coupled inductor is its primary inductance, an ideal transformer of ratio k·n, and a leakage in
the secondary. With the capacitor voltages held constant, a period has up to six intervals, whose
lengths depend on when the diode currents reach zero. Integrating the two currents through them
gives each capacitor's charge and each current's net change, in CCM or DCM.
"""

import math
from typing import Any, NamedTuple

from sunwind.blocks.compiled import compiled, inlined
from sunwind.blocks.numerics import clip
from sunwind.converters.converter import AveragedConverter

_ZERO = 1e-9  # A
_MOST_INTERVALS = 8


class Winding(NamedTuple):
    """A winding's circuit: V, Ω, and the turns by which the secondary loads the primary."""

    voltage: float
    resistance: float
    turns: float


class IntervalCurrent(NamedTuple):
    """A current within an interval: its initial value, and a slope made of two decaying exponentials."""

    start: float
    fast_slope: float
    slow_slope: float
    fast: float  # 1/s, not positive
    slow: float


@inlined
def _growth(exponent: float) -> float:
    """(eˣ − 1)/x."""
    return math.expm1(exponent) / exponent if exponent else 1.0


@inlined
def _mean_growth(exponent: float) -> float:
    """(eˣ − 1 − x)/x²."""
    return (_growth(exponent) - 1) / exponent if exponent < -1e-4 else 0.5 + exponent / 6


@compiled
def _after(current: IntervalCurrent, time: float) -> float:
    """The current (A) at `time` s into the interval."""
    fast, slow = _growth(current.fast * time), _growth(current.slow * time)
    return current.start + time * (current.fast_slope * fast + current.slow_slope * slow)


@compiled
def _charge(current: IntervalCurrent, time: float) -> float:
    """The integral of the current (C) over the first `time` s of the interval."""
    fast, slow = _mean_growth(current.fast * time), _mean_growth(current.slow * time)
    return time * (current.start + time * (current.fast_slope * fast + current.slow_slope * slow))


@compiled
def _time_to_zero(current: IntervalCurrent, sign: float, limit: float) -> float:
    """The time (s) at which a current of this sign first reaches zero, or else `limit`."""
    early, late = 0.0, limit
    if current.fast_slope * current.slow_slope < 0 and current.fast < current.slow:
        turn = math.log(-current.fast_slope / current.slow_slope) / (current.slow - current.fast)
        if 0 < turn < limit:  # It is monotonic on each side of its one turning point.
            early, late = (0.0, turn) if sign * _after(current, turn) < 0 else (turn, limit)
    if sign * _after(current, late) >= 0:
        return limit
    time = early
    for _ in range(60):  # Newton's method, kept inside the bracket
        value = _after(current, time)
        early, late = (time, late) if sign * value >= 0 else (early, time)
        slope = current.fast_slope * math.exp(current.fast * time)
        slope += current.slow_slope * math.exp(current.slow * time)
        if abs(value) < _ZERO / 100 and sign * slope < 0:
            break
        time -= value / slope
        if not early < time < late:
            time = (early + late) / 2
    return time


@inlined
def _secondary_loop(cell: Any, primary_voltage: float) -> Winding:
    """The secondary's loop: through D3 (positive current), through D2 (negative), or open (0 turns)."""
    lifting = cell.output_voltage + cell.diode_drop - cell.vc1 - cell.vc2
    charging = -(cell.vc2 + cell.diode_drop)
    if cell.j > 0 or (cell.j == 0 and (cell.ratio + 1) * primary_voltage > lifting):
        return Winding(lifting, cell.d3_path, cell.ratio + 1)
    if cell.j < 0 or cell.ratio * primary_voltage < charging:
        return Winding(charging, cell.d2_path, cell.ratio)
    return Winding(0.0, 0.0, 0.0)


@inlined
def _both_conducting(
    cell: Any, first: Winding, second: Winding
) -> tuple[IntervalCurrent, IntervalCurrent]:
    """The magnetising and secondary currents, from the two modes of their coupled equations."""
    turns, resistance = second.turns, first.resistance
    voltage = first.voltage - resistance * (cell.im + turns * cell.j)
    im_slope = voltage / cell.inductance
    j_slope = (turns * voltage - second.voltage - second.resistance * cell.j) / cell.leakage
    im_by_im, j_by_im = -resistance / cell.inductance, -turns * resistance / cell.leakage
    im_by_j, j_by_j = turns * im_by_im, turns * j_by_im - second.resistance / cell.leakage
    gap = math.sqrt((im_by_im - j_by_j) ** 2 + 4 * im_by_j * j_by_im)
    fast = (im_by_im + j_by_j - gap) / 2
    slow, im_fast, j_fast = min(fast + gap, 0.0), im_slope, j_slope
    if gap:
        im_fast = ((slow - im_by_im) * im_slope - im_by_j * j_slope) / gap
        j_fast = ((slow - j_by_j) * j_slope - j_by_im * im_slope) / gap
    return (
        IntervalCurrent(cell.im, im_fast, im_slope - im_fast, fast, slow),
        IntervalCurrent(cell.j, j_fast, j_slope - j_fast, fast, slow),
    )


@inlined
def _secondary_alone(cell: Any, second: Winding) -> tuple[IntervalCurrent, IntervalCurrent]:
    """With D1 off, the secondary carries the flux, through its whole inductance."""
    inductance = cell.leakage + second.turns**2 * cell.inductance
    slope = -(second.voltage + second.resistance * cell.j) / inductance
    decay = -second.resistance / inductance
    return (
        IntervalCurrent(-second.turns * cell.j, -second.turns * slope, 0.0, decay, 0.0),
        IntervalCurrent(cell.j, slope, 0.0, decay, 0.0),
    )


@inlined
def _primary(im: IntervalCurrent, j: IntervalCurrent, turns: float) -> IntervalCurrent:
    """The current of the switch, or of D1."""
    fast_slope = im.fast_slope + turns * j.fast_slope
    slow_slope = im.slow_slope + turns * j.slow_slope
    return IntervalCurrent(im.start + turns * j.start, fast_slope, slow_slope, im.fast, im.slow)


@inlined
def _inrush(cell: Any, duty: float) -> None:
    """Until the output has risen, the source and C1 feed it straight through D2 and D3."""
    drive = cell.input_voltage + cell.vc1 - cell.output_voltage
    current = duty * max(drive - 2 * cell.diode_drop, 0.0) / cell.inrush_path
    cell.input_current += current
    cell.output_current += current
    cell.vc1_rate -= current / cell.c1
    cell.loss += current * drive


@inlined
def _magnetic_energy(cell: Any) -> float:
    return float(cell.inductance * cell.im**2 + cell.leakage * cell.j**2) / 2


@inlined
def _share_out(cell: Any, primary: float, secondary: float, lifting: bool, on: bool) -> None:
    """Add an interval's share of the period's mean currents to the ports and capacitors."""
    cell.vc2_rate -= secondary / cell.c2
    cell.loss += cell.diode_drop * abs(secondary)
    if lifting:
        cell.output_current += secondary
        cell.vc1_rate -= secondary / cell.c1
    if on:
        cell.input_current += primary
    else:
        cell.vc1_rate += primary / cell.c1
        cell.loss += cell.diode_drop * primary


@compiled
def _follow(cell: Any, left: float, on: bool) -> None:
    """Integrate the currents over `left` s, starting a new interval at each diode turn-off."""
    first = Winding(cell.input_voltage, cell.switch_path, 1.0)
    if not on:
        first = Winding(-(cell.vc1 + cell.diode_drop), cell.d1_path, 1.0)
    for _ in range(_MOST_INTERVALS):
        if left <= 0:
            return
        driven = on or cell.im > _ZERO or first.voltage > 0
        second = _secondary_loop(
            cell, first.voltage - first.resistance * cell.im if driven else 0.0
        )
        if not on and cell.im + second.turns * cell.j < _ZERO:
            cell.im = -second.turns * cell.j
        im, j = _both_conducting(cell, first, second)
        primary, time = _primary(im, j, second.turns), left
        if not on and primary.start < _ZERO and primary.fast_slope + primary.slow_slope <= 0:
            im, j = _secondary_alone(cell, second)
            primary = _primary(im, j, second.turns)
        elif not on:
            time = _time_to_zero(primary, 1.0, time)
        lifting = second.turns > cell.ratio
        time = _time_to_zero(j, 1.0 if lifting else -1.0, time)
        primary_charge, secondary_charge = _charge(primary, time), _charge(j, time)
        _share_out(cell, primary_charge / cell.period, secondary_charge / cell.period, lifting, on)
        cell.mean_magnetising += _charge(im, time) / cell.period
        # The resistances dissipate whatever energy the windings do not store.
        work = first.voltage * primary_charge - second.voltage * secondary_charge
        work += _magnetic_energy(cell)
        cell.im, cell.j = _after(im, time), _after(j, time)
        cell.loss += (work - _magnetic_energy(cell)) / cell.period
        if abs(cell.j) < _ZERO:
            cell.j = 0.0
        left -= time


class AveragedHighStepUp(AveragedConverter):
    """The averaged model. Its states are the two winding currents and the voltages of C1 and C2."""

    inductance: float
    ratio: float
    leakage: float
    c1: float
    c2: float
    switch_path: float  # Ω, in series with each device
    d1_path: float
    d2_path: float
    d3_path: float
    inrush_path: float
    magnetising: float  # A, at the start of a period
    magnetising_rate: float
    secondary: float  # A, at the start of a period; positive toward the output
    secondary_rate: float
    vc1: float
    vc1_rate: float
    vc2: float
    vc2_rate: float
    mean_magnetising: float
    im: float  # A, the magnetising current as it evolves through the period
    j: float  # A, the secondary current as it evolves through the period

    def step(self) -> None:
        self.input_current = self.output_current = self.loss = 0.0
        self.vc1_rate = self.vc2_rate = self.mean_magnetising = 0.0
        self.im, self.j = self.magnetising, self.secondary
        on_time = clip(self.duty, 0.0, 1.0) * self.period
        magnetic = _magnetic_energy(self)
        _follow(self, on_time, True)
        _follow(self, self.period - on_time, False)
        _inrush(self, on_time / self.period)
        self.magnetising_rate = (self.im - self.magnetising) / self.period
        self.secondary_rate = (self.j - self.secondary) / self.period
        self.stored = magnetic + (self.c1 * self.vc1**2 + self.c2 * self.vc2**2) / 2
