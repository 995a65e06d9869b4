"""The result of sizing a system."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sunwind.base.notes import Note
from sunwind.system.economics import SearchCriteria
from sunwind.system.system import System
from sunwind.tables.year import MONTH


class PartLabel(NamedTuple):
    name: str
    kind: str
    column: str  # of its size, in `designs`
    unit: str
    is_source: bool = False  # whether its output has a column of the same name in `hourly`
    count_column: str = ""  # in `designs`, if it is bought as a number of like units


@dataclass(frozen=True, eq=False)
class Sizing:
    """`designs` has a row for each design tried, and `best` is one of those rows.

    `sizes` are the best design's, by dotted key, and `system` is the system with those sizes.
    `hourly`, `energy`, `costs` (present values) and `cash_flow` are the best design's too.
    """

    name: str
    best: Mapping[str, Any]
    sizes: Mapping[str, float] = field(repr=False)
    discounted_payback_years: float | None = field(repr=False)
    system: System = field(repr=False)
    search: SearchCriteria = field(repr=False)
    designs: pd.DataFrame = field(repr=False)
    runners_up: pd.DataFrame = field(repr=False)
    hourly: pd.DataFrame = field(repr=False)
    energy: pd.DataFrame = field(repr=False)
    costs: pd.DataFrame = field(repr=False)
    cash_flow: pd.DataFrame = field(repr=False)
    notes: tuple[Note, ...] = field(repr=False)
    solve_seconds: float = field(repr=False)
    # Hours in which a converter is out of its range: `source`, `trouble`, `hours` and the `first`.
    converter_hours: pd.DataFrame = field(repr=False)
    # Hours worth a run in the time domain: `what`, `time`, and the `options` that give that run.
    notable_hours: pd.DataFrame = field(repr=False)
    parts: tuple[PartLabel, ...] = field(repr=False)

    # How the command line named the system, for the report's commands.
    input_name: str = field(default="SYSTEM.toml", repr=False)

    @cached_property
    def front(self) -> pd.DataFrame:
        """The designs that no other beats in both LPSP and net present cost, by rising LPSP."""
        lpsp, cost = (self.designs[name].to_numpy() for name in ("lpsp", "net_present_cost"))
        order = np.lexsort((cost, np.round(lpsp, 12)))
        cheapest = np.minimum.accumulate(cost[order])
        return self.designs.iloc[order[np.append(True, np.diff(cheapest) < 0)]]

    def least_battery(self, max_lpsp: float | None = None) -> pd.DataFrame:
        """For each size of wind and PV, the design with the least battery that meets an LPSP.

        By default that is the search's own. It takes a grid: an optimiser repeats no sizes.

        >>> import sunwind
        >>> sizes = {"wind.turbines": 4, "pv.kw": [0, 100], "diesel.kw": 0}
        >>> year = sunwind.size(sunwind.load("island-village", sizes))
        >>> bool((year.least_battery(max_lpsp=0.3)["lpsp"] <= 0.3).all())
        True
        """
        target = self.search.max_lpsp if max_lpsp is None else max_lpsp
        meets = self.designs["meets_target"] if target is None else self.designs["lpsp"] <= target
        keys = ["wind_kw", "pv_kw", "battery_kwh", "net_present_cost"]
        rows = self.designs.loc[meets, keys].sort_values(keys).drop_duplicates(keys[:2]).index
        return self.designs.loc[rows]

    @property
    def monthly(self) -> pd.DataFrame:
        """The best design's energy in each month, kWh."""
        powers = self.hourly.filter(regex="_kw$").rename(columns=lambda name: f"{name}h")
        return powers.groupby(MONTH).sum().rename_axis("month")

    def summary(self) -> dict[str, Any]:
        """What summary.json holds."""
        return {
            "name": self.name,
            "best": dict(self.best),
            "sizes": dict(self.sizes),
            "designs": len(self.designs),
            "designs_meeting_target": int(self.designs["meets_target"].sum()),
            "discounted_payback_years": self.discounted_payback_years,
            "converter_hours": self.converter_hours.to_dict("records"),
            "notable_hours": self.notable_hours.to_dict("records"),
            "currency": self.system.economics.currency,
            "solve_seconds": self.solve_seconds,
            "notes": list(self.notes),
        }
