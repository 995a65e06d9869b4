"""The switch, diode and inductor that boost, buck and buck-boost arrange in their three ways."""

from collections.abc import Mapping
from typing import Annotated, ClassVar

from pydantic import Field

from sunwind.base.numerics import clip
from sunwind.base.parameters import Henries
from sunwind.base.signal import Signal
from sunwind.circuit.elements import Inductor
from sunwind.circuit.expression import Current
from sunwind.converters.converter import AveragedConverter, Converter, Ports


class AveragedCell(AveragedConverter):
    """Full-order averaging: in discontinuous conduction, the mean current sets the diode's time."""

    inductance: float
    on_resistance: float  # of the inductor's loop while the switch conducts
    off_resistance: float  # and while the diode does
    feeds_when_on: float  # 1 if the inductor's current passes through the output then
    draws_when_off: float  # 1 if it passes through the input then
    current: float
    current_rate: float

    def step(self) -> None:
        duty = clip(self.duty, 0.0, 1.0)
        on_voltage = self.input_voltage - self.feeds_when_on * self.output_voltage
        off_voltage = self.draws_when_off * self.input_voltage - self.output_voltage
        off_voltage -= self.diode_drop
        # The floor lets the current die away smoothly where the switch never closes.
        scale = abs(self.input_voltage) + abs(self.output_voltage) + 0.01
        half_ripple = max(duty * on_voltage, 1e-4 * scale) / (
            2 * self.inductance / self.period + duty * self.on_resistance
        )
        # A diode that is forward biased conducts throughout; it is faded in for continuity.
        least = (1 - duty) * clip(100 * off_voltage / scale, 0.0, 1.0)
        diode_time = clip(self.current / half_ripple - duty, least, 1 - duty)
        # The current's mean over the time that it is not zero.
        flowing = self.current / (duty + diode_time) if duty + diode_time > 1e-9 else 0.0
        heating = 1 + (half_ripple / max(flowing, half_ripple)) ** 2 / 3  # (RMS / mean)²
        drop = flowing * heating * (duty * self.on_resistance + diode_time * self.off_resistance)
        self.current_rate = (duty * on_voltage + diode_time * off_voltage - drop) / self.inductance
        self.input_current = flowing * (duty + self.draws_when_off * diode_time)
        self.output_current = flowing * (self.feeds_when_on * duty + diode_time)
        self.loss = flowing * (drop + diode_time * self.diode_drop)
        self.stored = self.inductance * self.current**2 / 2


class CellConverter(Converter):
    equations = AveragedCell
    feeds_when_on: ClassVar[bool] = False
    draws_when_off: ClassVar[bool] = False

    inductance: Annotated[Henries, Field(gt=0)]
    """H."""

    def inductor(self, ports: Ports, plus: str, minus: str, start: Mapping[str, float]) -> Inductor:
        initial = max(start.get("current", 0.0), 0.0)
        name = f"{ports.name}.L1"
        return Inductor(name, plus, minus, self.inductance, initial, self.inductor_resistance)

    def constants(self) -> dict[str, float]:
        return {
            "inductance": self.inductance,
            "on_resistance": self.inductor_resistance + self.switch_resistance,
            "off_resistance": self.inductor_resistance + self.diode_resistance,
            "feeds_when_on": self.feeds_when_on,
            "draws_when_off": self.draws_when_off,
        }

    def guess_states(self, duty: float, input_voltage: float, power: float) -> dict[str, float]:
        return {"current": power / input_voltage / (1.0 if self.draws_when_off else duty)}

    def inner_signals(self, name: str, switched: bool) -> dict[str, tuple[Signal, str]]:
        current = Current(f"{name}.L1") if switched else f"{name}.converter.current"
        return {"il": (Signal.of(current), "A")}
