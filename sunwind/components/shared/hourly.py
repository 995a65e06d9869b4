"""The ways in which a system file gives a value for each hour of a year."""

from pathlib import Path
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, BeforeValidator, Field

from sunwind.base.errors import InputError
from sunwind.base.notes import Note
from sunwind.base.parameters import FilePath, Many, Number, Parameters
from sunwind.models.power_curve import sheared
from sunwind.tables.series import Series, read_series
from sunwind.tables.year import HOURS, MONTH
from sunwind.weather.site import Site

Floats = NDArray[np.float64]
_MOST_PER_KW = 2.0
Level = Annotated[Number, Field(ge=0, le=1e12)]


class Column(Parameters):
    """A column of a CSV or xlsx file. A bare path stands for `file`."""

    file: FilePath
    """At any step."""
    column: str | int | None = None
    """By name or by position from 1, where it is not obvious."""


AnyColumn = Annotated[
    Column, BeforeValidator(lambda v: {"file": v} if isinstance(v, str | Path) else v)
]


def _one_or(count: int, each: str) -> AfterValidator:
    def check(values: tuple[float, ...]) -> tuple[float, ...]:
        if len(values) not in (1, count):
            raise InputError(
                f"must be one value, or {count}, one for each {each}; not {len(values)}."
            )
        return values

    return AfterValidator(check)


ByMonth = Annotated[Many[Level], _one_or(12, "month")]
ByHour = Annotated[Many[Level], _one_or(24, "hour from midnight")]


def each_month(values: tuple[float, ...]) -> Floats:
    return np.resize(np.array(values, dtype=float), 12)[MONTH - 1]


def each_day(values: tuple[float, ...]) -> Floats:
    return np.resize(np.array(values, dtype=float), HOURS)


class Day(Parameters):
    """The shape of every day in some months."""

    kw: ByHour
    """For each hour from midnight, kW."""
    months: Many[Annotated[int, Field(ge=1, le=12)]] = tuple(range(1, 13))
    """From 1 to 12."""


def _as_days(value: Any) -> Any:
    numbers = isinstance(value, list | tuple) and value and isinstance(value[0], int | float | str)
    return {"kw": value} if numbers else value


def _cover_the_year(days: tuple[Day, ...]) -> tuple[Day, ...]:
    months = [month for day in days for month in day.months]
    for month in range(1, 13):
        if months.count(month) != 1:
            raise InputError(f"month {month} must be in one season, not {months.count(month)}.")
    return days


Seasons = Annotated[Many[Day], BeforeValidator(_as_days), AfterValidator(_cover_the_year)]


def each_season(days: tuple[Day, ...]) -> Floats:
    return np.select([np.isin(MONTH, day.months) for day in days], [each_day(d.kw) for d in days])


def read_hours(file: Path, column: str | int | None, unit: str, site: Site) -> Series:
    """A column of a file, as the hours of the site's year."""
    zone = site.year().utc_offset if site.has_weather else site.utc_offset
    return read_series(file, column, unit, zone)


def read_per_kw(column: Column, site: Site) -> tuple[Floats, tuple[Note, ...]]:
    """A source's kW for each kW of its rating, and any notes on the file."""
    series = read_hours(column.file, column.column, "", site)
    if (peak := series.values.max()) > _MOST_PER_KW:
        raise InputError(
            f"{column.file} reaches {peak:g}, but must hold kW for each kW of rating. "
            "Divide it by the rating, or by 1000 if it is in W for each kW."
        )
    return np.maximum(series.values, 0.0), series.notes


def wind_at(height: float | None, shear: float, site: Site) -> Floats:
    """Each hour's wind (m/s) at a height (m), by default that at which it was measured."""
    weather = site.year()
    if weather.wind_speed is None:
        raise InputError(f"the weather of {weather.name} has no wind speed.")
    measured = weather.wind_height
    return np.asarray(sheared(weather.wind_speed, measured, height or measured, shear))
