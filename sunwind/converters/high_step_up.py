"""The coupled-inductor high step-up converter (after R. Nagaraj, 2019).

A floating switch feeds the primary. While it is off, D1 charges C1 and D2 charges C2. While it is
on, the source, C1, the secondary and C2 are in series and feed the output through D3.
"""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field

from sunwind.base.errors import InputError
from sunwind.base.parameters import Farads, Fraction, Henries, Number
from sunwind.base.signal import Signal
from sunwind.circuit.builder import capacitor_with_esr
from sunwind.circuit.elements import Coupling, Element, Inductor
from sunwind.circuit.expression import Current, Voltage
from sunwind.converters.converter import Converter, Ports
from sunwind.converters.high_step_up_averaged import AveragedHighStepUp
from sunwind.converters.specification import HighStepUpSpecification, Quantity, Range, with_parts


def ideal_gain(duty: float, turns_ratio: float) -> float:
    """Vout/Vin in CCM, without leakage: (1 + n)/(1 − D)."""
    return (1 + turns_ratio) / (1 - duty)


class HighStepUp(Converter):
    """The ideal gain is (1 + n)/(1 − D); leakage lowers it, and a light load raises it."""

    type: Literal["high-step-up"] = "high-step-up"
    equations = AveragedHighStepUp
    output_element = "D3"
    capacitances = (*Converter.capacitances, "c1", "c2")

    turns_ratio: Annotated[Number, Field(gt=0)]
    """n, secondary turns over primary."""
    inductance: Annotated[Henries, Field(gt=0)]
    """Inductance of the primary, H."""
    coupling: Annotated[Fraction, Field(gt=0)] = 0.995
    """Coupling coefficient k, which sets the leakage inductance."""
    c1: Annotated[Farads, Field(gt=0)]
    """The clamp capacitor, F."""
    c2: Annotated[Farads, Field(gt=0)]
    """The secondary's capacitor, F."""

    @classmethod
    def design(
        cls,
        input_voltage: Range,
        output_voltage: Quantity,
        power: Quantity,
        frequency: Quantity,
        *,
        duty: Quantity = 0.6,
        efficiency: Quantity = 0.8,
        voltage_ripple: Quantity = 0.01,
        capacitor_ripple: Quantity = 0.02,
        **parts: Any,
    ) -> Self:
        """Size the turns ratio for `duty` at the lowest input, and the minimum inductor and capacitors.

        The inductance is D·Vin/(fs·Iin) there, with Iin at the assumed `efficiency`. Ripples are
        peak to peak: `capacitor_ripple` is that of C1 and C2, each over its own voltage. `parts`
        are any other keys. Values are in V, W and Hz. A gain that it cannot give raises InputError.

        >>> round(HighStepUp.design(15, 200, 100, "50k", duty=0.55).turns_ratio, 3)
        5.0
        """
        spec = HighStepUpSpecification.from_table(
            {
                "input_voltage": input_voltage,
                "output_voltage": output_voltage,
                "power": power,
                "frequency": frequency,
                "duty": duty,
                "efficiency": efficiency,
                "voltage_ripple": voltage_ripple,
                "capacitor_ripple": capacitor_ripple,
            }
        )
        lowest, highest = min(spec.input_voltage), max(spec.input_voltage)
        n = spec.output_voltage / lowest / ideal_gain(spec.duty, 0.0) - 1
        if n <= 0:
            raise InputError(
                f"At a duty of {spec.duty:g}, {lowest:g} V gives {spec.output_voltage:g} V or more "
                "with no secondary at all. Lower the duty, or use a boost or buck converter."
            )
        # The source and C1 in series are the output over 1 + n, whatever the input.
        least_vc1 = spec.output_voltage / (1 + n) - highest
        if least_vc1 < 1e-9 * highest:
            raise InputError(
                f"With the turns ratio of {n:.3g} that {lowest:g} V needs, {highest:g} V gives "
                f"{spec.output_voltage:g} V or more at any duty. Choose a duty above "
                f"{1 - lowest / highest:.3f}."
            )
        input_current = spec.power / (spec.efficiency * lowest)
        # One period's output charge passes through C1 and C2, and reaches the output capacitor in
        # one pulse. Leakage sets the pulse's width, which is taken as zero here.
        charge = spec.output_current / spec.frequency
        c1 = charge / (spec.capacitor_ripple * least_vc1)
        sized = {
            "frequency": spec.frequency,
            "turns_ratio": n,
            "inductance": spec.duty * lowest / (spec.frequency * input_current),
            "c1": c1,
            "c2": c1 / n,
            "output_capacitance": spec.output_capacitance(charge),
        }
        converter = cls(**with_parts(sized, parts))
        converter.design_duty(lowest, spec.output_voltage)
        return converter

    def ideal_duty(self, gain: float) -> float:
        return 1 - ideal_gain(0.0, self.turns_ratio) / gain

    def input_return(self, name: str) -> str:
        return f"{name}.return"

    def circuit(self, ports: Ports, start: Mapping[str, float]) -> list[Element]:
        name, common, n = ports.name, ports.source.minus, self.turns_ratio
        a, c, d = (f"{name}.{node}" for node in "acd")
        secondary = start.get("secondary", 0.0)
        primary = start.get("magnetising", 0.0) + self.coupling * n * secondary
        copper = self.inductor_resistance
        clamp = (common, ports.bus.minus)
        return [
            self.switch(ports, ports.source.plus, a),
            Inductor(f"{name}.L1", a, common, self.inductance, primary, copper),
            Inductor(f"{name}.L2", c, a, n**2 * self.inductance, -secondary, n**2 * copper),
            Coupling(f"{name}.K1", (f"{name}.L1", f"{name}.L2"), self.coupling),
            self.diode(f"{name}.D1", ports.bus.minus, a),
            *capacitor_with_esr(f"{name}.C1", clamp, self.c1, self.esr, start.get("vc1", 0.0)),
            self.diode(f"{name}.D2", a, d),
            *capacitor_with_esr(f"{name}.C2", (d, c), self.c2, self.esr, start.get("vc2", 0.0)),
            self.diode(f"{name}.D3", d, ports.bus.plus),
        ]

    def constants(self) -> dict[str, float]:
        n, copper = self.turns_ratio, self.inductor_resistance
        secondary = self.diode_resistance + n**2 * copper
        series = self.switch_resistance + 2 * (self.diode_resistance + self.esr)
        return {
            "inductance": self.inductance,
            "ratio": self.coupling * n,
            "leakage": max(1 - self.coupling**2, 1e-6) * n**2 * self.inductance,
            "c1": self.c1,
            "c2": self.c2,
            "switch_path": self.switch_resistance + copper,
            "d1_path": self.diode_resistance + self.esr + copper,
            "d2_path": secondary + self.esr,
            "d3_path": secondary + 3 * self.esr,
            # C1 is recharged only once a period, which sets a lower limit on this resistance.
            "inrush_path": max(series, 1 / (self.frequency * self.c1)),
        }

    def guess_states(self, duty: float, input_voltage: float, power: float) -> dict[str, float]:
        vc1 = input_voltage * duty / (1 - duty + 1e-3)
        ripple = input_voltage * duty / (self.inductance * self.frequency)
        valley = max(power / input_voltage - ripple / 2, 0.0)
        return {"magnetising": valley, "secondary": 0.0, "vc1": vc1, "vc2": self.turns_ratio * vc1}

    def inner_signals(self, name: str, switched: bool) -> dict[str, tuple[Signal, str]]:
        if not switched:
            fields = {"im": ("mean_magnetising", "A"), "vc1": ("vc1", "V"), "vc2": ("vc2", "V")}
            return {
                key: (Signal.of(f"{name}.converter.{f}"), unit) for key, (f, unit) in fields.items()
            }
        primary, secondary = (Signal.of(Current(f"{name}.{winding}")) for winding in ("L1", "L2"))
        return {
            "im": (primary + self.coupling * self.turns_ratio * secondary, "A"),
            "vc1": (Signal.of(Voltage(self.input_return(name))), "V"),
            "vc2": (Signal.of(Voltage(f"{name}.d", f"{name}.c")), "V"),
        }
