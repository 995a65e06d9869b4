"""Findings for limits that are held and ratings that are exceeded.

A `Limit` is judged in one of three ways:

- peak: one instant beyond the bound is enough;
- level: every value, ripple included, must be beyond it for a minimum time;
- mean: the mean must be beyond it for that time, whatever the ripple.
"""

from typing import NamedTuple

import numpy as np

from sunwind.base.notes import Note, Topic
from sunwind.base.units import engineering
from sunwind.circuit.criteria import Limit
from sunwind.runs.findings.bands import Bands, during
from sunwind.runs.findings.settling import LEAST_BINS
from sunwind.runs.replay import Replay
from sunwind.solvers.solver import Floats

# A limit counts as held after this share of the run or this many s, whichever is shorter. A smaller
# share is enough if it is still held when the run ends.
_HELD_SHARE, _HELD_SECONDS, _HELD_AT_THE_END = 0.1, 1.0, 0.02
_BRIEF = 0.25  # of the shorter of two intervals: a gap up to this long joins them
_MEAN_WINDOWS = 50
_JOINED = 1, 2, 4  # of those windows: slow ripple or bursts can upset the mean of a single one


class Violation(NamedTuple):
    """A finding, and the end (s) of the interval that it describes."""

    finding: Note
    stop: float


class _Comparison(NamedTuple):
    """A signal against its limit, with an entry for each bin."""

    sign: float  # +1 for an upper limit, and −1 for a lower one
    lows: Floats
    highs: Floats
    bounds: Floats
    thresholds: Floats  # the bounds with their margin, times `sign`
    applies: np.ndarray
    beyond: np.ndarray


def violation_of(replay: Replay, bands: Bands, limit: Limit) -> Violation | None:
    """The violation of a limit in a run whose binned waveforms are `bands`, if there is one."""
    found = _compare(bands, limit)
    if not found.beyond.any():
        return None
    if limit.judged == "peak":
        return _by_peak(bands, limit, found)
    if limit.judged == "level":
        return _by_level(replay, bands, limit, found)
    return _by_mean(replay, bands, limit, found)


def _compare(bands: Bands, limit: Limit) -> _Comparison:
    sign = 1.0 if limit.side == "above" else -1.0
    lows, highs = bands.of(limit.signal)
    if limit.factor is not None:
        corners = [each * other for each in (lows, highs) for other in bands.of(limit.factor)]
        lows, highs = np.min(corners, axis=0), np.max(corners, axis=0)
    nearest, furthest = (lows, highs) if sign > 0 else (highs, lows)
    bounds = np.mean(bands.of(limit.bound), axis=0)
    if limit.judged == "peak":  # A step down of the bound is not itself a violation.
        bounds = sign * np.maximum.accumulate(sign * bounds)
    thresholds = sign * bounds + limit.margin * np.abs(bounds)
    beyond = sign * (nearest if limit.judged == "level" else furthest) > thresholds
    applies = bands.of(1.0 if limit.only_if is None else limit.only_if)[0] > 0
    beyond &= applies
    if limit.unless is not None:
        beyond &= bands.of(limit.unless)[1] <= 0
    return _Comparison(sign, lows, highs, bounds, thresholds, applies, beyond)


def _by_peak(bands: Bands, limit: Limit, found: _Comparison) -> Violation:
    first, last = np.flatnonzero(found.beyond)[[0, -1]]
    peaks = found.highs if found.sign > 0 else found.lows
    worst = int(np.argmax(found.sign * (peaks - found.bounds)))
    window = bands.edges[[first, last + 1]]
    return _violation(limit, window, "reaches", peaks[worst], found.bounds[worst])


def _by_level(replay: Replay, bands: Bands, limit: Limit, found: _Comparison) -> Violation | None:
    if not (held := _held_bins(replay, bands, limit, found)):
        return None
    value = ((found.lows + found.highs) / 2)[held].mean()
    window = bands.edges[[held.start, held.stop]]
    return _violation(limit, window, "averages", value, found.bounds[held].mean())


