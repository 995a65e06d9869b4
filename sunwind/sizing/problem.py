"""A system as the annual model sees it: parts to be sized, and a year for them to meet."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from sunwind.base.errors import InputError
from sunwind.base.sizes import Choice
from sunwind.components.hourly import Floats, each_day, each_month, each_season
from sunwind.components.hydro import Hydro
from sunwind.components.load import AllOrNothing, Ordinary
from sunwind.components.pv import Pv
from sunwind.components.water import WaterLoad
from sunwind.components.wind import Wind
from sunwind.models.cost import Cost
from sunwind.sizing.dispatch import BARE, FULL, HOUR, LOSSY, TOTALS, UNLIMITED, Rules, Year
from sunwind.sizing.yields import Yield, hydro_yield, pv_yield, wind_yield, zone_of
from sunwind.system.bus import bus_voltage
from sunwind.system.system import System
from sunwind.tables.profile import Profile
from sunwind.tables.series import read_series
from sunwind.tables.year import HOURS

_COLUMNS = (
    *TOTALS,
    *("pv", "pv_dc", "wind", "hydro", "battery", "diesel", "cost_per", "fixed costs"),
)

# A size for each of many designs, by the part's key.
Sizes = Mapping[str, Floats]


@dataclass(frozen=True, eq=False)
class Part:
    """Something that is bought in a size."""

    name: str
    kind: str  # pv, wind, hydro, battery, diesel, inverter, plant or tank
    key: str  # the dotted key of its size
    size: Choice
    cost: Cost
    unit: str = "kW"
    scale: float = 1.0  # `unit` for each step of its size: a turbine's rating
    priced_units: float = 1.0  # for each `unit`
    harvest: Yield | None = None

    @property
    def column(self) -> str:
        """In the table of designs."""
        return f"{self.name}_{self.unit.lower().replace('³', '3')}"


@dataclass(frozen=True, eq=False)
class Problem:
    system: System
    parts: tuple[Part, ...]
    year: Year
    rules: Rules
    water: WaterLoad | None
    notes: tuple[str, ...]

    @property
    def sources(self) -> list[Part]:
        return [part for part in self.parts if part.harvest]

    def total(self, sizes: Sizes, kind: str, default: float = 0.0) -> Any:
        """Of all the parts of a kind, in their unit."""
        found = [sizes[part.key] * part.scale for part in self.parts if part.kind == kind]
        return sum(found) if found else default


def problem_of(system: System) -> Problem:
    if system.source:
        raise InputError("[source] is a supply for the time domain. A year needs [pv] or [wind].")
    if not (system.load or system.grid):
        raise InputError("There is nothing to serve. Add a [load], or a [grid] to sell to.")
    if not (system.pv or system.wind or system.hydro or system.diesel or system.grid):
        raise InputError("The system has no source. Add a [pv], [wind], [hydro] or [diesel] table.")
    plants = [load for load in system.load if isinstance(load, WaterLoad)]
    if len(plants) > 1:
        raise InputError("load: a year takes one pump or one desalination plant, not several.")
    water = plants[0] if plants else None
    if not water and (system.search.min_daily_m3 or system.search.minimize == "cost_per_m3"):
        raise InputError(
            'search: it speaks of water, but no load is a "pump" or "reverse-osmosis".'
        )
    notes: list[str] = []
    parts = []
    for name, component in system.components():
        with _blaming(system.key_of(name)):
            parts += _parts(system, name, component)
    _check_names(parts)
    harvests = [part.harvest for part in parts if part.harvest]
    year = Year(
        _hours(system, water, notes),
        np.array([each.output for each in harvests]).reshape(-1, HOURS).T.copy(),
        np.array([each.ceiling for each in harvests]).reshape(-1, HOURS).T.copy(),
    )
    notes += [note for each in harvests for note in each.notes]
    if system.site.has_weather:
        said = system.site.year().notes
        notes = [*(each for each in said if system.wind or not each.startswith("The wind")), *notes]
    rules = _rules(system, water)
    return Problem(system, tuple(parts), year, rules, water, tuple(dict.fromkeys(notes)))


def _check_names(parts: list[Part]) -> None:
    """A part's name heads columns, so it must not be one that the tables use for something else."""
    for part in parts:
        others = [other for other in parts if other is not part]
        taken = {*_COLUMNS, *(other.name for other in others), *(other.kind for other in others)}
        if part.name in taken - {part.kind} or any(other.kind == part.name for other in others):
            table = part.key.rsplit(".", 1)[0]
            raise InputError(f"{table}.name: '{part.name}' means something else here. Rename it.")


