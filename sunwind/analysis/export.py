"""A system's circuit in open loop, ready to be written as a netlist."""

from dataclasses import replace

from sunwind.base.errors import InputError
from sunwind.base.notes import Note, Topic
from sunwind.base.signal import Signal
from sunwind.circuit.circuit import Circuit, Measurement
from sunwind.circuit.expression import parse
from sunwind.circuit.model import Model
from sunwind.system.build import build
from sunwind.system.bus import roles_of
from sunwind.system.open_loop import open_loop, open_loop_notes
from sunwind.system.system import System


def open_loop_circuit(system: System) -> Circuit:
    """The switched circuit, with each duty held at its value at the first operating point."""
    duration = system.simulation.duration
    if duration is None:
        raise InputError("simulation.duration: is needed for the netlist's .tran line.")
    roles = roles_of(system)
    if any(role.needs_grid for role in roles):
        raise InputError("An inverter has no open loop to export. Remove [inverter] and [grid].")
    opened = open_loop(system)
    texts = [
        f"The duty of '{source.name}' is held at {source.control.held_duty():.6g}."
        for source in opened.source
        if source.control
    ]
    if any(role.nonlinear for role in roles):
        texts.append("Each array or turbine is its equivalent source at the operating point.")
    notes = [Note(Topic.OPEN_LOOP, text) for text in texts] + open_loop_notes(system)
    if all(role.is_open_loop for role in roles):
        opened, notes = system, []  # It is an open loop already, and keeps its profiles.
    model = build(opened, "switched", duration, linear=True)
    return Circuit(model.elements, duration, _in_circuit_terms(model), system.name, notes=notes)


def _in_circuit_terms(model: Model) -> list[Measurement]:
    """The measurements that can be expressed in circuit voltages and currents."""
    measurements = []
    for measurement in model.measurements:
        if measurement.kind == "thd":
            continue
        try:
            signal = measurement.signal.evaluate(model.resolve)
        except (TypeError, InputError):
            continue
        if isinstance(signal, Signal) and not any(isinstance(q, str) for q in signal.quantities):
            terms = (
                "*".join([repr(gain), *map(str, product)]).removeprefix("1.0*")
                for product, gain in signal.terms.items()
            )
            measurements.append(replace(measurement, signal=parse("+".join(terms))))
    return measurements
