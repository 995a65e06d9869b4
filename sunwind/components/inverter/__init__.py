"""The [inverter] table: its keys, control and year. `circuit` has its power stage."""

import cmath
import math
from collections.abc import Mapping
from typing import Annotated, Self

from pydantic import Field, model_validator

from sunwind.base.errors import InputError
from sunwind.base.parameters import BadKey, Fraction, Number
from sunwind.base.sizes import Size, middle_of
from sunwind.blocks.diagram import Instance
from sunwind.circuit.builder import ModelBuilder
from sunwind.circuit.criteria import Limit, NeglectedRipple, Settling
from sunwind.components.inverter.circuit import FilterState, Pair, add_averaged, add_switched
from sunwind.components.inverter.loops import LOOP_KEYS, loop_model
from sunwind.components.protocol.annual import (
    Conversion,
    YearBuilder,
)
from sunwind.components.protocol.assembly import Assembly
from sunwind.components.protocol.component import BusRole, Component
from sunwind.components.protocol.loops import Linearisation, LoopModel
from sunwind.components.protocol.moment import Moment, StandIn
from sunwind.components.shared.checks import BEYOND_RATING, check_bus, check_saturation
from sunwind.controllers.pi import PiController, PiGains, integrator_plant_gains
from sunwind.controllers.voltage_oriented import (
    SENSOR_BANDWIDTH,
    CurrentControl,
    Pll,
    VoltageSensor,
)
from sunwind.converters.grid_filter import GridFilter
from sunwind.converters.three_phase import ThreePhaseBridge
from sunwind.models.cost import Cost, Priced
from sunwind.models.grid import PEAK_PER_LINE_RMS, Grid, GridSource
from sunwind.tables.profile import VaryingNumber, VaryingWatts, value_at

_LINE_RIPPLE = 0.2  # of the rated current, RMS: it adds 2 % to the RMS current
# Sine-triangle PWM drives an RMS ripple of about Vdc/(48·L·fs) at the usual depths of modulation.
_PWM_DIVISOR = 48
_REMEDY = (
    "Lower the inverter's gains. To find some, run `sunwind tune` on the same input with "
    "`--loop current`, `--loop bus` or `--loop pll`."
)
_MARGIN = 65.0  # degrees, for the gains that are left out


