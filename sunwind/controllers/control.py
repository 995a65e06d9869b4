"""What sets a converter's duty."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Literal

from sunwind.base.parameters import Variant
from sunwind.base.profile import VaryingNumber, bounded, value_at
from sunwind.base.signal import Signal
from sunwind.circuit.plant import Link, Plant


@dataclass(frozen=True)
class Stage:
    """A converter between a source and the bus, as its controller sees it."""

    plant: Plant
    name: str
    source: Link
    bus: Link
    period: float  # of switching, in s
    max_duty: float
    start_duty: float  # that of the operating point, or zero from rest
    input_range: tuple[float, float]  # the source's least and greatest voltage in the run
    # The duty that holds (input V, output V) under the load at the start of the run.
    steady_duty: Callable[[float, float], float]


class Control(Variant):
    """A converter's controller. From Python, an object with an `update` method also serves."""

    def build(self, stage: Stage) -> Signal | float:
        """Add the controller's blocks, and give the duty."""
        raise NotImplementedError

    def bus_voltage(self) -> float | None:
        """The voltage at which it holds the bus at the start, if it does."""
        return None

    def held_duty(self) -> float | None:
        """The duty at the start, if that is set by no feedback."""
        return None


class FixedDuty(Control):
    """Open loop."""

    type: Literal["fixed-duty"] = "fixed-duty"
    duty: Annotated[VaryingNumber, bounded(ge=0, le=1)]
    """The share of each period for which the switch is on."""

    def build(self, stage: Stage) -> Signal | float:
        return stage.plant.varying(f"{stage.name}.duty", self.duty)

    def held_duty(self) -> float:
        return value_at(self.duty, 0.0)
