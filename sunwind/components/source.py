"""The [source] table: a DC supply on the bus."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
from pydantic import model_validator

from sunwind.base.errors import InputError
from sunwind.base.parameters import BadKey
from sunwind.base.signal import Signal
from sunwind.circuit.builder import Link, ModelBuilder
from sunwind.circuit.elements import GROUND, Resistor
from sunwind.circuit.shunts import set_power
from sunwind.components.protocol.annual import (
    YearBuilder,
)
from sunwind.components.protocol.assembly import Assembly
from sunwind.components.protocol.component import BusRole
from sunwind.components.protocol.moment import StandIn
from sunwind.components.shared.feeder import Equivalent, Feeder
from sunwind.controllers.control import Curve, MpptSource
from sunwind.models.supply import Supply
from sunwind.tables.profile import Profile, extremes, value_at


class Source(Supply, Feeder):
    """A DC supply."""

    table = "source"

    @model_validator(mode="after")
    def _check_converter(self) -> Self:
        if self.converter and self.power is not None:
            raise BadKey("converter", "a source of set power goes straight on the bus.")
        return self

    @property
    def holds_bus(self) -> bool:
        """Whether it is an ideal voltage, directly on the bus."""
        return self.voltage is not None and not self.converter and not self.resistance

    @property
    def tracked(self) -> bool:
        """Whether it stands in for an array or turbine, with a peak of power for a tracker to seek."""
        return bool(self.resistance) and super().bus_role().tracks

    def bus_role(self) -> BusRole:
        role, direct = super().bus_role(), self.voltage is not None and not self.converter
        return replace(
            role,
            voltage=value_at(self.voltage or 0.0, 0.0) if direct else role.voltage,
            ideal_voltage=self.voltage if self.holds_bus else None,
            nonlinear=False,
            is_open_loop=not self.control or self.control.held_duty() is not None,
        )

    def open_loop(self, name: str, bus_voltage: float, demand: float) -> list[StandIn]:
        if self.converter:
            return super().open_loop(name, bus_voltage, demand)
        return [(self.table, self.model_copy(update={"name": name}))]

    def open_loop_bus_voltage(self, demand: Callable[[float], float], exact: bool) -> float | None:
        """Where its converter, at its first duty, settles under the loads."""
        from scipy.optimize import brentq

        if not self.converter or not self.control or self.voltage is None:
            return None
        supply, duty = value_at(self.voltage, 0.0), self.control.held_duty()
        if duty is None or supply <= 0:
            return max(supply, 1.0)
        if not exact:
            return supply
        converter, low = self.converter.model_copy(update={"max_duty": 1.0}), supply / 1000

        def surplus_duty(voltage: float) -> float:
            return converter.operating_point(supply, voltage, demand(voltage)).duty - duty

        for high in (supply * 1.25**step for step in range(-20, 30)):
            if surplus_duty(high) > 0:
                bracketed = surplus_duty(low) < 0
                return float(brentq(surplus_duty, low, high, rtol=1e-7)) if bracketed else high
            low = high
        raise InputError("bus.voltage: is needed, as the open loop has no steady state.")

    def voltage_signal(self, name: str) -> str:
        return f"v{_suffix(name)}"

    def corner_values(self, duration: float) -> Mapping[str, Sequence[Any]]:
        if self.voltage is None:
            return {}
        low, high = extremes(self.voltage, duration)
        return {"voltage": np.unique([low, (low + high) / 2, high]).tolist()}

    def build_year(self, year: YearBuilder, name: str) -> None:
        raise InputError("[source] is a supply for the time domain. A year needs [pv] or [wind].")

    def _curve(self) -> Curve:
        highest = max(value_at(self.voltage or 0.0, 0.0), 1e-3)
        voltages = np.linspace(0, highest, 3)
        return Curve(voltages, (highest - voltages) / self.resistance)

    def equivalent(self, bus_voltage: float, demand: float) -> Equivalent:
        if self.tracked:
            return self.equivalent_on(self._curve(), bus_voltage, demand)
        open_circuit, duty = value_at(self.voltage or 0.0, 0.0), 0.0
        voltage, current = open_circuit, 0.0
        if self.control and (held := self.control.held_duty()) is not None:
            duty = held
        elif self.converter:
            for _ in range(20 if self.resistance else 1):
                point = self.converter.operating_point(voltage, bus_voltage, demand)
                current, duty = point.input_power / max(voltage, 1e-9), point.duty
                voltage = open_circuit - self.resistance * current
            if not point.reached:
                raise InputError(
                    f"From {open_circuit:g} V, the converter cannot give {demand:.4g} W at {bus_voltage:g} V."
                )
        return Equivalent(voltage, current, self.resistance, duty)

    def build(self, assembly: Assembly, name: str) -> None:
        builder, link = assembly.builder, assembly.bus
        if self.holds_bus:  # The bus's own rails are this source.
            assert link.current is not None
            _name_terminals(assembly, name, link, link.current)
            builder.model.bus_powers[name] = link.voltage * link.current
            return
        if self.voltage is None:
            power = builder.varying(f"{name}.power", self.power or 0.0)
            current = set_power(builder, link, name, power, assembly.bus_voltage / 2, gives=True)
            assembly.supplies.append(value_at(self.power or 0.0, 0.0))
            assembly.rated_supply += extremes(self.power or 0.0, builder.duration)[1]
            assembly.add_generation(name, link.voltage * current)
            _name_terminals(assembly, name, link, current)
            return
        start = value_at(self.voltage, 0.0)
        minus = self.converter.input_return(name) if self.converter else GROUND
        settled = None
        if self.tracked and not builder.from_rest:
            settled = self.settle(self._curve(), assembly.bus_voltage)
        if self.resistance:
            link = self.input_link(assembly, name, settled.voltage if settled else start)
            current = self._behind_resistance(builder, name, link, self.voltage)
        else:
            link, current = builder.stiff_link(f"{name}.in", name, self.voltage, minus)
        _name_terminals(assembly, name, link, current)
        if not self.converter:
            builder.model.bus_powers[name] = link.voltage * current
        point, inputs = None, extremes(self.voltage, builder.duration)
        if settled:
            assembly.supplies.append(settled.bus_power)
            point = settled.point
        elif self.converter and not builder.from_rest:
            assembly.supplies.append(assembly.demand)
            point = self.converter.operating_point(start, assembly.bus_voltage, assembly.demand)
        mppt = self._mppt_source(current, inputs[1], assembly.demand) if self.tracked else None
        self.connect(assembly, name, link, current, point, inputs, mppt)

    def _mppt_source(self, current: Signal, highest: float, demand: float) -> MpptSource:
        """Its peak is at half its voltage. With a low resistance, no load comes near that."""
        highest, conductance = max(highest, 1e-3), 1 / self.resistance
        peak = conductance * highest**2 / 4
        powers = min(demand or peak, 0.9 * peak) * np.array([0.1, 0.5, 1.0])
        points = [(highest / 2 * (1 + (1 - p / peak) ** 0.5), p, conductance) for p in powers]
        return MpptSource(
            current=current,
            rated_voltage=highest / 2,
            rated_current=conductance * highest / 2,
            restart_voltage=highest / 4,
            highest_voltage=highest,
            settling_time=0.02,
            step=0.01,
            curtailed_points=points,
        )

    def _behind_resistance(
        self, builder: ModelBuilder, name: str, link: Link, voltage: float | Profile
    ) -> Signal:
        ideal, current = builder.stiff_link(f"{name}.emf", name, voltage, link.minus)
        if builder.switched:
            builder.add([Resistor(f"{name}.resistance", ideal.plus, link.plus, self.resistance)])
            return current
        flow = (ideal.voltage - link.voltage) / self.resistance
        builder.inject(ideal, name, -flow, None)
        builder.inject(link, name, flow, None)
        builder.account(f"{name}.resistance", "lost", self.resistance * flow**2)
        return current


def _name_terminals(assembly: Assembly, name: str, link: Link, current: Signal) -> None:
    suffix = _suffix(name)
    assembly.builder.show(f"v{suffix}", link.voltage, "V", featured=link is not assembly.bus)
    assembly.builder.show(f"i{suffix}", current, "A")
    assembly.builder.model.name_signal(f"p{suffix}", link.voltage * current, "W", recorded=False)


def _suffix(name: str) -> str:
    """A supply that is simply called "source" is the input: `vin`, `iin` and `pin`."""
    return "in" if name == "source" else f"_{name}"
