"""Incremental conductance: at the peak, dI/dV = −I/V."""

import math
from typing import Literal

from sunwind.controllers.tracker import MpptAlgorithm, Tracker, move

_BAND = 0.02  # of I/V, within which the peak counts as found


class IncrementalConductanceStep(MpptAlgorithm):
    def step(self) -> None:
        rise, gain = self.voltage - self.last_voltage, self.current - self.last_current
        if abs(rise) > 0.1 * self.step_size:
            slope = gain / rise * self.voltage / max(self.current, self.least_current) + 1
            change = math.copysign(1.0, slope) if abs(slope) > _BAND else 0.0
        else:  # At rest, only the light can have changed the current.
            change = math.copysign(1.0, gain) if abs(gain) > 1e-4 * self.current else 0.0
            if not change and self.direction == 0 and self.current >= self.least_current:
                return  # Keep the old sample, so that a slow drift adds up.
            change = change or self.direction  # It has yet to learn the slope.
        self.direction = change
        move(self, change * self.step_size)


class IncrementalConductance(Tracker):
    """Steps toward the peak, and rests there until the current changes."""

    type: Literal["incremental-conductance"] = "incremental-conductance"
    search = IncrementalConductanceStep
