"""The Weibull distribution of wind speed."""

import math
from dataclasses import dataclass

import numpy as np

from sunwind.tables.year import Floats

AIR_DENSITY = 1.225  # kg/m³, at sea level and 15 °C


@dataclass(frozen=True)
class Weibull:
    """A Weibull distribution of wind speed, with a separate share of calm hours.

    `c` is the scale (m/s) and `k` the shape factor of the non-zero speeds. `calm` is the fraction
    of the time for which the speed is zero.

    >>> rayleigh = Weibull(c=8, k=2)
    >>> round(rayleigh.mean, 2), round(rayleigh.mode, 2), round(rayleigh.power_density)
    (7.09, 5.66, 417)
    """

    c: float
    k: float
    calm: float = 0.0

    @classmethod
    def fit(cls, speeds: Floats) -> "Weibull | None":
        """Fit the distribution by maximum likelihood.

        Args:
            speeds: An array of wind speeds, m/s.

        Returns:
            The fit, or None if fewer than 24 speeds are above zero or they vary by less than 1 %.

        >>> fit = Weibull.fit(8 * np.random.default_rng(0).weibull(2, 8760))
        >>> round(fit.c), round(fit.k)
        (8, 2)
        """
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
        """The mean speed, including calm hours, m/s."""
        return self._moment(1)

    @property
    def root_mean_cube(self) -> float:
        """The steady speed that carries the same power, m/s."""
        return self._moment(3) ** (1 / 3)

    @property
    def power_density(self) -> float:
        """The mean wind power density in air of 1.225 kg/m³, W/m²."""
        return AIR_DENSITY * self._moment(3) / 2

    def density(self, speed: Floats) -> Floats:
        """Evaluate the probability density function.

        Args:
            speed: Wind speeds, m/s.

        Returns:
            The probability per m/s at each. Its integral is 1 − `calm`.

        >>> round(float(Weibull(c=8, k=2).density(8.0)), 3)  # k/(c·e)
        0.092
        """
        x = speed / self.c
        return (1 - self.calm) * self.k / self.c * x ** (self.k - 1) * np.exp(-(x**self.k))

    def quantile(self, share: Floats) -> Floats:
        """Evaluate the inverse cumulative distribution of the non-zero speeds.

        Args:
            share: Fractions of the time that is not calm, from 0 to 1.

        Returns:
            The speeds below which the wind lies for those fractions, m/s.

        >>> round(float(Weibull(c=8, k=2).quantile(0.5)), 2)  # c·√(ln 2)
        6.66
        """
        return self.c * (-np.log1p(-share)) ** (1 / self.k)

    def _moment(self, order: int) -> float:
        return (1 - self.calm) * self.c**order * math.gamma(1 + order / self.k)
