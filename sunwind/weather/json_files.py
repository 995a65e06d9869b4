"""Converts the JSON of PVGIS, NASA POWER and Open-Meteo to the CSV that each also offers."""

import json
from typing import Any

import pandas as pd

from sunwind.base.errors import InputError


def json_as_csv(text: str, source: str) -> str:
    """The same weather as text with a header and a table."""
    try:
        data = json.loads(text)
        convert = _pvgis if "outputs" in data else _nasa if "properties" in data else _open_meteo
        header, table = convert(data)
        return header + "\n" + table.to_csv(index=False, lineterminator="\n")
    except json.JSONDecodeError as error:
        raise InputError(
            f"{source}, line {error.lineno}: the JSON is damaged or cut short."
        ) from None
    except (LookupError, TypeError, ValueError, AttributeError, RecursionError):
        raise InputError(
            f"{source}: this JSON is not hourly weather from PVGIS, NASA POWER or Open-Meteo."
        ) from None


def _pvgis(data: Any) -> tuple[str, pd.DataFrame]:
    facts = dict(data["inputs"]["location"])
    for mounting in data["inputs"].get("mounting_system", {}).items():
        facts["slope"] = mounting[1]["slope"]["value"] if mounting[0] == "fixed" else 90
    header = "\n".join(f"{key.replace('_', ' ')}: {value}" for key, value in facts.items())
    return header, pd.DataFrame(data["outputs"].get("tmy_hourly") or data["outputs"]["hourly"])


def _nasa(data: Any) -> tuple[str, pd.DataFrame]:
    longitude, latitude, elevation = data["geometry"]["coordinates"]
    lines = [
        f"-BEGIN HEADER-\nin {data['header'].get('time_standard', 'LST')}",
        f"Latitude {latitude} Longitude {longitude} Elevation {elevation}",
        *(f"{name} ({about['units']})" for name, about in data["parameters"].items()),
        "-END HEADER-",
    ]
    return "\n".join(lines), pd.DataFrame(data["properties"]["parameter"]).reset_index(names="time")


def _open_meteo(data: Any) -> tuple[str, pd.DataFrame]:
    keys = ("latitude", "longitude", "elevation", "utc_offset_seconds", "timezone")
    header = ",".join(keys) + "\n" + ",".join(str(data[key]) for key in keys)
    units = {name: f"{name} ({unit})" for name, unit in data["hourly_units"].items()}
    return header, pd.DataFrame(data["hourly"]).rename(columns=units)
