"""Regulation of the bus voltage by a converter's duty."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from sunwind.base.parameters import Seconds
from sunwind.base.signal import Signal
from sunwind.blocks.block import Block
from sunwind.blocks.compiled import floats_at
from sunwind.blocks.numerics import look_up
from sunwind.controllers.control import Control, Setpoint, Stage
from sunwind.controllers.pi import Gains
from sunwind.controllers.sensors import Sensors
from sunwind.tables.profile import VaryingVolts, bounded, value_at

_FEEDFORWARD_POINTS = 33
_FASTEST_NOISE = 1e-3  # s; the averaged solver restarts at each draw


class SoftStart(Block):
    """The soft-start ramp of the reference, and the feedforward duty from a table over Vin."""

    reference: float
    start_voltage: float
    soft_start: float
    input_voltage: float
    least_input: float
    most_input: float
    target: float
    duty: float

    def step(self) -> None:
        share = min(self.time / self.soft_start, 1.0) if self.soft_start > 0 else 1.0
        self.target = self.start_voltage + share * (self.reference - self.start_voltage)
        duties = floats_at(int(self.table_address), int(self.table_size))
        self.duty = share * look_up(duties, self.least_input, self.most_input, self.input_voltage)


class VoltageControl(Control, Gains):
    """A PI on the output voltage. The gains are in duty per volt."""

    type: Literal["voltage"] = "voltage"
    regulates = "bus"
    reference: Annotated[VaryingVolts, bounded(gt=0)]
    """The output voltage setpoint, V."""
    soft_start: Annotated[Seconds, Field(ge=0)] = 0.0
    """The time over which the reference rises in a start from rest, s."""
    feedforward: bool = True
    """Add the duty that the converter's steady state needs at the present input voltage."""
    sensors: Sensors = Field(default_factory=Sensors)
    """Gain error and noise."""

    def bus_voltage(self) -> float:
        return value_at(self.reference, 0.0)

    def true_bus_voltage(self) -> float:
        return self.bus_voltage() / (1 + self.sensors.voltage_gain_error)

    def setpoint(self, stage: Stage) -> Setpoint:
        block = stage.builder.diagram.blocks[f"{stage.name}.setpoint"]
        started = block["time"] - block.values["soft_start"]
        return Setpoint(block["reference"], started, bool(self.sensors.voltage_noise))

    def build(self, stage: Stage) -> Signal:
        builder, name = stage.builder, stage.name
        least, most = stage.input_range
        inputs = np.linspace(least, most, _FEEDFORWARD_POINTS if most > least else 1)
        duties = np.zeros(len(inputs))
        if self.feedforward:
            duties[:] = [stage.steady_duty(volts, self.bus_voltage()) for volts in inputs]
        setpoint = builder.diagram.add(
            f"{name}.setpoint",
            SoftStart,
            self.sample_period(stage.period),
            duties,
            reference=builder.varying(f"{name}.reference", self.reference),
            start_voltage=stage.bus.start_voltage,
            soft_start=self.soft_start if builder.from_rest else 0.0,
            input_voltage=stage.source.voltage,
            least_input=least,
            most_input=most,
        )
        noise_period = max(self.sample_period(stage.period), _FASTEST_NOISE)
        measured = self.sensors.read(builder, name, "voltage", stage.bus.voltage, noise_period)
        fed = float(np.interp(stage.source.start_voltage, inputs, duties))
        loop = self.add_loop(
            builder,
            f"{name}.voltage_loop",
            stage.period,
            error=setpoint["target"] - measured,
            differentiated=setpoint["target"] - measured,
            feedforward=setpoint["duty"],
            high=stage.max_duty,
            integral=0.0 if builder.from_rest else stage.start_duty - fed,
        )
        return loop["output"]
