"""The [pv] table: an array in time and over a year."""

import functools
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, TypeAdapter, ValidationInfo, WrapValidator, model_validator

from sunwind.base.errors import InputError
from sunwind.base.notes import Note
from sunwind.base.parameters import BadKey, Fraction, Number
from sunwind.base.signal import Signal
from sunwind.base.sizes import Size, middle_of
from sunwind.circuit.builder import ModelBuilder
from sunwind.components.protocol.annual import (
    YearBuilder,
    Yield,
)
from sunwind.components.protocol.assembly import Assembly
from sunwind.components.protocol.moment import Moment, StandIn
from sunwind.components.shared.feeder import Equivalent, Feeder
from sunwind.components.shared.hourly import AnyColumn, Column, Floats, read_per_kw, wind_at
from sunwind.components.shared.operating_map import (
    Operation,
    cached_map,
    converted,
    interpolated,
    map_entry,
)
from sunwind.components.shared.tracking import (
    available_along,
    report_tracking,
    sample_stably,
    settled_voltage,
)
from sunwind.controllers.control import Curve, MpptSource
from sunwind.models.cost import Priced
from sunwind.models.pv import ArrayLaw, InSeries, PvArray, noct_temperature
from sunwind.models.pv_module import Module
from sunwind.models.single_diode import RATED_IRRADIANCE, RATED_TEMPERATURE
from sunwind.tables.profile import Profile, value_at
from sunwind.weather.site import Site