class Inverter(ThreePhaseBridge, Priced, Component):
    """In the time domain, a grid-tied three-phase inverter that holds the bus at `bus.voltage`.

    Over a year, it stands between the bus and the loads, the diesel set and the grid.
    """

    table = "inverter"
    direction = "both"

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

    def filter_state(self, grid: Grid, power: float) -> FilterState:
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
        return FilterState(
            speed,
            constants,
            emf,
            inner,
            capacitor if parts.capacitance else 0j,
            current,
            parts.resistance,
        )

    def bus_role(self) -> BusRole:
        holds = self.power is None
        return BusRole(sample_period=self.sample_period, holds_nominal=holds, needs_grid=True)

    def check_in_time(self, name: str) -> None:
        self._filter()

    def open_loop(self, name: str, bus_voltage: float, demand: float) -> list[StandIn]:
        return []

    def loop_names(self, name: str) -> Mapping[str, tuple[str, ...]]:
        return {loop: ("grid",) if loop == "bus" else () for loop in LOOP_KEYS}

    def loop_model(self, name: str, loop: str, point: Linearisation) -> LoopModel:
        if loop == "bus" and self.power is not None:
            raise InputError("With inverter.power given, the inverter has no bus loop.")
        assert point.grid is not None
        capacitance = point.blocks["bus.link"].values.get("capacitance", 0.0)
        gains = self.gains(point.grid, point.bus_voltage, capacitance)
        rated = self.rated_current(point.grid)
        return loop_model(name, loop, point, gains, self.sample_period, rated, self.power)

    def build_year(self, year: YearBuilder, name: str) -> None:
        year.inverter = Conversion(self.efficiency, has_circuit=self.filter is not None)
        if self.kw is not None:
            year.add_part(name, "inverter", "kw", self.kw, self.cost)
        elif self.cost != Cost():
            raise InputError("its cost is per kW, so `kw` is needed.")

    def at_moment(self, moment: Moment, name: str) -> list[StandIn]:
        """Beside a store, which holds the bus, it passes what was traded in the year."""
        if not moment.stored_capacity:
            return [(self.table, self)] if moment.year.grid else []
        power = moment.following(1e3 * (moment.hours["sold"] - moment.hours["bought"]))
        return [(self.table, self.replace({"power": power}))] if moment.grid_tied else []

    def build(self, assembly: Assembly, name: str) -> None:
        builder, grid = assembly.builder, assembly.grid
        self._check_bus(assembly)
        power = (
            sum(assembly.supplies) - assembly.demand
            if self.power is None
            else value_at(self.power, 0.0)
        )
        start = (self.replace({"kvar": 0}) if builder.from_rest else self).filter_state(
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
        join = add_switched if builder.switched else add_averaged
        inner, outer = join(self, assembly, name, start, emf, (control["d"], control["q"]))
        self._control(assembly, name, start, control, (emf, inner, outer))
        exported = 1.5 * (emf[0] * outer[0] + emf[1] * outer[1])
        assembly.builder.show("p_grid", exported, "W", featured=True)
        if assembly.flexible and self.power is None:
            assembly.wire("spare", exported)
        assembly.builder.show("q_grid", 1.5 * (emf[1] * outer[0] - emf[0] * outer[1]), "var")
        builder.model.featured.append("i_grid_a")
        if self.power is None:
            check_bus(builder, assembly.bus, assembly.bus_voltage, _REMEDY)
        assembly.add_key_power(f"p_{name}_bus")
        assembly.add_key_power("p_grid")
        _check_limits(builder, control, self.rated_current(grid))
        if not (parts := self._filter()).capacitance:
            impedance = (parts.inductance + grid.inductance) * self.frequency
            builder.model.neglected.append(
                NeglectedRipple(
                    "RMS in the grid's current",
                    lambda value: value(assembly.bus.voltage) / (_PWM_DIVISOR * impedance),
                    _LINE_RIPPLE * builder.model.rated_line_current,
                    "A",
                    "raise inverter.filter.inductance",
                )
            )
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
        start: FilterState,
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
        assembly.builder.show("id", control["id"], "A")
        assembly.builder.show("iq", control["iq"], "A")
        assembly.builder.show("pll_frequency", pll["frequency"], "Hz")


def _check_limits(builder: ModelBuilder, control: Instance, rated_current: float) -> None:
    """`control` is its current loop. Currents are peak values, in A."""
    current, limit = control["reference_magnitude"], control.values["current_limit"]
    title, remedy = "The inverter is held at its limit of", "Raise inverter.kw, or ask less of it."
    check_saturation(builder, f"{title} current", "the peak current", current, limit, "A", remedy)
    check_saturation(
        builder,
        f"{title} voltage",
        "the modulation, as a share of the most,",
        control["modulation_depth"],
        1.0,
        "",
        "Raise bus.voltage, or use space-vector modulation.",
    )
    builder.check(
        Limit(
            "The inverter is beyond its rating",
            "the peak current",
            current,
            "above",
            rated_current,
            "A",
            remedy,
            BEYOND_RATING,
            only_if=0.998 * limit - current,
        )
    )
    for axis in ("id", "iq"):
        builder.check(Settling(axis, control[axis], "A", None, 0.2, rated_current, _REMEDY))


def _nominal_voltage(grid: Grid) -> float:
    """Peak, of a phase, V."""
    if (voltage := value_at(grid.voltage, 0.0)) <= 0:
        raise InputError("grid.voltage: its first value is the nominal one, and must be above 0.")
    return PEAK_PER_LINE_RMS * voltage
