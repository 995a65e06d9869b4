"""A system held still at its first instant, with its loops open: a plain periodic circuit."""

from typing import Any, TypeVar

from sunwind.base.errors import InputError
from sunwind.base.parameters import Parameters
from sunwind.components.feeder import Feeder
from sunwind.components.load import Ordinary
from sunwind.components.source import Source
from sunwind.controllers.control import FixedDuty
from sunwind.system.bus import bus_voltage, needs_a_sink
from sunwind.system.system import System
from sunwind.tables.profile import Profile, value_at

P = TypeVar("P", bound=Parameters)
SINK_NOTE = "An ideal source holds the bus, in place of any battery, and no source is held back."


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


def open_loop(system: System) -> System:
    """Each source becomes a voltage behind a resistance, and each duty that of the operating point.

    An ideal source takes the place of an inverter, a battery or curtailment that holds the bus.
    """
    system = frozen(system.with_events(0.0))
    voltage = bus_voltage(system)
    demand = sum(load.power_at(voltage) for load in system.load)
    sources = []
    for name, feeder in system.installed().items():
        if isinstance(feeder, Source) and not feeder.converter:
            sources.append(feeder.model_copy(update={"name": name}))
        elif isinstance(feeder, Feeder):
            try:
                found = feeder.equivalent(voltage, demand)
            except InputError as error:
                raise InputError(f"{name}: {error}") from None
            sources.append(
                Source(
                    name=name,
                    voltage=found.voltage + found.resistance * found.current,
                    resistance=found.resistance,
                    converter=feeder.converters,
                    control=FixedDuty(duty=found.duty) if feeder.converter else None,
                )
            )
    if needs_a_sink(system) and not any(source.holds_bus for source in sources):
        sources.append(Source(name="inverter" if system.inverter else "sink", voltage=voltage))
    kept = {key: getattr(system, key) for key in ("name", "description", "simulation")}
    kept["load"] = [
        load if load.is_resistor else Ordinary(name=load.name, kw=load.power_at(voltage) / 1e3)
        for load in system.load
    ]
    bus = system.bus.model_copy(update={"voltage": voltage})
    return System(**kept, source=tuple(sources), bus=bus, measure=_measures_that_remain(system))


def _measures_that_remain(system: System) -> dict[str, Any]:
    return (
        {}
        if system.pv or system.wind or system.inverter or system.battery
        else dict(system.measure)
    )
