"""What the ways of tracking a source's maximum power share.

A tracker asks for a voltage at the converter's input, and a faster loop sets the duty to hold it.
"""

import math
from typing import Annotated, Any, ClassVar

from pydantic import Field

from sunwind.base.errors import InputError
from sunwind.base.forwards import alias_members, renamed_in
from sunwind.base.parameters import Fraction, Seconds
from sunwind.base.signal import Signal, as_signal
from sunwind.blocks.block import Block
from sunwind.blocks.compiled import shared_step
from sunwind.blocks.numerics import clip
from sunwind.controllers.control import Control, MpptSource, Stage
from sunwind.controllers.curtailment import curtail
from sunwind.controllers.pi import Gains
from sunwind.controllers.sensors import Sensors

_MOST_LEAD = 6  # steps by which the reference may run ahead of the voltage


@alias_members
class InputVoltageControl(Control, Gains):
    """A law that sets a reference for a loop on the converter's input voltage.

    The gains, in duty per volt, are that loop's. Left out, they are set from the converter's model
    at the source's rated point.
    """

    regulates = "input"

    sensors: Sensors = Field(default_factory=Sensors)
    """Gain errors and noise."""

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        super().__pydantic_init_subclass__(**options)
        alias_members(cls)

    def voltage_reference(self, stage: Stage, mppt: MpptSource) -> Signal:
        """Add any blocks, and give the voltage (V) at which the source is to be held."""
        raise NotImplementedError

    def gains(self, stage: Stage) -> Gains:
        if self.kp or self.ki or self.kd:
            return self
        return stage.input_gains(self.sample_period(stage.period)).replace(
            {"sample_rate": self.sample_rate}
        )

    def mppt(self, stage: Stage) -> MpptSource:
        if stage.mppt is None:
            raise InputError(
                f"{stage.name}.control: '{self.type}' needs a PV array, a turbine, or a supply "
                "with a resistance."
            )
        return stage.mppt

    def build(self, stage: Stage) -> Signal:
        mppt = self.mppt(stage)
        wanted = self.voltage_reference(stage, mppt)
        measured = stage.source.voltage * (1 + self.sensors.voltage_gain_error)
        # More duty draws more current, and so lowers the voltage.
        loop = self.gains(stage).add_loop(
            stage.builder,
            f"{stage.name}.voltage_loop",
            stage.period,
            error=measured - wanted,
            differentiated=measured,
            filtered=stage.source.start_voltage * (1 + self.sensors.voltage_gain_error),
            integral=stage.rated_duty()
            if stage.builder.from_rest and not mppt.rotor
            else stage.start_duty,
        )
        if stage.ceiling is None:
            loop.set(high=stage.max_duty)
            return loop["output"]
        curtailed = curtail(stage, mppt, loop, stage.ceiling)
        tracker = stage.builder.diagram.blocks.get(f"{stage.name}.tracker")
        if tracker and issubclass(tracker.kind, MpptAlgorithm):
            tracker.set(curtailed=curtailed)
        return loop["output"]


class MpptAlgorithm(Block):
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
    """An MPPT method that moves the voltage reference in steps, by its `search` block."""

    search: ClassVar[type[MpptAlgorithm]]

    period: Annotated[Seconds, Field(gt=0)] | None = None
    """Between steps, s. By default 20 ms for PV, and long enough for a rotor to settle."""
    step: Annotated[Fraction, Field(gt=0)] | None = None
    """As a share of the rated voltage. By default 0.5 % for PV and 1.5 % for wind."""

    def settings(self, mppt: MpptSource) -> dict[str, Signal | float]:
        """The fields of `search` that are its own."""
        return {}

    def voltage_reference(self, stage: Stage, mppt: MpptSource) -> Signal:
        if stage.settled_trackers and mppt.settled:
            return as_signal(mppt.settled(self.settles_at))
        builder, name = stage.builder, stage.name
        period = self.period or mppt.settling_time
        fields: dict[str, Signal | float] = {
            "step_size": (self.step or mppt.step) * mppt.rated_voltage,
            "least_current": 1e-4 * mppt.rated_current + 3 * self.sensors.current_noise,
            "restart_voltage": mppt.restart_voltage,
            "highest_voltage": mppt.highest_voltage,
            "voltage": self.sensors.read(builder, name, "voltage", stage.source.voltage, period),
            "current": self.sensors.read(builder, name, "current", mppt.current, period),
            "direction": -1.0,
            "reference": max(stage.source.start_voltage, builder.from_rest * mppt.restart_voltage),
        }
        return builder.diagram.add(
            f"{name}.tracker", self.search, period, **fields | self.settings(mppt)
        )["reference"]


__getattr__ = renamed_in(__name__)
