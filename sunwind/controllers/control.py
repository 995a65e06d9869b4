"""What sets a converter's duty."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated, ClassVar, Literal

import numpy as np
from numpy.typing import NDArray

from sunwind.base.forwards import alias_members, renamed_in
from sunwind.base.parameters import Variant
from sunwind.base.signal import Signal
from sunwind.circuit.builder import Link, ModelBuilder
from sunwind.controllers.pi import Gains
from sunwind.tables.profile import VaryingNumber, bounded, value_at


@dataclass(frozen=True, eq=False)
class Curve:
    """What a source gives in steady weather: A against rising V."""

    voltages: NDArray[np.float64]
    currents: NDArray[np.float64]
    voltage_at_peak_cp: float = 0.0  # for a turbine

    def power_at(self, voltage: float) -> float:
        """W, at a voltage in V."""
        return voltage * float(np.interp(voltage, self.voltages, self.currents, right=0.0))

    def voltage_of_most_power(self) -> float:
        """Of the maximum power point, V."""
        return float(self.voltages[np.argmax(self.voltages * self.currents)])


@dataclass(frozen=True, eq=False)
class RotorMeasurements:
    """Speeds in rad/s. `optimal` is the bridge's V and A at peak Cp, from rest to top speed."""

    speed: Signal
    best_speed: Signal
    first_best_speed: float
    top_speed: float
    current: Signal
    optimal: NDArray[np.float64]


@dataclass(frozen=True)
class MpptSource:
    """What a tracker can measure of a PV array or a turbine, and what it knows of it."""

    current: Signal
    rated_voltage: float
    rated_current: float
    restart_voltage: float  # to wait at while the source is idle
    highest_voltage: float
    settling_time: float  # s, which is the default time between steps
    step: float  # the default, as a share of the rated voltage
    max_bandwidth: float = math.inf  # rad/s
    conductance: float = 0.0  # S, of a generator, faster than its rotor can follow
    open_circuit: Signal | None = None
    short_circuit: Signal | None = None
    rotor: RotorMeasurements | None = None
    taken: Signal | None = None  # W, from sun or wind
    available: Signal | None = None  # W
    cut_out: Signal | None = None  # positive while a turbine is stopped by too much wind
    # Where it may be held back, as V, W and its conductance in S, if not as arrays and turbines are.
    curtailed_points: Sequence[tuple[float, float, float]] = ()
    # Given a controller's `settles_at`, that voltage as the weather changes.
    settled: Callable[[Callable[[Curve], float]], Signal | float] | None = None

    @property
    def rated_power(self) -> float:
        return self.rated_voltage * self.rated_current

    def loop_bandwidth(self, sample_period: float) -> float:
        """Of the loop on its voltage, by default, in rad/s."""
        return min(math.tau / sample_period / 80, self.max_bandwidth)


@dataclass(frozen=True, eq=False)
class CurtailmentLimit:
    """Off the grid, the bus's voltage above which the sources must give less."""

    voltage: Signal | float
    nominal: float  # V
    droop: float  # V for a duty of 1, so that the sources share the load
    conductance: float = 0.0  # S, of a battery that is straight on the bus


@alias_members
@dataclass(frozen=True)
class Stage:
    """A converter between a source and the bus, as its controller sees it."""

    builder: ModelBuilder
    name: str
    source: Link
    bus: Link
    period: float  # of switching, in s
    max_duty: float
    start_duty: float  # that of the operating point, or zero from rest
    input_range: tuple[float, float]  # the source's least and greatest voltage in the run
    # The duty that holds (input V, output V) under the load at the start of the run.
    steady_duty: Callable[[float, float], float]
    mppt: MpptSource | None
    rated_duty: Callable[[], float]
    # Gains that hold the input voltage, given the loop's sample period.
    input_gains: Callable[[float], Gains]
    # The converter's Jacobian where it draws (V, W), as `Converter.linearised` gives it.
    linearised: Callable[[float, float], NDArray[np.float64]]
    input_capacitance: float = 0.0
    ceiling: CurtailmentLimit | None = None
    settled_trackers: bool = False


@dataclass(frozen=True)
class Setpoint:
    """The bus voltage that a loop aims for, once `started` is positive."""

    reference: Signal  # V
    started: Signal
    noisy: bool  # whether sensor noise makes the duty jitter


class Control(Variant):
    """A converter's controller. From Python, an object with an `update` method also serves."""

    # The voltage that its tunable loop, the block `NAME.voltage_loop`, holds, if it has that loop.
    regulates: ClassVar[Literal["bus", "input"] | None] = None

    def build(self, stage: Stage) -> Signal | float:
        """Add the controller's blocks, and give the duty."""
        raise NotImplementedError

    def bus_voltage(self) -> float | None:
        """The voltage at which it holds the bus at the start, if it does."""
        return None

    def setpoint(self, stage: Stage) -> Setpoint | None:
        """After `build`, that voltage through the run."""
        return None

    def true_bus_voltage(self) -> float | None:
        """Where its loop on the bus has no error (V), given its sensor's gain error."""
        return None

    def settles_at(self, curve: Curve) -> float:
        """The voltage to which it brings a source, unless it holds the duty."""
        return curve.voltage_of_most_power()

    def held_duty(self) -> float | None:
        """The duty at the start, if that is set by no feedback."""
        return None


class FixedDuty(Control):
    """Open loop."""

    type: Literal["fixed-duty"] = "fixed-duty"
    duty: Annotated[VaryingNumber, bounded(ge=0, le=1)]
    """The share of each period for which the switch is on."""

    def build(self, stage: Stage) -> Signal | float:
        return stage.builder.varying(f"{stage.name}.duty", self.duty)

    def held_duty(self) -> float:
        return value_at(self.duty, 0.0)


__getattr__ = renamed_in(__name__)
