"""A system: the one description from which every fidelity is built."""

import functools
import inspect
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import (
    ConfigDict,
    Field,
    TypeAdapter,
    ValidationInfo,
    field_validator,
    model_validator,
)

from sunwind.base.errors import InputError
from sunwind.base.parameters import (
    BadKey,
    Farads,
    Hertz,
    Many,
    Number,
    Parameters,
    Seconds,
    Variant,
    Volts,
    as_tuple,
)
from sunwind.circuit.circuit import Measurement, MeasurementKind
from sunwind.circuit.expression import parse
from sunwind.circuit.model import Fidelity
from sunwind.components.battery import Battery
from sunwind.components.diesel import Diesel
from sunwind.components.grid import Connection
from sunwind.components.hydro import Hydro
from sunwind.components.inverter import Inverter
from sunwind.components.load import Load
from sunwind.components.protocol.component import Component, Direction
from sunwind.components.protocol.moment import StandIn
from sunwind.components.pv import Pv
from sunwind.components.source import Source
from sunwind.components.wind import Wind
from sunwind.system.economics import Economics, SearchCriteria
from sunwind.tables.profile import Profile, value_at, with_change
from sunwind.weather.site import Site

Time = Annotated[Seconds, Field(ge=0)]
Span = Annotated[Seconds, Field(gt=0)]


class Simulation(Parameters):
    """How a run in the time domain goes."""

    duration: Span | None = None
    """s."""
    fidelity: Fidelity = "switched"
    """Unless the command says otherwise."""
    start: Literal["rest", "operating-point"] = "rest"
    """From empty capacitors and still rotors, or from the steady state of the first instant."""
    output_step: Span | None = None
    """Record evenly spaced samples, s apart, in place of the envelope and the last periods."""
    settled_trackers: bool = False
    """Put trackers that search in steps at the voltage that they would find, for runs of hours."""


class Bus(Parameters):
    """The DC bus that joins everything."""

    voltage: Annotated[Volts, Field(gt=0)] | None = None
    """Nominal, V. By default, that at which a controller holds it."""
    capacitance: Annotated[Farads, Field(ge=0)] = 0.0
    """Besides the converters' own output capacitors, F."""
    initial_voltage: Annotated[Volts, Field(ge=0)] | None = None
    """V, where it should not be what `simulation.start` implies."""


class Event(Parameters):
    """A change at a set time to any value that can vary."""

    at: Time
    """s."""
    set: str
    """The dotted key, such as "load.resistance"."""
    to: float | str
    """The new value."""
    over: Time = 0.0
    """How long the change takes, s."""


class Measure(Parameters):
    """One number to take from a run."""

    signal: str
    """A signal's name, or an expression such as "vout * iout"."""
    kind: MeasurementKind = "mean"
    """"at" reads the signal at `start`. In a "formula" the names are other measurements."""
    start: Time = 0.0
    """s."""
    stop: Time | None = None
    """s. By default, the end of the run."""
    last: Span | None = None
    """Measure over this many seconds before `stop`, in place of giving `start`."""

    fundamental: Annotated[Hertz, Field(gt=0)] | None = None
    """For "thd", Hz. By default the grid's. The window is cut to whole cycles of it."""
    max_order: Annotated[int, Field(ge=2, le=2000)] | None = None
    """For "thd", the highest harmonic counted. By default, the whole spectrum is."""

    @field_validator("signal")
    @classmethod
    def _check_expression(cls, text: str) -> str:
        parse(text)
        return text

    def measurement(self, name: str, duration: float) -> Measurement:
        start = max((self.stop or duration) - self.last, 0.0) if self.last else self.start
        return Measurement(
            name,
            self.kind,
            parse(self.signal),
            start,
            self.stop,
            f"measure.{name}",
            self.fundamental,
            self.max_order,
        )


class Tune(Parameters):
    """What `sunwind tune` is to aim for. Its options replace these."""

    loop: str | None = None
    """A source's name, or "current", "bus" or "pll" of the inverter. By default the first there is."""
    crossover: Annotated[Hertz, Field(gt=0)] | None = None
    """Hz. By default, that of the most integral gain with good margins, below any inner loop's."""
    phase_margin: Annotated[Number, Field(gt=0, lt=180)] = 60.0
    """Degrees."""
    controller: Literal["auto", "pi", "pid"] = "auto"
    """"auto" adds a derivative only where that doubles the integral gain, or meets the request."""
    corners: dict[str, Many[Any]] | None = None
    """Values to try, by dotted key in quotes. By default, the range of input and load."""
    delay: Time | None = None
    """s. By default, that of the sampling and the modulator."""
    check: bool = False
    """Keep the gains that the file has, and only report on them."""


