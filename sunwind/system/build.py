"""From a system's description to the model that a solver runs."""

from sunwind.base.errors import InputError
from sunwind.base.notes import Note, Topic
from sunwind.base.signal import as_signal
from sunwind.base.sizes import count_of, middle_of
from sunwind.circuit.builder import BUS, Link, ModelBuilder
from sunwind.circuit.criteria import Settling
from sunwind.circuit.model import Fidelity, Model
from sunwind.components.protocol.assembly import Assembly
from sunwind.components.protocol.component import BusRole
from sunwind.components.shared.checks import check_bus
from sunwind.models.grid import Grid
from sunwind.system.bus import bus_voltage, coordinate, demand_at, roles_of
from sunwind.system.key_figures import usual_measurements
from sunwind.system.system import System


def check_in_time(system: System) -> None:
    """Raise InputError if the system lacks something that a run in time needs."""
    components = system.installed()
    roles = {name: component.bus_role() for name, component in components.items()}
    if not any(role.supplies for role in roles.values()):
        raise InputError("The system has no source. Add a [source], [pv] or [wind] table.")
    if any(role.needs_grid for role in roles.values()) != any(r.grid for r in roles.values()):
        raise InputError("In the time domain, [inverter] and [grid] each need the other.")
    for name, component in components.items():
        component.check_in_time(name)
    bus_voltage(system)
    ideal = [name for name, role in roles.items() if role.ideal_voltage is not None]
    if len(ideal) > 1:
        raise InputError(
            f"{', '.join(ideal)}: ideal voltage sources in parallel leave their currents "
            "undefined. Give one a `resistance` or a converter."
        )
    for name in (name for name, role in roles.items() if role.supervises):
        others = [f"'{n}'" for n, r in roles.items() if n in ideal or (r.supervises and n != name)]
        if any(role.holds_nominal for role in roles.values()):
            others.append("the inverter, unless inverter.power is given,")
        if others:
            key = system.key_of(name)
            raise InputError(f"{key}: it holds the bus, and {others[0]} would hold it too.")
    if not (ideal or system.bus.capacitance or any(r.capacitance for r in roles.values())):
        raise InputError("bus.capacitance: the bus needs one, or a converter's output_capacitance.")


def build(system: System, fidelity: Fidelity, duration: float, linear: bool = False) -> Model:
    """With `linear`, set powers become their tangents, so that an open loop is a plain circuit."""
    system = system.with_events(duration)
    check_in_time(system)
    components = system.installed()
    roles = {name: component.bus_role() for name, component in components.items()}
    switching = [role.switching_period for role in roles.values() if role.switching_period]
    sampling = [role.sample_period for role in roles.values() if role.sample_period]
    period = min(switching + sampling, default=min(duration / 10_000, 1e-4))
    from_rest = system.simulation.start == "rest"
    builder = ModelBuilder(duration, fidelity == "switched", period, from_rest)
    model, voltage = builder.model, bus_voltage(system)
    builder.linear_at = voltage if linear else None
    # An inverter or a store connects only once its bus has been charged.
    two_way = any(component.direction == "both" for component in components.values())
    start = 0.0 if from_rest and not two_way else voltage
    if system.bus.initial_voltage is not None:
        start = system.bus.initial_voltage
    bus, holder = _bus(builder, roles, start)
    grid = next((role.grid for role in roles.values() if role.grid), Grid())
    demand = demand_at(system, voltage)
    assembly = Assembly(builder, bus, voltage, demand, grid, lone_converter=len(switching) == 1)
    coordinate(assembly, system)
    builder.capacitor(bus, "bus.capacitor", system.bus.capacitance)
    shown, alias = ("vbus", "vout") if two_way else ("vout", "vbus")
    builder.show(shown, bus.voltage, "V", featured=not bus.stiff)
    model.name_signal(alias, bus.voltage, "V", recorded=False)
    if holder:
        components.pop(holder).build(assembly, holder)
    else:
        builder.check(Settling("the bus voltage", bus.voltage, "V", 0.01, 0.02, is_bus=True))
    for name, component in components.items():
        component.build(assembly, name)
    for finish in builder.afterwards:
        finish()
    if assembly.curtailment and not assembly.supervised and not linear:
        # The sources only cap the bus. It is meant to sag when they have no power to spare.
        check_bus(builder, bus, voltage, sag=0.15)
    _name_totals(assembly, always=not system.source)
    model.notes += _sizes_taken(system)
    model.slow_ripple = any(role.nonlinear for role in roles_of(system))
    own = [measure.measurement(name, duration) for name, measure in system.measure.items()]
    usual = model.measurements + usual_measurements(assembly, shown, list(components))
    model.measurements = own + [each for each in usual if each.name not in system.measure]
    return model


def _bus(builder: ModelBuilder, roles: dict[str, BusRole], start: float) -> tuple[Link, str | None]:
    """The rails, and the name of the ideal source that holds them, if one does."""
    for name, role in roles.items():
        if role.ideal_voltage is not None:
            return builder.stiff_link(BUS, name, role.ideal_voltage)[0], name
    return builder.link(BUS, start), None


def _name_totals(assembly: Assembly, always: bool) -> None:
    """A lone source's power is named `p_bus` too only if `always`."""
    model, bus, zero = assembly.builder.model, assembly.bus, as_signal(0.0)
    if bus.charging.terms:
        model.bus_powers["capacitors"] = -bus.voltage * bus.charging
    if len(assembly.generation) > (0 if always else 1):
        if "p_bus" in model.signals:
            raise InputError(
                "A part named 'bus' would hide the total `p_bus`. Give it another name."
            )
        model.name_signal("p_bus", sum(assembly.generation.values(), zero), "W", recorded=False)
    if assembly.dumped and "p_dump" not in model.signals:
        model.name_signal("p_dump", sum(assembly.dumped, zero), "W", recorded=False)


def _sizes_taken(system: System) -> list[Note]:
    taken = [
        f"{system.key_of(name)}.{key} = {middle_of(size):g}"
        for name, component in system.components()
        for key in component.size_keys
        if (size := getattr(component, key)) is not None and count_of(size) > 1
    ]
    text = f"Of the sizes to choose from, this run has the middle ones: {', '.join(taken)}."
    return [Note(Topic.ASSUMPTION, text)] if taken else []
