"""The [wind] table, and the turbine in the time domain."""

import math
from dataclasses import replace
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from sunwind.base.errors import InputError
from sunwind.base.parameters import BadKey, Number
from sunwind.base.signal import as_signal
from sunwind.base.sizes import Size, count_of, is_continuous, middle_of, option_at
from sunwind.blocks.block import Block
from sunwind.components.component import Assembly
from sunwind.components.feeder import (
    Equivalent,
    Feeder,
    report_bus_power,
    report_tracking,
    settled_voltage,
)
from sunwind.components.hourly import AnyColumn
from sunwind.components.limits import check_cut_out, check_rotor
from sunwind.components.turbine import POINTS, Turbine, characteristic
from sunwind.controllers.control import MpptSource, RotorMeasurements
from sunwind.models.cost import Priced
from sunwind.models.pmsg import SAMPLES_PER_CYCLE, AveragedRectifier, Generator
from sunwind.models.power_curve import AnyPowerCurve
from sunwind.models.rotor import Rotor, RotorLaw
from sunwind.models.wind import Airflow
from sunwind.tables.profile import value_at

_LEAK = 2e-5  # of the rated power, through the averaged bridge's diodes
_RIPPLE_FILTER = 2.0  # electrical radians at rated speed: leaves a twelfth of the six-pulse ripple


class WindCurrent(Block):
    """The current that would flow if the rotor were not gaining or losing speed.

    A search on the bare current would take the rotor's stored energy for the wind's.
    """

    measured: float
    kinetic_power: float
    voltage: float
    least_voltage: float
    current: float

    def step(self) -> None:
        self.current = self.measured + self.kinetic_power / max(self.voltage, self.least_voltage)


