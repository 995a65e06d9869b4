"""Estimates of the switching ripple that an averaged run leaves out, to say when it matters."""

from collections.abc import Callable

from sunwind.base.signal import Signal
from sunwind.circuit.builder import Link, ModelBuilder
from sunwind.circuit.criteria import NeglectedRipple
from sunwind.converters.converter import Converter

_SOURCE_RIPPLE = 0.1  # of the rated voltage, peak to peak: it costs an array 1 to 2 % of its power
_LINE_RIPPLE = 0.2  # of the rated current, RMS: it adds 2 % to the RMS current
# Sine-triangle PWM drives an RMS ripple of about Vdc/(48·L·fs) at the usual depths of modulation.
_PWM_DIVISOR = 48


def check_source_ripple(
    builder: ModelBuilder,
    name: str,
    converter: Converter,
    links: tuple[Link, Link],
    rated_voltage: float,
) -> None:
    """A source that is swept along its curve gives less than at its mean voltage."""
    source, bus = links
    if builder.switched or source.stiff:
        return
    block = builder.diagram.blocks[f"{name}.converter"]

    def ripple(value: Callable[[Signal], float]) -> float:
        volts, duty = (value(source.voltage), value(bus.voltage)), value(block["duty"])
        mean = value(block["input_current"])
        return converter.input_ripple(min(max(duty, 0.0), 1.0), volts, mean) / source.capacitance

    quantity = f"peak to peak in the voltage of '{name}'"
    remedy = f"raise {name}.converter.input_capacitance"
    builder.model.neglected.append(
        NeglectedRipple(quantity, ripple, _SOURCE_RIPPLE * rated_voltage, "V", remedy)
    )


def check_battery_ripple(
    builder: ModelBuilder,
    name: str,
    links: tuple[Link, Link],
    impedance: float,
    most_current: float,
) -> None:
    """A half bridge's ripple flows at any load. `impedance` is L·fs (Ω); the current is in A."""

    def ripple(value: Callable[[Signal], float]) -> float:
        battery, bus = (value(link.voltage) for link in links)
        return battery * (1 - battery / max(bus, battery)) / impedance

    quantity = f"peak to peak in the {name}'s inductor"
    remedy = f"raise {name}.converter.inductance"
    builder.model.neglected.append(NeglectedRipple(quantity, ripple, most_current, "A", remedy))


def check_line_ripple(
    builder: ModelBuilder, bus: Link, impedance: float, rated_current: float
) -> None:
    """For a filter with no capacitors. `impedance` is L·fs (Ω); the current is RMS, in A."""

    def ripple(value: Callable[[Signal], float]) -> float:
        return value(bus.voltage) / (_PWM_DIVISOR * impedance)

    quantity, remedy = "RMS in the grid's current", "raise inverter.filter.inductance"
    builder.model.neglected.append(
        NeglectedRipple(quantity, ripple, _LINE_RIPPLE * rated_current, "A", remedy)
    )
