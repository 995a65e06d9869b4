"""The tables that say what a design is worth: [economics] and [search]."""

from typing import Annotated, Literal

from pydantic import Field

from sunwind.base.parameters import Fraction, Number, Parameters, quantity
from sunwind.models.cost import Cost, Money

Rate = Annotated[float, quantity("%"), Field(gt=-0.5, lt=1)]


class Economics(Parameters):
    """Money is today's throughout."""

    currency: Annotated[str, Field(max_length=12)] = ""
    """Only a label."""
    discount_rate: Rate = 0.08
    """A year, before inflation is taken out."""
    inflation: Rate = 0.0
    """A year, of every price."""
    years: Annotated[int, Field(ge=1, le=200)] = 25
    """The project's life."""
    tariff: Money | None = None
    """What a kWh served would otherwise cost, for the payback. By default, the grid's price."""
    fixed: Cost = Field(default_factory=Cost)
    """What the project costs whatever its size."""

    @property
    def real_rate(self) -> float:
        return (self.discount_rate - self.inflation) / (1 + self.inflation)


class SearchCriteria(Parameters):
    """What a design must do, and what makes one the best."""

    max_lpsp: Fraction | None = None
    """Unmet over demanded energy. In a search with no other aim of service, 5 %."""
    min_availability: Fraction | None = None
    """The share of hours in which nothing goes unmet."""
    min_daily_m3: Annotated[Number, Field(ge=0)] | None = None
    """Water delivered, m³ a day over the year."""
    max_capital: Money | None = None
    """The budget for the first outlay."""
    minimize: Literal["net_present_cost", "cost_per_kwh", "cost_per_m3", "capital", "lpsp"] = (
        "net_present_cost"
    )
    """Among the designs that do all that."""
    seed: Annotated[int, Field(ge=0)] = 0
    """Of the optimiser, which is used where a range has no step."""
