"""A PV array: strings of modules, with partial shading."""

from collections import Counter
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, Field, model_validator

from sunwind.base.errors import InputError
from sunwind.base.parameters import BadKey, Fraction, Parameters, Volts
from sunwind.blocks.block import Block
from sunwind.blocks.compiled import floats_at
from sunwind.models.pv_module import ModuleFit, NamedModule
from sunwind.models.single_diode import (
    RATED_IRRADIANCE,
    RATED_TEMPERATURE,
    DiodeParameters,
    array_current,
    at_conditions,
    module_voltage,
    peak_power,
)
from sunwind.tables.profile import VaryingNumber, bounded

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Floats = NDArray[np.float64]
InSeries = Annotated[int, Field(ge=1, le=1000)]
Celsius = Annotated[VaryingNumber, bounded(ge=-90, le=150)]


def _as_rows(value: Any) -> Any:
    flat = isinstance(value, list | tuple) and value and not isinstance(value[0], list | tuple)
    return [value] if flat else value


def noct_temperature(air: Any, irradiance: Any, noct: float) -> Any:
    """Cell temperature (°C), rising above the air's in proportion to the irradiance (W/m²)."""
    return air + irradiance * (noct - 20) / 800


class PvArray(Parameters):
    """Strings of modules in parallel. Each module has a bypass diode."""

    module: NamedModule | None = None
    """Its datasheet values, or its name in the CEC library."""
    series: InSeries = 1
    """Modules in each string."""
    strings: Annotated[int, Field(ge=1, le=1_000_000)] = 1
    """Strings in parallel."""
    bypass_drop: Annotated[Volts, Field(ge=0)] = 0.5
    """The forward voltage of each module's bypass diode, V."""
    blocking_diodes: bool = True
    """Whether a diode keeps current from flowing back into each string."""
    blocking_drop: Annotated[Volts, Field(ge=0)] = 0.0
    """The forward voltage of each blocking diode, V."""
    shade: Annotated[tuple[tuple[Fraction, ...], ...], BeforeValidator(_as_rows)] = ()
    """The share of the light on each module of a string: one list for all, or one for each."""
    shading: Annotated[VaryingNumber, bounded(ge=0, le=1)] = 1.0
    """How much of `shade` applies, from 0 (none) to 1 (all)."""
    irradiance: Annotated[VaryingNumber, bounded(ge=0, le=3000)] = RATED_IRRADIANCE
    """Plane-of-array irradiance, W/m²."""
    cell_temperature: Celsius = RATED_TEMPERATURE
    """Cell temperature, °C."""
    air_temperature: Celsius | None = None
    """Air temperature, °C. If given, the cells' temperature follows from it and the module's NOCT."""

    @model_validator(mode="after")
    def _check_shade(self) -> Self:
        if len(self.shade) not in (0, 1, self.strings):
            raise BadKey("shade", f"needs one list, or one for each of the {self.strings} strings.")
        if any(len(string) != self.series for string in self.shade):
            raise BadKey("shade", f"needs a share for each of the {self.series} modules in series.")
        return self

    @property
    def fit(self) -> ModuleFit:
        if self.module is None:
            raise InputError("pv.module: is needed for voltages and currents.")
        return self.module.fit

    @property
    def parallel(self) -> float:
        """The equivalent number of strings in parallel."""
        return self.strings

    @property
    def wiring(self) -> Floats:
        """The array's layout, packed as `array_current` describes."""
        strings = self.shade or ((1.0,) * self.series,)
        kinds = Counter(tuple(sorted(Counter(string).items())) for string in strings)
        table = [self.bypass_drop, self.blocking_drop if self.blocking_diodes else -1.0]
        for groups, count in kinds.items():
            table += [count * self.parallel / len(strings), 2 * len(groups)]
            table += [number for light, modules in groups for number in (modules, light)]
        return np.array(table, dtype=float)

    def cell(self, irradiance: float, temperature: float) -> DiodeParameters:
        """A module's single-diode parameters at this irradiance (W/m²) and cell temperature (°C)."""
        return at_conditions(
            self.fit.cell, self.fit.current_slope, float(irradiance), float(temperature)
        )

    def open_circuit_voltage(
        self, irradiance: float = RATED_IRRADIANCE, temperature: float = RATED_TEMPERATURE
    ) -> float:
        """Find the open-circuit voltage, without shade.

        Args:
            irradiance: On the array's plane, W/m².
            temperature: Cell temperature, °C.

        Returns:
            The voltage, V.

        Raises:
            InputError: The array has no `module`.

        >>> array = PvArray(module={"voc": 37.5, "isc": 8.9, "vmp": 30.4, "imp": 8.3}, series=2)
        >>> round(array.open_circuit_voltage(), 1)
        75.0
        """
        return self.series * module_voltage(self.cell(irradiance, temperature), 0.0, 0.0)

    def current(
        self,
        voltages: Any,
        irradiance: float = RATED_IRRADIANCE,
        temperature: float = RATED_TEMPERATURE,
        shading: float = 1.0,
    ) -> Floats:
        """Evaluate the I-V curve.

        Args:
            voltages: Terminal voltages, V, as a number or an array.
            irradiance: On the array's plane, W/m².
            temperature: Cell temperature, °C.
            shading: How much of `shade` applies, from 0 to 1.

        Returns:
            The current at each voltage, A.

        Raises:
            InputError: The array has no `module`.

        >>> array = PvArray(module={"voc": 37.5, "isc": 8.9, "vmp": 30.4, "imp": 8.3})
        >>> array.current([0, 30.4]).round(2).tolist()
        [8.9, 8.3]
        """
        cell, wiring = self.cell(irradiance, temperature), self.wiring
        currents = [
            array_current(cell, wiring, float(shading), float(v)) for v in np.ravel(voltages)
        ]
        return np.reshape(currents, np.shape(voltages))

    def maximum_power_point(
        self,
        irradiance: float = RATED_IRRADIANCE,
        temperature: float = RATED_TEMPERATURE,
        shading: float = 1.0,
    ) -> "PowerPoint":
        """Find the global maximum power point (MPP).

        Args:
            irradiance: On the array's plane, W/m².
            temperature: Cell temperature, °C.
            shading: How much of `shade` applies, from 0 to 1.

        Returns:
            Its `voltage` (V) and `power` (W).

        Raises:
            InputError: The array has no `module`.

        >>> array = PvArray(module={"voc": 37.5, "isc": 8.9, "vmp": 30.4, "imp": 8.3})
        >>> mpp = array.maximum_power_point()
        >>> round(mpp.voltage, 1), round(mpp.power, 1)
        (30.4, 252.3)
        """
        cell = self.cell(irradiance, temperature)
        highest = self.open_circuit_voltage(irradiance, temperature)
        return PowerPoint(*peak_power(cell, self.wiring, float(shading), highest))

    def plot_curves(
        self,
        irradiances: tuple[float, ...] = (1000, 600, 200),
        temperature: float = RATED_TEMPERATURE,
    ) -> "Figure":
        """Plot the I-V and P-V curves, with each global MPP marked.

        Args:
            irradiances: One for each curve, W/m².
            temperature: Cell temperature, °C.

        Returns:
            A Matplotlib figure with two panels.

        Raises:
            InputError: The array has no `module`.

        >>> array = PvArray(module={"voc": 37.5, "isc": 8.9, "vmp": 30.4, "imp": 8.3})
        >>> len(array.plot_curves((1000, 500)).axes[0].lines)
        2
        """
        from sunwind.figures.style import label_axis, legend, new_figure

        figure, (upper, lower) = new_figure(
            f"PV array at {temperature:g} °C: I-V and P-V curves", 2
        )
        for irradiance in irradiances:
            voltages = np.linspace(0, self.open_circuit_voltage(irradiance, temperature), 400)
            currents = self.current(voltages, irradiance, temperature)
            upper.plot(voltages, currents)
            (line,) = lower.plot(voltages, voltages * currents)
            peak = self.maximum_power_point(irradiance, temperature)
            lower.plot(peak.voltage, peak.power, "o", color=line.get_color())
        legend(upper, upper.lines, [f"{irradiance:g} W/m²" for irradiance in irradiances])
        label_axis(upper.yaxis, "Current", "A")
        label_axis(lower.yaxis, "Power", "W")
        label_axis(lower.xaxis, "Voltage", "V")
        return figure


