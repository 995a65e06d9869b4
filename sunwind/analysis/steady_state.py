"""The periodic steady state of a netlist or a system, found directly."""

import math
import time
from dataclasses import dataclass, replace

import numpy as np

from sunwind.analysis.run import Run, SteadyState
from sunwind.analysis.transient import RunOptions, run_solver, started_model
from sunwind.base.errors import InputError, SimulationError
from sunwind.blocks.processor import one_blas_thread
from sunwind.circuit.circuit import Circuit, Measurement
from sunwind.circuit.model import Model
from sunwind.circuit.periodic import common_period, for_ever, periods_of, with_single_pulses
from sunwind.controllers.control import FixedDuty
from sunwind.controllers.voltage import VoltageControl
from sunwind.solvers.periodic import Orbit, find_orbit
from sunwind.solvers.switched.junctions import affordably
from sunwind.solvers.switched.solver import SwitchedSolver
from sunwind.system.build import build
from sunwind.system.bus import needs_a_sink
from sunwind.system.open_loop import SINK_NOTE, open_loop
from sunwind.system.system import System

_SHOWN_PERIODS = 3
_PILOT_PERIODS = 40, 400  # least and most, of the run from which junctions are fitted
_MOST_MEASURED_PERIODS = 2000
_VERIFIED = 1e-5
_UNSTABLE, _BARELY_DAMPED = 1 + 1e-6, 1 - 1e-5  # multipliers


@one_blas_thread()
def steady_state(subject: System | Circuit) -> Run:
    """A few periods of the steady state, with the measurements taken on the periodic waveform.

    Delays and start-up ramps are skipped: each source takes its final periodic waveform. A system
    is held at its first instant, and a voltage loop is given the duty at which it has no error.
    """
    started = time.perf_counter()
    if isinstance(subject, Circuit):
        model, options = circuit_in_steady_state(subject), RunOptions(subject.name)
    else:
        model = regulated(subject)
        options = RunOptions(subject.name, subject.description, subject.simulation.output_step)
        _keep_measures(model, subject)
    periods = periods_of(model.elements)
    period = common_period(periods)
    shown = period * (_SHOWN_PERIODS if period < 10 * min(periods) else 1)
    measurements = [_on_the_orbit(m, period, shown, model.duration) for m in model.measurements]
    end = max([shown, *(each.stop or each.start for each in measurements)])
    duration = period * math.ceil(end / period - 1e-6)
    found, run = affordably(
        SwitchedSolver(replace(model, measurements=measurements, duration=duration)),
        lambda solver: (_verified(solver, find_orbit(solver, period)), run_solver(solver, options)),
    )
    if not found.stable:
        finding = (
            f"This steady state is unstable: a disturbance grows {found.largest_multiplier:.4g} "
            "times each period, so the real circuit will not stay in it."
        )
        run = replace(run, findings=(finding, *run.findings), notes=(finding, *run.notes))
    elif found.largest_multiplier > _BARELY_DAMPED:
        note = (
            "Something in this circuit is barely damped: a disturbance of the steady state lasts "
            "over 100,000 periods. A run in time may therefore end elsewhere. The usual cause is a "
            "loop of inductors with no resistance, or a node that only leakage drains."
        )
        run = replace(run, notes=(*run.notes, note))
    seconds = time.perf_counter() - started
    return replace(run, steady_state=found, solve_seconds=seconds)


def _keep_measures(model: Model, system: System) -> None:
    """Add those of the file's measurements whose signals the open loop still has."""
    kept = {each.name for each in model.measurements}
    for name, measure in sorted(system.measure.items(), key=lambda item: item[1].kind == "formula"):
        wanted = measure.measurement(name, model.duration)
        known = kept if wanted.kind == "formula" else model.signals
        if name in kept:
            continue
        if all(isinstance(each, str) and each in known for each in wanted.signal.references):
            model.measurements.append(wanted)
            kept.add(name)
        else:
            model.notes.append(f"'{name}' is not measured: the open loop lacks its signal.")


def _verified(solver: SwitchedSolver, orbit: Orbit) -> SteadyState:
    """Run on from the orbit by plain time stepping, and see that it comes back."""
    own, weights = slice(solver.network.sources.size, None), np.sqrt(solver.network.state_weights())
    begun = weights * solver.state[own]
    solver.advance(_SHOWN_PERIODS * orbit.ticks)
    moved = float(np.linalg.norm(weights * solver.state[own] - begun))
    drift = moved / max(float(np.linalg.norm(begun)), 1e-30)
    solver.restore(orbit.start)
    solver.forget_history()
    largest = float(np.abs(orbit.multipliers).max(initial=0.0))
    stable = largest <= _UNSTABLE
    if stable and drift > _VERIFIED:
        raise SimulationError(f"The steady state failed its check: it drifts by {drift:.2g}.")
    return SteadyState(orbit.ticks * solver.tick, orbit.iterations, drift, largest, stable)


