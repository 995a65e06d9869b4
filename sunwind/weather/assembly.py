"""Turns a raw record into a `Weather`: resolves time zones, fills gaps and notes suspect data."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from sunwind.base.errors import InputError
from sunwind.base.notes import Note, Topic
from sunwind.tables.gaps import fill_gaps, gap_notes
from sunwind.tables.timeline import Timeline, place
from sunwind.tables.year import HOUR, HOURS, Floats, read_only
from sunwind.weather import checks
from sunwind.weather.record import LABELS, SUNLIGHT, Header, Overrides, RawWeather
from sunwind.weather.sky import Sky, find_sun
from sunwind.weather.weather import Weather

ASSUMED_TEMPERATURE = 20.0  # °C
STANDARD_WIND_HEIGHT = 10.0  # m

# Every format's codes for a missing value lie outside these. Pyranometers read a little below
# zero at night.
_POSSIBLE = dict.fromkeys(SUNLIGHT, (-50, 1800)) | {"temperature": (-90, 65), "wind": (0, 90)}
_HEADER_LIMITS = {"latitude": 90, "longitude": 180, "utc_offset": 14, "stamps_utc_offset": 14}
_FARTHEST_ZONE = 3.5  # hours from solar time, as in the west of China


def assemble(record: RawWeather, site: Overrides) -> Weather:
    """The record as a year in local standard time, with the site's keys overriding its header."""
    source, notes = record.source, list(record.notes)
    header = _resolved_header(record, site, notes)
    line = _timeline(record, header).shifted(round(HOUR * header.row_delay))
    notes += line.notes
    values = _values(record, line, notes)
    has_sun = "ghi" in values or {"dni", "dhi"} <= set(values)
    if not has_sun and "wind" not in values:
        raise InputError(f"{source}: there is neither GHI nor wind speed. Add a column of either.")
    if has_sun and line.step > HOUR:
        raise InputError(
            f"{source}: the rows are {line.step / HOUR:g} hours apart, and sunlight is needed "
            "hourly or finer. Download hourly data, or give `monthly` means in [site]."
        )

    sky = None
    light = {name: values.get(name, np.full(len(line.rows), np.nan)) for name in SUNLIGHT}
    if has_sun and header.latitude is not None:
        line, header = _corrected_clock(line, header, light, record, site, notes)
        sky = _sky(line, header, light)
        notes += checks.irradiance_notes(sky)
        values["ghi"] = sky.ghi
        if not {"dni", "dhi"} & set(values) and record.table:
            notes.append(
                Note(
                    Topic.DATA, "Direct and diffuse light are estimated from GHI, by Erbs's model."
                )
            )
        for name in ("dni", "dhi"):
            if name in values and (count := int(np.sum(np.isnan(light[name]) & (sky.ghi > 0)))):
                notes.append(
                    Note(
                        Topic.DATA,
                        f"{LABELS[name]} is missing in {count:,} rows, and was found from GHI.",
                    )
                )
    elif has_sun:
        notes.append(
            Note(Topic.DATA, "There is no latitude, which PV needs. Give latitude and longitude.")
        )
    line = _on_the_hour(line)

    year = {}
    for name in ("ghi", "temperature", "wind"):
        if name in values:
            hourly = line.hourly(values[name])
            notes += gap_notes(values[name], hourly, LABELS[name])
            year[name] = read_only(fill_gaps(hourly, LABELS[name], source))
    if has_sun and "ghi" not in year:
        raise InputError(f"{source}: GHI from DNI and DHI needs a latitude. Give `latitude`.")
    if "temperature" not in year:
        notes.append(
            Note(Topic.DATA, f"There is no temperature, so {ASSUMED_TEMPERATURE:g} °C is assumed.")
        )
    if "wind" in year:
        notes += checks.wind_notes(year["wind"])
        if header.wind_height is None and header.format == "CSV":
            notes.append(
                Note(
                    Topic.WIND_DATA,
                    "The wind is taken as measured at 10 m. If it was not, give wind_height.",
                )
            )
    if sky and header.latitude is not None:
        notes += checks.season_notes(year["ghi"], header.latitude)

    return Weather(
        name=header.place or Path(source).name,
        format=header.format,
        rows=len(record.table) if record.table else HOURS,
        latitude=header.latitude,
        longitude=header.longitude,
        elevation=header.elevation,
        utc_offset=header.utc_offset,
        synthetic=record.table is None,
        notes=tuple(notes),
        understood=_understood(record, header, set(values)),
        has_sun=has_sun,
        ghi=year.get("ghi", read_only(np.zeros(HOURS))),
        temperature=year.get("temperature", read_only(np.full(HOURS, ASSUMED_TEMPERATURE))),
        wind_speed=year.get("wind"),
        wind_height=header.wind_height or STANDARD_WIND_HEIGHT,
        timeline=line,
        sky=sky,
    )


