"""Compiled recording of signals, and the search for their extremes."""

from typing import Any

import numpy as np

from sunwind.blocks.compiled import compiled, inlined
from sunwind.solvers.schedule import NEVER
from sunwind.solvers.switched.bounds import lowest, peak_tolerance
from sunwind.solvers.switched.gates import add_gate_values
from sunwind.solvers.switched.layout import ENVELOPE, TRACE, Machine, Recorder
from sunwind.solvers.switched.panels import multiply

_PROBE_GROWTH = 16


@inlined
def _stretch(probe: Any, value: float, now: int) -> None:
    """Extend a probe's minimum, maximum and peak to include `value`."""
    if value < probe.low:
        probe.low, probe.low_at, probe.peak = value, now, max(probe.peak, -value)
    if value > probe.high:
        probe.high, probe.high_at, probe.peak = value, now, max(probe.peak, value)


@compiled
def show(machine: Machine, mode: Any) -> None:
    """Record the shown signals at the present time, into the envelope or else into a new row."""
    recorder, recording, clock = machine.recorder, machine.recorder.recording[0], machine.clock[0]
    shown, values, memory = recorder.shown, recorder.values, machine.program.memory
    multiply(mode.shown, len(shown), mode.size, machine.here, values)
    if len(recorder.shown_readings.gate_terms):
        add_gate_values(machine.gates, recorder.shown_readings.gate_terms, clock, 0.0, values)
    if recording.kind == ENVELOPE:
        for index in range(len(shown)):
            probe = shown[index]
            _stretch(probe, values[index] + memory[np.uint64(probe.slot)], clock.now)
        return
    recorder.rows[recording.rows, 0] = clock.now + clock.phase
    for index in range(len(shown)):
        recorder.rows[recording.rows, index + 1] = values[index] + memory[shown[index].slot]
    recording.rows += 1


@compiled
def close_bin(recorder: Recorder, now: int) -> None:
    """Write each signal's extremes, in the order they came, at the bin's start and end."""
    recording = recorder.recording[0]
    row = recording.rows
    recorder.rows[row, 0] = recording.origin + round((recording.samples - 1) * recording.step)
    recorder.rows[row + 1, 0] = now
    for index in range(len(recorder.shown)):
        probe = recorder.shown[index]
        rising = probe.low_at <= probe.high_at
        recorder.rows[row, index + 1] = probe.low if rising else probe.high
        recorder.rows[row + 1, index + 1] = probe.high if rising else probe.low
        probe.low, probe.high = np.inf, -np.inf
    recording.rows += 2


@inlined
def plan_recording(recorder: Recorder, clock: Any) -> tuple[bool, int]:
    """Whether to record the shown signals now, and the tick at which to call this again."""
    recording, now = recorder.recording[0], clock.now
    record_now = sampled = now >= recording.due
    if recording.kind == ENVELOPE:
        record_now = sampled or clock.after_event > 0
        if sampled and recording.samples:
            close_bin(recorder, now)
    if sampled:
        recording.samples += 1
        recording.due = recording.origin + round(recording.samples * recording.step)
    if recording.kind != TRACE:
        return record_now, int(recording.due)
    record_now |= clock.after_event > 0 or recording.probe > 0
    if clock.after_event and clock.alive:
        recording.probe = max(int(recording.step) // _PROBE_GROWTH**2, 1)
    else:
        recording.probe *= _PROBE_GROWTH
    if 2 * recording.probe > recording.step:
        recording.probe = 0
    return record_now, int(min(recording.due, now + recording.probe if recording.probe else NEVER))


@inlined
def passes_extreme(machine: Machine, mode: Any, span: float) -> bool:
    """Whether a step may pass over a new extreme. y is in `scratch` midway and `ahead` at its end."""
    recorder, clock = machine.recorder, machine.clock[0]
    watched, ends, middles = recorder.watched, recorder.values, recorder.middles
    multiply(mode.watched, len(watched), mode.size, machine.scratch, middles)
    multiply(mode.watched, len(watched), mode.size, machine.ahead, ends)
    terms = recorder.watched_readings.gate_terms
    if len(terms):
        add_gate_values(machine.gates, terms, clock, span / 2, middles)
        add_gate_values(machine.gates, terms, clock, span, ends)
    for index in range(len(watched)):
        probe, end = watched[index], ends[index]
        if probe.active and not probe.slot:
            sag, slack = (probe.last + end) / 2 - middles[index], peak_tolerance(probe)
            if lowest(probe.last, end, sag) < min(probe.low, end) - slack:
                return True
            if -lowest(-probe.last, -end, -sag) > max(probe.high, end) + slack:
                return True
    return False


@compiled
def watch(machine: Machine, mode: Any, ticks: float) -> None:
    """Update the watched signals' extremes after a step, and the integrals of those from blocks."""
    recorder, clock = machine.recorder, machine.clock[0]
    watched, values = recorder.watched, recorder.values
    multiply(mode.watched, len(watched), mode.size, machine.here, values)
    if len(recorder.watched_readings.gate_terms):
        add_gate_values(machine.gates, recorder.watched_readings.gate_terms, clock, 0.0, values)
    for index in range(len(watched)):
        probe = watched[index]
        held = machine.program.memory[probe.slot]
        probe.last = values[index] + held
        _stretch(probe, probe.last, clock.now)
        probe.area += held * ticks
        probe.square_area += held * held * ticks
