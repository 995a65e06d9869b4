"""Weather as its source gives it, before it is placed in the year and checked."""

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
    """What a file says of itself, or its format implies. What neither does is None."""

    format: str
    place: str = ""
    latitude: float | None = None
    longitude: float | None = None
    elevation: float | None = None
    utc_offset: float | None = None
    """Of the site, in hours."""
    stamps_utc_offset: float | None = None
    position: Position | None = None
    row_delay: float = 0.0
    """Hours by which each row comes later than its stamp says, as PVGIS declares."""
    sun_delay: float = 0.0
    """Hours by which the sun is taken later than the middle of each row, to fit the light."""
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
    """Columns by the keys of LABELS. One without a table is 8,760 hours in order."""

    source: str
    header: Header
    columns: dict[str, WeatherColumn]
    table: Table | None = None
    stamps: TimeStamps = field(default_factory=lambda: TimeStamps(frozenset()))
    notes: tuple[Note, ...] = ()
