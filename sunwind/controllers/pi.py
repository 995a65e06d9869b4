"""The PI controller, with an optional derivative term, that every loop uses."""

import math
from typing import Annotated, Any

from pydantic import Field

from sunwind.base.forwards import renamed_in
from sunwind.base.parameters import Hertz, Number, Parameters
from sunwind.base.signal import Signal
from sunwind.blocks.block import Block
from sunwind.blocks.compiled import inlined
from sunwind.blocks.diagram import Instance
from sunwind.blocks.numerics import clip
from sunwind.circuit.builder import ModelBuilder

Gain = Annotated[Number, Field(ge=0)]


@inlined
def integrator_share(excess: float, error: float, span: float) -> float:
    """Anti-windup factor: 1 when unsaturated, fading to 0 as the error drives further past a limit.

    `excess` is the unlimited output less the limited one. The fade, over 1 % of the output's
    `span`, keeps the equations continuous for the averaged solver.
    """
    return clip(1 - abs(excess) / (0.01 * span), 0.0, 1.0) if excess * error > 0 else 1.0


class PiController(Block):
    """A PID with feedforward, output limits, a filtered derivative and anti-windup."""

    kp: float
    ki: float
    kd: float
    filter_bandwidth: float  # rad/s, of the derivative's low-pass
    low: float
    high: float
    tracking: float  # 1/s, the back-calculation anti-windup gain; 0 selects conditional integration
    error: float
    differentiated: float  # the derivative's input: the error, or the part of it that does not jump
    feedforward: float
    integral: float
    integral_rate: float
    filtered: float
    filtered_rate: float
    output: float

    def step(self) -> None:
        self.filtered_rate = (self.differentiated - self.filtered) * self.filter_bandwidth
        command = self.feedforward + self.kp * self.error + self.integral
        command += self.kd * self.filtered_rate
        self.output = clip(command, self.low, self.high)
        self.integral_rate = self.ki * self.error
        if self.tracking:
            self.integral_rate += self.tracking * (self.output - command)
        else:
            span = self.high - self.low + 1e-12
            self.integral_rate *= integrator_share(command - self.output, self.error, span)


class PiGains(Parameters):
    """The gains of a PI controller."""

    kp: Gain
    """Proportional gain."""
    ki: Gain
    """Integral gain, per s."""


class Gains(Parameters):
    """output = kp·error + ki·∫error dt + kd·d(error)/dt."""

    kp: Gain = 0.0
    """Proportional gain."""
    ki: Gain = 0.0
    """Integral gain, per s."""
    kd: Gain = 0.0
    """Derivative gain, in s. It acts through a low-pass at a tenth of the sample rate."""
    sample_rate: Annotated[Hertz, Field(gt=0)] | None = None
    """Hz. By default, the switching frequency."""

    def sample_period(self, switching_period: float) -> float:
        """The controller's sample period, s."""
        return 1 / self.sample_rate if self.sample_rate else switching_period

    def add_loop(
        self, builder: ModelBuilder, name: str, switching_period: float, **inputs: Signal | float
    ) -> Instance:
        """Add a `PiController` with these gains. `inputs` sets its other fields."""
        period = self.sample_period(switching_period)
        gains: dict[str, Any] = {"kp": self.kp, "ki": self.ki, "kd": self.kd}
        bandwidth = derivative_filter_bandwidth(period) if self.kd else 0.0
        loop = builder.diagram.add(
            name, PiController, period, filter_bandwidth=bandwidth, **gains, **inputs
        )
        # Sampling that is slower than the switching cannot be averaged away with it.
        loop.discrete = period > 2.5 * switching_period
        return loop


def derivative_filter_bandwidth(sample_period: float) -> float:
    """The bandwidth of the derivative's low-pass filter (rad/s): a tenth of the sample rate."""
    return 0.1 * math.tau / sample_period


def integrator_plant_gains(gain: float, crossover: float, delay: float, margin: float) -> Gains:
    """PI gains for the plant gain/s with a delay (s), at a crossover (rad/s) and phase margin (°)."""
    lag = math.radians(90 - margin) - crossover * delay
    return Gains(kp=crossover * math.cos(lag) / gain, ki=crossover**2 * math.sin(lag) / gain)


def input_voltage_gains(
    capacitance: float, by_voltage: complex, by_duty: complex, bandwidth: float
) -> Gains:
    """Gains that damp a converter's input capacitor, and put the loop's poles near `bandwidth` (rad/s).

    `by_voltage` and `by_duty` are the input current's responses at that frequency. From its input
    the converter then looks like R + sL in series with K·duty, and the plant is K/(LC·s² + RC·s +
    1).
    """
    impedance = 1 / by_voltage
    resistance = max(impedance.real, 0.0) or 1e-3 * abs(impedance)
    inductance = max(impedance.imag, 1e-3 * abs(impedance)) / bandwidth
    gain, lc, friction = abs(by_duty * impedance), inductance * capacitance, 1.6 * bandwidth
    # The real pole, beside a damped pair.
    third = max(bandwidth, resistance / inductance - friction)
    return Gains(
        kp=max(lc * (bandwidth**2 + friction * third) - 1, 0.0) / gain,
        ki=max(lc * third * bandwidth**2, bandwidth / 8) / gain,
        kd=max(lc * (third + friction) - resistance * capacitance, 0.0) / gain
        if third == bandwidth
        else 0.0,
    )


__getattr__ = renamed_in(__name__)
