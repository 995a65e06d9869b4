"""The hours of a design's year that deserve a closer look."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from sunwind.base.sizes import count_of
from sunwind.base.units import figure
from sunwind.sizing.problem import Problem
from sunwind.tables.year import HOURS, hour_label


def converter_hours(problem: Problem, design: Mapping[str, float]) -> pd.DataFrame:
    rows = [
        (part.name, trouble, int(when.sum()), hour_label(when.argmax()) if when.any() else "")
        for part in problem.parts
        if part.hourly and design[part.key]
        for trouble, when in part.hourly.violations.items()
    ]
    return pd.DataFrame(rows, columns=["source", "trouble", "hours", "first"])


def notable_hours(
    problem: Problem, design: Mapping[str, float], hourly: pd.DataFrame, runs: bool
) -> pd.DataFrame:
    """With the options that run each in time, if the system `runs` in time."""
    generated = sum((hourly[part.column].to_numpy() for part in problem.sources), np.zeros(HOURS))
    found = []
    if generated.any():
        # Power that is spilled never passes through the converters.
        passed = generated - hourly["spilled_kw"].to_numpy()
        hour = int(passed.argmax())
        what = f"Highest stress: {figure(passed[hour], 'kW')} from the sources"
        found.append((what, hour, f'--at "{hour_label(hour)}"'))
    if problem.total(design, "storage"):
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
    return pd.DataFrame(
        [(what, hour_label(hour), " ".join([at, *sizes]) * runs) for what, hour, at in found],
        columns=["what", "time", "options"],
    )
