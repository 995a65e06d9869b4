"""Who holds the bus, and at what voltage."""

from scipy.optimize import brentq

from sunwind.base.errors import InputError
from sunwind.components.battery import Battery
from sunwind.components.component import Assembly
from sunwind.components.feeder import Feeder
from sunwind.components.source import Source
from sunwind.components.water import WaterLoad
from sunwind.controllers.control import CurtailmentLimit
from sunwind.controllers.supervisor import CEILING, DROOP
from sunwind.controllers.tracker import InputVoltageControl
from sunwind.system.system import System
from sunwind.tables.profile import value_at


def coordinate(assembly: Assembly, system: System, battery: Battery | None) -> None:
    """Decide who holds the bus, and so whether sources must curtail and loads be shed."""
    assembly.needed, assembly.settled_trackers = assembly.demand, system.simulation.settled_trackers
    assembly.flexible = any(isinstance(load, WaterLoad) for load in system.load)
    if battery:
        assembly.supervised, assembly.regulated = True, bool(battery.converter)
        assembly.ceiling = battery.ceiling(assembly)
    elif system.bus.voltage and not (system.inverter or assembly.bus.stiff):
        # Whatever else holds the bus does so at the nominal voltage, and so has the first say.
        others = assembly.flexible or _held_voltage(system)
        nominal = assembly.bus_voltage
        assembly.ceiling = CurtailmentLimit(
            nominal * (CEILING if others else 1.0), nominal, DROOP * nominal
        )


def needs_a_sink(system: System) -> bool:
    """Whether, with the loops open, an ideal source must stand in for what holds the bus."""
    tracked = any(
        isinstance(getattr(c, "control", None), InputVoltageControl) for _, c in system.components()
    )
    curtailed = tracked and system.bus.voltage and _held_voltage(system) is None
    return bool(system.inverter or system.battery or curtailed)


def _held_voltage(system: System) -> float | None:
    """That of a supply directly on the bus, or of a converter that regulates it."""
    for feeder in system.installed().values():
        if isinstance(feeder, Source) and feeder.voltage is not None and not feeder.converter:
            return value_at(feeder.voltage, 0.0)
        if isinstance(feeder, Feeder) and feeder.control and (held := feeder.control.bus_voltage()):
            return held
    return None


def bus_voltage(system: System) -> float:
    """The bus's voltage (V) at the operating point of the first instant."""
    if (battery := system.battery) and battery.voltage and not battery.converter:
        return float(battery.open_circuit_voltage(battery.first_soc))
    if system.inverter and system.grid and system.inverter.power is None:
        if not system.bus.voltage:
            raise InputError("bus.voltage: is needed, for the inverter to hold it.")
        return system.bus.voltage
    if (held := _held_voltage(system)) is not None:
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
    if system.simulation.start == "rest" and all(load.is_resistor for load in system.load):
        return supply  # Nothing will use it.
    for high in (supply * 1.25**step for step in range(-20, 30)):
        if surplus_duty(high) > 0:
            return (
                float(brentq(surplus_duty, low, high, rtol=1e-7)) if surplus_duty(low) < 0 else high
            )
        low = high
    raise InputError("bus.voltage: is needed, as the open loop has no steady state.")