class Wind(Airflow, Priced, Feeder):
    """One turbine, or several alike."""

    size_keys = ("kw", "turbines")

    turbines: Size | None = None
    """How many. By default one."""
    kw: Size | None = None
    """In place of `turbines`, their total rating: it scales the turbine, with its converter."""
    power_curve: AnyPowerCurve | None = None
    """A file, pairs of m/s and kW, or a table. By default the rotor's own, or else a typical one."""
    hub_height: Annotated[Number, Field(gt=0, le=500)] | None = None
    """m. By default, the height at which the site's wind was measured."""
    shear: Annotated[Number, Field(ge=0, le=1)] = 1 / 7
    """The exponent of the power law."""
    series: AnyColumn | None = None
    """Its output for each kW, from a file, in place of weather."""
    rotor: Rotor | None = None
    """Needed in the time domain."""
    generator: Generator | None = None
    """Needed in the time domain."""

    @model_validator(mode="after")
    def _check_annual_keys(self) -> Self:
        if self.turbines is not None:
            if self.kw is not None:
                raise BadKey("kw", "give either `turbines` or `kw`.")
            counts = option_at(self.turbines, np.arange(min(count_of(self.turbines), 1000)))
            if is_continuous(self.turbines) or np.any(counts % 1):
                raise BadKey("turbines", "must be whole numbers. A range needs `step = 1`.")
        if self.series and (self.power_curve or self.converter):
            raise BadKey("series", "takes the place of a power curve and a converter.")
        if self.converter and (self.power_curve or not (self.rotor and self.generator)):
            raise BadKey("converter", "needs a `rotor` and a `generator`, and no `power_curve`.")
        return self

    @property
    def rated_kw(self) -> float:
        """Of one turbine."""
        if self.power_curve and self.power_curve.has_rating:
            return self.power_curve.rating
        if self.rotor and not self.power_curve:
            return self.rotor.rated_power / 1e3
        raise InputError("give its `kw`, or a `power_curve` or `rotor` that has a rating.")

    @property
    def units(self) -> float:
        if self.kw is not None:
            return middle_of(self.kw) / self.rated_kw
        return 1.0 if self.turbines is None else middle_of(self.turbines)

    @property
    def max_bandwidth(self) -> float:
        """rad/s: half the rated electrical speed, so as not to fight the bridge's ripple."""
        assert self.rotor and self.generator
        return self.generator.pole_pairs * self.rotor.rated_speed / 2

    def turbine(self) -> Turbine:
        if self.rotor is None or self.generator is None:
            raise InputError("wind: needs a `rotor` and a `generator` for voltages and currents.")
        return Turbine.of(
            self.rotor.in_parallel(self.units), self.generator.in_parallel(self.units)
        )

    def equivalent(self, bus_voltage: float, demand: float) -> Equivalent:
        turbine = self.turbine()
        curve, speeds = turbine.curve(
            turbine.rotor.rated_wind if self.speed is None else value_at(self.speed, 0.0)
        )
        found = self.equivalent_on(curve, bus_voltage, demand)
        # Faster than the rotor can change speed, the source is the generator's droop.
        speed = np.interp(found.voltage, curve.voltages, speeds)
        return replace(found, resistance=turbine.resistance(found.current, speed))

    def build(self, assembly: Assembly, name: str) -> None:
        builder, turbine = assembly.builder, self.turbine()
        rotor, generator = turbine.rotor, turbine.generator
        mean = rotor.rated_wind if self.speed is None else self.speed
        first_wind = value_at(mean, 0.0)
        voltage = current = speed = pitch = 0.0
        point = None
        if not builder.from_rest:
            curve, speeds = turbine.curve(first_wind)
            settled = self.settle(curve, assembly.bus_voltage, assembly.demand)
            assembly.supplies.append(settled.bus_power)
            voltage, current, point = (
                settled.voltage,
                settled.power / max(settled.voltage, 1e-9),
                settled.point,
            )
            speed = float(np.interp(voltage, curve.voltages, speeds))
            pitch = rotor.pitch_for(first_wind, speed, 1.001 * turbine.shaft_power(current, speed))
        link = self.input_link(assembly, name, voltage)
        wind = as_signal(builder.varying(f"{name}.speed", mean))
        turbulence = self.turbulence_profile(builder.duration)
        wind *= 1 + builder.varying(f"{name}.turbulence", turbulence, scale=1.0)
        wind += builder.varying(f"{name}.gusts", self.gust_profile(), scale=first_wind)
        shaft = builder.diagram.add(f"{name}.rotor", RotorLaw, builder.period, **rotor.fields())
        shaft.set(wind=wind, speed=speed, pitch=pitch)
        builder.account(name, "supplied", shaft["power"])
        builder.account(f"{name}.friction", "lost", shaft["loss"])
        builder.store(f"{name}.rotor", shaft["stored"])

        electrical = generator.pole_pairs * rotor.rated_speed  # rad/s
        if builder.switched:
            period = builder.period / math.ceil(
                builder.period * SAMPLES_PER_CYCLE * electrical / math.tau
            )
            machine, rectified = generator.add_circuit(builder, name, link, period, current)
        else:
            machine = builder.diagram.add(
                f"{name}.bridge",
                AveragedRectifier,
                None,
                characteristic(rotor, generator),
                **generator.fields(),
            )
            machine.set(voltage=link.voltage, current=current)
            rectified = machine["current"]
            builder.inject(link, name, rectified, None)
            builder.account(f"{name}.generator", "lost", machine["loss"])
            # Without it, an idle bridge would rest just where it blocks, and stall the integrator.
            leak = _LEAK * rotor.rated_power / (turbine.constants[0] * rotor.rated_speed) ** 2
            leakage = builder.inject(link, f"{name}.leakage", -leak * link.voltage, "lost")
            if not self.converter:
                builder.model.bus_powers[f"{name}.leakage"] = link.voltage * leakage
        machine.set(speed=shaft["speed"])
        torque = mean_torque = machine["torque"]
        if builder.switched:
            first = float(np.interp(current, turbine.currents, turbine.torques))
            mean_torque = builder.low_pass(
                f"{name}.torque", torque, _RIPPLE_FILTER / electrical, first
            )
        shaft.set(load_torque=torque, mean_load_torque=mean_torque)
        builder.store(f"{name}.generator", machine["stored"])

        if not self.converter:
            report_bus_power(assembly, name, link.voltage * rectified)
        smooth = builder.low_pass(
            f"{name}.smoothed", rectified, _RIPPLE_FILTER / electrical, current
        )
        assembly.show_power(f"p_{name}", link.voltage * smooth, link.voltage * rectified)
        assembly.show(f"v_{name}", link.voltage, "V", featured=assembly.lone_converter)
        assembly.show(f"i_{name}", rectified, "A")
        suffix = "" if name == "wind" else f"_{name}"
        assembly.show(f"wind_speed{suffix}", shaft["wind"], "m/s", featured=assembly.lone_converter)
        assembly.show(f"rotor_speed{suffix}", shaft["speed"], "rad/s", featured=True)
        assembly.show(f"p_rotor{suffix}", shaft["power"], "W")
        assembly.show(f"cp{suffix}", shaft["cp"], "", featured=assembly.lone_converter)
        assembly.show(f"pitch{suffix}", shaft["pitch"], "°")
        report_tracking(assembly, name, shaft["power"], shaft["available"])

        top = rotor.overspeed * rotor.rated_speed
        rated_voltage, rated_current = (
            float(x[0]) for x in turbine.optimal(np.array([rotor.rated_speed]))
        )
        view = RotorMeasurements(
            speed=shaft["speed"],
            best_speed=wind * rotor.best_speed(1.0),
            first_best_speed=rotor.best_speed(first_wind),
            top_speed=top,
            current=smooth,
            optimal=np.array(turbine.optimal(np.linspace(0, top, POINTS))),
        )
        # Several times the time constant of the rotor on a generator whose voltage is held.
        settling = 0.8 * rotor.moment_of_inertia * rotor.rated_speed**2 / rotor.rated_power
        estimate = builder.diagram.add(
            f"{name}.estimate", WindCurrent, builder.period, measured=smooth
        )
        estimate.set(voltage=link.voltage, least_voltage=0.1 * rated_voltage)
        estimate.set(kinetic_power=rotor.moment_of_inertia * shaft["speed"] * shaft["speed_rate"])
        mppt = MpptSource(
            current=builder.low_pass(f"{name}.sensed", estimate["current"], settling / 8, current),
            rated_voltage=rated_voltage,
            rated_current=rated_current,
            restart_voltage=0.25 * rated_voltage,
            highest_voltage=turbine.constants[0] * top,
            settling_time=float(f"{settling:.1g}"),
            step=0.015,
            max_bandwidth=self.max_bandwidth,
            conductance=1 / turbine.resistance(rated_current, rotor.rated_speed),
            settled=lambda settles_at: settled_voltage(
                builder,
                name,
                [mean],
                lambda wind: max(settles_at(turbine.curve(wind)[0]), 0.25 * rated_voltage),
            ),
            rotor=view,
            taken=shaft["power"],
            available=shaft["available"],
            cut_out=shaft["wind"] - rotor.cut_out,
        )
        inputs = 0.25 * rated_voltage, mppt.highest_voltage
        check_cut_out(builder, name, shaft["wind"], rotor.cut_out)
        self.connect(assembly, name, link, rectified, point, inputs, mppt)
        check_rotor(builder, name, shaft["speed"], generator.pole_pairs)
