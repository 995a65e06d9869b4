"""Specifications for the `design` methods."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from sunwind.base.errors import InputError
from sunwind.base.parameters import Fraction, Hertz, Many, Parameters, Volts, Watts

Voltage = Annotated[Volts, Field(gt=0)]
Frequency = Annotated[Hertz, Field(gt=0)]
Power = Annotated[Watts, Field(gt=0)]
Share = Annotated[Fraction, Field(gt=0)]
Quantity = float | str
Range = Quantity | tuple[Quantity, Quantity] | list[Quantity]


class Specification(Parameters):
    """The requirements common to every DC-DC converter design."""

    input_voltage: Annotated[Many[Voltage], Field(min_length=1, max_length=2)]
    output_voltage: Voltage
    power: Power
    frequency: Frequency
    voltage_ripple: Share

    @property
    def input_voltages(self) -> list[float]:
        """A fine grid over the input range, ascending, because the worst case may lie inside it."""
        voltages = np.linspace(min(self.input_voltage), max(self.input_voltage), 201)
        return list(map(float, voltages))

    @property
    def output_current(self) -> float:
        return self.power / self.output_voltage

    def output_capacitance(self, charge: float) -> float:
        """The capacitance (F) that keeps a charge swing of `charge` (C) within the voltage ripple."""
        return charge / (self.voltage_ripple * self.output_voltage)


class CellSpecification(Specification):
    """The requirements for a converter with one inductor."""

    current_ripple: Share


class HighStepUpSpecification(Specification):
    """The requirements for the high step-up converter."""

    duty: Annotated[Share, Field(lt=1)]
    efficiency: Share
    capacitor_ripple: Share


class FilterSpecification(Parameters):
    """The requirements for a grid filter."""

    kind: Literal["L", "LC", "LCL"]
    power: Power
    grid_voltage: Voltage
    grid_frequency: Frequency
    bus_voltage: Voltage
    frequency: Frequency
    current_ripple: Share
    reactive_share: Share
    resonance: Frequency | None


def with_parts(sized: Mapping[str, float], parts: Mapping[str, Any]) -> dict[str, Any]:
    """The values that a design sizes, with the other keys that its caller gave."""
    for key in sized:
        if key in parts:
            raise InputError(f"{key}: the design sets this. Change it afterwards with `replace`.")
    return {**sized, **parts}