def _resolved_header(record: RawWeather, site: Overrides, notes: list[Note]) -> Header:
    """The header with the overrides applied, and the site's and the stamps' UTC offsets inferred."""
    header = record.header
    if record.stamps.utc_offsets is not None:
        header = replace(header, stamps_utc_offset=float(record.stamps.utc_offsets.min()))
    keys = (*_HEADER_LIMITS, "elevation", "wind_height")
    given = {key: getattr(site, key) for key in keys if getattr(site, key) is not None}
    header = replace(header, position=site.stamps or header.position, **given)
    if header.longitude is not None and 180 < header.longitude <= 360:
        header = replace(header, longitude=header.longitude - 360)
    for key, limit in (_HEADER_LIMITS | {"row_delay": 2, "elevation": 10_000}).items():
        if abs(value := getattr(header, key) or 0) > limit:
            raise InputError(f"{record.source}: its {key}, {value:g}, is impossible. Correct it.")

    stamped, local = header.stamps_utc_offset, header.utc_offset
    if header.longitude is not None:
        solar = header.longitude / 15

        def is_far(zone: float) -> bool:
            return abs((zone - solar + 12) % 24 - 12) > _FARTHEST_ZONE

        if local is None and stamped:  # a stamp in UTC says nothing of the site
            local = stamped
        if local is not None and is_far(local):
            notes.append(
                Note(
                    Topic.DATA,
                    f"{_zone(local)} is far from the sun's time at longitude {header.longitude:g}. "
                    "Check both: west is negative.",
                )
            )
            local = site.utc_offset
        if local is None:
            local = float(round(solar))
            if stamped is not None:
                notes.append(
                    Note(
                        Topic.DATA,
                        f"Local standard time is taken as {_zone(local)}, from the longitude. If the "
                        "load's clock differs, give utc_offset.",
                    )
                )
    elif local is None and stamped == 0:
        notes.append(
            Note(
                Topic.DATA,
                "The times stay in UTC. Give utc_offset or longitude to make them local.",
            )
        )
    return replace(header, utc_offset=stamped if local is None else local)


def _timeline(record: RawWeather, header: Header) -> Timeline:
    if record.table is None:
        return Timeline.regular()
    stamps, zone = record.stamps, header.stamps_utc_offset
    if zone is None or header.utc_offset is None:
        return place(record.table, stamps, header.position)
    if stamps.seconds is None or stamps.mean_days:
        return place(record.table, stamps, header.position).shifted(
            HOUR * (header.utc_offset - zone)
        )
    own = np.zeros(len(record.table)) if stamps.utc_offsets is None else stamps.utc_offsets
    stamps = replace(stamps, utc_offsets=own - own.min() + zone)
    return place(record.table, stamps, header.position, header.utc_offset)


def _values(record: RawWeather, line: Timeline, notes: list[Note]) -> dict[str, Floats]:
    """Each quantity's value in each interval, with NaN for physically impossible values."""
    found = {}
    for name, column in record.columns.items():
        values = column.values[line.rows] * (HOUR / line.lengths if column.is_energy else 1)
        low, high = _POSSIBLE[name]
        possible = (values >= low) & (values <= high)
        if name in SUNLIGHT and np.mean(values == 999) > 0.02:
            possible &= values != 999
        if possible.any() or line.step > HOUR:
            found[name] = np.where(possible, values.clip(0 if name in SUNLIGHT else low), np.nan)
        else:
            notes.append(
                Note(
                    Topic.DATA,
                    f"'{column.heading}' has no possible values, and is left out. Check its unit.",
                )
            )
    return found


