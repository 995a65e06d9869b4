"""The [wind] table in the time domain."""

import math
from dataclasses import dataclass, replace

import numpy as np

from sunwind.base.block import Bench, Block
from sunwind.base.errors import InputError
from sunwind.base.profile import value_at
from sunwind.base.signal import as_signal
from sunwind.controllers.control import Curve, Harvest, RotorView
from sunwind.models.pmsg import SAMPLES_PER_CYCLE, AveragedBridge, Generator
from sunwind.models.rotor import Rotor, RotorLaw
from sunwind.models.wind import Airflow
from sunwind.solvers.solver import Floats
from sunwind.system.bridge import bridge_characteristic
from sunwind.system.component import Assembly
from sunwind.system.feeder import Equivalent, Feeder, report_tracking

_RIPPLE_FILTER = 2.0  # electrical radians at rated speed: leaves a twelfth of the six-pulse ripple
_POINTS = 161


@dataclass(frozen=True)
class Turbine:
    """Rotor, generator and bridge together in steady state."""

    rotor: Rotor
    generator: Generator
    currents: Floats
    torques: Floats
    drops: Floats  # V lost in resistance and diodes
    constants: Floats  # V per rad/s

    @classmethod
    def of(cls, rotor: Rotor, generator: Generator) -> "Turbine":
        bench = Bench(AveragedBridge, _characteristic(rotor, generator), **generator.fields())
        currents = np.linspace(0, 1, 401) ** 2 * generator.flux / generator.ld
        rows = []
        for current in currents:
            drop = -bench.step(current=current, speed=0.0)["rectified"]
            rows.append((current, bench["torque"], drop, bench.step(speed=1.0)["rectified"] + drop))
        table = np.array(rows)
        table = table[: table[:, 1].argmax() + 1]
        if table[-1, 1] < (needed := rotor.rated_power / rotor.rated_speed):
            raise InputError(
                f"wind.generator: through a diode bridge it holds {table[-1, 1]:.4g} N·m at most, "
                f"but the rotor gives {needed:.4g} N·m. Raise its flux, or lower ld and lq."
            )
        return cls(rotor, generator, *table.T)

    def rectified(self, speeds: Floats, torques: Floats) -> tuple[Floats, Floats]:
        """The bridge's voltage and current when the wind drives the shaft with these torques."""
        net = torques - self.rotor.friction * speeds
        current, drop, constant = (
            np.interp(net, self.torques, column)
            for column in (self.currents, self.drops, self.constants)
        )
        return constant * speeds - drop, current

    def optimal(self, speeds: Floats) -> tuple[Floats, Floats]:
        """The same, on the rotor's locus of peak Cp, with the torque limited to 1.2 of rated."""
        share = np.minimum((speeds / self.rotor.rated_speed) ** 2, 1.2)
        return self.rectified(speeds, share * self.rotor.rated_power / self.rotor.rated_speed)

    def curve(self, wind: float) -> tuple[Curve, Floats]:
        """What the bridge gives in a steady wind (m/s), and the rotor's speed at each point."""
        rotor = self.rotor
        best = min(rotor.best_speed(max(wind, 0.01)), rotor.rated_speed)
        top = rotor.overspeed * rotor.rated_speed
        speeds = np.union1d(np.linspace(0.01 * best, min(1.7 * best, top), _POINTS), best)
        powers = np.clip([rotor.power(wind, speed) for speed in speeds], 0, rotor.rated_power)
        powers *= wind <= rotor.cut_out
        # The curve ends where the torque does, or else at top speed with the pitch shedding all.
        end = int(np.flatnonzero(powers > rotor.friction * speeds**2).max(initial=0)) + 2
        speeds = np.append(speeds[:end], np.full(40, speeds[:end][-1]))
        powers = np.append(powers[:end], powers[:end][-1] * np.linspace(1, 0, 41)[1:] ** 2)
        voltages, currents = self.rectified(speeds, powers / speeds)
        peak = float(np.interp(best, speeds, voltages))
        # Deep in stall the voltage can fall as the speed rises; those points cannot be held.
        kept = voltages < np.append(np.minimum.accumulate(voltages[::-1])[-2::-1], np.inf)
        kept &= voltages > 0
        if kept.sum() < 2:
            return Curve(np.array([0.0, 1e-3]), np.zeros(2)), np.zeros(2)
        return Curve(voltages[kept], currents[kept], peak), speeds[kept]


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


def _characteristic(rotor: Rotor, generator: Generator) -> Floats:
    reactance = generator.pole_pairs * rotor.rated_speed * generator.ld
    return bridge_characteristic(
        generator.lq / generator.ld, generator.fields()["resistance"] / reactance
    )


