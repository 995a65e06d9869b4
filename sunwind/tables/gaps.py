"""Fills short gaps in a year of hours, and refuses long ones."""

import numpy as np

from sunwind.base.errors import InputError
from sunwind.base.notes import Note, Topic
from sunwind.tables.year import HOURS, Floats, hour_label

LONGEST_GAP = 72  # hours
MOST_MISSING = 0.1  # of the year
_LONGEST_LINEAR = 2  # hours; linear interpolation over more would lose the daily shape


def fill_gaps(hourly: Floats, what: str, source: str) -> Floats:
    """The hourly values with NaN filled by interpolation.

    A gap of up to 2 hours is interpolated between its neighbours, and a longer one between the same
    hours of the adjacent days. `what` and `source` name the quantity and file in errors.
    """
    missing = np.isnan(hourly)
    if not missing.any():
        return hourly
    known = np.flatnonzero(~missing)
    if not known.size:
        raise InputError(f"{source}: {what} has no usable values.")
    gaps = np.diff(known, append=known[0] + HOURS) - 1
    if gaps.max() > LONGEST_GAP:
        raise InputError(
            f"{source}: {what} is missing for {gaps.max():,} hours from "
            f"{hour_label((known[gaps.argmax()] + 1) % HOURS)}. A whole year is needed, and only "
            f"gaps of up to {LONGEST_GAP} hours are filled."
        )
    if missing.mean() > MOST_MISSING:
        raise InputError(
            f"{source}: {what} is missing in {missing.sum():,} of the year's hours, and at most "
            f"{MOST_MISSING:.0%} are filled. Supply the rest."
        )
    hours = np.arange(HOURS)
    filled = np.interp(hours, known, hourly[known], period=HOURS)
    long = missing & (gaps[np.searchsorted(known, hours, side="right") - 1] > _LONGEST_LINEAR)
    for hour in np.unique(hours[long] % 24):
        wanted, same = hours[long & (hours % 24 == hour)], known[known % 24 == hour]
        if same.size:
            filled[wanted] = np.interp(wanted, same, hourly[same], period=HOURS)
    return filled


def gap_notes(values: Floats, hourly: Floats, what: str) -> list[Note]:
    """A note that counts the empty hours or else the unusable `values`, if there are any."""
    cells, hours = np.isnan(values).sum(), np.flatnonzero(np.isnan(hourly))
    if hours.size:
        count = "1 hour" if hours.size == 1 else f"{hours.size:,} hours"
        text = (
            f"{what} is missing or impossible in {count}, from {hour_label(hours[0])}, "
            "and was filled from the hours or days around."
        )
    elif cells:
        text = f"{what} is missing or impossible in {cells:,} rows; the rest of each hour is used."
    else:
        return []
    return [Note(Topic.DATA, text)]
