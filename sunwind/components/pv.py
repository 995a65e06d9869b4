"""The [pv] table, and the array in the time domain."""

import functools
import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, TypeAdapter, ValidationInfo, WrapValidator, model_validator

from sunwind.base.errors import InputError
from sunwind.base.parameters import BadKey, Fraction, Number
from sunwind.base.signal import Signal
from sunwind.base.sizes import Size, middle_of
from sunwind.base.units import engineering
from sunwind.circuit.builder import ModelBuilder
from sunwind.components.component import Assembly
from sunwind.components.feeder import (
    Equivalent,
    Feeder,
    report_bus_power,
    report_tracking,
    settled_voltage,
)
from sunwind.components.hourly import AnyColumn, Column
from sunwind.controllers.control import Curve, MpptSource
from sunwind.models.cost import Priced
from sunwind.models.pv import ArrayLaw, InSeries, PvArray, noct_temperature
from sunwind.models.pv_module import Module
from sunwind.tables.profile import Profile, corners, value_at

_CURVE_POINTS = 400
_MOST_SAMPLES = 10_000  # in a switching period
_KELVIN = 300.0  # what a change of temperature is relative to
_DARK = 1.0  # W/m²
_MOST_PEAKS = 4000  # maxima computed for the record of available power


def _count_or_file(value: Any, _: Any, info: ValidationInfo) -> int | Column:
    """The union's own validator would report each mistake twice."""
    in_a_file = isinstance(value, Mapping | Column | Path) or "." in str(value).strip("0123456789.")
    adapter: TypeAdapter[int | Column] = TypeAdapter(AnyColumn if in_a_file else InSeries)
    return adapter.validate_python(value, context=info.context)


@functools.lru_cache(maxsize=256)
def _module_power(module: Module | None) -> float:
    return PvArray(module=module).maximum_power_point().power


