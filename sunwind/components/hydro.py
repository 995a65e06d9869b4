"""The [hydro] table."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from sunwind.base.notes import Note, Topic
from sunwind.base.parameters import BadKey, Fraction, Number
from sunwind.base.sizes import Size
from sunwind.components.protocol.annual import (
    YearBuilder,
    Yield,
)
from sunwind.components.protocol.assembly import Assembly
from sunwind.components.protocol.component import BusRole, Component
from sunwind.components.protocol.moment import StandIn
from sunwind.components.shared.hourly import AnyColumn, ByMonth, each_month, read_hours
from sunwind.models.cost import Priced
from sunwind.models.hydraulics import hydraulic_power
from sunwind.tables.year import HOURS


class Hydro(Priced, Component):
    """A run-of-river turbine."""

    table = "hydro"

    head: Annotated[Number, Field(gt=0, le=2000)]
    """Net, m."""
    flow: ByMonth | None = None
    """m³/s: one value, or one for each month."""
    flow_series: AnyColumn | None = None
    """The same from a file."""
    efficiency: Fraction = 0.71
    """From water to wire."""
    kw: Size | None = None
    """Rated power, kW. By default, enough for the greatest flow."""

    @model_validator(mode="after")
    def _check_flow(self) -> Self:
        if (self.flow is None) == (self.flow_series is None):
            raise BadKey("flow", "give either `flow` or `flow_series`.")
        return self

    def bus_role(self) -> BusRole:
        return BusRole(is_open_loop=True)

    def build(self, assembly: Assembly, name: str) -> None:
        text = f"'{name}' is left out: it runs only with --at or --day."
        assembly.builder.model.notes.append(Note(Topic.IGNORED, text))

    def open_loop(self, name: str, bus_voltage: float, demand: float) -> list[StandIn]:
        return []

    def build_year(self, year: YearBuilder, name: str) -> None:
        notes: tuple[Note, ...] = ()
        if column := self.flow_series:
            series = read_hours(column.file, column.column, "m³/s", year.site)
            flow, notes = np.maximum(series.values, 0.0), series.notes
        else:
            flow = each_month(self.flow or ())
        river = self.efficiency * hydraulic_power(flow, self.head) / 1e3
        output = Yield({"river": np.ones(HOURS)}, np.ones(HOURS), river, notes)
        year.add_source(name, float(river.max()) if self.kw is None else self.kw, self.cost, output)
