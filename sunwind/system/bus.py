"""What holds the bus, and at what voltage, from the roles that the components declare."""

from sunwind.base.errors import InputError
from sunwind.components.protocol.assembly import Assembly
from sunwind.components.protocol.component import BusRole
from sunwind.controllers.control import CurtailmentLimit
from sunwind.controllers.supervisor import CURTAILMENT_LIMIT, DROOP
from sunwind.system.system import System


def roles_of(system: System) -> list[BusRole]:
    return [component.bus_role() for _, component in system.components()]


def demand_at(system: System, voltage: float) -> float:
    """What the loads draw (W) at the first instant, at this bus voltage (V)."""
    return sum(component.power_at(voltage) for _, component in system.components())


def bus_voltage(system: System) -> float:
    """The bus's voltage (V) at the operating point of the first instant."""
    roles = roles_of(system)
    for role in roles:
        if role.supervises and role.voltage is not None:
            return role.voltage
    if any(role.holds_nominal for role in roles) and any(role.grid for role in roles):
        if not system.bus.voltage:
            raise InputError("bus.voltage: is needed, for the inverter to hold it.")
        return system.bus.voltage
    if (held := _held_voltage(roles)) is not None:
        return held
    if system.bus.voltage:
        return system.bus.voltage
    parts = [component for _, component in system.components()]
    loads = [part.bus_role() for part in parts if part.direction == "takes"]
    exact = system.simulation.start != "rest" or not all(load.resistive for load in loads)
    for part in parts:
        if found := part.open_loop_bus_voltage(lambda volts: demand_at(system, volts), exact):
            return found
    raise InputError("bus.voltage: is needed, as nothing holds the bus at a set voltage.")


def coordinate(assembly: Assembly, system: System) -> None:
    """Decide whether sources must be curtailed, and let each component prepare."""
    assembly.needed, assembly.settled_trackers = assembly.demand, system.simulation.settled_trackers
    roles, parts = roles_of(system), system.installed().values()
    assembly.flexible = any(role.flexible for role in roles)
    absorbed = assembly.bus.stiff or any(part.direction == "both" for part in parts)
    if system.bus.voltage and not absorbed:
        # Whatever else holds the bus does so at the nominal voltage, and so has the first say.
        others, nominal = assembly.flexible or _held_voltage(roles), assembly.bus_voltage
        limit = nominal * (CURTAILMENT_LIMIT if others else 1.0)
        assembly.curtailment = CurtailmentLimit(limit, nominal, DROOP * nominal)
    for part in parts:
        part.prepare(assembly)


def needs_a_sink(system: System) -> bool:
    """Whether, with the loops open, an ideal source must stand in for what holds the bus."""
    roles = roles_of(system)
    tracked = any(role.tracks for role in roles)
    curtailed = tracked and system.bus.voltage and _held_voltage(roles) is None
    return bool(curtailed) or any(role.supervises or role.needs_grid for role in roles)


def _held_voltage(roles: list[BusRole]) -> float | None:
    """That of a supply directly on the bus, or of a converter that regulates it."""
    held = (role.voltage for role in roles if not role.supervises)
    return next((voltage for voltage in held if voltage is not None), None)
