"""The [battery] table: cells, converter and supervisor, in time and over a year."""

import math
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from sunwind.base.errors import InputError
from sunwind.base.parameters import BadKey, Fraction
from sunwind.base.signal import Signal
from sunwind.base.sizes import middle_of
from sunwind.blocks.diagram import Instance, Sum
from sunwind.circuit.builder import Link, ModelBuilder
from sunwind.circuit.circuit import Measurement
from sunwind.circuit.criteria import Limit, NeglectedRipple, Settling
from sunwind.circuit.elements import GROUND, Resistor, VoltageSource
from sunwind.circuit.model import Account, current_through, formula
from sunwind.circuit.waveforms import Driven
from sunwind.components.protocol.annual import (
    RunningCosts,
    Storage,
    Totals,
    YearBuilder,
    ratio,
)
from sunwind.components.protocol.assembly import Assembly
from sunwind.components.protocol.component import BusRole, Component
from sunwind.components.protocol.moment import Moment, StandIn
from sunwind.components.shared.checks import (
    FAR,
    check_bus,
    check_duty,
    check_ratings,
    check_saturation,
)
from sunwind.controllers.bus_holder import BusHolder, HalfBridge
from sunwind.controllers.control import CurtailmentLimit
from sunwind.controllers.supervisor import (
    CURTAILMENT_LIMIT,
    DROOP,
    NEARLY,
    Charger,
    Easing,
    Shedding,
    latch,
)
from sunwind.converters.bidirectional import Bidirectional
from sunwind.models.battery import CellLaw, Cells
from sunwind.models.cost import Priced

_TAIL = 0.02  # of the capacity an hour: the current at which absorption ends
_FULL, _RECHARGE = 0.995, 0.05  # where it ends at the latest, and the fall that starts bulk again
_SENSING = 0.05  # s, over which the supervisor averages power
_DUMP = 1.03  # of the curtailment limit


