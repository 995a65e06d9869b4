"""The PI law, with an optional derivative, that every loop uses."""

import math
from typing import Annotated, Any

from pydantic import Field

from sunwind.base.block import Block
from sunwind.base.compiled import inlined
from sunwind.base.diagram import Instance
from sunwind.base.numerics import clip
from sunwind.base.parameters import Hertz, Number, Parameters
from sunwind.base.signal import Signal
from sunwind.circuit.plant import Plant

Gain = Annotated[Number, Field(ge=0)]


@inlined
def integrator_share(excess: float, error: float, span: float) -> float:
    """Anti-windup: 1 while the output is free, fading to 0 as the error pushes it past a limit.

    `excess` is the unlimited output less the limited one. The fade, over 1 % of the output's
    `span`, keeps the equations continuous for the averaged solver.
    """
    return clip(1 - abs(excess) / (0.01 * span), 0.0, 1.0) if excess * error > 0 else 1.0


class PiLaw(Block):
    kp: float
    ki: float
    kd: float
    filter_speed: float  # rad/s, of the derivative's low-pass
    low: float
    high: float
    error: float
    feedforward: float
    integral: float
    integral_rate: float
    filtered: float
    filtered_rate: float
    output: float

    def step(self) -> None:
        self.filtered_rate = (self.error - self.filtered) * self.filter_speed
        wanted = self.feedforward + self.kp * self.error + self.integral
        wanted += self.kd * self.filtered_rate
        self.output = clip(wanted, self.low, self.high)
        share = integrator_share(wanted - self.output, self.error, self.high - self.low + 1e-12)
        self.integral_rate = share * self.ki * self.error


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
        return 1 / self.sample_rate if self.sample_rate else switching_period

    def add_loop(
        self, plant: Plant, name: str, switching_period: float, **inputs: Signal | float
    ) -> Instance:
        period = self.sample_period(switching_period)
        gains: dict[str, Any] = {"kp": self.kp, "ki": self.ki, "kd": self.kd}
        speed = derivative_filter_speed(period) if self.kd else 0.0
        loop = plant.diagram.add(name, PiLaw, period, filter_speed=speed, **gains, **inputs)
        # Sampling that is slower than the switching cannot be averaged away with it.
        loop.discrete = period > 2.5 * switching_period
        return loop


def derivative_filter_speed(sample_period: float) -> float:
    """rad/s."""
    return 0.1 * math.tau / sample_period
