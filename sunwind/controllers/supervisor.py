"""The supervisor of an off-grid bus: stages of charge, and the shedding of loads.

The bus's voltage carries the message. When the battery may take no more, the bus rises to a
ceiling at which the sources hold it. When the battery can give no more, it sags and loads ease off.
"""

from sunwind.base.signal import Signal
from sunwind.blocks.block import Block
from sunwind.blocks.numerics import clip
from sunwind.circuit.builder import ModelBuilder

CEILING = 1.02  # of the bus's nominal voltage
DROOP = 0.005  # likewise
_LATCH_TIME = 5e-3  # s
_SAG_FROM, _SAG_TO = 0.92, 0.85  # of the nominal voltage: loads are eased off between these
_MARGIN = 0.1  # of the loads' needs, which the sources must exceed for an early reconnection
NEARLY = 0.01  # likewise: a shortfall so small sheds nothing until `_GRACE` more charge has gone
_GRACE = 0.001
_LAST_CHARGE = 0.002  # over which the current is brought to zero, whatever the voltages


class Latch(Block):
    """Turns on when `rise` is positive and off when `fall` is, and else stays as it is.

    Being continuous, it costs a long averaged run no samples. The output moves only once the
    state is past its midpoint, so that what it switches cannot hold it half way.
    """

    rise: float
    fall: float
    state: float
    state_rate: float
    output: float
    output_rate: float

    def step(self) -> None:
        held = 1.0 if self.state > 0.5 else 0.0
        wanted = 1.0 if self.rise > 0 else 0.0 if self.fall > 0 else held
        self.state_rate = (wanted - self.state) / _LATCH_TIME
        self.output_rate = (held - self.output) / _LATCH_TIME


def latch(builder: ModelBuilder, name: str, rise: Signal, fall: Signal, on: bool) -> Signal:
    period = min(builder.period, _LATCH_TIME / 5)
    return builder.diagram.add(name, Latch, period, rise=rise, fall=fall, state=on, output=on)[
        "output"
    ]


class Charger(Block):
    """Bulk (stage 1) at the most current, then absorption (2) and float (3) at set voltages."""

    most_current: float
    absorption_voltage: float
    float_voltage: float
    floating: float
    soc: float
    open_circuit: float
    resistance: float
    charging: float  # A
    current: float  # the most that it may be charged at
    voltage: float  # at the terminals, with that current
    stage: float

    def step(self) -> None:
        aim = self.absorption_voltage + self.floating * (
            self.float_voltage - self.absorption_voltage
        )
        tapered = (aim - self.open_circuit) / self.resistance
        self.current = clip(tapered, 0.0, self.most_current)
        self.current *= clip((1 - self.soc) / _LAST_CHARGE, 0.0, 1.0)
        self.voltage = self.open_circuit + self.resistance * self.current
        absorbing = tapered < self.most_current and self.charging > self.current / 2
        self.stage = 3.0 if self.floating > 0.5 else 2.0 if absorbing else 1.0


class Shedding(Block):
    """Sheds when the battery is empty and the sources fall short. Its outputs drive a `Latch`."""

    min_soc: float
    reconnect_soc: float
    soc: float
    needed: float  # W, the least with which the loads run
    generated: float  # W
    rise: float
    fall: float

    def step(self) -> None:
        ample = self.generated - (1 + _MARGIN) * self.needed
        self.rise = max(self.soc - self.reconnect_soc, ample - 1e-3)
        # Sources that just carry the loads, as a diesel set's power does, get the benefit of the doubt.
        lacking, below = self.needed - self.generated, self.min_soc - self.soc
        self.fall = max(min(below, lacking - NEARLY * self.needed), min(below - _GRACE, lacking))


class Easing(Block):
    """The share of their power that the loads may take."""

    connected: float
    bus: float  # over its nominal voltage
    share: float

    def step(self) -> None:
        self.share = self.connected * clip((self.bus - _SAG_TO) / (_SAG_FROM - _SAG_TO), 0.0, 1.0)