class Battery(BusHolder, Cells, Priced, Component):
    """Storage that holds the bus."""

    table = "battery"
    direction = "both"
    size_keys = ("kwh",)

    converter: Bidirectional | None = None
    """Between it and the bus. Without one, the bus is at the battery's own voltage."""
    hysteresis: Annotated[Fraction, Field(gt=0)] = 0.01
    """Loads that are shed at `min_soc` return at this much more charge, or with ample generation."""

    @model_validator(mode="after")
    def _check_converter(self) -> Self:
        if self.converter and not self.voltage:
            raise BadKey("voltage", "is needed, as it has a converter.")
        return self

    @property
    def first_soc(self) -> float:
        return (1 + self.min_soc) / 2 if self.start_soc is None else self.start_soc

    def ohmic_loss(self, kwh: Any) -> Any:
        """kW lost in it and its converter, over the square of the kW that pass, at half charge."""
        ohms = self.resistance_at(0.5, np.maximum(kwh, 1e-9))
        ohms += self.converter.series_resistance if self.converter else 0.0
        return 1e3 * ohms / self.open_circuit_voltage(0.5) ** 2

    @property
    def most_current(self) -> float:
        """A."""
        return 1e3 * self.c_rate * middle_of(self.kwh) / float(self.open_circuit_voltage(0.5))

    def bus_role(self) -> BusRole:
        converter, direct = self.converter, self.voltage and not self.converter
        return BusRole(
            supplies=True,
            capacitance=converter.output_capacitance if converter else 0.0,
            switching_period=1 / converter.frequency if converter else None,
            voltage=float(self.open_circuit_voltage(self.first_soc)) if direct else None,
            supervises=True,
        )

    def check_in_time(self, name: str) -> None:
        if not self.voltage:
            raise InputError(
                "battery.voltage: is needed in the time domain, and so is bus.capacitance or a converter."
            )

    def prepare(self, assembly: Assembly) -> None:
        voltage, nominal = assembly.shared("curtailment_limit"), assembly.bus_voltage
        assembly.supervised, assembly.regulated = True, bool(self.converter)
        if self.converter:
            assembly.curtailment = CurtailmentLimit(voltage, nominal, DROOP * nominal)
        else:
            ohms = float(self.resistance_at(0.5, middle_of(self.kwh)))
            droop = 0.02 * ohms * self.most_current
            assembly.curtailment = CurtailmentLimit(voltage, nominal, droop, 1 / ohms)

    def open_loop(self, name: str, bus_voltage: float, demand: float) -> list[StandIn]:
        return []

    def build_year(self, year: YearBuilder, name: str) -> None:
        def running_costs(kwh: Any, totals: Totals) -> RunningCosts:
            worn_out = ratio(self.cycle_life, _cycles(kwh, totals), math.inf)
            return RunningCosts(np.minimum(self.cost.life or year.project_years, worn_out))

        storage = Storage(
            min_soc=self.min_soc,
            start_soc=self.start_soc,
            c_rate=self.c_rate,
            charge_efficiency=self.charge_efficiency,
            discharge_efficiency=self.discharge_efficiency,
            hourly_retention=self.hourly_retention,
            ohmic_loss=self.ohmic_loss if self.voltage else None,
        )
        year.add_storage(
            name,
            self.kwh,
            self.cost,
            storage,
            running_costs=running_costs if self.cycle_life else None,
            results=lambda kwh, totals: {"battery_cycles": _cycles(kwh, totals)},
        )

    def at_moment(self, moment: Moment, name: str) -> list[StandIn]:
        return [(self.table, self.replace({"start_soc": moment.soc}) if self.installed else self)]

    def build(self, assembly: Assembly, name: str) -> None:
        builder, kwh, soc = assembly.builder, middle_of(self.kwh), self.first_soc
        emf, ohms = float(self.open_circuit_voltage(soc)), float(self.resistance_at(soc, kwh))
        most, supplied = self.most_current, sum(assembly.supplies)
        connected = soc > self.min_soc or supplied >= (1 - NEARLY) * assembly.demand
        full = self._full_soc(kwh)
        floating = soc >= full
        room = min((self.stage_voltages[floating] - emf) / ohms, most)
        balancing = 0.0 if builder.from_rest else (connected * assembly.demand - supplied) / emf
        start = float(np.clip(balancing, -max(room, 0.0), most))

        link = builder.link(f"{name}.in", emf - ohms * start) if self.converter else assembly.bus
        cells = builder.diagram.add(
            f"{name}.cells",
            CellLaw,
            builder.period,
            self.law_table(),
            capacity=3.6e6 * kwh,
            charge_efficiency=self.charge_efficiency,
            discharge_efficiency=self.discharge_efficiency,
            leak=-math.log(self.hourly_retention) / 3600,
            soc=soc,
        )
        current = _put_across(builder, name, link, cells, emf, ohms)
        charger = self._charger(assembly, name, cells, full, floating)
        if self.converter:
            self._hold_bus(assembly, name, link, (start, most), charger["current"])
        else:
            builder.model.bus_powers[name] = link.voltage * current
        _check_cells(builder, name, cells, most, self.stage_voltages[0])
        limit = CURTAILMENT_LIMIT * assembly.bus_voltage if self.converter else charger["voltage"]
        assembly.wire("curtailment_limit", limit)
        assembly.wire("spare", -cells["power"])
        self._shed(assembly, name, cells, connected, supplied)
        if assembly.rated_supply:
            assembly.add_chopper("dump load", _DUMP * limit, 2 * assembly.rated_supply)
        assembly.builder.show_power(f"p_{name}", cells["power"], link.voltage * current)
        assembly.builder.show(f"v_{name}", link.voltage, "V")
        assembly.builder.show(f"i_{name}", current, "A")
        assembly.builder.show("soc", cells["soc"], "", featured=True)
        final = Measurement("final_soc", "at", formula("soc", soc="soc"), builder.duration)
        builder.model.measurements.append(final)

    def _full_soc(self, kwh: float) -> float:
        """Where the absorption current has fallen to its tail."""
        soc = np.linspace(0, _FULL, 200)
        current = (self.stage_voltages[0] - self.open_circuit_voltage(soc)) / self.resistance_at(
            soc, kwh
        )
        return float(soc[current < _TAIL * 1e3 * kwh / self.nominal_voltage].min(initial=_FULL))

    def _charger(
        self, assembly: Assembly, name: str, cells: Instance, full: float, floating: bool
    ) -> Instance:
        builder, soc = assembly.builder, cells["soc"]
        charger = builder.diagram.add(
            f"{name}.charger",
            Charger,
            builder.period,
            most_current=self.most_current,
            absorption_voltage=self.stage_voltages[0],
            float_voltage=self.stage_voltages[1],
            floating=latch(
                builder, f"{name}.floating", soc - full, full - _RECHARGE - soc, floating
            ),
            charging=-cells["current"],
            **{field: cells[field] for field in ("soc", "open_circuit", "resistance")},
        )
        assembly.builder.show("charge_stage", charger["stage"], "")
        return charger

    def _shed(
        self, assembly: Assembly, name: str, cells: Instance, connected: bool, supplied: float
    ) -> None:
        builder = assembly.builder
        generated = assembly.shared("drawn") - cells["power"]
        rule = builder.diagram.add(
            f"{name}.shedding",
            Shedding,
            builder.period,
            min_soc=self.min_soc,
            reconnect_soc=self.min_soc + self.hysteresis,
            soc=cells["soc"],
            needed=builder.low_pass(
                f"{name}.needed", assembly.shared("needed"), _SENSING, assembly.needed
            ),
            generated=builder.low_pass(f"{name}.generated", generated, _SENSING, supplied),
        )
        on = latch(builder, f"{name}.connected", rule["rise"], rule["fall"], connected)
        easing = builder.diagram.add(f"{name}.easing", Easing, builder.period, connected=on)
        easing.set(bus=assembly.bus.voltage / assembly.bus_voltage if self.converter else 1.0)
        assembly.wire("share", easing["share"])
        assembly.builder.show("load_share", easing["share"], "")
        builder.check(
            Limit(
                "Load is shed",
                "the share of it that is served",
                easing["share"],
                "below",
                0.99,
                "",
                f"The {name} is at its `min_soc`, or the bus has sagged. Add generation or storage.",
                only_if=assembly.shared("needed"),
                shows_bound=False,
            )
        )
        unmet = assembly.shared("needed") * (1 - easing["share"])
        assembly.builder.show("p_unmet", unmet, "W")

    def _hold_bus(
        self,
        assembly: Assembly,
        name: str,
        link: Link,
        currents: tuple[float, float],
        most_charge: Signal,
    ) -> None:
        """`currents` are that at the start and the most in discharge."""
        builder, converter = assembly.builder, self.converter
        assert converter is not None
        if not converter.input_capacitance:
            raise InputError(f"{name}.converter.input_capacitance: is needed across the battery.")
        if self.stage_voltages[0] >= assembly.bus_voltage:
            raise InputError(
                f"bus.voltage: must be above the {self.stage_voltages[0]:.4g} V of a full battery."
            )
        current, _ = converter.inner_signals(name, builder.switched)["il"]
        bridge = HalfBridge(
            battery=link,
            bus=assembly.bus,
            bus_voltage=assembly.bus_voltage,
            period=1 / converter.frequency,
            inductance=converter.inductance,
            resistance=converter.series_resistance,
            max_duty=converter.max_duty,
            current=current,
            start_current=currents[0],
            most_discharge=currents[1],
            most_charge=most_charge,
        )
        duty = self.add_loops(builder, name, bridge)
        start: Mapping[str, float] = {"current": currents[0]}
        converter.build(builder, name, (link, assembly.bus), duty, start)
        given = assembly.bus.voltage * converter.output_current(name, builder.switched)
        assembly.add_bus_power(name, given)
        assembly.add_key_power(f"p_{name}_bus")
        remedy = (
            f"Lower the gains of {name}.bus_loop, which holds the bus, or else of "
            f"{name}.current_loop. Left out, they are set from the parts."
        )
        check_bus(builder, assembly.bus, assembly.bus_voltage, remedy, rise=CURTAILMENT_LIMIT - 1)
        check_duty(builder, name, duty, converter.max_duty)
        check_ratings(builder, name, converter, 1.0, (link.voltage, current))

        def ripple(value: Callable[[Signal], float]) -> float:
            """A half bridge's ripple flows at any load."""
            battery, bus = value(link.voltage), value(assembly.bus.voltage)
            return converter.current_ripple(1 - battery / max(bus, battery), (battery, bus))

        quantity, advice = (
            f"peak to peak in the {name}'s inductor",
            f"raise {name}.converter.inductance",
        )
        builder.model.neglected.append(NeglectedRipple(quantity, ripple, currents[1], "A", advice))
        check_saturation(
            builder,
            f"The {name} is held at its limit of current",
            "its discharge",
            builder.diagram.blocks[f"{name}.bus_loop"]["output"],
            currents[1],
            "A",
            "It cannot hold the bus. Choose a larger battery, or raise its `c_rate`.",
        )
        builder.check(
            Settling(f"the duty of '{name}'", duty, "", swing=0.1, scale=1.0, remedy=remedy)
        )
        assembly.builder.show(f"duty_{name}", duty, "")


