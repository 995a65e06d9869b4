"""The [inverter] table in the time domain: bridge, filter, grid and control."""

import cmath
import math
from dataclasses import dataclass
from typing import Annotated, Self

from pydantic import Field, model_validator

from sunwind.base.errors import InputError
from sunwind.base.parameters import BadKey, Fraction, Number
from sunwind.base.signal import Signal, as_signal
from sunwind.base.sizes import Size, middle_of
from sunwind.blocks.diagram import Instance
from sunwind.blocks.frames import to_phases
from sunwind.circuit.builder import ModelBuilder, capacitor_with_esr
from sunwind.circuit.elements import Inductor, Resistor, VoltageSource
from sunwind.circuit.expression import Voltage
from sunwind.circuit.model import current_through, voltage_across
from sunwind.circuit.waveforms import Driven
from sunwind.components.component import Assembly, Component
from sunwind.components.limits import INVERTER_REMEDY, check_bus, check_inverter
from sunwind.components.ripple import check_line_ripple
from sunwind.controllers.pi import PiController, PiGains, integrator_plant_gains
from sunwind.controllers.voltage_oriented import (
    SENSOR_BANDWIDTH,
    CurrentControl,
    Park,
    Pll,
    VoltageSensor,
)
from sunwind.converters.grid_filter import AveragedFilter, GridFilter
from sunwind.converters.three_phase import ThreePhaseBridge
from sunwind.models.cost import Priced
from sunwind.models.grid import PEAK_PER_LINE_RMS, Grid, GridSource, Phases
from sunwind.tables.profile import VaryingNumber, VaryingWatts, value_at

Pair = tuple[Signal, Signal]
_MARGIN = 65.0  # degrees, for the gains that are left out


@dataclass(frozen=True)
class Circuitry:
    """The filter with the grid's impedance, and their steady state as vectors."""

    speed: float
    parts: dict[str, float]  # the constants of AveragedFilter
    emf: complex
    inner: complex
    capacitor: complex
    outer: complex


