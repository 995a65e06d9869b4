"""The [pv] table in the time domain."""

import math

import numpy as np

from sunwind.base.profile import Profile, corners, value_at
from sunwind.base.signal import Signal
from sunwind.circuit.plant import Plant
from sunwind.controllers.control import Curve, Harvest
from sunwind.models.pv import ArrayLaw, PvArray, noct_temperature
from sunwind.system.component import Assembly
from sunwind.system.feeder import Equivalent, Feeder, report_tracking

_CURVE_POINTS = 400
_MOST_PEAKS = 4000  # maxima computed for the record of available power


class Pv(PvArray, Feeder):
    """A PV array."""

    def conditions(self, time: float) -> tuple[float, float, float]:
        """Irradiance, cell temperature and shading at a time in the run."""
        irradiance = value_at(self.irradiance, time)
        temperature = value_at(self.cell_temperature, time)
        if self.air_temperature is not None:
            temperature = noct_temperature(
                value_at(self.air_temperature, time), irradiance, self.fit.noct
            )
        return irradiance, temperature, value_at(self.shading, time)

    def curve(self, irradiance: float, temperature: float, shading: float = 1.0) -> Curve:
        highest = max(self.open_circuit_voltage(irradiance, temperature), 1e-3)
        peak = self.maximum_power_point(irradiance, temperature, shading)
        voltages = np.union1d(np.linspace(0, highest, _CURVE_POINTS), min(peak.voltage, highest))
        return Curve(
            voltages, np.maximum(self.current(voltages, irradiance, temperature, shading), 0)
        )

    def equivalent(self, bus_voltage: float, demand: float) -> Equivalent:
        curve = self.curve(*self.conditions(0.0))
        return self.equivalent_on(curve, bus_voltage, demand)

    def build(self, assembly: Assembly, name: str) -> None:
        plant = assembly.plant
        settled = None
        if not plant.from_rest:
            settled = self.settle(
                self.curve(*self.conditions(0.0)), assembly.bus_voltage, assembly.demand
            )
            assembly.supplies.append(settled.bus_power)
        link = self.input_link(assembly, name, settled.voltage if settled else 0.0)
        irradiance = plant.varying(f"{name}.irradiance", self.irradiance)
        if self.air_temperature is None:
            temperature = plant.varying(f"{name}.temperature", self.cell_temperature)
        else:
            air = plant.varying(f"{name}.temperature", self.air_temperature)
            temperature = noct_temperature(air, irradiance, self.fit.noct)
        array = plant.diagram.add(
            f"{name}.array",
            ArrayLaw,
            plant.period,
            self.wiring,
            **self.fit.cell._asdict(),
            current_slope=self.fit.current_slope,
            irradiance=irradiance,
            temperature=temperature,
            shading=plant.varying(f"{name}.shading", self.shading),
            voltage=link.voltage,
        )
        plant.inject(link, name, array["current"], "supplied")
        rated = self.maximum_power_point(shading=0.0)
        harvest = Harvest(
            current=array["current"],
            rated_voltage=rated.voltage,
            rated_current=rated.power / rated.voltage,
            restart_voltage=0.85 * rated.voltage,
            highest_voltage=1.15 * self.open_circuit_voltage(),
            settling_time=0.02,
            step=0.005,
            open_circuit=self.series * array["pilot_voltage"],
            short_circuit=self.strings * array["pilot_current"],
        )
        assembly.show(f"p_{name}", array["power"], "W", featured=True)
        assembly.show(f"v_{name}", link.voltage, "V", featured=assembly.lone_converter)
        assembly.show(f"i_{name}", array["current"], "A")
        assembly.show(f"irradiance_{name}", irradiance, "W/m²")
        report_tracking(assembly, name, array["power"], self._available(plant, name))
        inputs = 0.5 * rated.voltage, harvest.highest_voltage
        self.connect(assembly, name, link, settled.point if settled else None, inputs, harvest)

        def sample_stably() -> None:
            # A held current is stable if the curve, at its steepest, is slow beside the samples.
            steepest = self.strings / (self.series * self.fit.cell.series_resistance)
            steepest = min(steepest, 30 * harvest.rated_current / rated.voltage)
            if link.capacitance and not link.stiff:
                array.period = plant.period / math.ceil(
                    2 * plant.period * steepest / link.capacitance
                )

        plant.afterwards.append(sample_stably)

    def _available(self, plant: Plant, name: str) -> Signal:
        """The global maximum of power, computed beforehand wherever the conditions change."""
        temperature = (
            self.cell_temperature if self.air_temperature is None else self.air_temperature
        )
        values = (self.irradiance, temperature, self.shading)
        times = np.unique(np.concatenate([corners(value, plant.duration)[0] for value in values]))
        if any(isinstance(value, Profile) for value in values):
            pieces = max(min(16, _MOST_PEAKS // len(times)), 1)
            between = np.interp(
                np.arange((len(times) - 1) * pieces + 1) / pieces, range(len(times)), times
            )
            times = np.union1d(between, times[1:] * (1 - 1e-9))
        columns = [np.interp(times, *corners(value, plant.duration)) for value in values]
        if self.air_temperature is not None:
            columns[1] = noct_temperature(columns[1], columns[0], self.fit.noct)
        distinct, places = np.unique(np.column_stack(columns), axis=0, return_inverse=True)
        powers = np.array([self.maximum_power_point(*each).power for each in distinct])
        return plant.played_back(f"{name}.available", times, powers[places])
