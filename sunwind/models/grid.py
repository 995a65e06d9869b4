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
    """A three-phase grid. For a sag, phase jump or frequency step, give a profile or an event."""

    voltage: Annotated[VaryingVolts, bounded(ge=0)] = 400.0
    """Line to line, RMS, V. Its first value is the nominal one."""
    frequency: Annotated[VaryingHertz, bounded(gt=0)] = 50.0
    """Frequency, Hz. Its first value is the nominal one."""
    phase: VaryingNumber = 0.0
    """Phase angle, degrees."""
    inductance: Annotated[Henries, Field(ge=0)] = 0.0
    """In each phase, H."""
    resistance: Annotated[Ohms, Field(ge=0)] = 0.0
    """In each phase, Ω."""


class GridSource(Block):
    """The grid's EMF, in a dq frame that rotates at the nominal frequency."""

    nominal_speed: float  # rad/s
    voltage: float
    frequency: float
    phase: float
    drift: float  # rad, the grid's angle ahead of the frame's
    drift_rate: float
    d: float
    q: float

    def step(self) -> None:
        self.drift_rate = math.tau * self.frequency - self.nominal_speed
        emf = cmath.rect(PEAK_PER_LINE_RMS * self.voltage, self.drift + math.radians(self.phase))
        self.d, self.q = emf.real, emf.imag


class Phases(Block):
    """The dq-to-abc transform, with each phase's slope over the next `hold` s."""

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
        # Linear interpolation lowers a sine's amplitude by turn²/12 on average, so compensate.
        vector = complex(self.d, self.q) * (1 + turn**2 / 12)
        self.a, self.b, self.c = to_phases(vector, angle)
        if self.hold:
            slope = vector * (cmath.exp(1j * turn) - 1) / self.hold
            self.a_slope, self.b_slope, self.c_slope = to_phases(slope, angle)