@contextmanager
def _blaming(key: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        named = str(error).startswith((key.split(".")[0] + ".", "site"))
        raise InputError(str(error) if named else f"{key}: {error}") from None


def _parts(system: System, name: str, component: Any) -> list[Part]:
    key = system.key_of(name)
    kind = key.split(".")[0]
    if isinstance(component, Pv | Wind | Hydro):
        return [_source(system, name, component)]
    if isinstance(component, WaterLoad):
        units = component.priced_units_per_kw
        label = "plant" if name == "load" else name
        return [
            Part(label, "plant", f"{key}.kw", component.kw, component.cost, priced_units=units),
            Part("tank", "tank", f"{key}.tank_m3", component.tank, component.tank_cost, "m³"),
        ][: 2 if component.daily_m3 else 1]
    if kind == "battery":
        return [Part(name, kind, "battery.kwh", component.kwh, component.cost, "kWh")]
    if kind == "load":
        return []
    if component.kw is None and component.cost != Cost():
        raise InputError("its cost is per kW, so `kw` is needed.")
    return (
        []
        if component.kw is None
        else [Part(name, kind, f"{key}.kw", component.kw, component.cost)]
    )


def _source(system: System, name: str, source: Pv | Wind | Hydro) -> Part:
    key, size, scale = f"{system.key_of(name)}.kw", source.kw, 1.0
    if isinstance(source, Pv):
        if size is None and not source.module:
            raise InputError("give its `kw`, or else its `module`.")
        size = source.rated_kw if size is None else size
        harvest = pv_yield(source, system)
    elif isinstance(source, Wind):
        if size is None:
            key, scale = f"{system.key_of(name)}.turbines", source.rated_kw
            size = 1.0 if source.turbines is None else source.turbines
        harvest = wind_yield(source, system)
    else:
        harvest = hydro_yield(source, system.site)
        size = float(harvest.ceiling.max()) if size is None else size
    return Part(name, key.split(".")[0], key, size, source.cost, scale=scale, harvest=harvest)


def hourly_load(system: System, load: Ordinary) -> tuple[Floats, tuple[str, ...]]:
    """kW, and any notes on its file."""
    notes: tuple[str, ...] = ()
    if load.file:
        series = read_series(load.file, load.column, "kW", zone_of(system.site))
        kw, notes = series.values, series.notes
        if kw.min() < 0:
            raise InputError(
                f"{load.file} falls to {kw.min():g} kW, but a load cannot be negative."
            )
    elif load.daily:
        kw = each_season(load.daily)
    elif isinstance(load.kw, Profile) or isinstance(load.resistance, Profile):
        raise InputError("a profile in seconds has no place in a year. Give `file` or `daily`.")
    else:
        kw = np.full(
            HOURS, load.kw if load.kw is not None else load.power_at(bus_voltage(system)) / 1e3
        )
    if load.daily_kwh is not None and kw.any():
        kw = kw * (load.daily_kwh / 24 / kw.mean())
    return kw, notes


def _hours(system: System, water: WaterLoad | None, notes: list[str]) -> Any:
    hours = np.zeros(HOURS, HOUR)
    for name, load in system.components():
        if isinstance(load, Ordinary):
            with _blaming(system.key_of(name)):
                kw, said = hourly_load(system, load)
            hours["whole" if isinstance(load, AllOrNothing) else "ordinary"] += kw
            notes += said
    if water and water.daily_m3:
        hours["water"] = each_month(water.daily_m3) / 24
    if system.grid:
        hours["buy"], hours["sell"] = map(each_day, (system.grid.buy_price, system.grid.sell_price))
    return hours


def _rules(system: System, water: WaterLoad | None) -> Rules:
    battery, diesel, grid = system.battery, system.diesel, system.grid
    rules = Rules(LOSSY if system.inverter or (battery and battery.voltage) else BARE)
    if diesel or grid or any(type(load) is not Ordinary for load in system.load):
        rules = Rules(FULL)
    if battery:
        rules = rules._replace(
            retention=battery.hourly_retention,
            charge_efficiency=battery.charge_efficiency,
            discharge_efficiency=battery.discharge_efficiency,
        )
    if system.inverter:
        rules = rules._replace(inverter_efficiency=system.inverter.efficiency)
    if grid:
        rules = rules._replace(
            max_import=UNLIMITED if grid.max_import_kw is None else grid.max_import_kw,
            max_export=UNLIMITED if grid.max_export_kw is None else grid.max_export_kw,
        )
    if diesel:
        cycling = diesel.strategy == "cycle-charging"
        rules = rules._replace(
            diesel_min_load=diesel.min_load, charge_to=diesel.charge_to if cycling else -1.0
        )
    if water:
        rules = rules._replace(
            water_min_load=water.min_load,
            kwh_per_m3=water.specific_energy,
            takes_all_water=water.daily_m3 is None,
        )
    return rules
