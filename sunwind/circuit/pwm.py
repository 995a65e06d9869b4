"""Sawtooth PWM of a switch."""

from dataclasses import replace

from sunwind.base.signal import Signal
from sunwind.blocks.block import Block
from sunwind.blocks.numerics import clip
from sunwind.circuit.builder import ModelBuilder
from sunwind.circuit.elements import GROUND, Switch, VoltageSource
from sunwind.circuit.waveforms import Pulse

Gate = tuple[str, str] | str
_EDGE = 5e-5  # of a period


class SawtoothPwm(Block):
    """Trailing-edge PWM: on at the start of each period, off after the duty sampled at that start."""

    discrete = True
    period: float
    duty: float
    cycle: float
    gate: float
    gate_inverted: float

    def step(self) -> None:
        self.gate = 1 - self.gate
        self.gate_inverted = 1 - self.gate
        if self.gate:
            self.wake = (self.cycle + clip(self.duty, 0.0, 1.0)) * self.period
        else:
            self.cycle += 1
            self.wake = self.cycle * self.period


def modulate(builder: ModelBuilder, name: str, duty: Signal | float, period: float) -> Gate:
    """Return a switch's gate. A constant duty uses a PULSE source, which a netlist can express."""
    if isinstance(duty, Signal):
        return builder.diagram.add(f"{name}.pwm", SawtoothPwm, period=period, duty=duty).slot(
            "gate"
        )
    edge = period * min(_EDGE, duty, 1 - duty)
    pulse = Pulse(0.0, 1.0, 0.0, edge, edge, duty * period - edge, period)
    node = f"{name}.gate"
    builder.model.elements.append(VoltageSource(node, node, GROUND, pulse if edge else duty))
    return node, GROUND


def complement(switch: Switch, name: str) -> Switch:
    """The complementary switch: on exactly when the gate from `modulate` turns this one off."""
    if isinstance(switch.control, str):
        return replace(switch, name=name, control=f"{switch.control}_inverted")
    return replace(switch, name=name, control=switch.control[::-1], threshold=-switch.threshold)
