"""Solar position and plane-of-array irradiance, computed by pvlib."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import pvlib

from sunwind.tables.year import HOUR, YEAR, Floats

# Midway between leap years, where the calendar's offset from the seasons is average.
_NEW_YEAR = pd.Timestamp("2022-01-01", tz="UTC")
_LOW_SUN = 0.05  # cosine of the zenith, below which (GHI − DHI)/cos(zenith) is unreliable


class Sun(NamedTuple):
    zenith: Floats
    """Degrees, with refraction."""
    azimuth: Floats
    """Degrees clockwise from north."""
    dni_extra: Floats
    """Extraterrestrial normal irradiance, W/m²."""

    @property
    def cos_zenith(self) -> Floats:
        """The cosine of the zenith, or 0 at night."""
        return np.maximum(np.cos(np.radians(self.zenith)), 0)


def find_sun(seconds: Floats, latitude: float, longitude: float, utc_offset: float) -> Sun:
    """The solar position at times in seconds of local standard time from the start of the year."""
    times = _NEW_YEAR + pd.to_timedelta(np.round(seconds % YEAR - HOUR * utc_offset), unit="s")
    found = pvlib.solarposition.ephemeris(times, latitude, longitude)
    return Sun(
        found["apparent_zenith"].to_numpy(),
        found["azimuth"].to_numpy(),
        pvlib.irradiance.get_extra_radiation(times).to_numpy(),
    )


@dataclass(frozen=True, eq=False)
class Sky:
    """Irradiance (W/m²) at the file's own step, and the sun at the middle of each row."""

    sun: Sun
    ghi: Floats
    dni: Floats
    dhi: Floats

    @classmethod
    def completed(cls, sun: Sun, ghi: Floats, dni: Floats, dhi: Floats) -> "Sky":
        """Fill in missing (NaN) components from GHI = DNI·cos(zenith) + DHI.

        Where only GHI is known, it is split by the model of Erbs, Klein and Duffie (Solar Energy
        28, 1982).
        """
        cos_zenith = sun.cos_zenith
        ghi = np.where(np.isnan(ghi), dni * cos_zenith + dhi, ghi)
        ghi = np.where(np.isnan(ghi) & (sun.zenith > 95), 0, ghi)
        beam = np.clip((ghi - dhi) / np.maximum(cos_zenith, _LOW_SUN), 0, sun.dni_extra)
        dni = np.where(np.isnan(dni), beam * (cos_zenith > _LOW_SUN), dni)
        # Erbs's model takes the day only to find the extraterrestrial irradiance.
        days = np.arange(183, 2, -1)
        day = np.interp(sun.dni_extra, pvlib.irradiance.get_extra_radiation(days), days)
        modelled = np.minimum(pvlib.irradiance.erbs(ghi, sun.zenith, day)["dni"], sun.dni_extra)
        dni = np.where(np.isnan(dni), modelled, dni)
        dhi = np.where(np.isnan(dhi), np.maximum(ghi - dni * cos_zenith, 0), dhi)
        return cls(sun, ghi, np.where(np.isnan(ghi), np.nan, dni), dhi)

    def on_plane(self, tilt: float, azimuth: float, albedo: float) -> tuple[Floats, Floats]:
        """Plane-of-array irradiance, before and after reflection at the glass (W/m²).

        Angles are in degrees. Sky diffuse light follows Perez et al. (Solar Energy 44, 1990), and
        its incidence angle modifier follows Marion (Solar Energy 147, 2017).
        """
        sun, irradiance = self.sun, pvlib.irradiance
        angle = irradiance.aoi(tilt, azimuth, sun.zenith, sun.azimuth)
        beam = self.dni * np.maximum(np.cos(np.radians(angle)), 0)
        airmass = pvlib.atmosphere.get_relative_airmass(sun.zenith)
        with np.errstate(invalid="ignore", divide="ignore"):
            sky = irradiance.perez(
                tilt, azimuth, self.dhi, self.dni, sun.dni_extra, sun.zenith, sun.azimuth, airmass
            )
        # The Perez model is undefined in twilight and where DHI is zero.
        sky = np.where(
            (sun.zenith < 90) & (self.dhi > 0), sky, irradiance.isotropic(tilt, self.dhi)
        )
        ground = irradiance.get_ground_diffuse(tilt, self.ghi, albedo)
        passed = pvlib.iam.marion_diffuse("physical", tilt)
        effective = (
            beam * pvlib.iam.physical(angle) + sky * passed["sky"] + ground * passed["ground"]
        )
        return beam + sky + ground, effective
