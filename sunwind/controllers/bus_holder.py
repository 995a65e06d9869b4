"""Battery converter control of the DC link: a voltage loop around a current loop."""

import math
from dataclasses import dataclass

from sunwind.base.parameters import Parameters
from sunwind.base.signal import Signal
from sunwind.blocks.block import Block
from sunwind.circuit.builder import Link, ModelBuilder
from sunwind.controllers.pi import PiController, PiGains, integrator_plant_gains

_PHASE_MARGIN = 75.0  # degrees: little overshoot, since the current limit is the battery's


@dataclass(frozen=True)
class HalfBridge:
    """A battery's converter, as its controller sees it."""

    battery: Link
    bus: Link
    bus_voltage: float  # V, to be held
    period: float  # s, of switching
    inductance: float  # H
    resistance: float  # Ω
    max_duty: float
    current: Signal  # of the inductor, toward the bus
    start_current: float  # A
    most_discharge: float  # A, the discharge current limit
    most_charge: Signal  # A, the charge current limit


class SteadyDuty(Block):
    """Feedforward duty for a constant inductor current, and that current's period mean."""

    resistance: float
    ripple_gain: float  # T/2L if the sample is at the ripple's valley, otherwise 0
    battery_voltage: float
    bus_voltage: float
    sampled: float
    duty: float
    current: float

    def step(self) -> None:
        inner = self.battery_voltage - self.resistance * self.sampled
        self.duty = 1 - inner / max(self.bus_voltage, inner, 1e-6)
        self.current = self.sampled + self.ripple_gain * inner * self.duty


class BusHolder(Parameters):
    """PI gains of a battery's converter. Those omitted are computed from its components."""

    current_loop: PiGains | None = None
    """Current loop gains, in duty per A. Default crossover: 1/20 of the switching frequency."""
    bus_loop: PiGains | None = None
    """Bus loop gains, A/V. Default crossover: 1/5 of the current loop's, well below the RHP zero."""

    def gains(self, bridge: HalfBridge) -> dict[str, PiGains]:
        """The gains of each loop by name: as given, or else the defaults."""
        current_bandwidth, battery = math.tau / bridge.period / 20, bridge.battery.start_voltage
        bus_bandwidth = min(
            current_bandwidth / 5, battery / (bridge.inductance * bridge.most_discharge) / 4
        )
        plants = {
            "current_loop": (
                bridge.bus_voltage / bridge.inductance,
                current_bandwidth,
                bridge.period / 2,
            ),
            "bus_loop": (
                battery / bridge.bus_voltage / (bridge.bus.capacitance or 1),
                bus_bandwidth,
                0.0,
            ),
        }
        defaults = {
            name: integrator_plant_gains(*plant, _PHASE_MARGIN) for name, plant in plants.items()
        }
        return {n: getattr(self, n) or PiGains(kp=g.kp, ki=g.ki) for n, g in defaults.items()}

    def add_loops(self, builder: ModelBuilder, name: str, bridge: HalfBridge) -> Signal:
        """Add the cascaded bus voltage and current loops, and return the duty."""
        period = bridge.period
        steady = builder.diagram.add(
            f"{name}.steady_duty",
            SteadyDuty,
            period,
            resistance=bridge.resistance,
            ripple_gain=builder.switched * period / (2 * bridge.inductance),
            battery_voltage=bridge.battery.voltage,
            bus_voltage=bridge.bus.voltage,
            sampled=bridge.current,
        )
        outer = builder.diagram.add(
            f"{name}.bus_loop",
            PiController,
            period,
            error=bridge.bus_voltage - bridge.bus.voltage,
            low=-bridge.most_charge,
            high=bridge.most_discharge,
            integral=bridge.start_current,
        )
        inner = builder.diagram.add(
            f"{name}.current_loop",
            PiController,
            period,
            error=outer["output"] - steady["current"],
            feedforward=steady["duty"],
            high=bridge.max_duty,
        )

        def set_gains() -> None:  # once the bus has all its capacitors
            gains = self.gains(bridge)
            kp, ki = gains["bus_loop"].kp, gains["bus_loop"].ki
            outer.set(kp=kp, ki=ki, tracking=min(ki / (kp or 1e-12), 0.05 / period))
            inner.set(**gains["current_loop"].model_dump())

        builder.afterwards.append(set_gains)
        return inner["output"]
