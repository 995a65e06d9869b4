"""Compiled handling of events: sources' corners, blocks' samples, and devices changing state."""

from typing import Any

from sunwind.base.compiled import compiled, inlined
from sunwind.solvers.schedule import NEVER, ONE, run_due
from sunwind.solvers.switched.layout import (
    ARRIVED,
    INCONSISTENT,
    NEW_MODE,
    Floats,
    Machine,
    Sources,
)
from sunwind.solvers.switched.panels import multiply

# How far a guard may fall below zero, in V or A, before it counts: just above rounding noise.
NOISE = 1e-9
_MOST_OVERLOOKED = 1e-3


@inlined
def flip(machine: Machine, index: int) -> None:
    clock, device = machine.clock[0], machine.devices[index]
    device.closed = 1 - device.closed
    clock.key ^= device.key
    clock.culprit = index
    clock.switchings += 1


@compiled
def find_mode(modes: Any, key: int) -> int:
    """The place in the hash table that holds this mode, or is free for it."""
    place = key & (len(modes) - 1)
    while modes[place].levels and modes[place].key != key:
        place = (place + 1) & (len(modes) - 1)
    return place


@inlined
def _corner_time(ramp: Any, corner: Any) -> int:
    return round(min(corner.time + ramp.cycle * ramp.period, NEVER))


@compiled
def turn_corner(sources: Sources, ramp: Any, state: Floats, clock: Any) -> None:
    """Put a ramp on its corner and aim it at the next. A jump takes one tick."""
    level = sources.corners[ramp.next].value
    state[ramp.state], state[ramp.state + 1], ramp.due = level, 0.0, NEVER
    while True:
        if ramp.next + 1 < ramp.end:
            ramp.next += 1
        elif ramp.cycle + 1 < ramp.cycles:
            ramp.next, ramp.cycle = ramp.loop, ramp.cycle + 1
        else:
            return
        corner = sources.corners[ramp.next]
        due = _corner_time(ramp, corner)
        if due > clock.now or corner.value != level:
            ramp.due = max(due, clock.now + 1)
            state[ramp.state + 1] = (corner.value - level) / ((ramp.due - clock.now) * clock.tick)
            return


@inlined
def _run_blocks(machine: Machine) -> None:
    clock, memory = machine.clock[0], machine.program.memory
    if machine.sensed:
        sensed = machine.modes[clock.mode].sensed
        multiply(sensed, machine.sensed, machine.size, machine.state, machine.scratch)
        for index in range(machine.sensed):
            memory[ONE + 1 + index] = machine.scratch[index]
    clock.blocks_due = run_due(machine.program, clock.now, clock.tick, False)
    for drive in machine.sources.drives:
        # Between its block's samples, a sloping source has moved on from the level in the slot.
        if memory[drive.stamp] == clock.now * clock.tick:
            machine.state[drive.state] = memory[drive.slot]
    for index in range(machine.guarded, len(machine.devices)):
        device = machine.devices[index]
        if (memory[device.command] > 0.5) != device.closed:
            flip(machine, index)


@inlined
def keep_appointments(machine: Machine) -> None:
    """Do all that is scheduled for now. A block's fault leaves `clock.due` negative."""
    clock, sources = machine.clock[0], machine.sources
    if clock.blocks_due <= clock.now:
        _run_blocks(machine)
    clock.due = clock.blocks_due
    for ramp in sources.ramps:
        if ramp.due <= clock.now:
            turn_corner(sources, ramp, machine.state, clock)
        clock.due = min(clock.due, ramp.due)
    for kick in sources.kicks:
        if kick.due <= clock.now:
            machine.state[kick.state], kick.due = kick.value, NEVER
        clock.due = min(clock.due, kick.due)
    clock.unsettled = 1


@inlined
def _flip_violators(machine: Machine) -> bool:
    """Flip every switch that is in the wrong state or, if none is, the worst diode."""
    clock = machine.clock[0]
    # Taking the worst can go round in circles; taking the first cannot (Murty's rule).
    take_first = clock.flips > 2 * machine.guarded
    # Diodes that reach zero together, as in a bridge, can hand a trace of current back and forth
    # while the state stands still. Leaving ever larger violations to the next tick ends that.
    hurried = clock.hurried if clock.last_event == clock.now else 0
    worst, depth, switched = -1, -min(NOISE * (1 + hurried) ** 3, _MOST_OVERLOOKED), False
    for index in range(machine.guarded):
        device, guard = machine.devices[index], machine.here[machine.size + index]
        if guard >= -NOISE or device.located:
            continue
        if not device.is_diode:
            if not (take_first and switched):
                flip(machine, index)
            switched = True
        elif guard < depth and not (take_first and worst >= 0):
            worst, depth = index, guard
    if worst >= 0 and not switched:
        flip(machine, worst)
    return switched or worst >= 0


@inlined
def settle(machine: Machine) -> int:
    """Enter the mode in which every device is consistent with the present state."""
    clock = machine.clock[0]
    while True:
        clock.mode = find_mode(machine.modes, clock.key)
        mode = machine.modes[clock.mode]
        if not mode.ready:
            return NEW_MODE
        rows = machine.size + 2 * machine.guarded
        multiply(mode.entry, rows, machine.size, machine.state, machine.here)
        if not clock.unsettled or not _flip_violators(machine):
            break
        clock.flips += 1
        if clock.flips > 200 + 50 * machine.guarded:
            return INCONSISTENT
    clock.flips = 0
    for index in range(machine.guarded):
        machine.devices[index].located = 0
    return ARRIVED