def _cycles(kwh: Any, totals: Totals) -> Any:
    """Equivalent full cycles in a year."""
    return ratio(totals["charged"] + totals["discharged"], 2 * kwh, 0.0)


def _check_cells(
    builder: ModelBuilder, name: str, cells: Instance, most_current: float, most_voltage: float
) -> None:
    """The limits are in A and V. A converter holds the current at its limit, which is no excess."""
    remedy = "Choose a larger battery, or raise its `c_rate`."
    for title, quantity, signal, bound, unit, margin, advice in (
        ("discharged too fast", "its current", cells["current"], most_current, "A", FAR, remedy),
        ("charged too fast", "its current", -cells["current"], most_current, "A", FAR, remedy),
        ("overcharged", "its voltage", cells["voltage"], most_voltage, "V", 0.02, "Add load."),
    ):
        limit = Limit(
            f"The {name} is {title}", quantity, signal, "above", bound, unit, advice, margin
        )
        builder.check(limit)


def _put_across(
    builder: ModelBuilder, name: str, link: Link, cells: Instance, open_circuit: float, ohms: float
) -> Signal:
    """Join the cells, at their first voltage and resistance, to the rails. Gives their current."""
    # Counted from the start: the whole charge would dwarf a run's energy, and hide any imbalance.
    capacity = cells.values["capacity"]
    stored = cells["stored"] - capacity * cells.values["soc"]
    if not builder.switched:
        cells.set(voltage=link.voltage)
        builder.store(name, stored, True, (f"{name}.cells", f"{name}.R"))
        builder.account(f"{name}.cells", "lost", cells["loss"])
        return builder.inject(link, name, cells["current"], None)
    meter = builder.meter(link, builder.period, datum=f"{name}.emf")
    cells.set(voltage=meter["value"])
    # A sample describes the period before it, which the states take in only at the next one.
    # The charge that has flowed since then is still on the meter.
    stored += builder.period * capacity * cells["soc_rate"]
    stored += cells["open_circuit"] * (meter.wires["integral"] - meter["previous"]) / ohms
    builder.store(name, stored, True, (f"{name}.cells", f"{name}.R"))
    # The resistor's loss is taken in the circuit, where the ripple current heats it too.
    loss = cells["loss"] - ohms * cells["current"] ** 2
    lost = builder.integral(f"{name}.cells.lost", loss) + builder.period * loss
    builder.model.accounts.append(Account(f"{name}.cells", "lost", energy=lost))
    # The circuit holds a fixed resistance, and the EMF makes up for any change in it.
    drive = cells["open_circuit"] - (cells["resistance"] - ohms) * cells["current"]
    held = builder.diagram.add(f"{name}.drive", Sum, builder.period, value=drive)
    held.set(value=open_circuit)  # before the first sample
    emf = VoltageSource(f"{name}.E", f"{name}.emf", GROUND, Driven(held.slot("value")))
    builder.model.elements.append(emf)
    builder.add([Resistor(f"{name}.R", emf.plus, link.plus, ohms)])
    return -current_through(emf)
