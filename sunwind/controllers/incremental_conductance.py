"""Incremental conductance MPPT: at the maximum power point, dI/dV = −I/V."""

import math
from typing import Literal

from sunwind.controllers.tracker import MpptAlgorithm, Tracker, move

_BAND = 0.02  # of I/V, within which the peak counts as found


class IncrementalConductanceStep(MpptAlgorithm):
    """Steps the voltage reference by the sign of dI/dV + I/V."""

    def step(self) -> None:
        dv, di = self.voltage - self.last_voltage, self.current - self.last_current
        if abs(dv) > 0.1 * self.step_size:
            slope = di / dv * self.voltage / max(self.current, self.least_current) + 1
            change = math.copysign(1.0, slope) if abs(slope) > _BAND else 0.0
        else:  # The voltage is constant, so only irradiance can have changed the current.
            change = math.copysign(1.0, di) if abs(di) > 1e-4 * self.current else 0.0
            if not change and self.direction == 0 and self.current >= self.least_current:
                return  # Keep the old sample, so that a slow drift adds up.
            change = change or self.direction  # The slope is not known yet.
        self.direction = change
        move(self, change * self.step_size)


class IncrementalConductance(Tracker):
    """Steps toward the peak, and rests there until the current changes."""

    type: Literal["incremental-conductance"] = "incremental-conductance"
    search = IncrementalConductanceStep
