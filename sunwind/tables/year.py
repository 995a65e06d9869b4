"""The year of every annual study: 365 days of local standard time.

Hour i holds the mean over [i, i + 1), counted from midnight on 1 January.
"""

import re

import numpy as np
from numpy.typing import NDArray

from sunwind.base.errors import InputError

Floats = NDArray[np.float64]

HOURS = 8760
HOUR, DAY, YEAR = 3600, 86_400, HOURS * 3600  # seconds
MONTH_NAMES = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
MONTH_DAYS = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
DAYS_BEFORE = np.cumsum(MONTH_DAYS) - MONTH_DAYS
MONTH = np.repeat(np.arange(1, 13), 24 * MONTH_DAYS)
MONTH.flags.writeable = False

_LABEL = re.compile(r"(?:\d{4}-)?(\d\d?)-(\d\d?)(?:[T ]+(\d\d?)(?::([0-5]\d)(?::([0-5]\d))?)?)?")


def hour_label(index: int) -> str:
    """The start of an hour of the year, as "07-15 13:00"."""
    month = MONTH[index]
    day, hour = divmod(int(index) % HOURS, 24)
    return f"{month:02}-{day - DAYS_BEFORE[month - 1] + 1:02} {hour:02}:00"


def second_of_year(text: str) -> int:
    """Seconds from the start of the year to a time such as "07-15 13:30". A year is ignored."""
    if match := _LABEL.fullmatch(str(text).strip()):
        month, day, hour, minute, second = (int(part or 0) for part in match.groups())
        if 1 <= month <= 12 and 1 <= day <= MONTH_DAYS[month - 1] and hour < 24:
            return int(DAYS_BEFORE[month - 1] + day - 1) * DAY + hour * HOUR + minute * 60 + second
    raise InputError(
        f"{str(text)[:40]!r} is not a time in a 365-day year. Write the month, day and hour "
        'as "07-15 13:00".'
    )


def monthly_means(hourly: Floats) -> Floats:
    """The mean of each of the twelve months."""
    return np.add.reduceat(hourly, 24 * DAYS_BEFORE) / (24 * MONTH_DAYS)


def read_only(values: Floats) -> Floats:
    """Make the array read-only and return it. Cached arrays are shared among callers."""
    values.flags.writeable = False
    return values
