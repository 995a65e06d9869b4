"""The wind at the hub: a mean, gusts, and seeded turbulence."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from sunwind.base.parameters import Fraction, Many, Number, Parameters, Seconds
from sunwind.tables.profile import MAX_CORNERS, Profile, bounded, varying

_TURBULENCE_STEP = 0.1  # s
_GUST_POINTS = 25
WindSpeed = Annotated[float | Profile, varying("m/s"), bounded(ge=0, le=100)]


class Gust(Parameters):
    """A 1 − cos gust."""

    at: Annotated[Seconds, Field(ge=0)]
    """When it begins, s."""
    rise: Number
    """Its amplitude, m/s. Negative for a lull."""
    over: Annotated[Seconds, Field(gt=0)]
    """Its duration, s."""


class Airflow(Parameters):
    speed: WindSpeed | None = None
    """The wind at the hub, m/s. By default, the rotor's rated wind."""
    gusts: Many[Gust] = ()
    """Gusts that are added to `speed`."""
    turbulence: Fraction = 0.0
    """Turbulence intensity: the standard deviation over the mean."""
    turbulence_time: Annotated[Seconds, Field(gt=0)] = 5.0
    """The correlation time of the turbulence, s."""
    seed: Annotated[int, Field(ge=0)] = 0
    """The random seed of the turbulence."""

    def gust_profile(self) -> float | Profile:
        """The gusts' addition to the wind speed, m/s."""
        if not self.gusts:
            return 0.0
        times = np.unique([np.linspace(g.at, g.at + g.over, _GUST_POINTS) for g in self.gusts])
        bumps = sum(
            g.rise * np.sin(np.pi * np.clip((times - g.at) / g.over, 0, 1)) ** 2 for g in self.gusts
        )
        return Profile.through(times, np.asarray(bumps))

    def turbulence_profile(self, duration: float) -> float | Profile:
        """Turbulence as a fraction of the wind speed: first-order filtered noise, from zero."""
        if not self.turbulence:
            return 0.0
        from scipy.signal import lfilter  # Slow to import.

        step = max(_TURBULENCE_STEP, 2 * duration / MAX_CORNERS)
        noise = np.random.default_rng(self.seed).standard_normal(int(duration / step) + 2)
        noise[0] = 0.0
        memory = math.exp(-step / self.turbulence_time)
        shares = lfilter([self.turbulence * math.sqrt(1 - memory**2)], [1, -memory], noise)
        return Profile.through(step * np.arange(len(noise)), shares)
