"""Perturb and observe (P&O) MPPT, called hill climbing for wind turbines."""

from typing import Any, Literal

from sunwind.base.signal import Signal
from sunwind.blocks.block import Block
from sunwind.blocks.compiled import shared_step
from sunwind.blocks.numerics import clip
from sunwind.controllers.control import Stage
from sunwind.controllers.tracker import MpptAlgorithm, Tracker, move


@shared_step
def climb(search: Any) -> float:
    """The direction of the next step: the same as the last, unless the power has fallen."""
    if search.voltage * search.current < search.last_voltage * search.last_current:
        search.direction = -search.direction
    return float(search.direction)


class PerturbObserveStep(MpptAlgorithm):
    """P&O on the voltage reference."""

    def step(self) -> None:
        move(self, climb(self) * self.step_size)


class DutyPerturbObserveStep(Block):
    """P&O directly on the duty, with no inner voltage loop."""

    discrete = True
    step_size: float
    max_duty: float
    least_current: float
    voltage: float
    current: float
    last_voltage: float
    last_current: float
    direction: float
    duty: float

    def step(self) -> None:
        climb(self)
        if self.duty >= self.max_duty:
            self.direction = -1.0
        elif self.duty <= 0 or self.current < self.least_current:
            self.direction = 1.0
        self.duty = clip(self.duty + self.direction * self.step_size, 0.0, self.max_duty)
        self.last_voltage, self.last_current = self.voltage, self.current


class PerturbObserve(Tracker):
    """Keeps stepping in one direction while the power rises, and reverses when it falls."""

    type: Literal["perturb-observe"] = "perturb-observe"
    search = PerturbObserveStep

    acts_on: Literal["voltage", "duty"] = "voltage"
    """What is perturbed. With "duty" there is no inner loop, and `step` is a step of duty."""

    def build(self, stage: Stage) -> Signal:
        if self.acts_on == "voltage" or stage.settled_trackers:
            return super().build(stage)
        builder, name, mppt = stage.builder, stage.name, self.mppt(stage)
        period = self.period or mppt.settling_time
        return builder.diagram.add(
            f"{name}.tracker",
            DutyPerturbObserveStep,
            period,
            step_size=self.step or mppt.step,
            max_duty=stage.max_duty,
            least_current=1e-4 * mppt.rated_current,
            voltage=self.sensors.read(builder, name, "voltage", stage.source.voltage, period),
            current=self.sensors.read(builder, name, "current", mppt.current, period),
            direction=1.0,
            duty=stage.start_duty or stage.rated_duty(),
        )["duty"]


class HillClimbing(PerturbObserve):
    """Perturb and observe, under its usual name for wind turbines."""

    type: Literal["hill-climbing"] = "hill-climbing"  # type: ignore[assignment]
