"""Reads a year of load, production or flow."""

import os
import re
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from sunwind.base.errors import InputError
from sunwind.base.notes import Note, Topic
from sunwind.tables.gaps import fill_gaps, gap_notes
from sunwind.tables.layout import is_value
from sunwind.tables.stamps import read_stamps, squash
from sunwind.tables.table import Table, read_table
from sunwind.tables.timeline import place
from sunwind.tables.year import HOUR, Floats, read_only

_POWERS = {"w": 1e-3, "watts": 1e-3, "kw": 1.0, "mw": 1e3, "gw": 1e6}
_POWER = r"(?:watts|[kmg]?wh?)"
_POWER_UNIT = re.compile(rf"(?<![^\W_])({_POWER})(?:(?:/|[ _]per[ _])([km]?w)p?)?(?![^\W_]|/m)")
_FLOWS = {"m3s": 1.0, "cumecs": 1.0, "m3h": 1 / 3600, "m3d": 1 / 86_400, "m3day": 1 / 86_400}
_FLOWS |= {"ls": 1e-3, "lps": 1e-3, "lmin": 1e-3 / 60, "lh": 1e-3 / 3600, "cfs": 0.3048**3}
_FLOW_UNIT = re.compile(rf"(?<![^\W_])({'|'.join(_FLOWS)})$")
# Patterns that pick a column when none is named, by unit, in order of preference.
_USUAL_HEADINGS = {
    "kW": (r"load|demand|consum|usage|verbrauch|^last", r"power|energy|leistung|kw"),
    "": (r"perkw|kwkw|perunit|capacityfactor|^cf$|^pu$", r"output|production|generation|power"),
    "m³/s": (r"flow|discharge|^q(m3|ls|$)",),
}
_MISSING_CODES = (99.9, 999, 999.9, 9999, 9999.9, 99_999, 999_999)
_LARGEST = 1e12


@dataclass(frozen=True, eq=False)
class Series:
    """The mean of each of the year's 8,760 hours, and what was assumed or repaired."""

    values: Floats
    notes: tuple[Note, ...]


def file_state(path: str | Path) -> tuple[object, ...]:
    """A cache key that changes when the file does."""
    try:
        state = os.stat(path)
    except (OSError, ValueError):
        return ()  # The reader reports the error.
    return os.path.abspath(path), state.st_ino, state.st_size, state.st_mtime_ns, state.st_ctime_ns


def read_series(
    path: str | Path,
    column: str | int | None = None,
    unit: str = "kW",
    utc_offset: float | None = None,
) -> Series:
    """A column of a CSV or xlsx file, in `unit`: "kW", "" (kW per kW) or "m³/s".

    `column` is a heading or a position from 1. Stamps that carry a zone are moved to the site's
    `utc_offset`, in hours.
    """
    return _read(Path(path), file_state(path), column, unit, utc_offset)


@lru_cache(maxsize=32)
def _read(
    path: Path, _: object, column: str | int | None, unit: str, utc_offset: float | None
) -> Series:
    table = read_table(path)
    stamps = read_stamps(table)
    index = _choose(table, column, unit, stamps.columns)
    what, notes = f"'{table.names[index]}'", []
    if utc_offset is None and stamps.utc_offsets is not None:
        utc_offset = float(stamps.utc_offsets.min())
        if utc_offset == 0:
            notes.append(
                Note(
                    Topic.DATA, "The times are in UTC, and stay so unless site.utc_offset is given."
                )
            )
    line = place(table, stamps, utc_offset=utc_offset or 0.0)
    values = _without_codes(table.numbers(index, gaps=True))[line.rows]
    scale, is_energy = _scale(table, index, unit)
    values = values * scale * (HOUR / line.lengths if is_energy else 1)
    if is_energy and line.step != HOUR:
        notes.append(
            Note(Topic.DATA, f"{what} is taken as the energy of each row, not its mean power.")
        )
    if negative := int(np.sum(values < 0)):
        if np.nansum(values) < 0:
            raise InputError(f"{path}: {what} is mostly negative. Give it as positive numbers.")
        notes.append(
            Note(Topic.DATA, f"{what} is negative in {negative:,} rows, which are taken as zero.")
        )
    hourly = line.hourly(np.maximum(values, 0))
    notes += gap_notes(values, hourly, what)
    hourly = fill_gaps(hourly, what, str(path))
    if unit == "" and hourly.max() > 1.5:
        raise InputError(
            f"{path}: {what} reaches {hourly.max():.4g}, too much for the output of 1 kW. Divide "
            "it by the rated power, or put its unit in the heading: (W/kW) or (%)."
        )
    named = (Note(note.topic, f"{path.name}: {note}") for note in (*line.notes, *notes))
    return Series(read_only(hourly), tuple(named))


def _choose(table: Table, column: str | int | None, unit: str, times: frozenset[int]) -> int:
    if isinstance(column, str) and column.isdecimal() and column not in table.names:
        column = int(column)
    if column is not None:
        return table.index(column - 1 if isinstance(column, int) else column)
    numeric = [
        index
        for index, cells in enumerate(table.columns)
        if index not in times and any(map(is_value, cells[:: 1 + len(cells) // 50]))
    ]
    if len(numeric) == 1:
        return numeric[0]
    if not numeric:
        raise InputError(f"{table.source}: there are times, but no column of numbers beside them.")
    headings = table.header or table.names
    for pattern in _USUAL_HEADINGS[unit]:
        found = [index for index in numeric if re.search(pattern, squash(headings[index]))]
        if len(found) == 1:
            return found[0]
        if found:
            break
    listed = ", ".join(f"'{headings[index][:40]}'" for index in numeric[:20])
    raise InputError(f"{table.source}: say which to read with `column`, one of: {listed}.")


def _without_codes(values: Floats) -> Floats:
    """Replace missing-value codes by NaN. As 999 can be a real load, it must also be an outlier."""
    coded = np.isin(np.abs(values), _MISSING_CODES) | np.isin(values, (-99, -9900))
    coded |= np.abs(values) > _LARGEST
    others = values[~coded & ~np.isnan(values)]
    if not others.size:
        return np.where((values < 0) | (values > _LARGEST), np.nan, values)
    return np.where(coded & ((values < 0) | (values > 1.5 * others.max())), np.nan, values)


def _scale(table: Table, index: int, unit: str) -> tuple[float, bool]:
    """The factor from a column's unit to `unit`, and whether each row holds an energy."""
    stated = table.units[index]
    heading = (table.header or table.names)[index]
    heading = (heading if stated in heading else f"{heading} {stated}").casefold().replace("³", "3")
    if unit == "m³/s":
        own = re.sub(r"\^|[/_ ](?:per[_ ])?(?=(s|h|d|day|min)\b)", "", heading)
        if found := _FLOW_UNIT.search(own.rstrip(" )]")):
            return _FLOWS[found[1]], False
    elif unit == "" and ("%" in heading or "percent" in heading):
        return 0.01, False
    elif found := _POWER_UNIT.search(stated.casefold()) or _POWER_UNIT.search(heading):
        scale = _POWERS[found[1].removesuffix("h")] / _POWERS[found[2] or "kw"]
        return scale, found[1].endswith("h") and not stated.endswith("/h")
    if (stated and squash(stated) not in ("", "pu", "perunit")) or stated == "%":
        raise InputError(
            f"{table.source}: column '{table.names[index]}' is in '{stated[:40]}', which cannot be "
            f"turned into {unit or 'kW per kW'}. Choose another `column`, or correct the heading."
        )
    return 1.0, False
