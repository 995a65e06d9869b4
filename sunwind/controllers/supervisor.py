"""The supervisor of an off-grid bus: battery charging stages and load shedding.

It works by DC bus signalling. When the battery can accept no more, the bus rises to a limit at
which the sources curtail. When the battery can supply no more, the bus sags and the loads are
reduced.
"""

from sunwind.base.signal import Signal
from sunwind.blocks.block import Block
from sunwind.blocks.numerics import clip
from sunwind.circuit.builder import ModelBuilder

CURTAILMENT_LIMIT = 1.02  # per unit of the nominal bus voltage
DROOP = 0.005  # per unit of the nominal bus voltage
_LATCH_TIME = 5e-3  # s
_SAG_FROM, _SAG_TO = 0.92, 0.85  # per unit of the nominal voltage: loads ramp to zero between these
_MARGIN = 0.1  # of the demand: the surplus of generation needed for an early reconnection
NEARLY = 0.01  # of the demand: a smaller shortfall is tolerated for a further `_GRACE` of SOC
_GRACE = 0.001
_LAST_CHARGE = 0.002  # of SOC: the final span, over which the current tapers to zero


class Latch(Block):
    """Turns on when `rise` is positive and off when `fall` is, and otherwise keeps its state.

    It is continuous, so it adds no samples to a long averaged run. The output moves only once the
    state is past its midpoint, so feedback from the output cannot hold it half way.
    """

    rise: float
    fall: float
    state: float
    state_rate: float
    output: float
    output_rate: float

    def step(self) -> None:
        held = 1.0 if self.state > 0.5 else 0.0
        command = 1.0 if self.rise > 0 else 0.0 if self.fall > 0 else held
        self.state_rate = (command - self.state) / _LATCH_TIME
        self.output_rate = (held - self.output) / _LATCH_TIME


def latch(builder: ModelBuilder, name: str, rise: Signal, fall: Signal, on: bool) -> Signal:
    """Add a `Latch` that starts `on` or off, and return its output (0 to 1)."""
    period = min(builder.period, _LATCH_TIME / 5)
    return builder.diagram.add(name, Latch, period, rise=rise, fall=fall, state=on, output=on)[
        "output"
    ]


class Charger(Block):
    """Three-stage charging: bulk (1) at the current limit, absorption (2) and float (3) at setpoints."""

    most_current: float
    absorption_voltage: float
    float_voltage: float
    floating: float
    soc: float
    open_circuit: float
    resistance: float
    charging: float  # A
    current: float  # A, the charge current limit in this stage
    voltage: float  # at the terminals, with that current
    stage: float

    def step(self) -> None:
        setpoint = self.absorption_voltage + self.floating * (
            self.float_voltage - self.absorption_voltage
        )
        tapered = (setpoint - self.open_circuit) / self.resistance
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
    needed: float  # W, the minimum demand of the loads
    generated: float  # W
    rise: float
    fall: float

    def step(self) -> None:
        ample = self.generated - (1 + _MARGIN) * self.needed
        self.rise = max(self.soc - self.reconnect_soc, ample - 1e-3)
        # Sources that only just cover the demand, as a diesel set does, are allowed a tolerance.
        lacking, below = self.needed - self.generated, self.min_soc - self.soc
        self.fall = max(min(below, lacking - NEARLY * self.needed), min(below - _GRACE, lacking))


class Easing(Block):
    """The fraction of their demand that the loads may draw, reduced as the bus sags."""

    connected: float
    bus: float  # per unit of the nominal voltage
    share: float

    def step(self) -> None:
        self.share = self.connected * clip((self.bus - _SAG_TO) / (_SAG_FROM - _SAG_TO), 0.0, 1.0)
