"""The inverter's power stage at each fidelity: bridge, filter and grid."""

from dataclasses import dataclass

from sunwind.base.signal import Signal, as_signal
from sunwind.blocks.frames import to_phases
from sunwind.circuit.builder import ModelBuilder, capacitor_with_esr
from sunwind.circuit.elements import Inductor, Resistor, VoltageSource
from sunwind.circuit.expression import Voltage
from sunwind.circuit.model import current_through, voltage_across
from sunwind.circuit.waveforms import Driven
from sunwind.components.protocol.assembly import Assembly
from sunwind.controllers.voltage_oriented import (
    Park,
)
from sunwind.converters.grid_filter import AveragedFilter
from sunwind.converters.three_phase import ThreePhaseBridge
from sunwind.models.grid import Phases

Pair = tuple[Signal, Signal]


@dataclass(frozen=True)
class FilterState:
    """The filter with the grid's impedance, and their steady state as vectors."""

    speed: float
    parts: dict[str, float]  # the constants of AveragedFilter
    emf: complex
    inner: complex
    capacitor: complex
    outer: complex
    inductor_resistance: float  # Ω, without the switches'


def add_averaged(
    bridge: ThreePhaseBridge,
    assembly: Assembly,
    name: str,
    start: FilterState,
    emf: Pair,
    modulation: Pair,
) -> tuple[Pair, Pair]:
    """Join the bus to the grid. Gives the dq currents of the bridge's side and of the grid's."""
    builder = assembly.builder
    block = builder.diagram.add(f"{name}.filter", AveragedFilter, speed=start.speed, **start.parts)
    block.set(bus_voltage=assembly.bus.voltage, emf_d=emf[0], emf_q=emf[1])
    direct = builder.modulated(name, modulation[0], bridge.sample_period, trailing_edge=False)
    block.set(modulation_d=direct, modulation_q=modulation[1])
    for state in ("inner", "capacitor", "outer"):
        block.set(
            **{
                f"{state}_d": getattr(start, state).real,
                f"{state}_q": getattr(start, state).imag,
            }
        )
    given = builder.inject(assembly.bus, name, -block["bus_current"], None)
    assembly.add_bus_power(name, assembly.bus.voltage * given)
    builder.account(f"{name}.filter", "lost", block["loss"])
    builder.store(f"{name}.filter", block["stored"])
    outer = block["outer_d"], block["outer_q"]
    builder.account("grid", "delivered", 1.5 * (emf[0] * outer[0] + emf[1] * outer[1]))
    currents, voltages, legs = (
        builder.diagram.add(f"{name}.{part}_phases", Phases, nominal_speed=start.speed, d=d, q=q)
        for part, (d, q) in (("current", outer), ("grid", emf), ("leg", modulation))
    )
    for phase in "abc":
        builder.show(f"i_grid_{phase}", currents[phase], "A")
    builder.show("v_grid_a", voltages["a"], "V")
    builder.show("v_inverter_ab", (legs["a"] - legs["b"]) * assembly.bus.voltage, "V")
    return (block["inner_d"], block["inner_q"]), outer


def add_switched(
    bridge: ThreePhaseBridge,
    assembly: Assembly,
    name: str,
    start: FilterState,
    emf: Pair,
    modulation: Pair,
) -> tuple[Pair, Pair]:
    """As `add_averaged`, with every switch."""
    builder, period = assembly.builder, bridge.sample_period
    legs, drawn = bridge.add_legs(builder, name, assembly.bus, start.speed, modulation)
    assembly.add_bus_power(name, -assembly.bus.voltage * drawn)
    exported = as_signal(0.0)
    voltages = builder.diagram.add("grid.phases", Phases, period, nominal_speed=start.speed)
    voltages.set(hold=period, d=emf[0], q=emf[1])
    inner, outer = (
        builder.diagram.add(f"{name}.{side}", Park, period, nominal_speed=start.speed)
        for side in ("inner", "outer")
    )
    for index, (phase, leg) in enumerate(zip("abc", legs, strict=True)):
        waveform = Driven(voltages.slot(phase), voltages.slot(f"{phase}_slope"))
        source = VoltageSource(f"grid.E{phase}", f"grid.{phase}", "grid.star", waveform)
        builder.add([source], "delivered")
        exported += voltage_across(source) * current_through(source)
        inductor = _add_phase(builder, name, start, index, (leg, source.plus))
        inner.set(**{phase: current_through(inductor)})
        outer.set(**{phase: current_through(source)})
        builder.show(f"i_grid_{phase}", current_through(source), "A")
    builder.model.instantaneous["p_grid"] = exported
    builder.show("v_grid_a", Signal.of(Voltage("grid.a", "grid.star")), "V")
    builder.show("v_inverter_ab", Signal.of(Voltage(legs[0], legs[1])), "V")
    return (inner["d"], inner["q"]), (outer["d"], outer["q"])


def _add_phase(
    builder: ModelBuilder, name: str, start: FilterState, index: int, ends: tuple[str, str]
) -> Inductor:
    """One phase of the filter, from a leg to the grid's EMF. Gives its first inductor."""
    parts, phase = start.parts, "abc"[index]
    inner, capacitor, outer = (
        to_phases(v, 0.0)[index] for v in (start.inner, start.capacitor, start.outer)
    )
    middle = (
        f"{name}.filter_{phase}"
        if parts["outer_inductance"] or parts["outer_resistance"]
        else ends[1]
    )
    first = Inductor(
        f"{name}.L{phase}",
        ends[0],
        middle,
        parts["inductance"],
        inner,
        start.inductor_resistance,
    )
    builder.add([first])
    if parts["outer_inductance"]:
        builder.add(
            [
                Inductor(
                    f"grid.L{phase}",
                    middle,
                    ends[1],
                    parts["outer_inductance"],
                    outer,
                    parts["outer_resistance"],
                )
            ]
        )
    elif parts["outer_resistance"]:
        builder.add([Resistor(f"grid.R{phase}", middle, ends[1], parts["outer_resistance"])])
    if parts["capacitance"]:
        builder.add(
            capacitor_with_esr(
                f"{name}.C{phase}",
                (middle, f"{name}.star"),
                parts["capacitance"],
                parts["damping"],
                capacitor,
            )
        )
    return first
