"""The boost converter."""

from collections.abc import Mapping
from typing import Literal

from sunwind.circuit.elements import Element
from sunwind.converters.cell import CellConverter
from sunwind.converters.converter import Ports


class Boost(CellConverter):
    """Steps up: the ideal gain is 1/(1 − D)."""

    type: Literal["boost"] = "boost"
    draws_when_off = True

    def ideal_duty(self, gain: float) -> float:
        return 1 - 1 / gain

    def circuit(self, ports: Ports, start: Mapping[str, float]) -> list[Element]:
        node = f"{ports.name}.sw"
        return [
            self.inductor(ports, ports.source.plus, node, start),
            self.switch(ports, node, ports.bus.minus),
            self.diode(f"{ports.name}.D1", node, ports.bus.plus),
        ]
