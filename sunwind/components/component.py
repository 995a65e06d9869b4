"""What the tables of a system file share."""

from dataclasses import dataclass, field
from typing import Annotated, ClassVar

from pydantic import Field

from sunwind.base.parameters import Parameters
from sunwind.base.signal import Signal, as_signal
from sunwind.base.sizes import middle_of
from sunwind.blocks.diagram import Instance, Sum
from sunwind.circuit.builder import Link, ModelBuilder
from sunwind.circuit.criteria import Limit
from sunwind.circuit.expression import Expression, parse
from sunwind.circuit.shunts import chopper
from sunwind.controllers.control import CurtailmentLimit
from sunwind.models.grid import Grid

_BURNING = 0.005  # of a chopper's full power


def formula(text: str, **names: str) -> Expression:
    """An expression whose placeholders stand for these names, whatever characters they hold."""
    return parse(text).substitute(lambda placeholder: names[str(placeholder)])


class Component(Parameters):
    size_keys: ClassVar[tuple[str, ...]] = ()

    name: Annotated[str, Field(min_length=1, max_length=60)] | None = None
    """Tells it from others of its kind, in signals' names and in dotted keys."""

    @property
    def installed(self) -> bool:
        """Whether its size in the time domain is above zero."""
        sizes = (getattr(self, key, None) for key in self.size_keys)
        return all(size is None or middle_of(size) > 0 for size in sizes)


@dataclass
class Assembly:
    """A system under construction: what each component needs to know of the rest."""

    builder: ModelBuilder
    bus: Link
    bus_voltage: float  # V, at the operating point
    demand: float  # W, that the loads draw at the operating point
    grid: Grid
    # What each source gives the bus at the operating point, in W.
    supplies: list[float] = field(default_factory=list)
    # With one converter its signals are plainly `duty` and so on; with more, each bears a name.
    lone_converter: bool = False
    needed: float = 0.0  # W, the least of `demand` with which the loads run
    rated_supply: float = 0.0  # W, of the sources together
    bus_powers: list[Signal] = field(default_factory=list)  # what each source gives the bus
    dumped: list[Signal] = field(default_factory=list)  # W, in each chopper or dump load
    supervised: bool = False  # by a battery, which may shed the loads
    regulated: bool = True  # False where the bus follows a battery's own voltage
    flexible: bool = False  # whether a load follows what there is to spare
    ceiling: CurtailmentLimit | None = None
    settled_trackers: bool = False

    def shared(self, name: str) -> Signal:
        """A signal that components add to with `wire`, in whatever order they are built.

        They are "ceiling" (V) and "share" from the supervisor; "spare", the W that battery or grid
        is taking; and the loads' "needed" and "drawn" (W).
        """
        return self._sum(name)["value"]

    def wire(self, name: str, signal: Signal | float) -> None:
        self._sum(name).set(value=as_signal(signal))

    def _sum(self, name: str) -> Instance:
        diagram, name = self.builder.diagram, f"bus.{name}"
        return diagram.blocks.get(name) or diagram.add(name, Sum, self.builder.period)

    @property
    def load_share(self) -> Signal | float:
        return self.shared("share") if self.supervised else 1.0

    def show(self, name: str, signal: Signal | float, unit: str, featured: bool = False) -> None:
        """Make a signal a column of the waveforms."""
        held = f"{name}.shown"
        if not isinstance(signal, Signal):
            signal = Signal.of(self.builder.held(held, signal))
        self.builder.model.name_signal(name, self.builder.recordable(held, signal), unit)
        if featured:
            self.builder.model.featured.append(name)

    def show_power(self, name: str, sampled: Signal, instantaneous: Signal) -> None:
        """Plot a power from its `sampled` copy, and take its means from the product v·i itself."""
        self.show(name, sampled, "W", featured=True)
        self.builder.model.instantaneous[name] = instantaneous

    def name_bus_power(self, name: str, power: Signal) -> None:
        """Make what a part gives the bus measurable, as `p_NAME_bus`."""
        self.builder.model.bus_powers[name] = power
        self.builder.model.name_signal(f"p_{name}_bus", power, "W", recorded=False)

    def add_chopper(self, name: str, threshold: Signal | float, power: float) -> None:
        """A resistor that burns up to `power` (W) while the bus is above `threshold` (V)."""
        current = chopper(self.builder, self.bus, name, threshold, power)
        burnt = self.bus.voltage * current
        self.builder.model.bus_powers[name] = -burnt
        self.dumped.append(burnt)
        self.builder.check(
            Limit(
                f"Power is burnt in the {name}",
                "it",
                current,
                "above",
                _BURNING * power,
                "W",
                "The bus is given more than it can pass on or store. Reduce the supply, or raise "
                "the rating of what holds the bus.",
                factor=self.bus.voltage,
                judged="mean",
                shows_bound=False,
            )
        )
