"""Compiled evaluation of gate sources over time, and scheduling of the switches that they drive."""

import math
from typing import Any

from sunwind.blocks.compiled import compiled, inlined
from sunwind.solvers.schedule import NEVER
from sunwind.solvers.switched.layout import Floats, Gates

THRESHOLD_NOISE = 1e-9  # V: a control this close to its threshold counts as on it
_GAUSS = (0.1127016653792583, 0.5, 0.8872983346207417), (5 / 18, 8 / 18, 5 / 18)
_GAUSS_ANGLE = 0.1  # rad of a sine in one piece of an integral


@compiled
def turn_corner(corners: Any, ramp: Any, state: Floats, now: int, tick: float) -> None:
    """Set a ramp to its corner's level, with the slope to the next corner. A jump takes one tick."""
    level = corners[ramp.next].value
    state[ramp.state], state[ramp.state + 1], ramp.due, ramp.since = level, 0.0, NEVER, now
    while True:
        if ramp.next + 1 < ramp.end:
            ramp.next += 1
        elif ramp.cycle + 1 < ramp.cycles:
            ramp.next, ramp.cycle = ramp.loop, ramp.cycle + 1
        else:
            return
        corner = corners[ramp.next]
        due = round(min(corner.time + ramp.cycle * ramp.period, NEVER))
        if due > now or corner.value != level:
            ramp.due = max(due, now + 1)
            state[ramp.state + 1] = (corner.value - level) / ((ramp.due - now) * tick)
            return


@inlined
def gate_at(gates: Gates, index: int, clock: Any, later: float) -> tuple[float, float, float]:
    """Evaluate a gate source `later` ticks after `clock.now`, which must be before its next corner.

    Returns its voltage, its slope, and a bound on its curvature until that corner, all per tick.
    """
    if index < 0:
        return 1.0, 0.0, 0.0
    gate = gates.table[index]
    if gate.ramp >= 0:
        ramp = gates.ramps[gate.ramp]
        slope = gates.levels[ramp.state + 1] * clock.tick
        return gates.levels[ramp.state] + slope * (clock.now - ramp.since + later), slope, 0.0
    age = clock.now - gate.delay + later
    if age < 0:
        return gate.offset + gate.amplitude * math.sin(gate.phase), 0.0, 0.0
    size = gate.amplitude * math.exp(-gate.damping * age) if gate.damping else gate.amplitude
    sine, cosine = math.sin(gate.omega * age + gate.phase), math.cos(gate.omega * age + gate.phase)
    curvature = abs(size) * (gate.omega**2 + gate.damping**2) * (3 if gate.damping < 0 else 1)
    slope = size * (gate.omega * cosine - gate.damping * sine)
    return gate.offset + size * sine, slope, curvature


@inlined
def turn_gate(gates: Gates, gate: Any, clock: Any) -> None:
    """Pass a gate source's corner. A sine's corners are its start and each quarter of a cycle."""
    gate.turned = clock.now
    if gate.ramp >= 0:
        ramp = gates.ramps[gate.ramp]
        if ramp.due <= clock.now:
            turn_corner(gates.corners, ramp, gates.levels, clock.now, clock.tick)
        gate.due = ramp.due
        return
    wait, quarter = gate.delay - clock.now, math.pi / 2
    if wait <= 0:
        angle = (gate.phase - gate.omega * (wait - 1)) * math.copysign(1.0, gate.omega)
        wait = 1 + (quarter - angle % quarter) / abs(gate.omega)
        if gate.damping < 0:
            wait = min(wait, -1 / gate.damping)
    gate.due = clock.now + max(round(min(wait, NEVER / 2)), 1)


@inlined
def next_switching(gates: Gates, terms: Any, device: Any, clock: Any) -> int:
    """The first tick at which a scheduled switch's control has reached its threshold.

    Each advance stops short of where the sines' curvature could first bring it there, so no
    crossing is missed. It looks as far as the next corner of its sources. As in SPICE, a control
    that only touches the threshold operates the switch if there is no hysteresis.
    """
    closed = device.region > device.first
    sense, level = (1.0, device.low) if closed else (-1.0, device.high)
    horizon = NEVER
    for index in range(device.first_term, device.end_term):
        horizon = min(horizon, gates.table[terms[index].gate].due)
    later = 0
    while later <= horizon - clock.now:
        margin, slope, curvature = sense * (device.bias - level), 0.0, 0.0
        for index in range(device.first_term, device.end_term):
            term = terms[index]
            value, rate, bend = gate_at(gates, term.gate, clock, float(later))
            margin += sense * term.gain * value
            slope += sense * term.gain * rate
            curvature += abs(term.gain) * bend
        passing = device.armed or later < horizon - clock.now
        if margin < -THRESHOLD_NOISE or (margin <= THRESHOLD_NOISE and slope < 0 and passing):
            return clock.now + later
        margin = max(margin - THRESHOLD_NOISE / 2, THRESHOLD_NOISE / 2)
        root = math.sqrt(slope**2 + 2 * curvature * margin)
        if slope >= 0 and curvature == 0:
            break
        clear = 2 * margin / (root - slope) if slope < 0 else (root + slope) / curvature
        later += max(math.ceil(min(clear, NEVER / 2)), 1)
    return NEVER


@compiled
def add_gate_values(gates: Gates, terms: Any, clock: Any, later: float, values: Floats) -> None:
    """Add the gate sources' part to some signals, `later` ticks from the present time."""
    for term in terms:
        values[term.owner] += term.gain * gate_at(gates, term.gate, clock, clock.phase + later)[0]


@compiled
def add_gate_integrals(gates: Gates, terms: Any, clock: Any, ticks: float, totals: Floats) -> None:
    """Add the integrals of products of gate sources over the last `ticks`, by Gauss's rule."""
    for term in terms:
        omega = 0.0
        for index in (term.gate, term.other):
            if index >= 0:
                omega += abs(gates.table[index].omega) + abs(gates.table[index].damping)
        pieces = 1 + int(min(omega * ticks / _GAUSS_ANGLE, 1e4))
        width = ticks / pieces
        for piece in range(pieces):
            for point in range(3):
                later = clock.phase - (piece + _GAUSS[0][point]) * width
                product = gate_at(gates, term.gate, clock, later)[0]
                product *= gate_at(gates, term.other, clock, later)[0]
                totals[term.owner] += term.gain * product * _GAUSS[1][point] * width * clock.tick
