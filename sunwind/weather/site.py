"""The [site] table: the system's location and the source of its weather."""

from dataclasses import fields
from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Field, WrapValidator, model_validator

from sunwind.base.errors import InputError
from sunwind.base.parameters import BadKey, FilePath, Fraction, Number, Parameters
from sunwind.weather.monthly import Monthly

if TYPE_CHECKING:
    from sunwind.weather.record import Overrides
    from sunwind.weather.weather import Weather

BUNDLED = {"sand-point": "703165TY.csv", "greensboro": "723170TYA.CSV", "miami": "12839.tm2"}


def _name_or_file(value: Any, as_file: Any) -> Any:
    name = value.strip().lower().replace(" ", "-") if isinstance(value, str) else None
    return name if name in BUNDLED else as_file(value)


_Zone = Annotated[Number, Field(ge=-12, le=14)]
if TYPE_CHECKING:
    _Source = Path | str
else:
    _Source = Annotated[FilePath, WrapValidator(_name_or_file)]


class Site(Parameters):
    """The place and its weather. A key given here overrides the weather file."""

    weather: _Source | None = None
    """A weather file, or "sand-point", "greensboro" or "miami"."""
    monthly: Monthly | None = None
    """In place of a file: monthly means for a synthetic year."""
    latitude: Annotated[Number, Field(ge=-90, le=90)] | None = None
    """Degrees north."""
    longitude: Annotated[Number, Field(ge=-180, le=180)] | None = None
    """Degrees east."""
    elevation: Annotated[Number, Field(ge=-500, le=9000)] | None = None
    """Metres above sea level."""
    utc_offset: _Zone | None = None
    """Hours by which local standard time is ahead of UTC."""
    wind_height: Annotated[Number, Field(ge=1, le=500)] | None = None
    """Metres above the ground at which the wind was measured."""
    albedo: Fraction = 0.2
    """The share of sunlight that the ground reflects."""
    sun_scale: Annotated[Number, Field(ge=0, le=2)] = 1.0
    """Multiplies the light on every array, to see how much the resource matters."""
    wind_scale: Annotated[Number, Field(ge=0, le=3)] = 1.0
    """Multiplies the wind speed at every hub."""
    stamps: Literal["start", "middle", "end"] | None = None
    """Where each of the file's time stamps lies in its row."""
    stamps_utc_offset: _Zone | None = None
    """The zone of the file's time stamps: 0 for UTC."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.weather and self.monthly:
            raise BadKey("monthly", "give this or `weather`, not both.")
        sunny = self.monthly and (self.monthly.clearness or self.monthly.ghi_kwh_m2_day)
        if sunny and self.latitude is None:
            raise BadKey("latitude", "is needed to draw a year of sunlight from monthly means.")
        return self

    @property
    def has_weather(self) -> bool:
        return bool(self.weather or self.monthly)

    @property
    def path(self) -> Path | None:
        """The path of the weather file: the user's own, or one that pvlib ships."""
        if not isinstance(self.weather, str):
            return self.weather
        pvlib = find_spec("pvlib")
        assert pvlib and pvlib.origin
        return Path(pvlib.origin).with_name("data") / BUNDLED[self.weather]

    def year(self) -> "Weather":
        """The site's weather. It is read once, and again only if its file changes."""
        from sunwind.tables.series import file_state
        from sunwind.weather.record import Overrides

        if not self.has_weather:
            raise InputError(
                "site.weather: there is no weather. Name a weather file or one of "
                f"{', '.join(BUNDLED)}, or give `monthly` means."
            )
        overrides = Overrides(**{key.name: getattr(self, key.name) for key in fields(Overrides)})
        if self.monthly:
            return _synthetic_year(self.monthly, overrides)
        assert self.path
        return _read_year(self.path, overrides, file_state(self.path))


@lru_cache(maxsize=16)
def _read_year(path: Path, overrides: "Overrides", _file_state: object) -> "Weather":
    from sunwind.weather.assembly import assemble  # Imports pvlib and pandas.
    from sunwind.weather.formats import read_record

    return assemble(read_record(path, overrides.wind_height), overrides)


@lru_cache(maxsize=16)
def _synthetic_year(monthly: Monthly, overrides: "Overrides") -> "Weather":
    from sunwind.weather.assembly import assemble
    from sunwind.weather.synthetic import draw_record  # Imports scipy.stats and scipy.signal.

    return assemble(draw_record(monthly, overrides), overrides)


def read_weather(source: str | Path | None = None, **site_keys: Any) -> "Weather":
    """Read a year of weather from a file, or generate one from monthly means.

    Args:
        source: A file (EPW, TMY2, TMY3, PVGIS, NSRDB, NASA POWER, Open-Meteo, CSV or xlsx), or
            "sand-point", "greensboro" or "miami". Leave it out when giving `monthly`.
        **site_keys: The keys of a system file's [site], such as `latitude` and `longitude`
            (degrees), `utc_offset` (h), `wind_height` (m) and `monthly`. They override the file.

    Returns:
        8,760 hourly means in local standard time.

    Raises:
        InputError: A key is invalid, or the file is unreadable or does not cover a year.

    >>> weather = read_weather("sand-point")
    >>> weather.format, weather.latitude, len(weather.ghi)
    ('TMY3', 55.317, 8760)
    """
    return Site.from_table({"weather": source, **site_keys}).year()
