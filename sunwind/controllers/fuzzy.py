"""Fuzzy-logic MPPT: large steps far from the maximum power point, and small ones near it."""

import math
from typing import Literal

from sunwind.blocks.compiled import inlined
from sunwind.blocks.numerics import clip
from sunwind.controllers.tracker import MpptAlgorithm, Tracker, move

# The step, by the slope (rows) and its change (columns). Each has five triangular sets, from
# negative big to positive big. A slope that is shrinking calls for less than one that grows.
_RULES = (
    (-4.0, -4.0, -4.0, -3.0, -2.0),
    (-3.0, -2.0, -2.0, -1.0, -0.5),
    (-0.5, -0.25, 0.0, 0.25, 0.5),
    (0.5, 1.0, 2.0, 2.0, 3.0),
    (2.0, 3.0, 4.0, 4.0, 4.0),
)
_LEAST_STEP = 0.25  # of `step_size`, so that there is always a slope to measure


@inlined
def _membership(value: float, index: int) -> float:
    """The membership of `value` (−1 to 1) in the triangular set `index` (0 to 4)."""
    return max(1 - abs(2 * clip(value, -1.0, 1.0) + 2 - index), 0.0)


class FuzzyStep(MpptAlgorithm):
    """Sizes each step by fuzzy inference on the P-V slope and its change."""

    slope: float  # (dP/dV)/I: 1 far below the peak, 0 at it, and negative above

    def step(self) -> None:
        dv, before = self.voltage - self.last_voltage, self.slope
        change = self.direction
        if abs(dv) > 0.02 * self.step_size:
            dp = self.voltage * self.current - self.last_voltage * self.last_current
            self.slope = clip(dp / dv / max(self.current, self.least_current), -1.0, 1.0)
            change = 0.0
            for row in range(5):
                for column in range(5):
                    weight = _membership(self.slope, row) * _membership(self.slope - before, column)
                    change += weight * _RULES[row][column]
        self.direction = math.copysign(1.0, change)
        move(self, self.direction * max(abs(change), _LEAST_STEP) * self.step_size)


class Fuzzy(Tracker):
    """Sugeno inference on the P-V curve's slope and its change. Steps reach four times `step`."""

    type: Literal["fuzzy"] = "fuzzy"
    search = FuzzyStep
