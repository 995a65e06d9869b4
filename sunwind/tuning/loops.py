"""The control loops that can be tuned: each one's plant, and how to step it in a switched run."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import control as ct
import numpy as np

from sunwind.analysis.steady_state import OnOrbit, circuit_in_steady_state
from sunwind.base.errors import InputError, suggestion
from sunwind.base.signal import Signal, as_signal
from sunwind.blocks.diagram import Sum
from sunwind.circuit.builder import ModelBuilder
from sunwind.circuit.circuit import Circuit
from sunwind.circuit.elements import Capacitor, Element, Inductor
from sunwind.circuit.expression import Current, Voltage, parse
from sunwind.circuit.model import Model
from sunwind.circuit.pwm import SawtoothPwm
from sunwind.circuit.waveforms import Driven, Pulse
from sunwind.components.load import Ordinary
from sunwind.components.wind import Wind
from sunwind.controllers.optimal_torque import OptimalTorque
from sunwind.controllers.pi import Gains, derivative_filter_bandwidth
from sunwind.controllers.tracker import InputVoltageControl, Tracker
from sunwind.controllers.voltage import VoltageControl
from sunwind.system.build import build
from sunwind.system.bus import bus_voltage
from sunwind.system.open_loop import frozen
from sunwind.system.system import System
from sunwind.tables.profile import extremes, value_at
from sunwind.tuning.margins import margins
from sunwind.tuning.small_signal import find_source, small_signal

INVERTER_LOOPS = {"current": "current_loop", "bus": "bus_loop", "pll": "pll"}
_CASCADE_RATIO = 5  # of an inner loop's crossover to that of the loop around it


@dataclass(frozen=True)
class StepTest:
    """A switched model with the loop closed. A step goes into `fields` of `block`, times `sense`.

    The `output` is to be averaged over `ripple_period` (s), that of a generator's diode bridge.
    """

    model: Model
    block: str
    fields: tuple[str, ...]
    output: Signal
    sense: float = 1.0
    ripple_period: float = 0.0


@dataclass(frozen=True)
class ControlLoop:
    """At one operating point. The plant runs from the controller's output to its error's negative."""

    title: str
    plant: ct.StateSpace
    delay: float  # s, of sampling and modulation
    sample_period: float
    level: float  # the controlled quantity's scale, in `unit`
    unit: str
    most_kick: float  # of the controller's output, for a step to stay linear
    table: str  # where the gains go in a system file; empty for a netlist
    present: Gains | None
    step_test: Callable[[Gains, float], StepTest]  # given the gains and a duration
    allows_derivative: bool = True
    differentiates_reference: bool = True
    highest_crossover: float = math.inf  # Hz, where none is asked for

    def terms(self, sampled: bool) -> tuple[ct.TransferFunction, ...]:
        """What kp, ki and kd each multiply. Sampled, the states advance by Euler's method."""
        s, half = ct.tf("s"), self.sample_period / 2 * sampled
        lag = 1 / derivative_filter_bandwidth(self.sample_period) - half
        return ct.tf(1, 1), (1 - s * half) / s, s / (1 + s * lag)


def loop_names(system: System) -> list[str]:
    controlled = [
        name
        for name, part in system.installed().items()
        if isinstance(getattr(part, "control", None), VoltageControl | InputVoltageControl)
    ]
    return controlled + (list(INVERTER_LOOPS) if system.inverter and system.grid else [])


def choose_loop(system: System, name: str | None) -> str:
    names = loop_names(system)
    if not names:
        raise InputError(
            'There is no loop to tune. Give a source a control of type "voltage", or a tracker.'
        )
    if name is not None and name not in names:
        raise InputError(f"There is no loop '{name}'. {suggestion(name, names)}")
    return name or names[0]


