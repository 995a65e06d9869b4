"""Findings about the end of a run, where its key figures are taken."""

from typing import NamedTuple

import numpy as np

from sunwind.base.notes import Note, Topic
from sunwind.base.signal import Signal
from sunwind.base.units import engineering
from sunwind.circuit.criteria import Regulation, Settling
from sunwind.circuit.model import Model
from sunwind.runs.findings.bands import Bands, during, span
from sunwind.runs.findings.inputs import Inputs
from sunwind.runs.replay import Replay
from sunwind.solvers.solver import Floats

LEAST_BINS = 8
_FINAL_SHARE, _FINAL_PARTS = 0.2, 4  # of the run, in which it should be at rest
_SHRINK = 0.7  # of that window, each time that a change of the inputs explains its movement
_SENSITIVITY = 2.0  # the most relative movement that a relative change of an input explains
_INPUT_STEP = 0.1  # of an input, within the key figures' window
_RIPPLE_OFFSET = 0.01  # of the reference
_NOT_STEADY = "Figures taken at its end are not those of a steady state."
_REMEDY = "Run for longer, or find the steady state directly."
_SLOWEST_DECAY = 0.98  # per part, so that a constant slope is extrapolated over 2.5 run lengths


def unsettled(bands: Bands, criterion: Settling, inputs: Inputs) -> Note | None:
    """A finding if the ripple's upper and lower envelopes both drift more than the inputs explain."""
    end, scale = bands.edges[-1], bands.scale(criterion)
    length = _FINAL_SHARE * end
    while found := _movement(bands, criterion, end - length):
        if found[0] > _SENSITIVITY * scale * inputs.change(end - 2 * length, end):
            return _not_settled(found[1])
        length *= _SHRINK
    return _slow_drift(bands, criterion, inputs) if criterion.extrapolated else None


def _slow_drift(bands: Bands, criterion: Settling, inputs: Inputs) -> Note | None:
    """A finding if the drift, extrapolated as a geometric series, will exceed the allowed drift."""
    end = bands.edges[-1]
    if inputs.change(end / 2, end) or not (
        parts := _parts(bands, criterion, end - _FINAL_SHARE * end)
    ):
        return None
    steps = np.diff([parts.lows, parts.highs])
    drift = (criterion.drift or 0.0) * bands.scale(criterion)
    if not ((steps > 0).all() or (steps < 0).all()):
        return None
    first, *_, last = np.abs(steps).min(axis=0)
    ratio = min((last / first) ** (1 / (_FINAL_PARTS - 2)), _SLOWEST_DECAY)
    if last * ratio / (1 - ratio) <= drift:
        return None
    return _not_settled(f"{parts.in_words(criterion)}, and is hardly slowing")


def _not_settled(what: str) -> Note:
    return Note(Topic.NOT_SETTLED, f"The run has not settled: {what}. {_NOT_STEADY} {_REMEDY}")


def in_transient(bands: Bands, model: Model, inputs: Inputs) -> Note | None:
    """A finding if the bus voltage or an input changes within the key figures' window."""
    if (start := model.key_figures_from) is None or start <= 0:
        return None
    last_bins = bands.edges[max(len(bands.edges) - 1 - LEAST_BINS, 0)]
    moving = (_movement(bands, s, min(start, last_bins)) for s in model.settling if s.is_bus)
    if found := next(filter(None, moving), None):
        what = found[1]
    elif (change := inputs.change(start, model.duration)) > _INPUT_STEP:
        what = f"{during(start, model.duration)}, an input changes by {100 * change:.0f} %"
    else:
        return None
    text = f"The run ends in a transient: {what}. {_NOT_STEADY} Run for longer after the change."
    return Note(Topic.NOT_SETTLED, text)


def _movement(bands: Bands, criterion: Settling, start: float) -> tuple[float, str] | None:
    """The signal's drift from `start` (s) on, and a description of it, if it is more than allowed."""
    if not (parts := _parts(bands, criterion, start)):
        return None
    movement = float(min(np.ptp(parts.lows), np.ptp(parts.highs)))
    if movement <= (criterion.drift or 0.0) * bands.scale(criterion):
        return None
    return movement, parts.in_words(criterion)