class System(Parameters):
    """Sources, storage and loads on one DC bus. Its fields are the tables of a system file.

    It also takes the `table` of any `Component` that a program has defined.

    >>> system = System(source={"voltage": 48}, load={"resistance": "12 ohm"})
    >>> system.get("load.resistance")
    12.0
    """

    model_config = ConfigDict(extra="allow")

    name: str = "system"
    """The title of reports."""
    description: str = ""
    """A sentence or two under the title."""
    site: Site = Field(default_factory=Site)
    simulation: Simulation = Field(default_factory=Simulation)
    bus: Bus = Field(default_factory=Bus)
    source: Many[Source] = ()
    pv: Many[Pv] = ()
    wind: Many[Wind] = ()
    hydro: Many[Hydro] = ()
    diesel: Diesel | None = None
    load: Many[Load] = ()
    battery: Battery | None = None
    inverter: Inverter | None = None
    grid: Connection | None = None
    event: Many[Event] = ()
    measure: dict[str, Measure] = Field(default_factory=dict)
    tune: Tune = Field(default_factory=Tune)
    economics: Economics = Field(default_factory=Economics)
    search: SearchCriteria = Field(default_factory=SearchCriteria)

    @field_validator("battery", "diesel", "inverter", "grid", mode="before")
    @classmethod
    def _only_one(cls, value: Any) -> Any:
        if not isinstance(value, list | tuple):
            return value
        if len(value) > 1:
            raise InputError("a system has one at most. Describe them as one, of their total size.")
        return value[0] if value else None

    @model_validator(mode="wrap")
    @classmethod
    def _read_other_tables(
        cls, data: Any, handler: Callable[[Any], Self], info: ValidationInfo
    ) -> Self:
        """Those of components that are no field of this class."""
        if not isinstance(data, Mapping):
            return handler(data)
        kinds = {t: k for t, k in Component.tables().items() if t in data.keys() - cls.model_fields}
        system = handler({key: value for key, value in data.items() if key not in kinds})
        for table, kind in kinds.items():
            given = (type(member) for member in as_tuple(data[table]))
            if any(each is not kind and each.__name__ == kind.__name__ for each in given):
                raise BadKey(
                    table, f"{kind.__name__} has been defined again. Make the system anew."
                )
            members = _reader(kind).validate_python({table: data[table]}, context=info.context)
            assert system.model_extra is not None
            system.model_extra.update(members)
            system.model_fields_set.add(table)
        return system

    @model_validator(mode="after")
    def _check_whole(self) -> Self:
        for table, _, member in self._members():
            # It would turn back into its parent class whenever a key was changed.
            own = vars(type(member)).get("table") or "type" in inspect.get_annotations(type(member))
            if not own:
                what = "`type`" if isinstance(member, Variant) else "`table`"
                raise BadKey(table, f"{type(member).__name__} needs a {what} of its own.")
        counts = Counter(name for name, _ in self.components())
        if twins := [name for name, count in counts.items() if count > 1]:
            raise BadKey("name", f"two components are called '{twins[0]}'.")
        try:
            self.with_events(self.simulation.duration or 0.0)
        except InputError as error:
            raise BadKey("event", str(error)) from None
        return self

    def components(self) -> Iterator[tuple[str, Component]]:
        """Each component with its name: its own, or else that of its table, numbered if need be.

        Sources come first and stores last, since a store's first current follows from the rest.
        """
        for table, number, member in self._members():
            yield member.name or f"{table}{number or ''}", member

    def installed(self) -> dict[str, Component]:
        """The components of a run in time: those whose size is not zero."""
        return {name: component for name, component in self.components() if component.installed}

    def key_of(self, name: str) -> str:
        """The dotted key of the component with this name."""
        for (known, _), (table, number, member) in zip(
            self.components(), self._members(), strict=True
        ):
            if known == name:
                plain = member.name and re.fullmatch(r"[A-Za-z][\w-]*", member.name)
                return f"{table}.{name if plain else number}" if number else table
        raise KeyError(name)

    def with_components(
        self, components: Iterable[StandIn], changes: Mapping[str, Any] | None = None
    ) -> Self:
        """A copy with these components in place of all its own, and with other `changes`."""
        tables: dict[str, list[Any]] = {table: [] for table, _, _ in self._members()}
        for table, component in components:
            tables.setdefault(table, []).append(component)
        return self.replace({**tables, **(changes or {})})

    def _members(self) -> list[tuple[str, int, Component]]:
        """Each component with its table, and its position from 1 if the table has several."""
        found = [
            (table, number if len(as_tuple(value)) > 1 else 0, member)
            for table, value in self
            for number, member in enumerate(as_tuple(value), start=1)
            if isinstance(member, Component)
        ]
        return sorted(found, key=lambda each: get_args(Direction).index(each[2].direction))

    def with_events(self, duration: float) -> Self:
        """The same system, with its events written into the profiles of what they set."""
        system = self.model_copy(update={"event": ()})
        for event in sorted(self.event, key=lambda event: event.at):
            before = system.get(event.set)
            if not isinstance(before, float | Profile):
                raise InputError(f"'{event.set}' has no number to change. Give it a first value.")
            after = value_at(system.replace({event.set: event.to}).get(event.set), 0.0)
            changing = with_change(before, event.at, after, event.over, max(duration, event.at))
            try:
                system = system.replace({event.set: changing})
            except InputError:
                raise InputError(f"'{event.set}' cannot change during a run.") from None
        return system


@functools.cache
def _reader(kind: type[Component]) -> TypeAdapter[Any]:
    """Reads { table: one or several }, so that an error's location starts with the table."""
    return TypeAdapter(dict[str, Many[kind]])  # type: ignore[valid-type]
