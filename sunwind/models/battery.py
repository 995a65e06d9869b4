"""A battery: its limits and losses, and its voltage and resistance by state of charge."""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from sunwind.base.errors import InputError
from sunwind.base.parameters import BadKey, Fraction, Many, Number, Ohms, Parameters, Volts
from sunwind.base.sizes import Size, middle_of
from sunwind.blocks.block import Block
from sunwind.blocks.compiled import floats_at
from sunwind.blocks.numerics import look_up
from sunwind.models.storage import charge_rate

Efficiency = Annotated[Fraction, Field(ge=0.01)]
HOURS_A_MONTH = 730
_POINTS = 101
# Typical open-circuit voltages per unit of the nominal, at evenly spaced SOC; then the absorption
# and float voltages. They are based on 3.2 V and 2 V cells. The final rise approximates the
# polarisation at the end of charging.
_CHEMISTRIES = {
    "lithium": ((0.88, 0.98, 1.0, 1.01, 1.015, 1.02, 1.025, 1.03, 1.035, 1.045, 1.08), 1.09, 1.08),
    "lead-acid": ((*np.linspace(0.975, 1.055, 20), 1.125), 1.14, 1.125),
}
_DROP_AT_1C = {"lithium": 0.03, "lead-acid": 0.12}  # of the nominal voltage


class Cells(Parameters):
    """A battery bank. Its state of charge (SOC) is the stored energy divided by `kwh`."""

    kwh: Size
    """Capacity, kWh."""
    min_soc: Annotated[Fraction, Field(lt=1)] = 0.2
    """The SOC below which it is not discharged."""
    start_soc: Fraction | None = None
    """The initial SOC. By default a year starts at the SOC that it ends with, and a run half way."""
    charge_efficiency: Efficiency = 0.95
    """The cells' efficiency in charging. Losses in `resistance` and in a converter are extra."""
    discharge_efficiency: Efficiency = 0.95
    """The cells' efficiency in discharging."""
    c_rate: Annotated[Number, Field(gt=0, le=1000)] = 1.0
    """The maximum charging or discharging power, kW per kWh."""
    self_discharge: Annotated[Fraction, Field(lt=1)] = 0.0
    """The share of its charge that it loses in a month."""
    cycle_life: Annotated[Number, Field(ge=1)] | None = None
    """Full cycles, each (energy in + out)/(2 × capacity). It lasts for these or `cost.life`."""
    voltage: Annotated[Volts, Field(gt=0)] | None = None
    """Nominal voltage, V. Needed in the time domain."""
    chemistry: Literal["lithium", "lead-acid"] = "lithium"
    """Gives typical values to the four keys below."""
    open_circuit: Annotated[tuple[Volts, ...], Field(min_length=2)] | None = None
    """Open-circuit voltages, V, at evenly spaced states of charge from empty to full."""
    resistance: Many[Annotated[Ohms, Field(gt=0)]] = ()
    """Internal resistance, Ω: one value, or a list from empty to full."""
    absorption_voltage: Annotated[Volts, Field(gt=0)] | None = None
    """Held while the charging current tapers, V."""
    float_voltage: Annotated[Volts, Field(gt=0)] | None = None
    """Held once it is full, V."""

    @model_validator(mode="after")
    def _check_voltages(self) -> Self:
        curve = self.open_circuit or ()
        if curve and (curve[0] <= 0 or any(b < a for a, b in pairwise(curve))):
            raise BadKey("open_circuit", "must be above 0, and rise from empty to full.")
        if self.voltage and self.stage_voltages[1] > self.stage_voltages[0]:
            raise BadKey("float_voltage", "must not be above the absorption voltage.")
        return self

    @property
    def nominal_voltage(self) -> float:
        if self.voltage is None:
            raise InputError("battery.voltage: is needed for voltages and currents.")
        return self.voltage

    @property
    def stage_voltages(self) -> tuple[float, float]:
        """The absorption and float voltages, V."""
        typical, absorption, floating = _CHEMISTRIES[self.chemistry]
        scale = self.open_circuit_voltage(1.0) / typical[-1]
        return self.absorption_voltage or scale * absorption, self.float_voltage or scale * floating

    def open_circuit_voltage(self, soc: Any) -> Any:
        """The open-circuit voltage (V) at a SOC from 0 to 1."""
        typical = self.nominal_voltage * np.array(_CHEMISTRIES[self.chemistry][0])
        return _by_charge(self.open_circuit or typical, soc)

    def resistance_at(self, soc: Any, kwh: Any) -> Any:
        """The internal resistance (Ω) at a SOC. The default is inversely proportional to `kwh`."""
        if self.resistance:
            return _by_charge(self.resistance, soc)
        typical = _DROP_AT_1C[self.chemistry] * self.nominal_voltage**2 / (1e3 * kwh)
        return typical * _by_charge((1.5, 1.1, 1.0, 1.0, 1.0), soc)

    @property
    def hourly_retention(self) -> float:
        """The fraction of the stored energy that remains after an hour of self-discharge."""
        return float((1 - self.self_discharge) ** (1 / HOURS_A_MONTH))

    def law_table(self) -> NDArray[np.float64]:
        """The lookup table for `CellLaw`."""
        soc = np.linspace(0, 1, _POINTS)
        resistances = self.resistance_at(soc, middle_of(self.kwh))
        return np.concatenate([self.open_circuit_voltage(soc), resistances])


def _by_charge(values: Any, soc: Any) -> Any:
    return np.interp(soc, np.linspace(0, 1, len(values)), values)


class CellLaw(Block):
    """The Rint battery model: an open-circuit voltage behind a resistance, both set by the SOC.

    The block's table holds the voltages and then the resistances, from empty to full.
    """

    capacity: float  # J
    charge_efficiency: float
    discharge_efficiency: float
    leak: float  # 1/s
    voltage: float  # at the terminals
    soc: float
    soc_rate: float
    open_circuit: float
    resistance: float
    current: float  # out of the battery
    power: float  # W, at the terminals
    loss: float  # W
    stored: float  # J

    def step(self) -> None:
        table = floats_at(int(self.table_address), int(self.table_size))
        half = len(table) // 2
        self.open_circuit = look_up(table[:half], 0.0, 1.0, self.soc)
        self.resistance = look_up(table[half:], 0.0, 1.0, self.soc)
        self.current = (self.open_circuit - self.voltage) / self.resistance
        power = self.open_circuit * self.current
        drawn = -charge_rate(-power, self.charge_efficiency, self.discharge_efficiency)
        self.stored = self.capacity * self.soc
        drawn += self.leak * self.stored
        self.soc_rate = -drawn / self.capacity
        self.power = self.voltage * self.current
        self.loss = drawn - self.power
