"""From a system's description to the model that a solver runs."""

from sunwind.base.errors import InputError
from sunwind.base.signal import as_signal
from sunwind.base.sizes import count_of, middle_of
from sunwind.circuit.builder import BUS, ModelBuilder
from sunwind.circuit.criteria import Settling
from sunwind.circuit.model import Fidelity, Model
from sunwind.components.battery import Battery
from sunwind.components.component import Assembly
from sunwind.components.feeder import Feeder
from sunwind.components.limits import check_bus
from sunwind.components.source import Source, name_terminals
from sunwind.models.grid import Grid
from sunwind.system.bus import bus_voltage, coordinate
from sunwind.system.key_figures import usual_measurements
from sunwind.system.system import System


def build(system: System, fidelity: Fidelity, duration: float, linear: bool = False) -> Model:
    """With `linear`, set powers become their tangents, so that an open loop is a plain circuit."""
    system = system.with_events(duration)
    components = system.installed()
    battery = next((c for c in components.values() if isinstance(c, Battery)), None)
    if not any(isinstance(component, Feeder | Battery) for component in components.values()):
        raise InputError("The system has no source. Add a [source], [pv] or [wind] table.")
    if bool(system.inverter) != bool(system.grid):
        raise InputError("In the time domain, [inverter] and [grid] each need the other.")
    converters = [c.converter for c in components.values() if getattr(c, "converter", None)]
    periods = [1 / converter.frequency for converter in converters]
    periods += [system.inverter.sample_period] if system.inverter else []
    period = min(periods, default=min(duration / 10_000, 1e-4))
    builder = ModelBuilder(
        duration, fidelity == "switched", period, system.simulation.start == "rest"
    )
    voltage = bus_voltage(system)
    builder.linear_at = voltage if linear else None
    start = system.bus.initial_voltage
    if start is None:
        # An inverter or a battery connects only once its bus has been charged.
        start = 0.0 if builder.from_rest and not (system.inverter or battery) else voltage
    holders = {n: c for n, c in components.items() if isinstance(c, Source) and c.holds_bus}
    if len(holders) > 1:
        raise InputError(
            f"{', '.join(holders)}: ideal voltage sources in parallel leave their currents "
            "undefined. Give one a `resistance` or a converter."
        )
    holder = next(iter(holders), None)
    if battery and (holder or (system.inverter and system.inverter.power is None)):
        other = f"'{holder}'" if holder else "the inverter, unless inverter.power is given,"
        raise InputError(f"battery: it holds the bus, and {other} would hold it too.")
    if holder:
        bus, current = builder.stiff_link(BUS, holder, components.pop(holder).voltage)
    else:
        bus = builder.link(BUS, start)
    demand = sum(load.power_at(voltage) for load in system.load)
    assembly = Assembly(
        builder, bus, voltage, demand, system.grid or Grid(), lone_converter=len(converters) == 1
    )
    coordinate(assembly, system, battery)
    builder.capacitor(bus, "bus.capacitor", system.bus.capacitance)
    shown, alias = ("vbus", "vout") if system.inverter or battery else ("vout", "vbus")
    assembly.show(shown, bus.voltage, "V", featured=not bus.stiff)
    builder.model.name_signal(alias, bus.voltage, "V", recorded=False)
    if holder:
        name_terminals(assembly, holder, bus, current)
        builder.model.bus_powers[holder] = bus.voltage * current
    else:
        builder.check(Settling("the bus voltage", bus.voltage, "V", 0.01, 0.02, is_bus=True))
    for name, component in components.items():
        component.build(assembly, name)
    if not bus.stiff and not bus.capacitance:
        raise InputError("bus.capacitance: the bus needs one, or a converter's output_capacitance.")
    for finish in builder.afterwards:
        finish()
    model = builder.model
    if assembly.ceiling and not battery and not linear:
        # The sources only cap the bus. It is meant to sag when they have no power to spare.
        check_bus(builder, bus, voltage, sag=0.15)
    if bus.charging.terms:
        model.bus_powers["capacitors"] = -bus.voltage * bus.charging
    if len(assembly.bus_powers) > 1 or (assembly.bus_powers and not system.source):
        model.name_signal("p_bus", sum(assembly.bus_powers, as_signal(0.0)), "W", recorded=False)
    if assembly.dumped and "p_dump" not in model.signals:
        model.name_signal("p_dump", sum(assembly.dumped, as_signal(0.0)), "W", recorded=False)
    model.notes += _sizes_taken(system)
    own = [measure.measurement(name, duration) for name, measure in system.measure.items()]
    tracked = bool(system.pv or system.wind)
    model.slow_ripple = tracked
    usual = model.measurements + usual_measurements(model, shown, list(components), period, tracked)
    model.measurements = own + [each for each in usual if each.name not in system.measure]
    return model


def _sizes_taken(system: System) -> list[str]:
    taken = [
        f"{system.key_of(name)}.{key} = {middle_of(size):g}"
        for name, component in system.components()
        for key in component.size_keys
        if (size := getattr(component, key)) is not None and count_of(size) > 1
    ]
    return [
        f"Of the sizes to choose from, this run has the middle ones: {', '.join(taken)}."
    ] * bool(taken)
