"""`Component`: all that the rest of the package may ask of a source, store or load."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal, get_args

from pydantic import Field

from sunwind.base.cache import in_package
from sunwind.base.errors import InputError
from sunwind.base.notes import Note
from sunwind.base.parameters import Parameters
from sunwind.base.sizes import middle_of
from sunwind.base.subclasses import is_superseded, keep
from sunwind.components.protocol.annual import YearBuilder
from sunwind.components.protocol.assembly import Assembly
from sunwind.components.protocol.loops import Linearisation, LoopModel
from sunwind.components.protocol.moment import Moment, StandIn
from sunwind.models.grid import Grid
from sunwind.tables.profile import Profile

Direction = Literal["gives", "takes", "both"]
# The keys of a system that hold no component.
OTHER_TABLES = (
    *("name", "description", "site", "simulation", "bus"),
    *("event", "measure", "tune", "economics", "search"),
)


@dataclass(frozen=True)
class BusRole:
    """What a component does on the DC bus, as the system needs to know before building it."""

    supplies: bool = False  # It can power the bus in a run in time.
    capacitance: float = 0.0  # F, that it puts across the bus
    switching_period: float | None = None  # s, of its DC-DC converter
    sample_period: float | None = None  # s, of any other modulator
    voltage: float | None = None  # V, at which it holds the bus by a setting of its own
    ideal_voltage: float | Profile | None = None  # V, if it is an ideal source across the bus
    holds_nominal: bool = False  # It holds `bus.voltage` by passing the surplus to the grid.
    supervises: bool = False  # It holds the bus, and curtails sources and sheds loads to do so.
    tracks: bool = False  # It is under MPPT, and so can be curtailed.
    nonlinear: bool = False  # It has an I-V curve, as an array or a turbine has.
    flexible: bool = False  # It is a load that follows the power to spare.
    resistive: bool = False  # It is a load whose model does not depend on the bus's voltage.
    is_open_loop: bool = False  # Its circuit has no feedback, and can be exported as it is.
    grid: Grid | None = None  # The AC grid that it is.
    needs_grid: bool = False


class Component(Parameters):
    """A source, store or load on the DC bus. Its fields are the keys of its table.

    A subclass sets `table` and `direction`, and writes `build` for runs in time and `build_year`
    for sizing. It is refused, by name, wherever a method that it lacks is needed. The other
    methods have defaults. `name` is always the component's name in the system.
    """

    table: ClassVar[str] = ""  # in the system file
    direction: ClassVar[Direction] = "gives"  # of power: to the bus, from it, or either way
    size_keys: ClassVar[tuple[str, ...]] = ()  # those with which a size of zero removes it

    name: Annotated[str, Field(min_length=1, max_length=60)] | None = None
    """Tells it from others of its kind, in signals' names and in dotted keys."""

    def __init_subclass__(cls, **options: Any) -> None:
        """Refuse a program's class that would be ignored, or would fail far from its mistake."""
        super().__init_subclass__(**options)
        if in_package(cls):
            return
        table, cause = vars(cls).get("table"), None
        members = {name for parent in cls.__bases__ for name in dir(parent)}
        members -= {
            name for parent in cls.__bases__ for name in getattr(parent, "model_fields", ())
        }
        keys = [
            k for k, kind in inspect.get_annotations(cls).items() if "ClassVar" not in str(kind)
        ]
        if table in OTHER_TABLES or table in _built_in_tables(Component):
            cause = f"the table '{table}' is built in. Choose another name."
        elif clash := next((key for key in keys if key in members), None):
            cause = f"`{clash}` cannot be a key, as a component has a member of that name."
        elif cls.direction not in get_args(Direction):
            cause = f'`direction` must be "gives", "takes" or "both", not {cls.direction!r}.'
        if cause:
            cls.table = ""  # Python lists it among the subclasses until it is collected.
            raise InputError(f"{cls.__name__}: {cause}")
        keep(cls, cls.table)

    @classmethod
    def tables(cls) -> dict[str, type["Component"]]:
        """The class of each table, among all that have been imported."""
        named = vars(cls).get("table") and not is_superseded(cls, cls.table)
        found = {cls.table: cls} if named else {}
        for subclass in cls.__subclasses__():
            found |= subclass.tables()
        return found

    @property
    def installed(self) -> bool:
        """Whether its size in the time domain is above zero."""
        sizes = (getattr(self, key, None) for key in self.size_keys)
        return all(size is None or middle_of(size) > 0 for size in sizes)

    # Runs in time.

    def bus_role(self) -> BusRole:
        """What it does on the bus."""
        return BusRole(supplies=self.direction != "takes")

    def power_at(self, voltage: float) -> float:
        """The power (W) that it asks of a bus at this voltage (V), at the start of a run."""
        return 0.0

    def check_in_time(self, name: str) -> None:
        """Raise InputError if it lacks a key that only a run in time needs."""

    def prepare(self, assembly: Assembly) -> None:
        """Set what other components must find in the assembly. It runs before any `build`."""

    def build(self, assembly: Assembly, name: str) -> None:
        """Add its circuit or averaged equations, signals, energy accounts and limits."""
        raise self.lacks(name, "model in time", "build")

    def open_loop(self, name: str, bus_voltage: float, demand: float) -> list[StandIn]:
        """Its linear equivalent at a bus voltage (V) and load (W), for steady state and tuning."""
        raise self.lacks(name, "open-loop equivalent", "open_loop")

    def assumptions(self, name: str) -> list[Note]:
        """What the user should know of its steady state, as `open_loop` and `build_year` take it."""
        return []

    def open_loop_bus_voltage(self, demand: Callable[[float], float], exact: bool) -> float | None:
        """Where it takes a bus that nothing regulates (V), if it can say.

        `demand` gives the loads' W at a voltage. Unless `exact`, any rough value will do.
        """
        return None

    # Tuning.

    def loop_names(self, name: str) -> Mapping[str, tuple[str, ...]]:
        """Its loops that can be tuned, each with the other tables whose corners affect it."""
        return {}

    def loop_model(self, name: str, loop: str, point: Linearisation) -> LoopModel:
        """One of those loops at an operating point."""
        raise self.lacks(name, f"model of the loop '{loop}'", "loop_model")

    def corner_values(self, duration: float) -> Mapping[str, Sequence[Any]]:
        """By key, values that span its range in a run of this duration (s)."""
        return {}

    # The year.

    def build_year(self, year: YearBuilder, name: str) -> None:
        """Add its sizes, its costs, and what it gives, takes or stores in each hour."""
        raise self.lacks(name, "model for a year", "build_year")

    def at_moment(self, moment: Moment, name: str) -> list[StandIn]:
        """What it is in a run that starts at a moment of the year.

        By default, a source or a load becomes a set power that follows its hourly power.
        """
        if (found := moment.as_set_power(name)) is None:
            raise self.lacks(name, "state at a moment of the year", "at_moment")
        return found

    def lacks(self, name: str, what: str, method: str) -> InputError:
        """The error for a method that a subclass has not written."""
        return InputError(f"'{name}' has no {what}: {type(self).__name__} must define `{method}`.")


def _built_in_tables(kind: type[Component]) -> set[str]:
    subclasses = filter(in_package, kind.__subclasses__())
    return {kind.table}.union(*map(_built_in_tables, subclasses)) - {""}
