"""The compiled loop: march in exact steps, and halve them to find where a guard trips."""

from typing import Any

from numba import uint64  # An unsigned index is spared the check for a negative one.

from sunwind.base.compiled import compiled, floats_at, inlined
from sunwind.solvers.switched.events import NOISE, flip, keep_appointments, settle
from sunwind.solvers.switched.layout import (
    ARRIVED,
    CHATTER,
    ENVELOPE,
    FAULT,
    PAUSED,
    TRACE,
    Machine,
)
from sunwind.solvers.switched.panels import LANES, add_outer, copy, leading_zeros, multiply
from sunwind.solvers.switched.recording import (
    passes_extreme,
    record,
    stretch_envelope,
    watch,
    write_row,
)

_EXTREME_HALVINGS = 9  # finds a peak to 1e-7 of the swing
_ENVELOPE_LEVELS = 4  # shorter steps than these only home in on an event
_HURRIED_TICKS, _MOST_HURRIED = 100, 20_000
SPARE_ROWS = 4


@inlined
def _clear_ticks(machine: Machine, room: int) -> int:
    """The ticks, up to `room`, before any guard's tangent reaches zero.

    Stepping no further homes in on an event as Newton's method does, and cannot pass over a guard
    that dips below zero and comes back.
    """
    clear = float(room)
    for row in range(machine.size, machine.size + machine.guarded):
        guard, fall = machine.here[uint64(row)], -machine.here[uint64(row + machine.guarded)]
        if guard > NOISE and guard < fall * clear:
            clear = guard / fall
    return max(int(clear), 1)


@inlined
def _trips(machine: Machine) -> bool:
    """Whether a guard trips in the step from `here` to `ahead`."""
    tripped = False
    for index in range(machine.guarded):
        device, row = machine.devices[uint64(index)], uint64(machine.size + index)
        if machine.ahead[row] < device.floor:
            tripped = True
            if machine.here[row] > 0:
                device.floor = 0.0  # Now that it is no noise, aim at zero itself.
    return tripped


@inlined
def _cross(machine: Machine, mode: Any) -> int:
    """Flip what trips in the tick from `here` to `ahead`, and leave the state at the crossing.

    Any current left in a diode that opens would be multiplied by its off resistance, so the
    circuit's states are interpolated to the first diode's zero. Gives the device.
    """
    here, ahead = machine.here, machine.ahead
    share, diode, switch = 1.0, -1, -1
    for index in range(machine.guarded):
        device, row = machine.devices[index], machine.size + index
        if ahead[row] >= device.floor:
            continue
        if not device.is_diode:
            flip(machine, index)
            device.located, switch = 1, index
            continue
        crossing = here[row] / (here[row] - ahead[row]) if here[row] > 0 else 1.0
        if diode < 0 or crossing < share:
            share, diode = crossing, index
    if diode >= 0:
        flip(machine, diode)
        machine.devices[diode].located = 1
    # Only this share of the tick is kept, and a capacitor can dump much of its energy in the rest.
    for row in range(machine.size):
        machine.scratch[row] = share**0.5 * here[row]
    add_outer(mode.starts, machine.size, machine.scratch)
    multiply(mode.exit, machine.size, machine.size, ahead, machine.scratch)
    for row in range(machine.size):
        here[row] += share * (ahead[row] - here[row])
    multiply(mode.exit, machine.size, machine.size, here, machine.state)
    for row in range(machine.source_states):
        machine.state[row] = machine.scratch[row]
    return switch if switch >= 0 else diode


