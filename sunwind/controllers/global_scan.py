"""Global MPPT for partial shading, where the P-V curve has several peaks."""

from typing import Annotated, Literal

from pydantic import Field

from sunwind.base.parameters import Fraction, Seconds
from sunwind.base.signal import Signal
from sunwind.controllers.control import MpptSource
from sunwind.controllers.perturb_observe import climb
from sunwind.controllers.tracker import MpptAlgorithm, Tracker, move

_POINTS = 24
_RETURN_SAMPLES = 4  # for the voltage to reach the best point before P&O resumes


class GlobalScanStep(MpptAlgorithm):
    """Scans the voltage range periodically or when the power changes, and runs P&O in between."""

    scan_every: float
    trigger: float
    next_scan: float
    left: float  # samples remaining in the scan and the return from it
    best_voltage: float
    best_power: float

    def step(self) -> None:
        power = self.voltage * self.current
        if not self.time:
            self.best_power, self.next_scan = power, self.scan_every
        lit = self.current >= self.least_current
        changed = abs(power - self.best_power) > self.trigger * self.best_power
        if (
            not self.left
            and lit
            and self.curtailed <= 0
            and (self.time >= self.next_scan or changed)
        ):
            self.left, self.best_power = _POINTS + _RETURN_SAMPLES, 0.0
            self.next_scan = self.time + self.scan_every
        if not self.left:
            move(self, climb(self) * self.step_size)
            return
        # Skip the first samples, which still show the transient that triggered the scan.
        if _RETURN_SAMPLES <= self.left < _POINTS + _RETURN_SAMPLES - 1 and power > self.best_power:
            self.best_voltage, self.best_power = self.voltage, power
        self.left -= 1
        point = self.left - _RETURN_SAMPLES
        share = 0.1 + 0.75 * point / (_POINTS - 1)
        self.reference = share * self.highest_voltage if point >= 0 else self.best_voltage
        self.last_voltage, self.last_current = self.voltage, self.current
        if not self.left:
            self.best_power = power


class GlobalScan(Tracker):
    """Sweeps the whole voltage range, goes to the best point, and perturbs and observes there."""

    type: Literal["global-scan"] = "global-scan"
    search = GlobalScanStep
    scan_every: Annotated[Seconds, Field(gt=0)] = 300.0
    """The time between scans, s."""
    trigger: Annotated[Fraction, Field(gt=0)] = 0.15
    """A change of power by this fraction since the last scan triggers another."""

    def settings(self, mppt: MpptSource) -> dict[str, Signal | float]:
        return {"scan_every": self.scan_every, "trigger": self.trigger}
