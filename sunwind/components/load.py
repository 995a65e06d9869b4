"""The [load] table: what every kind of load shares, and the electrical kinds."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from sunwind.base.errors import InputError
from sunwind.base.notes import Note
from sunwind.base.parameters import BadKey, FilePath, Number, Variant
from sunwind.base.signal import Signal
from sunwind.circuit.shunts import OhmsLaw, resistor, set_power
from sunwind.components.protocol.annual import (
    YearBuilder,
)
from sunwind.components.protocol.assembly import Assembly
from sunwind.components.protocol.component import BusRole, Component
from sunwind.components.protocol.moment import Moment, StandIn
from sunwind.components.shared.hourly import Seasons, each_season, read_hours
from sunwind.tables.profile import Profile, VaryingNumber, VaryingOhms, bounded, extremes, value_at

_FORMS = ("resistance", "kw", "file", "daily")


class Load(Variant, Component):
    """Whatever takes power from the bus. Its `type` is by default "ordinary"."""

    table = "load"
    direction = "takes"
    default_type = "ordinary"

    def power_at(self, voltage: float) -> float:
        raise self.lacks(self.name or self.table, "power at the start of a run", "power_at")

    def draw(self, assembly: Assembly, name: str) -> Signal:
        """Put it on the bus, and give its current (A). By default it draws `power_at`, steadily."""
        power = self.power_at(assembly.bus_voltage)
        return self.draw_power(assembly, name, power)

    def draw_power(self, assembly: Assembly, name: str, power: Signal | float) -> Signal:
        """Draw a set power (W) that the supervisor can shed, and give the current (A)."""
        taken, least = assembly.load_share * power, assembly.bus_voltage / 2
        current = set_power(assembly.builder, assembly.bus, name, taken, least, False)
        if assembly.supervised:
            assembly.wire("needed", power)
        return current

    def open_loop(self, name: str, bus_voltage: float, demand: float) -> list[StandIn]:
        return [(self.table, {"name": self.name, "kw": self.power_at(bus_voltage) / 1e3})]

    def build(self, assembly: Assembly, name: str) -> None:
        current, suffix = self.draw(assembly, name), "out" if name == "load" else f"_{name}"
        assembly.builder.show(f"i{suffix}", current, "A")
        power = assembly.bus.voltage * current
        assembly.builder.model.name_signal(f"p{suffix}", power, "W", recorded=False)
        assembly.builder.model.bus_powers[name] = -power
        if assembly.supervised:
            builder = assembly.builder
            assembly.wire("drawn", builder.mean_voltage(assembly.bus, builder.period) * current)


class Ordinary(Load):
    """Takes what it is given, so that a part of it may be served."""

    type: Literal["ordinary"] = "ordinary"
    all_or_nothing: ClassVar[bool] = False

    resistance: Annotated[VaryingOhms, bounded(gt=0)] | None = None
    """Ω."""
    kw: Annotated[VaryingNumber, bounded(ge=0, le=1e9)] | None = None
    """A set power, kW. Below half the bus's voltage it turns into a resistance."""
    file: FilePath | None = None
    """A CSV or xlsx file of its power, at any step."""
    column: str | int | None = None
    """Of that file, by name or by position from 1, where it is not obvious."""
    daily: Seasons | None = None
    """kW for each hour from midnight; or tables of `months` and `kw`, one for each season."""
    daily_kwh: Annotated[Number, Field(ge=0, le=1e12)] | None = None
    """Scales `file` or `daily` to this mean."""

    @model_validator(mode="after")
    def _check_kind(self) -> Self:
        if sum(getattr(self, form) is not None for form in _FORMS) != 1:
            raise BadKey("resistance", "give one of `resistance`, `kw`, `file` and `daily`.")
        if self.column is not None and not self.file:
            raise BadKey("column", "goes with `file`.")
        if self.daily_kwh is not None and not (self.file or self.daily):
            raise BadKey("daily_kwh", "scales `file` or `daily`. For a steady load, give `kw`.")
        return self

    def power_at(self, voltage: float) -> float:
        if self.resistance is not None:
            return voltage**2 / value_at(self.resistance, 0.0)
        if self.kw is None:
            raise InputError('The load varies over the year. Pick an hour: --at "07-15 13:00".')
        return 1e3 * value_at(self.kw, 0.0)

    def draw(self, assembly: Assembly, name: str) -> Signal:
        builder = assembly.builder
        if self.resistance is None:
            kw = builder.varying(f"{name}.kw", self.kw or 0.0, assembly.demand / 1e3)
            return self.draw_power(assembly, name, 1e3 * kw)
        current = resistor(builder, assembly.bus, name, self.resistance, assembly.load_share)
        if assembly.supervised:
            needed: Signal | float = self.power_at(assembly.bus_voltage)
            if isinstance(self.resistance, Profile):
                law = builder.diagram.blocks[name]
                full = builder.diagram.add(f"{name}.unshed", OhmsLaw, builder.period, share=1.0)
                full.set(voltage=assembly.bus_voltage, resistance=law["resistance"])
                needed = assembly.bus_voltage * full["current"]
            assembly.wire("needed", needed)
        return current

    def bus_role(self) -> BusRole:
        return BusRole(is_open_loop=True, resistive=self.resistance is not None)

    def open_loop(self, name: str, bus_voltage: float, demand: float) -> list[StandIn]:
        if self.resistance is None:
            return super().open_loop(name, bus_voltage, demand)
        return [(self.table, self)]

    def corner_values(self, duration: float) -> Mapping[str, Sequence[Any]]:
        """Down to a fifth of its greatest power."""
        if self.resistance is not None:
            low, high = extremes(self.resistance, duration)
            return {"resistance": sorted({low, 2 * low, 5 * low, high})}
        if self.kw is None:
            return {}
        high = extremes(self.kw, duration)[1]
        return {"kw": [high, high / 2, high / 5]}

    def build_year(self, year: YearBuilder, name: str) -> None:
        notes: tuple[Note, ...] = ()
        if self.file:
            series = read_hours(self.file, self.column, "kW", year.site)
            kw, notes = series.values, series.notes
            if kw.min() < 0:
                raise InputError(
                    f"{self.file} falls to {kw.min():g} kW, but a load cannot be negative."
                )
        elif self.daily:
            kw = each_season(self.daily)
        elif isinstance(self.kw, Profile) or isinstance(self.resistance, Profile):
            raise InputError("a profile in seconds has no place in a year. Give `file` or `daily`.")
        else:
            kw = np.array(self.power_at(year.bus_voltage()) / 1e3 if self.kw is None else self.kw)
        if self.daily_kwh is not None and kw.any():
            kw = kw * (self.daily_kwh / 24 / kw.mean())
        year.add_load(name, kw, self.all_or_nothing, notes)

    def at_moment(self, moment: Moment, name: str) -> list[StandIn]:
        if self.resistance is None:
            return super().at_moment(moment, name)
        return [(self.table, self.replace({"name": name}))]


class AllOrNothing(Ordinary):
    """Runs for the whole of an hour, or not at all."""

    type: Literal["all-or-nothing"] = "all-or-nothing"  # type: ignore[assignment]
    all_or_nothing = True
