"""`Feeder`: a source that joins the bus directly, or through a converter and its controller."""

import dataclasses
import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
from pydantic import model_validator

from sunwind.base.errors import InputError
from sunwind.base.notes import Note, Topic
from sunwind.base.parameters import BadKey
from sunwind.base.signal import Signal
from sunwind.circuit.builder import Link
from sunwind.components.protocol.assembly import Assembly
from sunwind.components.protocol.component import BusRole, Component
from sunwind.components.protocol.loops import Linearisation, LoopModel, StepInput
from sunwind.components.protocol.moment import StandIn
from sunwind.components.shared.checks import (
    check_control,
    check_ratings,
    check_source_ripple,
    check_tracking,
)
from sunwind.controllers.control import Control, Curve, FixedDuty, MpptSource, Stage
from sunwind.controllers.custom import AnyControl
from sunwind.controllers.pi import Gains, input_voltage_gains
from sunwind.converters.converter import Converter, OperatingPoint


@dataclass(frozen=True)
class Settled:
    """Where a source and its converter come to rest: V, and W from the source and onto the bus."""

    voltage: float
    power: float
    bus_power: float
    point: OperatingPoint | None


@dataclass(frozen=True)
class Equivalent:
    """A source at its operating point, as a voltage behind a resistance; and its converter's duty."""

    voltage: float  # at the terminals
    current: float
    resistance: float
    duty: float