class _Parts(NamedTuple):
    """A signal's extremes in equal parts of a window, which is in s."""

    lows: Floats
    highs: Floats
    start: float
    stop: float

    def in_words(self, criterion: Settling) -> str:
        first, last = (span(self.lows[part], self.highs[part], criterion.unit) for part in (0, -1))
        window = during(self.start, self.stop)
        return f"{window}, {criterion.quantity} moves from a range of {first} to one of {last}"


def _parts(bands: Bands, criterion: Settling, start: float) -> _Parts | None:
    edges = bands.edges
    count = int(np.sum(edges[:-1] >= start)) // _FINAL_PARTS * _FINAL_PARTS
    if count < LEAST_BINS:
        return None
    lows, highs = (side[-count:].reshape(_FINAL_PARTS, -1) for side in bands.of(criterion.signal))
    return _Parts(lows.min(axis=1), highs.max(axis=1), edges[-count - 1], edges[-1])


def off_reference(replay: Replay, bands: Bands, criterion: Regulation) -> Note | None:
    """A finding if the mean bus voltage over the key figures' window is off its reference."""
    model = replay.model
    if (start := model.key_figures_from) is None:
        return None
    first = min(np.searchsorted(bands.edges, start), len(bands.edges) - 2)

    def final(signal: Signal | float) -> list[Floats]:
        return [side[first:] for side in bands.of(signal)]

    if criterion.only_if is not None and final(criterion.only_if)[0].min() <= 0:
        return None
    (lows, highs), reference = final(criterion.signal), float(np.mean(final(criterion.reference)))
    if max(highs.max() - reference, reference - lows.min()) <= _RIPPLE_OFFSET * reference:
        return None if model.elements else _ripple_neglected(replay, criterion, reference)
    solver = replay.seek(start)
    area = solver.advance(solver.ticks(model.duration), [criterion.signal]).integrals[0]
    mean = area / (model.duration - start)
    offset = mean - reference
    figures = (
        f"{during(start, model.duration)}, where the key figures are taken, it averages "
        f"{engineering(mean, 'V')} against {engineering(reference, 'V')}"
    )
    slack = abs(offset) / 4
    within_ripple = np.median(lows) - slack < reference < np.median(highs) + slack
    if model.elements and criterion.sampled and within_ripple:
        if abs(offset) <= _RIPPLE_OFFSET * reference:
            return None
        return Note(
            Topic.REGULATION,
            f"Ripple offsets the bus from its reference: {figures}. Its loop samples it at the "
            f"start of each period, and so holds one point of a ripple of "
            f"{engineering(float(np.median(highs - lows)), 'V', 3)}, not the mean. An averaged run "
            "has no such offset. Add bus capacitance, or lower the ESR.",
        )
    if -criterion.sag < offset / reference < criterion.rise:
        return None
    return Note(
        Topic.REGULATION,
        f"The bus ends {'above' if offset > 0 else 'below'} its reference: {figures}. If an input "
        "has just changed, run for longer. If not, check the gains, sensors and ratings of what "
        "holds it.",
    )


def _ripple_neglected(replay: Replay, criterion: Regulation, reference: float) -> Note | None:
    """A finding if sampling the ripple would offset the bus, which an averaged run does not show."""
    if not criterion.sampled:
        return None
    solver = next(replay.visit(1))
    offset = -criterion.sampled(solver.value)
    if not abs(offset) > _RIPPLE_OFFSET * reference:
        return None
    return Note(
        Topic.AVERAGING,
        "The bus has more ripple than averaging allows for: its loop samples it at the start of "
        f"each period, so switched, its mean would end roughly {engineering(abs(offset), 'V', 2)} "
        f"{'above' if offset > 0 else 'below'} the {engineering(reference, 'V')} found here. Run "
        "it switched, or add bus capacitance, or lower the ESR.",
    )
