"""The buck converter."""

from collections.abc import Mapping
from typing import Literal

from sunwind.circuit.elements import Element
from sunwind.converters.cell import CellConverter
from sunwind.converters.converter import Ports


class Buck(CellConverter):
    """Steps down: the ideal gain is D."""

    type: Literal["buck"] = "buck"
    feeds_when_on = True

    def ideal_duty(self, gain: float) -> float:
        return gain

    def circuit(self, ports: Ports, start: Mapping[str, float]) -> list[Element]:
        node = f"{ports.name}.sw"
        return [
            self.switch(ports, ports.source.plus, node),
            self.diode(f"{ports.name}.D1", ports.bus.minus, node),
            self.inductor(ports, node, ports.bus.plus, start),
        ]
