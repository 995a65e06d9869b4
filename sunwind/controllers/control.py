"""`Control`, the base class of converter controllers, and the data that it is given."""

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
    """A source's I-V curve in constant weather: currents (A) against increasing voltages (V)."""

    voltages: NDArray[np.float64]
    currents: NDArray[np.float64]
    voltage_at_peak_cp: float | None = None  # for a turbine

    def power_at(self, voltage: float) -> float:
        """The power (W) at a voltage (V)."""
        return voltage * float(np.interp(voltage, self.voltages, self.currents, right=0.0))

    def voltage_of_most_power(self) -> float:
        """The voltage of the maximum power point, V."""
        return float(self.voltages[np.argmax(self.voltages * self.currents)])


@dataclass(frozen=True, eq=False)
class RotorMeasurements:
    """Speeds are in rad/s. `optimal` is the rectifier's V and A at peak Cp, from 0 to `top_speed`."""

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
    restart_voltage: float  # V, the reference while the source is idle
    highest_voltage: float
    settling_time: float  # s; also the default MPPT period
    step: float  # the default MPPT step, as a fraction of the rated voltage
    max_bandwidth: float = math.inf  # rad/s
    conductance: float = 0.0  # S, of a generator, at frequencies too high for its rotor to follow
    open_circuit: Signal | None = None
    short_circuit: Signal | None = None
    rotor: RotorMeasurements | None = None
    taken: Signal | None = None  # W, captured from sun or wind
    available: Signal | None = None  # W
    cut_out: Signal | None = None  # positive while a turbine is stopped by too much wind
    # Curtailed operating points (V, W, conductance in S), if the defaults for PV and wind do not apply.
    curtailed_points: Sequence[tuple[float, float, float]] = ()
    # Maps a controller's `settles_at` to the settled voltage as the weather changes.
    settled: Callable[[Callable[[Curve], float]], Signal | float] | None = None

    @property
    def rated_power(self) -> float:
        return self.rated_voltage * self.rated_current

    def loop_bandwidth(self, sample_period: float) -> float:
        """The default bandwidth of the input voltage loop, rad/s."""
        return min(math.tau / sample_period / 80, self.max_bandwidth)


@dataclass(frozen=True, eq=False)
class CurtailmentLimit:
    """The off-grid bus voltage above which the sources are curtailed."""

    voltage: Signal | float
    nominal: float  # V
    droop: float  # V for a duty of 1, so that the sources share the load
    conductance: float = 0.0  # S, of a battery connected directly to the bus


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
    # The converter's Jacobian at an input voltage (V) and power (W); see `Converter.linearised`.
    linearised: Callable[[float, float], NDArray[np.float64]]
    input_capacitance: float = 0.0
    curtailment: CurtailmentLimit | None = None
    settled_trackers: bool = False


@dataclass(frozen=True)
class Setpoint:
    """The setpoint of a bus voltage loop. It applies once `started` is positive."""

    reference: Signal  # V
    started: Signal
    noisy: bool  # whether sensor noise makes the duty jitter


class Control(Variant):
    """A converter's controller. From Python, an object with an `update` method also serves."""

    # Which voltage its tunable loop, the block `NAME.voltage_loop`, regulates. None if it has no loop.
    regulates: ClassVar[Literal["bus", "input"] | None] = None

    def build(self, stage: Stage) -> Signal | float:
        """Add the controller's blocks, and return the duty, from 0 to `stage.max_duty`."""
        raise NotImplementedError

    def bus_voltage(self) -> float | None:
        """The initial bus voltage setpoint (V), or None if it does not regulate the bus."""
        return None

    def setpoint(self, stage: Stage) -> Setpoint | None:
        """The bus voltage setpoint over the run, or None. Call it after `build`."""
        return None

    def true_bus_voltage(self) -> float | None:
        """The bus voltage (V) at which the loop's error is zero, allowing for sensor gain error."""
        return None

    def settles_at(self, curve: Curve) -> float:
        """The source voltage (V) at which it settles on this curve. By default, that of the peak."""
        return curve.voltage_of_most_power()

    @property
    def has_steady_state(self) -> bool:
        """Whether it says where it settles: by `settles_at`, `held_duty` or `bus_voltage`."""
        on_curve = type(self).settles_at is not Control.settles_at
        return on_curve or self.held_duty() is not None or self.bus_voltage() is not None

    def held_duty(self) -> float | None:
        """The initial duty of an open-loop control, or None if feedback sets the duty."""
        return None


class FixedDuty(Control):
    """Open-loop control at a given duty."""

    type: Literal["fixed-duty"] = "fixed-duty"
    duty: Annotated[VaryingNumber, bounded(ge=0, le=1)]
    """The fraction of each period for which the switch is on."""

    def build(self, stage: Stage) -> Signal | float:
        return stage.builder.varying(f"{stage.name}.duty", self.duty)

    def held_duty(self) -> float:
        return value_at(self.duty, 0.0)


__getattr__ = renamed_in(__name__)
