"""Resistive and constant-power loads and sources on a DC link, fixed or time-varying."""

import math

import numpy as np

from sunwind.base.signal import Signal, as_signal
from sunwind.blocks.block import Block
from sunwind.blocks.numerics import clip
from sunwind.circuit.builder import Link, ModelBuilder
from sunwind.circuit.elements import CurrentSource, Resistor, Switch, Transconductor
from sunwind.circuit.model import Role, current_through
from sunwind.tables.profile import Profile, corners, extremes

_MOST_SWITCHED_LEVELS = 16
_OPEN = 1e9  # Ω


class OhmsLaw(Block):
    """The current of a resistive load, scaled by the `share` of it that is connected."""

    voltage: float
    resistance: float
    share: float
    current: float

    def step(self) -> None:
        self.current = self.share * self.voltage / self.resistance


class SetPower(Block):
    """The current for a constant power. Below `least_voltage` the power falls, as in real equipment."""

    voltage: float
    power: float
    least_voltage: float
    gives: float  # 1 for a source, which limits its current; 0 for a load, which turns resistive
    current: float

    def step(self) -> None:
        held = max(self.voltage, self.least_voltage)
        self.current = self.power / held * (1.0 if self.gives else self.voltage / held)


class Chopper(Block):
    """A braking resistor, averaged over its switching: off at `threshold`, and fully on 5 % above."""

    threshold: float
    conductance: float
    voltage: float
    current: float

    def step(self) -> None:
        duty = clip((self.voltage / self.threshold - 1) / 0.05, 0.0, 1.0)
        self.current = duty * self.conductance * self.voltage


def chopper(
    builder: ModelBuilder, link: Link, name: str, threshold: Signal | float, power: float
) -> Signal:
    """Add a brake chopper that dissipates up to `power` (W) above `threshold` (V). Returns its current."""
    conductance = power / (link.start_voltage if isinstance(threshold, Signal) else threshold) ** 2
    period = builder.period / math.ceil(
        builder.period * 40 * conductance / (link.capacitance or math.inf) + 1e-9
    )
    law = builder.diagram.add(name, Chopper, period, threshold=threshold, conductance=conductance)
    law.set(voltage=builder.mean_voltage(link, period))
    return -builder.inject(link, name, -law["current"], "lost")


def resistor(
    builder: ModelBuilder,
    link: Link,
    name: str,
    resistance: float | Profile,
    share: Signal | float = 1.0,
) -> Signal:
    """Add a resistive load, and return its current. A signal `share` can shed it."""
    nodes, exact = (link.plus, link.minus), builder.switched and not isinstance(share, Signal)
    if exact and not isinstance(resistance, Profile):
        fixed = Resistor(name, *nodes, resistance)
        builder.add([fixed], "delivered")
        return current_through(fixed)
    if exact and (switches := _as_switches(builder, link, name, resistance)):
        builder.add(switches, "delivered")
        return sum(map(current_through, switches), as_signal(0.0))
    ohms = builder.varying(f"{name}.resistance", resistance)
    # The switched solver samples the current, and must do so well within the time constant.
    constant = extremes(resistance, builder.duration)[0] * link.capacitance or math.inf
    period = builder.period / math.ceil(max(20 * builder.period / constant, 1))
    law = builder.diagram.add(name, OhmsLaw, period, resistance=ohms, share=share)
    law.set(voltage=builder.mean_voltage(link, period))
    return -builder.inject(link, name, -law["current"], "delivered")


def _as_switches(
    builder: ModelBuilder, link: Link, name: str, resistance: float | Profile
) -> list[Switch]:
    """Model a resistance that steps among a few values exactly, with one switch for each value."""
    times, values = corners(resistance, builder.duration)
    levels = np.unique(values)
    if len(levels) > _MOST_SWITCHED_LEVELS or np.any(np.diff(times) * np.diff(values)):
        return []
    switches = []
    # A gate's step from 0 to 1 stands for this relative change of the load, at most.
    scale = float(levels[-1] / (np.ptp(levels) or levels[-1]))
    for number, level in enumerate(levels.tolist(), start=1):
        closed = Profile.through(times, (values == level).astype(float))
        gate = builder.held("", builder.varying(f"{name}.gate{number}", closed, scale))
        switches.append(Switch(f"{name}.{number}", link.plus, link.minus, gate, level, _OPEN))
    return switches


def set_power(
    builder: ModelBuilder,
    link: Link,
    name: str,
    power: Signal | float,
    least_voltage: float,
    gives: bool,
) -> Signal:
    """Add a constant-power source (if `gives`) or load of `power` W, and return its current."""
    sign = 1.0 if gives else -1.0
    role: Role = "supplied" if gives else "delivered"
    if builder.linear_at and builder.switched and not isinstance(power, Signal):
        # The tangent of P/v, which the circuit can hold without a block.
        nodes, conductance = (link.minus, link.plus), sign * power / builder.linear_at**2
        parts = [
            CurrentSource(name, *nodes, 2 * conductance * builder.linear_at),
            Transconductor(f"{name}.slope", *nodes, (link.plus, link.minus), -conductance),
        ]
        builder.add(parts, role)
        return sign * sum(map(current_through, parts), as_signal(0.0))
    law = builder.diagram.add(
        name, SetPower, builder.period, least_voltage=least_voltage, gives=gives
    )
    law.set(voltage=builder.mean_voltage(link, builder.period), power=power)
    return sign * builder.inject(link, name, sign * law["current"], role)
