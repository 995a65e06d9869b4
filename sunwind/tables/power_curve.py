"""Reads a turbine's power curve."""

import re
from pathlib import Path

import numpy as np

from sunwind.base.errors import InputError
from sunwind.base.units import WIND_UNITS
from sunwind.tables.table import Table, read_table

_POWERS = {"kw": 1.0, "w": 1e-3, "mw": 1e3}
_SURELY_KW = 100  # With no unit, a larger value could be in either W or kW.


def read_power_curve(path: Path) -> tuple[tuple[float, float], ...]:
    """Pairs of wind speed (m/s) and power (kW), sorted by speed."""
    table = read_table(path)
    if len(table.names) < 2 or len(table) < 2:
        raise InputError(f"{path}: a power curve needs columns of wind speed and of power.")
    speed = _column(table, r"speed|wind|^v$|^ws$", 0)
    power = _column(table, r"power(?!.coef)|output|^p$|^k?w$", int(speed == 0))
    speeds, powers = table.numbers(speed), table.numbers(power)
    speeds = speeds * _scale(table, speed, {"": 1.0} | WIND_UNITS)
    named = {"": _POWERS[name]} if (name := table.names[power].lower()) in _POWERS else {}
    if not (table.units[power] or named) and powers.max() >= _SURELY_KW:
        raise InputError(f"{path}: is the power in W or in kW? Head its column 'Power (kW)'.")
    powers = powers * _scale(table, power, {"": 1.0} | named | _POWERS)
    order = np.argsort(speeds, kind="stable")
    if speeds.min() < 0 or speeds.max() > 100:
        row = int(order[0 if speeds.min() < 0 else -1])
        raise table.error(row, speed, "is no wind speed: it must lie between 0 and 100 m/s.")
    return tuple(zip(speeds[order].tolist(), powers[order].tolist(), strict=True))


def _column(table: Table, pattern: str, default: int) -> int:
    found = (index for index, name in enumerate(table.names) if re.search(pattern, name, re.I))
    return next(found, default)


def _scale(table: Table, column: int, scales: dict[str, float]) -> float:
    unit = re.sub(r"[^a-z0-9]", "", table.units[column].lower())
    if unit not in scales:
        raise InputError(
            f"{table.source}, column '{table.names[column]}': the unit '{table.units[column]}' is "
            "unknown. Use m/s, km/h, mph or knots for wind, and W, kW or MW for power."
        )
    return scales[unit]