@dataclass(frozen=True)
class PowerPoint:
    """A point on a P-V curve: `voltage` in V and `power` in W."""

    voltage: float
    power: float


class ArrayLaw(Block):
    """The array's current at its terminal voltage. The block's table is `PvArray.wiring`.

    The pilot outputs are the open-circuit voltage and short-circuit current of an unshaded module.
    """

    light_current: float
    saturation_current: float
    series_resistance: float
    shunt_conductance: float
    thermal_voltage: float
    current_slope: float
    irradiance: float
    temperature: float
    shading: float
    voltage: float
    current: float
    power: float
    pilot_voltage: float
    pilot_current: float

    def step(self) -> None:
        rated = DiodeParameters(
            self.light_current,
            self.saturation_current,
            self.series_resistance,
            self.shunt_conductance,
            self.thermal_voltage,
        )
        cell = at_conditions(rated, self.current_slope, self.irradiance, self.temperature)
        wiring = floats_at(int(self.table_address), int(self.table_size))
        self.current = array_current(cell, wiring, self.shading, self.voltage)
        self.power = self.voltage * self.current
        self.pilot_voltage = module_voltage(cell, 0.0, 0.0)
        self.pilot_current = cell.light_current / (
            1 + cell.series_resistance * cell.shunt_conductance
        )
