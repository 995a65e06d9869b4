"""The buck converter."""

from collections.abc import Mapping
from typing import Literal

from sunwind.circuit.elements import Diode, Element
from sunwind.converters.cell import BODY_DROP, AveragedCell, CellConverter
from sunwind.converters.converter import OFF_RESISTANCE, Ports


class Buck(CellConverter):
    """Steps down: the ideal gain is D.

    The switch has a body diode, through which a bus above the input feeds it backward.
    """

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

    @property
    def _has_body_diode(self) -> bool:
        """False for a subclass with its own circuit or equations, which gets no added parts."""
        return type(self).circuit is Buck.circuit and self.equations is AveragedCell

    def precharge(self, bus_voltage: float) -> float:
        return bus_voltage - BODY_DROP if self._has_body_diode else 0.0

    def _fields(self) -> dict[str, float]:
        return super()._fields() | ({"body_diode": 1.0} if self._has_body_diode else {})

    def _elements(self, ports: Ports, start: Mapping[str, float]) -> list[Element]:
        nodes, ohms = (f"{ports.name}.sw", ports.source.plus), self.switch_resistance
        body = Diode(f"{ports.name}.Dbody", *nodes, ohms, OFF_RESISTANCE, BODY_DROP)
        return super()._elements(ports, start) + [body] * self._has_body_diode
