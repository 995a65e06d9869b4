"""Reads the format, location and time convention from the lines above a weather table."""

import itertools
import re
from dataclasses import replace
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from sunwind.base.units import read_number
from sunwind.tables.stamps import squash
from sunwind.tables.table import Table
from sunwind.weather.record import Header

_NUMBER = r"([-+−]?\d+(?:[.,]\d+)?)"
_KEYS = {
    "latitude": "latitude|lat",
    "longitude": "longitude|long|lon|lng",
    "elevation": "elevation|elev|altitude",
    "zone": "timezone|tz|utcoffset",
    "local_zone": "localtimezone",
    "zone_seconds": "utcoffsetseconds",
}


def number(cell: str) -> float | None:
    """A number in a header, where a comma can only be a decimal mark."""
    return read_number(cell.strip().replace(",", "."), ".")


def stated(label: str, text: str) -> float | None:
    """The number after a label, as in "Latitude (decimal degrees): 45.0" or "lat = 27.4 S"."""
    found = re.search(
        rf"\b(?:{label})\b(?: ?\([^()\n]*\))?[:=,;\"\t ]*{_NUMBER} ?°? ?(?-i:([SW])\b)?", text, re.I
    )
    value = found and number(found[1])
    return None if found is None or value is None else -abs(value) if found[2] else value


def _standard_offset(name: str) -> float | None:
    """The standard UTC offset (h) of a zone such as "Europe/Berlin".

    The offset that a file states includes daylight saving if it was downloaded in summer.
    """
    try:
        zone = ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        return None
    offsets = [zone.utcoffset(datetime(2024, month, 15)) or timedelta() for month in (1, 7)]
    return min(offsets) / timedelta(hours=1) if "/" in name and "Etc" not in name else None


def read_header(above: list[list[str]], table: Table) -> Header:
    """The file's metadata. `above` holds the cells of each line above the table's headings."""
    joint = "," if table.delimiter == "," else " "
    text = "\n".join(joint.join(cells) for cells in above)
    pairs = {
        squash(key): value
        for keys, values in itertools.pairwise(above)
        if len(keys) > 1 and all(number(key) is None for key in keys)
        for key, value in zip(keys, values, strict=False)
    }
    facts = {}
    for fact, label in _KEYS.items():
        paired = (number(value) for key, value in pairs.items() if re.fullmatch(label, key))
        value = next(paired, None)
        facts[fact] = stated(label, text) if value is None else value
    zone = facts["zone"]
    if zone is None:
        zone = stated(r"time ?zone(?:[:= ]+(?:utc|gmt))?|utc[ _]offset", text)
    header = Header(
        "CSV",
        latitude=facts["latitude"],
        longitude=facts["longitude"],
        elevation=facts["elevation"],
        stamps_utc_offset=zone,
    )
    headings = {squash(heading) for heading in table.header}

    if "BEGIN HEADER" in text or any(name.startswith("allskysfc") for name in headings):
        # Local solar time, the default, is the whole hour nearest the longitude.
        solar = header.longitude and float(round(header.longitude / 15))
        height = re.search(rf"Elevation from.*= *{_NUMBER}", text)
        return replace(
            header,
            format="NASA POWER",
            position="start",
            stamps_utc_offset=0.0 if re.search(r"\bUTC\b", text) else solar,
            elevation=number(height[1]) if height else header.elevation,
        )
    if facts["zone_seconds"] is not None:
        instant = any("instant" in name for name in headings)
        return replace(
            header,
            format="Open-Meteo",
            utc_offset=_standard_offset(pairs.get("timezone", "")),
            stamps_utc_offset=facts["zone_seconds"] / 3600,
            position="middle" if instant else "end",
        )
    if {"gh", "gi", "gbi"} & headings and headings & {"timeutc", "time"} and "t2m" in headings:
        offset = stated("Irradiance Time Offset", text) or 0.0
        return replace(
            header, format="PVGIS", stamps_utc_offset=0.0, position="middle", row_delay=offset
        )
    if "locationid" in pairs or ("source" in pairs and "hour" in headings):
        satellite = pairs.get("source", "").upper() == "NSRDB"
        return replace(
            header,
            format="NSRDB/SAM",
            place=", ".join(
                filter(None, (pairs.get(key, "").strip("-") for key in ("city", "state")))
            ),
            utc_offset=facts["local_zone"],
            position="middle" if "minute" in headings else None,
            wind_height=2.0 if satellite else None,  # MERRA-2's surface wind
        )
    dated = squash(table.names[0]) in ("date", "observationtime")  # the latter is SolarAnywhere's
    for cells in above:
        numbers = [number(cell) for cell in cells[3:7]]
        if len(numbers) == 4 and None not in numbers and dated:
            zone, latitude, longitude, elevation = numbers
            place = " ".join(cells[1].split())
            return Header("TMY3", place, latitude, longitude, elevation, zone, zone, "end")
    return header
