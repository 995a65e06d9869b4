"""Findings: what would make an engineer distrust a finished run, or act on it.

They are read from the rows that the run has recorded anyway. Only a suspicion costs a replay.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from sunwind.analysis.losses import overheated
from sunwind.base.signal import Signal
from sunwind.base.units import engineering
from sunwind.circuit.criteria import Limit, Settling
from sunwind.circuit.model import Model
from sunwind.runs.findings.bands import Bands, during
from sunwind.runs.findings.inputs import Inputs
from sunwind.runs.findings.oscillation import OSCILLATES, oscillation, unstable_when_sampled
from sunwind.runs.findings.settling import LEAST_BINS, in_transient, off_reference, unsettled
from sunwind.runs.recording import Recording
from sunwind.runs.replay import Replay
from sunwind.solvers.solver import Floats

# A limit counts as held for this share of the run, or this many s; or for less, if up to the end.
_HELD_SHARE, _HELD_SECONDS, _HELD_AT_THE_END = 0.1, 1.0, 0.02
_BRIEF = 0.25
_CREEP = 0.08  # of the drift: the least movement in a last quarter that leaves more than it to come
_MEAN_WINDOWS = 50
_JOINED = 1, 2, 4  # of those windows: slow ripple or bursts can upset the mean of a single one


def checked_signals(model: Model) -> list[Signal]:
    """Those that must be recorded for `findings_of`."""
    signals: list[Signal | float | None] = [each.signal for each in model.settling]
    signals += model.ripple_frequencies
    for limit in model.limits:
        signals += [limit.signal, limit.factor, limit.bound, limit.only_if, limit.unless]
    for each in model.regulation:
        signals += [each.signal, each.reference, each.only_if]
    return [signal for signal in signals if isinstance(signal, Signal)]


def findings_of(replay: Replay, record: Recording, rows: Floats, last_periods: float) -> list[str]:
    """Each is a sentence or two, with figures, their window and what to try.

    `rows` are the `record`'s. `last_periods` (s) is where the window of the device losses begins.
    """
    model, found = replay.model, []
    if model.limits or model.settling:
        bands = record.bands(rows)
        found = list(_from_waveforms(replay, bands))
        if found and bands.aliased:  # Even samples can make a slow wave of the switching ripple.
            found = list(_from_waveforms(replay, bands.replayed(replay, 0.0, model.duration)))
    if model.elements:
        return found + overheated(replay, (last_periods, model.duration))
    oscillates = any(text.startswith(OSCILLATES) for text in found)
    return found if oscillates else [*found, *unstable_when_sampled(replay), *_ripples(replay)]


def _ripples(replay: Replay) -> Iterator[str]:
    """Those that are too large to average, at the end of an averaged run."""
    if not replay.model.neglected:
        return
    solver = next(replay.visit(1))
    for each in replay.model.neglected:
        if (ripple := each.estimate(solver.value)) > each.allowed:
            yield (
                f"Averaging leaves out a large ripple: roughly "
                f"{engineering(ripple, each.unit, 2)} {each.quantity}. Switched, the powers "
                f"and RMS values will differ. Run it switched, or {each.remedy}."
            )


def _from_waveforms(replay: Replay, bands: Bands) -> Iterator[str]:
    model = replay.model
    passed: dict[str, str] = {}
    explained = False  # whether a finding already says that the bus ends off its reference
    buses = [each.signal.identity for each in model.regulation]
    for limit in model.limits:
        if limit.title not in passed and (found := _beyond(replay, bands, limit)):
            passed[limit.title], stop = found
            lasting = limit.judged == "level" and stop == bands.edges[-1]
            explained |= lasting and limit.signal.identity in buses
    # With no period to tell ripple by, as in a self-oscillating circuit, any swing may be meant.
    judged = bands.period > 0 or not model.elements or bool(model.diagram.blocks)
    judged = judged and any(_moves(bands, each) for each in model.settling)
    inputs = Inputs(model)
    swinging = oscillation(replay, bands, inputs) if judged else None
    yield from filter(None, [swinging, *passed.values()])
    if swinging:
        return
    moving = (unsettled(bands, each, inputs) for each in model.settling if judged and each.drift)
    off = (off_reference(replay, bands, each) for each in model.regulation if not explained)
    yield from islice(filter(None, off), 1)
    if text := next(filter(None, moving), None) or in_transient(bands, model, inputs):
        yield text


def _moves(bands: Bands, wanted: Settling) -> bool:
    """A quick test, which spares a settled netlist all the others."""
    if wanted.signal.slot or wanted.is_bus:
        return True
    least = min(share for share in (wanted.drift, wanted.swing) if share) * bands.scale(wanted)
    least *= _CREEP if wanted.extrapolated else 1.0
    return all(side.max() - side.min() > least for side in bands.of(wanted.signal))


def _beyond(replay: Replay, bands: Bands, limit: Limit) -> tuple[str, float] | None:
    """The finding, and the end (s) of the stretch that it is about."""
    sign = 1.0 if limit.side == "above" else -1.0
    lows, highs = bands.of(limit.signal)
    if limit.factor is not None:
        corners = [each * other for each in (lows, highs) for other in bands.of(limit.factor)]
        lows, highs = np.min(corners, axis=0), np.max(corners, axis=0)
    nearest, furthest = (lows, highs) if sign > 0 else (highs, lows)
    edges, bounds = bands.edges, np.mean(bands.of(limit.bound), axis=0)
    if limit.judged == "peak":  # A bound that steps down is not passed by what was within it.
        bounds = sign * np.maximum.accumulate(sign * bounds)
    thresholds = sign * bounds + limit.margin * np.abs(bounds)
    beyond = sign * (nearest if limit.judged == "level" else furthest) > thresholds
    applies = bands.of(1.0 if limit.only_if is None else limit.only_if)[0] > 0
    beyond &= applies
    if limit.unless is not None:
        beyond &= bands.of(limit.unless)[1] <= 0
    if not beyond.any():
        return None
    if limit.judged == "peak":
        first, last = np.flatnonzero(beyond)[[0, -1]]
        worst = int(np.argmax(sign * (furthest - bounds)))
        figures = "reaches", furthest[worst], bounds[worst]
        return _sentence(limit, (edges[first], edges[last + 1]), *figures), edges[last + 1]
    duration, least = replay.model.duration, LEAST_BINS * bands.period
    start_up = edges[applies.argmax()] if limit.after_start_up else None
    values, held = (lows + highs) / 2, _held(edges, beyond, duration, least, start_up)
    bound, threshold = (each[held or beyond].mean() for each in (bounds, thresholds))
    if limit.judged == "mean" and (replay.model.elements or not held):  # Only peaks are beyond.
        if not held:  # They may come in bursts.
            edges = np.linspace(0.0, duration, _MEAN_WINDOWS // 2 + 1)
            peaked = np.histogram(bands.edges[:-1][beyond], edges)[0] > 0
            if not (held := _held(edges, peaked, duration, least)):
                return None
        marks, means = _means(replay, limit, edges[[held.start, held.stop]], bands.period)
        for count in _JOINED:
            spare = len(means) % count
            edges, values = marks[spare::count], means[spare:].reshape(-1, count).mean(axis=1)
            if held := _held(edges, sign * values > threshold, duration, least):
                break
    if not held:
        return None
    start, stop = edges[held.start], edges[held.stop]
    return _sentence(limit, (start, stop), "averages", values[held].mean(), bound), stop


def _held(
    edges: Floats, beyond: np.ndarray, duration: float, least: float, start_up: float | None = None
) -> slice | None:
    """The longest stretch of bins that are `beyond`, of those that last long enough (s).

    One that begins at the time of the `start_up` counts only if it never ends.
    """
    starts, stops = np.flatnonzero(np.diff(beyond, prepend=False, append=False)).reshape(-1, 2).T
    # A brief return within the limit, as at a tracker's step, does not end a stretch.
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


def _sentence(
    limit: Limit, window: tuple[float, float], verb: str, value: float, bound: float
) -> str:
    shown, allowed = (engineering(round(float(x), 5), limit.unit, 3) for x in (value, bound))
    figures = f"{verb} {shown}" + f" against {allowed}" * (limit.shows_bound and shown != allowed)
    return f"{limit.title}: {during(*window)}, {limit.quantity} {figures}. {limit.remedy}"
