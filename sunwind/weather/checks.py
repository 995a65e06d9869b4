"""Plausibility checks of weather data, and of its time stamps against the solar position."""

from typing import NamedTuple

import numpy as np

from sunwind.base.notes import Note, Topic
from sunwind.tables.year import DAY, HOUR, Floats, monthly_means
from sunwind.weather.sky import Sky, find_sun

_SAMPLE = 1500  # rows; enough to find the clock error within a few minutes
_DIM = 30  # W/m²; any lower, and the way a file treats twilight moves the result
_TRIALS = np.arange(-12, 13) * HOUR / 12


class ClockError(NamedTuple):
    hours: float
    """The correction to add to the stamps so that the irradiance matches the solar position."""
    exact: bool
    """Whether it comes from GHI = DNI·cos(zenith) + DHI, and not only from the daylight hours."""


def clock_error(
    times: Floats, light: dict[str, Floats], latitude: float, longitude: float, utc_offset: float
) -> ClockError:
    """The offset between `times` (s of local standard time) and those that the irradiance implies."""
    ghi, dni, dhi = light["ghi"], light["dni"], light["dhi"]
    # The weight saturates in daylight, so that dawn and dusk set the result and clouds do not.
    weight = np.tanh(np.nan_to_num(np.where(np.isnan(ghi), dhi, ghi)) / _DIM)
    turn = 2 * np.pi * (times + HOUR * (longitude / 15 - utc_offset) - DAY / 2) / DAY
    centre = np.sum(weight * np.exp(1j * turn))
    if abs(centre) <= 0.1 * weight.sum():
        return ClockError(0.0, False)
    rough = -float(np.angle(centre)) * DAY / (2 * np.pi)

    sunny = np.flatnonzero((dni > 100) & (ghi > dhi))
    if len(sunny) < 100:
        return ClockError(rough / HOUR, False)
    sunny = sunny[:: 1 + len(sunny) // _SAMPLE]
    shifts = round(rough / 300) * 300 + _TRIALS
    sun = find_sun((times[sunny] + shifts[:, None]).ravel(), latitude, longitude, utc_offset)
    beam = sun.cos_zenith.reshape(len(shifts), -1) * dni[sunny]
    misfit = np.abs(beam - (ghi - dhi)[sunny]).mean(axis=1)
    if misfit.min() > 0.5 * misfit.max():
        return ClockError(rough / HOUR, False)
    return ClockError(float(shifts[misfit.argmin()]) / HOUR, True)


def irradiance_notes(sky: Sky) -> list[Note]:
    """Notes on implausible irradiance. The time stamps must have been corrected first."""
    sun, total, notes = sky.sun, np.nansum(sky.ghi), []
    above = sun.dni_extra * sun.cos_zenith
    clearness = total / max(above[~np.isnan(sky.ghi)].sum(), 1)
    if not 0.2 < clearness < 0.82:
        notes.append(
            Note(
                Topic.DATA,
                f"GHI is {clearness:.0%} of that above the atmosphere, where 30 to 75% is usual. "
                "Check its unit and the latitude.",
            )
        )
    if (night := np.nansum(sky.ghi[sun.zenith > 100])) > 0.005 * total:
        notes.append(
            Note(
                Topic.DATA,
                f"{night / total:.1%} of the sunlight falls at night. Check the times and the place.",
            )
        )
    if (
        (misfit := np.nansum(np.abs(sky.dni * sun.cos_zenith + sky.dhi - sky.ghi)))
        > 0.08 * total
        > 0
    ):
        notes.append(
            Note(
                Topic.DATA,
                f"GHI differs from DNI·cos(zenith) + DHI by {misfit / total:.0%}. Check the columns "
                "and the place.",
            )
        )
    return notes


def season_notes(ghi: Floats, latitude: float) -> list[Note]:
    """A note if winter is brighter than summer, which suggests a wrong sign of the latitude."""
    months = monthly_means(ghi)
    june, december = months[4:7].mean(), months[[10, 11, 0]].mean()
    summer, winter = (june, december) if latitude > 0 else (december, june)
    if abs(latitude) > 23 and winter > 1.2 * summer:
        text = "Winter is brighter than summer. Check the latitude's sign: south is negative."
        return [Note(Topic.DATA, text)]
    return []


def wind_notes(speed: Floats) -> list[Note]:
    """Notes on implausible values in a year of hourly wind speeds (m/s)."""
    notes = []
    if speed.mean() > 13:
        notes.append(
            Note(
                Topic.DATA,
                f"A mean wind of {speed.mean():.1f} m/s is rare. If it is in km/h or knots, say so in "
                "its heading.",
            )
        )
    if (calm := int(np.sum(speed == 0))) > 0.1 * len(speed):
        notes.append(
            Note(
                Topic.WIND_DATA,
                f"The wind is exactly zero for {calm:,} hours. An anemometer that sticks in light "
                "air, or gaps written as zero, would understate it.",
            )
        )
    return notes
