"""The [load] table: what every kind of load shares, and the electrical kinds."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from sunwind.base.errors import InputError
from sunwind.base.parameters import BadKey, FilePath, Number, Variant
from sunwind.base.signal import Signal
from sunwind.circuit.shunts import OhmsLaw, resistor, set_power
from sunwind.components.component import Assembly, Component
from sunwind.components.hourly import Seasons
from sunwind.tables.profile import Profile, VaryingNumber, VaryingOhms, bounded, value_at

_FORMS = ("resistance", "kw", "file", "daily")


class Load(Variant, Component):
    """Whatever takes power from the bus. Its `type` is by default "ordinary"."""

    default_type = "ordinary"

    @property
    def is_resistor(self) -> bool:
        return getattr(self, "resistance", None) is not None

    def power_at(self, voltage: float) -> float:
        """W, at the start of a run in time."""
        raise NotImplementedError

    def draw(self, assembly: Assembly, name: str) -> Signal:
        """Put it on the bus, and give its current."""
        raise NotImplementedError

    def build(self, assembly: Assembly, name: str) -> None:
        current, suffix = self.draw(assembly, name), "out" if name == "load" else f"_{name}"
        assembly.show(f"i{suffix}", current, "A")
        power = assembly.bus.voltage * current
        assembly.builder.model.name_signal(f"p{suffix}", power, "W", recorded=False)
        assembly.builder.model.bus_powers[name] = -power
        if assembly.supervised:
            builder = assembly.builder
            assembly.wire("drawn", builder.mean_voltage(assembly.bus, builder.period) * current)


class Ordinary(Load):
    """Takes what it is given, so that a part of it may be served."""

    type: Literal["ordinary"] = "ordinary"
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
        builder, bus = assembly.builder, assembly.bus
        share = assembly.load_share
        if self.resistance is not None:
            current = resistor(builder, bus, name, self.resistance, share)
            needed: Signal | float = self.power_at(assembly.bus_voltage)
        else:
            needed = 1e3 * builder.varying(f"{name}.kw", self.kw or 0.0, assembly.demand / 1e3)
            current = set_power(builder, bus, name, share * needed, assembly.bus_voltage / 2, False)
        if assembly.supervised:
            if isinstance(self.resistance, Profile):
                law = builder.diagram.blocks[name]
                full = builder.diagram.add(f"{name}.unshed", OhmsLaw, builder.period, share=1.0)
                full.set(voltage=assembly.bus_voltage, resistance=law["resistance"])
                needed = assembly.bus_voltage * full["current"]
            assembly.wire("needed", needed)
        return current


class AllOrNothing(Ordinary):
    """Runs for the whole of an hour, or not at all."""

    type: Literal["all-or-nothing"] = "all-or-nothing"  # type: ignore[assignment]
