"""A system's circuit in open loop, ready to be written as a netlist."""

from dataclasses import replace

from sunwind.base.errors import InputError
from sunwind.base.signal import Signal
from sunwind.circuit.circuit import Circuit, Measurement
from sunwind.circuit.expression import parse
from sunwind.circuit.model import Model
from sunwind.controllers.control import FixedDuty
from sunwind.system.build import build
from sunwind.system.system import System


def open_loop_circuit(system: System) -> Circuit:
    """The switched circuit, with each duty held at its value at the first operating point."""
    duration = system.simulation.duration
    if duration is None:
        raise InputError("simulation.duration: is needed for the netlist's .tran line.")
    if system.pv or system.wind or system.inverter:
        raise InputError(
            "A netlist cannot hold PV arrays, turbines or inverters. To export a converter, feed "
            "it from a [source]."
        )
    settled = build(system.replace({"simulation.start": "operating-point"}), "switched", duration)
    notes, sources = [], []
    for name, source in system.components():
        if source in system.source and source.control:
            duty = source.control.held_duty()
            duty = settled.start_duties[name] if duty is None else duty
            if source.control != FixedDuty(duty=duty):
                notes.append(f"The duty of '{name}' is held at {duty:.6g}.")
            source = source.model_copy(update={"control": FixedDuty(duty=duty)})
        sources += [source] if isinstance(source, type(system.source[0])) else []
    model = build(system.model_copy(update={"source": tuple(sources)}), "switched", duration)
    return Circuit(model.elements, duration, _in_circuit_terms(model), system.name, notes=notes)


def _in_circuit_terms(model: Model) -> list[Measurement]:
    """Those measurements that can be said in voltages and currents."""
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
