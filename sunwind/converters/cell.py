"""The switch, diode and inductor that boost, buck and buck-boost arrange in their three ways."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Self

from pydantic import Field

from sunwind.base.numerics import clip
from sunwind.base.parameters import Henries
from sunwind.base.signal import Signal
from sunwind.circuit.elements import Inductor
from sunwind.circuit.expression import Current
from sunwind.converters.converter import AveragedConverter, Converter, Ports
from sunwind.converters.specification import CellSpecification, Quantity, Range, with_parts


class AveragedCell(AveragedConverter):
    """Full-order averaging: in discontinuous conduction, the mean current sets the diode's time."""

    inductance: float
    on_resistance: float  # of the inductor's loop while the switch conducts
    off_resistance: float  # and while the diode does
    feeds_when_on: float  # 1 if the inductor's current passes through the output then
    draws_when_off: float  # 1 if it passes through the input then
    synchronous: float  # 1 if a switch takes the diode's place, so that the current can reverse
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
        least = (1 - duty) * clip(100 * off_voltage / scale, self.synchronous, 1.0)
        diode_time = clip(self.current / half_ripple - duty, least, 1 - duty)
        # The current's mean over the time that it is not zero.
        flowing = self.current / (duty + diode_time) if duty + diode_time > 1e-9 else 0.0
        heating = 1 + (half_ripple / max(abs(flowing), half_ripple)) ** 2 / 3  # (RMS / mean)²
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

    @classmethod
    def design(
        cls,
        input_voltage: Range,
        output_voltage: Quantity,
        power: Quantity,
        frequency: Quantity,
        *,
        current_ripple: Quantity = 0.3,
        voltage_ripple: Quantity = 0.01,
        **parts: Any,
    ) -> Self:
        """The least inductor and output capacitor that keep the ripples, at full power.

        `input_voltage` may be a pair, the ends of a range. Ripples are peak to peak, over the
        inductor's mean current and the output voltage. `parts` are any other keys; the equations
        neglect their losses and ESR.
        """
        spec = CellSpecification.from_table(
            {
                "input_voltage": input_voltage,
                "output_voltage": output_voltage,
                "power": power,
                "frequency": frequency,
                "current_ripple": current_ripple,
                "voltage_ripple": voltage_ripple,
            }
        )
        draft = cls(
            **with_parts(
                {"frequency": spec.frequency, "inductance": 1.0, "output_capacitance": 0.0}, parts
            )
        )
        cases = []
        for voltage in spec.input_voltages:
            duty = draft.design_duty(voltage, spec.output_voltage)
            flux = (voltage - cls.feeds_when_on * spec.output_voltage) * duty / spec.frequency
            cases.append((duty, flux, draft.guess_states(duty, voltage, spec.power)["current"]))
        inductance = max(flux / (spec.current_ripple * current) for _, flux, current in cases)
        charge = max(
            cls._surplus(duty, current, flux / inductance) / spec.frequency
            for duty, flux, current in cases
        )
        return draft.replace(
            {"inductance": inductance, "output_capacitance": spec.output_capacitance(charge)}
        )

    @classmethod
    def _surplus(cls, duty: float, current: float, ripple: float) -> float:
        """The output capacitor's swing of charge over the period (A), from the inductor's current."""
        if cls.feeds_when_on:
            return ripple / 8
        load = current * (1 - duty)
        # The capacitor also helps out where the diode's current has fallen below the load's.
        shortfall = max(load - (current - ripple / 2), 0.0)
        return load * duty + (1 - duty) * shortfall**2 / (2 * ripple)

    def draws(
        self, input_voltage: float, output_voltage: float, duty: float, power: float
    ) -> float:
        drop = (self.inductor_resistance + self.diode_resistance) * power / input_voltage
        if self.draws_when_off and input_voltage - self.diode_drop - drop > output_voltage:
            return 1.0  # The diode alone passes more, and a search for the duty would fail slowly.
        return super().draws(input_voltage, output_voltage, duty, power)

    def inductor(self, ports: Ports, plus: str, minus: str, start: Mapping[str, float]) -> Inductor:
        initial = start.get("current", 0.0)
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
