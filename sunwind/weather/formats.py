"""Detects a weather file's format from its content, and reads it.

pvlib gives the column layout of the formats that have no headings (EPW, TMY2). The others go
through the table reader, which also accepts a file that a spreadsheet has saved again, and reports
the line of an error.
"""

import io
import re
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pvlib

from sunwind.base.errors import InputError
from sunwind.tables.layout import is_value, split_rows
from sunwind.tables.stamps import read_stamps, squash
from sunwind.tables.table import Table, parse_table, read_table_text
from sunwind.weather.columns import is_weather, read_columns
from sunwind.weather.headers import number, read_header, stated
from sunwind.weather.json_files import json_as_csv
from sunwind.weather.record import Header, RawWeather, WeatherColumn

_HEADER_LINES = 200
_EPW = re.compile(r'\W*LOCATION"? *([,;\t|])', re.I)
_TMY2 = re.compile(r" ?\d{5} (.*?) +\w\w +(-?\d+ +[NS] +\d+ +\d+ +[EW] +\d+ +\d+ +-?\d+)\s*")


def read_record(path: Path, wind_height: float | None = None) -> RawWeather:
    """The weather in a file. `wind_height` (m) chooses among several columns of wind."""
    text, source = read_table_text(path), str(path)
    if not text.strip():
        raise InputError(f"{source}: the file is empty.")
    if text.lstrip().startswith("{"):
        text = json_as_csv(text, source)
    lines = text.split("\n")
    top = lines[:_HEADER_LINES]
    for index, line in enumerate(top):
        if (epw := _EPW.match(line)) and any("DATA PERIODS" in line.upper() for line in top):
            return _epw(lines, index, epw[1], source)
        if len(line) < 100 and (tmy2 := _TMY2.fullmatch(line)):
            return _tmy2(lines[index + 1 :], tmy2[1], tmy2[2], source)
    return _table_with_header(lines, source, wind_height)


def _table_from(lines: list[str], start: int, source: str) -> Table:
    """The table from line `start` on, with the file's own line numbers."""
    return parse_table("\n" * start + "\n".join(lines[start:]), source)


def _cells(line: str, delimiter: str, source: str) -> list[str]:
    rows = split_rows([line], delimiter, source)
    return rows[0].cells if rows else []


def _names_weather(line: str) -> bool:
    cells = re.split(r"[,;\t|]", line[:20_000].strip(",;\t "))
    words = cells if len(cells) > 1 else [*cells, *cells[0].split()]
    return any(map(is_weather, words)) and all(number(word) is None for word in words)


def _find_table(lines: list[str], source: str) -> tuple[int, int]:
    """The range of lines of the table: from a header that names a weather quantity, to its end."""
    filled = [i for i, line in enumerate(lines[:_HEADER_LINES]) if line.strip(' \t,;"')]
    for place, start in enumerate(filled):
        below = [lines[index] for index in filled[place + 1 : place + 6]]
        if below and _names_weather(lines[start]) and not any(map(_names_weather, below)):
            if not any(map(is_value, re.split(r'[,;|"\s]', below[-1][:200]))):
                continue
            # Open-Meteo puts any daily values in a second table.
            ends = (
                index
                for index in range(start + 2, len(lines))
                if lines[index].startswith("time") and lines[index] != lines[start]
            )
            return start, next(ends, len(lines))
    raise InputError(
        f"{source}: this is not EPW, TMY2, TMY3, PVGIS, NSRDB, NASA POWER or Open-Meteo, and no "
        "heading over numbers names sun or wind. Head the columns like this: time, ghi, "
        "temperature, wind_speed."
    )


