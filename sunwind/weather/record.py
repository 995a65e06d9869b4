"""Raw weather data, before it is aligned to the year and checked."""

from dataclasses import dataclass, field

from sunwind.base.notes import Note
from sunwind.tables.stamps import TimeStamps
from sunwind.tables.table import Table
from sunwind.tables.timeline import Position
from sunwind.tables.year import Floats

SUNLIGHT = ("ghi", "dni", "dhi")
LABELS = {"ghi": "GHI", "dni": "DNI", "dhi": "DHI", "temperature": "Temperature", "wind": "Wind"}


@dataclass(frozen=True)
class Header:
    """Metadata that a file states or its format implies. Unknown values are None."""

    format: str
    place: str = ""
    latitude: float | None = None
    longitude: float | None = None
    elevation: float | None = None
    utc_offset: float | None = None
    """The UTC offset of the site's standard time, in hours."""
    stamps_utc_offset: float | None = None
    position: Position | None = None
    row_delay: float = 0.0
    """Hours by which each row comes later than its stamp says, as PVGIS declares."""
    sun_delay: float = 0.0
    """Hours after the middle of each row at which the solar position best fits the irradiance."""
    wind_height: float | None = None


@dataclass(frozen=True)
class Overrides:
    """The keys of [site] that override a file's header. None means that a key is not given."""

    latitude: float | None
    longitude: float | None
    elevation: float | None
    utc_offset: float | None
    wind_height: float | None
    stamps: Position | None
    stamps_utc_offset: float | None


@dataclass(frozen=True, eq=False)
class WeatherColumn:
    """One quantity, in W/m², °C or m/s. Unreadable values are NaN."""

    values: Floats
    heading: str
    is_energy: bool = False
    """Whether the values are Wh/m² in each row."""


@dataclass(frozen=True, eq=False)
class RawWeather:
    """Weather columns, by the keys of LABELS. With no `table`, they are 8,760 hours in order."""

    source: str
    header: Header
    columns: dict[str, WeatherColumn]
    table: Table | None = None
    stamps: TimeStamps = field(default_factory=lambda: TimeStamps(frozenset()))
    notes: tuple[Note, ...] = ()
