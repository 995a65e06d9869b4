"""A source's way onto the bus: directly, or through a converter and its controller."""

import dataclasses
import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from pydantic import model_validator
from scipy.optimize import brentq

from sunwind.base.errors import InputError
from sunwind.base.parameters import BadKey
from sunwind.base.signal import Signal
from sunwind.circuit.builder import Link, ModelBuilder
from sunwind.circuit.circuit import Measurement
from sunwind.components.component import Assembly, Component, formula
from sunwind.components.limits import check_control, check_ratings, check_tracking
from sunwind.components.ripple import check_source_ripple
from sunwind.controllers.control import Curve, MpptSource, Stage
from sunwind.controllers.custom import AnyControl
from sunwind.controllers.pi import Gains, input_voltage_gains
from sunwind.converters.converter import Converter, OperatingPoint
from sunwind.tables.profile import Profile, corners, value_at

_MOST_SETTLED = 20_000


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

    def settle(self, curve: Curve, bus_voltage: float, demand: float = math.inf) -> Settled:
        """The steady state on a source's curve. `demand` (W) matters if it holds the bus."""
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
        voltage = control.settles_at(curve) if duty is None else voltage_at(duty)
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

    def equivalent(self, bus_voltage: float, demand: float) -> Equivalent:
        """At the first instant of the run."""
        raise NotImplementedError

    def equivalent_on(self, curve: Curve, bus_voltage: float, demand: float) -> Equivalent:
        settled = self.settle(curve, bus_voltage, demand)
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
            speed = mppt.loop_bandwidth(sample_period)
            by_voltage, by_duty = converter.input_response(rated_point(), speed)
            if not (by_voltage and by_duty):
                raise InputError(
                    f"{name}.converter: it cannot take the source's {mppt.rated_power:.4g} W at "
                    f"{mppt.rated_voltage:.4g} V to a bus at {assembly.bus_voltage:.4g} V."
                )
            gains = input_voltage_gains(converter.input_capacitance, by_voltage, by_duty, speed)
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
            ceiling=assembly.ceiling,
            settled_trackers=assembly.settled_trackers,
        )
        duty = self.control.build(stage)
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
        report_bus_power(assembly, name, given)
        suffix = "" if assembly.lone_converter else f"_{name}"
        assembly.show(f"duty{suffix}", duty, "", featured=assembly.lone_converter)
        for inner, (signal, unit) in converter.inner_signals(name, builder.switched).items():
            assembly.show(inner + suffix, signal, unit)


def report_bus_power(assembly: Assembly, name: str, power: Signal) -> None:
    assembly.bus_powers.append(power)
    assembly.name_bus_power(name, power)


def settled_voltage(
    builder: ModelBuilder,
    name: str,
    weather: Sequence[float | Profile],
    voltage_in: Callable[..., float],
) -> Signal | float:
    """A voltage that is a function of the weather, computed beforehand along each change."""
    times = np.unique(np.concatenate([corners(value, builder.duration)[0] for value in weather]))
    if len(times) > _MOST_SETTLED:
        raise InputError(
            f"{name}: with settled trackers, its weather may have {_MOST_SETTLED} corners."
        )
    voltages = [voltage_in(*(value_at(value, time) for value in weather)) for time in times]
    return builder.varying(f"{name}.settled", Profile.through(times, np.array(voltages)))


def report_tracking(assembly: Assembly, name: str, taken: Signal, available: Signal) -> None:
    """Measure the energy taken from sun or wind in the whole run, over that which was there."""
    builder, model = assembly.builder, assembly.builder.model
    assembly.show(f"p_{name}_available", available, "W")
    energies = f"e_{name}", f"e_{name}_available"
    for energy, power in zip(energies, (taken, available), strict=True):
        model.name_signal(energy, builder.integral(energy, power), "J", recorded=False)
    # A rotor that is cut out still gives energy as it runs down, though none is available.
    text = "if(there > 1e-9, taken / max(there, 1e-9), 0)"
    share = formula(text, taken=energies[0], there=energies[1])
    reason = (
        "the power that counts as available ends at the source's rating, which a rotor passes "
        "until its pitch has caught up"
    )
    model.measurements.append(
        Measurement(
            f"{name}_tracking_efficiency", "at", share, model.duration, excess_reason=reason
        )
    )
