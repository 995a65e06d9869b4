"""A wind rotor: Cp(λ, β), inertia, and pitch that limits power and speed."""

import math
from collections.abc import Callable
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from sunwind.base.parameters import BadKey, Number, Parameters, Watts
from sunwind.blocks.block import Block
from sunwind.blocks.compiled import compiled
from sunwind.blocks.numerics import clip

Positive = Annotated[Number, Field(gt=0)]
# The fit is valid between these tip-speed ratios. Beyond them the torque coefficient is constant.
_LEAST_RATIO, _MOST_RATIO = 0.5, 20.0
_FEATHERED, _PITCH_RATE, _PITCH_GAIN = 90.0, 10.0, 40.0  # °, °/s, and °/s per unit of excess
_LOOK_AHEAD = 1.0  # s, over which the pitch anticipates the rotor's speed


@compiled
def _cp(tip_speed_ratio: float, pitch: float) -> float:
    inverse = 1 / max(tip_speed_ratio + 0.08 * pitch, 1e-9) - 0.035 / (pitch**3 + 1)
    lift = 0.5176 * (116 * inverse - 0.4 * pitch - 5) * math.exp(-21 * inverse)
    return lift + 0.0068 * tip_speed_ratio


def power_coefficient(tip_speed_ratio: ArrayLike, pitch: ArrayLike = 0.0) -> Any:
    """Evaluate the rotor's power coefficient Cp(λ, β).

    This is the widely used fit after Heier, Grid Integration of Wind Energy Conversion Systems
    (Wiley, 1998), which peaks at 0.48 at λ = 8.1.

    Args:
        tip_speed_ratio: λ, the speed of the blade tips over that of the wind.
        pitch: β, the blade pitch angle, degrees.

    Returns:
        The fraction of the wind's power that the rotor captures: a float, or an array for arrays.

    >>> round(power_coefficient(8.1), 3)
    0.48
    """
    return _for_each(_cp, tip_speed_ratio, pitch)


def _for_each(function: Callable[..., float], *arguments: Any) -> Any:
    if all(isinstance(argument, int | float) for argument in arguments):
        return function(*map(float, arguments))
    return np.vectorize(function, [float])(*(np.asarray(each, float) for each in arguments))


@compiled
def aerodynamic_torque(
    radius: float, density: float, wind: float, speed: float, pitch: float
) -> float:
    """N·m, from m, kg/m³, m/s, rad/s and degrees. It is finite at rest and in still air."""
    ratio = speed * radius / max(wind, 1e-9)
    held = clip(ratio, _LEAST_RATIO, _MOST_RATIO)
    coefficient = _cp(held, max(pitch, 0.0)) / held
    if coefficient < 0:  # Drag brakes a rotor, but does not turn it backward.
        coefficient *= clip(ratio / _LEAST_RATIO, -1.0, 1.0)
    return 0.5 * density * math.pi * radius**3 * wind**2 * coefficient


# The optimal tip-speed ratio at zero pitch, and Cp there. A test checks both against the formula.
BEST_RATIO, PEAK_CP = 8.100117237906652, 0.48001190282787465