@inlined
def _march(machine: Machine, mode: Any, stop: int, watching: bool) -> int:
    """Go on in one mode until tick `stop` or an event. Gives the device that tripped, or −1."""
    clock, size, here, ahead = machine.clock[0], machine.size, machine.here, machine.ahead
    rows = size + 2 * machine.guarded
    ladder_stride = 8 * size * (-(-rows // LANES) * LANES)
    starts_stride = 8 * size * (-(-size // LANES) * LANES)
    calm_after = floats_at(mode.calm_after, mode.levels)
    enveloping = machine.recorder.recording[0].kind == ENVELOPE
    for index in range(machine.guarded):
        machine.devices[index].floor = -NOISE
    top = 0
    bracket = -1  # a tick by which a guard is known to have tripped
    ceiling = mode.levels  # the highest level to try, lowered to close in on an extreme
    while clock.now < stop and (clock.budget > 0 or bracket > clock.now):
        while top + 1 < mode.levels and calm_after[top + 1] <= clock.now - clock.disturbed:
            top += 1
        room = (bracket - 1 if bracket > clock.now else stop) - clock.now
        level = min(63 - leading_zeros(_clear_ticks(machine, room)), top, ceiling)
        ticks = 1 << level
        multiply(mode.ladder + level * ladder_stride, rows, size, here, ahead)
        clock.budget -= 1
        tripping = _trips(machine)
        if tripping and level > 0:
            bracket = clock.now + ticks
            continue
        if (
            watching
            and level > max(top - _EXTREME_HALVINGS, 0)
            and passes_extreme(machine, mode, ticks)
        ):
            ceiling = level - 1
            continue
        clock.now += ticks
        if tripping:
            tripped = _cross(machine, mode)
            if watching:
                watch(machine, mode, here, ticks)
            return tripped
        add_outer(mode.starts + level * starts_stride, size, here)
        copy(rows, ahead, here)
        if watching:
            watch(machine, mode, here, ticks)
        if enveloping and level > top - _ENVELOPE_LEVELS:
            stretch_envelope(machine, mode, here)
        ceiling += 1
    multiply(mode.exit, size, size, here, machine.state)
    return -1


@inlined
def _log_segment(machine: Machine, ticks: int, tripped: int) -> None:
    clock = machine.clock[0]
    if clock.logged < len(machine.log):
        segment = machine.log[clock.logged]
        segment.mode, segment.ticks, segment.guard = clock.mode, ticks, tripped
        for row in range(machine.size):
            machine.logged_states[clock.logged, row] = machine.state[row]
        clock.logged += 1


@compiled
def advance(machine: Machine, until: int, inclusive: bool, watching: bool) -> int:
    """Run to tick `until`, or until Python is needed. It can be called again to go on.

    What is scheduled for `until` itself is left for the next call, unless `inclusive`.
    """
    clock, recording = machine.clock[0], machine.recorder.recording[0]
    while clock.now < until or inclusive or clock.unsettled:
        if clock.budget <= 0 or recording.rows + SPARE_ROWS > len(machine.recorder.rows):
            return PAUSED
        if 0 < len(machine.log) == clock.logged:
            return PAUSED
        open_now = clock.now < until or inclusive
        if open_now and clock.due <= clock.now and not clock.unsettled:
            keep_appointments(machine)
            if clock.due < 0:
                return FAULT
        status = settle(machine)
        if status != ARRIVED:
            return status
        after_event, clock.unsettled = bool(clock.unsettled), 0
        if after_event:
            clock.disturbed = clock.now
        if not open_now:
            break
        if clock.due <= clock.now:
            continue
        mode = machine.modes[clock.mode]
        stop = min(until, clock.due, record(machine, mode, after_event))
        if clock.now >= until:
            break
        if watching:
            watch(machine, mode, machine.here, 0)
        if recording.kind == ENVELOPE:
            stretch_envelope(machine, mode, machine.here)
        start, mode.used = clock.now, 1
        tripped = _march(machine, mode, stop, watching)
        _log_segment(machine, clock.now - start, tripped)
        if recording.kind == ENVELOPE:
            stretch_envelope(machine, mode, machine.here)
        elif recording.kind == TRACE and (tripped >= 0 or clock.due <= clock.now):
            write_row(machine, mode)
        if tripped >= 0:
            clock.unsettled = 1
            hurried = clock.now - clock.last_event < _HURRIED_TICKS
            clock.hurried, clock.last_event = clock.hurried + 1 if hurried else 0, clock.now
            if clock.hurried > _MOST_HURRIED:
                return CHATTER
    return ARRIVED
