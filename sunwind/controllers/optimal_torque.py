"""Wind MPPT from the rotor's known characteristic: optimal torque and tip-speed ratio."""

from typing import ClassVar, Literal

from sunwind.base.errors import InputError
from sunwind.base.signal import Signal
from sunwind.blocks.block import Block
from sunwind.blocks.compiled import floats_at
from sunwind.blocks.numerics import clip, look_up
from sunwind.controllers.control import Curve, MpptSource, RotorMeasurements, Stage
from sunwind.controllers.tracker import InputVoltageControl

_ANEMOMETER_TIME = 1.0  # s
_TRIM_TIME = 0.05  # s


class OptimalVoltage(Block):
    """The voltage reference. The table holds the voltages, then currents, at peak Cp against speed."""

    top_speed: float
    most_trim: float
    trim_gain: float  # V/s per A of excess current
    speed: float
    current: float
    trim: float
    trim_rate: float
    voltage: float

    def step(self) -> None:
        table = floats_at(int(self.table_address), int(self.table_size))
        half = len(table) // 2
        rate = self.trim_gain * (
            self.current - look_up(table[half:], 0.0, self.top_speed, self.speed)
        )
        low, high = (
            (-self.most_trim - self.trim) / _TRIM_TIME,
            (self.most_trim - self.trim) / _TRIM_TIME,
        )
        self.trim_rate = clip(rate, low, high)
        # The reference has a floor, below which the rotor is unloaded so that it can start.
        self.voltage = max(
            look_up(table[:half], 0.0, self.top_speed, self.speed) + self.trim, 2 * self.most_trim
        )


class OptimalTorque(InputVoltageControl):
    """Sets the rectified voltage so that the generator's torque is k·ω².

    That torque balances the wind's exactly at peak Cp, so no wind speed need be measured. The
    voltage is trimmed until the current corresponds to that torque.
    """

    type: Literal["optimal-torque"] = "optimal-torque"
    trims: ClassVar[bool] = True

    def aimed_speed(self, stage: Stage, rotor: RotorMeasurements) -> Signal:
        """The rotor speed (rad/s) at which the optimal voltage is looked up."""
        return rotor.speed

    def voltage_reference(self, stage: Stage, mppt: MpptSource) -> Signal:
        if (rotor := mppt.rotor) is None:
            raise InputError(f"{stage.name}.control: '{self.type}' is for wind turbines.")
        return stage.builder.diagram.add(
            f"{stage.name}.tracker",
            OptimalVoltage,
            stage.period,
            rotor.optimal,
            most_trim=0.05 * mppt.rated_voltage,
            # A generator's voltage falls by about a tenth at its rated current.
            trim_gain=self.trims * 0.1 * mppt.rated_voltage / mppt.rated_current / _TRIM_TIME,
            current=rotor.current * (1 + self.sensors.current_gain_error),
            top_speed=rotor.top_speed,
            speed=self.aimed_speed(stage, rotor),
        )["voltage"]

    def settles_at(self, curve: Curve) -> float:
        if curve.voltage_at_peak_cp is None:
            raise InputError(f"'{self.type}' is for wind turbines.")
        return curve.voltage_at_peak_cp


class TipSpeedRatio(OptimalTorque):
    """Sets the voltage that gives the optimal tip-speed ratio at the measured wind speed."""

    type: Literal["tip-speed-ratio"] = "tip-speed-ratio"  # type: ignore[assignment]
    trims = False

    def aimed_speed(self, stage: Stage, rotor: RotorMeasurements) -> Signal:
        name = f"{stage.name}.anemometer"
        return stage.builder.low_pass(
            name, rotor.best_speed, _ANEMOMETER_TIME, rotor.first_best_speed
        )
