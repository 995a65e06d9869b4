"""Finds and parses the time-stamp columns of a table."""

import re
import unicodedata
from dataclasses import dataclass, replace

import numpy as np

from sunwind.base.errors import InputError
from sunwind.tables.dates import (
    NO_YEAR,
    DateAndTime,
    looks_like_date,
    month_number,
    read_dates,
    split_date_and_time,
)
from sunwind.tables.table import Table
from sunwind.tables.year import DAY, DAYS_BEFORE, HOUR, MONTH_DAYS, Floats

_PARTS = {
    "year": r"year|yr|yyyy|jahr",
    "month": r"month|mo|mon|monat",
    "day": r"day|dy|dd|tag",
    "doy": r"doy|dayofyear",
    "hour": r"(hours?|hr|hh|h|he|stunde)(of(the)?(day|year))?(end|ending|beginning|start|starting)?"
    r"(utc|gmt|lst|local)?",
    "minute": r"minutes?|min|mn",
    "count": r"index|idx|row|no|n|nr|step|timestep|t|time(h|s|min|hours)?|unnamed0|interval|period",
}
_TIME_HEADING = re.compile(r"time|date|stamp|datum|zeit|fecha|period|epoch|unix|^start|^end|^utc")
_ENDING = re.compile(r"(^|hour|time|period|interval)end|^he$")
_ZONE = re.compile(r"(?:utc|gmt) ?(?:([-+]\d\d?)(?::(\d\d))?)?", re.I)


@dataclass(frozen=True, eq=False)
class TimeStamps:
    """The time stamps of a table's rows."""

    columns: frozenset[int]
    """The indices of the columns that hold times or row numbers, not data."""
    seconds: Floats | None = None
    """Seconds since 1970 on the file's clock, or None if the rows have no stamps."""
    utc_offsets: Floats | None = None
    """The UTC offset of each row, in hours."""
    ending: bool = False
    """Whether a heading or a time of 24:00 shows that each stamp is the end of its interval."""
    mean_days: bool = False
    """Whether the table holds one day for each month."""


