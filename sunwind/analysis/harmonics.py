"""Spectra over whole cycles, distortion, and the current limits of IEEE 519-2014."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from sunwind.runs.fourier import total_harmonic_distortion
from sunwind.solvers.solver import Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure

STANDARD = "IEEE 519-2014"
# Table 2 of the standard (120 V to 69 kV), in per cent of the demand current. A row is keyed by its
# lowest short-circuit ratio. It holds the limit on odd harmonics below each of _ORDERS, then on TDD.
_ORDERS = (11, 17, 23, 35, 51)
_LIMITS = {
    0: (4.0, 2.0, 1.5, 0.6, 0.3, 5.0),
    20: (7.0, 3.5, 2.5, 1.0, 0.5, 8.0),
    50: (10.0, 4.5, 4.0, 1.5, 0.7, 12.0),
    100: (12.0, 5.5, 5.0, 2.0, 1.0, 15.0),
    1000: (15.0, 7.0, 6.0, 2.5, 1.4, 20.0),
}
_EVEN_SHARE = 0.25


@dataclass(frozen=True)
class Compliance:
    """A current checked against table 2 of IEEE 519-2014, for orders 2 to 50.

    `demand_distortion` (TDD), `worst` and their limits are fractions of the demand current.
    """

    passed: bool
    demand_distortion: float
    demand_distortion_limit: float
    worst_order: int  # the one nearest to its limit, or furthest over it
    worst: float
    worst_limit: float
    standard: str = STANDARD


@dataclass(frozen=True, eq=False)
class Harmonics:
    """A signal's spectrum over `cycles` whole cycles of `fundamental` (Hz).

    `rms[h]` is the RMS value of order h, in `unit`, including the interharmonics within half an
    order of it. `rms[0]` is the magnitude of the mean.
    """

    fundamental: float  # Hz
    cycles: int
    alternating_rms: float  # of the whole spectrum, less the mean
    rms: Floats = field(repr=False)
    signal: str = ""
    unit: str = ""

    def thd(self, max_order: int | None = None) -> float:
        """Returns the total harmonic distortion, as a fraction of the fundamental.

        It counts orders 2 to `max_order`, or by default the whole spectrum, and is NaN if there is
        no fundamental. Raises InputError unless `max_order` lies between 2 and 2000.

        >>> rms = np.array([0, 10, 0, 0.3, 0, 0.4])
        >>> spectrum = Harmonics(50.0, 6, float(np.linalg.norm(rms)), rms)
        >>> print(f"{spectrum.thd():.3f} {spectrum.thd(3):.3f}")
        0.050 0.030
        """
        return total_harmonic_distortion(self.rms, self.alternating_rms, max_order)

    def ieee_519(
        self, demand_current: float | None = None, short_circuit_ratio: float = 0.0
    ) -> Compliance:
        """Returns the `Compliance` of this current with the limits of IEEE 519-2014.

        `demand_current` (A, RMS) is by default the fundamental. `short_circuit_ratio` (Isc/IL) picks
        the row of table 2. The default is the strictest row, which applies to all generators.

        >>> rms = np.zeros(51)
        >>> rms[1], rms[5] = 10.0, 0.6
        >>> spectrum = Harmonics(50.0, 6, float(np.linalg.norm(rms)), rms)
        >>> spectrum.ieee_519().passed, spectrum.ieee_519(short_circuit_ratio=30).passed
        (False, True)
        """
        *odd, total = (
            x / 100 for x in _LIMITS[max(r for r in _LIMITS if r <= max(short_circuit_ratio, 0))]
        )
        orders = np.arange(2, _ORDERS[-1])
        limits = np.array(odd)[np.searchsorted(_ORDERS, orders, side="right")]
        limits[orders % 2 == 0] *= _EVEN_SHARE
        shares = self.rms[orders] / (demand_current or self.rms[1])
        worst, distortion = int(np.argmax(shares / limits)), float(np.linalg.norm(shares))
        passed = bool(distortion <= total and shares[worst] <= limits[worst])
        return Compliance(
            passed,
            distortion,
            total,
            int(orders[worst]),
            float(shares[worst]),
            float(limits[worst]),
        )

    def plot(self, max_order: int = 400) -> "Figure":
        """Returns a Matplotlib figure of orders 2 to `max_order`, in per cent of the fundamental.

        >>> rms = np.array([0, 10, 0, 0.3, 0, 0.4])
        >>> Harmonics(50.0, 6, float(np.linalg.norm(rms)), rms, "i(L1)").plot().get_suptitle()
        'Spectrum of i(L1): THD 5.00% in all, 5.00% to order 50'
        """
        from sunwind.figures.spectrum import spectrum_figure

        title = f"Spectrum of {self.signal}: THD {self.thd():.2%} in all, {self.thd(50):.2%} to order 50"
        return spectrum_figure(self.rms, self.fundamental, max_order, title)
