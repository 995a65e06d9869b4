"""Loads that make or lift water into a tank."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from sunwind.base.errors import InputError
from sunwind.base.parameters import BadKey, Fraction, Number
from sunwind.base.signal import Signal
from sunwind.base.sizes import Choice, Size, middle_of
from sunwind.circuit.shunts import set_power
from sunwind.components.load import Load
from sunwind.components.protocol.annual import (
    WaterSupply,
    YearBuilder,
)
from sunwind.components.protocol.assembly import Assembly
from sunwind.components.protocol.component import BusRole
from sunwind.components.protocol.moment import Moment, StandIn
from sunwind.components.shared.hourly import ByMonth, each_month
from sunwind.controllers.supervisor import latch
from sunwind.models.cost import Cost
from sunwind.models.hydraulics import hydraulic_power
from sunwind.models.waterworks import Waterworks
from sunwind.tables.year import DAY

_BUS_FILTER, _POWER_FILTER = 2e-3, 5e-3  # s
# s of full flow: the bands at the tank's top and bottom, over which the plant is throttled
_BAND = 60.0


class WaterLoad(Load):
    """Follows the power that other loads leave, before the battery is charged."""

    size_keys = ("kw",)

    kw: Size
    """Its greatest power, kW."""
    min_load: Fraction = 0.0
    """Of that power. With less to spare, the battery holds it at this for as long as it can."""
    daily_m3: ByMonth | None = None
    """The demand, drawn evenly over each day: one value, or one a month. Without it, all is taken."""
    tank_m3: Size | None = None
    """By default, the greatest day's demand."""
    start_m3: Annotated[Number, Field(ge=0)] | None = None
    """In the tank. By default a year starts with what it ends with, and a run in time half full."""
    cost: Cost = Field(default_factory=Cost)
    """A pump's is per kW. Reverse osmosis's is per m³ a day, at full power."""
    tank_cost: Cost = Field(default_factory=Cost)
    """Per m³."""

    @model_validator(mode="after")
    def _check_tank(self) -> Self:
        if self.daily_m3 is None and self.tank_m3 is not None:
            raise BadKey("daily_m3", "is missing, so nothing would empty the tank.")
        return self

    @property
    def specific_energy(self) -> float:
        """kWh/m³."""
        raise NotImplementedError

    @property
    def priced_units_per_kw(self) -> float:
        return 1.0

    @property
    def tank(self) -> Choice:
        return max(self.daily_m3 or (0.0,)) if self.tank_m3 is None else self.tank_m3

    def power_at(self, voltage: float) -> float:
        return 1e3 * self.min_load * middle_of(self.kw)

    def bus_role(self) -> BusRole:
        return BusRole(flexible=True)

    def build_year(self, year: YearBuilder, name: str) -> None:
        if year.water:
            raise InputError("a year takes one pump or one desalination plant, not several.")
        demand = None if self.daily_m3 is None else each_month(self.daily_m3) / 24
        year.water = WaterSupply(self.min_load, self.specific_energy, demand, self.start_m3)
        plant = {
            "name": "plant" if name == self.table else name,
            "kind": "plant",
            "priced_units": self.priced_units_per_kw,
            "results": lambda _, sums: {"water_m3": sums["water"], "unmet_m3": sums["water_short"]},
        }
        year.add_part(name, "water", "kw", self.kw, self.cost, **plant)
        if self.daily_m3:
            tank = {"name": "tank", "kind": "tank", "unit": "m³"}
            year.add_part(name, "tank", "tank_m3", self.tank, self.tank_cost, **tank)

    def at_moment(self, moment: Moment, name: str) -> list[StandIn]:
        demand = self.daily_m3 and float(np.resize(self.daily_m3, 12)[moment.month - 1])
        level = max(moment.at_start("level"), 0.0)
        return [(self.table, self.replace({"name": name, "daily_m3": demand, "start_m3": level}))]

    def draw(self, assembly: Assembly, name: str) -> Signal:
        builder, most, least = assembly.builder, 1e3 * middle_of(self.kw), self.power_at(0.0)
        specific = 3.6e6 * self.specific_energy
        band = _BAND * most / specific
        tank = max(middle_of(self.tank), 3 * band) if self.daily_m3 else 0.0
        level = tank / 2 if self.start_m3 is None else min(self.start_m3, tank)
        start = min(max(sum(assembly.supplies) - assembly.demand + least, least), most)
        assembly.demand += start - least
        bus, spare = assembly.bus.voltage, assembly.shared("spare")
        if builder.switched:  # Near full power, a turbine's ripple could only ever throttle it.
            bus = builder.low_pass(f"{name}.bus", bus, _BUS_FILTER, assembly.bus.start_voltage)
            spare = builder.low_pass(f"{name}.spare", spare, _POWER_FILTER, 0.0)
        works = builder.diagram.add(
            f"{name}.works",
            Waterworks,
            builder.period,
            least=least,
            most=most,
            specific_energy=specific,
            demand=max(self.daily_m3 or (0.0,)) / DAY,
            tank=tank,
            band=band,
            spare=spare,
            headroom=bus / assembly.bus_voltage - 1 if assembly.regulated else 0.0,
            share=assembly.load_share,
            setting=start,
            level=level,
            allowed=1.0,
        )
        suffix = "" if name == "load" else f"_{name}"
        if tank:
            below = tank - works["level"]
            works.set(allowed=latch(builder, f"{name}.float", below - band, -below, True))
            assembly.builder.show(f"tank{suffix}", works["level"], "m³")
        if assembly.supervised:
            assembly.wire("needed", works["needed"])
        assembly.builder.show(f"water_flow{suffix}", 3600 * works["flow"], "m³/h", featured=True)
        made = builder.integral(f"{name}.made", works["flow"])
        builder.model.name_signal(f"water_made{suffix}", made, "m³", recorded=False)
        return set_power(
            builder, assembly.bus, name, works["power"], assembly.bus_voltage / 2, False
        )


class ReverseOsmosis(WaterLoad):
    """A desalination plant of variable speed."""

    type: Literal["reverse-osmosis"] = "reverse-osmosis"
    min_load: Fraction = 0.25
    """Of its power. With less to spare, the battery holds it at this for as long as it can."""
    kwh_per_m3: Annotated[Number, Field(ge=0.01, le=1000)]
    """About 1.5 for brackish water and 4 for sea water."""

    @property
    def specific_energy(self) -> float:
        return self.kwh_per_m3

    @property
    def priced_units_per_kw(self) -> float:
        return 24 / self.kwh_per_m3


class Pump(WaterLoad):
    """A pump of variable speed."""

    type: Literal["pump"] = "pump"
    head: Annotated[Number, Field(ge=0.1, le=2000)]
    """With the pipe's friction, m."""
    efficiency: Annotated[Fraction, Field(ge=0.01)] = 0.5
    """From wire to water."""

    @property
    def specific_energy(self) -> float:
        return float(hydraulic_power(1 / 3600, self.head) / self.efficiency / 1e3)
