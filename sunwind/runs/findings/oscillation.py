"""Sustained oscillations: those in a run's waveforms, and those that averaging hides."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, cast

import numpy as np

from sunwind.base.notes import Note, Topic
from sunwind.base.units import engineering
from sunwind.circuit.criteria import Modulation, Settling
from sunwind.circuit.model import Model
from sunwind.runs.findings.bands import Bands, during, span
from sunwind.runs.findings.inputs import Inputs
from sunwind.runs.replay import Replay
from sunwind.solvers.solver import Floats

if TYPE_CHECKING:  # It loads SciPy's integrators, which a switched run does not need.
    from sunwind.solvers.averaged import AveragedSolver

_LEAST_SHARE = 0.02  # of the run, for which it must last
_LEAST_TURNS = 8  # peaks and troughs: four cycles
_LONG_ENOUGH = 1.0  # s, in a long run
_SUSTAINED = 0.8  # the swing in the last third of the turns, over that in the middle third
_GROWING = 1.25  # the same ratio, for a swing that is still small
_SMALL = 0.1  # of the usual threshold: the threshold for a swing that is growing
_SENSITIVITY = 4.0  # the most relative swing that a relative change of an input explains
_PAUSE = 5.0  # median half cycles: a longer gap between turning points ends an oscillation
_RESOLVED = 4  # bins in a half cycle
_CLOSE_UP_TURNS, _MOST_CLOSE_UPS = 24, 4
_SAME_FREQUENCY = 0.15
_GROWTH = 1.002  # pole magnitude above which a sampled loop counts as unstable
_LINEARISATIONS = 5
_ANY_REMEDY = "Look for a loop with too much gain, or a filter with too little damping."


@dataclass(frozen=True)
class _Oscillation:
    """A signal that swings between `low` and `high` from `start` to `stop`."""

    start: float  # s
    stop: float
    frequency: float  # Hz
    low: float
    high: float
    growing: bool = False


def oscillation(replay: Replay, bands: Bands, inputs: Inputs) -> Note | None:
    """A finding if signals keep swinging by more than the changes of the `inputs` explain."""
    model = replay.model
    found = [
        (criterion, swinging)
        for criterion in model.settling
        if criterion.swing and (swinging := _confirmed(replay, bands, criterion, inputs))
    ]
    if not found:
        return None
    first = found[0][1]
    ranges = [
        f"{criterion.quantity} swings from {span(each.low, each.high, criterion.unit)}"
        + (f" ({during(each.start, each.stop)})" if not _simultaneous(each, first) else "")
        for criterion, each in found[:3]
    ]
    # Every loop on a bus follows its swing, so the one that holds it is the first suspect.
    holders = [each.remedy for each in model.regulation if each.remedy]
    remedies = [each.remedy for each, _ in found if each.remedy]
    if any(each.is_bus for each, _ in found) or set(holders) & set(remedies):
        remedies = holders + remedies
    remedy, *others = dict.fromkeys(remedies or [_ANY_REMEDY])
    if others:
        remedy += f" If it persists, {others[0][0].lower()}{others[0][1:]}"
    kind = "with a swing that grows" if first.growing else "in a limit cycle or with little damping"
    return Note(
        Topic.OSCILLATION,
        f"The run oscillates at about {engineering(first.frequency, 'Hz', 2)}, {kind}: "
        f"{during(first.start, first.stop)}, {' and '.join(ranges)}. "
        f"{_part_of_a_cycle(model, first)}{remedy}",
    )


def _part_of_a_cycle(model: Model, swinging: _Oscillation) -> str:
    """A sentence, if the key figures are taken over less than one cycle of the oscillation."""
    start, cycle = model.key_figures_from, 1 / swinging.frequency
    if start is None or model.duration - start > cycle or swinging.stop < start - 2 * cycle:
        return ""
    return (
        f"The key figures cover only {engineering(model.duration - start, 's', 2)} of a cycle of "
        f"{engineering(cycle, 's', 2)}, so they show neither its mean nor its swing. "
    )


def _simultaneous(one: _Oscillation, other: _Oscillation) -> bool:
    slack = 0.05 * (other.stop - other.start) + 1 / other.frequency
    return max(abs(one.start - other.start), abs(one.stop - other.stop)) < slack


def _confirmed(
    replay: Replay, bands: Bands, criterion: Settling, inputs: Inputs
) -> _Oscillation | None:
    """An oscillation of one signal. The rows may alias, so a finer replay gives its frequency."""
    least = (criterion.swing or 0.0) * bands.scale(criterion)
    found = _last_oscillation(replay, bands, criterion, least, inputs)
    if not found and criterion.is_bus:
        least *= _SMALL
        found = _last_oscillation(replay, bands, criterion, least, inputs, growing=True)
    if not found:
        return None
    close = found
    for _ in range(_MOST_CLOSE_UPS):
        start = max(close.stop - _CLOSE_UP_TURNS / (2 * close.frequency), close.start)
        bands = bands.replayed(replay, start, close.stop)
        close = _last_oscillation(replay, bands, criterion, least, None) or close
        if bands.width <= bands.period or 2 * _RESOLVED * close.frequency * bands.width < 1:
            break
    forced = [abs(bands.values(each).mean()) for each in replay.model.ripple_frequencies]
    if close.frequency < criterion.lowest_frequency or any(
        abs(close.frequency - hertz) < _SAME_FREQUENCY * hertz for hertz in forced
    ):
        return None
    return replace(found, frequency=close.frequency)


def _last_oscillation(
    replay: Replay,
    bands: Bands,
    criterion: Settling,
    least: float,
    inputs: Inputs | None,
    growing: bool = False,
) -> _Oscillation | None:
    """The last series of swings that exceed the switching ripple by more than `least`.

    With no `inputs`, any series counts. Otherwise it must be sustained or, if asked, `growing`.
    """
    if replay.model.elements and criterion.signal.slot is None:
        times, (lows, highs) = bands.edges[:-1] + bands.width / 2, bands.of(criterion.signal)
    else:  # It has no ripple, so a swing within a bin counts too.
        times = bands.rows[:, 0]
        lows = highs = bands.values(criterion.signal)
    turns = _turning_points(lows, highs, least)
    if len(turns) < _LEAST_TURNS:
        return None
    when, levels = times[turns], (lows[turns] + highs[turns]) / 2
    gaps = np.diff(when)
    explained = _SENSITIVITY * bands.scale(criterion) * inputs.changes(when) if inputs else 0.0
    disturbed = explained > np.abs(np.diff(levels))
    shortest = _LEAST_SHARE * (times[-1] - times[0])
    pause = max(_PAUSE * np.median(gaps), _PAUSE * bands.width, shortest / 2)
    breaks = np.flatnonzero(disturbed | (gaps > pause))
    found = None
    for train in reversed(np.split(np.arange(len(turns)), breaks + 1)):
        start, stop = when[train[[0, -1]]]
        if len(train) < _LEAST_TURNS or stop - start < min(shortest, _LONG_ENOUGH):
            continue
        if found and found.start - stop > _PAUSE / found.frequency:
            break
        frequency = (len(train) - 1) / (2 * (stop - start))
        early, middle, last = map(np.mean, np.array_split(np.abs(np.diff(levels[train])), 3))
        to_the_end = times[-1] - stop < 2 / frequency
        # Ringing that has decayed to `least` ends there too, but a limit cycle ends at full size.
        sustained = last > _SUSTAINED * middle and (to_the_end or last > 2 * least)
        grows = to_the_end and last > _GROWING * middle > _GROWING**2 * early
        if not inputs or (grows if growing else sustained):
            inside = slice(turns[train[0]], turns[train[-1]] + 1)
            low, high = lows[inside].min(), highs[inside].max()
            if found:  # The same oscillation, before an input changed.
                low, high = min(low, found.low), max(high, found.high)
                stop, frequency = found.stop, found.frequency
            found = _Oscillation(start, stop, frequency, low, high, bool(grows))
    return found


def _turning_points(lows: Floats, highs: Floats, least: float) -> list[int]:
    """The indices of alternate peaks and troughs whose bands lie more than `least` apart."""
    falls = (np.maximum.accumulate(lows) - highs > least).nonzero()[0]
    rises = (lows - np.minimum.accumulate(highs) > least).nonzero()[0]
    if not len(falls) or not len(rises):
        return []
    # Only where a band has moved appreciably can it turn.
    steps = np.floor(np.array([lows, highs]) * (8 / least))
    places = np.flatnonzero(np.diff(steps, prepend=np.nan).any(axis=0))
    turns, rising = [], bool(rises[0] < falls[0])
    best, turn = -math.inf if rising else math.inf, 0
    for place, low, high in zip(
        *(x.tolist() for x in (places, lows[places], highs[places])), strict=True
    ):
        if place < min(rises[0], falls[0]):
            continue
        if (high < best - least) if rising else (low > best + least):
            turns.append(turn)
            rising, best = not rising, math.inf if rising else -math.inf
        if (low > best) if rising else (high < best):
            best, turn = low if rising else high, place
    return turns


def unstable_when_sampled(replay: Replay) -> list[Note]:
    """Findings for loops of an averaged run that the modulator's sampling would make unstable."""
    found: dict[str, Note] = {}
    for solver in replay.visit(_LINEARISATIONS if replay.model.modulations else 0):
        averaged = cast("AveragedSolver", solver)
        for each in replay.model.modulations:
            if each.name not in found and (hertz := _unstable_frequency(averaged, each)):
                found[each.name] = Note(
                    Topic.AVERAGING,
                    f"The control of '{each.name}' is stable only because the run is averaged: at "
                    f"{engineering(solver.now * solver.tick, 's', 3)}, with its duty set every "
                    f"{engineering(each.period, 's', 3)}, it would oscillate at about "
                    f"{engineering(hertz, 'Hz', 2)}. Lower its gains, or run it switched.",
                )
    return list(found.values())


def _unstable_frequency(solver: "AveragedSolver", modulation: Modulation) -> float | None:
    """The frequency (Hz) of an unstable pole of the sampled loop, if the averaged loop is stable.

    The loop is discretised with a change of duty acting as an impulse at the PWM edge that it moves.
    """
    from scipy.linalg import expm

    closed, by_duty, to_duty, _ = solver.linearised([modulation.injection], modulation.duty)
    opened, period = closed - by_duty @ to_duty, modulation.period
    if not to_duty.any() or not np.isfinite(opened).all():
        return None
    edge = np.clip(solver.value(modulation.duty), 0, 1) if modulation.trailing_edge else 0.5
    with np.errstate(all="ignore"):
        impulse = expm(opened * (1 - edge) * period) @ by_duty * period
        step = expm(opened * period) + impulse @ to_duty
        averaged = np.exp(np.linalg.eigvals(closed).real.max() * period)
    if not np.isfinite(step).all():
        return None
    worst = max(np.linalg.eigvals(step), key=abs)
    if abs(worst) < _GROWTH or averaged > 1 + (_GROWTH - 1) / 2:
        return None
    return float(abs(np.angle(worst)) / (math.tau * period))