def system_loop(system: System, name: str) -> ControlLoop:
    system = frozen(system.with_events(0.0)).replace(
        {"simulation.start": "operating-point", "measure": {}}
    )
    parts = dict(system.components())
    if name not in parts:
        return _inverter_loop(system, name)
    part, key = parts[name], system.key_of(name)
    control, holds_bus = part.control, isinstance(part.control, VoltageControl)
    output = "vbus" if holds_bus else "vin" if name == "source" else f"v_{name}"
    found = small_signal(system, gate=name, output=output)
    switching, period = found.switching_period, control.sample_period(found.switching_period)

    def step_test(gains: Gains, duration: float) -> StepTest:
        changes: dict[str, Any] = {
            f"{key}.control.{gain}": getattr(gains, gain) for gain in ("kp", "ki", "kd")
        }
        if isinstance(control, Tracker):
            changes[f"{key}.control.period"] = 10 * duration
        model = build(system.replace(changes), "switched", duration)
        fields = ("error", "differentiated") if holds_bus else ("error",)
        blocks, ripple = model.diagram.blocks, 0.0
        if isinstance(control, OptimalTorque):  # Its reference would follow the rotor, so hold it.
            blocks[f"{name}.tracker"].period = 10 * duration
        if isinstance(part, Wind) and part.generator:
            speed = part.generator.pole_pairs * blocks[f"{name}.rotor"].values["speed"]
            ripple = math.tau / (6 * speed) if speed else 0.0
        sense = 1 if holds_bus else -1
        return StepTest(model, f"{name}.voltage_loop", fields, model.signals[output], sense, ripple)

    built = build(system, "averaged", 1.0).diagram.blocks.get(f"{name}.voltage_loop")
    if built is None:
        raise InputError(f"{name}.control acts on the duty directly, so it has no loop to tune.")
    return ControlLoop(
        title=f"{'output' if holds_bus else 'input'} voltage loop of '{name}'",
        plant=found.control_to_samples * (1 if holds_bus else -1),
        delay=(found.duty or 0.0) * switching + (period - switching) / 2,
        sample_period=period,
        level=abs(found.output),
        unit="V",
        most_kick=0.005,
        table=f"{key.split('.')[0]}.control",
        present=Gains(**{gain: built.values[gain] for gain in ("kp", "ki", "kd")}),
        step_test=step_test,
        differentiates_reference=holds_bus,
        highest_crossover=part.max_bandwidth / math.tau if isinstance(part, Wind) else math.inf,
    )


def _inverter_loop(system: System, name: str) -> ControlLoop:
    inverter, grid, s = system.inverter, system.grid, ct.tf("s")
    assert inverter is not None and grid is not None
    voltage, period, key = bus_voltage(system), inverter.sample_period, INVERTER_LOOPS[name]
    blocks = build(system, "averaged", 1.0).diagram.blocks
    circuitry, title = blocks["inverter.filter"].values, name
    capacitance = blocks["bus.link"].values.get("capacitance", 0.0)
    gains = {
        loop: Gains(kp=g.kp, ki=g.ki)
        for loop, g in inverter.gains(grid, voltage, capacitance).items()
    }
    outer = s * circuitry["outer_inductance"] + circuitry["outer_resistance"]
    if circuitry["capacitance"]:
        shunt = 1 + s * circuitry["capacitance"] * circuitry["damping"]
        outer = outer * shunt / (shunt + s * circuitry["capacitance"] * outer)
    plant = voltage / (s * circuitry["inductance"] + circuitry["resistance"] + outer)
    level, unit, delay = inverter.rated_current(grid), "A", period / 2
    highest = math.inf
    if name == "bus":
        if inverter.power is not None:
            raise InputError("With inverter.power given, the inverter has no bus loop.")
        inner = (gains["current_loop"].kp + gains["current_loop"].ki / s) * plant
        highest = (margins(inner).crossover_hz or math.inf) / _CASCADE_RATIO
        emf = abs(
            complex(
                blocks["inverter.sensor"].values["state_d"],
                blocks["inverter.sensor"].values["state_q"],
            )
        )
        current = blocks["inverter.bus_loop"].values["integral"]
        # More current must first be stored in the inductors, which the bus pays for too.
        power = 1.5 * (
            emf + s * (circuitry["inductance"] + circuitry["outer_inductance"]) * current
        )
        plant, level, unit = ct.feedback(inner) * power / (capacitance * voltage * s), voltage, "V"
    elif name == "pll":
        plant, level, unit, title = 1 / s, 10.0, "rad", "PLL"
        # Well under the ripple, at twice the grid's frequency, that an unbalanced grid gives it.
        highest = value_at(grid.frequency, 0.0) / 2

    def step_test(tuned: Gains, duration: float) -> StepTest:
        changed = system.replace({f"inverter.{key}": {"kp": tuned.kp, "ki": tuned.ki}})
        if name != "bus":  # The bus loop would undo the step, so an ideal source takes its place.
            power = (
                1.5
                * blocks["inverter.sensor"].values["state_d"]
                * blocks["inverter.bus_loop"].values.get("integral", 0.0)
            )
            alone = {"source": {"voltage": voltage}, "pv": [], "wind": [], "load": []}
            changed = changed.replace(alone | {"inverter.power": inverter.power or power / 2})
        model = build(changed, "switched", duration)
        if name == "pll":
            return StepTest(model, "inverter.pll", ("bias",), Signal.of("inverter.pll.angle"))
        if name == "bus":
            return StepTest(model, "inverter.bus_loop", ("error",), model.signals["vbus"], -1)
        return StepTest(model, "inverter.current_loop", ("id_ref",), model.signals["id"])

    return ControlLoop(
        title=f"inverter's {title} loop" if name != "pll" else "inverter's PLL",
        plant=ct.ss(plant),
        delay=delay,
        sample_period=period,
        level=level,
        unit=unit,
        most_kick=math.inf,
        table=f"inverter.{key}",
        present=gains[key],
        step_test=step_test,
        allows_derivative=False,
        highest_crossover=highest,
    )


