"""`YearBuilder`: what components give to the annual model.

The dispatch knows roles, not kinds of component: any number of sources and loads, and at most one
store, generating set, inverter, water plant and grid connection. A value that depends on a size is
a number or an array, with one value for each design of a search.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from sunwind.base.errors import InputError
from sunwind.base.notes import Note, Topic, as_notes
from sunwind.base.sizes import Choice
from sunwind.components.shared.hourly import Floats
from sunwind.models.cost import Cost
from sunwind.tables.year import HOURS
from sunwind.weather.site import Site

Role = Literal["source", "storage", "water", "tank", "generator", "inverter"]
Totals = Mapping[str, Any]  # for a year, by the names in `sizing.dispatch.TOTALS`
_LEAST = 1e-6  # kWh, m³ or hours a year


def ratio(amount: Any, over: Any, otherwise: float = math.nan) -> Any:
    """`amount` for each unit of a year's total, or `otherwise` where that total is nil."""
    return np.where(over > _LEAST, amount / np.maximum(over, _LEAST), otherwise)


@dataclass(frozen=True, eq=False)
class Yield:
    """A source's output in each hour.

    `stages` hold kW for each kW of size: first the resource, then what each named loss leaves.
    """

    stages: dict[str, Floats]
    terminals: Floats  # the stage at the source's own terminals
    max_kw: Floats = field(default_factory=lambda: np.full(HOURS, np.inf))  # kW, whatever the size
    notes: tuple[Note, ...] = ()
    violations: dict[str, Any] = field(default_factory=dict)  # hours beyond each converter limit

    @property
    def output(self) -> Floats:
        """The last stage, which reaches the bus."""
        return next(reversed(self.stages.values()))

    def at(self, kw: float, stage: Floats) -> Floats:
        """A stage in kW, for a source of this size."""
        return np.minimum(kw * stage, self.max_kw)

    def yearly(self, kw: Floats) -> Floats:
        """kWh at the terminals, for each of these sizes."""
        if np.isinf(self.max_kw).all():
            return kw * self.terminals.sum()
        sizes, places = np.unique(kw, return_inverse=True)
        return np.array([self.at(size, self.terminals).sum() for size in sizes])[places]


@dataclass(frozen=True, eq=False)
class RunningCosts:
    """What a part's use adds to its `Cost`: a shorter `life` (years), and costs for each year."""

    life: Any
    upkeep: Any = 0.0
    fuel: Any = 0.0


@dataclass(frozen=True, eq=False)
class Part:
    """Something that is bought in a size."""

    name: str
    kind: str  # as reports call it: by default, its component's table
    role: Role
    key: str  # the dotted key of its size
    size: Choice
    cost: Cost
    unit: str = "kW"
    scale: float = 1.0  # `unit` for each step of its size: a turbine's rating
    priced_units: float = 1.0  # for each `unit`
    hourly: Yield | None = None  # of a source
    energy_column: str = ""  # of a source, in the table of designs; by default KIND_kwh
    count_column: str = ""  # likewise, if its size is a number of like units
    # Both are given its size and the year's totals. Results of one name add up across parts.
    running_costs: Callable[[Any, Totals], RunningCosts] | None = None
    results: Callable[[Any, Totals], Mapping[str, Any]] | None = None

    @property
    def column(self) -> str:
        """Of its size, in the table of designs."""
        return f"{self.name}_{self.unit.lower().replace('³', '3')}"


@dataclass(frozen=True, eq=False)
class Storage:
    """A store on the bus, which takes the surplus and meets the shortfall of each hour.

    `c_rate` is its most kW for each kWh, and `hourly_retention` the share of its charge that an hour
    leaves. With no `start_soc`, a year starts with the charge that it ends with. `ohmic_loss` gives,
    for a size in kWh, the kW that are lost over the square of the kW that pass.
    """

    min_soc: float = 0.0
    start_soc: float | None = None
    c_rate: float = 1.0
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    hourly_retention: float = 1.0
    ohmic_loss: Callable[[Any], Any] | None = None

    def __post_init__(self) -> None:
        if not 0 < self.c_rate < math.inf:
            raise InputError(f"Storage.c_rate must be above 0, not {self.c_rate:g}.")
        for key in ("min_soc", "start_soc", "hourly_retention"):
            if (value := getattr(self, key)) is not None and not 0 <= value <= 1:
                raise InputError(f"Storage.{key} must be from 0 to 1, not {value:g}.")
        for key in ("charge_efficiency", "discharge_efficiency"):
            if not 0 < (value := getattr(self, key)) <= 1:
                raise InputError(f"Storage.{key} must be above 0 and at most 1, not {value:g}.")


