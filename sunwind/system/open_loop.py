"""A system held still at its first instant, with its loops open: a plain periodic circuit."""

from typing import Any, TypeVar

from sunwind.base.notes import Note, Topic
from sunwind.base.parameters import Parameters
from sunwind.system.bus import bus_voltage, demand_at, needs_a_sink, roles_of
from sunwind.system.system import System
from sunwind.tables.profile import Profile, value_at

P = TypeVar("P", bound=Parameters)
_SINK_NOTE = Note(
    Topic.OPEN_LOOP,
    "An ideal source holds the bus, in place of any battery, and no source is held back.",
)


def frozen(parameters: P) -> P:
    """The same parameters, with every profile held at its first value and no events."""

    def still(value: Any) -> Any:
        if isinstance(value, Profile):
            return value_at(value, 0.0)
        if isinstance(value, tuple):
            return tuple(map(still, value))
        return frozen(value) if isinstance(value, Parameters) else value

    changes = {key: () if key in ("event", "gusts") else still(value) for key, value in parameters}
    return parameters.model_copy(update=changes)


def has_plain_circuit(system: System) -> bool:
    """Whether no component is replaced in an open loop by one with other signals."""
    roles = roles_of(system)
    return not any(role.nonlinear or role.supervises or role.needs_grid for role in roles)


def assumptions_of(system: System) -> list[Note]:
    """What its components assume of their steady states."""
    return [note for name, part in system.components() for note in part.assumptions(name)]


def open_loop_notes(system: System) -> list[Note]:
    """What `open_loop` assumes."""
    return assumptions_of(system) + [_SINK_NOTE] * needs_a_sink(system)


def open_loop(system: System) -> System:
    """Each source becomes a voltage behind a resistance, and each duty that of the operating point.

    An ideal source takes the place of an inverter, a battery or curtailment that holds the bus.
    """
    system = frozen(system.with_events(0.0))
    voltage = bus_voltage(system)
    demand = demand_at(system, voltage)
    parts = [
        stand_in
        for name, part in system.components()
        if part.installed or part.direction == "takes"
        for stand_in in part.open_loop(name, voltage, demand)
    ]
    kept = {key: getattr(system, key) for key in ("name", "description", "simulation")}
    bus = system.bus.model_copy(update={"voltage": voltage})
    measure = dict(system.measure) if has_plain_circuit(system) else {}
    empty = System(**kept, bus=bus, measure=measure)
    opened = empty.with_components(parts)
    if needs_a_sink(system) and all(role.ideal_voltage is None for role in roles_of(opened)):
        tied = (name for name, part in system.components() if part.bus_role().needs_grid)
        sink = {"name": next(tied, "sink"), "voltage": voltage}
        return empty.with_components([*parts, ("source", sink)])
    return opened
