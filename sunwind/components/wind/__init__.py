"""The [wind] table: a turbine in time and over a year."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from sunwind.base.errors import InputError
from sunwind.base.parameters import BadKey, Number
from sunwind.base.signal import as_signal
from sunwind.base.sizes import Size, count_of, is_continuous, middle_of, option_at
from sunwind.blocks.block import Block
from sunwind.circuit.criteria import Limit, Settling
from sunwind.components.protocol.annual import (
    YearBuilder,
    Yield,
)
from sunwind.components.protocol.assembly import Assembly
from sunwind.components.protocol.loops import Linearisation, LoopModel
from sunwind.components.protocol.moment import Moment, StandIn
from sunwind.components.shared.checks import TRACKER_SWING
from sunwind.components.shared.feeder import Equivalent, Feeder
from sunwind.components.shared.hourly import AnyColumn, Floats, read_per_kw, wind_at
from sunwind.components.shared.operating_map import Operation, cached_map, converted, map_entry
from sunwind.components.shared.tracking import report_tracking, settled_voltage
from sunwind.components.wind.turbine import POINTS, Turbine, characteristic
from sunwind.controllers.control import MpptSource, RotorMeasurements
from sunwind.models.cost import Priced
from sunwind.models.pmsg import SAMPLES_PER_CYCLE, AveragedRectifier, Generator
from sunwind.models.power_curve import AnyPowerCurve, PowerCurve
from sunwind.models.rotor import Rotor, RotorLaw, available_power
from sunwind.models.wind import Airflow
from sunwind.tables.profile import value_at
from sunwind.weather.site import Site

_LEAK = 2e-5  # of the rated power, through the averaged bridge's diodes
_MAP_WINDS = 121  # up to the cut-out, with three quarters of them under the rated wind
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

    table = "wind"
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

    def corner_values(self, duration: float) -> Mapping[str, Sequence[Any]]:
        rated = self.turbine().rotor.rated_wind
        return {"speed": [round(share * rated, 1) for share in (0.4, 0.7, 1)]}

    def loop_model(self, name: str, loop: str, point: Linearisation) -> LoopModel:
        found = super().loop_model(name, loop, point)
        hertz = self._ripple_frequency(point.blocks[f"{name}.rotor"].values["speed"])
        step = replace(found.step, ripple_period=1 / hertz if hertz else 0.0)
        return replace(found, step=step, highest_crossover=self.max_bandwidth / math.tau)

    def _ripple_frequency(self, speed: Any) -> Any:
        """Of the six-pulse rectifier (Hz), at a rotor speed (rad/s)."""
        assert self.generator
        return 6 * self.generator.pole_pairs / math.tau * speed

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
            assembly.add_generation(name, link.voltage * rectified)
        smooth = builder.low_pass(
            f"{name}.smoothed", rectified, _RIPPLE_FILTER / electrical, current
        )
        assembly.builder.show_power(f"p_{name}", link.voltage * smooth, link.voltage * rectified)
        assembly.builder.show(f"v_{name}", link.voltage, "V", featured=assembly.lone_converter)
        assembly.builder.show(f"i_{name}", rectified, "A")
        suffix = "" if name == "wind" else f"_{name}"
        assembly.builder.show(
            f"wind_speed{suffix}", shaft["wind"], "m/s", featured=assembly.lone_converter
        )
        assembly.builder.show(f"rotor_speed{suffix}", shaft["speed"], "rad/s", featured=True)
        assembly.builder.show(f"p_rotor{suffix}", shaft["power"], "W")
        assembly.builder.show(f"cp{suffix}", shaft["cp"], "", featured=assembly.lone_converter)
        assembly.builder.show(f"pitch{suffix}", shaft["pitch"], "°")
        report_tracking(builder, name, shaft["power"], shaft["available"])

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
        remedy = "Above `rotor.cut_out` its blades feather and it runs down, as it is meant to."
        title = f"The turbine '{name}' is cut out"
        builder.check(
            Limit(title, "the wind", shaft["wind"], "above", rotor.cut_out, "m/s", remedy)
        )
        self.connect(assembly, name, link, rectified, point, inputs, mppt)
        builder.check(
            Settling(f"the rotor speed of '{name}'", shaft["speed"], "rad/s", TRACKER_SWING)
        )
        if builder.switched:
            hertz = self._ripple_frequency(shaft["speed"])
            builder.model.ripple_frequencies.append(
                builder.recordable(f"{name}.ripple_frequency", hertz)
            )

    def build_year(self, year: YearBuilder, name: str) -> None:
        year.uses_wind = True
        if self.kw is not None:
            year.add_source(name, self.kw, self.cost, self._yield(year))
            return
        count, scale = 1.0 if self.turbines is None else self.turbines, self.rated_kw
        column = "turbines" if name == self.table else f"{name}_turbines"
        fields = {"size_key": "turbines", "scale": scale, "count_column": column}
        year.add_source(name, count, self.cost, self._yield(year), **fields)

    def at_moment(self, moment: Moment, name: str) -> list[StandIn]:
        if not (self.converter and self.installed):
            return super().at_moment(moment, name)
        speed = moment.following(self.hub_wind(moment.year.site))
        calm = {"turbulence": 0.0} if moment.is_long else {}
        return [(self.table, self.replace({"name": name, "speed": speed, "gusts": [], **calm}))]

    def hub_wind(self, site: Site) -> Floats:
        """In each hour, m/s."""
        return site.wind_scale * wind_at(self.hub_height, self.shear, site)

    def _yield(self, year: YearBuilder) -> Yield:
        if self.series:
            output, notes = read_per_kw(self.series, year.site)
            return Yield({"wind": output}, output, notes=notes)
        speeds = self.hub_wind(year.site)
        if self.rotor and not self.power_curve:
            limits = self.rotor.rated_wind, self.rotor.cut_out
            output = np.array([available_power(1.0, *limits, speed) for speed in speeds.tolist()])
        else:
            curve = self.power_curve or PowerCurve()
            output = curve.power(speeds) / curve.rating
        if not self.converter:
            return Yield({"wind": output}, output)
        unit = self.model_copy(update={"kw": None, "turbines": None})
        found = _operation(unit, year.bus_voltage(), speeds)
        return converted({"wind": output}, found, self.converter, self.rated_kw)


def _operation(unit: Wind, bus_voltage: float, speeds: Floats) -> Operation:
    """Of one turbine behind its converter, in these winds (m/s)."""
    rotor = unit.rotor
    assert rotor is not None
    places = np.linspace(0, 1, _MAP_WINDS)
    winds = np.interp(places, [0, 0.75, 1], [0.1, rotor.rated_wind, rotor.cut_out])

    def compute() -> Floats:
        turbine, rows = unit.turbine(), []
        for wind in winds.tolist():
            curve, rotor_speeds = turbine.curve(wind)
            found = unit.settle(curve, bus_voltage)
            shaft = turbine.shaft_power(
                found.power / max(found.voltage, 1e-9),
                np.interp(found.voltage, curve.voltages, rotor_speeds),
            )
            available = available_power(rotor.rated_power, rotor.rated_wind, rotor.cut_out, wind)
            rows.append(map_entry(found, shaft if found.power else 0.0, available))
        return np.array(rows)

    table = cached_map(unit, (rotor, unit.generator, bus_voltage), compute)
    return Operation(*(np.interp(speeds, winds, column) for column in table.T))