@dataclass(frozen=True)
class Backup:
    """A generating set. In cycle charging it runs until the state of charge is `charge_to`."""

    min_load: float
    charge_to: float | None


@dataclass(frozen=True)
class Conversion:
    """The inverter between the bus and the AC side. Without a circuit, a run in time omits it."""

    efficiency: float
    has_circuit: bool


@dataclass(frozen=True, eq=False)
class WaterSupply:
    """A plant of variable power that fills a tank. With no `demand` (m³/h), all its water is used."""

    min_load: float
    kwh_per_m3: float
    demand: Floats | None
    start_m3: float | None


@dataclass(frozen=True, eq=False)
class Exchange:
    """Trade with the grid: each hour's prices for a kWh, limits in kW, and kg of CO₂ a kWh."""

    buy_price: Floats
    sell_price: Floats
    max_import: float | None
    max_export: float | None
    co2_per_kwh: float


@dataclass(frozen=True, eq=False)
class Demand:
    """A load's kW in each hour. One that is `all_or_nothing` is never served in part."""

    kw: Floats
    all_or_nothing: bool


@dataclass(eq=False)
class YearBuilder:
    """Collects a year. `site` has the weather, and `bus_voltage()` gives the bus's V."""

    site: Site
    project_years: int
    bus_voltage: Callable[[], float]
    key_of: Callable[[str], str]  # a component's dotted key, from its name
    parts: list[Part] = field(default_factory=list)
    loads: dict[str, Demand] = field(default_factory=dict)
    storage: Storage | None = None
    backup: Backup | None = None
    inverter: Conversion | None = None
    water: WaterSupply | None = None
    grid: Exchange | None = None
    uses_wind: bool = False  # whether notes on the weather's wind speeds matter
    notes: list[Note] = field(default_factory=list)

    def add_part(
        self, name: str, role: Role, size_key: str, size: Choice, cost: Cost, /, **fields: Any
    ) -> None:
        """Add what the component's key `size_key` sizes. `fields` are others of `Part`."""
        key = self.key_of(name)
        given: dict[str, Any] = {"name": name, "kind": key.split(".")[0]} | fields
        if role != "source" and (other := self.part(role)):
            what = {"storage": "store", "generator": "generating set"}.get(role, role)
            raise InputError(f"a year takes one {what} only, and has '{other.name}' already.")
        self.parts.append(Part(role=role, key=f"{key}.{size_key}", size=size, cost=cost, **given))

    def add_source(
        self, name: str, kw: Choice, cost: Cost, output: Yield | ArrayLike, **fields: Any
    ) -> None:
        """Add a source whose key `kw` is its rating. `output` is each hour's kW for each kW of it."""
        if not isinstance(output, Yield):
            values = hourly(output, "its output")
            output = Yield({"generated": values}, values)
        size_key = fields.pop("size_key", "kw")
        self.add_part(name, "source", size_key, kw, cost, hourly=output, **fields)

    def add_load(
        self, name: str, kw: ArrayLike, all_or_nothing: bool = False, notes: Iterable[str] = ()
    ) -> None:
        """Add a load, from its kW in each hour."""
        self.loads[name] = Demand(hourly(kw, "its power"), all_or_nothing)
        self.notes += as_notes(notes, Topic.DATA)

    def add_storage(
        self, name: str, kwh: Choice, cost: Cost, storage: Storage, **fields: Any
    ) -> None:
        """Add the store, whose key `kwh` is its capacity."""
        self.add_part(name, "storage", "kwh", kwh, cost, unit="kWh", **fields)
        self.storage = storage

    def part(self, role: Role) -> Part | None:
        """The first part in this role."""
        return next((part for part in self.parts if part.role == role), None)


def hourly(values: ArrayLike, what: str, least: float = 0.0) -> Floats:
    """One value, or one for each hour, as an array of the year's hours. `what` is for messages."""
    array = np.asarray(values, dtype=float)
    if array.shape not in ((), (HOURS,)):
        raise InputError(f"{what} must be one value or {HOURS:,}, one an hour; not {array.size:,}.")
    array = np.broadcast_to(array, HOURS).copy()
    if len(bad := np.flatnonzero(~np.isfinite(array) | (array < least))):
        raise InputError(f"{what} cannot be {array[bad[0]]:g}, as it is in hour {bad[0]}.")
    return array
