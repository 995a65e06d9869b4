"""How a component describes a control loop for tuning.

Transfer functions are python-control objects, built from the `s` that is given, so that a
component need not import that library.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from sunwind.blocks.diagram import Instance
from sunwind.controllers.pi import Gains
from sunwind.models.grid import Grid


@dataclass(frozen=True, eq=False)
class Linearisation:
    """A system at an operating point."""

    s: Any  # the Laplace variable
    bus_voltage: float  # V
    grid: Grid | None
    blocks: Mapping[str, Instance]  # of the averaged model, with their values at that point
    # The `SmallSignal` from the duty of the component's converter to the signal of this name.
    small_signal: Callable[[str], Any]


@dataclass(frozen=True, eq=False)
class StepInput:
    """Where a test step enters the switched model: into `fields` of `block`, times `sense`.

    `output` names a signal or a block's field. It is averaged over `ripple_period` (s). The `held`
    blocks are not sampled again, so that the reference stays still. With `on_ideal_bus`, the
    component runs alone on an ideal source, with those keys changed.
    """

    block: str
    fields: tuple[str, ...]
    output: str
    sense: float = 1.0
    ripple_period: float = 0.0
    held: tuple[str, ...] = ()
    on_ideal_bus: Mapping[str, Any] | None = None


@dataclass(frozen=True, eq=False)
class LoopModel:
    """A loop at one operating point.

    The `plant` runs from the controller's output to the negative of its error.
    """

    title: str
    plant: Any
    delay: float  # s, of sampling and modulation
    sample_period: float  # s
    level: float  # the controlled quantity's scale, in `unit`
    unit: str
    step: StepInput
    gains_key: str = ""  # the component's key that holds the gains
    present: Gains | None = None  # the gains that it has now
    most_kick: float = math.inf  # of the controller's output, for a step to stay linear
    allows_derivative: bool = True
    differentiates_reference: bool = True
    highest_crossover: float = math.inf  # Hz, where none is asked for
    inner_loop: Any = field(default=None, repr=False)  # the loop gain of one that it commands
