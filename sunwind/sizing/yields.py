"""What each kW of a source gives, hour by hour, and what is lost on the way to the bus."""

import functools
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sunwind.base.errors import InputError
from sunwind.components.hourly import Column, Floats, each_month
from sunwind.components.hydro import Hydro
from sunwind.components.pv import Pv
from sunwind.components.wind import Wind
from sunwind.converters.converter import Converter
from sunwind.models.hydraulics import hydraulic_power
from sunwind.models.power_curve import PowerCurve, sheared
from sunwind.models.pv import PvArray
from sunwind.models.rotor import available_power
from sunwind.models.single_diode import RATED_IRRADIANCE, RATED_TEMPERATURE
from sunwind.sizing.dispatch import UNLIMITED
from sunwind.sizing.operating_maps import Operation, pv_operation, wind_operation
from sunwind.system.bus import bus_voltage
from sunwind.system.system import System
from sunwind.tables.profile import value_at
from sunwind.tables.series import read_series
from sunwind.tables.year import HOURS
from sunwind.weather.site import Site

_DEFAULT_LOSSES = 0.1
_TYPICAL_NOCT, _TYPICAL_EFFICIENCY = 45.0, 0.19
_MOST_PER_KW = 2.0
_IDLE = 0.005  # of the rating


@dataclass(frozen=True, eq=False)
class Yield:
    """`stages` hold kW for each kW of size: first the resource, then what each named loss leaves."""

    stages: dict[str, Floats]
    terminals: Floats  # the stage at the source's own terminals
    ceiling: Floats = field(default_factory=lambda: np.full(HOURS, UNLIMITED))  # kW
    notes: tuple[str, ...] = ()
    troubles: dict[str, Any] = field(default_factory=dict)  # the hours in which its converter...

    @property
    def output(self) -> Floats:
        """Onto the bus."""
        return next(reversed(self.stages.values()))

    def at(self, kw: float, stage: Floats) -> Floats:
        return np.minimum(kw * stage, self.ceiling)

    def yearly(self, kw: Floats) -> Floats:
        """kWh at the terminals, for each of these sizes."""
        if self.ceiling[0] == UNLIMITED:
            return kw * self.terminals.sum()
        sizes, places = np.unique(kw, return_inverse=True)
        return np.array([self.at(size, self.terminals).sum() for size in sizes])[places]


def pv_losses(pv: Pv) -> float:
    if pv.losses is None:
        return 0.0 if isinstance(pv.series, Column) else _DEFAULT_LOSSES
    return pv.losses


def pv_conditions(pv: Pv, site: Site) -> tuple[Floats, Floats, Floats]:
    """W/m² on the plane and reaching the cells, and their temperature in °C."""
    from pvlib.temperature import noct_sam

    weather = site.year()
    plane = weather.on_plane(pv.tilt, pv.azimuth, site.albedo)
    wind = 1.0 if weather.wind_speed is None else _wind_at(10.0, 1 / 7, site)
    irradiance, effective = site.sun_scale * plane.irradiance, site.sun_scale * plane.effective
    noct = pv.fit.noct if pv.module else _TYPICAL_NOCT
    temperature = noct_sam(irradiance, weather.temperature, wind, noct, _TYPICAL_EFFICIENCY)
    return irradiance, effective, np.asarray(temperature)


def pv_yield(pv: Pv, system: System) -> Yield:
    site, notes = system.site, tuple[str, ...]()
    if isinstance(pv.series, Column):
        output, notes = _per_kw(pv.series, site)
        stages = {"sun": output}
    else:
        irradiance, effective, temperature = pv_conditions(pv, site)
        stages = {"sun": irradiance / RATED_IRRADIANCE, "reflection": effective / RATED_IRRADIANCE}
        if pv.module:
            described = {key: getattr(pv, key) for key in PvArray.model_fields}
            array = PvArray.model_construct(**described)
            output = _peak_powers(array, effective.tobytes(), temperature.tobytes()) / pv.rated_kw
        else:
            warming = temperature - RATED_TEMPERATURE
            output = stages["reflection"] * (1 + pv.power_percent_per_k / 100 * warming)
        stages["temperature and dim light" if pv.module else "temperature"] = output
    stages["soiling and wiring"] = output = output * (1 - pv_losses(pv))
    if not pv.converter:
        return Yield(stages, output, notes=notes)
    unit = pv.model_copy(update={"kw": None, "losses": pv_losses(pv)})
    found = pv_operation(unit, bus_voltage(system), effective, temperature)
    return _converted(stages, found, pv.converter, pv.rated_kw)


