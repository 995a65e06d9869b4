"""`Assembly`: a system under construction for a run in time."""

from dataclasses import dataclass, field

from sunwind.base.signal import Signal, as_signal
from sunwind.blocks.diagram import Instance, Sum
from sunwind.circuit.builder import Link, ModelBuilder
from sunwind.circuit.criteria import Limit
from sunwind.circuit.shunts import chopper
from sunwind.controllers.control import CurtailmentLimit
from sunwind.models.grid import Grid

_BURNING = 0.005  # of a chopper's full power


@dataclass
class Assembly:
    """The `builder` of the model, the `bus`, and what each component needs to know of the rest.

    Components are built in the order of their `direction`: sources, loads, then stores.
    """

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
    generation: dict[str, Signal] = field(default_factory=dict)  # W into the bus, by source
    key_powers: list[str] = field(default_factory=list)  # see `add_key_power`
    dumped: list[Signal] = field(default_factory=list)  # W, in each chopper or dump load
    supervised: bool = False  # by a store, which may shed the loads
    regulated: bool = True  # False where the bus follows a battery's own voltage
    flexible: bool = False  # whether a load follows the power to spare
    curtailment: CurtailmentLimit | None = None
    settled_trackers: bool = False

    def shared(self, name: str) -> Signal:
        """A signal that components add to with `wire`, in whatever order they are built.

        They are "curtailment_limit" (V) and "share" from the supervisor; "spare", the W that
        battery or grid is taking; and the loads' "needed" and "drawn" (W).
        """
        return self._sum(name)["value"]

    def wire(self, name: str, signal: Signal | float) -> None:
        self._sum(name).set(value=as_signal(signal))

    def _sum(self, name: str) -> Instance:
        diagram, name = self.builder.diagram, f"bus.{name}"
        return diagram.blocks.get(name) or diagram.add(name, Sum, self.builder.period)

    @property
    def load_share(self) -> Signal | float:
        """The share of their power that the supervisor lets the loads take."""
        return self.shared("share") if self.supervised else 1.0

    def add_bus_power(self, name: str, power: Signal) -> None:
        """Enter the power (W) that a part gives the bus, and name it `p_NAME_bus`."""
        self.builder.model.bus_powers[name] = power
        self.builder.model.name_signal(f"p_{name}_bus", power, "W", recorded=False)

    def add_generation(self, name: str, power: Signal) -> None:
        """As `add_bus_power`, for a source. These powers add up to `p_bus`."""
        self.generation[name] = power
        self.add_bus_power(name, power)

    def add_key_power(self, signal: str) -> None:
        """Make a power's mean a key figure. That of a component's `p_NAME` is one already."""
        self.key_powers.append(signal)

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
