"""A laboratory DC supply."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from sunwind.base.parameters import BadKey, Ohms, Parameters
from sunwind.tables.profile import VaryingVolts, VaryingWatts, bounded


class Supply(Parameters):
    """A voltage source with a series resistance, or else a constant-power source."""

    voltage: Annotated[VaryingVolts, bounded(ge=0)] | None = None
    """The source voltage, V."""
    resistance: Annotated[Ohms, Field(ge=0)] = 0.0
    """In series with the voltage, Ω."""
    power: Annotated[VaryingWatts, bounded(ge=0)] | None = None
    """The power fed straight into the bus, W."""

    @model_validator(mode="after")
    def _check_kind(self) -> Self:
        if (self.voltage is None) == (self.power is None):
            raise BadKey("voltage", "give either `voltage` or `power`.")
        return self
