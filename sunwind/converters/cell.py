"""The switching cell (switch, diode and inductor) of the boost, buck and buck-boost."""

import contextlib
from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field

from sunwind.base.errors import InputError
from sunwind.base.parameters import Henries
from sunwind.base.signal import Signal
from sunwind.blocks.numerics import clip
from sunwind.circuit.builder import BUS, Link
from sunwind.circuit.elements import GROUND, Element, Inductor
from sunwind.circuit.expression import Voltage
from sunwind.circuit.model import current_from, current_through
from sunwind.converters.cell_circuit import GATE, SwitchingCell, read_cell
from sunwind.converters.converter import AveragedConverter, Converter, Ports, Ripple, circuit_of
from sunwind.converters.specification import CellSpecification, Quantity, Range, with_parts

BODY_DROP = 0.7  # V, of a MOSFET's body diode
_DUTY_ERROR = 0.05  # the tolerance on a subclass's `ideal_duty`, which may allow for losses
_RIPPLE_POINTS = 1000  # in a period


class AveragedCell(AveragedConverter):
    """Full-order averaged model for CCM and DCM. In DCM, the mean current sets the diode's time."""

    inductance: float
    on_resistance: float  # of the inductor's loop while the switch conducts
    off_resistance: float  # of that loop while the diode conducts
    on_drop: float  # V, of any diode that conducts with the switch
    feeds_when_on: float  # 1 if the inductor current flows through the output with the switch on
    draws_when_off: float  # 1 if it flows through the input with the switch off
    synchronous: float  # 1 if a switch takes the diode's place, so that the current can reverse
    body_diode: (
        float  # 1 if the switch has one, which can carry reverse current for the whole period
    )
    current: float
    current_rate: float

    def step(self) -> None:
        duty = clip(self.duty, 0.0, 1.0)
        on_voltage = self.input_voltage - self.feeds_when_on * self.output_voltage - self.on_drop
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
        reverse = max(-self.current / half_ripple, -100 * (on_voltage + BODY_DROP) / scale)
        body_time = self.body_diode * (1 - duty - diode_time) * clip(reverse, 0.0, 1.0)
        on_time = duty + body_time
        # The current's mean over the time that it is not zero.
        flowing = self.current / (on_time + diode_time) if on_time + diode_time > 1e-9 else 0.0
        heating = 1 + (half_ripple / max(abs(flowing), half_ripple)) ** 2 / 3  # (RMS / mean)²
        drop = flowing * heating * (on_time * self.on_resistance + diode_time * self.off_resistance)
        drop -= body_time * BODY_DROP
        drive = on_time * on_voltage + diode_time * off_voltage
        self.current_rate = (drive - drop) / self.inductance
        self.input_current = flowing * (on_time + self.draws_when_off * diode_time)
        self.output_current = flowing * (self.feeds_when_on * on_time + diode_time)
        self.loss = flowing * (drop + on_time * self.on_drop + diode_time * self.diode_drop)
        self.stored = self.inductance * self.current**2 / 2


