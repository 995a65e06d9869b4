"""Parses dates and times of day, in the formats of data loggers and spreadsheets."""

import re
from contextlib import suppress
from datetime import date, timedelta
from itertools import pairwise
from typing import NamedTuple

from sunwind.base.units import read_number
from sunwind.tables.table import Table
from sunwind.tables.year import DAY, HOUR, MONTH_NAMES

NO_YEAR = 2000  # a leap year, so that 29 February can be written without one
EPOCH = date(1970, 1, 1)

_SPREADSHEET_EPOCH = date(1899, 12, 30)
_MONTHS = {name.lower(): number for number, name in enumerate(MONTH_NAMES, start=1)}
_MONTHS |= {"mär": 3, "mrz": 3, "mai": 5, "okt": 10, "dez": 12, "ene": 1, "abr": 4, "ago": 8}
_MONTHS |= {"dic": 12}
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\W*", re.I)
_CLOCK = re.compile(
    r"(?<![\d:+])(?P<hour>\d\d?)(?:[:h](?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    r"|(?= ?[ap]\.?m))"
    r" ?(?:(?P<half>[ap])\.?m\.?)? ?(?P<utc>Z|UTC|GMT)?"
    r"(?:(?P<sign>[-+−])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?$",
    re.I,
)
# 20180101:0010, 2018010100, 20180101T001000Z, 2018-01-01T00 and 1.1.2018 0.10
_PACKED = re.compile(
    r"((?:19|20)\d\d[01]\d[0-3]\d|\S{6,10}(?=[T ]))[:T _]?(\d\d?)\.?(\d\d)?\.?(\d\d)?(Z?)"
)
_RANGE = re.compile(r"(.*\d:\d\d)(?: [-–] .*|[-–](?<=^\d\d:\d\d.))\d\d?:\d\d")


class DateAndTime(NamedTuple):
    date: str
    """As written, or "" for a time of day alone."""
    seconds: int | None
    """Seconds from midnight, if a time is given."""
    utc_offset: float | None = None


def month_number(text: str) -> int | None:
    """1 for "Jan" or "January"."""
    return _MONTHS.get(text[:3].lower())


def split_date_and_time(cell: str) -> DateAndTime:
    """A cell's date and time of day. Of a range such as "00:00 - 00:15", the start is taken."""
    cell = cell[:80].lstrip("'")
    if cell.count(":") > 1 and (span := _RANGE.fullmatch(cell)):
        cell = span[1]
    clock = _CLOCK.search(cell)
    if clock is None and (packed := _PACKED.fullmatch(cell)) and _is_date(packed[1]):
        day, hours, minutes, seconds, utc = packed.groups()
        cell = f"{day} {hours}:{minutes or '00'}:{seconds or '00'}{utc}"
        clock = _CLOCK.search(cell)
    if clock is None:
        return _from_number(cell)
    hour, minute = int(clock["hour"]), int(clock["minute"] or 0)
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"].lower() == "p")
    time = hour * HOUR + minute * 60 + round(float((clock["second"] or "0").replace(",", ".")))
    offset = 0.0 if clock["utc"] else None
    if clock["sign"]:
        offset = int(clock["hours"]) + int(clock["minutes"] or 0) / 60
        offset *= 1 if clock["sign"] == "+" else -1
    if time > DAY or minute > 59 or abs(offset or 0) > 14:
        return DateAndTime(cell, None)
    return DateAndTime(cell[: clock.start()].rstrip("T ,_-"), time, offset)


def _is_date(text: str) -> bool:
    return (len(text) == 8 and text.isdigit()) or len(re.findall(r"\d+", text)) == 3


def _from_number(cell: str) -> DateAndTime:
    """Parse a spreadsheet's serial date, or Unix time in seconds or milliseconds."""
    number = read_number(cell, "," if "," in cell else ".") or 0.0
    if 20_000 < number < 80_000:
        days, minutes = divmod(round(number * 1440), 1440)
        return DateAndTime(str(_SPREADSHEET_EPOCH + timedelta(days)), 60 * minutes or None)
    for scale in (1, 1000):
        if 1e8 < number / scale < 4e9:
            days, seconds = divmod(round(number / scale), DAY)
            return DateAndTime(str(EPOCH + timedelta(days)), seconds, 0.0)
    return DateAndTime(cell, None)


def looks_like_date(text: str) -> bool:
    """Whether text can be read as a date, with its parts in any order."""
    return any(_date(text, order) for order in ("ymd", "dmy", "mdy"))


def read_dates(written: list[str], table: Table, column: int) -> list[int]:
    """Dates as days since 1970. The order of day and month is that which makes them consecutive."""
    distinct = list(dict.fromkeys(written))
    readings = [[_date(text, order) for text in distinct] for order in ("ymd", "dmy", "mdy")]

    def score(dates: list[date | None]) -> tuple[int, int, int]:
        steps = [abs((b - a).days) for a, b in pairwise(dates) if a and b]
        return (
            -dates.count(None),
            sum(27 < step < 32 for step in steps) == len(steps),
            steps.count(1),
        )

    days = {}
    for text, found in zip(distinct, max(readings, key=score), strict=True):
        if found is None:
            cause = "is not a date and time like the others. Write it as 2023-07-15 13:00."
            raise table.error(written.index(text), column, cause)
        days[text] = (found - EPOCH).days
    return [days[text] for text in written]


def _date(text: str, order: str) -> date | None:
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b|[年月日]", " ", _WEEKDAY.sub("", text))
    if re.fullmatch(r"\d{8}", text):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    parts = re.findall(r"\d+|[^\W\d_]+", text)
    if len(parts) == 2:
        years = [len(part) == 4 and part.isdigit() for part in parts]
        order = order.replace("d" if any(years) else "y", "")
    if len(parts) != len(order):
        return None
    named = {"y": str(NO_YEAR), "d": "1"} | dict(zip(order, parts, strict=True))
    with suppress(ValueError, OverflowError):
        year = int(named["y"])
        if len(named["y"]) == 2:
            year += 2000 if year < 60 else 1900
        if 1800 < year < 2300:
            return date(year, month_number(named["m"]) or int(named["m"]), int(named["d"]))
    return None
