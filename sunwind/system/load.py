"""The [load] table."""

from typing import Annotated, Self

from pydantic import model_validator

from sunwind.base.parameters import BadKey
from sunwind.base.profile import VaryingNumber, VaryingOhms, bounded, value_at
from sunwind.circuit.draws import resistor, set_power
from sunwind.system.component import Assembly, Component


class Load(Component):
    """A load on the DC bus."""

    resistance: Annotated[VaryingOhms, bounded(gt=0)] | None = None
    """Ω."""
    kw: Annotated[VaryingNumber, bounded(ge=0)] | None = None
    """A set power, kW. Below half the bus's voltage it turns into a resistance."""

    @model_validator(mode="after")
    def _check_kind(self) -> Self:
        if (self.resistance is None) == (self.kw is None):
            raise BadKey("resistance", "give either `resistance` or `kw`.")
        return self

    def power_at(self, voltage: float) -> float:
        """W, at the start of the run."""
        if self.resistance is not None:
            return voltage**2 / value_at(self.resistance, 0.0)
        return 1e3 * value_at(self.kw or 0.0, 0.0)

    def build(self, assembly: Assembly, name: str) -> None:
        plant, bus = assembly.plant, assembly.bus
        if self.resistance is not None:
            current = resistor(plant, bus, name, self.resistance)
        else:
            power = 1e3 * plant.varying(f"{name}.kw", self.kw or 0.0)
            current = set_power(plant, bus, name, power, assembly.bus_voltage / 2, gives=False)
        suffix = "out" if name == "load" else f"_{name}"
        assembly.show(f"i{suffix}", current, "A")
        plant.model.name_signal(f"p{suffix}", bus.voltage * current, "W", recorded=False)
