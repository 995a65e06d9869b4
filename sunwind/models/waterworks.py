"""A pump or desalination plant of variable speed, with its tank, in the time domain."""

from sunwind.blocks.block import Block
from sunwind.blocks.numerics import clip

_TIME_CONSTANT = 0.2  # s, the time constant with which the power follows the surplus
_DROOP = 0.05  # the per-unit rise in bus voltage that commands full power


class Waterworks(Block):
    """A water plant that absorbs surplus power, between `least` and `most`. In W and m³.

    Its power is cut as the tank becomes full, and forced up as the tank becomes empty.
    """

    least: float
    most: float
    specific_energy: float  # J/m³
    demand: float  # m³/s
    tank: float  # capacity, or 0 if there is no tank
    band: float  # the volume next to full and to empty over which those limits phase in
    spare: float  # the surplus power that the battery or grid is taking
    headroom: float  # the bus voltage above the nominal, per unit
    allowed: float  # 0 or 1, from the tank's float switch
    share: float  # the fraction of the load that the supervisor allows
    setting: float
    setting_rate: float
    level: float
    level_rate: float
    needed: float
    power: float
    flow: float  # m³/s

    def step(self) -> None:
        low, high = self.least, self.most
        if self.tank:
            low = max(low, self.most * clip(1 - self.level / self.band, 0.0, 1.0))
            high = max(low, self.most * clip((self.tank - self.level) / self.band, 0.0, 1.0))
        droop = self.most * self.headroom / _DROOP
        setpoint = clip(self.setting + self.spare + droop, low, high)
        self.setting_rate = (setpoint - self.setting) / _TIME_CONSTANT
        self.needed = self.allowed * low
        self.power = self.allowed * self.share * clip(self.setting + droop, low, high)
        self.flow = self.power / self.specific_energy
        drawn = self.demand * clip(20 * self.level / self.band, 0.0, 1.0)
        self.level_rate = self.flow - drawn
