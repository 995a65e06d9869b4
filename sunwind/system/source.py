"""The [source] table: a DC supply on the bus."""

from typing import Self

from pydantic import model_validator

from sunwind.base.errors import InputError
from sunwind.base.parameters import BadKey
from sunwind.base.profile import Profile, extremes, value_at
from sunwind.base.signal import Signal
from sunwind.circuit.draws import set_power
from sunwind.circuit.elements import GROUND, Resistor
from sunwind.circuit.plant import Link, Plant
from sunwind.models.supply import Supply
from sunwind.system.component import Assembly
from sunwind.system.feeder import Equivalent, Feeder


class Source(Supply, Feeder):
    """A DC supply."""

    @model_validator(mode="after")
    def _check_converter(self) -> Self:
        if self.converter and self.power is not None:
            raise BadKey("converter", "a source of set power goes straight on the bus.")
        return self

    @property
    def holds_bus(self) -> bool:
        """Whether it is an ideal voltage, directly on the bus."""
        return self.voltage is not None and not self.converter and not self.resistance

    def equivalent(self, bus_voltage: float, demand: float) -> Equivalent:
        open_circuit, duty = value_at(self.voltage or 0.0, 0.0), 0.0
        voltage, current = open_circuit, 0.0
        if self.converter and self.control:
            for _ in range(20 if self.resistance else 1):
                point = self.converter.operating_point(voltage, bus_voltage, demand)
                current, duty = point.input_power / max(voltage, 1e-9), point.duty
                voltage = open_circuit - self.resistance * current
            if (held := self.control.held_duty()) is not None:
                duty = held
            elif not point.reached:
                raise InputError(
                    f"From {open_circuit:g} V, the converter cannot give {demand:.4g} W at {bus_voltage:g} V."
                )
        return Equivalent(voltage, current, self.resistance, duty)

    def build(self, assembly: Assembly, name: str) -> None:
        plant, link = assembly.plant, assembly.bus
        if self.voltage is None:
            power = plant.varying(f"{name}.power", self.power or 0.0)
            current = set_power(plant, link, name, power, assembly.bus_voltage / 2, gives=True)
            assembly.supplies.append(value_at(self.power or 0.0, 0.0))
            name_terminals(assembly, name, link, current)
            return
        start = value_at(self.voltage, 0.0)
        minus = self.converter.input_return(name) if self.converter else GROUND
        if self.resistance:
            link = self.input_link(assembly, name, start)
            current = self._behind_resistance(plant, name, link, self.voltage)
        else:
            link, current = plant.stiff_link(f"{name}.in", name, self.voltage, minus)
        name_terminals(assembly, name, link, current)
        point = None
        if self.converter and not plant.from_rest:
            assembly.supplies.append(assembly.demand)
            point = self.converter.operating_point(start, assembly.bus_voltage, assembly.demand)
        self.connect(assembly, name, link, point, extremes(self.voltage, plant.duration))

    def _behind_resistance(
        self, plant: Plant, name: str, link: Link, voltage: float | Profile
    ) -> Signal:
        ideal, current = plant.stiff_link(f"{name}.emf", name, voltage, link.minus)
        if plant.switched:
            plant.add([Resistor(f"{name}.resistance", ideal.plus, link.plus, self.resistance)])
            return current
        flow = (ideal.voltage - link.voltage) / self.resistance
        plant.inject(ideal, name, -flow, None)
        plant.inject(link, name, flow, None)
        plant.account(f"{name}.resistance", "lost", self.resistance * flow**2)
        return current


def name_terminals(assembly: Assembly, name: str, link: Link, current: Signal) -> None:
    """A supply that is simply called "source" is the input: `vin`, `iin` and `pin`."""
    suffix = "in" if name == "source" else f"_{name}"
    assembly.show(f"v{suffix}", link.voltage, "V", featured=link is not assembly.bus)
    assembly.show(f"i{suffix}", current, "A")
    assembly.plant.model.name_signal(f"p{suffix}", link.voltage * current, "W", recorded=False)
