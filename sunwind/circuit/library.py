"""The blocks that `ModelBuilder` adds: profiles, filters and a DC link's capacitor."""

from sunwind.blocks.block import Block
from sunwind.blocks.compiled import floats_at
from sunwind.blocks.numerics import look_up


class ProfileCorners(Block):
    """Wakes at each corner of a profile, whose table holds pairs of time and value."""

    discrete = True
    scale: float  # for findings: the smallest magnitude against which its changes are compared
    upcoming: float
    since: float
    level: float
    slope: float

    def step(self) -> None:
        table = floats_at(int(self.table_address), int(self.table_size))
        index = 2 * int(self.upcoming)
        self.since, self.level, self.slope = table[index], table[index + 1], 0.0
        self.upcoming += 1
        self.wake = table[index + 2] if index + 2 < len(table) else 1e300
        if self.since < self.wake < 1e300:
            self.slope = (table[index + 3] - self.level) / (self.wake - self.since)


class ProfileValue(Block):
    """A profile's value, interpolated linearly between two corners."""

    since: float
    level: float
    slope: float
    value: float

    def step(self) -> None:
        self.value = self.level + self.slope * (self.time - self.since)


class Playback(Block):
    """Interpolates in time. Its table is the times, then the values."""

    value: float

    def step(self) -> None:
        table = floats_at(int(self.table_address), int(self.table_size))
        count = len(table) // 2
        early, late = 0, count - 1
        while late - early > 1:
            middle = (early + late) // 2
            early, late = (middle, late) if table[middle] <= self.time else (early, middle)
        values = table[count + early : count + late + 1]
        self.value = look_up(values, table[early], table[late], self.time)


class LowPass(Block):
    """A first-order lag."""

    time_constant: float
    input: float
    value: float
    value_rate: float

    def step(self) -> None:
        self.value_rate = (self.input - self.value) / self.time_constant


class IntervalMean(Block):
    """A signal's exact mean since the previous sample, from its running integral."""

    discrete = True
    integral: float
    previous: float
    offset: float  # a part of the signal that was constant, and was left out of the integral
    value: float

    def step(self) -> None:
        if self.elapsed > 0:
            self.value = self.offset + (self.integral - self.previous) / self.elapsed
        self.previous = self.integral


class DcLinkCapacitor(Block):
    """The capacitance of a link, in the averaged fidelity."""

    capacitance: float
    value: float  # the current into it
    voltage: float
    voltage_rate: float
    stored: float

    def step(self) -> None:
        self.voltage_rate = self.value / self.capacitance
        self.stored = self.capacitance * self.voltage**2 / 2
