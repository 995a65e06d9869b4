"""The voltage and current of switches and diodes on each side of their transitions."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sunwind.base.signal import Signal
from sunwind.runs.replay import Replay
from sunwind.solvers.switched.solver import SwitchedSolver

# Values are read a short delay before and after an event, clear of any capacitive discharge spike.
_DELAY_PER_PERIOD = 1e-3
_LONGEST_DELAY = 50e-9  # s
_PERIODS_AT_ONCE = 500


@dataclass(frozen=True)
class Transition:
    """The `voltage` (V) on the side where the device is off, and the `current` (A) on the other."""

    turns_on: bool
    voltage: float
    current: float


def transitions_of(
    replay: Replay,
    solver: SwitchedSolver,
    window: tuple[float, float],
    terminals: Mapping[str, tuple[Signal, Signal]],
) -> dict[str, list[Transition]]:
    """The transitions in `window` (s), by device. `terminals` has each one's voltage and current."""
    if not terminals:
        return {}
    delay = max(solver.ticks(min(_DELAY_PER_PERIOD * replay.period, _LONGEST_DELAY)), 1)
    sides: dict[str, list[tuple[bool, int, int]]] = {name: [] for name in terminals}
    for name, events in _events(replay, solver, window, list(terminals)).items():
        gaps = np.diff([tick for tick, _ in events]) // 2
        reach = [delay, *np.clip(gaps, 1, delay).tolist(), delay]
        for index, (tick, turns_on) in enumerate(events):
            before, after = max(tick - reach[index], 0), tick + reach[index + 1]
            sides[name].append((True, before, after) if turns_on else (False, after, before))
    ticks = sorted({tick for each in sides.values() for _, *pair in each for tick in pair})
    signals = [signal for pair in terminals.values() for signal in pair]
    replay.seek(min(ticks, default=0) * solver.tick)
    values = {}
    for tick in ticks:
        solver.advance(tick)
        values[tick] = solver.values(signals)
    return {
        name: [
            Transition(turns_on, values[off][2 * i], values[on][2 * i + 1])
            for turns_on, off, on in each
        ]
        for i, (name, each) in enumerate(sides.items())
    }


def _events(
    replay: Replay, solver: SwitchedSolver, window: tuple[float, float], names: list[str]
) -> dict[str, list[tuple[int, bool]]]:
    """The tick of each change of each device, and whether it turns on."""
    places = {device.name: place for place, device in enumerate(solver.network.devices)}
    events: dict[str, list[tuple[int, bool]]] = {name: [] for name in names}
    replay.seek(window[0])
    end, stride = solver.ticks(window[1]), solver.ticks(_PERIODS_AT_ONCE * replay.period)
    closed = solver.closed
    while solver.now < end:
        tick = float(solver.now)
        spans = [(s.mode.closed, s.ticks) for s in solver.segments(min(solver.now + stride, end))]
        # A device that trips on the very last tick has no segment after it.
        spans.append((solver.closed, 0.0))
        for states, ticks in spans:
            for name in names:
                if (state := states[places[name]]) != closed[places[name]]:
                    events[name].append((round(tick), bool(state)))
            closed, tick = states, tick + ticks
    return events
