"""The synchronous half bridge, through which a battery both charges and discharges."""

from collections.abc import Mapping
from typing import Literal

from sunwind.circuit.elements import Element
from sunwind.circuit.pwm import complement
from sunwind.converters.boost import Boost
from sunwind.converters.converter import Ports


class Bidirectional(Boost):
    """A boost toward the bus and a buck from it. A second switch takes the diode's place."""

    type: Literal["bidirectional"] = "bidirectional"  # type: ignore[assignment]

    @property
    def series_resistance(self) -> float:
        """The resistance in series with the battery, Ω."""
        return self.inductor_resistance + self.switch_resistance

    def circuit(self, ports: Ports, start: Mapping[str, float]) -> list[Element]:
        inductor, lower, _ = super().circuit(ports, start)
        switch = self.switch(ports, f"{ports.name}.sw", ports.bus.plus)
        return [inductor, lower, complement(switch, f"{ports.name}.S2")]
