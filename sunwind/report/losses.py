"""The section of a report on device stress and loss."""

import math

from sunwind.analysis.losses import Losses
from sunwind.base.units import engineering
from sunwind.report.page import Section, Table

_MOST_ROWS = 40
_COLUMNS = {
    "peak_voltage": ("Blocks", "V"),
    "peak_current": ("Peak", "A"),
    "rms_current": ("RMS", "A"),
    "conduction": ("Conduction", "W"),
    "switching": ("Switching", "W"),
    "total": ("Loss", "W"),
    "temperature": ("Junction", "°C"),
}


def section(losses: Losses) -> Section:
    """The parts from the greatest loss down, under a sentence that gives the efficiency."""
    table = losses.table.sort_values("total", ascending=False, kind="stable")
    keys = [key for key in _COLUMNS if table[key].notna().any()]
    if not table["switching"].any():  # a column of zeros would say that switching costs nothing
        keys = [key for key in keys if key not in ("conduction", "switching")]
    rows = [
        [str(name), *(_cell(row[key], key) for key in keys)]
        for name, row in table.head(_MOST_ROWS).iterrows()
    ]
    powers = {key: _cell(table[key].sum(), key) for key in keys if _COLUMNS[key][1] == "W"}
    rows.append([f"All {len(table)} parts", *(powers.get(key, "") for key in keys)])
    span = f"From {engineering(losses.start, 's')} to {engineering(losses.stop, 's')}"
    text = f"{span}, no power reaches a load."
    if losses.load and math.isfinite(losses.efficiency):
        text = (
            f"{span}, the efficiency is {100 * losses.efficiency:.2f} %: "
            f"{engineering(losses.output_power, 'W')} reaches {', '.join(losses.load)}."
        )
    if "temperature" in keys:
        text += f" The ambient is {losses.ambient:g} °C."
    blocks = [Table(["Part", *(_COLUMNS[key][0] for key in keys)], rows)] if len(table) else []
    return Section("Stress and losses", blocks, " ".join([text, *losses.notes]))


def _cell(value: float, key: str) -> str:
    if math.isnan(value):
        return ""
    unit = _COLUMNS[key][1]
    return f"{value:.0f} °C" if unit == "°C" else engineering(round(value, 15), unit, 3)
