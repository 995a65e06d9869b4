"""Compiled recording of signals, and the search for their extremes."""

from typing import Any

import numpy as np

from sunwind.base.compiled import compiled, inlined
from sunwind.solvers.schedule import NEVER
from sunwind.solvers.switched.layout import ENVELOPE, TRACE, Floats, Machine
from sunwind.solvers.switched.panels import multiply

_PROBE_GROWTH = 16


@inlined
def _stretch(probe: Any, value: float, now: int) -> None:
    if value < probe.low:
        probe.low, probe.low_at = value, now
    if value > probe.high:
        probe.high, probe.high_at = value, now


@inlined
def stretch_envelope(machine: Machine, mode: Any, local: Floats) -> None:
    shown, values = machine.recorder.shown, machine.recorder.values
    multiply(mode.shown, len(shown), machine.size, local, values)
    memory, now = machine.program.memory, machine.clock[0].now
    for index in range(len(shown)):
        probe = shown[index]
        _stretch(probe, values[index] + memory[np.uint64(probe.slot)], now)


@compiled
def write_row(machine: Machine, mode: Any) -> None:
    recorder, recording = machine.recorder, machine.recorder.recording[0]
    multiply(mode.shown, len(recorder.shown), machine.size, machine.here, recorder.values)
    recorder.rows[recording.rows, 0] = machine.clock[0].now
    for index in range(len(recorder.shown)):
        held = machine.program.memory[recorder.shown[index].slot]
        recorder.rows[recording.rows, index + 1] = recorder.values[index] + held
    recording.rows += 1


@compiled
def close_bin(machine: Machine) -> None:
    """Write each signal's extremes, in the order they came, at the bin's start and end."""
    recorder, recording = machine.recorder, machine.recorder.recording[0]
    row = recording.rows
    recorder.rows[row, 0] = recording.origin + round((recording.samples - 1) * recording.step)
    recorder.rows[row + 1, 0] = machine.clock[0].now
    for index in range(len(recorder.shown)):
        probe = recorder.shown[index]
        rising = probe.low_at <= probe.high_at
        recorder.rows[row, index + 1] = probe.low if rising else probe.high
        recorder.rows[row + 1, index + 1] = probe.high if rising else probe.low
        probe.low, probe.high = np.inf, -np.inf
    recording.rows += 2


@inlined
def record(machine: Machine, mode: Any, after_event: bool) -> int:
    """Record what is due now. Gives the tick at which to be called next."""
    recording, now = machine.recorder.recording[0], machine.clock[0].now
    sampled = now >= recording.due
    if recording.kind == ENVELOPE:
        if sampled and recording.samples:
            close_bin(machine)
    elif sampled or (recording.kind == TRACE and (after_event or recording.probe)):
        write_row(machine, mode)
    if sampled:
        recording.samples += 1
        recording.due = recording.origin + round(recording.samples * recording.step)
    if recording.kind != TRACE:
        return int(recording.due)
    if after_event:
        recording.probe = max(int(recording.step) // _PROBE_GROWTH**2, 1)
    else:
        recording.probe *= _PROBE_GROWTH
    if 2 * recording.probe > recording.step:
        recording.probe = 0
    return int(min(recording.due, now + recording.probe if recording.probe else NEVER))


@inlined
def passes_extreme(machine: Machine, mode: Any, ticks: int) -> bool:
    """Whether the step to `ahead` may pass over a new extreme of a watched signal."""
    watched, values = machine.recorder.watched, machine.recorder.values
    count = len(watched)
    multiply(mode.watched, 2 * count, machine.size, machine.ahead, values)
    for index in range(count):
        probe, value, slope = watched[index], values[index], values[count + index]
        if probe.active and probe.slope * slope < 0:
            reach = max(abs(slope), abs(probe.slope)) * ticks
            if value + reach > probe.high if slope < 0 else value - reach < probe.low:
                return True
    return False


@inlined
def watch(machine: Machine, mode: Any, local: Floats, ticks: int) -> None:
    """Take in the watched signals at the end of a step. Only a diagram's need their areas."""
    watched, values = machine.recorder.watched, machine.recorder.values
    count = len(watched)
    multiply(mode.watched, 2 * count, machine.size, local, values)
    for index in range(count):
        probe = watched[index]
        held = machine.program.memory[probe.slot]
        _stretch(probe, values[index] + held, machine.clock[0].now)
        probe.slope = values[count + index]
        probe.area += held * ticks
        probe.square_area += held * held * ticks