class Rotor(Parameters):
    """A wind rotor. Its radius gives the rated power at the rated wind speed and the peak of Cp."""

    rated_power: Annotated[Watts, Field(gt=0)]
    """The rated shaft power, W."""
    rated_wind: Positive = 12.0
    """The rated wind speed, m/s."""
    cut_out: Positive = 25.0
    """The wind above which the blades feather, m/s."""
    air_density: Positive = 1.225
    """Air density, kg/m³."""
    inertia: Positive | None = None
    """Of rotor and generator, kg·m². By default, it stores 1.4 s of rated power at rated speed."""
    friction: Annotated[Number, Field(ge=0)] = 0.0
    """Viscous friction, N·m per rad/s."""
    overspeed: Annotated[Number, Field(ge=1)] = 1.2
    """The speed limit that pitch control holds, per unit of the rated speed."""

    @model_validator(mode="after")
    def _check_winds(self) -> Self:
        if self.cut_out <= self.rated_wind:
            raise BadKey("cut_out", "must be above rated_wind.")
        if self.friction * self.rated_speed**2 >= self.rated_power:
            raise BadKey("friction", "would take all of the rated power.")
        return self

    @property
    def radius(self) -> float:
        """The rotor's radius, m."""
        flux = 0.5 * self.air_density * self.rated_wind**3
        return math.sqrt(self.rated_power / (PEAK_CP * flux * math.pi))

    @property
    def rated_speed(self) -> float:
        """The optimal speed in the rated wind, rad/s."""
        return self.best_speed(self.rated_wind)

    @property
    def moment_of_inertia(self) -> float:
        return self.inertia or 2 * 1.4 * self.rated_power / self.rated_speed**2

    def in_parallel(self, units: float) -> Self:
        """The single rotor equivalent to this many: the same radius and speeds, in denser air."""
        keys = ("rated_power", "air_density", "friction", *["inertia"] * bool(self.inertia))
        return self.model_copy(update={key: getattr(self, key) * units for key in keys})

    def best_speed(self, wind: float) -> float:
        """Find the speed at the optimal tip-speed ratio, where Cp peaks.

        Args:
            wind: Wind speed, m/s.

        Returns:
            The rotor speed, rad/s.

        >>> rotor = Rotor(rated_power=5000)
        >>> round(rotor.best_speed(8) * rotor.radius / 8, 1)
        8.1
        """
        return BEST_RATIO * wind / self.radius

    def power(self, wind: ArrayLike, speed: ArrayLike, pitch: ArrayLike = 0.0) -> Any:
        """Find the aerodynamic power, before friction.

        Args:
            wind: Wind speed, m/s.
            speed: Rotor speed, rad/s.
            pitch: Blade pitch angle, degrees.

        Returns:
            The shaft power, W: a float, or an array for arrays.

        >>> rotor = Rotor(rated_power=5000, rated_wind=12)
        >>> round(rotor.power(6, rotor.best_speed(6)))  # Half the wind gives an eighth.
        625
        """
        return speed * _for_each(
            aerodynamic_torque, self.radius, self.air_density, wind, speed, pitch
        )

    def pitch_for(self, wind: float, speed: float, power: float) -> float:
        """The pitch angle (degrees) that limits the shaft power to `power` (W)."""
        from scipy.optimize import brentq

        if self.power(wind, speed) <= power + 1e-9 * self.rated_power:
            return 0.0
        if wind > self.cut_out or self.power(wind, speed, _FEATHERED) >= power:
            return _FEATHERED
        return float(brentq(lambda pitch: self.power(wind, speed, pitch) - power, 0, _FEATHERED))

    def fields(self) -> dict[str, float]:
        """The constants of `RotorLaw`."""
        names = ("radius", "air_density", "friction", "rated_power", "rated_wind", "cut_out")
        top = self.overspeed * self.rated_speed
        return {n: getattr(self, n) for n in names} | {
            "inertia": self.moment_of_inertia,
            "top_speed": top,
        }


@compiled
def available_power(rated_power: float, rated_wind: float, cut_out: float, wind: float) -> float:
    """The power (W) that a rotor captures at the peak of Cp, limited to its rating."""
    return rated_power * min(max(wind, 0.0) / rated_wind, 1.0) ** 3 if wind <= cut_out else 0.0


class RotorLaw(Block):
    """The rotor's equation of motion, with rate-limited pitch control of power and speed."""

    radius: float
    air_density: float
    inertia: float
    friction: float
    rated_power: float
    rated_wind: float
    cut_out: float
    top_speed: float
    wind: float
    load_torque: float
    mean_load_torque: float  # without the bridge's ripple, which would bias the pitch
    speed: float
    speed_rate: float
    pitch: float
    pitch_rate: float
    power: float
    available: float
    cp: float
    loss: float
    stored: float

    def step(self) -> None:
        wind = max(self.wind, 0.0)
        torque = aerodynamic_torque(self.radius, self.air_density, wind, self.speed, self.pitch)
        self.speed_rate = (torque - self.load_torque - self.friction * self.speed) / self.inertia
        self.power = torque * self.speed
        acceleration = self.speed_rate + (self.load_torque - self.mean_load_torque) / self.inertia
        overspeed = (self.speed + _LOOK_AHEAD * acceleration) / self.top_speed - 1
        excess = max(self.power / self.rated_power - 1, overspeed, -0.25)
        # Faded in over 0.1 m/s, which keeps the equations continuous.
        excess += 10 * clip(10 * (wind - self.cut_out), 0.0, 1.0)
        rate = clip(_PITCH_GAIN * excess, -_PITCH_RATE, _PITCH_RATE)
        self.pitch_rate = clip(rate, -10 * self.pitch, 10 * (_FEATHERED - self.pitch))
        self.available = available_power(self.rated_power, self.rated_wind, self.cut_out, wind)
        self.cp = self.power / (0.5 * self.air_density * math.pi * self.radius**2 * wind**3 + 1e-9)
        self.loss = self.friction * self.speed**2
        self.stored = self.inertia * self.speed**2 / 2
