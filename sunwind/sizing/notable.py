"""The hours of a design's year that deserve a closer look."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from sunwind.base.sizes import count_of
from sunwind.base.units import figure
from sunwind.sizing.problem import Problem
from sunwind.system.system import System
from sunwind.tables.year import HOURS, hour_label


def converter_hours(problem: Problem, design: Mapping[str, float]) -> pd.DataFrame:
    rows = [
        (part.name, trouble, int(when.sum()), hour_label(when.argmax()) if when.any() else "")
        for part in problem.parts
        if part.harvest and design[part.key]
        for trouble, when in part.harvest.troubles.items()
    ]
    return pd.DataFrame(rows, columns=["source", "trouble", "hours", "first"])


def notable_hours(
    problem: Problem, design: Mapping[str, float], hourly: pd.DataFrame
) -> pd.DataFrame:
    generated = sum((hourly[part.column].to_numpy() for part in problem.sources), np.zeros(HOURS))
    found = []
    if generated.any():
        # Power that is spilled never passes through the converters.
        passed = generated - hourly["spilled_kw"].to_numpy()
        hour = int(passed.argmax())
        what = f"Highest stress: {figure(passed[hour], 'kW')} from the sources"
        found.append((what, hour, f'--at "{hour_label(hour)}"'))
    if design.get("battery.kwh"):
        hour = int(hourly["start_soc"].to_numpy().argmin())
        what = f"Lowest charge: {figure(100 * hourly['start_soc'][hour], '%')}"
        found.append((what, hour, f'--at "{hour_label(hour)}"'))
    if (drops := -np.diff(generated)).max() > 0:
        hour = int(drops.argmax())
        what = (
            f"Steepest drop: from {figure(generated[hour])} to {figure(generated[hour + 1], 'kW')}"
        )
        start = hour_label(hour).replace(
            ":00", ":59:49"
        )  # just before one hour turns into the next
        found.append(
            (what, hour + 1, f'--at "{start}" --set simulation.duration=12 --fidelity averaged')
        )
    sizes = [f"--set {p.key}={design[p.key]:.6g}" for p in problem.parts if count_of(p.size) > 1]
    runs = _runs_in_time(problem.system, design)
    return pd.DataFrame(
        [(what, hour_label(hour), " ".join([at, *sizes]) * runs) for what, hour, at in found],
        columns=["what", "time", "options"],
    )


def _runs_in_time(system: System, design: Mapping[str, float]) -> bool:
    battery = system.battery if design.get("battery.kwh") else None
    if battery:
        capacitance = system.bus.capacitance or any(s.converter for s in (*system.pv, *system.wind))
        return bool(battery.voltage and (system.bus.voltage if battery.converter else capacitance))
    if system.grid:
        return bool(system.inverter and system.inverter.filter and system.bus.voltage)
    converted = all(source.converter for source in (*system.pv, *system.wind))
    return bool(system.bus.voltage and converted and not system.hydro)
