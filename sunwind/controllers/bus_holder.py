"""Holding the bus through a battery's converter: a voltage loop around a current loop."""

import math
from dataclasses import dataclass

from sunwind.base.parameters import Parameters
from sunwind.base.signal import Signal
from sunwind.blocks.block import Block
from sunwind.circuit.builder import Link, ModelBuilder
from sunwind.controllers.pi import PiController, PiGains, integrator_plant_gains

_MARGIN = 75.0  # degrees: little overshoot, since the current's limit is the battery's


@dataclass(frozen=True)
class HalfBridge:
    """A battery's converter, as its controller sees it."""

    battery: Link
    bus: Link
    bus_voltage: float  # V, to be held
    period: float  # s
    inductance: float  # H
    resistance: float  # Ω
    max_duty: float
    current: Signal  # of the inductor, toward the bus
    start_current: float
    most_discharge: float  # A
    most_charge: Signal


class SteadyDuty(Block):
    """The duty that keeps the inductor's current as it is, and that current's mean."""

    resistance: float
    ripple_gain: float  # T/2L where the sample is the ripple's valley, and else 0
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
    """The gains of a battery's converter. Those left out are set from its parts."""

    current_loop: PiGains | None = None
    """Of its converter, in duty per A. By default it crosses over at 1/20 of the switching."""
    bus_loop: PiGains | None = None
    """In A/V. By default at a fifth of that, and well under the boost's right-half-plane zero."""

    def gains(self, bridge: HalfBridge) -> dict[str, PiGains]:
        fast, battery = math.tau / bridge.period / 20, bridge.battery.start_voltage
        slow = min(fast / 5, battery / (bridge.inductance * bridge.most_discharge) / 4)
        plants = {
            "current_loop": (bridge.bus_voltage / bridge.inductance, fast, bridge.period / 2),
            "bus_loop": (battery / bridge.bus_voltage / (bridge.bus.capacitance or 1), slow, 0.0),
        }
        defaults = {name: integrator_plant_gains(*plant, _MARGIN) for name, plant in plants.items()}
        return {n: getattr(self, n) or PiGains(kp=g.kp, ki=g.ki) for n, g in defaults.items()}

    def add_loops(self, builder: ModelBuilder, name: str, bridge: HalfBridge) -> Signal:
        """Gives the duty."""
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
