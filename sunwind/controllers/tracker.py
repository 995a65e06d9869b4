"""Base classes of the MPPT methods.

A tracker sets a reference for the converter's input voltage, and a faster loop sets the duty.
"""

import math
from typing import Annotated, Any, ClassVar

from pydantic import Field

from sunwind.base.errors import InputError
from sunwind.base.forwards import alias_members, renamed_in
from sunwind.base.parameters import Fraction, Seconds
from sunwind.base.signal import Signal, as_signal
from sunwind.blocks.block import Block, fields_of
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

    The gains, in duty per volt, are that loop's. If omitted, they are computed from the converter's
    model at the source's rated point.
    """

    regulates = "input"

    sensors: Sensors = Field(default_factory=Sensors)
    """Gain errors and noise."""

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        super().__pydantic_init_subclass__(**options)
        alias_members(cls)

    def voltage_reference(self, stage: Stage, mppt: MpptSource) -> Signal:
        """Add any blocks, and return the reference for the source's voltage (V)."""
        raise NotImplementedError

    def gains(self, stage: Stage) -> Gains:
        """The input voltage loop's gains: as given, or else computed for the converter."""
        if self.kp or self.ki or self.kd:
            return self
        return stage.input_gains(self.sample_period(stage.period)).replace(
            {"sample_rate": self.sample_rate}
        )

    def mppt(self, stage: Stage) -> MpptSource:
        """The stage's source. Raises InputError if it has no maximum power point to track."""
        if stage.mppt is None:
            raise InputError(
                f"{stage.name}.control: '{self.type}' needs a PV array, a turbine, or a supply "
                "with a resistance."
            )
        return stage.mppt

    def build(self, stage: Stage) -> Signal:
        mppt = self.mppt(stage)
        reference = self.voltage_reference(stage, mppt)
        measured = stage.source.voltage * (1 + self.sensors.voltage_gain_error)
        # More duty draws more current, and so lowers the voltage.
        loop = self.gains(stage).add_loop(
            stage.builder,
            f"{stage.name}.voltage_loop",
            stage.period,
            error=measured - reference,
            differentiated=measured,
            filtered=stage.source.start_voltage * (1 + self.sensors.voltage_gain_error),
            integral=stage.rated_duty()
            if stage.builder.from_rest and not mppt.rotor
            else stage.start_duty,
        )
        if stage.curtailment is None:
            loop.set(high=stage.max_duty)
            return loop["output"]
        curtailed = curtail(stage, mppt, loop, stage.curtailment)
        tracker = stage.builder.diagram.blocks.get(f"{stage.name}.tracker")
        if tracker and issubclass(tracker.kind, MpptAlgorithm):
            tracker.set(curtailed=curtailed)
        return loop["output"]


class MpptAlgorithm(Block):
    """One MPPT sample. A subclass's `step` reads `voltage` and `current`, and moves `reference`."""

    discrete = True
    step_size: float  # V
    least_current: float  # A, below which the source counts as idle
    restart_voltage: float
    highest_voltage: float
    voltage: float
    current: float
    last_voltage: float
    last_current: float
    direction: float
    reference: float
    curtailed: float  # positive during curtailment, when samples do not locate the peak


@shared_step
def move(search: Any, change: float) -> None:
    """End a sample: move the reference if the voltage has followed it, or restart an idle source."""
    if search.curtailed > 0:
        pass
    elif search.current < search.least_current:
        # With no current the source is at open circuit, and the peak is at a lower voltage.
        search.reference = max(0.8 * search.voltage, search.restart_voltage)
        search.direction = -1.0
    elif abs(search.reference - search.voltage) < _MOST_LEAD * search.step_size:
        search.reference += change
    elif (search.voltage - search.last_voltage) / (search.reference - search.voltage) < 1e-3:
        # The voltage is not following: the duty is saturated, so move the reference toward it.
        search.direction = math.copysign(1.0, search.voltage - search.reference)
        search.reference += search.direction * search.step_size
    search.reference = clip(search.reference, 0.05 * search.highest_voltage, search.highest_voltage)
    search.last_voltage, search.last_current = search.voltage, search.current


class Tracker(InputVoltageControl):
    """An MPPT method that moves the voltage reference in steps, by its `search` block."""

    search: ClassVar[type[MpptAlgorithm]]

    period: Annotated[Seconds, Field(gt=0)] | None = None
    """Time between steps, s. By default 20 ms for PV, and long enough for a rotor to settle."""
    step: Annotated[Fraction, Field(gt=0)] | None = None
    """Step size, as a fraction of the rated voltage. By default 0.5 % for PV and 1.5 % for wind."""

    @property
    def has_steady_state(self) -> bool:
        return True  # It settles at the peak, unless it says otherwise.

    def settings(self, mppt: MpptSource) -> dict[str, Signal | float]:
        """Values for fields of `search`, besides those that take the key of the same name."""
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
        keys = dict(self)
        fields |= {
            k: keys[k] for k in fields_of(self.search) if isinstance(keys.get(k), int | float)
        }
        return builder.diagram.add(
            f"{name}.tracker", self.search, period, **fields | self.settings(mppt)
        )["reference"]


__getattr__ = renamed_in(__name__)
