"""The ways in which a system file gives a value for each hour of a year."""

from pathlib import Path
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, BeforeValidator, Field

from sunwind.base.errors import InputError
from sunwind.base.parameters import FilePath, Many, Number, Parameters
from sunwind.tables.year import HOURS, MONTH

Floats = NDArray[np.float64]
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