class Feeder(Component):
    """A subclass builds its source on `input_link`, calls `connect`, and writes `equivalent`."""

    converter: Converter | None = None
    """Between the source and the bus. Without one, they are joined directly."""
    control: AnyControl | None = None
    """What sets the converter's duty."""

    @model_validator(mode="after")
    def _check_pair(self) -> Self:
        if self.converter and not self.control:
            raise BadKey("control", 'is missing. Open loop is { type = "fixed-duty", duty = 0.5 }.')
        if self.control and not self.converter:
            raise BadKey("converter", "is missing, so the controller has no duty to set.")
        return self

    @property
    def units(self) -> float:
        """How many of the source that is described, each with its converter, work in parallel."""
        return 1.0

    @property
    def converters(self) -> Converter | None:
        """All of them as one."""
        return self.converter.in_parallel(self.units) if self.converter else None

    def bus_role(self) -> BusRole:
        converter, control = self.converter, self.control
        return BusRole(
            supplies=True,
            capacitance=converter.output_capacitance if converter else 0.0,
            switching_period=1 / converter.frequency if converter else None,
            voltage=control.bus_voltage() if control and self.installed else None,
            tracks=bool(control and control.regulates == "input"),
            nonlinear=True,
        )

    def open_loop(self, name: str, bus_voltage: float, demand: float) -> list[StandIn]:
        try:
            found = self.equivalent(bus_voltage, demand)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        keys = {
            "name": name,
            "voltage": found.voltage + found.resistance * found.current,
            "resistance": found.resistance,
            "converter": self.converters,
            "control": FixedDuty(duty=found.duty) if self.converter else None,
        }
        return [("source", keys)]

    def assumptions(self, name: str) -> list[Note]:
        if not (self.control and self.installed) or self.control.has_steady_state:
            return []
        taken = "its peak of power" if self.bus_role().nonlinear else "the bus's nominal voltage"
        text = (
            f"The control law of '{name}' does not say where it settles, so it is taken to hold "
            f"{taken}. If it does not, these results are wrong: compare a run in time, or give "
            "a subclass of `Control` the method `settles_at`, `held_duty` or `bus_voltage`."
        )
        return [Note(Topic.ASSUMPTION, text)]

    def voltage_signal(self, name: str) -> str:
        """The name of the signal of its own voltage."""
        return f"v_{name}"

    def loop_names(self, name: str) -> Mapping[str, tuple[str, ...]]:
        if not (self.control and self.control.regulates):
            return {}
        return {name: ("load",) if self.control.regulates == "bus" else ()}

    def loop_model(self, name: str, loop: str, point: Linearisation) -> LoopModel:
        holds_bus = self.control is not None and self.control.regulates == "bus"
        output, sense = ("vbus", 1) if holds_bus else (self.voltage_signal(name), -1)
        found, block = point.small_signal(output), point.blocks.get(f"{name}.voltage_loop")
        if block is None or block.period is None:
            raise InputError(
                f"{name}.control acts on the duty directly, so it has no loop to tune."
            )
        switching = found.switching_period
        fields = ("error", "differentiated") if holds_bus else ("error",)
        return LoopModel(
            title=f"{'output' if holds_bus else 'input'} voltage loop of '{name}'",
            plant=found.control_to_samples * sense,
            delay=(found.duty or 0.0) * switching + (block.period - switching) / 2,
            sample_period=block.period,
            level=abs(found.output),
            unit="V",
            step=StepInput(block.name, fields, output, sense, held=(f"{name}.tracker",)),
            gains_key="control",
            present=Gains(**{gain: block.values[gain] for gain in ("kp", "ki", "kd")}),
            most_kick=0.005,
            differentiates_reference=holds_bus,
        )

    def settle(self, curve: Curve, bus_voltage: float, demand: float = math.inf) -> Settled:
        """The steady state on a source's curve. `demand` (W) matters if it holds the bus."""
        from scipy.optimize import brentq

        converter, control = self.converters, self.control
        if not converter or not control:
            power = curve.power_at(bus_voltage)
            return Settled(bus_voltage, power, power, None)

        def point_at(voltage: float) -> OperatingPoint:
            power = curve.power_at(voltage)
            return converter.operating_point(voltage, bus_voltage, power, at_input=True)

        def voltage_at(duty: float) -> float:
            """Where the converter, at this duty, draws just what the source gives."""

            def excess(voltage: float) -> float:
                return converter.draws(voltage, bus_voltage, duty, curve.power_at(voltage))

            # From the top down, since a turbine may have a second, stalled, balance.
            high = curve.voltages[-1]
            if converter.draws(high, bus_voltage, duty, 0.0) <= 0:
                return float(high)
            for low in np.linspace(high, curve.voltages[0] + 1e-6, 25)[1:]:
                if excess(low) < 0:
                    return float(brentq(excess, low, high, rtol=1e-7) if excess(high) > 0 else high)
                high = low
            return float(high)

        duty = control.held_duty()
        voltage = self._aim(control, curve) if duty is None else voltage_at(duty)
        if control.bus_voltage() and demand < curve.power_at(voltage):
            voltage = brentq(
                lambda v: curve.power_at(v) - demand, voltage, curve.voltages[-1] + 1e-6
            )
        point = point_at(voltage)
        if duty is None and not point.reached:
            # The duty is at a limit, and the voltage goes where that puts it.
            voltage = voltage_at(converter.max_duty if point.duty > converter.max_duty / 2 else 0.0)
            point = dataclasses.replace(point_at(voltage), reached=False)
        return Settled(voltage, curve.power_at(voltage), max(point.output_power, 0.0), point)

    def _aim(self, control: Control, curve: Curve) -> float:
        try:
            return control.settles_at(curve)
        except InputError as error:
            raise InputError(f"{self.name or self.table}.control: {error}") from None

    def equivalent(self, bus_voltage: float, demand: float) -> Equivalent:
        """At the first instant of the run."""
        raise NotImplementedError

    def equivalent_on(self, curve: Curve, bus_voltage: float, demand: float) -> Equivalent:
        settled = self.settle(curve, bus_voltage, demand)
        if settled.voltage <= 0:
            raise InputError(
                "it gives no power at the start of the run, so has no operating point."
            )
        voltage, current = settled.voltage, settled.power / settled.voltage
        slope = np.interp(voltage, curve.voltages, np.gradient(curve.currents, curve.voltages))
        resistance = 1 / max(-float(slope), 1e-6)
        return Equivalent(
            voltage, current, resistance, settled.point.duty if settled.point else 0.0
        )

    def input_link(self, assembly: Assembly, name: str, start_voltage: float) -> Link:
        """The rails of a source that is no ideal voltage."""
        if not self.converter:
            return assembly.bus
        if not self.converter.input_capacitance:
            raise InputError(f"{name}.converter.input_capacitance: is needed behind this source.")
        start_voltage = max(start_voltage, self.converter.precharge(assembly.bus.start_voltage))
        return assembly.builder.link(f"{name}.in", start_voltage, self.converter.input_return(name))

    def connect(
        self,
        assembly: Assembly,
        name: str,
        source: Link,
        current: Signal,
        point: OperatingPoint | None,
        input_range: tuple[float, float],
        mppt: MpptSource | None = None,
    ) -> None:
        """Add the converter and controller, starting at `point` or else from rest.

        `current` is what the source gives its rails.
        """
        converter, builder = self.converters, assembly.builder
        assembly.rated_supply += mppt.rated_power if mppt else 0.0
        if not converter or not self.control:
            return
        if self.units != 1:
            builder.model.in_parallel[name] = self.units

        @functools.cache
        def steady_duty(input_voltage: float, output_voltage: float) -> float:
            return converter.operating_point(input_voltage, output_voltage, assembly.demand).duty

        def drawing(volts: float, watts: float) -> OperatingPoint:
            return converter.operating_point(volts, assembly.bus_voltage, watts, at_input=True)

        def rated_point() -> OperatingPoint:
            assert mppt is not None
            return drawing(mppt.rated_voltage, mppt.rated_power)

        def input_gains(sample_period: float) -> Gains:
            assert mppt is not None
            bandwidth = mppt.loop_bandwidth(sample_period)
            by_voltage, by_duty = converter.input_response(rated_point(), bandwidth)
            if not (by_voltage and by_duty):
                raise InputError(
                    f"{name}.converter: it cannot take the source's {mppt.rated_power:.4g} W at "
                    f"{mppt.rated_voltage:.4g} V to a bus at {assembly.bus_voltage:.4g} V."
                )
            gains = input_voltage_gains(converter.input_capacitance, by_voltage, by_duty, bandwidth)
            # A source stiffer than the converter takes that much of the duty's effect.
            stiffer = abs(1 + mppt.conductance / by_voltage)
            return gains if gains.kp else gains.replace({"ki": gains.ki * stiffer})

        stage = Stage(
            builder=builder,
            name=name,
            source=source,
            bus=assembly.bus,
            period=1 / converter.frequency,
            max_duty=converter.max_duty,
            start_duty=point.duty if point else 0.0,
            input_range=input_range,
            steady_duty=steady_duty,
            mppt=mppt,
            rated_duty=lambda: rated_point().duty,
            input_gains=input_gains,
            linearised=lambda volts, watts: converter.linearised(drawing(volts, watts)),
            input_capacitance=converter.input_capacitance,
            curtailment=assembly.curtailment,
            settled_trackers=assembly.settled_trackers,
        )
        if (duty := self.control.build(stage)) is None:
            raise InputError(f"{type(self.control).__name__}.build must return the duty.")
        converter.build(builder, name, (source, assembly.bus), duty, point.states if point else {})
        if isinstance(duty, Signal) and self.control.held_duty() is None:
            check_control(stage, self.control, duty)
            if mppt and not self.control.bus_voltage():
                check_tracking(stage, mppt, converter, assembly.bus_voltage)
        if mppt:
            check_source_ripple(
                builder, name, converter, (source, assembly.bus), mppt.rated_voltage
            )
        check_ratings(builder, name, converter, self.units, (source.voltage, current))
        given = assembly.bus.voltage * converter.output_current(name, builder.switched)
        assembly.add_generation(name, given)
        suffix = "" if assembly.lone_converter else f"_{name}"
        assembly.builder.show(f"duty{suffix}", duty, "", featured=assembly.lone_converter)
        for inner, (signal, unit) in converter.inner_signals(name, builder.switched).items():
            assembly.builder.show(inner + suffix, signal, unit)
