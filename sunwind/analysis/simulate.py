"""Running a system or a circuit in the time domain."""

import math
import time
from collections.abc import Callable

from sunwind.analysis.energy import energy_balance
from sunwind.analysis.findings import checked_signals, findings_of
from sunwind.analysis.measuring import Gauge, Measurements, advance_gauged
from sunwind.analysis.recording import Record, frame_of
from sunwind.analysis.replay import Replay
from sunwind.analysis.run import Run
from sunwind.base.errors import InputError
from sunwind.base.machine import one_blas_thread
from sunwind.circuit.circuit import Circuit
from sunwind.circuit.model import Model, circuit_model
from sunwind.series.year import DAY
from sunwind.solvers.averaged import AveragedSolver
from sunwind.solvers.solver import Solver
from sunwind.solvers.switched.bias import at_dc_operating_point
from sunwind.solvers.switched.junctions import affordably, with_fitted_junctions
from sunwind.solvers.switched.solver import SwitchedSolver
from sunwind.system.build import build
from sunwind.system.system import Fidelity, System

_MOST_CHECKPOINTS, _PERIODS_PER_CHECKPOINT = 40, 1000
_SUSPECT_BALANCE = 1e-3


@one_blas_thread()
def simulate(
    subject: System | Circuit,
    fidelity: Fidelity | None = None,
    *,
    duration: float | None = None,
    at: str | None = None,
    day: str | None = None,
    progress: Callable[[float], None] | None = None,
) -> Run:
    """Run a system or a circuit, as `load` gives them.

    `fidelity` and `duration` (s) replace the subject's own. `progress` is called now and then
    with the fraction done. `at`, such as "07-15 13:00", starts from that time's weather, load and
    charge in the system's year. `day`, such as "07-15", runs that whole day, averaged.
    """
    if at and day:
        raise InputError("Give either a time to start at, or a day.")
    if when := at or day:
        from sunwind.sizing.moment import system_at

        if not isinstance(subject, System):
            raise InputError("A netlist has no year. --at and --day need a system file.")
        if day:
            fidelity, duration = fidelity or "averaged", duration or float(DAY)
        duration = duration or subject.simulation.duration or 1.0
        subject = system_at(subject, when, duration)
    solver = prepare(subject, fidelity, duration)
    if isinstance(solver, SwitchedSolver):
        return affordably(solver, lambda each: run_solver(each, subject, progress))
    return run_solver(solver, subject, progress)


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
        if isinstance(subject, System) and subject.site.has_weather:
            place += ". For its year, use `sunwind size`"
        raise InputError(f"Nothing says how long to run. Add {place}.")
    if not 1e-15 <= duration <= 1e9:
        raise InputError(f"The duration must lie between 1e-15 and 1e9 s, not {duration:g}.")
    if isinstance(subject, System):
        fidelity = fidelity or subject.simulation.fidelity
        model = build(subject, fidelity, duration)
        return SwitchedSolver(model) if fidelity == "switched" else AveragedSolver(model)
    if fidelity == "averaged":
        raise InputError("A netlist runs only switched. The averaged fidelity needs a system file.")
    return SwitchedSolver(started_model(subject, duration))


def started_model(circuit: Circuit, duration: float) -> Model:
    """A circuit with its junctions fitted, in the state from which its run begins."""
    start = at_dc_operating_point if circuit.from_operating_point else lambda model: model
    return start(with_fitted_junctions(circuit_model(circuit, duration), start))


def run_solver(
    solver: Solver, subject: System | Circuit, progress: Callable[[float], None] | None = None
) -> Run:
    """Take a solver from its start to the end, measuring and recording on the way."""
    model, duration = solver.model, solver.model.duration
    measurements = Measurements(solver)
    output_step = subject.simulation.output_step if isinstance(subject, System) else None
    started = time.perf_counter()
    replay = Replay(solver)
    replay.checkpoint()
    record = Record(replay, output_step, checked_signals(model))
    before = solver.energies()
    _run_to_the_end(replay, list(measurements.gauges.values()), progress)
    findings = list(solver.findings())
    record.stop()
    energy = energy_balance(before, solver.energies(), bool(model.elements))
    if isinstance(solver, SwitchedSolver) and not solver.periods:
        replay.period = solver.own_period()
    rows, detail_from, zoom_from = record.finish()
    values = measurements.finish(replay)
    if energy.error > _SUSPECT_BALANCE:
        findings.append(
            f"The energy balance is out by {energy.error:.2%}: treat the result with care."
        )
    findings += findings_of(replay, record, rows, zoom_from)
    rows = rows[:, : 1 + len(model.recorded)]
    if isinstance(subject, Circuit) and subject.record_from < duration:
        rows = rows[rows[:, 0] >= subject.record_from]
    return Run(
        name=subject.name,
        fidelity="switched" if model.elements else "averaged",
        duration=duration,
        measurements=values,
        description=subject.description if isinstance(subject, System) else "",
        energy=energy,
        waveforms=frame_of(rows, model.recorded),
        units=model.units | measurements.units,
        featured=tuple(model.featured),
        detail_from=detail_from,
        zoom_from=zoom_from,
        findings=tuple(findings),
        windows={name: measurements.windows[name] for name in values},
        notes=(*findings, *model.notes, *measurements.notes),
        solve_seconds=time.perf_counter() - started,
        _replay=replay,
    )


def _run_to_the_end(
    replay: Replay, gauges: list[Gauge], progress: Callable[[float], None] | None
) -> None:
    """Stop for a checkpoint now and then, and at the edges of each measurement's window."""
    solver, duration = replay.solver, replay.model.duration
    solver.on_progress = (lambda now: progress(now / duration)) if progress else None
    edges = {tick for gauge in gauges if gauge.exact for tick in (gauge.start, gauge.stop)}
    periods = duration / min(solver.periods) if solver.periods else math.inf
    count = math.ceil(min(periods / _PERIODS_PER_CHECKPOINT, _MOST_CHECKPOINTS))
    marks = {solver.ticks(duration * (k / count)) for k in range(1, count + 1)}
    for tick in sorted((edges | marks) - {0}):
        advance_gauged(solver, tick, gauges)
        replay.checkpoint()
        if progress:
            progress(tick * solver.tick / duration)
    solver.on_progress = None
    solver.arrive()
