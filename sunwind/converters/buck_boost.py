"""The inverting buck-boost converter."""

from collections.abc import Mapping
from typing import Literal

from sunwind.circuit.builder import BUS
from sunwind.circuit.elements import Element
from sunwind.converters.cell import CellConverter
from sunwind.converters.converter import Ports


class BuckBoost(CellConverter):
    """The ideal gain is D/(1 − D). The source returns to the bus rail, so the output is positive."""

    type: Literal["buck-boost"] = "buck-boost"

    def ideal_duty(self, gain: float) -> float:
        return gain / (1 + gain)

    def input_return(self, name: str) -> str:
        return BUS

    def circuit(self, ports: Ports, start: Mapping[str, float]) -> list[Element]:
        node = f"{ports.name}.sw"
        return [
            self.switch(ports, ports.source.plus, node),
            self.inductor(ports, node, ports.bus.plus, start),
            self.diode(f"{ports.name}.D1", ports.bus.minus, node),
        ]
