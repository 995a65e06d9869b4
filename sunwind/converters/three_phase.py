"""The two-level three-phase bridge and its modulation."""

import cmath
import math
from typing import Annotated, Literal

from pydantic import Field

from sunwind.base.parameters import Hertz, Parameters, Seconds, Volts
from sunwind.base.signal import Signal
from sunwind.blocks.block import Block
from sunwind.blocks.frames import to_phases
from sunwind.blocks.numerics import clip
from sunwind.circuit.builder import Link, ModelBuilder
from sunwind.circuit.datasheet import Datasheet, datasheets_for
from sunwind.circuit.elements import Diode, Element, Switch
from sunwind.circuit.model import current_from
from sunwind.converters.converter import OFF_RESISTANCE, Resistance


class Modulator(Block):
    """The legs' duties for the next half period, from a modulation vector in the dq frame."""

    speed: float
    hold: float
    third_harmonic: float
    space_vector: float
    d: float
    q: float
    a: float
    b: float
    c: float

    def step(self) -> None:
        vector, angle = complex(self.d, self.q), self.speed * (self.time + self.hold / 2)
        a, b, c = to_phases(vector, angle)
        # Zero-sequence injection drives no current, but extends the linear modulation range.
        common = self.third_harmonic * abs(vector) / 6 * math.cos(3 * (angle + cmath.phase(vector)))
        common += self.space_vector * (max(a, b, c) + min(a, b, c)) / 2
        self.a, self.b, self.c = 0.5 + a - common, 0.5 + b - common, 0.5 + c - common


class TrianglePwm(Block):
    """Triangle-carrier PWM of one leg, sampled at peaks and troughs, with dead time at turn-on."""

    discrete = True
    half_period: float
    dead_time: float
    duty: float
    halves: float  # half periods begun so far
    edge: float  # s, the time at which the leg switches in this half period
    level: float
    changed: float
    upper: float
    lower: float

    def step(self) -> None:
        now = self.time + 0.6 * self.tick  # allows for the rounding of the wake time to a tick
        if now >= self.halves * self.half_period:
            duty = clip(self.duty, 0.0, 1.0)
            self.edge = (self.halves + (duty if self.halves % 2 else 1 - duty)) * self.half_period
            self.halves += 1
        level = 1.0 if (now >= self.edge) == (self.halves % 2 == 1) else 0.0
        if level != self.level:
            self.level, self.changed = level, self.time
        driven = now >= self.changed + self.dead_time
        self.upper, self.lower = level * driven, (1 - level) * driven
        self.wake = self.halves * self.half_period
        for moment in (self.edge, self.changed + self.dead_time):
            if moment > now:
                self.wake = min(self.wake, moment)


class ThreePhaseBridge(Parameters):
    """A two-level three-phase bridge with carrier PWM."""

    frequency: Annotated[Hertz, Field(gt=0)] = 5000.0
    """Carrier frequency, Hz. The controller samples at twice this."""
    modulation: Literal["sine", "third-harmonic", "space-vector"] = "sine"
    """Third-harmonic and space-vector PWM reach 15 % more voltage than sine PWM."""
    dead_time: Annotated[Seconds, Field(ge=0)] = 0.0
    """Dead time, s. It is modelled only in the switched fidelity."""
    switch_resistance: Resistance = 1e-3
    """On-resistance of each switch and diode, Ω."""
    diode_drop: Annotated[Volts, Field(ge=0)] = 0.8
    """Forward voltage of the diodes that conduct in the dead time, V."""
    switch_data: Datasheet | None = None
    """Datasheet values for each switch's switching loss and temperature."""
    diode_data: Datasheet | None = None
    """Datasheet values for each diode's switching loss and temperature."""

    @property
    def sample_period(self) -> float:
        return 0.5 / self.frequency

    @property
    def modulation_limit(self) -> float:
        """The maximum peak phase voltage, as a fraction of the bus voltage."""
        return 0.5 if self.modulation == "sine" else 1 / math.sqrt(3)

    def add_legs(
        self,
        builder: ModelBuilder,
        name: str,
        bus: Link,
        speed: float,
        vector: tuple[Signal, Signal],
    ) -> tuple[list[str], Signal]:
        """Add the switches, driven by a modulation vector in a frame rotating at `speed` (rad/s).

        Returns the legs' nodes, and the current that they draw from the bus.
        """
        half = self.sample_period
        duties = builder.diagram.add(f"{name}.modulator", Modulator, half, speed=speed, hold=half)
        duties.set(d=vector[0], q=vector[1])
        duties.set(third_harmonic=self.modulation == "third-harmonic")
        duties.set(space_vector=self.modulation == "space-vector")
        ohms = self.switch_resistance, OFF_RESISTANCE
        devices: list[Element] = []
        for phase in "abc":
            pwm = builder.diagram.add(f"{name}.pwm_{phase}", TrianglePwm, duty=duties[phase])
            pwm.set(half_period=half, dead_time=self.dead_time, changed=-self.dead_time)
            leg = f"{name}.{phase}"
            for side, high, low in (("upper", bus.plus, leg), ("lower", leg, bus.minus)):
                devices += [Switch(f"{name}.S{phase}_{side}", high, low, pwm.slot(side), *ohms)]
                # A switch conducts both ways, so its diode is needed only in the dead time.
                if self.dead_time:
                    devices += [Diode(f"{name}.D{phase}_{side}", low, high, *ohms, self.diode_drop)]
        builder.add(devices)
        switch_data = self.switch_data
        if self.diode_data and not self.dead_time:
            switch_data = (switch_data or Datasheet()).with_body_diode(self.diode_data)
        builder.model.datasheets |= datasheets_for(devices, switch_data, self.diode_data)
        return [f"{name}.{phase}" for phase in "abc"], current_from(bus.plus, devices)
