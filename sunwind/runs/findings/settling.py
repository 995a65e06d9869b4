"""Findings about the end of a run, where its key figures are taken."""

from typing import NamedTuple

import numpy as np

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
_SLOWEST_DECAY = 0.98  # from one part to the next, so that a steady leak counts for 2.5 runs more


def key_figures_from(model: Model) -> float | None:
    """The start (s) of the window of a system's usual means, if it has any."""
    usual = [each for each in model.measurements if each.kind == "mean" and not each.origin]
    return usual[-1].start if usual and model.bus_powers else None


def unsettled(bands: Bands, wanted: Settling, inputs: Inputs) -> str | None:
    """Whether both the top and the bottom of the ripple move by more than the inputs explain."""
    end, scale = bands.edges[-1], bands.scale(wanted)
    length = _FINAL_SHARE * end
    while found := _movement(bands, wanted, end - length):
        if found[0] > _SENSITIVITY * scale * inputs.change(end - 2 * length, end):
            return f"The run has not settled: {found[1]}. {_NOT_STEADY} {_REMEDY}"
        length *= _SHRINK
    return _creep(bands, wanted, inputs) if wanted.extrapolated else None


def _creep(bands: Bands, wanted: Settling, inputs: Inputs) -> str | None:
    """Whether a small movement decays so slowly that what is still to come is over the drift."""
    end = bands.edges[-1]
    if inputs.change(end / 2, end) or not (
        parts := _parts(bands, wanted, end - _FINAL_SHARE * end)
    ):
        return None
    steps, drift = np.diff([parts.lows, parts.highs]), (wanted.drift or 0.0) * bands.scale(wanted)
    if not ((steps > 0).all() or (steps < 0).all()):
        return None
    first, *_, last = np.abs(steps).min(axis=0)
    ratio = min((last / first) ** (1 / (_FINAL_PARTS - 2)), _SLOWEST_DECAY)
    if last * ratio / (1 - ratio) <= drift:
        return None
    return (
        f"The run has not settled: {parts.in_words(wanted)}, and is hardly slowing. "
        f"{_NOT_STEADY} {_REMEDY}"
    )


def in_transient(bands: Bands, model: Model, inputs: Inputs) -> str | None:
    """Whether the bus or an input moves within the key figures' own window, for any reason."""
    if (start := key_figures_from(model)) is None or start <= 0:
        return None
    last_bins = bands.edges[max(len(bands.edges) - 1 - LEAST_BINS, 0)]
    moving = (_movement(bands, s, min(start, last_bins)) for s in model.settling if s.is_bus)
    if found := next(filter(None, moving), None):
        what = found[1]
    elif (change := inputs.change(start, model.duration)) > _INPUT_STEP:
        what = f"{during(start, model.duration)}, an input changes by {100 * change:.0f} %"
    else:
        return None
    return f"The run ends in a transient: {what}. {_NOT_STEADY} Run for longer after the change."


def _movement(bands: Bands, wanted: Settling, start: float) -> tuple[float, str] | None:
    """How far the signal moves from `start` (s) on, and that in words, if it is over its drift."""
    if not (parts := _parts(bands, wanted, start)):
        return None
    movement = float(min(np.ptp(parts.lows), np.ptp(parts.highs)))
    if movement <= (wanted.drift or 0.0) * bands.scale(wanted):
        return None
    return movement, parts.in_words(wanted)


class _Parts(NamedTuple):
    """A signal's extremes in equal parts of a window, which is in s."""

    lows: Floats
    highs: Floats
    start: float
    stop: float

    def in_words(self, wanted: Settling) -> str:
        first, last = (span(self.lows[part], self.highs[part], wanted.unit) for part in (0, -1))
        window = during(self.start, self.stop)
        return f"{window}, {wanted.quantity} moves from a range of {first} to one of {last}"


def _parts(bands: Bands, wanted: Settling, start: float) -> _Parts | None:
    edges = bands.edges
    count = int(np.sum(edges[:-1] >= start)) // _FINAL_PARTS * _FINAL_PARTS
    if count < LEAST_BINS:
        return None
    lows, highs = (side[-count:].reshape(_FINAL_PARTS, -1) for side in bands.of(wanted.signal))
    return _Parts(lows.min(axis=1), highs.max(axis=1), edges[-count - 1], edges[-1])


def off_reference(replay: Replay, bands: Bands, wanted: Regulation) -> str | None:
    """Whether the bus's mean over the key figures' window is off its reference, and why."""
    model = replay.model
    if (start := key_figures_from(model)) is None:
        return None
    first = min(np.searchsorted(bands.edges, start), len(bands.edges) - 2)

    def final(signal: Signal | float) -> list[Floats]:
        return [side[first:] for side in bands.of(signal)]

    if wanted.only_if is not None and final(wanted.only_if)[0].min() <= 0:
        return None
    (lows, highs), reference = final(wanted.signal), float(np.mean(final(wanted.reference)))
    if max(highs.max() - reference, reference - lows.min()) <= _RIPPLE_OFFSET * reference:
        return None if model.elements else _ripple_neglected(replay, wanted, reference)
    solver = replay.seek(start)
    area = solver.advance(solver.ticks(model.duration), [wanted.signal]).integrals[0]
    mean = area / (model.duration - start)
    offset = mean - reference
    figures = (
        f"{during(start, model.duration)}, where the key figures are taken, it averages "
        f"{engineering(mean, 'V')} against {engineering(reference, 'V')}"
    )
    slack = abs(offset) / 4
    within_ripple = np.median(lows) - slack < reference < np.median(highs) + slack
    if model.elements and wanted.sampled and within_ripple:
        if abs(offset) <= _RIPPLE_OFFSET * reference:
            return None
        return (
            f"Ripple offsets the bus from its reference: {figures}. Its loop samples it at the "
            f"start of each period, and so holds one point of a ripple of "
            f"{engineering(float(np.median(highs - lows)), 'V', 3)}, not the mean. An averaged run "
            "has no such offset. Add bus capacitance, or lower the ESR."
        )
    if -wanted.sag < offset / reference < wanted.rise:
        return None
    return (
        f"The bus ends {'above' if offset > 0 else 'below'} its reference: {figures}. If an input "
        "has just changed, run for longer. If not, check the gains, sensors and ratings of what "
        "holds it."
    )


def _ripple_neglected(replay: Replay, wanted: Regulation, reference: float) -> str | None:
    """For an averaged run whose bus is at its reference."""
    if not wanted.sampled:
        return None
    solver = next(replay.visit(1))
    offset = -wanted.sampled(solver.value)
    if not abs(offset) > _RIPPLE_OFFSET * reference:
        return None
    return (
        "The bus has more ripple than averaging allows for: its loop samples it at the start of "
        f"each period, so switched, its mean would end roughly {engineering(abs(offset), 'V', 2)} "
        f"{'above' if offset > 0 else 'below'} the {engineering(reference, 'V')} found here. Run "
        "it switched, or add bus capacitance, or lower the ESR."
    )