def _table_with_header(lines: list[str], source: str, wind_height: float | None) -> RawWeather:
    start, end = _find_table(lines, source)
    table = _table_from(lines[:end], start, source)
    above = [_cells(line, table.delimiter, source) for line in lines[:start]]
    header = read_header([cells for cells in above if cells], table)
    preamble = "\n".join(lines[:start])
    if header.format == "NASA POWER":
        units = [
            re.search(rf"(?m)^\W*{re.escape(name)} .*\((.*)\)", preamble) for name in table.names
        ]
        table = replace(table, units=tuple(unit[1] if unit else "" for unit in units))
    if {"gi", "gbi"} & set(map(squash, table.header)) and stated("Slope", preamble):
        raise InputError(
            f"{source}: this is sunlight on a slope, not on the horizontal. Download a typical year "
            "from PVGIS, or hourly data with a slope of 0."
        )
    columns, height, notes = read_columns(table, wind_height)
    parts = [i for i, heading in enumerate(table.header) if heading in ("Gb(i)", "Gd(i)")]
    if len(parts) == 2:
        beam, diffuse = (table.numbers(index, gaps=True) for index in parts)
        columns |= {
            "ghi": WeatherColumn(beam + diffuse, "Gb(i) + Gd(i)"),
            "dhi": WeatherColumn(diffuse, "Gd(i)"),
        }
    stamps = read_stamps(table)
    header = replace(header, wind_height=height or header.wind_height)
    if stamps.mean_days:
        header = replace(header, format="month-by-hour table")
    return RawWeather(source, header, columns, table, stamps, tuple(notes))


def _epw(lines: list[str], first: int, delimiter: str, source: str) -> RawWeather:
    start = 1 + next(i for i, line in enumerate(lines) if "DATA PERIODS" in line.upper())
    table = _table_from(lines, start, source)
    location = _cells(lines[first], delimiter, source)
    numbers = [number(cell) for cell in location[-4:]]
    if len(location) < 10 or None in numbers or len(table.names) < 22:
        raise InputError(
            f"{source}, line {first + 1}: an EPW file needs LOCATION to end with latitude, longitude, "
            "time zone and elevation, and 22 or more values in each row."
        )
    # One row is enough for pvlib to name the columns.
    sample = "LOCATION,,,,,,0,0,0,0" + "\n-" * 7 + "\n2001" + ",1" * 34
    names = tuple(pvlib.iotools.read_epw(io.StringIO(sample))[0].columns[: len(table.names)])
    names += table.names[len(names) :]
    # Hourly files put anything in the minute column, and finer ones the minute that ends the row.
    finer = len(set(table.cells(4))) > 1 and len(table) > 2 * 8000
    table = replace(table, header=names, names=names, units=("",) * len(names))
    table = replace(
        table, names=tuple(name if name != "minute" or finer else "-" for name in names)
    )
    stamps = read_stamps(table)
    if finer and stamps.seconds is not None:
        stamps = replace(stamps, seconds=stamps.seconds - 3600)
    columns = read_columns(table, None)[0]
    latitude, longitude, zone, elevation = numbers
    offset = stated("Irradiance Time Offset", "\n".join(lines[first:start]))
    place = "" if location[1] == "unknown" else location[1]
    header = Header("EPW", place, latitude, longitude, elevation, zone, zone, "end")
    if offset is not None:  # PVGIS counts it from the end of the hour
        header = replace(header, row_delay=offset + 0.5)
    return RawWeather(source, header, columns, table, stamps)


def _tmy2(rows: list[str], city: str, position: str, source: str) -> RawWeather:
    with tempfile.TemporaryDirectory() as folder:
        # pvlib reads this format only from a file, and only with a city of one word.
        clean = Path(folder, "year.tm2")
        clean.write_text(
            "\n".join([f"0 - - {position}", *filter(str.strip, rows)]), "ascii", "replace"
        )
        try:
            data, meta = pvlib.iotools.read_tmy2(clean)
        except (ValueError, UnboundLocalError, OverflowError):
            raise InputError(
                f"{source}: a row of this TMY2 file is damaged; each must have its 142 characters "
                "in place. Use the file as it was downloaded."
            ) from None
    clean_table = data[["month", "day", "hour", "GHI", "DNI", "DHI"]].assign(
        temperature=data["DryBulb"] / 10,
        wind_speed=np.where(data["Wspd"] == 999, np.nan, data["Wspd"] / 10),
    )
    table = parse_table(clean_table.to_csv(index=False, lineterminator="\n"), source)
    zone = float(meta["TZ"])
    place = (meta["latitude"], meta["longitude"], meta["altitude"])
    header = Header("TMY2", city, *place, zone, zone, "end")
    return RawWeather(source, header, read_columns(table, None)[0], table, read_stamps(table))
