"""`Moment`: a time in the year of a sized design, from which a run in time starts."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from sunwind.base.errors import InputError
from sunwind.circuit.model import LONG_RUN
from sunwind.components.protocol.annual import YearBuilder
from sunwind.components.shared.hourly import Floats
from sunwind.tables.profile import Profile
from sunwind.tables.year import HOUR, HOURS, MONTH

# What takes a component's place: a table's name, and a component or its keys.
StandIn = tuple[str, Any]
_EDGE = 10.0  # s before each hour's end, in which its weather and load turn into the next one's


@dataclass(frozen=True, eq=False)
class Moment:
    """A run of `duration` s, from `start` s into the `year`.

    `sizes` are the design's, by dotted key. `hours` has each of the dispatch's totals in each hour,
    and the energy `stored` (kWh) and the tank's `level` (m³) at each hour's start.
    """

    year: YearBuilder
    sizes: Mapping[str, float]
    hours: Mapping[str, Floats]
    start: float
    duration: float

    @property
    def month(self) -> int:
        """From 1."""
        return int(MONTH[int(self.start // HOUR)])

    @property
    def is_long(self) -> bool:
        """Whether the run is too long to follow a tracker's steps or turbulence."""
        return self.duration > LONG_RUN

    @property
    def stored_capacity(self) -> float:
        """Of the design's store, kWh. If it has one, that holds the bus."""
        part = self.year.part("storage")
        return self.sizes[part.key] if part else 0.0

    @property
    def soc(self) -> float:
        """The store's state of charge at the start."""
        return min(max(self.at_start("stored") / (self.stored_capacity or 1.0), 0.0), 1.0)

    @property
    def grid_tied(self) -> bool:
        """Whether the inverter's circuit and the grid are part of the run."""
        return bool(self.year.grid and self.year.inverter and self.year.inverter.has_circuit)

    def at_start(self, store: str) -> float:
        """The value of "stored" or "level" at the start."""
        return float(np.interp(self.start / HOUR, range(HOURS + 1), self.hours[store]))

    def following(self, hourly: Floats) -> float | Profile:
        """A value for each hour of the year, as a profile that holds each through its hour."""
        hours = np.arange(int(self.start // HOUR), int((self.start + self.duration) // HOUR) + 2)
        times = (HOUR * hours[:, None] + [0.0, HOUR - _EDGE]).ravel() - self.start
        values = hourly[hours % HOURS].repeat(2)
        kept = np.concatenate(
            [[0.0], times[(times > 0) & (times < self.duration)], [self.duration]]
        )
        values = np.interp(kept, times, values)
        return Profile.through(kept, values) if np.ptp(values) else float(values[0])

    def ac_load(self, name: str, kw: Floats) -> StandIn:
        """A set power that draws these hourly kW on the AC side."""
        return "load", {"name": name, "kw": self.following(kw / self._efficiency)}

    def ac_source(self, name: str, kw: Floats) -> StandIn:
        """A set power that gives these hourly kW on the AC side."""
        return "source", {"name": name, "power": self.following(1e3 * kw / self._efficiency)}

    def as_set_power(self, name: str) -> list[StandIn] | None:
        """A source or load as the power that it has in the year. None if `name` is neither."""
        if name in self.year.loads:
            return [self.ac_load(name, self.year.loads[name].kw)]
        part = next((each for each in self.year.parts if each.name == name), None)
        if not part or not part.hourly:
            return None
        if not self.sizes[part.key]:
            return []
        if not (self.year.grid or self.stored_capacity):
            raise InputError(
                f"{name}: with no converter, it needs a battery or grid to hold the bus."
            )
        # With no converter it is joined without loss, here as over the year.
        output = part.hourly.at(self.sizes[part.key] * part.scale, part.hourly.output)
        return [("source", {"name": name, "power": self.following(1e3 * output)})]

    @property
    def _efficiency(self) -> float:
        """An inverter that is left out of the run has its loss put on what lies beyond it."""
        inverter = self.year.inverter
        return inverter.efficiency if inverter and not self.grid_tied else 1.0