class Inverter(ThreePhaseBridge, Priced, Component):
    """In the time domain, a grid-tied three-phase inverter that holds the bus at `bus.voltage`.

    Over a year, it stands between the bus and the loads, the diesel set and the grid.
    """

    kw: Size | None = None
    """Rated power, kW. Over a year, it is by default as large as is needed."""
    efficiency: Annotated[Fraction, Field(ge=0.01)] = 0.96
    """Over a year, in either direction. In the time domain the circuit has its own losses."""
    filter: GridFilter | None = None
    """Needed in the time domain."""
    current_limit: Annotated[Number, Field(gt=0)] = 1.1
    """Over the rated current."""
    kvar: VaryingNumber = 0.0
    """Reactive power given to the grid, kvar."""
    power: VaryingWatts | None = None
    """Active power, W, for a bus that something else holds."""
    chopper: Annotated[Number, Field(gt=1)] = 1.2
    """The bus voltage, over nominal, above which a braking resistor burns what the grid cannot take."""
    current_loop: PiGains | None = None
    """On the plant Vdc/(sL + R), in 1/A. By default it crosses over at a tenth of the carrier."""
    bus_loop: PiGains | None = None
    """From bus voltage to d-axis current, in A/V. By default at a twelfth of the current loop's."""
    pll: PiGains | None = None
    """From angle to frequency, in 1/s. By default at a third of the grid's frequency."""

    @model_validator(mode="after")
    def _check_dead_time(self) -> Self:
        if self.dead_time > self.sample_period / 2:
            raise BadKey("dead_time", "must be under a quarter of the carrier's period.")
        return self

    @property
    def rated_power(self) -> float:
        """W."""
        if not (kw := middle_of(self.kw or 0.0)):
            raise InputError("inverter.kw: is needed in the time domain.")
        return 1e3 * kw

    def rated_current(self, grid: Grid) -> float:
        """Peak, A."""
        return self.rated_power / (1.5 * _nominal_voltage(grid))

    def _filter(self) -> GridFilter:
        if self.filter is None:
            raise InputError("inverter.filter: is needed in the time domain. Give its inductance.")
        return self.filter

    def series_inductance(self) -> float:
        return self._filter().inductance + self._filter().grid_inductance

    def gains(self, grid: Grid, bus_voltage: float, capacitance: float) -> dict[str, PiGains]:
        """Each loop's, as given or by default."""
        fast, delay = math.tau * self.frequency / 10, self.sample_period / 2
        # With a capacitor, only the inner inductor stands against the fastest changes.
        plants = {
            "current_loop": (bus_voltage / self._filter().inductance, fast, delay),
            "bus_loop": (
                1.5 * _nominal_voltage(grid) / (bus_voltage * (capacitance or 1.0)),
                fast / 12,
                delay,
            ),
            "pll": (1.0, math.tau * value_at(grid.frequency, 0.0) / 3, 1 / SENSOR_BANDWIDTH),
        }
        defaults = {name: integrator_plant_gains(*plant, _MARGIN) for name, plant in plants.items()}
        return {
            name: getattr(self, name) or PiGains(kp=g.kp, ki=g.ki) for name, g in defaults.items()
        }

    def circuitry(self, grid: Grid, power: float) -> Circuitry:
        """The steady state in which `power` (W) comes from the bus."""
        parts, speed = self._filter(), math.tau * value_at(grid.frequency, 0.0)
        # A capacitor straight across an ideal grid would be no state; any cable has this much.
        outer = max(parts.grid_inductance + grid.inductance, 1e-6 if parts.capacitance else 0.0)
        constants = {
            "inductance": parts.inductance,
            "resistance": parts.resistance + self.switch_resistance,
            "capacitance": parts.capacitance,
            "damping": parts.damping_resistance(parts.grid_inductance + grid.inductance)
            if parts.capacitance
            else 0.0,
            "outer_inductance": outer,
            "outer_resistance": grid.resistance,
        }
        emf = cmath.rect(_nominal_voltage(grid), math.radians(value_at(grid.phase, 0.0)))
        limit, current = self.current_limit * self.rated_current(grid), 0j
        for _ in range(20):
            terminal = emf + complex(grid.resistance, speed * grid.inductance) * current
            heat = 1.5 * constants["resistance"] * abs(current) ** 2
            current = (
                complex(power - heat, 1e3 * value_at(self.kvar, 0.0)) / (1.5 * terminal)
            ).conjugate()
            current *= min(limit / max(abs(current), 1e-9), 1.0)
        middle = emf + complex(grid.resistance, speed * outer) * current
        capacitor = middle / (1 + 1j * speed * parts.capacitance * constants["damping"])
        inner = current + 1j * speed * parts.capacitance * capacitor
        return Circuitry(
            speed, constants, emf, inner, capacitor if parts.capacitance else 0j, current
        )

    def build(self, assembly: Assembly, name: str) -> None:
        builder, grid = assembly.builder, assembly.grid
        self._check_bus(assembly)
        power = (
            sum(assembly.supplies) - assembly.demand
            if self.power is None
            else value_at(self.power, 0.0)
        )
        start = (self.replace({"kvar": 0}) if builder.from_rest else self).circuitry(
            grid, 0.0 if builder.from_rest else power
        )
        builder.model.periods.append(1 / self.frequency)
        builder.model.line_period = 1 / value_at(grid.frequency, builder.duration)
        builder.model.rated_line_current = self.rated_current(grid) / math.sqrt(2)
        values = {
            key: builder.varying(f"grid.{key}", getattr(grid, key))
            for key in ("voltage", "frequency", "phase")
        }
        source = builder.diagram.add(
            "grid.emf", GridSource, self.sample_period, nominal_speed=start.speed, **values
        )
        emf = source["d"], source["q"]
        control = builder.diagram.add(f"{name}.current_loop", CurrentControl, self.sample_period)
        join = self._switched if builder.switched else self._averaged
        inner, outer = join(assembly, name, start, emf, (control["d"], control["q"]))
        self._control(assembly, name, start, control, (emf, inner, outer))
        exported = 1.5 * (emf[0] * outer[0] + emf[1] * outer[1])
        assembly.show("p_grid", exported, "W", featured=True)
        if assembly.flexible and self.power is None:
            assembly.wire("spare", exported)
        assembly.show("q_grid", 1.5 * (emf[1] * outer[0] - emf[0] * outer[1]), "var")
        builder.model.featured.append("i_grid_a")
        if self.power is None:
            check_bus(builder, assembly.bus, assembly.bus_voltage, INVERTER_REMEDY)
        check_inverter(builder, control, self.rated_current(grid))
        if not (parts := self._filter()).capacitance:
            impedance = (parts.inductance + grid.inductance) * self.frequency
            check_line_ripple(builder, assembly.bus, impedance, builder.model.rated_line_current)
        if not assembly.bus.stiff:
            threshold = self.chopper * assembly.bus_voltage
            assembly.add_chopper(f"{name}.chopper", threshold, 2 * self.rated_power)

    def _check_bus(self, assembly: Assembly) -> None:
        needed = _nominal_voltage(assembly.grid) / self.modulation_limit
        if assembly.bus_voltage < needed:
            raise InputError(
                f"bus.voltage: with {self.modulation} modulation, this grid needs at least {needed:.0f} V."
            )
        if assembly.bus.stiff and self.power is None:
            raise InputError("inverter.power: is needed, as an ideal source holds the bus.")

    def _control(
        self,
        assembly: Assembly,
        name: str,
        start: Circuitry,
        control: Instance,
        vectors: tuple[Pair, Pair, Pair],
    ) -> None:
        builder, grid, period = assembly.builder, assembly.grid, self.sample_period
        emf, inner, outer = vectors
        gains = self.gains(grid, assembly.bus_voltage, assembly.bus.capacitance)
        nominal, limit = _nominal_voltage(grid), self.current_limit * self.rated_current(grid)
        terminal = start.emf + complex(grid.resistance, start.speed * grid.inductance) * start.outer
        state, angle = (
            terminal - SENSOR_BANDWIDTH * grid.inductance * start.outer,
            cmath.phase(terminal),
        )
        sensor = builder.diagram.add(
            f"{name}.sensor", VoltageSensor, period, nominal_speed=start.speed
        )
        sensor.set(
            inductance=grid.inductance, resistance=grid.resistance, emf_d=emf[0], emf_q=emf[1]
        )
        sensor.set(current_d=outer[0], current_q=outer[1], state_d=state.real, state_q=state.imag)
        pll = builder.diagram.add(
            f"{name}.pll", Pll, period, **gains["pll"].model_dump(), angle=angle
        )
        pll.set(
            nominal_speed=start.speed,
            nominal_voltage=nominal,
            voltage_d=sensor["d"],
            voltage_q=sensor["q"],
        )
        current = start.inner * cmath.exp(-1j * angle)
        active = builder.diagram.add(
            f"{name}.bus_loop", PiController, period, low=-limit, high=limit
        )
        if self.power is None:
            error = assembly.bus.voltage - assembly.bus_voltage
            active.set(error=error, integral=current.real, **gains["bus_loop"].model_dump())
        else:
            active.set(
                feedforward=builder.varying(f"{name}.power", self.power, self.rated_power)
                / (1.5 * nominal)
            )
        drop = start.parts["resistance"] * current
        control.set(
            kp=gains["current_loop"].kp * assembly.bus_voltage,
            ki=gains["current_loop"].ki * assembly.bus_voltage,
            reactance=start.speed * self.series_inductance(),
            susceptance=start.speed * start.parts["capacitance"],
            current_limit=limit,
            modulation_limit=self.modulation_limit,
            least_voltage=0.1 * nominal,
            bus_voltage=assembly.bus.voltage,
            angle=pll["angle"],
            voltage_d=sensor["d"],
            voltage_q=sensor["q"],
            current_d=inner[0],
            current_q=inner[1],
            id_ref=active["output"],
            reactive_power=1e3 * builder.varying(f"{name}.kvar", self.kvar, self.rated_power / 1e3),
            integral_d=drop.real,
            integral_q=drop.imag,
        )
        assembly.show("id", control["id"], "A")
        assembly.show("iq", control["iq"], "A")
        assembly.show("pll_frequency", pll["frequency"], "Hz")

    def _averaged(
        self, assembly: Assembly, name: str, start: Circuitry, emf: Pair, modulation: Pair
    ) -> tuple[Pair, Pair]:
        builder = assembly.builder
        block = builder.diagram.add(
            f"{name}.filter", AveragedFilter, speed=start.speed, **start.parts
        )
        block.set(bus_voltage=assembly.bus.voltage, emf_d=emf[0], emf_q=emf[1])
        direct = builder.modulated(name, modulation[0], self.sample_period, trailing_edge=False)
        block.set(modulation_d=direct, modulation_q=modulation[1])
        for state in ("inner", "capacitor", "outer"):
            block.set(
                **{
                    f"{state}_d": getattr(start, state).real,
                    f"{state}_q": getattr(start, state).imag,
                }
            )
        given = builder.inject(assembly.bus, name, -block["bus_current"], None)
        assembly.name_bus_power(name, assembly.bus.voltage * given)
        builder.account(f"{name}.filter", "lost", block["loss"])
        builder.store(f"{name}.filter", block["stored"])
        outer = block["outer_d"], block["outer_q"]
        builder.account("grid", "delivered", 1.5 * (emf[0] * outer[0] + emf[1] * outer[1]))
        currents, voltages, legs = (
            builder.diagram.add(
                f"{name}.{part}_phases", Phases, nominal_speed=start.speed, d=d, q=q
            )
            for part, (d, q) in (("current", outer), ("grid", emf), ("leg", modulation))
        )
        for phase in "abc":
            assembly.show(f"i_grid_{phase}", currents[phase], "A")
        assembly.show("v_grid_a", voltages["a"], "V")
        assembly.show("v_inverter_ab", (legs["a"] - legs["b"]) * assembly.bus.voltage, "V")
        return (block["inner_d"], block["inner_q"]), outer

    def _switched(
        self, assembly: Assembly, name: str, start: Circuitry, emf: Pair, modulation: Pair
    ) -> tuple[Pair, Pair]:
        builder, period = assembly.builder, self.sample_period
        legs, drawn = self.add_legs(builder, name, assembly.bus, start.speed, modulation)
        assembly.name_bus_power(name, -assembly.bus.voltage * drawn)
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
            inductor = self._add_phase(builder, name, start, index, (leg, source.plus))
            inner.set(**{phase: current_through(inductor)})
            outer.set(**{phase: current_through(source)})
            assembly.show(f"i_grid_{phase}", current_through(source), "A")
        builder.model.instantaneous["p_grid"] = exported
        assembly.show("v_grid_a", Signal.of(Voltage("grid.a", "grid.star")), "V")
        assembly.show("v_inverter_ab", Signal.of(Voltage(legs[0], legs[1])), "V")
        return (inner["d"], inner["q"]), (outer["d"], outer["q"])

    def _add_phase(
        self, builder: ModelBuilder, name: str, start: Circuitry, index: int, ends: tuple[str, str]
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
            self._filter().resistance,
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


def _nominal_voltage(grid: Grid) -> float:
    """Peak, of a phase, V."""
    if (voltage := value_at(grid.voltage, 0.0)) <= 0:
        raise InputError("grid.voltage: its first value is the nominal one, and must be above 0.")
    return PEAK_PER_LINE_RMS * voltage
