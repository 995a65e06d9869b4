"""Running designs through the year, from the charge and water that they would really start with."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sunwind.blocks.compiled import entry_point
from sunwind.blocks.processor import aligned_zeros
from sunwind.components.shared.hourly import Floats
from sunwind.sizing.dispatch import BATCH, LANES, TOTALS, UNLIMITED, run_hours
from sunwind.sizing.problem import Problem, Sizes
from sunwind.tables.year import HOURS

_STORES = ("stored", "level")
_WARM_UP = 240  # hours at the year's end, in which most batteries fill or empty, and so forget
_MOST_YEARS = 20
_SETTLED = 1e-9  # of the capacity


class DesignBatches:
    """Designs packed for the kernel. A field is read and written as an item, a value a design."""

    def __init__(self, problem: Problem, sizes: Sizes, count: int) -> None:
        self.problem, self.count = problem, count
        self.batches = aligned_zeros(-(-count // LANES), dtype=BATCH)
        self._sources = aligned_zeros(len(self.batches), len(problem.sources), LANES)
        for index, part in enumerate(problem.sources):
            self._sources[:, index] = self._packed(sizes[part.key] * part.scale)
        if storage := problem.roles.storage:
            self["capacity"] = kwh = problem.total(sizes, "storage")
            self["floor"] = storage.min_soc * kwh
            self["ohmic"] = storage.ohmic_loss(kwh) if storage.ohmic_loss else 0.0
            # Beyond this, more current would bring little but heat.
            self["rate"] = np.minimum(storage.c_rate * kwh, 0.25 / np.maximum(self["ohmic"], 1e-30))
        self["inverter"] = problem.total(sizes, "inverter", UNLIMITED)
        self["generator"] = problem.total(sizes, "generator")
        self["plant"], self["tank"] = problem.total(sizes, "water"), problem.total(sizes, "tank")
        # Of the two stores, battery and tank.
        self.capacities = np.array([self["capacity"], self["tank"]])
        self.floors = np.array([self["floor"], np.zeros(count)])
        self._arguments = self.batches, self._sources, problem.year, problem.rules
        self._run = entry_point(run_hours, *self._arguments, 0, 0)

    def _packed(self, values: Any) -> Floats:
        padded = np.zeros(len(self.batches) * LANES)
        padded[: self.count] = values
        return padded.reshape(-1, LANES)

    def __getitem__(self, field: str) -> Floats:
        return np.array(self.batches[field]).ravel()[: self.count]

    def __setitem__(self, field: str, values: Any) -> None:
        self.batches[field] = self._packed(values)

    def run(self, start: int = 0, stop: int = HOURS) -> None:
        self._run(*self._arguments, start, stop)

    def year_from(self, start: Floats, first_hour: int = 0) -> Floats:
        """Run to the year's end. `start` and the result have a row for battery and for tank."""
        for field in (*TOTALS, "running"):
            self.batches[field] = 0.0
        self["stored"], self["level"] = start
        self.run(first_hour)
        return np.array([self[field] for field in _STORES])


def operate(problem: Problem, sizes: Sizes, count: int) -> dict[str, Floats]:
    """Each design's totals for the year, with `start_stored` and `start_level`.

    A store with no set start must end the year as it began, or it would give energy for nothing.
    """
    designs = DesignBatches(problem, sizes, count)
    start, free = _given_start(problem, designs.capacities)
    if free.any():
        start = np.where(free, designs.year_from(start, HOURS - _WARM_UP), start)
    # From here a year cannot gain by its start, should no start repeat itself exactly.
    safe = np.where(free, np.minimum(start, designs.floors), start)
    totals = {field: np.zeros(count) for field in (*TOTALS, "start_stored", "start_level")}
    left, last = np.arange(count), (start, start)
    for attempt in range(_MOST_YEARS + 1):
        # A store of no capacity drifts by rounding alone, which no relative tolerance would pass.
        gain = (designs.year_from(start) - start) * free * (designs.capacities > 0)
        for field in TOTALS:
            totals[field][left] = designs[field]
        totals["start_stored"][left], totals["start_level"][left] = start
        safe = np.where((gain >= 0).all(axis=0) & (start >= safe).all(axis=0), start, safe)
        again = (np.abs(gain) > _SETTLED * designs.capacities).any(axis=0)
        if attempt == _MOST_YEARS or not again.any():
            break
        following = _secant(start, gain, last, designs) if attempt % 2 else start + gain
        following = safe if attempt == _MOST_YEARS - 1 else following
        left, last = left[again], (start[:, again], gain[:, again])
        start, safe = following[:, again], safe[:, again]
        designs = DesignBatches(
            problem, {key: values[left] for key, values in sizes.items()}, len(left)
        )
    return totals


def _given_start(problem: Problem, full: Floats) -> tuple[Floats, Any]:
    """Full unless the system says otherwise; and which stores it leaves free."""
    storage, water = problem.roles.storage, problem.roles.water
    start, free = full.copy(), np.zeros((2, 1), bool)
    free[0] = storage is not None and storage.start_soc is None
    free[1] = water is not None and water.start_m3 is None
    if storage and storage.start_soc is not None:
        start[0] *= storage.start_soc
    if water and water.start_m3 is not None:
        start[1] = np.minimum(start[1], water.start_m3)
    return start, free


def _secant(
    start: Floats, gain: Floats, last: tuple[Floats, Floats], designs: DesignBatches
) -> Floats:
    """A store so large that it drifts for years on end is sent straight to where that ends."""
    moved = start - last[0]
    slope = np.divide(gain - last[1], moved, out=np.full_like(gain, -1.0), where=moved != 0)
    # Only self-discharge takes a battery below its floor, so it stops there first.
    least = np.where(start > designs.floors, designs.floors, 0.0)
    return np.clip(start - gain / np.clip(slope, -1.0, -1e-12), least, designs.capacities)


def hour_by_hour(problem: Problem, design: Mapping[str, float]) -> dict[str, Floats]:
    """One design's totals in each hour; and `stored` and `level` at each hour's start and end."""
    sizes = {key: np.array([value]) for key, value in design.items()}
    totals = operate(problem, sizes, 1)
    designs = DesignBatches(problem, sizes, 1)
    designs["stored"], designs["level"] = totals["start_stored"], totals["start_level"]
    names = list(BATCH.names or ())
    lane = designs.batches.view(float)[::LANES]
    summed = np.array([names.index(field) for field in TOTALS])
    rows = np.tile(lane, (HOURS + 1, 1))
    for hour in range(HOURS):
        designs.run(hour, hour + 1)
        rows[hour + 1] = lane
        lane[summed] = 0.0
    columns = dict(zip(names, rows.T, strict=True))
    return {field: columns[field][1:] for field in TOTALS} | {s: columns[s] for s in _STORES}
