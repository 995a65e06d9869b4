"""What the tables of a system file share."""

from dataclasses import dataclass, field
from typing import Annotated

from pydantic import Field

from sunwind.base.parameters import Parameters
from sunwind.base.signal import Signal
from sunwind.circuit.expression import Expression, parse
from sunwind.circuit.plant import Link, Plant
from sunwind.models.grid import Grid


def formula(text: str, **names: str) -> Expression:
    """An expression whose placeholders stand for these names, whatever characters they hold."""
    return parse(text).substitute(lambda placeholder: names[str(placeholder)])


class Component(Parameters):
    name: Annotated[str, Field(min_length=1, max_length=60)] | None = None
    """Tells it from others of its kind, in signals' names and in dotted keys."""


@dataclass
class Assembly:
    """A system under construction: what each component needs to know of the rest."""

    plant: Plant
    bus: Link
    bus_voltage: float  # V, at the operating point
    demand: float  # W, that the loads draw at the operating point
    grid: Grid
    # What each source gives the bus at the operating point, in W.
    supplies: list[float] = field(default_factory=list)
    # With one converter its signals are plainly `duty` and so on; with more, each bears a name.
    lone_converter: bool = False

    def show(self, name: str, signal: Signal | float, unit: str, featured: bool = False) -> None:
        """Make a signal a column of the waveforms."""
        if not isinstance(signal, Signal) or signal.degree != 1 or self._mixes_blocks(signal):
            signal = Signal.of(self.plant.held(f"{name}.shown", signal))
        self.plant.model.name_signal(name, signal, unit)
        if featured:
            self.plant.model.featured.append(name)

    def _mixes_blocks(self, signal: Signal) -> bool:
        return self.plant.switched and any(isinstance(each, str) for each in signal.quantities)
