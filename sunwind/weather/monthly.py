"""The [site.monthly] table: the monthly means that a synthetic year is generated from."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from sunwind.base.errors import InputError
from sunwind.base.parameters import BadKey, Number, Parameters, as_tuple


def _twelve(value: Any) -> tuple[Any, ...]:
    values = as_tuple(value)
    if len(values) not in (1, 12):
        raise InputError(f"must be one number, or twelve from January on, not {len(values)}.")
    return values * (12 // len(values))


_Months = BeforeValidator(_twelve)


class Monthly(Parameters):
    """Means from which to generate a synthetic year: twelve of each, or one for all months."""

    ghi_kwh_m2_day: Annotated[tuple[Annotated[Number, Field(ge=0, le=12)], ...], _Months] | None = (
        None
    )
    """Global horizontal irradiation, kWh/m² a day."""
    clearness: Annotated[tuple[Annotated[Number, Field(ge=0, le=0.8)], ...], _Months] | None = None
    """In place of the above: the clearness index, GHI over the extraterrestrial irradiation."""
    wind_m_s: Annotated[tuple[Annotated[Number, Field(ge=0, le=30)], ...], _Months] | None = None
    """Wind speed at the site's `wind_height`, m/s."""
    temperature_c: (
        Annotated[tuple[Annotated[Number, Field(ge=-70, le=50)], ...], _Months] | None
    ) = None
    """Air temperature, °C."""
    weibull_k: Annotated[Number, Field(ge=1, le=10)] = 2.0
    """The shape factor of each month's Weibull distribution of wind speed."""
    seed: Annotated[int, Field(ge=0)] = 0
    """The random seed. The same seed gives the same year."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.ghi_kwh_m2_day and self.clearness:
            raise BadKey("clearness", "give this or ghi_kwh_m2_day, not both.")
        if not (self.ghi_kwh_m2_day or self.clearness or self.wind_m_s):
            raise InputError("needs ghi_kwh_m2_day, clearness or wind_m_s.")
        return self