def _converted(
    stages: dict[str, Floats], found: Operation, converter: Converter, rated_kw: float
) -> Yield:
    """The yield of a source of this rating, behind its converter."""
    there = next(reversed(stages.values()))
    terminals = there * found.terminals
    stages = stages | {
        "tracking": there * found.captured,
        "generator and bridge": terminals,
        "converter": there * found.bus,
    }
    watts, volts = 1e3 * rated_kw * terminals, found.voltage
    working = there > _IDLE
    troubles = {"cannot reach the source's voltage": working & (found.out_of_reach > 0.5)}
    for name, values, limit in (
        ("power", watts, converter.rated_power),
        ("voltage", volts * working, converter.max_input_voltage),
        ("current", watts / np.maximum(volts, 1e-9), converter.max_input_current),
    ):
        if limit:
            troubles[f"is over its rated {name}"] = values > limit
    return Yield(stages, terminals, troubles=troubles)


@functools.lru_cache(maxsize=16)
def _peak_powers(array: PvArray, irradiances: bytes, temperatures: bytes) -> Floats:
    """kW. The arrays come as bytes, so that a sweep over other keys finds them here again."""
    shading = value_at(array.shading, 0.0)
    hours = zip(np.frombuffer(irradiances), np.frombuffer(temperatures), strict=True)
    watts = [array.maximum_power_point(*hour, shading).power if hour[0] else 0.0 for hour in hours]
    return np.array(watts) / 1e3


def hub_wind(height: float | None, shear: float, site: Site) -> Floats:
    """m/s."""
    return site.wind_scale * _wind_at(height, shear, site)


def _wind_at(height: float | None, shear: float, site: Site) -> Floats:
    weather = site.year()
    if weather.wind_speed is None:
        raise InputError(f"the weather of {weather.name} has no wind speed.")
    measured = weather.wind_height
    return np.asarray(sheared(weather.wind_speed, measured, height or measured, shear))


def wind_yield(wind: Wind, system: System) -> Yield:
    site = system.site
    if wind.series:
        output, notes = _per_kw(wind.series, site)
        return Yield({"wind": output}, output, notes=notes)
    speeds = hub_wind(wind.hub_height, wind.shear, site)
    if wind.rotor and not wind.power_curve:
        limits = wind.rotor.rated_wind, wind.rotor.cut_out
        output = np.array([available_power(1.0, *limits, speed) for speed in speeds.tolist()])
    else:
        curve = wind.power_curve or PowerCurve()
        output = curve.power(speeds) / curve.rating
    if not wind.converter:
        return Yield({"wind": output}, output)
    unit = wind.model_copy(update={"kw": None, "turbines": None})
    found = wind_operation(unit, bus_voltage(system), speeds)
    return _converted({"wind": output}, found, wind.converter, wind.rated_kw)


def hydro_yield(hydro: Hydro, site: Site) -> Yield:
    notes: tuple[str, ...] = ()
    if hydro.flow_series:
        column = hydro.flow_series
        series = read_series(column.file, column.column, "m³/s", zone_of(site))
        flow, notes = np.maximum(series.values, 0.0), series.notes
    else:
        flow = each_month(hydro.flow or ())
    river = hydro.efficiency * hydraulic_power(flow, hydro.head) / 1e3
    return Yield({"river": np.ones(HOURS)}, np.ones(HOURS), river, notes)


def zone_of(site: Site) -> float | None:
    """Hours ahead of UTC, if known."""
    return site.year().utc_offset if site.has_weather else site.utc_offset


def _per_kw(column: Column, site: Site) -> tuple[Floats, tuple[str, ...]]:
    series = read_series(column.file, column.column, "", zone_of(site))
    if (peak := series.values.max()) > _MOST_PER_KW:
        raise InputError(
            f"{column.file} reaches {peak:g}, but must hold kW for each kW of rating. "
            "Divide it by the rating, or by 1000 if it is in W for each kW."
        )
    return np.maximum(series.values, 0.0), series.notes
