"""The L, LC or LCL filter between an inverter and the grid."""

import math
from typing import Annotated, Self

from pydantic import Field, model_validator

from sunwind.base.block import Block
from sunwind.base.parameters import BadKey, Farads, Henries, Ohms, Parameters


class GridFilter(Parameters):
    """Values are per phase. With a capacitance it is an LC filter, and with both an LCL."""

    inductance: Annotated[Henries, Field(gt=0)]
    """On the inverter's side, H."""
    resistance: Annotated[Ohms, Field(ge=0)] = 0.0
    """In series with that, Ω."""
    capacitance: Annotated[Farads, Field(ge=0)] = 0.0
    """In star, F."""
    damping: Annotated[Ohms, Field(gt=0)] | None = None
    """In series with the capacitor, Ω. By default, a third of its reactance at resonance."""
    grid_inductance: Annotated[Henries, Field(ge=0)] = 0.0
    """On the grid's side, H."""

    @model_validator(mode="after")
    def _check_kind(self) -> Self:
        if self.grid_inductance and not self.capacitance:
            raise BadKey("grid_inductance", "needs a capacitance; or add it to `inductance`.")
        return self

    def damping_resistance(self, outer_inductance: float) -> float:
        """Ω, given all the inductance between the capacitor and the grid's EMF."""
        parallel = 1 / (1 / self.inductance + 1 / (outer_inductance or self.inductance))
        return self.damping or math.sqrt(parallel / (self.capacitance or 1.0)) / 3


class AveragedFilter(Block):
    """Bridge and filter, in a frame that turns at `speed`. "Outer" includes the grid's impedance."""

    speed: float
    inductance: float
    resistance: float
    capacitance: float
    damping: float
    outer_inductance: float
    outer_resistance: float
    bus_voltage: float
    modulation_d: float
    modulation_q: float
    emf_d: float
    emf_q: float
    inner_d: float
    inner_d_rate: float
    inner_q: float
    inner_q_rate: float
    capacitor_d: float
    capacitor_d_rate: float
    capacitor_q: float
    capacitor_q_rate: float
    outer_d: float
    outer_d_rate: float
    outer_q: float
    outer_q_rate: float
    bus_current: float
    loss: float
    stored: float

    def step(self) -> None:
        modulation = complex(self.modulation_d, self.modulation_q)
        bridge, emf = modulation * self.bus_voltage, complex(self.emf_d, self.emf_q)
        inner, outer = complex(self.inner_d, self.inner_q), complex(self.outer_d, self.outer_q)
        capacitor, spin = complex(self.capacitor_d, self.capacitor_q), 1j * self.speed
        drive = bridge - self.resistance * inner
        back = emf + self.outer_resistance * outer
        if self.capacitance:
            middle = capacitor + self.damping * (inner - outer)
            inner_rate = (drive - middle) / self.inductance - spin * inner
            outer_rate = (middle - back) / self.outer_inductance - spin * outer
            rate = (inner - outer) / self.capacitance - spin * capacitor
            self.capacitor_d_rate, self.capacitor_q_rate = rate.real, rate.imag
        else:
            series = self.inductance + self.outer_inductance
            inner_rate = outer_rate = (drive - back) / series - spin * inner
        self.inner_d_rate, self.inner_q_rate = inner_rate.real, inner_rate.imag
        self.outer_d_rate, self.outer_q_rate = outer_rate.real, outer_rate.imag
        self.bus_current = 1.5 * (modulation * inner.conjugate()).real
        heat = self.resistance * abs(inner) ** 2 + self.outer_resistance * abs(outer) ** 2
        self.loss = 1.5 * (heat + self.damping * abs(inner - outer) ** 2)
        magnetic = self.inductance * abs(inner) ** 2 + self.outer_inductance * abs(outer) ** 2
        self.stored = 0.75 * (magnetic + self.capacitance * abs(capacitor) ** 2)
