"""Recognises the quantities in a weather table, and their units, from its headings."""

import re
from typing import NamedTuple

from sunwind.base.errors import InputError
from sunwind.base.notes import Note, Topic
from sunwind.base.units import WIND_UNITS
from sunwind.tables.stamps import squash
from sunwind.tables.table import Table
from sunwind.weather.record import WeatherColumn

_LIGHT = "(?:solar)?(?:irradiance|irradiation|radiation|rad)"
# Headings are matched as `squash` leaves them.
_NAMES = {
    "ghi": rf"ghi|gh|gi|global(?:horizontal|horiz)?(?:{_LIGHT})?|(?:shortwave)?{_LIGHT}(?:instant)?"
    r"|solar|insolation|allskysfcswdwn|swgdn|ssrd|globhor|globalstrahlung",
    "dni": rf"dni|dn|gbn|beam|(?:direct|beam)normal(?:{_LIGHT})?(?:instant)?|allskysfcswdni",
    "dhi": rf"dhi|df|gdh|diffuse(?:horizontal)?(?:{_LIGHT})?(?:instant)?|allskysfcswdiff|diffhor",
    "temperature": r"(?:air|ambient|amb|outdoor|drybulb)?temp(?:erature?)?(?:air|ambient)?(?:2m)?"
    r"|drybulb|t2m|tdry|tamb|tair|ta",
    "wind": r"(?:mean|avg)?(?:wind(?:speed|spd|velocity|geschwindigkeit)?|wspd|ws|speed|windvel)"
    r"(?:at)?(?:(?P<height>[1-9]\d{0,2})m?)?",
}


class Unit(NamedTuple):
    scale: float = 1.0
    zero: float = 0.0
    is_energy: bool = False


def _energy(watt_hours: float) -> Unit:
    return Unit(watt_hours, is_energy=True)


_IRRADIANCE = {"wm2": Unit(), "wperm2": Unit(), "kwm2": Unit(1e3), "mjhr": Unit(1e6 / 3600)}
_IRRADIANCE |= {"whm2": _energy(1), "kwhm2": _energy(1e3), "kwhrm2": _energy(1e3)}
_IRRADIANCE |= {"jm2": _energy(1 / 3600), "kjm2": _energy(1 / 3.6), "mjm2": _energy(1e3 / 3.6)}
_IRRADIANCE |= {"jcm2": _energy(1e4 / 3600)}
_UNITS = {
    **dict.fromkeys(("ghi", "dni", "dhi"), _IRRADIANCE),
    "temperature": {
        **dict.fromkeys(("c", "oc", "degc", "degreesc", "celsius"), Unit()),
        **dict.fromkeys(("f", "of", "degf", "degreesf", "fahrenheit"), Unit(5 / 9, 32)),
        **dict.fromkeys(("k", "kelvin"), Unit(1, 273.15)),
    },
    "wind": {name: Unit(scale) for name, scale in WIND_UNITS.items()},
}
_PATTERNS = {
    quantity: re.compile(f"(?:{name})(?:{quantity})?(?P<unit>{'|'.join(_UNITS[quantity])})?")
    for quantity, name in _NAMES.items()
}


def is_weather(heading: str) -> bool:
    """Whether a heading names a quantity that is read, whatever its unit."""
    forms = (squash(heading), squash(re.split(r"[(\[]", heading)[0]))
    return any(pattern.fullmatch(form) for pattern in _PATTERNS.values() for form in forms)


def read_columns(
    table: Table, wind_height: float | None
) -> tuple[dict[str, WeatherColumn], float | None, list[Note]]:
    """The quantities in a table, the height in the wind's heading, and notes.

    Of several wind columns, the one at `wind_height` (m) is read, or else that nearest 10 m.
    """
    columns, height, notes = {}, None, []
    for quantity in _PATTERNS:
        found = {
            index: match
            for index in range(len(table.header))
            if any(table.columns[index]) and (match := _match(table, index, quantity))
        }
        if not found:
            continue
        heights = {i: float(match.groupdict().get("height") or 10) for i, match in found.items()}
        index = min(found, key=lambda i: abs(heights[i] - (wind_height or 10)))
        if found[index].groupdict().get("height"):
            height = heights[index]
            if wind_height not in (None, height):
                said = f"wind_height is {wind_height:g} m, but the wind's heading says {height:g} m"
                if len(set(heights.values())) > 1:
                    raise InputError(
                        f"{table.source}: {said}. Give the height of one of its columns."
                    )
                notes.append(Note(Topic.DATA, f"{said}. The heading is overruled."))
        if len(found) > 1:
            listed = ", ".join(f"'{table.header[i]}'" for i in found)
            hint = " Choose another with wind_height." if len(set(heights.values())) > 1 else ""
            notes.append(Note(Topic.DATA, f"Of {listed}, '{table.header[index]}' is used.{hint}"))
        unit = _UNITS[quantity].get(found[index]["unit"], Unit())
        values = (table.numbers(index, gaps=True).clip(-1e12, 1e12) - unit.zero) * unit.scale
        columns[quantity] = WeatherColumn(values, table.header[index], unit.is_energy)
    return columns, height, notes


def _match(table: Table, index: int, quantity: str) -> re.Match[str] | None:
    pattern, heading, unit = _PATTERNS[quantity], table.header[index], table.units[index]
    if match := pattern.fullmatch(squash(heading if unit in heading else heading + unit)):
        return match
    bracketed = heading.endswith((")", "]")) or unit not in heading
    other = (re.search(r"w|%|deg", unit, re.I) and quantity == "wind") or unit.lower() in (
        "kw",
        "kwh",
    )
    if bracketed and not other and pattern.fullmatch(squash(table.names[index])):
        raise InputError(
            f"{table.source}: the unit '{unit[:40]}' of column '{table.names[index]}' is not known. "
            "Use W/m², Wh/m², °C, °F, K, m/s, km/h, mph or knots."
        )
    return None
