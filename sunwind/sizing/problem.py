"""A system as the annual model sees it: parts to be sized, and a year for them to meet."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from sunwind.base.errors import InputError
from sunwind.base.notes import Note, Topic
from sunwind.components.protocol.annual import Part, Role, YearBuilder
from sunwind.components.shared.hourly import Floats
from sunwind.sizing.dispatch import BACKED, BARE, FULL, HOUR, LOSSY, TOTALS, UNLIMITED, Rules, Year
from sunwind.system.bus import bus_voltage
from sunwind.system.system import System
from sunwind.tables.year import HOURS

# What the tables of results use as the stems of columns, and as rows.
_COLUMNS = (
    *TOTALS,
    *("pv", "pv_dc", "wind", "hydro", "battery", "diesel", "cost_per", "fixed costs"),
)

# A size for each of many designs, by the part's key.
Sizes = Mapping[str, Floats]


@dataclass(frozen=True, eq=False)
class Problem:
    """`roles` is what the components declared. `year` and `rules` are that, for the dispatch."""

    system: System
    roles: YearBuilder
    year: Year
    rules: Rules
    notes: tuple[Note, ...]

    @property
    def parts(self) -> list[Part]:
        return self.roles.parts

    @property
    def sources(self) -> list[Part]:
        return [part for part in self.parts if part.role == "source"]

    @property
    def has_loads(self) -> bool:
        return bool(self.roles.loads or self.roles.water)

    def total(self, sizes: Mapping[str, Any], role: Role, default: float = 0.0) -> Any:
        """The size of all the parts in a role, in their unit."""
        found = [sizes[part.key] * part.scale for part in self.parts if part.role == role]
        return sum(found) if found else default


def problem_of(system: System) -> Problem:
    """Ask each component for its part in the year. It reads the weather and any other files."""
    years = system.economics.years
    roles = YearBuilder(system.site, years, lambda: bus_voltage(system), system.key_of)
    for name, component in system.components():
        try:
            component.build_year(roles, name)
        except InputError as error:
            raise _blamed(system.key_of(name), error) from None
        roles.notes += component.assumptions(name)
    if not (roles.grid or roles.loads or roles.water):
        raise InputError("There is nothing to serve. Add a [load], or a [grid] to sell to.")
    if not (roles.grid or roles.backup or roles.part("source")):
        raise InputError("The system has no source. Add a [pv], [wind], [hydro] or [diesel] table.")
    if not roles.water and (system.search.min_daily_m3 or system.search.minimize == "cost_per_m3"):
        raise InputError(
            'search: it speaks of water, but no load is a "pump" or "reverse-osmosis".'
        )
    _check_names(roles.parts)
    yields = [part.hourly for part in roles.parts if part.hourly]
    year = Year(
        _hours(roles),
        np.array([each.output for each in yields]).reshape(-1, HOURS).T.copy(),
        np.array([each.max_kw for each in yields]).reshape(-1, HOURS).T.copy(),
    )
    weather = system.site.year().notes if system.site.has_weather else ()
    notes = [
        *(note for note in weather if roles.uses_wind or note.topic != Topic.WIND_DATA),
        *roles.notes,
        *(note for each in yields for note in each.notes),
    ]
    return Problem(system, roles, year, _rules(roles), tuple(dict.fromkeys(notes)))


def _check_names(parts: list[Part]) -> None:
    """A part's name heads columns, so it must not be one that the tables use for something else."""
    for part in parts:
        others = [other for other in parts if other is not part]
        taken = {*_COLUMNS, *(other.name for other in others), *(other.kind for other in others)}
        own = {part.kind} - (set(TOTALS) if part.role == "source" else set())
        if part.name in taken - own or any(other.kind == part.name for other in others):
            table = part.key.rsplit(".", 1)[0]
            raise InputError(f"{table}.name: '{part.name}' means something else here. Rename it.")


def _blamed(key: str, error: InputError) -> InputError:
    """The error with the component's key before it, unless it opens with a place already."""
    table = key.split(".")[0]
    placed = str(error).startswith((f"{table}.", f"{table}:", f"[{table}]", "site"))
    return error if placed else InputError(f"{key}: {error}")


def _hours(roles: YearBuilder) -> Any:
    hours = np.zeros(HOURS, HOUR)
    for load in roles.loads.values():
        hours["whole" if load.all_or_nothing else "ordinary"] += load.kw
    if roles.water and roles.water.demand is not None:
        hours["water"] = roles.water.demand
    if roles.grid:
        hours["buy"], hours["sell"] = roles.grid.buy_price, roles.grid.sell_price
    return hours


def _rules(roles: YearBuilder) -> Rules:
    storage, backup, grid, water = roles.storage, roles.backup, roles.grid, roles.water
    rules = Rules(LOSSY if roles.inverter or (storage and storage.ohmic_loss) else BARE)
    if backup:
        rules = Rules(BACKED)
    if grid or water or any(load.all_or_nothing for load in roles.loads.values()):
        rules = Rules(FULL)
    if storage:
        rules = rules._replace(
            retention=float(storage.hourly_retention),
            charge_efficiency=float(storage.charge_efficiency),
            discharge_efficiency=float(storage.discharge_efficiency),
        )
    if roles.inverter:
        rules = rules._replace(inverter_efficiency=roles.inverter.efficiency)
    if grid:
        rules = rules._replace(
            max_import=UNLIMITED if grid.max_import is None else grid.max_import,
            max_export=UNLIMITED if grid.max_export is None else grid.max_export,
        )
    if backup:
        charge_to = -1.0 if backup.charge_to is None else backup.charge_to
        rules = rules._replace(diesel_min_load=backup.min_load, charge_to=charge_to)
    if water:
        rules = rules._replace(
            water_min_load=water.min_load,
            kwh_per_m3=water.kwh_per_m3,
            takes_all_water=water.demand is None,
        )
    return rules
