"""Rows of waveforms, in as much detail as bounded memory allows."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sunwind.analysis.replay import Replay
from sunwind.base.errors import InputError
from sunwind.base.signal import Signal
from sunwind.solvers.solver import Floats, RecordingKind, Solver

MOST_SAMPLES = 5_000_000
MOST_DETAILED_PERIODS = 1000
_BINS = 5000
_DETAILED_ROWS = 30_000
_AVERAGED_ROWS = 20_000, 100_000  # least and most
_ROWS_PER_CYCLE = 64


def overview_step(solver: Solver, span: float) -> float:
    """The width of the envelope's bins or, in the averaged fidelity, the step between rows."""
    if solver.model.elements:
        return span / _BINS
    cycles = span / (solver.model.line_period or span)
    return span / float(np.clip(round(cycles * _ROWS_PER_CYCLE), *_AVERAGED_ROWS))


def check_sample_count(span: float, step: float) -> None:
    if not step > 0 or span / step > MOST_SAMPLES:
        raise InputError(
            f"A step of {step:g} s is too fine for {span:g} s; the limit is {MOST_SAMPLES:,} rows."
        )


def sampled_rows(
    replay: Replay, signals: Sequence[Signal], window: tuple[float, float], step: float
) -> Floats:
    check_sample_count(window[1] - window[0], step)
    return _rows(replay, "samples", signals, window, step)


def detailed_rows(
    replay: Replay, signals: Sequence[Signal], window: tuple[float, float]
) -> tuple[Floats, float]:
    """Every event in the window or, if it is long, the envelope; and when the detail begins."""
    span = window[1] - window[0]
    if not replay.model.elements:
        return _rows(replay, "samples", signals, window, overview_step(replay.solver, span)), 0.0
    if span > 1.001 * MOST_DETAILED_PERIODS * replay.period:
        return _rows(
            replay, "envelope", signals, window, overview_step(replay.solver, span)
        ), window[1]
    step = max(span / _DETAILED_ROWS, min(replay.period / 400, span / 2000))
    return _rows(replay, "trace", signals, window, step), window[0]


def _rows(
    replay: Replay,
    kind: RecordingKind,
    signals: Sequence[Signal],
    window: tuple[float, float],
    step: float,
) -> Floats:
    pieces: list[Floats] = []
    if all(map(replay.solver.can_record, signals)):
        replay.rows(kind, signals, window, step, pieces.append)
        return np.vstack(pieces)
    # Products are formed from their factors, which must then be of the same instant.
    factors = list({quantity for signal in signals for quantity in signal.quantities})
    if kind == "envelope":
        kind, step = "samples", step / 2**0.5 / 10  # out of step with any switching
    replay.rows(kind, [Signal.of(factor) for factor in factors], window, step, pieces.append)
    times, *columns = np.vstack(pieces).T
    values = dict(zip(factors, columns, strict=True))
    return np.column_stack([times, *(signal.evaluate(values) + 0 * times for signal in signals)])


def frame_of(rows: Floats, names: Sequence[str]) -> pd.DataFrame:
    """The rows as a table whose times rise strictly: a hair parts the two sides of a jump."""
    scale = np.abs(rows[:, 1:]).max(axis=0)
    moved = (np.abs(np.diff(rows[:, 1:], axis=0)) > 1e-9 * scale).any(axis=1)
    rows = rows[np.concatenate([[True], (np.diff(rows[:, 0]) > 0) | moved])]
    times = rows[:, 0]
    hair = times[-1] * 1e-13
    while (tied := np.flatnonzero(np.diff(times) <= 0)).size:
        times[tied + 1] = times[tied] + hair
    return pd.DataFrame(rows, columns=["time", *names])