class CellConverter(Converter):
    """A converter with one inductor. A subclass writes `circuit` and `ideal_duty`.

    The averaged equations are derived from that circuit. If they cannot describe it, any analysis
    that needs them raises InputError.
    """

    equations = AveragedCell
    # Only for a subclass with `equations` of its own, whose circuit is not read.
    feeds_when_on: ClassVar[bool] = False
    draws_when_off: ClassVar[bool] = False

    inductance: Annotated[Henries, Field(gt=0)]
    """Inductance, H."""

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
        """Size the smallest inductor and output capacitor that meet the ripple limits at full power.

        `input_voltage` may be a pair, the ends of a range. Ripples are peak to peak, over the
        inductor's mean current and the output voltage. `parts` are any other keys; the equations
        neglect their losses and ESR. Values are in V, W and Hz. A gain that the topology cannot give
        raises InputError.

        >>> import sunwind
        >>> buck = sunwind.Buck.design(48, 12, power=120, frequency="100k")
        >>> round(buck.inductance * 1e6, 3)  # (48 − 12) V × 0.25 / (100 kHz × 3 A)
        30.0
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
        cases, feeds = [], draft._fields()["feeds_when_on"]
        for voltage in spec.input_voltages:
            duty = draft.design_duty(voltage, spec.output_voltage)
            flux = (voltage - feeds * spec.output_voltage) * duty / spec.frequency
            cases.append((duty, flux, draft.guess_states(duty, voltage, spec.power)["current"]))
        inductance = max(flux / (spec.current_ripple * current) for _, flux, current in cases)
        charge = max(
            cls._surplus(duty, current, flux / inductance, bool(feeds)) / spec.frequency
            for duty, flux, current in cases
        )
        return draft.replace(
            {"inductance": inductance, "output_capacitance": spec.output_capacitance(charge)}
        )

    @staticmethod
    def _surplus(duty: float, current: float, ripple: float, feeds_when_on: bool) -> float:
        """The output capacitor's peak-to-peak charge divided by the period, A."""
        if feeds_when_on:
            return ripple / 8
        load = current * (1 - duty)
        # The capacitor also supplies the load while the diode current is below the load current.
        shortfall = max(load - (current - ripple / 2), 0.0)
        return load * duty + (1 - duty) * shortfall**2 / (2 * ripple)

    def draws(
        self, input_voltage: float, output_voltage: float, duty: float, power: float
    ) -> float:
        fields = self._fields()
        drop = fields["diode_drop"] + fields["off_resistance"] * power / input_voltage
        if fields["draws_when_off"] and input_voltage - drop > output_voltage:
            return 1.0  # The diode alone passes more, and a search for the duty would fail slowly.
        return super().draws(input_voltage, output_voltage, duty, power)

    def output_ripple(self, duty: float, volts: tuple[float, float], mean: float) -> Ripple:
        if self.equations is not AveragedCell:
            return super().output_ripple(duty, volts, mean)
        current = self._ripple(duty, volts, mean, (self._fields()["feeds_when_on"], 1.0))
        charge = np.cumsum(current) / (self.frequency * _RIPPLE_POINTS)
        return -float(charge.mean()), float(current[-1])

    def input_ripple(self, duty: float, volts: tuple[float, float], mean: float) -> float:
        if self.equations is not AveragedCell:
            return super().input_ripple(duty, volts, mean)
        current = self._ripple(duty, volts, mean, (1.0, self._fields()["draws_when_off"]))
        return float(np.ptp(np.cumsum(current))) / (self.frequency * _RIPPLE_POINTS)

    def current_ripple(self, duty: float, volts: tuple[float, float]) -> float:
        """The inductor's current ripple (A, peak to peak), given the input and output `volts`."""
        fields = self._fields()
        across = volts[0] - fields["feeds_when_on"] * volts[1]
        return across * duty / (self.frequency * fields["inductance"])

    def _ripple(
        self, duty: float, volts: tuple[float, float], mean: float, passes: tuple[float, float]
    ) -> np.ndarray:
        """A port's current over a period, less its `mean` (A).

        `passes` is 1 or 0 for whether the inductor's current flows there, with the switch on and off.
        """
        fields, (on, off) = self._fields(), passes
        rise = self.current_ripple(duty, volts)
        valley, end = mean / max(on * duty + off * (1 - duty), 1e-3) - rise / 2, 1.0
        if valley < 0 < rise and not fields["synchronous"]:  # DCM
            valley, end = 0.0, duty + max(2 * mean / rise - on * duty, 0.0)
        phase = (np.arange(_RIPPLE_POINTS) + 0.5) / _RIPPLE_POINTS
        current = np.interp(phase, [0, duty, end], [valley, valley + rise, valley])
        current *= np.where(phase < duty, on, off)
        return np.asarray(current - current.mean())

    def inductor(self, ports: Ports, plus: str, minus: str, start: Mapping[str, float]) -> Inductor:
        """The main inductor L1, with its initial current from `start`."""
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
        share = 1.0 if self._fields()["draws_when_off"] else duty
        return {"current": power / input_voltage / share}

    def inner_signals(self, name: str, switched: bool) -> dict[str, tuple[Signal, str]]:
        if not switched:
            return {"il": (Signal.of(f"{name}.converter.current"), "A")}
        found = self._inductor(name)
        return {"il": (found[1] * current_through(found[0]), "A")} if found else {}

    def output_current(self, name: str, switched: bool) -> Signal:
        if not switched:
            return super().output_current(name, switched)
        ports = self._ports(name)
        elements = circuit_of(self, ports, {})
        # A source that returns to the bus rail sends its own current through that rail.
        if ports.source.minus == BUS:
            return current_from(GROUND, elements)
        return -current_from(BUS, elements)

    def _elements(self, ports: Ports, start: Mapping[str, float]) -> list[Element]:
        elements = circuit_of(self, ports, start)
        if "current" not in start or not (found := self._inductor(ports.name)):
            return elements
        inductor, direction = found
        return [
            replace(each, initial=direction * start["current"])
            if isinstance(each, Inductor) and each.name == inductor.name
            else each
            for each in elements
        ]

    def _fields(self) -> dict[str, float]:
        if self.equations is not AveragedCell:
            return super()._fields()
        try:
            cell = self._cell(self.type)
        except InputError as error:
            raise InputError(
                f"The averaged equations of CellConverter do not describe {type(self).__name__}: "
                f"{str(error).rstrip('.')}. Subclass Converter and give it `equations` of its own. "
                "Without them it runs only switched, from rest, at a fixed duty."
            ) from None
        gain = 0.5 if cell.on.by_output else 2.0
        given, right = self.ideal_duty(gain), cell.ideal_duty(gain)
        if not abs(given - right) < _DUTY_ERROR:
            raise InputError(
                f"{type(self).__name__}.ideal_duty does not suit its circuit: for a gain of "
                f"{gain:g} it gives {given:.3g}, and the circuit needs {right:.3g}."
            )
        return {"period": 1 / self.frequency, **cell.constants()}

    def _ports(self, name: str) -> Ports:
        """Placeholder ports, for examining the circuit outside a system."""
        source, bus = (
            Link(plus, minus, Signal.of(Voltage(plus, minus)), 0.0, None)
            for plus, minus in ((f"{name}.in", self.input_return(name)), (BUS, GROUND))
        )
        return Ports(name, source, bus, GATE)

    def _cell(self, name: str) -> SwitchingCell:
        ports = self._ports(name)
        source, bus = ((link.plus, link.minus) for link in (ports.source, ports.bus))
        return read_cell(tuple(circuit_of(self, ports, {})), source, bus, 1 / self.frequency)

    def _inductor(self, name: str) -> tuple[Inductor, float] | None:
        """The main inductor and its direction, or the first inductor if the circuit is not a cell."""
        with contextlib.suppress(InputError):
            cell = self._cell(name)
            return cell.inductor, cell.direction
        elements = circuit_of(self, self._ports(name), {})
        inductors = sorted(
            (each for each in elements if isinstance(each, Inductor)),
            key=lambda each: each.name != f"{name}.L1",
        )
        return (inductors[0], 1.0) if inductors else None
