"""A balanced three-phase grid behind an impedance."""

import cmath
import math
from typing import Annotated

from pydantic import Field

from sunwind.base.parameters import Henries, Ohms, Parameters
from sunwind.blocks.block import Block
from sunwind.blocks.frames import to_phases
from sunwind.tables.profile import VaryingHertz, VaryingNumber, VaryingVolts, bounded

PEAK_PER_LINE_RMS = math.sqrt(2 / 3)


class Grid(Parameters):
    """Sags, phase jumps and frequency steps are profiles of, or events on, its three values."""

    voltage: Annotated[VaryingVolts, bounded(ge=0)] = 400.0
    """Line to line, RMS, V. Its first value is the nominal one."""
    frequency: Annotated[VaryingHertz, bounded(gt=0)] = 50.0
    """Hz. Its first value is the nominal one."""
    phase: VaryingNumber = 0.0
    """Degrees."""
    inductance: Annotated[Henries, Field(ge=0)] = 0.0
    """In each phase, H."""
    resistance: Annotated[Ohms, Field(ge=0)] = 0.0
    """In each phase, Ω."""


class GridSource(Block):
    """The grid's EMF, in a frame that turns at the nominal frequency."""

    nominal_speed: float  # rad/s
    voltage: float
    frequency: float
    phase: float
    drift: float  # rad, gained on the frame
    drift_rate: float
    d: float
    q: float

    def step(self) -> None:
        self.drift_rate = math.tau * self.frequency - self.nominal_speed
        emf = cmath.rect(PEAK_PER_LINE_RMS * self.voltage, self.drift + math.radians(self.phase))
        self.d, self.q = emf.real, emf.imag


class Phases(Block):
    """A vector of that frame as three phases, and their slopes over the next `hold` s."""

    nominal_speed: float
    hold: float
    d: float
    q: float
    a: float
    b: float
    c: float
    a_slope: float
    b_slope: float
    c_slope: float

    def step(self) -> None:
        angle, turn = self.nominal_speed * self.time, self.nominal_speed * self.hold
        # Chords of a sine fall short of it by this much on average.
        vector = complex(self.d, self.q) * (1 + turn**2 / 12)
        self.a, self.b, self.c = to_phases(vector, angle)
        if self.hold:
            slope = vector * (cmath.exp(1j * turn) - 1) / self.hold
            self.a_slope, self.b_slope, self.c_slope = to_phases(slope, angle)
