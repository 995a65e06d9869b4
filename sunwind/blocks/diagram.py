"""Blocks wired together."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sunwind.base.signal import Signal, as_signal
from sunwind.blocks.block import Block, defaults_of, fields_of

PythonStep = Callable[[dict[str, float]], float]


@dataclass
class Instance:
    """A block in a diagram. `instance["output"]` is that field as a signal."""

    name: str
    kind: type[Block]
    fields: tuple[str, ...]
    period: float | None
    discrete: bool
    table: NDArray[np.float64]
    python: PythonStep | None = None
    values: dict[str, float] = field(default_factory=dict)
    wires: dict[str, Signal] = field(default_factory=dict)

    def slot(self, name: str) -> str:
        """The name that one of its fields has across the diagram."""
        if name not in self.fields:
            raise KeyError(f"{self.kind.__name__} has no field {name}")
        return f"{self.name}.{name}"

    def __getitem__(self, name: str) -> Signal:
        return Signal.of(self.slot(name))

    def set(self, **inputs: Signal | float) -> None:
        """Give fields their starting values, or add signals to what is wired to them."""
        for name, value in inputs.items():
            self.slot(name)
            if isinstance(value, Signal):
                self.wires[name] = self.wires.get(name, as_signal(0.0)) + value
            else:
                self.values[name] = float(value)

    @property
    def states(self) -> list[str]:
        return [name for name in self.fields if f"{name}_rate" in self.fields]


class Sum(Block):
    """Holds a signal, to give it a slot of its own."""

    value: float

    def step(self) -> None:
        pass


class Integral(Block):
    value: float
    value_rate: float

    def step(self) -> None:
        pass


class Diagram:
    """The blocks of a system, by name."""

    def __init__(self) -> None:
        self.blocks: dict[str, Instance] = {}

    def add(
        self,
        name: str,
        kind: type[Block],
        period: float | None = None,
        table: ArrayLike = (),
        /,
        **inputs: Signal | float,
    ) -> Instance:
        """Add a block that the switched solver samples every `period` s.

        A block that is not discrete and has no period runs whenever any other does.
        """
        flat = np.ascontiguousarray(table, dtype=float).ravel()
        instance = Instance(name, kind, fields_of(kind), period, kind.discrete, flat)
        instance.set(**defaults_of(kind) | inputs)
        return self._register(instance)

    def add_python(self, name: str, step: PythonStep, period: float, inputs: list[str]) -> Instance:
        """Add a discrete block in plain Python, whose `step` maps its fields to its `output`."""
        names = (*fields_of(Block), *inputs, "output")
        return self._register(Instance(name, Block, names, period, True, np.empty(0), step))

    def _register(self, instance: Instance) -> Instance:
        if instance.name in self.blocks:
            raise KeyError(f"two blocks are named {instance.name}")
        self.blocks[instance.name] = instance
        return instance

    def in_order(self) -> list[Instance]:
        """The blocks, each after those whose outputs it reads.

        States are known beforehand. A loop is cut at a discrete block's inputs.
        """
        owner = {
            block.slot(name): block.name
            for block in self.blocks.values()
            for name in set(block.fields) - set(block.states)
        }
        waiting = {
            block.name: {
                owner[quantity]
                for wire in block.wires.values()
                for quantity in wire.quantities
                if isinstance(quantity, str) and quantity in owner
            }
            for block in self.blocks.values()
        }
        ordered: list[Instance] = []
        while waiting:
            ready = [name for name, needs in waiting.items() if not needs & waiting.keys()]
            ready = ready or [name for name in waiting if self.blocks[name].discrete][:1]
            if not ready:
                raise ValueError(f"algebraic loop among the blocks {', '.join(waiting)}")
            for name in ready:
                ordered.append(self.blocks[name])
                del waiting[name]
        return ordered
