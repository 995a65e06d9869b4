"""What a component costs, for each unit of its size."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field, model_validator

from sunwind.base.parameters import BadKey, Number, Parameters, quantity
from sunwind.base.units import parse_quantity

Money = Annotated[Number, Field(ge=0, le=1e15)]


class Cost(Parameters):
    """In today's money, for each kW, kWh or other unit of the component's size."""

    capital: Money = 0.0
    """The capital cost."""
    upkeep: Money = 0.0
    """The yearly cost of operation and maintenance. "2 %" is that share of `capital`."""
    life: Annotated[Number, Field(ge=0.1)] | None = None
    """Service life, years. By default, it lasts as long as the project."""
    replacement: Money | None = None
    """The cost of each replacement. By default, `capital`."""
    civil_works: Annotated[float, quantity("%"), Field(ge=0, le=10)] = 0.0
    """Paid once, at the start, as a share of `capital`."""

    @model_validator(mode="before")
    @classmethod
    def _upkeep_as_a_share(cls, data: Any) -> Any:
        upkeep = data.get("upkeep") if isinstance(data, Mapping) else None
        if not (isinstance(upkeep, str) and upkeep.strip().endswith("%")):
            return data
        if "capital" not in data:
            raise BadKey("upkeep", "is a share of `capital`, which is missing.")
        return {**data, "upkeep": parse_quantity(upkeep, "%") * parse_quantity(data["capital"])}


class Priced(Parameters):
    cost: Cost = Field(default_factory=Cost)
    """Per kW; for a battery, per kWh."""
