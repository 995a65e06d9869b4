"""A year of hourly weather, indexed as in `sunwind.tables.year`."""

from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from sunwind.base.errors import InputError
from sunwind.base.notes import Note
from sunwind.tables.gaps import fill_gaps
from sunwind.tables.timeline import Timeline
from sunwind.tables.year import HOURS, MONTH_DAYS, Floats, hour_label, monthly_means, read_only
from sunwind.weather.weibull import AIR_DENSITY, Weibull

if TYPE_CHECKING:
    import pandas as pd

    from sunwind.weather.sky import Sky


@dataclass(frozen=True, eq=False)
class Plane:
    """Hourly plane-of-array irradiance, W/m². `tilt` and `azimuth` are in degrees."""

    irradiance: Floats
    effective: Floats
    """The irradiance after reflection at the glass."""
    tilt: float
    azimuth: float


@dataclass(frozen=True, eq=False)
class Weather:
    """8,760 hourly means in local standard time, as `read_weather` gives them.

    `ghi` is in W/m², `temperature` in °C, and `wind_speed` in m/s at `wind_height` m. `latitude`
    and `longitude` are in degrees, `elevation` in m and `utc_offset` in h. A value that the source
    lacks is None.

    >>> from sunwind import read_weather
    >>> weather = read_weather(monthly={"wind_m_s": 6, "temperature_c": 15})
    >>> round(float(weather.wind_speed.mean()), 6), weather.has_sun, weather.latitude
    (6.0, False, None)
    """

    name: str
    format: str
    rows: int
    """The number of rows in the source."""
    latitude: float | None
    longitude: float | None
    elevation: float | None
    utc_offset: float | None
    """The UTC offset of local standard time, in hours."""
    synthetic: bool
    notes: tuple[Note, ...]
    """What was assumed, repaired or found suspect."""
    understood: tuple[tuple[str, str], ...]
    """How the source was read, as (subject, reading)."""
    has_sun: bool
    ghi: Floats = field(repr=False)
    """W/m²; zero if the source has no sun."""
    temperature: Floats = field(repr=False)
    """°C."""
    wind_speed: Floats | None = field(repr=False)
    """m/s, at `wind_height` metres."""
    wind_height: float
    timeline: Timeline = field(repr=False)
    sky: "Sky | None" = field(repr=False)
    """Irradiance at the source's own time step, so that transposition precedes hourly averaging."""

    @cached_property
    def dni(self) -> Floats:
        """Direct normal irradiance, W/m²."""
        return _hourly_means(self, _sky_of(self).dni) if self.has_sun else self.ghi

    @cached_property
    def dhi(self) -> Floats:
        """Diffuse horizontal irradiance, W/m²."""
        return _hourly_means(self, _sky_of(self).dhi) if self.has_sun else self.ghi

    @cached_property
    def weibull(self) -> Weibull | None:
        """The Weibull fit to the hourly wind speeds, or None if there is no varying wind."""
        return None if self.wind_speed is None else Weibull.fit(self.wind_speed)

    def on_plane(
        self, tilt: float | None = None, azimuth: float | None = None, albedo: float = 0.2
    ) -> Plane:
        """Transpose the irradiance to a tilted plane, by the Perez model.

        Args:
            tilt: Degrees from the horizontal. By default, the latitude.
            azimuth: Degrees clockwise from north. By default, facing the equator.
            albedo: The fraction of sunlight that the ground reflects.

        Returns:
            The hourly `irradiance` on the plane, and the `effective` irradiance after reflection
            at the glass, both in W/m².

        Raises:
            InputError: The weather has no irradiance or no latitude.

        >>> from sunwind import read_weather
        >>> weather = read_weather("sand-point")
        >>> south, north = weather.on_plane(40, 180), weather.on_plane(40, 0)
        >>> bool(north.irradiance.sum() < weather.ghi.sum() < south.irradiance.sum())
        True
        """
        _sky_of(self)
        assert self.latitude is not None
        tilt = abs(self.latitude) if tilt is None else tilt
        azimuth = (180.0 if self.latitude >= 0 else 0.0) if azimuth is None else azimuth
        return _plane(self, tilt, azimuth, albedo)

    @property
    def hourly(self) -> "pd.DataFrame":
        """A table with a row for each hour, labelled by its start in local standard time."""
        import pandas as pd

        columns: dict[str, Any] = {"time": [hour_label(hour) for hour in range(HOURS)]}
        if self.has_sun:
            columns["ghi_w_m2"] = self.ghi
        if self.sky:
            columns |= {"dni_w_m2": self.dni, "dhi_w_m2": self.dhi}
        columns["temperature_c"] = self.temperature
        if self.wind_speed is not None:
            columns[f"wind_{self.wind_height:.0f}m_m_s"] = self.wind_speed
        return pd.DataFrame(columns)

    @property
    def monthly(self) -> "pd.DataFrame":
        """A table with a row for each month: irradiation, mean wind speed and mean temperature."""
        import pandas as pd

        to_kwh = 24 * MONTH_DAYS / 1000
        months = {"ghi_kwh_m2": monthly_means(self.ghi) * to_kwh} if self.has_sun else {}
        if self.sky:
            months["plane_kwh_m2"] = monthly_means(self.on_plane().irradiance) * to_kwh
        if self.wind_speed is not None:
            months["mean_wind_m_s"] = monthly_means(self.wind_speed)
        months["mean_temperature_c"] = monthly_means(self.temperature)
        return pd.DataFrame(months, pd.RangeIndex(1, 13, name="month"))

    def summary(self) -> dict[str, Any]:
        """Summarise the year.

        Returns:
            Annual and monthly figures as plain data, with the units in the keys. The plane is the
            default of `on_plane`.

        >>> from sunwind import read_weather
        >>> read_weather("sand-point").summary()["step_minutes"]
        60.0
        """
        wind, fit = self.wind_speed, self.weibull
        return {
            "name": self.name,
            "format": self.format,
            "synthetic": self.synthetic,
            "rows": self.rows,
            "step_minutes": self.timeline.step / 60,
            "latitude": self.latitude,
            "longitude": self.longitude,
            "elevation_m": self.elevation,
            "utc_offset": self.utc_offset,
            "ghi_kwh_m2": _energy(self.ghi) if self.has_sun else None,
            "dni_kwh_m2": _energy(self.dni) if self.sky else None,
            "dhi_kwh_m2": _energy(self.dhi) if self.sky else None,
            "plane_kwh_m2": _energy(self.on_plane().irradiance) if self.sky else None,
            "mean_temperature_c": float(self.temperature.mean()),
            "mean_wind_m_s": None if wind is None else float(wind.mean()),
            "wind_height_m": None if wind is None else self.wind_height,
            "wind_power_w_m2": None if wind is None else float(AIR_DENSITY * np.mean(wind**3) / 2),
            "weibull": fit and {"c_m_s": fit.c, "k": fit.k, "calm_share": fit.calm},
            "monthly": self.monthly.to_dict("list"),
            "notes": list(self.notes),
        }


def _sky_of(weather: Weather) -> "Sky":
    """The irradiance components and solar position. Raises InputError if there are none."""
    if not weather.has_sun:
        raise InputError(f"{weather.name}: there is no sunlight in this weather. PV needs GHI.")
    if weather.sky is None:
        raise InputError(
            f"{weather.name}: the sun's position needs a latitude, which the file lacks. Give "
            "`latitude` and `longitude` in [site], or --latitude and --longitude to "
            "`sunwind weather`."
        )
    return weather.sky


def _hourly_means(weather: Weather, irradiance: Floats) -> Floats:
    return read_only(fill_gaps(weather.timeline.hourly(irradiance), "Sunlight", weather.name))


@lru_cache(maxsize=64)
def _plane(weather: Weather, tilt: float, azimuth: float, albedo: float) -> Plane:
    irradiance, effective = _sky_of(weather).on_plane(tilt, azimuth, albedo)
    return Plane(
        _hourly_means(weather, irradiance), _hourly_means(weather, effective), tilt, azimuth
    )


def _energy(irradiance: Floats) -> float:
    return float(irradiance.sum() / 1000)
