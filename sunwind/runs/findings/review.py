"""Findings: what would make an engineer distrust a finished run, or act on it.

The checks read the recorded rows. A window is replayed only to confirm a suspected problem.
"""

from collections.abc import Iterator
from itertools import islice

from sunwind.base.notes import Note, Topic
from sunwind.base.signal import Signal
from sunwind.base.units import engineering
from sunwind.circuit.criteria import Settling
from sunwind.circuit.model import Model
from sunwind.runs.findings.bands import Bands
from sunwind.runs.findings.inputs import Inputs
from sunwind.runs.findings.limits import violation_of
from sunwind.runs.findings.oscillation import oscillation, unstable_when_sampled
from sunwind.runs.findings.settling import in_transient, off_reference, unsettled
from sunwind.runs.recording import Recording
from sunwind.runs.replay import Replay
from sunwind.solvers.solver import Floats

_SLOW_DRIFT = 0.08  # of the allowed drift: less in the last quarter cannot extrapolate beyond it


def checked_signals(model: Model) -> list[Signal]:
    """The signals that must be recorded for `findings_of`."""
    signals: list[Signal | float | None] = [each.signal for each in model.settling]
    signals += model.ripple_frequencies
    for limit in model.limits:
        signals += [limit.signal, limit.factor, limit.bound, limit.only_if, limit.unless]
    for each in model.regulation:
        signals += [each.signal, each.reference, each.only_if]
    return [signal for signal in signals if isinstance(signal, Signal)]


def findings_of(replay: Replay, record: Recording, rows: Floats) -> list[Note]:
    """The findings in the `rows` of `record`. Each gives figures, their window and what to try."""
    model, found = replay.model, []
    if model.limits or model.settling:
        bands = record.bands(rows)
        found = list(_from_waveforms(replay, bands))
        if found and bands.aliased:  # Sampled ripple can alias into a slow oscillation.
            found = list(_from_waveforms(replay, bands.replayed(replay, 0.0, model.duration)))
    if model.elements or any(each.topic == Topic.OSCILLATION for each in found):
        return found
    return [*found, *unstable_when_sampled(replay), *_ripples(replay)]


def _ripples(replay: Replay) -> Iterator[Note]:
    """Findings for switching ripples that are too large to neglect at the end of an averaged run."""
    if not replay.model.neglected:
        return
    solver = next(replay.visit(1))
    for each in replay.model.neglected:
        if (ripple := each.estimate(solver.value)) > each.allowed:
            yield Note(
                Topic.AVERAGING,
                f"Averaging leaves out a large ripple: roughly "
                f"{engineering(ripple, each.unit, 2)} {each.quantity}. Switched, the powers "
                f"and RMS values will differ. Run it switched, or {each.remedy}.",
            )


def _from_waveforms(replay: Replay, bands: Bands) -> Iterator[Note]:
    model = replay.model
    passed: dict[str, Note] = {}
    explained = False  # whether a finding already says that the bus ends off its reference
    buses = [each.signal.identity for each in model.regulation]
    for limit in model.limits:
        if limit.title not in passed and (found := violation_of(replay, bands, limit)):
            passed[limit.title], stop = found
            lasting = limit.judged == "level" and stop == bands.edges[-1]
            explained |= lasting and limit.signal.identity in buses
    # Without a switching period, as in a self-oscillating circuit, any swing may be intended.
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
    if finding := next(filter(None, moving), None) or in_transient(bands, model, inputs):
        yield finding


def _moves(bands: Bands, criterion: Settling) -> bool:
    """Whether a signal varies enough to need the slower checks for settling and oscillation."""
    if criterion.signal.slot or criterion.is_bus:
        return True
    shares = [share for share in (criterion.drift, criterion.swing) if share]
    least = min(shares) * bands.scale(criterion)
    least *= _SLOW_DRIFT if criterion.extrapolated else 1.0
    return all(side.max() - side.min() > least for side in bands.of(criterion.signal))