def circuit_in_steady_state(circuit: Circuit) -> Model:
    elements, notes = with_single_pulses(circuit.elements, circuit.duration or math.inf)
    final = replace(circuit, elements=for_ever(elements), from_operating_point=False)
    periods = periods_of(final.elements)
    least, most = (count * common_period(periods) for count in _PILOT_PERIODS)
    duration = max(circuit.duration or 0.0, least)
    # A short .tran would have the junctions fitted to the currents of the start-up.
    pilot = min(max(duration, _PILOT_PERIODS[1] * min(periods)), most)
    model = started_model(final, pilot)
    return replace(model, duration=duration, notes=[*model.notes, *notes])


def period_of(model: Model) -> float:
    return common_period(periods_of(model.elements))


def open_loop_model(opened: System) -> Model:
    """The circuit of what `open_loop` gives. Its signals include the duties, as constants."""
    return build(opened, "switched", opened.simulation.duration or 1.0, linear=True)


@dataclass(frozen=True)
class OnOrbit:
    """An open-loop model on its orbit. Its gate sources are states, which can be perturbed."""

    solver: SwitchedSolver
    orbit: Orbit

    @classmethod
    def of(cls, model: Model) -> "OnOrbit":
        return affordably(
            SwitchedSolver(model, schedule_gates=False),
            lambda solver: cls(solver, find_orbit(solver, period_of(model))),
        )


def regulated(system: System) -> Model:
    """The open loop whose duty makes the output, as the controller samples it, the reference."""
    if system.inverter:
        raise InputError(
            "The steady state is found for DC-DC stages and netlists. With an inverter, set "
            'simulation.start = "operating-point" and run a few cycles.'
        )
    opened = open_loop(system)
    model = open_loop_model(opened)
    model.notes += [SINK_NOTE] * needs_a_sink(system)
    controls = {name: getattr(part, "control", None) for name, part in system.installed().items()}
    for name, control in controls.items():
        if isinstance(control, VoltageControl):
            return _trimmed(opened, name, control)
        if not isinstance(control, FixedDuty | None):
            model.notes.append(f"The duty of '{name}' is held where its controller would settle.")
    return model


def _trimmed(opened: System, name: str, control: VoltageControl) -> Model:
    """By the secant method, from the averaged model's duty."""
    key, wanted = (
        f"source.{name}.control.duty",
        control.bus_voltage() / (1 + control.sensors.voltage_gain_error),
    )
    duty, last = opened.get(key), None
    for _ in range(20):
        model = open_loop_model(opened.replace({key: duty}))
        error = OnOrbit.of(model).solver.value(model.signals["vout"]) - wanted
        if abs(error) < 1e-6 * wanted:
            model.notes.append(
                f"The duty of {duty:.5f} holds the reference. The stability given is the open "
                "loop's; `sunwind tune --check` gives the closed loop's."
            )
            return model
        step = (
            1e-3 * duty
            if last is None
            else -error * (duty - last[0]) / (error - last[1] or math.inf)
        )
        duty, last = min(max(duty + step, duty / 2), (1 + duty) / 2), (duty, error)
    raise SimulationError(f"No duty of '{name}' brings the output to {wanted:g} V.")


def _on_the_orbit(
    measurement: Measurement, period: float, shown: float, duration: float
) -> Measurement:
    """The same phases of the period, as early and as short as leaves the answer unchanged."""
    start = measurement.start % period
    start *= 1e-6 < start / period < 1 - 1e-6
    if measurement.kind in ("at", "formula"):
        return replace(measurement, start=start, stop=None)
    periods = ((measurement.stop or duration) - measurement.start) / period
    whole = abs(periods - round(periods)) < 1e-6
    extreme = measurement.kind in ("min", "max", "peak_to_peak") and periods > 1
    if measurement.kind not in ("integral", "thd") and (
        whole or extreme or not 0 < periods < _MOST_MEASURED_PERIODS
    ):
        return replace(measurement, start=0.0, stop=shown)
    return replace(measurement, start=start, stop=start + periods * period)