def _corrected_clock(
    line: Timeline,
    header: Header,
    light: dict[str, Floats],
    record: RawWeather,
    site: Overrides,
    notes: list[Note],
) -> tuple[Timeline, Header]:
    """Correct time stamps that disagree with the solar position, unless the user has fixed them."""
    assert header.latitude is not None
    zone = header.utc_offset or 0.0
    longitude = 15 * zone if header.longitude is None else header.longitude
    error = checks.clock_error(line.middles, light, header.latitude, longitude, zone)
    if header.longitude is None:
        if record.table:
            notes.append(
                Note(
                    Topic.DATA,
                    "There is no longitude, so noon is placed by the file's own daylight.",
                )
            )
            if abs(error.hours) > 2:
                notes.append(
                    Note(
                        Topic.DATA,
                        f"Its noon is {abs(error.hours):.1f} h from 12:00. Check its time zone.",
                    )
                )
        return line, replace(header, sun_delay=error.hours)

    convention = header.position is not None and header.stamps_utc_offset is not None
    if abs(error.hours) < (0.6 if convention and not error.exact else 0.3):
        return line, header
    shift = round(2 * error.hours) / 2
    evidence = "GHI = DNI·cos(zenith) + DHI" if error.exact else "the hours of daylight"
    finding = (
        f"By {evidence}, the file's times are {abs(shift):g} h {'early' if shift > 0 else 'late'}"
    )
    if site.stamps and site.stamps_utc_offset is not None:
        notes.append(
            Note(
                Topic.DATA, f"{finding}. They are kept, as stamps and stamps_utc_offset are given."
            )
        )
        return line, header
    if header.stamps_utc_offset is None and site.utc_offset is None and abs(shift) <= 1.5:
        notes.append(
            Note(
                Topic.DATA,
                f"By {evidence}, the file's clock is at {_zone(zone - shift)}, which is taken as "
                "local standard time. If it is not, give utc_offset and stamps.",
            )
        )
        return line, replace(header, utc_offset=zone - shift)
    notes.append(
        Note(
            Topic.DATA,
            f"{finding} for its place, and were corrected: its time zone or its stamps are not as "
            "stated or assumed. To overrule this, give stamps and stamps_utc_offset.",
        )
    )
    rest = error.hours - shift if error.exact else 0.0
    stamped = (zone if header.stamps_utc_offset is None else header.stamps_utc_offset) - shift
    header = replace(header, sun_delay=rest, stamps_utc_offset=stamped)
    return line.shifted(HOUR * shift), header


def _sky(line: Timeline, header: Header, light: dict[str, Floats]) -> Sky:
    assert header.latitude is not None
    zone = header.utc_offset or 0.0
    longitude = 15 * zone if header.longitude is None else header.longitude
    sun = find_sun(line.middles + HOUR * header.sun_delay, header.latitude, longitude, zone)
    # 999 W/m² is a real value when the sun is high, and a missing-value code when it is low.
    ceiling = sun.dni_extra * sun.cos_zenith
    bright = {"ghi": ceiling > 900, "dni": ceiling > 200, "dhi": ceiling > 1200}
    usable = {n: np.where((v == 999) & ~bright[n], np.nan, v) for n, v in light.items()}
    return Sky.completed(sun, **usable)


def _on_the_hour(line: Timeline) -> Timeline:
    """Align hourly rows that are within 24 min of the hour, so that averaging keeps their peaks."""
    off = (line.starts[0] + HOUR / 2) % HOUR - HOUR / 2
    return line.shifted(-off) if line.step == HOUR and abs(off) < 0.4 * HOUR else line


def _understood(record: RawWeather, header: Header, used: set[str]) -> tuple[tuple[str, str], ...]:
    rows = [("Format", header.format)]
    if record.table and record.stamps.seconds is None:
        rows.append(("Time stamps", "none: the rows run from 1 January"))
    elif record.table:
        zone = header.stamps_utc_offset
        where = f", at the {header.position} of each row" if header.position else ""
        rows.append(("Time stamps", ("local time" if zone is None else _zone(zone)) + where))
    if header.utc_offset is not None:
        rows.append(("Local standard time", _zone(header.utc_offset)))
    rows += [(f"{LABELS[n]} from", c.heading) for n, c in record.columns.items() if n in used]
    return tuple(rows)


def _zone(hours: float) -> str:
    return f"UTC{hours:+g}" if hours else "UTC"
