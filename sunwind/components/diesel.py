"""The [diesel] table."""

import math
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from sunwind.base.notes import Note, Topic
from sunwind.base.parameters import Fraction, Number
from sunwind.base.sizes import Amount, Size
from sunwind.components.protocol.annual import (
    Backup,
    RunningCosts,
    Totals,
    YearBuilder,
    ratio,
)
from sunwind.components.protocol.assembly import Assembly
from sunwind.components.protocol.component import BusRole, Component
from sunwind.components.protocol.moment import Moment, StandIn
from sunwind.models.cost import Money, Priced


class Diesel(Priced, Component):
    """A generating set that starts when nothing else can carry the load."""

    table = "diesel"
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

    def bus_role(self) -> BusRole:
        return BusRole(is_open_loop=True)

    def build(self, assembly: Assembly, name: str) -> None:
        text = f"'{name}' is left out: it has no time-domain model."
        assembly.builder.model.notes.append(Note(Topic.IGNORED, text))

    def open_loop(self, name: str, bus_voltage: float, demand: float) -> list[StandIn]:
        return []

    def build_year(self, year: YearBuilder, name: str) -> None:
        uses = {"running_costs": self._running_costs, "results": self._results}
        year.add_part(name, "generator", "kw", self.kw, self.cost, **uses)
        cycling = self.strategy == "cycle-charging"
        year.backup = Backup(self.min_load, self.charge_to if cycling else None)

    def at_moment(self, moment: Moment, name: str) -> list[StandIn]:
        """Beside a store, which holds the bus, it gives what it gave in the year."""
        if not moment.stored_capacity:
            return [(self.table, self)]
        kw = moment.hours["diesel"]
        return [moment.ac_source(self.table, kw)] if kw.any() else []

    def _litres(self, kw: Any, totals: Totals) -> Any:
        return self.idle_fuel * kw * totals["diesel_hours"] + self.fuel_per_kwh * totals["diesel"]

    def _running_costs(self, kw: Any, totals: Totals) -> RunningCosts:
        worn_out = ratio(self.life_hours, totals["diesel_hours"], math.inf)
        return RunningCosts(
            life=np.minimum(self.cost.life or math.inf, worn_out),
            upkeep=self.hourly_upkeep * kw * totals["diesel_hours"],
            fuel=self.fuel_price * self._litres(kw, totals),
        )

    def _results(self, kw: Any, totals: Totals) -> dict[str, Any]:
        litres = self._litres(kw, totals)
        return {
            "diesel_hours": totals["diesel_hours"],
            "fuel_litres": litres,
            "co2_kg": self.co2_per_litre * litres,
        }