class Wind(Airflow, Feeder):
    """A wind turbine."""

    rotor: Rotor | None = None
    """Needed in the time domain."""
    generator: Generator | None = None
    """Needed in the time domain."""

    def turbine(self) -> Turbine:
        if self.rotor is None or self.generator is None:
            raise InputError("wind: needs a `rotor` and a `generator` for voltages and currents.")
        return Turbine.of(self.rotor, self.generator)

    def equivalent(self, bus_voltage: float, demand: float) -> Equivalent:
        turbine = self.turbine()
        curve, speeds = turbine.curve(
            turbine.rotor.rated_wind if self.speed is None else value_at(self.speed, 0.0)
        )
        found = self.equivalent_on(curve, bus_voltage, demand)
        # Faster than the rotor can change speed, the source is the generator's droop.
        speed = np.interp(found.voltage, curve.voltages, speeds)
        slopes = -np.gradient(turbine.constants * speed - turbine.drops, turbine.currents)
        return replace(found, resistance=float(np.interp(found.current, turbine.currents, slopes)))

    def build(self, assembly: Assembly, name: str) -> None:
        plant, turbine = assembly.plant, self.turbine()
        rotor, generator = turbine.rotor, turbine.generator
        mean = rotor.rated_wind if self.speed is None else self.speed
        first_wind = value_at(mean, 0.0)
        voltage = current = speed = pitch = 0.0
        point = None
        if not plant.from_rest:
            curve, speeds = turbine.curve(first_wind)
            settled = self.settle(curve, assembly.bus_voltage, assembly.demand)
            assembly.supplies.append(settled.bus_power)
            voltage, current, point = (
                settled.voltage,
                settled.power / max(settled.voltage, 1e-9),
                settled.point,
            )
            speed = float(np.interp(voltage, curve.voltages, speeds))
            torque = np.interp(current, turbine.currents, turbine.torques) + rotor.friction * speed
            pitch = rotor.pitch_for(first_wind, speed, float(torque * speed) * 1.001)
        link = self.input_link(assembly, name, voltage)
        wind = as_signal(plant.varying(f"{name}.speed", mean))
        wind *= 1 + plant.varying(f"{name}.turbulence", self.turbulence_profile(plant.duration))
        wind += plant.varying(f"{name}.gusts", self.gust_profile())
        shaft = plant.diagram.add(f"{name}.rotor", RotorLaw, plant.period, **rotor.fields())
        shaft.set(wind=wind, speed=speed, pitch=pitch)
        plant.account(name, "supplied", shaft["power"])
        plant.account(f"{name}.friction", "lost", shaft["loss"])
        plant.store(f"{name}.rotor", shaft["stored"])

        electrical = generator.pole_pairs * rotor.rated_speed  # rad/s
        if plant.switched:
            period = plant.period / math.ceil(
                plant.period * SAMPLES_PER_CYCLE * electrical / math.tau
            )
            machine, rectified = generator.add_circuit(plant, name, link, period, current)
        else:
            machine = plant.diagram.add(
                f"{name}.bridge",
                AveragedBridge,
                None,
                _characteristic(rotor, generator),
                **generator.fields(),
            )
            machine.set(voltage=link.voltage, current=current)
            rectified = machine["current"]
            plant.inject(link, name, rectified, None)
            plant.account(f"{name}.generator", "lost", machine["loss"])
        machine.set(speed=shaft["speed"])
        shaft.set(load_torque=machine["torque"])
        plant.store(f"{name}.generator", machine["stored"])

        smooth = plant.low_pass(f"{name}.smoothed", rectified, _RIPPLE_FILTER / electrical, current)
        assembly.show(f"p_{name}", link.voltage * smooth, "W", featured=True)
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
        view = RotorView(
            speed=shaft["speed"],
            best_speed=wind * rotor.best_speed(1.0),
            first_best_speed=rotor.best_speed(first_wind),
            top_speed=top,
            current=smooth,
            optimal=np.array(turbine.optimal(np.linspace(0, top, _POINTS))),
        )
        # Several times the time constant of the rotor on a generator whose voltage is held.
        settling = 0.8 * rotor.moment_of_inertia * rotor.rated_speed**2 / rotor.rated_power
        estimate = plant.diagram.add(f"{name}.estimate", WindCurrent, plant.period, measured=smooth)
        estimate.set(voltage=link.voltage, least_voltage=0.1 * rated_voltage)
        estimate.set(kinetic_power=rotor.moment_of_inertia * shaft["speed"] * shaft["speed_rate"])
        harvest = Harvest(
            current=plant.low_pass(f"{name}.sensed", estimate["current"], settling / 8, current),
            rated_voltage=rated_voltage,
            rated_current=rated_current,
            restart_voltage=0.25 * rated_voltage,
            highest_voltage=turbine.constants[0] * top,
            settling_time=float(f"{settling:.1g}"),
            step=0.015,
            fastest_loop=electrical / 2,  # so as not to fight the bridge's ripple
            rotor=view,
        )
        self.connect(
            assembly, name, link, point, (0.25 * rated_voltage, harvest.highest_voltage), harvest
        )