_CURVE_POINTS = 400
_KELVIN = 300.0  # what a change of temperature is relative to
_DARK = 1.0  # W/m²
_DEFAULT_LOSSES = 0.1
_TYPICAL_NOCT, _TYPICAL_EFFICIENCY = 45.0, 0.19
# The axes of a converter's map, in W/m² and °C.
_IRRADIANCES = np.array([1, 5, 10, 20, 35, 50, 75, 100, 150, *range(200, 1501, 100)], float)
_TEMPERATURES = np.arange(-40.0, 101, 10)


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

    table = "pv"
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
        return self._at_cells(*(value_at(value, time) for value in self._weather))

    @property
    def _weather(self) -> list[float | Profile]:
        """Irradiance, the temperature that is given (of cells or air), and shading."""
        air = self.air_temperature
        return [self.irradiance, self.cell_temperature if air is None else air, self.shading]

    def _at_cells(self, irradiance: Any, temperature: Any, shading: Any) -> tuple[Any, Any, Any]:
        """Values or signals of `_weather`, with the temperature made that of the cells."""
        if self.air_temperature is not None:
            temperature = noct_temperature(temperature, irradiance, self.fit.noct)
        return irradiance, temperature, shading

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

    def corner_values(self, duration: float) -> Mapping[str, Sequence[Any]]:
        return {"irradiance": [200, 600, 1000]}

    def build(self, assembly: Assembly, name: str) -> None:
        builder = assembly.builder
        settled = None
        if not builder.from_rest:
            settled = self.settle(
                self.curve(*self.conditions(0.0)), assembly.bus_voltage, assembly.demand
            )
            assembly.supplies.append(settled.bus_power)
        link = self.input_link(assembly, name, settled.voltage if settled else 0.0)
        light, warmth, shade = self._weather
        irradiance, temperature, shading = self._at_cells(
            builder.varying(f"{name}.irradiance", light),
            builder.varying(f"{name}.temperature", warmth, _KELVIN),
            builder.varying(f"{name}.shading", shade),
        )
        array = builder.diagram.add(
            f"{name}.array",
            ArrayLaw,
            builder.period,
            self.wiring,
            **self.fit.cell._asdict(),
            current_slope=self.fit.current_slope,
            irradiance=irradiance,
            temperature=temperature,
            shading=shading,
        )
        current = builder.inject(link, name, array["current"], "supplied")
        if not self.converter:
            assembly.add_generation(name, link.voltage * current)
        rated = self.maximum_power_point(shading=0.0)
        available = available_along(
            builder,
            name,
            self._weather,
            lambda *now: self.maximum_power_point(*self._at_cells(*now)).power,
        )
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
        assembly.builder.show_power(f"p_{name}", array["power"], link.voltage * current)
        assembly.builder.show(f"v_{name}", link.voltage, "V", featured=assembly.lone_converter)
        assembly.builder.show(f"i_{name}", array["current"], "A")
        assembly.builder.show(f"irradiance_{name}", irradiance, "W/m²")
        energy = report_tracking(builder, name, array["power"], available)
        inputs = 0.5 * rated.voltage, mppt.highest_voltage
        point = settled.point if settled else None
        self.connect(assembly, name, link, current, point, inputs, mppt)
        steepest = self.parallel / (self.modules_in_series * self.fit.cell.series_resistance)
        sample_stably(builder, name, link, mppt, steepest, [array], energy)

    def _settled(
        self, builder: ModelBuilder, name: str, idle: float, settles_at: Callable[[Curve], float]
    ) -> Signal | float:
        def voltage(*now: float) -> float:
            return settles_at(self.curve(*self._at_cells(*now))) if now[0] > _DARK else idle

        return settled_voltage(builder, name, self._weather, voltage)

    def build_year(self, year: YearBuilder, name: str) -> None:
        if self.kw is None and not self.module:
            raise InputError("give its `kw`, or else its `module`.")
        size = self.rated_kw if self.kw is None else self.kw
        year.add_source(name, size, self.cost, self._yield(year), energy_column="pv_dc_kwh")

    def at_moment(self, moment: Moment, name: str) -> list[StandIn]:
        if not (self.converter and self.installed):
            return super().at_moment(moment, name)
        _, irradiance, temperature = self.hourly_conditions(moment.year.site)
        changes = {
            "name": name,
            "losses": self._annual_losses,
            "irradiance": moment.following(irradiance),
            "cell_temperature": moment.following(temperature),
            "air_temperature": None,
        }
        return [(self.table, self.replace(changes))]

    def hourly_conditions(self, site: Site) -> tuple[Floats, Floats, Floats]:
        """W/m² on the plane and reaching the cells, and their temperature in °C."""
        from pvlib.temperature import noct_sam

        weather = site.year()
        plane = weather.on_plane(self.tilt, self.azimuth, site.albedo)
        wind = 1.0 if weather.wind_speed is None else wind_at(10.0, 1 / 7, site)
        irradiance, effective = site.sun_scale * plane.irradiance, site.sun_scale * plane.effective
        noct = self.fit.noct if self.module else _TYPICAL_NOCT
        temperature = noct_sam(irradiance, weather.temperature, wind, noct, _TYPICAL_EFFICIENCY)
        return irradiance, effective, np.asarray(temperature)

    @property
    def _annual_losses(self) -> float:
        if self.losses is None:
            return 0.0 if isinstance(self.series, Column) else _DEFAULT_LOSSES
        return self.losses

    def _yield(self, year: YearBuilder) -> Yield:
        notes: tuple[Note, ...] = ()
        if isinstance(self.series, Column):
            output, notes = read_per_kw(self.series, year.site)
            stages = {"sun": output}
        else:
            irradiance, effective, temperature = self.hourly_conditions(year.site)
            suns = effective / RATED_IRRADIANCE
            stages = {"sun": irradiance / RATED_IRRADIANCE, "reflection": suns}
            if self.module:
                described = {key: getattr(self, key) for key in PvArray.model_fields}
                array = PvArray.model_construct(**described)
                peaks = _peak_powers(array, effective.tobytes(), temperature.tobytes())
                output = peaks / self.rated_kw
            else:
                warming = temperature - RATED_TEMPERATURE
                output = suns * (1 + self.power_percent_per_k / 100 * warming)
            stages["temperature and dim light" if self.module else "temperature"] = output
        stages["soiling and wiring"] = output = output * (1 - self._annual_losses)
        if not self.converter:
            return Yield(stages, output, notes=notes)
        unit = self.model_copy(update={"kw": None, "losses": self._annual_losses})
        table = _operating_map(unit, year.bus_voltage())
        found = interpolated((_IRRADIANCES, _TEMPERATURES), table, (effective, temperature))
        return converted(stages, Operation(*found), self.converter, self.rated_kw)


def _operating_map(unit: Pv, bus_voltage: float) -> Floats:
    """By irradiance and cell temperature."""
    shading = unit.conditions(0.0)[2]

    def entry(light: float, celsius: float) -> list[float]:
        found = unit.settle(unit.curve(light, celsius, shading), bus_voltage)
        peak = unit.maximum_power_point(light, celsius, shading).power
        return map_entry(found, found.power, peak)

    return cached_map(
        unit,
        (unit.wiring.tolist(), unit.fit, shading, bus_voltage),
        lambda: np.array([[entry(g, t) for t in _TEMPERATURES] for g in _IRRADIANCES]),
    )


@functools.lru_cache(maxsize=16)
def _peak_powers(array: PvArray, irradiances: bytes, temperatures: bytes) -> Floats:
    """kW. The arrays come as bytes, so that a sweep over other keys finds them here again."""
    shading = value_at(array.shading, 0.0)
    hours = zip(np.frombuffer(irradiances), np.frombuffer(temperatures), strict=True)
    watts = [array.maximum_power_point(*hour, shading).power if hour[0] else 0.0 for hour in hours]
    return np.array(watts) / 1e3