class Pv(PvArray, Priced, Feeder):
    """A PV array."""

    size_keys = ("kw",)

    kw: Size | None = None
    """Rated power, kW. It scales the array described, with its converter. By default, that array's."""
    tilt: Annotated[Number, Field(ge=0, le=90)] | None = None
    """Degrees from level. By default, the latitude."""
    azimuth: Annotated[Number, Field(ge=-360, le=360)] | None = None
    """Degrees clockwise from north. By default it faces the equator."""
    losses: Annotated[Fraction, Field(lt=1)] | None = None
    """To soiling, mismatch, wiring and age. By default 10 % under a site's weather, and else none."""
    power_percent_per_k: Annotated[Number, Field(ge=-2, le=0)] = -0.37
    """The change of power with temperature, for an array that has no `module`."""
    series: Annotated[InSeries | Column, WrapValidator(_count_or_file)] = 1  # type: ignore[assignment]
    """Modules in each string. Or else `{ file, column }`: its output for each kW, in place of weather."""

    @model_validator(mode="after")
    def _check_series(self) -> Self:
        if isinstance(self.series, Column) and (self.module or self.converter):
            raise BadKey("series", "is a file, which takes the place of a module and a converter.")
        if self.converter and not self.module:
            raise BadKey("module", "is needed, to give the converter a voltage.")
        return self

    @property
    def modules_in_series(self) -> int:
        return self.series if isinstance(self.series, int) else 1

    @property
    def rated_kw(self) -> float:
        """Of the array described by `module`, `series` and `strings`."""
        return _module_power(self.module) * self.modules_in_series * self.strings / 1e3

    @property
    def units(self) -> float:
        return 1.0 if self.kw is None else middle_of(self.kw) / self.rated_kw

    @property
    def parallel(self) -> float:
        return self.strings * self.units * (1 - (self.losses or 0.0))

    def conditions(self, time: float) -> tuple[float, float, float]:
        """Irradiance, cell temperature and shading at a time in the run."""
        irradiance = value_at(self.irradiance, time)
        temperature = value_at(self.cell_temperature, time)
        if self.air_temperature is not None:
            temperature = noct_temperature(
                value_at(self.air_temperature, time), irradiance, self.fit.noct
            )
        return irradiance, temperature, value_at(self.shading, time)

    def curve(self, irradiance: float, temperature: float, shading: float = 1.0) -> Curve:
        highest = max(self.open_circuit_voltage(irradiance, temperature), 1e-3)
        peak = self.maximum_power_point(irradiance, temperature, shading)
        voltages = np.union1d(np.linspace(0, highest, _CURVE_POINTS), min(peak.voltage, highest))
        return Curve(
            voltages, np.maximum(self.current(voltages, irradiance, temperature, shading), 0)
        )

    def equivalent(self, bus_voltage: float, demand: float) -> Equivalent:
        curve = self.curve(*self.conditions(0.0))
        return self.equivalent_on(curve, bus_voltage, demand)

    def build(self, assembly: Assembly, name: str) -> None:
        builder = assembly.builder
        settled = None
        if not builder.from_rest:
            settled = self.settle(
                self.curve(*self.conditions(0.0)), assembly.bus_voltage, assembly.demand
            )
            assembly.supplies.append(settled.bus_power)
        link = self.input_link(assembly, name, settled.voltage if settled else 0.0)
        irradiance = builder.varying(f"{name}.irradiance", self.irradiance)
        if self.air_temperature is None:
            temperature = builder.varying(f"{name}.temperature", self.cell_temperature, _KELVIN)
        else:
            air = builder.varying(f"{name}.temperature", self.air_temperature, _KELVIN)
            temperature = noct_temperature(air, irradiance, self.fit.noct)
        array = builder.diagram.add(
            f"{name}.array",
            ArrayLaw,
            builder.period,
            self.wiring,
            **self.fit.cell._asdict(),
            current_slope=self.fit.current_slope,
            irradiance=irradiance,
            temperature=temperature,
            shading=builder.varying(f"{name}.shading", self.shading),
        )
        current = builder.inject(link, name, array["current"], "supplied")
        if not self.converter:
            report_bus_power(assembly, name, link.voltage * current)
        rated = self.maximum_power_point(shading=0.0)
        available = self._available(builder, name)
        mppt = MpptSource(
            current=array["current"],
            rated_voltage=rated.voltage,
            rated_current=rated.power / rated.voltage,
            restart_voltage=0.85 * rated.voltage,
            highest_voltage=1.15 * self.open_circuit_voltage(),
            settling_time=0.02,
            step=0.005,
            open_circuit=self.modules_in_series * array["pilot_voltage"],
            settled=functools.partial(self._settled, builder, name, 0.85 * rated.voltage),
            short_circuit=self.parallel * array["pilot_current"],
            taken=array["power"],
            available=available,
        )
        assembly.show_power(f"p_{name}", array["power"], link.voltage * current)
        assembly.show(f"v_{name}", link.voltage, "V", featured=assembly.lone_converter)
        assembly.show(f"i_{name}", array["current"], "A")
        assembly.show(f"irradiance_{name}", irradiance, "W/m²")
        report_tracking(assembly, name, array["power"], available)
        inputs = 0.5 * rated.voltage, mppt.highest_voltage
        point = settled.point if settled else None
        self.connect(assembly, name, link, current, point, inputs, mppt)

        def sample_stably() -> None:
            # A held current is stable if the curve, at its steepest, is slow beside the samples.
            steepest = self.parallel / (self.modules_in_series * self.fit.cell.series_resistance)
            steepest = min(steepest, 30 * mppt.rated_current / rated.voltage)
            samples = 1
            if link.capacitance and not link.stiff:
                samples = math.ceil(2 * builder.period * steepest / link.capacitance)
                if builder.switched and samples > _MOST_SAMPLES:
                    least = engineering(link.capacitance * samples / _MOST_SAMPLES, "F", 2)
                    raise InputError(
                        f"{name}: it needs at least {least} across it. Add capacitance."
                    )
            array.period = builder.period / samples
            # Sampled once a switching period, its power would always meet one phase of the ripple.
            builder.diagram.blocks[f"e_{name}"].period = array.period
            array.set(voltage=builder.mean_voltage(link, array.period))

        builder.afterwards.append(sample_stably)

    def _settled(
        self, builder: ModelBuilder, name: str, idle: float, settles_at: Callable[[Curve], float]
    ) -> Signal | float:
        air = self.air_temperature

        def voltage(irradiance: float, temperature: float, shading: float) -> float:
            if air is not None:
                temperature = noct_temperature(temperature, irradiance, self.fit.noct)
            lit = irradiance > _DARK
            return settles_at(self.curve(irradiance, temperature, shading)) if lit else idle

        weather = self.irradiance, self.cell_temperature if air is None else air, self.shading
        return settled_voltage(builder, name, weather, voltage)

    def _available(self, builder: ModelBuilder, name: str) -> Signal:
        """The global maximum of power, computed beforehand wherever the conditions change."""
        temperature = (
            self.cell_temperature if self.air_temperature is None else self.air_temperature
        )
        values = (self.irradiance, temperature, self.shading)
        times = np.unique(np.concatenate([corners(value, builder.duration)[0] for value in values]))
        if any(isinstance(value, Profile) for value in values):
            pieces = max(min(16, _MOST_PEAKS // len(times)), 1)
            between = np.interp(
                np.arange((len(times) - 1) * pieces + 1) / pieces, range(len(times)), times
            )
            times = np.union1d(between, times[1:] * (1 - 1e-9))
        columns = [np.interp(times, *corners(value, builder.duration)) for value in values]
        if self.air_temperature is not None:
            columns[1] = noct_temperature(columns[1], columns[0], self.fit.noct)
        distinct, places = np.unique(np.column_stack(columns), axis=0, return_inverse=True)
        powers = np.array([self.maximum_power_point(*each).power for each in distinct])
        return builder.played_back(f"{name}.available", times, powers[places])
