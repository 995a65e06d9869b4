"""Bounds on a signal within a step, so that no event or peak is stepped over.

A step may be far longer than a mode's fast poles. On entering the mode, each such pole's amplitude
is found from the eigenvectors, and from then on it decays at a known rate. Together with the
pole's weight in a signal, its reach, this bounds how far the pole can move the signal:

- a real pole moves it one way, by `fall` or by `rise` at most;
- a ringing pair moves it either way, by `swing` at most.

The poles that the step does follow are smooth across it, so the signal's values at the start,
middle and end give a parabola that shows any dip. A step is taken only if the sum stays in bounds.
Otherwise it is shortened until it follows the pole in question, down to far below one tick.
"""

import math
from typing import Any

from numpy import uint64

from sunwind.blocks.compiled import compiled, floats_at, inlined
from sunwind.solvers.switched.layout import Floats, Machine, poles_at
from sunwind.solvers.switched.panels import multiply

_DEAD = 1e-10  # V or A: a transient below this amplitude is dropped
_SAFETY = 5.0  # 4 would be the parabola itself
_SWINGS = 3.0  # amplitudes: two for a ring itself, and one for what it adds to the parabola
_VISIBLE = 0.01  # of a signal's peak: the smallest ringing that the envelope resolves


@inlined
def find_transients(machine: Machine, mode: Any) -> None:
    """Find each fast pole's amplitude in the present state, and list those that matter."""
    clock, count, found = machine.clock[0], mode.pole_count, machine.scratch
    poles = poles_at(mode.poles, count)
    multiply(mode.amplitudes, 2 * count + 1, mode.size, machine.here, found)
    for index in range(count):
        amplitude = found[index]
        if poles[index].rings:
            amplitude = math.sqrt(amplitude**2 + found[count + index] ** 2)
        if abs(amplitude) > _DEAD:
            transient = machine.transients[clock.alive]
            transient.pole, transient.amplitude = index, amplitude
            clock.alive += 1
    # The last row sums the currents of the open devices, to find any that interrupts one.
    if abs(found[2 * count]) > 1.1 * mode.worst_leak:
        mode.worst_leak, mode.worst_at = abs(found[2 * count]), clock.now
        kept = floats_at(mode.worst_entry, mode.size)
        for row in range(mode.size):
            kept[row] = machine.here[row]


@inlined
def decay_transients(clock: Any, transients: Any, mode: Any, level: int, share: float) -> None:
    """Let the amplitudes decay over a `share` of a step, and drop those that are gone."""
    decays, alive = floats_at(mode.decays + 8 * level * mode.pole_count, mode.pole_count), 0
    for index in range(clock.alive):
        pole = transients[index].pole
        amplitude = transients[index].amplitude * (1 + share * (decays[pole] ** 2 - 1))
        if abs(amplitude) > _DEAD:
            transients[alive].pole, transients[alive].amplitude = pole, amplitude
            alive += 1
    clock.alive = alive


@inlined
def span_for_guards(machine: Machine, mode: Any, span: float) -> float:
    """Shorten a step until the poles that it skips cannot take a guard out of bounds at its start.

    The summed bounds of the skipped poles are left in `strays`.
    """
    poles, guarded = poles_at(mode.poles, mode.pole_count), machine.guarded
    for index in range(guarded):
        stray = machine.strays[uint64(index)]
        stray.fall = stray.rise = stray.swing = stray.bend = 0.0
    for number in range(machine.clock[0].alive):
        transient = machine.transients[number]
        pole = poles[transient.pole]
        if pole.resolved >= span:
            break
        reach, clear = floats_at(mode.reach + 8 * transient.pole * guarded, guarded), True
        guards = machine.here[mode.size :]
        for index in range(uint64(guarded)):
            stray, part = machine.strays[index], reach[index] * transient.amplitude
            if pole.rings:
                stray.swing += _SWINGS * part
            else:
                stray.fall += max(part, 0.0)
                stray.rise -= min(part, 0.0)
            device, guard = machine.devices[index], guards[index]
            spare = device.slack - stray.swing
            clear &= max(guard - device.low, 0.0) + spare >= stray.fall
            clear &= max(device.high - guard, 0.0) + spare >= stray.rise
        if not clear:
            # The faster poles can be skipped together. This one must be resolved, so remove its part.
            for index in range(uint64(guarded)):
                stray, part = machine.strays[index], reach[index] * transient.amplitude
                if pole.rings:
                    stray.swing -= _SWINGS * part
                else:
                    stray.fall -= max(part, 0.0)
                    stray.rise += min(part, 0.0)
            return pole.resolved
    return span


@inlined
def add_bends(machine: Machine, mode: Any, level: int, span: float) -> None:
    """The part of each guard's sag over a step that is due to the real poles that it skips."""
    poles, guarded = poles_at(mode.poles, mode.pole_count), machine.guarded
    decays = floats_at(mode.decays + 8 * level * mode.pole_count, mode.pole_count)
    for number in range(machine.clock[0].alive):
        transient = machine.transients[number]
        if poles[transient.pole].resolved >= span:
            break
        if not poles[transient.pole].rings:
            sag = transient.amplitude * (1 - decays[transient.pole]) ** 2 / 2
            reach = floats_at(mode.reach + 8 * transient.pole * guarded, guarded)
            for index in range(uint64(guarded)):
                machine.strays[index].bend += reach[index] * sag


@inlined
def lowest(start: float, end: float, sag: float) -> float:
    """A lower bound on a smooth signal that lies `sag` below its chord midway."""
    depth, rise = _SAFETY * sag, end - start
    # A monotonic parabola is trusted; otherwise no signal could leave a bound with zero slope.
    if 4 * sag <= abs(rise):
        return min(start, end)
    return start - (depth - rise) ** 2 / (4 * depth)


@compiled
def span_for_probes(machine: Machine, mode: Any, span: float, extremes: bool) -> float:
    """Shorten a step until it resolves each pole that matters to the recorder.

    For `extremes`, that is a pole that could take a watched signal to a new one. For the envelope,
    it is ringing that is large enough to see in a shown signal.
    """
    poles = poles_at(mode.poles, mode.pole_count)
    probes = machine.recorder.watched if extremes else machine.recorder.shown
    address, count = mode.watched_reach if extremes else mode.shown_reach, len(probes)
    falls: Floats = machine.recorder.values
    rises: Floats = machine.recorder.middles
    for index in range(count * extremes):
        falls[index] = rises[index] = 0.0
    for number in range(machine.clock[0].alive):
        transient = machine.transients[number]
        pole = poles[transient.pole]
        resolved = pole.resolved if extremes else pole.resolved / 2
        if resolved >= span:
            break
        if not (extremes or pole.rings):
            continue
        reach = floats_at(address + 8 * transient.pole * count, count)
        for index in range(count):
            probe, part = probes[index], reach[index] * transient.amplitude
            if not extremes:
                if part > _VISIBLE * max(probe.peak, 1e-3):
                    return resolved
            elif probe.active:
                falls[index] += 2 * part if pole.rings else max(part, 0.0)
                rises[index] += 2 * part if pole.rings else max(-part, 0.0)
                slack = peak_tolerance(probe)
                if falls[index] > probe.last - probe.low + slack:
                    return resolved
                if rises[index] > probe.high - probe.last + slack:
                    return resolved
    return span


@inlined
def peak_tolerance(probe: Any) -> float:
    """The tolerance to which a watched signal's extremes are found."""
    return 1e-8 * (probe.high - probe.low) + 1e-11 * probe.peak + _DEAD
