"""From a system's description to the model that a solver runs."""

from dataclasses import replace

from scipy.optimize import brentq

from sunwind.base.errors import InputError
from sunwind.base.profile import value_at
from sunwind.circuit.circuit import Measurement
from sunwind.circuit.expression import parse
from sunwind.circuit.model import Model
from sunwind.circuit.plant import BUS, Plant
from sunwind.system.component import Assembly
from sunwind.system.feeder import Feeder
from sunwind.system.source import Source, name_terminals
from sunwind.system.system import Fidelity, System

_FINAL_PERIODS = 20


def build(system: System, fidelity: Fidelity, duration: float) -> Model:
    system = system.with_events(duration)
    components = dict(system.components())
    if not system.source:
        raise InputError("The system has no source. Add a [source] table.")
    converters = [c.converter for c in components.values() if isinstance(c, Feeder) and c.converter]
    period = min((1 / converter.frequency for converter in converters), default=duration / 10_000)
    plant = Plant(duration, fidelity == "switched", period, system.simulation.start == "rest")
    voltage = bus_voltage(system)
    start = system.bus.initial_voltage
    if start is None:
        start = 0.0 if plant.from_rest else voltage
    holders = {n: c for n, c in components.items() if isinstance(c, Source) and c.holds_bus}
    if len(holders) > 1:
        raise InputError(
            f"{', '.join(holders)}: ideal voltage sources in parallel leave their currents "
            "undefined. Give one a `resistance` or a converter."
        )
    holder = next(iter(holders), None)
    if holder:
        bus, current = plant.stiff_link(BUS, holder, components.pop(holder).voltage)
    else:
        bus = plant.link(BUS, start)
    demand = sum(load.power_at(voltage) for load in system.load)
    assembly = Assembly(plant, bus, voltage, demand, lone_converter=len(converters) == 1)
    plant.capacitor(bus, "bus.capacitor", system.bus.capacitance)
    assembly.show("vout", bus.voltage, "V", featured=True)
    plant.model.name_signal("vbus", bus.voltage, "V", recorded=False)
    if holder:
        name_terminals(assembly, holder, bus, current)
    for name, component in components.items():
        component.build(assembly, name)
    if not bus.stiff and not bus.capacitance:
        raise InputError("bus.capacitance: the bus needs one, or a converter's output_capacitance.")
    for finish in plant.afterwards:
        finish()
    measurements = {m.name: m for m in _final_figures(plant.model, _FINAL_PERIODS * period)}
    own = [measure.measurement(name, duration) for name, measure in system.measure.items()]
    return replace(
        plant.model,
        measurements=own + [m for n, m in measurements.items() if n not in system.measure],
    )


def bus_voltage(system: System) -> float:
    """The bus's voltage (V) at the operating point of the first instant."""
    feeders = [c for _, c in system.components() if isinstance(c, Feeder)]
    for feeder in feeders:
        if isinstance(feeder, Source) and feeder.voltage is not None and not feeder.converter:
            return value_at(feeder.voltage, 0.0)
        if feeder.control and (held := feeder.control.bus_voltage()):
            return held
    if system.bus.voltage:
        return system.bus.voltage
    for source in system.source:
        if source.converter and source.control and source.voltage is not None:
            return _open_loop_voltage(system, source)
    raise InputError("bus.voltage: is needed, as nothing holds the bus at a set voltage.")


def _open_loop_voltage(system: System, source: Source) -> float:
    """Where a converter at its first duty settles under the loads."""
    converter, supply = source.converter, value_at(source.voltage or 0.0, 0.0)
    duty = source.control.held_duty() if source.control else None
    if not converter or duty is None or supply <= 0:
        return max(supply, 1.0)
    converter = converter.model_copy(update={"max_duty": 1.0})

    def surplus_duty(voltage: float) -> float:
        power = sum(load.power_at(voltage) for load in system.load)
        return converter.operating_point(supply, voltage, power).duty - duty

    low = supply / 1000
    if system.simulation.start == "rest" and all(load.kw is None for load in system.load):
        return supply  # Nothing will use it.
    for high in (supply * 1.25**step for step in range(-20, 30)):
        if surplus_duty(high) > 0:
            return (
                float(brentq(surplus_duty, low, high, rtol=1e-7)) if surplus_duty(low) < 0 else high
            )
        low = high
    raise InputError("bus.voltage: is needed, as the open loop has no steady state.")


def _final_figures(model: Model, window: float) -> list[Measurement]:
    """What anyone would ask first, over the last periods."""
    start = max(model.duration - window, 0.0)
    wanted = [("vout_mean", "mean", "vout"), ("vout_ripple", "peak_to_peak", "vout")]
    if {"pin", "pout"} <= model.signals.keys():
        wanted += [("pin_mean", "mean", "pin"), ("pout_mean", "mean", "pout")]
    return [Measurement(name, kind, parse(signal), start) for name, kind, signal in wanted]  # type: ignore[arg-type]
