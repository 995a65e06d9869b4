"""Running a system or a circuit in the time domain."""

import math
import time
from collections.abc import Callable

import numpy as np

from sunwind.analysis.energy import energy_balance
from sunwind.analysis.harmonics import harmonics_of
from sunwind.analysis.measuring import Measurements, advance_gauged
from sunwind.analysis.recording import (
    MOST_DETAILED_PERIODS,
    check_sample_count,
    detailed_rows,
    frame_of,
    overview_step,
)
from sunwind.analysis.replay import Replay
from sunwind.analysis.run import Run
from sunwind.base.errors import InputError
from sunwind.circuit.circuit import Circuit
from sunwind.circuit.expression import parse
from sunwind.circuit.model import FINAL_CYCLES, circuit_model
from sunwind.solvers.averaged import AveragedSolver
from sunwind.solvers.solver import Floats, Solver
from sunwind.solvers.switched.bias import at_dc_operating_point
from sunwind.solvers.switched.junctions import with_fitted_junctions
from sunwind.solvers.switched.solver import SwitchedSolver
from sunwind.system.build import build
from sunwind.system.system import Fidelity, System

_CHECKPOINTS = 40
_SHORT_RUN, _DETAILED_PERIODS, _ZOOMED_PERIODS = 300, 20, 4
_SUSPECT_BALANCE = 1e-3


def simulate(
    subject: System | Circuit,
    fidelity: Fidelity | None = None,
    *,
    duration: float | None = None,
    progress: Callable[[float], None] | None = None,
) -> Run:
    """Run a system or a circuit, as `load` gives them.

    `fidelity` and `duration` (s) replace the subject's own. `progress` is called now and then
    with the fraction done.
    """
    return run_solver(prepare(subject, fidelity, duration), subject, progress)


def prepare(subject: System | Circuit, fidelity: Fidelity | None, duration: float | None) -> Solver:
    """A solver at the start of the subject's run."""
    if not isinstance(subject, System | Circuit):
        raise TypeError(f"Expected what load() gives, not a {type(subject).__name__}.")
    if fidelity not in (None, "switched", "averaged"):
        raise InputError(f"The fidelity is 'switched' or 'averaged', not {fidelity!r}.")
    if duration is None:
        duration = subject.duration if isinstance(subject, Circuit) else subject.simulation.duration
    if duration is None:
        place = (
            "a line such as `.tran 1u 10m`"
            if isinstance(subject, Circuit)
            else "simulation.duration"
        )
        raise InputError(f"Nothing says how long to run. Add {place}.")
    if not 1e-15 <= duration <= 1e9:
        raise InputError(f"The duration must lie between 1e-15 and 1e9 s, not {duration:g}.")
    if isinstance(subject, System):
        fidelity = fidelity or subject.simulation.fidelity
        model = build(subject, fidelity, duration)
        return SwitchedSolver(model) if fidelity == "switched" else AveragedSolver(model)
    if fidelity == "averaged":
        raise InputError("A netlist runs only switched. The averaged fidelity needs a system file.")
    start = at_dc_operating_point if subject.from_operating_point else lambda model: model
    return SwitchedSolver(start(with_fitted_junctions(circuit_model(subject, duration), start)))


def run_solver(
    solver: Solver, subject: System | Circuit, progress: Callable[[float], None] | None = None
) -> Run:
    """Take a solver from its start to the end, measuring and recording on the way."""
    model, duration = solver.model, solver.model.duration
    measurements = Measurements(solver)
    output_step = subject.simulation.output_step if isinstance(subject, System) else None
    if output_step:
        check_sample_count(duration, output_step)
    signals = [model.signals[name] for name in model.recorded]
    started = time.perf_counter()

    replay, pieces = Replay(solver), list[Floats]()
    sampled = bool(output_step) or not model.elements
    step = output_step or overview_step(solver, duration)
    replay.checkpoint()
    solver.record("samples" if sampled else "envelope", signals, step, pieces.append)
    solver.arrive()
    first_row, before = [0.0, *map(solver.value, signals)], solver.energies()
    solver.on_progress = (lambda now: progress(now / duration)) if progress else None
    gauges = list(measurements.gauges.values())
    edges = {tick for gauge in gauges if gauge.exact for tick in (gauge.start, gauge.stop)}
    marks = {solver.ticks(duration * (k / _CHECKPOINTS)) for k in range(1, _CHECKPOINTS + 1)}
    for tick in sorted((edges | marks) - {0}):
        advance_gauged(solver, tick, gauges)
        replay.checkpoint()
        if progress:
            progress(tick * solver.tick / duration)
    solver.on_progress = None
    solver.arrive()
    solver.record("samples", (), step, None)
    energy = energy_balance(before, solver.energies())
    if isinstance(solver, SwitchedSolver) and not solver.periods:
        replay.period = solver.own_period()

    rows = np.vstack(pieces)
    detail_from, zoom_from = _last_periods(replay)
    if not sampled:
        detail_from = step * math.floor(detail_from / step + 1e-9)
        detail, _ = detailed_rows(replay, signals, (detail_from, duration))
        # A bin's two rows lie at its ends. Moved inward, they leave room for the true first row.
        rows[0::2, 0] += step / 100
        rows[1::2, 0] -= step / 100
        rows = np.vstack([first_row, rows[rows[:, 0] < detail_from], detail])
    values = measurements.finish(replay)
    if isinstance(subject, Circuit) and subject.record_from < duration:
        rows = rows[rows[:, 0] >= subject.record_from]
    notes = [*model.notes, *measurements.notes]
    if energy.error > _SUSPECT_BALANCE:
        notes.append(
            f"The energy balance is out by {energy.error:.2%}: treat the result with care."
        )
    spectrum = None
    if model.elements and model.line_period and duration >= model.line_period:
        window = max(duration - FINAL_CYCLES * model.line_period, 0.0), duration
        spectrum = harmonics_of(replay, parse("i_grid_a"), window, 1 / model.line_period, "A")
    return Run(
        grid_harmonics=spectrum,
        ieee_519=spectrum.ieee_519(model.rated_line_current) if spectrum else None,
        name=subject.name,
        fidelity="switched" if model.elements else "averaged",
        duration=duration,
        measurements=values,
        description=subject.description if isinstance(subject, System) else "",
        energy=energy,
        waveforms=frame_of(rows, model.recorded),
        units=model.units | measurements.units,
        featured=tuple(model.featured),
        detail_from=0.0 if sampled else detail_from,
        zoom_from=zoom_from,
        notes=tuple(notes),
        solve_seconds=time.perf_counter() - started,
        _replay=replay,
    )


def _last_periods(replay: Replay) -> tuple[float, float]:
    """When the detailed record begins, and when the report's close-up does."""
    model, fastest = replay.model, replay.period
    periods = [*replay.solver.periods, model.line_period or fastest]
    slowest = max((period for period in periods if 2 * period <= model.duration), default=fastest)
    if not model.elements:
        return 0.0, max(model.duration - 2 * (model.line_period or model.duration / 20), 0.0)
    detailed = min(
        max(_DETAILED_PERIODS * fastest, 3 * slowest), 0.9 * MOST_DETAILED_PERIODS * fastest
    )
    zoomed = min(max(_ZOOMED_PERIODS * fastest, 2 * slowest), detailed)
    if model.duration <= _SHORT_RUN * fastest:
        detailed = model.duration
    return max(model.duration - detailed, 0.0), max(model.duration - zoomed, 0.0)
