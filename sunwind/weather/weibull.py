"""The Weibull distribution of wind speed."""

import math
from dataclasses import dataclass

import numpy as np

from sunwind.tables.year import Floats

AIR_DENSITY = 1.225  # kg/m³, at sea level and 15 °C


@dataclass(frozen=True)
class Weibull:
    """Scale `c` (m/s) and shape `k` of the wind while it blows, and the share of calm hours."""

    c: float
    k: float
    calm: float = 0.0

    @classmethod
    def fit(cls, speeds: Floats) -> "Weibull | None":
        """The most likely distribution, or None if the wind hardly varies."""
        from scipy.stats import weibull_min

        blowing = speeds[speeds > 0]
        if len(blowing) < 24 or blowing.std() < 0.01 * blowing.mean():
            return None
        k, _, c = weibull_min.fit(blowing, 2.0, floc=0, scale=blowing.mean())
        return cls(float(c), float(k), 1 - len(blowing) / len(speeds))

    @property
    def mode(self) -> float:
        """The most frequent speed, m/s."""
        return self.c * max(1 - 1 / self.k, 0) ** (1 / self.k)

    @property
    def mean(self) -> float:
        """m/s."""
        return self._moment(1)

    @property
    def root_mean_cube(self) -> float:
        """The steady speed that carries the same power, m/s."""
        return self._moment(3) ** (1 / 3)

    @property
    def power_density(self) -> float:
        """Mean power in the wind, W/m²."""
        return AIR_DENSITY * self._moment(3) / 2

    def density(self, speed: Floats) -> Floats:
        """Probability per m/s."""
        x = speed / self.c
        return (1 - self.calm) * self.k / self.c * x ** (self.k - 1) * np.exp(-(x**self.k))

    def quantile(self, share: Floats) -> Floats:
        """The speed below which the wind lies for `share` of the time that it blows."""
        return self.c * (-np.log1p(-share)) ** (1 / self.k)

    def _moment(self, order: int) -> float:
        return (1 - self.calm) * self.c**order * math.gamma(1 + order / self.k)
