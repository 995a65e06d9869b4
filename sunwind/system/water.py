"""Loads that make or lift water into a tank."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from sunwind.base.parameters import BadKey, Fraction, Number
from sunwind.base.sizes import Choice, Size
from sunwind.models.cost import Cost
from sunwind.models.hydraulics import hydraulic_power
from sunwind.system.hourly import ByMonth
from sunwind.system.load import Load


class WaterLoad(Load):
    """Follows the power that other loads leave, before the battery is charged."""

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
