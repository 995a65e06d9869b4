"""The [hydro] table."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from sunwind.base.parameters import BadKey, Fraction, Number
from sunwind.base.sizes import Size
from sunwind.components.component import Assembly, Component
from sunwind.components.hourly import AnyColumn, ByMonth
from sunwind.models.cost import Priced


class Hydro(Priced, Component):
    """A run-of-river turbine."""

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

    def build(self, assembly: Assembly, name: str) -> None:
        assembly.builder.model.notes.append(
            f"'{name}' is left out: it runs only with --at or --day."
        )
