"""What the text and the figures of a sweep's report both read from its cases."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sunwind.base.units import PREFIXED, engineering, figure

if TYPE_CHECKING:
    from sunwind.sweeps.result import Sweep


def cell(value: Any, unit: str = "") -> str:
    """Any entry of the table, as text. Only a number takes the unit."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, str) or pd.isna(value):
        return value if isinstance(value, str) else "none"
    if unit in PREFIXED:
        return engineering(value, unit, 5)
    return figure(value, unit, 5) if 1e-3 <= abs(value) < 1e12 else f"{value:.5g} {unit}".rstrip()


def varies(sweep: "Sweep", name: str) -> bool:
    """Whether a result changes within the digits shown. A plot of less would only show noise."""
    values = finite(sweep, name).dropna()
    return len(values) > 0 and cell(values.min()) != cell(values.max())


def swings(sweep: "Sweep", name: str) -> list[tuple[str, float, float]]:
    """Each key with the result at its low and its high value, the strongest first."""
    values = finite(sweep, name).to_numpy()
    found = list(zip(sweep.keys, values[1::2], values[2::2], strict=True))

    def reach(swing: tuple[str, float, float]) -> float:
        return np.ptp([v for v in (values[0], *swing[1:]) if not math.isnan(v)] or [0])

    return sorted(found, key=reach, reverse=True)


def strongest(sweep: "Sweep", name: str) -> str:
    """The toleranced key that correlates most strongly with a result, and its correlation."""
    with np.errstate(all="ignore"):
        links = sweep.cases[list(sweep.plan.draws)].assign(**{name: finite(sweep, name)}).corr()
    links = links[name].drop(name).dropna()
    return "none" if links.empty else f"{(key := links.abs().idxmax())} ({links[key]:+.2f})"


def finite(sweep: "Sweep", name: str) -> pd.Series:
    values = sweep.cases[name].astype(float)
    return values.where(np.isfinite(values))
