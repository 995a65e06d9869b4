"""A pump or desalination plant of variable speed, with its tank, in the time domain."""

from sunwind.blocks.block import Block
from sunwind.blocks.numerics import clip

_FOLLOWING = 0.2  # s, in which its power follows what there is to spare
_DROOP = 0.05  # the rise of the bus's voltage that would call for all of its power


class Waterworks(Block):
    """Powers in W, volumes in m³. A full tank throttles it, and an empty one drives it."""

    least: float
    most: float
    specific_energy: float  # J/m³
    demand: float  # m³/s
    tank: float  # 0 if all that it makes is taken
    band: float  # at each end of the tank, over which it is throttled or driven
    spare: float  # that the battery or grid is taking
    headroom: float  # of the bus's voltage over the nominal, as a share of that
    allowed: float  # by the tank's float switch
    share: float  # by the supervisor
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
        wanted = clip(self.setting + self.spare + droop, low, high)
        self.setting_rate = (wanted - self.setting) / _FOLLOWING
        self.needed = self.allowed * low
        self.power = self.allowed * self.share * clip(self.setting + droop, low, high)
        self.flow = self.power / self.specific_energy
        drawn = self.demand * clip(20 * self.level / self.band, 0.0, 1.0)
        self.level_rate = self.flow - drawn