def squash(heading: str) -> str:
    """A heading as bare letters and digits: "wm2" for "W/m²"."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", heading).casefold())


def read_stamps(table: Table) -> TimeStamps:
    """The times in one column, in a date and a time column, or in year, month, day and hour."""
    headings = [squash(heading) for heading in table.header or table.names]
    parts = {
        part: index
        for part, pattern in _PARTS.items()
        for index, name in reversed(list(enumerate(table.names)))
        if re.fullmatch(pattern, squash(name))
    }
    dates, clocks = _written_columns(table, headings)
    parts = {part: index for part, index in parts.items() if index not in dates + clocks}
    if "count" in parts and not _counts_rows(table, parts["count"]):
        del parts["count"]
    stamps = TimeStamps(frozenset([*dates, *clocks, *parts.values()]))
    if len(table.names) > 1 and 0 not in stamps.columns and _counts_rows(table, 0):
        stamps = replace(stamps, columns=stamps.columns | {0})

    used = dates[:1]
    parsed = _dates_and_times(table, dates[0]) if dates else []
    if parsed:
        days = np.array(read_dates([each.date for each in parsed], table, dates[0]), float)
    elif "month" in parts or "doy" in parts:
        days = _days(table, parts)
    elif _is_one_day(table, clocks, parts):
        days = np.zeros(len(table))
    else:
        return stamps

    timed = any(each.seconds for each in parsed)
    if clocks and not timed:
        used = clocks[:1]
        parsed = _dates_and_times(table, clocks[0])
        for row, each in enumerate(parsed):
            if each.seconds is None:
                raise table.error(row, clocks[0], "is not a time of day. Write it as 13:00.")
    time = np.array([each.seconds or 0 for each in parsed] or np.zeros(len(table)), float)
    if not (timed or clocks):
        if "hour" in parts:
            used = [parts["hour"]]
            time = HOUR * _within(table, parts["hour"], 0, 24)
            if "minute" in parts:
                time += 60 * _within(table, parts["minute"], 0, 60)
        else:
            time = _through_each_day(days)

    mean_days = not dates and "month" in parts and not {"day", "doy"} & set(parts) and time.any()
    offsets = [each.utc_offset for each in parsed]
    return replace(
        stamps,
        seconds=days * DAY + np.round(time),
        utc_offsets=_offsets(table, offsets, used),
        ending=(time.max() >= DAY and time.min() > 0)
        or any(_ENDING.search(headings[index]) for index in used),
        mean_days=bool(mean_days),
    )


def _dates_and_times(table: Table, column: int) -> list[DateAndTime]:
    """The date and time of day in each cell. Repeated cells are parsed once."""
    cells = table.cells(column)
    parsed = {cell: split_date_and_time(cell) for cell in set(cells)}
    return [parsed[cell] for cell in cells]


def _written_columns(table: Table, headings: list[str]) -> tuple[list[int], list[int]]:
    """The columns of dates, with any in local time first, and those of times of day alone."""
    dates, clocks = [], []
    for index, cells in enumerate(table.columns):
        sample = cells[:: 1 + len(cells) // 7]
        numeric = 2 * sum(
            bool(re.fullmatch(r"[-+−]?[\d ,']*[.,]?\d*(e.*)?", c, re.I)) for c in sample
        )
        if numeric > len(sample) and not _TIME_HEADING.search(headings[index]):
            continue
        parsed = [split_date_and_time(cell) for cell in sample]
        if 2 * sum(looks_like_date(m.date) and not _is_decimal(m.date) for m in parsed) > len(
            sample
        ):
            dates.append(index)
        elif 2 * sum(m.seconds is not None and not m.date for m in parsed) > len(sample):
            clocks.append(index)
    return sorted(dates, key=lambda index: "local" not in headings[index]), clocks


def _is_one_day(table: Table, clocks: list[int], parts: dict[str, int]) -> bool:
    """Whether no time of day repeats, so that the rows cover a single day."""
    columns = clocks[:1] or [parts[part] for part in ("hour", "minute") if part in parts]
    if not clocks and ("hour" not in parts or table.numbers(parts["hour"]).max() > 24):
        return False
    return len(set(zip(*map(table.cells, columns), strict=True))) == len(table)


def _is_decimal(text: str) -> bool:
    return re.fullmatch(r"[-−]?\d+[.,]\d+", text) is not None


def _counts_rows(table: Table, column: int) -> bool:
    try:
        numbers = table.numbers(column)
    except InputError:
        return False
    steps = np.diff(numbers)
    return (
        len(steps) > 2
        and steps[0] > 0
        and 0 <= numbers[0] <= steps[0] * 1.01
        and (np.allclose(steps, steps[0], rtol=0.02))
    )


def _within(table: Table, column: int, low: int, high: int) -> Floats:
    numbers = table.numbers(column)
    if (wrong := np.flatnonzero((numbers < low) | (numbers > high))).size:
        raise table.error(int(wrong[0]), column, f"must be from {low} to {high}.")
    return numbers


def _days(table: Table, parts: dict[str, int]) -> Floats:
    """Days from 1970, from separate columns."""
    ones = np.ones(len(table))
    year = table.numbers(parts["year"]) if "year" in parts else ones * NO_YEAR
    # A typical year may give any number for its year.
    year = np.where((year > 1800) & (year < 2300), year, NO_YEAR)
    if "month" not in parts:
        year = (
            year if "year" in parts else ones * (NO_YEAR + (366 not in table.numbers(parts["doy"])))
        )
        month, day = ones, _within(table, parts["doy"], 1, 366)
    else:
        named = [month_number(cell) for cell in table.cells(parts["month"])]
        month = np.array(named, float) if all(named) else _within(table, parts["month"], 1, 12)
        day = _within(table, parts["day"], 1, 31) if "day" in parts else ones
        longest = (MONTH_DAYS + (DAYS_BEFORE == 31))[month.astype(int) - 1]
        if (wrong := np.flatnonzero(day > longest)).size:
            raise table.error(int(wrong[0]), parts["day"], "is not a day of its month.")
    months = ((year.astype(int) - 1970) * 12 + month.astype(int) - 1).astype("datetime64[M]")
    return months.astype("datetime64[D]").astype(float) + np.floor(day) - 1


def _through_each_day(days: Floats) -> Floats:
    """Seconds from midnight for rows that have only a date, spaced evenly through that day."""
    first = np.flatnonzero(np.diff(days, prepend=np.nan))
    counts = np.diff(first, append=len(days))
    return (np.arange(len(days)) - np.repeat(first, counts)) * DAY / np.repeat(counts, counts)


def _offsets(table: Table, offsets: list[float | None], used: list[int]) -> Floats | None:
    if any(offset is not None for offset in offsets):
        if None in offsets:
            raise table.error(offsets.index(None), used[0], "has no time zone, but others have.")
        return np.array(offsets, float)
    if table.header and used and (zone := _ZONE.search(table.header[used[0]])):
        hours = float(zone[1] or 0)
        return np.full(len(table), hours + np.copysign(int(zone[2] or 0) / 60, hours))
    return None
