"""The [diesel] table."""

from typing import Annotated, Literal

from pydantic import Field

from sunwind.base.parameters import Fraction, Number
from sunwind.base.sizes import Amount, Size
from sunwind.components.component import Assembly, Component
from sunwind.models.cost import Money, Priced


class Diesel(Priced, Component):
    """A generating set that starts when nothing else can carry the load."""

    size_keys = ("kw",)

    kw: Size
    """Rated power, kW."""
    min_load: Fraction = 0.0
    """Of its rating. What the load does not take of this charges the battery, or is spilled."""
    strategy: Literal["load-following", "cycle-charging"] = "load-following"
    """Give only what is lacking, or run as hard as load and battery allow."""
    charge_to: Fraction = 0.8
    """In cycle charging, the state of charge at which it stops."""
    fuel_per_kwh: Amount = 0.25
    """The slope of its fuel curve, L/kWh."""
    idle_fuel: Amount = 0.08
    """The fuel curve's intercept, L for each kW of rating and running hour."""
    fuel_price: Money = 0.0
    """Per litre."""
    co2_per_litre: Amount = 2.68
    """kg."""
    hourly_upkeep: Money = 0.0
    """For each kW of rating and running hour."""
    life_hours: Annotated[Number, Field(ge=1)] = 15_000.0
    """Of running. It lasts for these or `cost.life`."""

    def build(self, assembly: Assembly, name: str) -> None:
        assembly.builder.model.notes.append(f"'{name}' is left out: it has no time-domain model.")