def _by_mean(replay: Replay, bands: Bands, limit: Limit, found: _Comparison) -> Violation | None:
    """The bins show only that peaks are beyond the limit, so a replay gives the exact means."""
    edges, held = bands.edges, _held_bins(replay, bands, limit, found)
    if held and not replay.model.elements:  # An averaged run has no ripple.
        return _by_level(replay, bands, limit, found)
    duration, least = replay.model.duration, LEAST_BINS * bands.period
    bound, threshold = (x[held or found.beyond].mean() for x in (found.bounds, found.thresholds))
    if not held:  # The peaks may come in bursts, so look again in wider bins.
        edges = np.linspace(0.0, duration, _MEAN_WINDOWS // 2 + 1)
        peaked = np.histogram(bands.edges[:-1][found.beyond], edges)[0] > 0
        if not (held := _held(edges, peaked, duration, least)):
            return None
    marks, means = _means(replay, limit, edges[[held.start, held.stop]], bands.period)
    for count in _JOINED:
        spare = len(means) % count
        edges, values = marks[spare::count], means[spare:].reshape(-1, count).mean(axis=1)
        if held := _held(edges, found.sign * values > threshold, duration, least):
            window = edges[[held.start, held.stop]]
            return _violation(limit, window, "averages", values[held].mean(), bound)
    return None


def _held_bins(replay: Replay, bands: Bands, limit: Limit, found: _Comparison) -> slice | None:
    start_up = bands.edges[found.applies.argmax()] if limit.after_start_up else None
    least = LEAST_BINS * bands.period
    return _held(bands.edges, found.beyond, replay.model.duration, least, start_up)


def _held(
    edges: Floats, beyond: np.ndarray, duration: float, least: float, start_up: float | None = None
) -> slice | None:
    """The longest interval of bins that are `beyond`, if it lasts long enough and at least `least` s.

    An interval that begins at `start_up` (s) counts only if it lasts until the end of the run.
    """
    starts, stops = np.flatnonzero(np.diff(beyond, prepend=False, append=False)).reshape(-1, 2).T
    # A brief return within the limit, as at a tracker's step, does not end an interval.
    bins = stops - starts
    apart = starts[1:] - stops[:-1] > _BRIEF * np.minimum(bins[1:], bins[:-1])
    if len(starts):
        starts, stops = starts[np.append(True, apart)], stops[np.append(apart, True)]
    lengths, final = edges[stops] - edges[starts], edges[stops] > 0.999 * duration
    needed = np.minimum(np.where(final, _HELD_AT_THE_END, _HELD_SHARE) * duration, _HELD_SECONDS)
    counts = (lengths >= np.maximum(0.999 * needed, least)) & (stops - starts > 1)
    if start_up is not None:
        counts &= final | (edges[starts] > start_up + _HELD_AT_THE_END * duration)
    if not counts.any():
        return None
    longest = np.argmax(lengths * counts)
    return slice(starts[longest], stops[longest])


def _means(replay: Replay, limit: Limit, window: Floats, period: float) -> tuple[Floats, Floats]:
    """The edges (s) of windows of whole periods, and the exact mean in each."""
    length, count = window[1] - window[0], _MEAN_WINDOWS
    width = period * max(length // (count * period), 1) if period else length / count
    edges = np.maximum(window[1] - width * np.arange(int(length / width + 1e-6), -1, -1), 0.0)
    signal = limit.signal if limit.factor is None else limit.signal * limit.factor
    solver = replay.seek(edges[0])
    areas = [solver.advance(solver.ticks(edge), [signal]).integrals[0] for edge in edges[1:]]
    return edges, np.array(areas) / width


def _violation(limit: Limit, window: Floats, verb: str, value: float, bound: float) -> Violation:
    shown, allowed = (engineering(round(float(x), 5), limit.unit, 3) for x in (value, bound))
    figures = f"{verb} {shown}" + f" against {allowed}" * (limit.shows_bound and shown != allowed)
    text = f"{limit.title}: {during(*window)}, {limit.quantity} {figures}. {limit.remedy}"
    return Violation(Note(Topic.LIMIT, text), window[1])
