"""What the ways of tracking a source's maximum power share.

A tracker asks for a voltage at the converter's input, and a faster loop sets the duty to hold it.
"""

import math
from typing import Annotated, Any, ClassVar

from pydantic import Field

from sunwind.base.block import Block
from sunwind.base.compiled import shared_step
from sunwind.base.errors import InputError
from sunwind.base.numerics import clip
from sunwind.base.parameters import Fraction, Seconds
from sunwind.base.signal import Signal, as_signal
from sunwind.controllers.control import Control, Harvest, Stage
from sunwind.controllers.curtailment import curtail
from sunwind.controllers.pi import Gains
from sunwind.controllers.sensors import Sensors

_MOST_LEAD = 6  # steps by which the reference may run ahead of the voltage


class InputVoltageControl(Control, Gains):
    """The gains, in duty per volt, are those of the loop on the input voltage.

    Left out, they are set from the converter's model at the source's rated point.
    """

    sensors: Sensors = Field(default_factory=Sensors)
    """Gain errors and noise."""

    def wanted_voltage(self, stage: Stage, harvest: Harvest) -> Signal:
        raise NotImplementedError

    def gains(self, stage: Stage) -> Gains:
        if self.kp or self.ki or self.kd:
            return self
        return stage.input_gains(self.sample_period(stage.period)).replace(
            {"sample_rate": self.sample_rate}
        )

    def harvest(self, stage: Stage) -> Harvest:
        if stage.harvest is None:
            raise InputError(
                f"{stage.name}.control: '{self.type}' needs a PV array, a turbine, or a supply "
                "with a resistance."
            )
        return stage.harvest

    def build(self, stage: Stage) -> Signal:
        harvest = self.harvest(stage)
        wanted = self.wanted_voltage(stage, harvest)
        measured = stage.source.voltage * (1 + self.sensors.voltage_gain_error)
        # More duty draws more current, and so lowers the voltage.
        loop = self.gains(stage).add_loop(
            stage.plant,
            f"{stage.name}.voltage_loop",
            stage.period,
            error=measured - wanted,
            differentiated=measured,
            filtered=stage.source.start_voltage * (1 + self.sensors.voltage_gain_error),
            integral=stage.rated_duty()
            if stage.plant.from_rest and not harvest.rotor
            else stage.start_duty,
        )
        if stage.ceiling is None:
            loop.set(high=stage.max_duty)
            return loop["output"]
        curtailed = curtail(stage, harvest, loop, stage.ceiling)
        tracker = stage.plant.diagram.blocks.get(f"{stage.name}.tracker")
        if tracker and issubclass(tracker.kind, Search):
            tracker.set(curtailed=curtailed)
        return loop["output"]


class Search(Block):
    """A tracker's sample: it reads `voltage` and `current`, and moves `reference`."""

    discrete = True
    step_size: float  # V
    least_current: float  # below which the source counts as idle
    restart_voltage: float
    highest_voltage: float
    voltage: float
    current: float
    last_voltage: float
    last_current: float
    direction: float
    reference: float
    curtailed: float  # above 0 while the bus asks for less, which says nothing of the peak


@shared_step
def move(search: Any, change: float) -> None:
    """End a sample: move the reference if the voltage has followed it, or restart an idle source."""
    if search.curtailed > 0:
        pass
    elif search.current < search.least_current:
        # With no current, the voltage is that of an open circuit, and the peak lies below it.
        search.reference = max(0.8 * search.voltage, search.restart_voltage)
        search.direction = -1.0
    elif abs(search.reference - search.voltage) < _MOST_LEAD * search.step_size:
        search.reference += change
    elif (search.voltage - search.last_voltage) / (search.reference - search.voltage) < 1e-3:
        # The voltage is not on its way: the duty is at a limit, so the reference gives in.
        search.direction = math.copysign(1.0, search.voltage - search.reference)
        search.reference += search.direction * search.step_size
    search.reference = clip(search.reference, 0.05 * search.highest_voltage, search.highest_voltage)
    search.last_voltage, search.last_current = search.voltage, search.current


class Tracker(InputVoltageControl):
    """Searches in steps."""

    search: ClassVar[type[Search]]

    period: Annotated[Seconds, Field(gt=0)] | None = None
    """Between steps, s. By default 20 ms for PV, and long enough for a rotor to settle."""
    step: Annotated[Fraction, Field(gt=0)] | None = None
    """As a share of the rated voltage. By default 0.5 % for PV and 1.5 % for wind."""

    def settings(self, harvest: Harvest) -> dict[str, Signal | float]:
        """The fields of `search` that are its own."""
        return {}

    def wanted_voltage(self, stage: Stage, harvest: Harvest) -> Signal:
        if stage.settled_trackers and harvest.settled:
            return as_signal(harvest.settled(self.settles_at))
        plant, name = stage.plant, stage.name
        period = self.period or harvest.settling_time
        fields: dict[str, Signal | float] = {
            "step_size": (self.step or harvest.step) * harvest.rated_voltage,
            "least_current": 1e-4 * harvest.rated_current + 3 * self.sensors.current_noise,
            "restart_voltage": harvest.restart_voltage,
            "highest_voltage": harvest.highest_voltage,
            "voltage": self.sensors.read(plant, name, "voltage", stage.source.voltage, period),
            "current": self.sensors.read(plant, name, "current", harvest.current, period),
            "direction": -1.0,
            "reference": max(stage.source.start_voltage, plant.from_rest * harvest.restart_voltage),
        }
        return plant.diagram.add(
            f"{name}.tracker", self.search, period, **fields | self.settings(harvest)
        )["reference"]