def default_corners(system: System, name: str) -> dict[str, Sequence[Any]]:
    """The ends and middle of the input's range, and loads down to a fifth."""
    duration = system.simulation.duration or 0.0
    system, corners = system.with_events(duration), dict[str, Sequence[Any]]()
    part = dict(system.components()).get(name)
    if part is None:
        nominal = value_at(system.grid.voltage, 0.0) if system.grid else 0.0
        return {"grid.voltage": [0.9 * nominal, nominal]} if name == "bus" else {}
    key = system.key_of(name)
    if part in system.pv:
        corners[f"{key}.irradiance"] = [200, 600, 1000]
    elif part in system.wind:
        corners[f"{key}.speed"] = [
            round(share * part.rotor.rated_wind, 1) for share in (0.4, 0.7, 1)
        ]
    elif getattr(part, "voltage", None) is not None:
        low, high = extremes(part.voltage, duration)
        corners[f"{key}.voltage"] = np.unique([low, (low + high) / 2, high]).tolist()
    load = system.load[0] if system.load else None
    if isinstance(part.control, VoltageControl) and isinstance(load, Ordinary):
        key = "load" if len(system.load) == 1 else "load.1"
        if load.resistance is not None:
            low, high = extremes(load.resistance, duration)
            corners[f"{key}.resistance"] = sorted({low, 2 * low, 5 * low, high})
        elif load.kw is not None:
            high = extremes(load.kw, duration)[1]
            corners[f"{key}.kw"] = [high, high / 2, high / 5]
    return corners


def netlist_loop(
    circuit: Circuit, gate: str | Sequence[str] | None, output: str | None
) -> ControlLoop:
    """A sampled controller that would set the gate's duty once a period."""
    found = small_signal(circuit, gate=gate, output=output)
    period, duty = found.switching_period, found.duty
    gates = (
        [name.strip() for name in gate.split(",")] if isinstance(gate, str) else list(gate or ())
    )
    first = find_source(circuit.elements, gates[0]).waveform
    starts_period = isinstance(first, Pulse) and first.delay == 0
    sign = float(np.sign(found.control_to_output.dcgain()))

    def step_test(gains: Gains, duration: float) -> StepTest:
        model = circuit_in_steady_state(circuit)
        solver = OnOrbit.of(model).solver
        signal = as_signal(parse(output or "").evaluate(model.resolve))
        plant = ModelBuilder(duration, True, period, from_rest=False)
        error = sign * (solver.value(signal) - signal)
        drivers = [find_source(model.elements, name) for name in gates]
        level = duty if duty is not None else drivers[0].waveform
        assert isinstance(level, float | int)
        limits = {"high": 1.0} if duty is not None else {"low": -1e6, "high": 1e6}
        loop = gains.add_loop(
            plant, "loop", period, error=error, differentiated=error, integral=level, **limits
        )
        changed: dict[Element, Element] = {}
        pwm = plant.diagram.add("pwm", SawtoothPwm, period=period, duty=loop["output"])
        for driver in drivers:
            value, pulse = loop["output"], driver.waveform
            if isinstance(pulse, Pulse):
                on = pwm["gate"] if _in_phase(pulse, drivers[0].waveform) else 1 - pwm["gate"]
                value = pulse.initial + (pulse.pulsed - pulse.initial) * on
            slot = plant.diagram.add(f"{driver.name}.drive", Sum, value=value).slot("value")
            changed[driver] = replace(driver, waveform=Driven(slot))
        for element in model.elements:
            if isinstance(element, Capacitor | Inductor):
                held = (
                    Current(element.name)
                    if isinstance(element, Inductor)
                    else Voltage(element.plus, element.minus)
                )
                changed[element] = replace(element, initial=solver.value(Signal.of(held)))
        elements = [changed.get(element, element) for element in model.elements]
        return StepTest(
            Model(duration, elements, plant.diagram, periods=[period]),
            "loop",
            ("error", "differentiated"),
            signal,
            sign,
        )

    return ControlLoop(
        title=f"loop from {', '.join(gates)} to {output}",
        plant=(found.control_to_samples if starts_period else found.control_to_output) * sign,
        delay=(0.5 if duty is None else duty) * period,
        sample_period=period,
        level=abs(found.output) or 1.0,
        unit="A" if (output or "").lower().startswith("i(") else "V",
        most_kick=0.005,
        table="",
        present=None,
        step_test=step_test,
    )


def _in_phase(pulse: Pulse, main: Any) -> bool:
    """Whether a gate is at its pulsed level in the middle of the main gate's pulse."""
    middle = main.delay + main.rise + main.width / 2
    return bool((middle - pulse.delay) % main.period < pulse.rise + pulse.width)


def corner_title(values: Mapping[str, Any]) -> str:
    return ", ".join(
        f"{key} = {value:g}" if isinstance(value, float) else f"{key} = {value}"
        for key, value in values.items()
    )
