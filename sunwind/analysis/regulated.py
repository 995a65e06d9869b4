"""A system as a periodic circuit: its loops open, with the duties that they would settle at."""

import math

from sunwind.analysis.orbit import OnOrbit
from sunwind.base.errors import InputError, SimulationError
from sunwind.base.notes import Note, Topic
from sunwind.circuit.model import Model
from sunwind.system.build import build
from sunwind.system.bus import roles_of
from sunwind.system.open_loop import open_loop, open_loop_notes
from sunwind.system.system import System


def open_loop_model(opened: System) -> Model:
    """The circuit of what `open_loop` gives. Its signals include the duties, as constants."""
    return build(opened, "switched", opened.simulation.duration or 1.0, linear=True)


def regulated(system: System) -> Model:
    """The open-loop model, with the duty at which the sampled output equals the reference."""
    if any(role.needs_grid for role in roles_of(system)):
        raise InputError(
            "The steady state is found for DC-DC stages and netlists. With an inverter, set "
            'simulation.start = "operating-point" and run a few cycles.'
        )
    opened = open_loop(system)
    model = open_loop_model(opened)
    model.notes += open_loop_notes(system)
    controls = {name: getattr(part, "control", None) for name, part in system.installed().items()}
    for name, control in controls.items():
        if control and (reference := control.true_bus_voltage()):
            return _trimmed(opened, name, reference)
        if control and control.has_steady_state and control.held_duty() is None:
            model.notes.append(
                Note(
                    Topic.OPEN_LOOP,
                    f"The duty of '{name}' is held where its controller would settle.",
                )
            )
    return model


def _trimmed(opened: System, name: str, reference: float) -> Model:
    """The model with the duty that gives `reference` (V), by the secant method from the averaged duty."""
    key = f"source.{name}.control.duty"
    duty, last = opened.get(key), None
    for _ in range(20):
        model = open_loop_model(opened.replace({key: duty}))
        error = OnOrbit.of(model).solver.value(model.signals["vout"]) - reference
        if abs(error) < 1e-6 * reference:
            model.notes.append(
                Note(
                    Topic.OPEN_LOOP,
                    f"The duty of {duty:.5f} holds the reference. The stability given is the open "
                    "loop's; `sunwind tune --check` gives the closed loop's.",
                )
            )
            return model
        step = (
            1e-3 * duty
            if last is None
            else -error * (duty - last[0]) / (error - last[1] or math.inf)
        )
        duty, last = min(max(duty + step, duty / 2), (1 + duty) / 2), (duty, error)
    raise SimulationError(f"No duty of '{name}' brings the output to {reference:g} V.")


def keep_measures(model: Model, system: System) -> None:
    """Add those of the file's measurements whose signals the open loop still has."""
    kept = {each.name for each in model.measurements}
    for name, measure in sorted(system.measure.items(), key=lambda item: item[1].kind == "formula"):
        measurement = measure.measurement(name, model.duration)
        known = kept if measurement.kind == "formula" else model.signals
        if name in kept:
            continue
        if all(isinstance(each, str) and each in known for each in measurement.signal.references):
            model.measurements.append(measurement)
            kept.add(name)
        else:
            model.notes.append(
                Note(
                    Topic.MEASUREMENT, f"'{name}' is not measured: the open loop lacks its signal."
                )
            )
